"""A spec, and what can be done with it outside a campaign."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from campaigns.checking import check
from campaigns.data import Data
from campaigns.fitting import fit_runs
from campaigns.loop import Loop
from campaigns.results.design import DesignResult
from campaigns.results.fit import FitResult
from campaigns.results.simulation import SimulationResult
from campaigns.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.setup import Parts, Setup
from campaigns.simulation import lab_of, simulate
from campaigns.spec.source import SpecLike, SpecSource
from campaigns.stopping import StopRule
from campaigns.tables import TableSource
from doe import Criterion, Optimizer
from estimation import Estimator, cautions
from simulators.arrhenius import celsius_warnings
from simulators.errors import ComputationError
from simulators.function import ModelFunction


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
        parts = Parts(model, estimator, criterion, optimizer, stop_rules)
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
        self, data: TableSource | None = None, n: int | None = None, *, seed: int = DEFAULT_SEED
    ) -> DesignResult:
        """The best `n` runs to add. Rows of `data` without responses count as planned."""
        setup, read = self._setup, self._read(data)
        loop = Loop(setup, seed)
        standing = loop.assess(read.measured)
        warnings, notices = celsius_warnings(setup.system), list(read.notices)
        if standing.failure:
            raise ComputationError(standing.failure)
        if standing.fit:
            warnings += cautions.about_estimates(standing.fit)
        initial = setup.initial_runs if data is None else []
        if initial:
            notices.append(f"The {len(initial)} runs of design.initial count as planned.")
        belief = loop.designer.belief(standing.fit, read.measured, [*read.planned, *initial])
        count = setup.spec.design.batch if n is None else n
        plan = loop.designer.choose(belief, count, generator(seed, Purpose.DESIGN))
        warnings += plan.warnings
        return DesignResult(setup, plan.runs, belief, plan.design, warnings, notices)

    def simulate(self, *, seed: int = DEFAULT_SEED) -> SimulationResult:
        """A whole campaign against the virtual lab of `[simulation]`."""
        lab = lab_of(self._setup)
        return SimulationResult(self._setup, lab, list(simulate(self._setup, lab, seed)), seed)

    def _read(self, data: TableSource | None) -> Data:
        return Data() if data is None else self._setup.reader.read(data)
