"""A spec, and what can be done with it outside a campaign."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from campaigns.data.reading import Data
from campaigns.engine.fitting import fit_runs
from campaigns.engine.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.engine.setup import Parts, Setup
from campaigns.engine.stopping import StopRule
from campaigns.planning.advisor import Advisor
from campaigns.planning.checking import check
from campaigns.results.design import DesignResult
from campaigns.results.fit import FitResult
from campaigns.results.simulation import SimulationResult
from campaigns.spec.source import SpecLike, SpecSource
from campaigns.tables import TableSource
from campaigns.virtual.simulation import lab_of, simulate
from doe import Criterion, Optimizer
from estimation import Estimator
from simulators.kinds.function import ModelFunction


class Problem:
    """`spec` is a file, the name of a bundled example, TOML text or a dict.

    `overrides` has dotted keys, as in `{"stop.max_runs": 12}`. `model(parameters, factors)` is a
    Python function that supplies the responses which have no equation. An `estimator`, `criterion`
    or `optimizer` replaces the spec's, and `stop_rules` are added to the spec's.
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
        """A summary with `warnings`. A mistake in the spec or the data raises InputError."""
        return check(self._setup, self._read(data))

    def fit(self, data: TableSource, *, seed: int = DEFAULT_SEED) -> FitResult:
        """Look at the result's `converged` and `warnings` before its estimates."""
        read = self._setup.reader.read_measured(data)
        fit = fit_runs(self._setup, read.runs, generator(seed, Purpose.FIT))
        return FitResult(self._setup, read.runs, fit, read.notices)

    def design(
        self,
        data: TableSource | None = None,
        n: int | None = None,
        *,
        approximate: bool = False,
        certify: bool = False,
        seed: int = DEFAULT_SEED,
    ) -> DesignResult:
        """The best `n` runs to add. Rows of `data` without responses count as planned.

        `approximate` gives weighted support points instead, and with `n` their rounding. Both that
        and `certify` add a bound on the efficiency.
        """
        advisor = self._advisor(data, seed)
        if approximate:
            return advisor.approximate(n)
        count = self._setup.spec.design.batch if n is None else n
        return advisor.certified(count) if certify else advisor.design(count)

    def evaluate(
        self, runs: TableSource, data: TableSource | None = None, *, seed: int = DEFAULT_SEED
    ) -> DesignResult:
        """Scores your own `runs` against the best design of as many."""
        return self._advisor(data, seed).evaluate(self._setup.reader.read(runs))

    def runs_until(
        self,
        precision: Mapping[str, float],
        data: TableSource | None = None,
        *,
        seed: int = DEFAULT_SEED,
    ) -> DesignResult:
        """The fewest further runs that should reach these relative 95% half-widths."""
        return self._advisor(data, seed).until(precision)

    def simulate(self, *, seed: int = DEFAULT_SEED) -> SimulationResult:
        """A whole campaign against the virtual lab of `[simulation]`."""
        lab = lab_of(self._setup)
        return SimulationResult(self._setup, lab, list(simulate(self._setup, lab, seed)), seed)

    def _advisor(self, data: TableSource | None, seed: int) -> Advisor:
        return Advisor(self._setup, None if data is None else self._read(data), seed)

    def _read(self, data: TableSource | None) -> Data:
        return Data() if data is None else self._setup.reader.read(data)
