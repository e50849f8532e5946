"""A spec, and what can be done with it outside a campaign."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from campaigns.data.reading import Data
from campaigns.engine.design.decision.goal import goal_of
from campaigns.engine.fitting import fit_runs
from campaigns.engine.loop import Loop
from campaigns.engine.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.engine.setup import Parts, Setup
from campaigns.engine.stopping import StopRule
from campaigns.planning.advisor import Advisor
from campaigns.planning.checking import check
from campaigns.results.design import DesignResult
from campaigns.results.fit import FitResult
from campaigns.results.optimum import OptimumResult
from campaigns.results.simulation import SimulationResult
from campaigns.spec.source import SpecLike, SpecSource
from campaigns.tables import TableSource
from campaigns.virtual.simulation import lab_of, simulate
from doe import Criterion, Optimizer
from estimation import Estimator
from simulators.errors import InputError
from simulators.kinds.function import ModelFunction


class Problem:
    """A model and a rig, to fit, design for or simulate. Nothing is stored.

    Args:
        spec: A file, the name of a bundled example, TOML text or a dict.
        overrides: Changes to it by dotted keys, as in `{"stop.max_runs": 12}`.
        model: `model(parameters, factors)`, which supplies the responses with no equation.
        estimator: Replaces the spec's. See `estimation.Estimator`.
        criterion: Replaces the spec's. See `doe.Criterion`.
        optimizer: Replaces the spec's. See `doe.Optimizer`.
        stop_rules: Added to the spec's. See `StopRule`.

    Example:
        >>> problem = Problem({
        ...     "parameters": {"k": 1},
        ...     "factors": {"t": {"min": 0, "max": 10}},
        ...     "responses": {"c": "exp(-k*t)"},
        ... })
        >>> data = {"t": [1, 2, 4], "c": [0.61, 0.36, 0.14]}
        >>> print(round(problem.fit(data).parameters.estimate["k"], 2))
        0.5
        >>> print(round(problem.design(data).runs.t[0], 1))  # at 1/k
        2.0
    """

    def __init__(
        self,
        spec: SpecLike,
        overrides: Mapping[str, Any] | None = None,
        *,
        model: ModelFunction | None = None,
        estimator: Estimator | None = None,
        criterion: Criterion | None = None,
        optimizer: Optimizer | None = None,
        stop_rules: Sequence[StopRule] = (),
    ) -> None:
        parts = Parts(
            model=model,
            estimator=estimator,
            criterion=criterion,
            optimizer=optimizer,
            stop_rules=stop_rules,
        )
        self._setup = Setup(SpecSource.open(spec).overridden(overrides), parts)

    def check(self, data: TableSource | None = None) -> dict[str, Any]:
        """Looks for mistakes. One that rules out all use raises InputError.

        Args:
            data: A table to check against the spec.

        Returns:
            A summary of both, with `findings` and `warnings`.
        """
        return check(self._setup, self._read(data))

    def fit(self, data: TableSource, *, seed: int = DEFAULT_SEED) -> FitResult:
        """Estimates the parameters.

        Args:
            data: A file or a DataFrame, a list of them, a dict of columns or a list of rows.
            seed: Fixes all randomness.

        Returns:
            The estimates with their intervals. Look at `converged` and `findings` first.
        """
        read = self._setup.reader.read_measured(data)
        fit = fit_runs(self._setup, read.runs, generator(seed, Purpose.FIT))
        return FitResult(self._setup, read.runs, fit, read.notices, read.findings)

    def design(
        self,
        data: TableSource | None = None,
        n: int | None = None,
        *,
        approximate: bool = False,
        certify: bool = False,
        check: bool = False,
        seed: int = DEFAULT_SEED,
    ) -> DesignResult:
        """Chooses the most informative safe runs to add.

        Args:
            data: The runs so far. Rows without responses count as planned.
            n: How many to choose; by default `design.batch`.
            approximate: Give weighted runs with an efficiency bound, and with `n` their rounding.
            certify: Add an efficiency bound to whole runs.
            check: Give the runs most likely to show the model to be wrong; by default three.
            seed: Fixes all randomness.

        Returns:
            The `runs`, and the `forecast` of the precision after them.
        """
        advisor = self._advisor(data, seed)
        if check and (approximate or certify):
            raise InputError("Checks of the model have no weights and no certificate. Choose one.")
        if check:
            return advisor.checks(self._setup.spec.design.check_count if n is None else n)
        if approximate:
            return advisor.approximate(n)
        count = self._setup.spec.design.batch if n is None else n
        return advisor.certified(count) if certify else advisor.design(count)

    def evaluate(
        self, runs: TableSource, data: TableSource | None = None, *, seed: int = DEFAULT_SEED
    ) -> DesignResult:
        """Scores your own runs against the best design of as many.

        Args:
            runs: A table of their conditions.
            data: The runs so far.
            seed: Fixes all randomness.

        Returns:
            Your runs as a design, with their `efficiency`.
        """
        return self._advisor(data, seed).evaluate(self._setup.reader.read_conditions(runs))

    def runs_until(
        self,
        precision: Mapping[str, float],
        data: TableSource | None = None,
        *,
        fewest_samples: bool = False,
        seed: int = DEFAULT_SEED,
    ) -> DesignResult:
        """Designs the fewest further runs that should reach a precision.

        Args:
            precision: Relative 95% half-widths by name, as in `{"E": 0.02}`.
            data: The runs so far.
            fewest_samples: Keep only as many of their samples as it takes.
            seed: Fixes all randomness.

        Returns:
            A design, which has no runs if the precision is already reached.
        """
        return self._advisor(data, seed).until(precision, thinned=fewest_samples)

    def optimize(self, data: TableSource, *, seed: int = DEFAULT_SEED) -> OptimumResult:
        """Fits the data, and finds the best conditions for the spec's `[optimize]`.

        Args:
            data: The runs so far.
            seed: Fixes all randomness.

        Returns:
            The `run`, its `objective` and its `constraints`. Look at `feasible` first.
        """
        goal_of(self._setup)
        read = self._setup.reader.read_measured(data)
        assessment = Loop(self._setup, seed).assess(read.runs)
        return OptimumResult.of(assessment, read.notices, read.findings)

    def simulate(self, *, seed: int = DEFAULT_SEED) -> SimulationResult:
        """Runs a whole campaign against the virtual lab of `[simulation]`.

        Args:
            seed: Fixes all randomness.

        Returns:
            Its `runs`, its last `fit` and its `stop`.
        """
        lab = lab_of(self._setup)
        return SimulationResult(self._setup, lab, list(simulate(self._setup, lab, seed)), seed)

    def _advisor(self, data: TableSource | None, seed: int) -> Advisor:
        return Advisor(self._setup, None if data is None else self._read(data), seed)

    def _read(self, data: TableSource | None) -> Data:
        return Data() if data is None else self._setup.reader.read(data)
