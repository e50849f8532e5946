"""What a design builds on: the present estimates, their uncertainty and the runs so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from campaigns.data.runs import Run
from campaigns.engine.design.fallback_values import fallback_values, is_sound
from campaigns.engine.readings import Readings
from campaigns.engine.rivals import RivalFits
from campaigns.engine.setup import Setup
from doe.merits.linearization import Linearization
from doe.region.box import Region
from doe.search.sampling import even_points
from estimation import Fit
from estimation.inference.prediction import new_run_parameters
from estimation.likelihood.determinant import Determinant
from simulators.errors import ComputationError, listed
from simulators.findings import Finding
from simulators.information import Covariance
from simulators.model import Array, Order
from simulators.noise import Noise
from simulators.ordered import at_order
from simulators.scatter.sharing import Sharing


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
    upcoming: int = 1  # the order of the first run after the planned ones
    batch: int = 1  # the runs to be designed, whose limits must hold up to the order of the last

    @cached_property
    def design_linearization(self) -> Linearization:
        if self.fallback is None or self.fit is None:
            return self.linearization
        with np.errstate(all="ignore"):
            moved = self.linearization.at(self.fallback)
        return moved if np.isfinite(moved.rows).all() else self.linearization

    def quantile(self, probability: float) -> float:
        return typical_quantile(self.fit, probability) if self.fit else float(ndtri(probability))


def typical_quantile(fit: Fit, probability: float) -> float:
    """Student's t, on the degrees of freedom that a typical parameter has."""
    if not (fit.allowance or fit.optimum.weighting.estimated):
        return fit.quantile(probability)
    return float(np.median(fit.reach(np.eye(len(fit.values)), probability)[0]))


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
    readings, sharing = Readings.of(setup, measured), setup.sharing
    values, covariance, by_run, noise = setup.guess, None, None, readings.noise
    known = np.array([each.known for each in noise])
    if fit:
        values, covariance = new_run_parameters(fit)
        by_run = fit.values[fit.problem.index_by_run]
        if fit.spread.measurable:
            noise, sharing = _as_fitted(fit, noise)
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
    absolute = setup.priors or sharing.variations or any(each.limit is not None for each in noise)
    if not known.all() and (mixed or absolute or known.any() or not (alike or unweighted)):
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

    if not (fit and fit.spread.measurable) and (
        lacking := [v.name for v in sharing.variations if not v.known]
    ):
        findings.append(
            Finding(
                "noise-assumed",
                f"How much {listed(lacking)} varies from run to run is not known yet, so a "
                "parameter is taken to vary by 5%, and a factor by 1% of its range.",
            )
        )
    if setup.priors and not fit:
        covariance = Covariance.from_rows(
            np.array([each.row(values) for each in setup.priors]), 0.0
        )
    linearization = _before_any_run(setup, values, noise, sharing, readings.upcoming)
    with np.errstate(all="ignore"):
        if measured:
            linearization = linearization.after(readings.conditions, readings.cells, by_run)
        if planned:
            conditions = replace(setup.layout.stack(planned)[0], orders=None)
            linearization = linearization.after(conditions)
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
        upcoming=readings.upcoming + len(planned),
    )


def linearization_of(setup: Setup, fit: Fit, measured: Sequence[Run]) -> Linearization:
    """At a fit with error bars, which needs no region."""
    readings, values = Readings.of(setup, measured), new_run_parameters(fit)[0]
    with np.errstate(all="ignore"):
        start = _before_any_run(setup, values, *_as_fitted(fit, readings.noise), readings.upcoming)
        return start.after(
            readings.conditions, readings.cells, fit.values[fit.problem.index_by_run]
        )


def at_estimates(setup: Setup, fit: Fit, upcoming: int) -> Linearization:
    """With no runs counted. The setup may have more outputs than the one that was fitted."""
    sharing = replace(fit.optimum.weighting.sharing, freed=setup.sharing.freed)
    return _before_any_run(setup, new_run_parameters(fit)[0], setup.noise, sharing, upcoming)


def _before_any_run(
    setup: Setup, values: Array, noise: tuple[Noise, ...], sharing: Sharing, upcoming: int
) -> Linearization:
    shared = [not each.per_run for each in setup.parameters]
    rows = np.array([each.row(values) for each in setup.priors]).reshape(-1, len(values))
    model, count = at_order(setup.model, upcoming), len(rows)
    return Linearization(
        model, setup.parameters, values, noise, rows[:, shared], prior_count=count, sharing=sharing
    )


def _as_fitted(fit: Fit, stated: Sequence[Noise]) -> tuple[tuple[Noise, ...], Sharing]:
    """The noise and the sharing that a fit found. A determinant's is a correlation."""
    pairs, weighting = zip(fit.noise, stated, strict=False), fit.optimum.weighting
    noise = tuple(replace(found, limit=each.limit) for found, each in pairs)
    if not isinstance(objective := fit.descent.objective, Determinant) or len(noise) < 2:
        return noise, weighting.sharing
    covariance = objective.noise_covariance(fit.problem, fit.optimum.point)
    sigmas = np.sqrt(np.diag(covariance))
    noise = tuple(replace(each, absolute=s) for each, s in zip(noise, sigmas.tolist(), strict=True))
    return noise, Sharing(correlation=covariance / np.outer(sigmas, sigmas))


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
