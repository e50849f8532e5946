"""A fit in the user's names and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.assumptions import about_model
from campaigns.engine.fitting import about_fit, derived_estimates, quantity_gradients
from campaigns.engine.run_checks import far_outside
from campaigns.engine.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.results import diagnostics
from campaigns.results.plain import plain
from campaigns.results.prediction import PredictionResult
from campaigns.results.rate_constants import rate_constants
from campaigns.tables import TableSource
from estimation import Estimate, Fit
from estimation.inference import intervals
from estimation.inference.misfit import about_residuals
from estimation.inference.profile import profile_interval
from estimation.inference.residuals import Residuals
from simulators.errors import InputError, suggest
from simulators.findings import Finding, WithFindings, gravest_first, reported
from simulators.progress import counted

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class FitResult(WithFindings):
    """Estimates, and how far to trust them. `notices` says what was converted or skipped."""

    _setup: Setup
    _runs: Sequence[Run]
    _fit: Fit
    notices: Sequence[str] = field(default=())
    _about_data: Sequence[Finding] = ()

    @property
    def converged(self) -> bool:
        """If false, the values are only the last that were tried."""
        return self._fit.converged

    @property
    def rss(self) -> float:
        """The plain, unweighted sum of squared residuals."""
        return float((self._fit.optimum.point.residuals[:, : len(self._setup.noise)] ** 2).sum())

    @property
    def dof(self) -> int:
        """The measurements, less the parameters that they determine."""
        return self._fit.spread.dof

    @property
    def parameters(self) -> "pd.DataFrame":
        """By name: estimate, std_error, the 95% interval (low, high), status and unit."""
        return _estimates_frame(self._fit.parameters)

    @property
    def derived(self) -> "pd.DataFrame":
        """The quantities of `[derived]`, laid out as `parameters` is."""
        return _estimates_frame(derived_estimates(self._setup, self._fit))

    @property
    def rate_constants(self) -> "pd.DataFrame":
        """By reaction: k at the reference `temperature`, laid out as `parameters` is, and its E."""
        found = rate_constants(self._setup, self._runs, self._fit)
        frame = _estimates_frame({name: each.k for name, each in found.items()})
        frame["temperature"] = [each.temperature for each in found.values()]
        energies = _estimates_frame({n: each.energy for n, each in found.items() if each.energy})
        return frame.join(energies.rename(columns=lambda c: "E" if c == "estimate" else f"E_{c}"))

    @property
    def correlations(self) -> "pd.DataFrame":
        """Between the estimates, by name."""
        import pandas as pd

        names = self._fit.problem.names
        return pd.DataFrame(self._fit.correlations(np.eye(len(names))), names, names)

    @property
    def residuals(self) -> "pd.DataFrame":
        """The data, and for each response y: y_predicted, y_residual and y_studentized."""
        frame, point = self._setup.layout.frame(self._runs), self._fit.optimum.point
        predicted = np.where(self._fit.problem.present, point.predicted, np.nan)
        residuals = np.where(self._fit.problem.quantified, point.residuals, np.nan)
        studentized = Residuals.of(self._fit).studentized
        for index, name in enumerate(self._setup.layout.responses):
            frame[f"{name}_predicted"] = predicted[:, index]
            frame[f"{name}_residual"] = residuals[:, index]
            frame[f"{name}_studentized"] = studentized[:, index]
        return frame

    @cached_property
    def findings(self) -> list[Finding]:
        """What to know before using the estimates, the gravest first."""
        layout = self._setup.layout
        conditions = [*layout.setting_names, *([layout.axis.name] if layout.axis else [])]
        places = [run.place(row) for run in self._runs for row in range(len(run.measured))]
        found = [
            *about_model(self._setup),
            *self._about_data,
            *far_outside(self._setup, self._runs),
            *about_fit(self._setup, self._runs, self._fit),
            *about_residuals(self._fit, conditions, places),
            *diagnostics.replicate_findings(self._setup, self._fit),
        ]
        return gravest_first(found)

    def predict(self, conditions: TableSource) -> PredictionResult:
        """Returns the responses at a table of `conditions`, with 95% bands."""
        return PredictionResult.of(self._setup, self._fit, self._runs, conditions, self.findings)

    def joint_region(self, *names: str, level: float = 0.95) -> intervals.JointRegion:
        """Returns the confidence ellipsoid at that `level`, of `names` or by default of all."""
        return intervals.joint_region(self._fit, names or self._fit.problem.names, level)

    def profile_intervals(self, *names: str) -> dict[str, intervals.Limits]:
        """Refits the others as each parameter moves, which allows for a curved model.

        Args:
            names: The parameters; by default all.

        Returns:
            A 95% interval by name. An end that the data do not set is None, and one that could not
            be found is NaN.
        """
        known = self._fit.problem.names
        for name in names:
            if name not in known:
                raise InputError(f"'{name}' is not a fitted parameter. {suggest(name, known)}")
        return {
            name: profile_interval(self._fit, known.index(name))
            for name in counted("Profile intervals", names or known)
        }

    def bootstrap(self, count: int = 500, *, seed: int = DEFAULT_SEED) -> "BootstrapResult":
        """Refits to data sets that are resampled around this fit.

        Args:
            count: How many; at least 40.
            seed: Fixes all randomness.

        Returns:
            The 95% `intervals`, and how many refits `failed`.
        """
        if count < 40:
            raise InputError(f"A bootstrap of {count} is too small for 95%. Use 200 or more.")
        samples = intervals.bootstrap(self._fit, count, generator(seed, Purpose.BOOTSTRAP))
        columns = dict(zip(self._fit.problem.names, samples.T, strict=True))
        if not any(each.per_run for each in self._setup.parameters):
            derived = np.array([self._setup.derived(sample)[0] for sample in samples])
            columns |= dict(zip(self._setup.derived.names, derived.T, strict=False))
        # A refit leaves an undetermined parameter where it was, which would look like precision.
        estimates = self._fit.parameters | derived_estimates(self._setup, self._fit)
        gradients = quantity_gradients(self._setup, self._fit)
        limits = {
            name: (None, None)
            if estimates[name].status == "undetermined"
            else intervals.percentile_interval(self._fit, column, *gradients[name])
            for name, column in columns.items()
        }
        return BootstrapResult(limits, count, count - len(samples))

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe fit --json` prints."""
        fit, setup = self._fit, self._setup
        lacking = [name for name, each in fit.parameters.items() if each.status != "determined"]
        summary = {
            "title": setup.title,
            "model": setup.kind,
            "method": {"objective": setup.spec.fit.objective, **getattr(fit, "details", {})},
            "converged": self.converged,
            "rate_constants": rate_constants(setup, self._runs, fit),
            "parameters": fit.parameters,
            "fixed": setup.fixed,
            "derived": derived_estimates(setup, fit),
            "undetermined": lacking,
            "rss": self.rss,
            "dof": self.dof,
            "run_count": len(self._runs),
            "measurements": sum(np.isfinite(run.measured).sum() for run in self._runs),
            **diagnostics.of_fit(setup, fit),
            **reported(self.findings),
            "notices": self.notices,
        }
        return dict(plain(summary))

    def _with_profiles(self, summary: dict[str, Any]) -> dict[str, Any]:
        """JSON has no NaN, so an end that could not be found is told apart by a finding."""
        found = self.profile_intervals()
        failed = [
            Finding(
                "profile-failed",
                f"The {side} end of the profile of {name} could not be found, since the refits "
                "did not converge there. It is not known to be open. Give bounds, or use the "
                "bootstrap.",
            )
            for name, ends in found.items()
            for side, end in zip(("lower", "upper"), ends, strict=True)
            if end is not None and np.isnan(end)
        ]
        lost = {
            name: [e is not None and bool(np.isnan(e)) for e in ends]
            for name, ends in found.items()
        }
        profiles = {"profile_intervals": plain(found), "profile_failures": lost}
        return summary | profiles | reported([*summary["findings"], *failed])

    def _trace(self) -> list[dict[str, Any]]:
        return diagnostics.trace(self._fit)

    def __repr__(self) -> str:
        return "\n".join([self.parameters.to_string(), *self.warnings])


@dataclass(frozen=True)
class BootstrapResult:
    """The 95% `intervals` by name, from `count` refits of which some `failed`."""

    intervals: dict[str, intervals.Limits]  # 95%, of parameters and derived quantities
    count: int
    failed: int


def _estimates_frame(estimates: Mapping[str, Estimate]) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (each.estimate, each.std_error, *(each.interval or (None, None)), each.status, each.unit)
        for each in estimates.values()
    ]
    numbers = ["estimate", "std_error", "low", "high"]
    frame = pd.DataFrame(rows, list(estimates), [*numbers, "status", "unit"])
    return frame.astype(dict.fromkeys(numbers, float))
