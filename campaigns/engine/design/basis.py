"""What a design builds on: the present estimates, their uncertainty and the runs so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from campaigns.data.runs import Run
from campaigns.engine.design.fallback_values import fallback_values, is_sound
from campaigns.engine.rivals import RivalFits
from campaigns.engine.setup import Setup
from doe.merits.linearization import Linearization
from doe.region.box import Region
from doe.search.sampling import even_points
from estimation import Fit
from estimation.inference.prediction import new_run_parameters
from simulators.errors import ComputationError
from simulators.findings import Finding
from simulators.information import Covariance
from simulators.model import Array, Order
from simulators.noise import Noise


@dataclass(frozen=True, kw_only=True)
class DesignBasis:
    """What a design rests on. `fit` is None while the guesses stand in for estimates."""

    linearization: Linearization
    fit: Fit | None
    covariance: Covariance | None  # from the priors and the measured runs alone
    noise_known: bool  # whether the noise levels are stated or estimated, and not placeholders
    findings: tuple[Finding, ...]
    measured: Sequence[Run] = ()
    planned: Sequence[Run] = ()
    rival_fits: RivalFits | None = None
    fallback: Array | None = None  # values to design at, where the estimates are useless for it

    @cached_property
    def design_linearization(self) -> Linearization:
        if self.fallback is None or self.fit is None:
            return self.linearization
        with np.errstate(all="ignore"):
            moved = self.linearization.at(self.fallback)
        return moved if np.isfinite(moved.rows).all() else self.linearization

    def quantile(self, probability: float) -> float:
        return self.fit.quantile(probability) if self.fit else float(ndtri(probability))


def basis_of(
    setup: Setup,
    region: Region,
    fit: Fit | None,
    measured: Sequence[Run],
    planned: Sequence[Run],
    rival_fits: RivalFits | None = None,
) -> DesignBasis:
    findings = []
    fallback = fallback_values(setup, fit, measured) if fit and not is_sound(fit) else None
    if fallback is not None:
        findings.append(
            Finding(
                "provisional-values",
                "The data do not settle every parameter yet, so the runs are designed at the "
                "values nearest to the guesses that the data allow.",
            )
        )
    fit = fit if fit and fit.converged else None
    values, covariance, by_run, noise = setup.guess, None, None, setup.noise
    known = np.array([each.known for each in noise])
    if fit:
        values, covariance = new_run_parameters(fit)
        by_run = fit.values[fit.problem.index_by_run]
        if fit.spread.measurable:
            noise = fit.noise[: len(noise)]
            known |= fit.problem.ever_measured[: len(noise)]
    elif fallback is not None:
        values = fallback
    elif measured:
        findings.append(
            Finding(
                "provisional-values", "There is no fit yet, so the design rests on the guesses."
            )
        )
    units = set(setup.layout.response_units.values())
    alike = len(units) == 1 and len({each.kind for each in noise}) == 1
    unweighted = setup.spec.fit.objective == "unweighted" and not known.any()
    mixed = any(each.kind == "mixed" for each in noise)
    if not known.all() and (mixed or setup.priors or known.any() or not (alike or unweighted)):
        noise = _in_proportion(setup, region, values, noise, known)
        findings.append(
            Finding(
                "noise-assumed",
                "The size of the noise is not known yet, so each response without a sigma is taken "
                "as measured to about 5% of its size. Give each its sigma.",
            )
        )
    elif not known.all() and len(noise) > 1 and units == {None} and not unweighted:
        findings.append(
            Finding(
                "noise-assumed",
                "No response has a sigma or a unit, so all are taken as equally noisy.",
            )
        )

    shared = [not each.per_run for each in setup.parameters]
    rows = np.array([each.row(values) for each in setup.priors]).reshape(-1, len(values))
    if setup.priors and not fit:
        covariance = Covariance.from_rows(rows, 0.0)
    linearization = Linearization(
        setup.model, setup.parameters, values, noise, rows[:, shared], prior_count=len(rows)
    )
    with np.errstate(all="ignore"):
        if measured:
            conditions, table = setup.layout.stack(measured)
            linearization = linearization.after(conditions, ~np.isnan(table), by_run)
        if planned:
            linearization = linearization.after(setup.layout.stack(planned)[0])
    if not np.isfinite(linearization.rows).all():
        raise ComputationError(
            "The model has no finite value at one of the measured or planned runs. Check those "
            "runs, and the guesses."
        )
    return DesignBasis(
        linearization=linearization,
        fit=fit,
        covariance=covariance,
        noise_known=bool(known.all()),
        findings=tuple(findings),
        measured=measured,
        planned=planned,
        rival_fits=rival_fits,
        fallback=fallback,
    )


def _in_proportion(
    setup: Setup, region: Region, values: np.ndarray, noise: Sequence[Noise], known: np.ndarray
) -> tuple[Noise, ...]:
    """Placeholders that follow each response's size, so that its unit does not steer a design."""
    runs = region.runs(even_points(16, region.dimension))
    sizes = np.abs(setup.model.predict(values, runs, Order.VALUES).values[:, : len(noise)])
    typical = np.where(np.isfinite(sizes), sizes, 0.0).mean(axis=0)
    return tuple(
        each
        if stated
        else replace(
            each,
            absolute=0.0 if each.kind == "relative" else 0.05 * (size or 1.0),
            fraction=0.0 if each.kind == "constant" else 0.05,
        )
        for each, stated, size in zip(noise, known, typical.tolist(), strict=True)
    )
