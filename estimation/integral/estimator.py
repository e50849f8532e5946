"""The integral estimator, and the starts that it gives to direct fits."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from estimation.direct import DirectEstimator
from estimation.fit import Fit
from estimation.integral.equations.runs import split_into_runs
from estimation.integral.inference import conclude
from estimation.integral.lumped import Lumped
from estimation.integral.options import IntegralForm, IntegralOptions
from estimation.integral.priors import first_responses
from estimation.integral.search import Searcher
from estimation.integral.single_phase import SinglePhase
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem
from estimation.search.descent import Descent, Optimum
from simulators.errors import ComputationError, InputError, suggest
from simulators.findings import Finding
from simulators.model import Array, Mask
from simulators.ordered import RUN_ORDER
from simulators.prior import Prior
from simulators.symbolic.graph import Graph
from simulators.symbolic.measured import NotApplicableError, in_measured_states
from simulators.symbolic.split import SplitEquations, Splitting

_SPLITTINGS: dict[IntegralForm, Splitting] = {"direct": "none", "second-order": "second-order"}
_START_BUDGET = 80
_START_SAMPLES = 100  # of a response in a run: more cost much memory, and give no better start
_NAIVE = Finding(
    "rough-intervals",
    "The naive covariance ignores the noise in the approximant, so the intervals are probably far "
    "too narrow. Leave out fit.integral.covariance.",
)


class IntegralEstimator:
    """Fits y = Ψ(θ, u), the model's integral equation with curves u through the data inside it.

    `settings` gives the objective, the solver, the reparameterization and the kind of search.
    `priors` are those that follow the responses in the problems that it will be given.
    """

    def __init__(
        self,
        graph: Graph,
        options: IntegralOptions | None = None,
        settings: DirectEstimator | None = None,
        priors: Sequence[Prior] = (),
    ) -> None:
        self._graph, self._options = graph, options or IntegralOptions()
        self._settings, self._priors = settings or DirectEstimator(), priors
        system = graph.system
        two_point = bool(system.at_start or system.at_end)
        self._form = form = self._options.form
        if form == "auto":
            self._form = "green" if two_point else "direct"
        elif form != "direct" and two_point != (form in ("green", "lumped")):
            kind = "an initial" if two_point else "a boundary"
            raise InputError(
                f'fit.integral.form: "{form}" is for {kind} value problem. Leave it out.'
            )
        for name in self._options.asymptotes.keys() - system.responses.keys():
            hint = suggest(name, system.responses)
            raise InputError(f"fit.integral.asymptotes: '{name}' is not a response. {hint}")
        if self._settings.objective.name == "determinant":
            raise NotApplicableError("it has no determinant objective", "Leave out fit.objective")
        if priors and form == "lumped":
            raise NotApplicableError("the lumped form takes no priors", "Choose another form")

    def check_model(self) -> None:
        """Refuses a model that no data could make the method fit."""
        self._equations(np.ones(len(self._graph.system.responses), dtype=bool))

    def fit(
        self, problem: FitProblem, rng: np.random.Generator, previous: Mapping[str, float] | None
    ) -> Fit:
        if problem.censored.any():
            raise NotApplicableError("no curve can be drawn through a censored value")
        options = self._options
        searcher = Searcher(problem, self._settings, rng)
        starts = [problem.guess]
        if previous:
            starts.insert(0, np.array([previous.get(p.name, p.guess) for p in problem.parameters]))
        with np.errstate(all="ignore"):
            try:
                solution = self._method(searcher).solve(starts)
            except (ComputationError, np.linalg.LinAlgError):
                raise ComputationError(
                    "The integral equations have no finite value at any start tried. Look for a "
                    "logarithm of, or a division by, a state that comes near 0. Give better "
                    'guesses, or set fit.method = "direct".'
                ) from None
            details = {"method": "integral", "form": self._form, **solution.details}
            details |= {"quadrature": options.quadrature, "residuals": options.residuals}
            details["covariance"] = options.covariance
            findings = (*solution.findings, *[_NAIVE] * (options.covariance == "naive"))
            solution = replace(solution, details=details, findings=findings)
            rescue = options.approximant == "auto" and options.covariance != "naive"
            fit = conclude(searcher, solution, rescue=rescue and self._form != "lumped")
        return replace(fit, descent=_Refit(**vars(fit.descent), estimator=self))

    def first_estimates(self, problem: FitProblem) -> list[Array]:
        """A start for a direct fit, from a short search; none if anything stands in the way."""
        settings = replace(self._settings, search="multistart", max_evaluations=_START_BUDGET)
        searcher = Searcher(_thinned(problem), settings, np.random.default_rng(0), poor_fit=np.inf)
        with np.errstate(all="ignore"), suppress(ArithmeticError, RuntimeError, ValueError):
            method = self._method(searcher)
            if (
                isinstance(method, SinglePhase)
                and (fit := method.search([problem.guess])).converged
            ):
                return [fit.values[: len(problem.guess)]]
        return []

    def _equations(self, has_data: Mask) -> SplitEquations:
        if self._graph.system.ordered:
            raise NotApplicableError(f"a formula uses {RUN_ORDER}")
        splitting = _SPLITTINGS.get(self._form, "first-order")
        return _compile(self._graph, tuple(has_data.tolist()), splitting)

    def _method(self, searcher: Searcher) -> SinglePhase | Lumped:
        count = len(self._graph.system.responses)
        if len(searcher.problem.responses) != count + len(self._priors):
            raise NotApplicableError("the fit holds more than the responses and the priors")
        problem = first_responses(searcher.problem, count)
        equations = self._equations(problem.ever_measured)
        runs = split_into_runs(problem, equations)
        weights = [run.precision for run in runs]
        if self._settings.objective.name == "unweighted":
            least = min(table[table > 0].min() for table in weights)
            weights = [least * (table > 0) for table in weights]
        arguments = (replace(searcher, problem=problem), equations, runs, weights, self._options)
        return (
            Lumped(*arguments) if self._form == "lumped" else SinglePhase(*arguments, self._priors)
        )


@lru_cache(maxsize=8)
def _compile(graph: Graph, has_data: tuple[bool, ...], splitting: Splitting) -> SplitEquations:
    return SplitEquations(in_measured_states(graph, np.array(has_data)), splitting)


@dataclass(kw_only=True)
class _Refit(Descent):
    """Fits new data by the same method, so that a bootstrap shows that method's scatter.

    A profile, which freezes the weights, is of the likelihood whatever the method.
    """

    estimator: IntegralEstimator

    def run(
        self,
        start: Array,
        budget: int,
        weighting: Weighting | None = None,
        known: Sequence[Optimum] = (),
        *,
        frozen: bool = False,
    ) -> Optimum | None:
        if frozen:
            return super().run(start, budget, weighting, known, frozen=True)
        previous = dict(zip(self.problem.names, start.tolist(), strict=True))
        with suppress(ComputationError):
            return self.estimator.fit(self.problem, np.random.default_rng(0), previous).optimum
        return None


def _thinned(problem: FitProblem) -> FitProblem:
    runs, kept = problem.runs, np.zeros(len(problem.measured), bool)
    if runs.positions is None or np.bincount(runs.run_of_row).max() <= _START_SAMPLES:
        return problem
    for rows in runs.row_slices():
        for column in problem.quantified[rows].T:
            own = rows.start + np.flatnonzero(column)
            kept[own[:: max(-(-len(own) // _START_SAMPLES), 1)]] = True
        kept[rows.stop - 1] = True
    return replace(
        problem,
        runs=runs.sampled_at([runs.positions[rows][kept[rows]] for rows in runs.row_slices()]),
        measured=problem.measured[kept],
        sides=None if problem.sides is None else problem.sides[kept],
        sigmas=None if problem.sigmas is None else problem.sigmas[kept],
    )
