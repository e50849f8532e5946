"""Predictions in the user's names and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.data.runs import Layout, Run
from campaigns.engine.model_checks import about_predictions
from campaigns.engine.run_checks import far_outside
from campaigns.engine.setup import Setup
from campaigns.results.plain import plain
from campaigns.tables import TableSource
from estimation import Fit
from estimation.inference.prediction import Bands, predict
from simulators.errors import InputError, listed
from simulators.findings import Finding, WithFindings, gravest_first, reported

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class PredictionResult(WithFindings):
    """Predicted responses with their bands, and the `findings` and `notices` that go with them."""

    _layout: Layout
    _runs: Sequence[Run]
    _bands: Bands
    findings: Sequence[Finding]
    notices: Sequence[str]

    @classmethod
    def of(
        cls,
        setup: Setup,
        fit: Fit,
        fitted: Sequence[Run],
        conditions: TableSource,
        findings: Sequence[Finding],
    ) -> "PredictionResult":
        data, layout = setup.reader.read_conditions(conditions), setup.layout
        if not data.runs:
            raise InputError(f"{data.source}: there are no conditions. Add a row.")
        wanted = layout.stack(data.runs)[0]
        bands = predict(fit, wanted)
        findings = [*findings, *data.findings, *far_outside(setup, data.runs)]
        findings += _extrapolations(layout, fitted, data.runs)
        findings += about_predictions(setup, fit, fitted, wanted)
        if failed := int(np.isnan(bands.mean).any(axis=1).sum()):
            findings.append(
                Finding("solve-failed", f"The model could not be solved in {failed} of these rows.")
            )
        return cls(layout, data.runs, bands, gravest_first(findings), data.notices)

    @property
    def table(self) -> "pd.DataFrame":
        """The conditions, and for each response y its mean, y_std_error, the band of the mean
        (y_low, y_high) and that of a future measurement (y_measurement_low, ..._high)."""
        frame, bands = self._layout.frame(self._runs, responses=False), self._bands
        for index, name in enumerate(self._layout.responses):
            mean = frame[name] = bands.mean[:, index]
            frame[f"{name}_std_error"] = bands.std_error[:, index]
            widths = {"": bands.mean_half_width, "_measurement": bands.measurement_half_width}
            for band, half_width in widths.items():
                frame[f"{name}{band}_low"] = mean - half_width[:, index]
                frame[f"{name}{band}_high"] = mean + half_width[:, index]
        return frame

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe predict --json` prints."""
        layout, bands = self._layout, self._bands
        predictions: list[dict[str, Any]] = []
        for row, cells in enumerate(layout.rows(self._runs, "at samples")):
            entry: dict[str, Any] = {name: cells[name] for name in layout.units}
            for index, name in enumerate(layout.responses):
                mean, sides = bands.mean[row, index], np.array([-1, 1])
                entry[name] = {
                    "mean": mean,
                    "std_error": bands.std_error[row, index],
                    "interval": mean + sides * bands.mean_half_width[row, index],
                    "measurement_interval": mean + sides * bands.measurement_half_width[row, index],
                }
            predictions.append(entry)
        notes = {**reported(self.findings), "notices": self.notices}
        return dict(plain({"predictions": predictions, "units": layout.units, **notes}))

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(index=False), *self.warnings])


def _extrapolations(layout: Layout, fitted: Sequence[Run], wanted: Sequence[Run]) -> list[Finding]:
    seen, asked = (layout.stack(runs)[0] for runs in (fitted, wanted))
    values = {n: (layout.reached(fitted, n), layout.reached(wanted, n)) for n in layout.slices}
    if layout.axis and seen.positions is not None and asked.positions is not None:
        values[layout.axis.name] = (np.append(seen.positions, layout.axis.start), asked.positions)
    names = [
        n for n, (old, new) in values.items() if new.min() < old.min() or new.max() > old.max()
    ]
    if not names:
        return []
    return [
        Finding(
            "extrapolation",
            f"This goes beyond the data in {listed(names)}. The bands assume that the model holds.",
        )
    ]
