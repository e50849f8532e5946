"""The criterion that a spec's `[design]` table names."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from campaigns.engine.design.basis import DesignBasis, basis_of
from campaigns.engine.fitting import fit_problem
from campaigns.engine.setup import Setup
from doe import Criterion
from doe.merits import variance_criteria
from doe.merits.criteria import DOptimal
from doe.merits.discrimination import DIVERGENCES, DiscriminationMerit
from doe.merits.linearization import Linearization
from doe.region.box import Region
from doe.search.sampling import even_points
from estimation.search.coordinates import Coordinates, arrhenius_pairs
from simulators.errors import InputError, listed
from simulators.language.expressions import parse
from simulators.model import Array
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


def describe(setup: Setup) -> dict[str, object]:
    """What was optimized, for the output."""
    design = setup.spec.design
    name = type(setup.parts.criterion).__name__ if setup.parts.criterion else design.criterion
    return {
        "criterion": name,
        "coordinates": design.coordinates if name in _IN_COORDINATES else None,
        "target": design.target if name in TARGETED else None,
        "robust": None if design.robust == "none" else design.robust,
    }


def criterion_of(setup: Setup, region: Region, basis: DesignBasis) -> Callable[[Array], Criterion]:
    """From parameter values to the criterion at those values."""
    design, own = setup.spec.design, setup.parts.criterion
    if own or design.criterion not in _CRITERIA:
        return lambda _: own or DOptimal()
    shared = basis.linearization.shared
    gradients: Callable[[Array], Array] | None
    if design.criterion in TARGETED:
        gradients = _target_gradients(setup)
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


def _target_gradients(setup: Setup) -> Callable[[Array], Array]:
    spec, texts = setup.spec, setup.spec.design.target
    if not texts or (spec.design.criterion == "c" and len(texts) > 1):
        wanted = '"k1/k2"' if spec.design.criterion == "c" else '["E", "k1/k2"]'
        raise InputError(
            f"design.target: the {spec.design.criterion} criterion needs to know what to "
            f"determine. Write a parameter or a formula, as in target = {wanted}."
        )
    formulas = {text: parse(spec.derived.get(text, text), "design.target") for text in texts}
    targets = DerivedQuantities(setup.graph, formulas)
    return lambda values: targets(values)[1]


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


def discrimination_merit(
    setup: Setup, region: Region, basis: DesignBasis, name: str
) -> DiscriminationMerit:
    if not setup.rivals:
        raise InputError(f'design.criterion: "{name}" needs other models. Add [rivals].')
    models, known = (
        models_of(setup, region, basis),
        basis.rival_fits and basis.rival_fits.probabilities,
    )
    probabilities = list(known.values()) if known else [1 / len(models)] * len(models)
    return DiscriminationMerit(models, probabilities, DIVERGENCES[name])
