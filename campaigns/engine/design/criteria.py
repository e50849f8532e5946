"""The criterion that a spec's `[design]` table names."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from campaigns.engine.design.basis import DesignBasis, basis_of
from campaigns.engine.design.decision.recommending import recommend
from campaigns.engine.fitting import fit_problem
from campaigns.engine.setup import Setup
from doe import Criterion
from doe.merits import variance_criteria
from doe.merits.criteria import DOptimal
from doe.merits.decision import DecisionCriterion
from doe.merits.discrimination import DIVERGENCES, DiscriminationMerit
from doe.merits.linearization import Linearization
from doe.merits.merit import Merit
from doe.merits.t_optimal import TOptimal
from doe.region.box import Region
from doe.search.sampling import even_points
from estimation.search.coordinates import Coordinates, arrhenius_pairs
from simulators.errors import InputError, listed
from simulators.language.expressions import Expression, parse
from simulators.model import Array, Model, Order, Runs
from simulators.ordered import at_order
from simulators.symbolic.derived import DerivedQuantities

_CRITERIA: dict[str, type[variance_criteria.VarianceCriterion]] = {
    "A": variance_criteria.AOptimal,
    "E": variance_criteria.EOptimal,
    "shape": variance_criteria.EOptimal,
    "modified-E": variance_criteria.ModifiedEOptimal,
    "correlation": variance_criteria.CorrelationOptimal,
    "Ds": variance_criteria.DsOptimal,
    "c": variance_criteria.AOptimal,
    "I": variance_criteria.IOptimal,
    "G": variance_criteria.GOptimal,
}
_IN_COORDINATES = ("A", "E", "shape", "modified-E", "correlation")
TARGETED = ("Ds", "c")
NARROW = (*TARGETED, "decision")  # these may leave some parameter undetermined

_CONFIRMING = 1e-3  # the weight of the objective itself, for a choice that is beyond doubt


def describe(setup: Setup) -> dict[str, object]:
    """What was optimized, for the output."""
    design = setup.spec.design
    name = type(setup.parts.criterion).__name__ if setup.parts.criterion else design.criterion
    return {
        "criterion": name,
        "coordinates": design.coordinates if name in _IN_COORDINATES else None,
        "target": design.target if name in TARGETED else None,
        "at": design.at if design.at and name in TARGETED else None,
        "robust": None if design.robust == "none" else design.robust,
    }


def criterion_of(
    setup: Setup, region: Region, basis: DesignBasis, name: str
) -> Callable[[Array], Criterion]:
    """From parameter values to the criterion at those values. `name` is the spec's, or else D."""
    design, own = setup.spec.design, setup.parts.criterion
    if name == "decision":
        own = _for_the_decision(setup, basis)
    if own or name not in _CRITERIA:
        return lambda _: own or DOptimal()
    shared = basis.linearization.shared
    gradients: Callable[[Array], Array] | None
    if design.criterion in TARGETED:
        gradients = _target_gradients(setup, basis.upcoming)
    elif design.coordinates == "fitted":
        gradients = _fitted_gradients(setup, region, basis)
    else:
        gradients = _relative_gradients(setup) if design.coordinates == "relative" else None

    def at(values: Array) -> Criterion:
        rows = (gradients(values) if gradients else np.eye(len(values)))[:, shared]
        rows = rows[rows.any(axis=1)]
        if len(rows) == 1 and design.criterion in _IN_COORDINATES:  # one variance has no shape
            return variance_criteria.AOptimal(rows)
        return _CRITERIA[design.criterion](rows, required=design.criterion in TARGETED)

    return at


def awaits_error_bars(setup: Setup, basis: DesignBasis) -> bool:
    """Whether D stands in for the decision criterion."""
    sound = basis.fit and basis.covariance and basis.fallback is None
    return setup.spec.design.criterion == "decision" and not (setup.parts.criterion or sound)


def _for_the_decision(setup: Setup, basis: DesignBasis) -> Criterion | None:
    if setup.spec.design.robust != "none":
        raise InputError(
            'design.robust: "decision" rests on the one optimum at the estimates. Remove robust.'
        )
    if awaits_error_bars(setup, basis):
        return None
    assert basis.fit is not None
    found = recommend(setup, basis.fit, basis.measured, basis.rival_fits)
    assert found.stakes is not None
    stakes = found.stakes.with_margin(_CONFIRMING * found.chances.gradient(found.found.run))
    gradients = stakes.gradients[:, basis.linearization.shared]
    return DecisionCriterion(gradients, stakes=stakes) if gradients.any() else None


