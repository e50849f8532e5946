"""A fit for safety margins, from runs that are too few for error bars of their own."""

import math
from dataclasses import dataclass, replace

import numpy as np

from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.fitting import fit_problem
from campaigns.engine.setup import Setup
from doe.merits.linearization import Linearization
from estimation import DirectEstimator, FitProblem
from estimation.inference.prediction import new_run_parameters
from estimation.likelihood.prior import with_priors
from estimation.search.coordinates import arrhenius_pairs
from simulators.errors import SeqdoeError
from simulators.language.expressions import Call, Name, walk
from simulators.model import Array, Order, Runs
from simulators.noise import Noise
from simulators.prior import Prior
from simulators.scatter.sharing import Sharing

_RATE = 3.5  # the standard deviation of the logarithm of a rate constant
_ENERGY = 0.35  # as a share
_ORDER = 0.7
_NOISE = 0.2  # as a share
_NOISE_DOF = 2  # the weight of that assumption
_FAINT = 2.0  # standard deviations of the noise


@dataclass(frozen=True)
class WeakFit:
    linearization: Linearization
    root: Array  # of the covariance
    dof: float


def weak_fit(setup: Setup, basis: DesignBasis, region: Runs) -> WeakFit | None:
    """None if even that fails."""
    problem = fit_problem(setup, basis.measured)
    noise, dof = _pessimistic_noise(problem, basis)
    varying = tuple(replace(each, known=True) for each in basis.linearization.sharing.variations)
    sharing = Sharing(variations=varying, freed=setup.sharing.freed, held=setup.sharing.held)
    priors = [*setup.priors, *_priors(setup, problem)]
    problem = replace(problem, noise=noise, sharing=sharing)
    problem = replace(problem, measured=_above_the_noise(setup, problem, priors, region))
    estimator = DirectEstimator(form=setup.spec.fit.reparameterization)
    try:
        fit = estimator.fit(with_priors(problem, priors), np.random.default_rng(0), None)
    except SeqdoeError:
        return None
    values, covariance = new_run_parameters(fit)
    if covariance is None:
        return None
    rows = np.array([each.row(values) for each in priors])[:, basis.linearization.shared]
    moved = replace(
        basis.linearization, noise=noise, sharing=sharing, rows=rows, prior_count=len(rows)
    ).at(values)
    squares = (fit.optimum.weighting.residuals(fit.optimum.point) ** 2).sum()
    surprise = max((_NOISE_DOF + squares) / (_NOISE_DOF + fit.spread.dof), 1.0)
    root = covariance.root * math.sqrt(surprise)
    return WeakFit(moved, root, dof) if np.isfinite(moved.rows).all() else None


def _pessimistic_noise(problem: FitProblem, basis: DesignBasis) -> tuple[tuple[Noise, ...], float]:
    """As stated; or else 20%, pooled with what the fit found. Also its degrees of freedom."""
    dof = basis.fit.spread.dof if basis.fit else 0
    noise = []
    for stated, found, size in zip(
        problem.noise, basis.linearization.noise, problem.magnitudes, strict=True
    ):
        assumed = _NOISE * np.array([size * (stated.kind != "relative"), stated.kind != "constant"])
        own = np.array([found.absolute, found.fraction])
        absolute, fraction = np.sqrt((_NOISE_DOF * assumed**2 + dof * own**2) / (_NOISE_DOF + dof))
        pooled = replace(stated, absolute=float(absolute), fraction=float(fraction), known=True)
        noise.append(stated if stated.known else pooled)
    # The priors are no better known than the noise, so a stated one earns no more.
    return tuple(noise), _NOISE_DOF + dof


def _priors(setup: Setup, problem: FitProblem) -> list[Prior]:
    """For each parameter that has none. That of a prefactor is on its k*."""
    energies = {term.energy for term in setup.graph.arrhenius_terms}
    orders = {
        name.name
        for each in setup.system.expressions
        for node in walk(each.tree)
        if isinstance(node, Call) and node.function == "**"
        for name in walk(node.arguments[1])
        if isinstance(name, Name)
    }
    shared = replace(problem, declared=tuple(replace(p, per_run=False) for p in problem.declared))
    pairs = {pair.prefactor: pair for pair in arrhenius_pairs(shared)}
    priors = []
    for index, each in enumerate(setup.parameters):
        if each.name in energies and each.guess:
            prior = Prior(index, "normal", each.guess, _ENERGY * abs(each.guess))
        elif each.name.partition("[")[0] in orders:
            prior = Prior(index, "normal", each.guess, _ORDER)
        elif each.guess > 0:
            # Bounds that are near together say more than that.
            span = math.log(each.high / each.low) if each.low > 0 else math.inf
            prior = Prior(index, "lognormal", math.log(each.guess), min(_RATE, span / 2))
            if pair := pairs.get(index):
                center = prior.center - pair.slope * setup.guess[pair.energy]
                prior = Prior(index, "lognormal", center, _RATE, (pair.energy, pair.slope))
        else:
            prior = Prior(index, "normal", each.guess, abs(each.guess) or 1.0)
        priors.append(prior)
    stated = {prior.index for prior in setup.priors}
    return [prior for prior in priors if prior.index not in stated]


def _above_the_noise(setup: Setup, problem: FitProblem, priors: list[Prior], region: Runs) -> Array:
    """The data, with a response that is still lost in its noise raised to just above it.

    Such values do bound a rate from above, which an error of its logarithm cannot express. This
    is done only where a larger response means less room under the limits.
    """
    floors = _FAINT * np.array([each.absolute for each in problem.noise])
    stated = np.array([each.known for each in setup.noise])
    floors = np.where(stated | (floors == 0), floors, problem.magnitudes)
    largest = np.fmax.reduce(np.where(problem.quantified, problem.measured, 0.0), axis=0)
    if not (
        lost := problem.ever_measured & (largest < np.where(stated, floors, 0.5 * floors))
    ).any():
        return problem.measured
    rates = [each.index for each in priors if each.kind == "lognormal"]
    own, others = (
        np.nanmean(
            problem.model.predict(setup.guess, runs, Order.SENSITIVITIES).sensitivities, axis=0
        )[:, rates]
        * setup.guess[rates]
        for runs in (problem.runs, region)
    )
    lost &= (own[: len(lost)] @ others[len(lost) :].T < 0).any(axis=1)
    return np.where(lost & problem.quantified, floors, problem.measured)