def _target_gradients(setup: Setup, upcoming: int) -> Callable[[Array], Array]:
    spec, texts = setup.spec, setup.spec.design.target
    if not texts or (spec.design.criterion == "c" and len(texts) > 1):
        wanted = '"k1/k2"' if spec.design.criterion == "c" else '["E", "k1/k2"]'
        raise InputError(
            f"design.target: the {spec.design.criterion} criterion needs to know what to "
            f"determine. Write a parameter or a formula, as in target = {wanted}."
        )
    formulas = {text: parse(spec.derived.get(text, text), "design.target") for text in texts}
    if not spec.design.at:
        targets = DerivedQuantities(setup.graph, formulas)
        return lambda values: targets(values)[1]
    model, runs = _at_conditions(setup, tuple(formulas.values()))
    model = at_order(model, upcoming)

    def gradients(values: Array) -> Array:
        rows = model.predict(values, runs, Order.SENSITIVITIES).sensitivities[:, -len(formulas) :]
        if not np.isfinite(rows).all():
            raise InputError("design.at: the model has no finite value there. Give other values.")
        return rows.reshape(-1, len(values))

    return gradients


@lru_cache(maxsize=8)
def _at_conditions(setup: Setup, formulas: tuple[Expression, ...]) -> tuple[Model, Runs]:
    design, axis = setup.spec.design, setup.layout.axis
    given = [dict(each) for each in design.at]
    for each in given if axis else ():
        if axis and all(formula.calls("final") for formula in formulas):
            each[axis.name] = axis.last
        elif axis and (axis.name not in each or any(f.calls("final") for f in formulas)):
            raise InputError(f"design.at: give {axis.name}, or put every target in final().")
    runs = setup.layout.stack([setup.listed_run(each, "design.at") for each in given])[0]
    if design.criterion == "c" and len(runs.run_of_row) > 1:
        raise InputError('design.at: "c" serves one prediction. Give one point, or use "Ds".')
    return setup.observing(formulas).model, runs


def _relative_gradients(setup: Setup) -> Callable[[Array], Array]:
    def gradients(values: Array) -> Array:
        if zeros := [name for name, value in zip(setup.names, values, strict=True) if not value]:
            raise InputError(
                f"design.coordinates: {listed(zeros)} is 0, so it has no relative error. Use "
                '"declared" or "fitted".'
            )
        return np.diag(1 / np.abs(values))

    return gradients


def _fitted_gradients(setup: Setup, region: Region, basis: DesignBasis) -> Callable[[Array], Array]:
    """The coordinates need a fit problem for their reference temperatures, but not its data."""
    runs = setup.layout.unmeasured(region.runs(even_points(8, region.dimension)))
    problem = fit_problem(setup, basis.measured or runs)
    declared = tuple(replace(each, per_run=False) for each in problem.declared)
    problem = replace(problem, declared=declared, measured=np.ones_like(problem.measured))
    form, pairs = setup.spec.fit.reparameterization, arrhenius_pairs(problem)
    return lambda values: Coordinates.of_form(form, pairs, problem, values).inverse_jacobian(values)


def models_of(setup: Setup, region: Region, basis: DesignBasis) -> list[Linearization]:
    """The main model, then each rival."""
    fits = basis.rival_fits.fits if basis.rival_fits else {}
    rivals = (
        basis_of(rival, region, fits.get(name), basis.measured, basis.planned)
        for name, rival in setup.rivals.items()
    )
    return [basis.design_linearization, *(each.design_linearization for each in rivals)]


def discrimination_merit(setup: Setup, region: Region, basis: DesignBasis, name: str) -> Merit:
    if not setup.rivals:
        raise InputError(f'design.criterion: "{name}" needs other models. Add [rivals].')
    models, known = (
        models_of(setup, region, basis),
        basis.rival_fits and basis.rival_fits.probabilities,
    )
    probabilities = list(known.values()) if known else [1 / len(models)] * len(models)
    if name in DIVERGENCES:
        return DiscriminationMerit(models, probabilities, DIVERGENCES[name])
    points = even_points(24 if setup.model.costly else 128, region.dimension)
    with np.errstate(all="ignore"):
        return TOptimal.of(models, probabilities, region.runs(points))
