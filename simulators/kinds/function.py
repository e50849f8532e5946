"""Models given as a Python function, differentiated by finite differences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simulators.errors import InputError
from simulators.language.variables import Parameter
from simulators.model import Array, Order, Prediction, Runs
from simulators.symbolic.graph import Graph
from simulators.symbolic.tangents import Readout

ModelFunction = Callable[[dict[str, float], dict[str, Any]], Any]

# Five points make the truncation error fourth order, so the step can be long enough to ride
# over the noise of a function that runs its own integrator.
_RELATIVE_STEP = 1e-3
_SHORTENINGS = 4
_STENCILS = (
    {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12},
    {0: -25 / 12, 1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4},
    {0: 25 / 12, -1: -4.0, -2: 3.0, -3: -4 / 3, -4: 1 / 4},
)


class FunctionModel:
    """Calls `function(parameters, factors)` once per run, with two dicts.

    On an axis, `factors` also holds the sorted sample positions under the axis's name. The
    function returns a dict by response, or the bare value if there is one response. It marks a
    run that it cannot solve with NaN, an ArithmeticError or a ValueError.
    """

    accuracy = 1e-8
    costly = True

    def __init__(
        self,
        graph: Graph,
        function: ModelFunction,
        parameters: Sequence[Parameter],
        fixed: Mapping[str, float],
    ) -> None:
        self._graph, self._function, self._fixed = graph, function, dict(fixed)
        self._parameters = parameters
        self._setting_ranges = [
            (-np.inf if f.low is None else f.low, np.inf if f.high is None else f.high)
            for f in graph.system.factors
            for _ in range(f.width)
        ]
        self._has_levels = [bool(f.levels) for f in graph.system.factors for _ in range(f.width)]
        self._readout = Readout(graph)
        self.last_failure: str | None = None

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        with np.errstate(all="ignore"):
            if order is not Order.SLOPES:
                return self._readout(parameters, runs, order, self._solve(parameters, runs, order))
            return self._with_slopes(parameters, runs)

    def _with_slopes(self, parameters: Array, runs: Runs) -> Prediction:
        """Slopes only steer a search, so a plain difference of the sensitivities is enough."""

        def jet(settings: Array, positions: Array | None) -> Array:
            moved = replace(runs, settings=settings, positions=positions)
            return self.predict(parameters, moved, Order.SENSITIVITIES).jet

        parts = [base := jet(runs.settings, runs.positions)]
        for index, (low, high) in enumerate(self._setting_ranges):
            if self._has_levels[index]:  # the function is never asked about a value between them
                parts.append(np.zeros_like(base))
                continue
            values = runs.settings[:, index]
            size = 1e-5 * (high - low if 0 < high - low < np.inf else np.abs(values).max() or 1.0)
            step = np.where(values + size > high, -size, size)
            settings = runs.settings.copy()
            settings[:, index] += step
            change = jet(settings, runs.positions) - base
            parts.append(change / step[runs.run_of_row, None, None, None])
        if runs.positions is not None and runs.movable:
            size = 1e-6 * (np.abs(runs.positions).max() or 1.0)
            parts.append((jet(runs.settings, runs.positions + size) - base) / size)
        elif runs.positions is not None:
            parts.append(np.zeros_like(base))
        return Prediction(np.concatenate(parts, axis=-1))

    def _solve(self, parameters: Array, runs: Runs, order: Order) -> Array:
        by_run = self._graph.parameters_by_run(parameters, runs)
        blocks = 1 + len(self._parameters) * order
        width = len(self._graph.system.external)
        solved = np.empty((len(runs.run_of_row), blocks, width))
        for run, rows in enumerate(runs.row_slices()):
            positions = None if runs.positions is None else runs.positions[rows]
            call = self._bind(runs.settings[run], positions)
            solved[rows, 0] = center = call(by_run[run])
            for index in range(blocks - 1):
                solved[rows, index + 1] = self._derivative(call, by_run[run], index, center)
        return solved.reshape(len(solved), blocks * width)

    def _derivative(
        self, call: Callable[[Array], Array], values: Array, index: int, center: Array
    ) -> Array:
        if not np.isfinite(center).all():
            return center
        parameter, value = self._parameters[index], values[index]
        typical = abs(parameter.guess) or 1.0
        # Only a parameter that cannot change sign has its own value as its natural scale.
        keeps_sign = parameter.low >= 0 or parameter.high <= 0
        size = abs(value) if keeps_sign and value else max(abs(value), 1e-2 * typical)
        step = min(_RELATIVE_STEP * size, (parameter.high - parameter.low) / 10)
        estimate, error = self._difference(call, values, index, center, step)
        if np.abs(estimate).max() * step < 1e-9 * np.abs(center).max() and size < typical:
            step *= min(typical / size, (parameter.high - parameter.low) / 10 / step)
            estimate, error = self._difference(call, values, index, center, step)
        for _ in range(_SHORTENINGS):
            if error <= 1e-4 * np.abs(estimate).max():
                break
            step /= 10
            shorter, shorter_error = self._difference(call, values, index, center, step)
            if shorter_error >= error:  # noise has taken over from truncation
                break
            estimate, error = shorter, shorter_error
        return estimate

    def _difference(
        self, call: Callable[[Array], Array], values: Array, index: int, center: Array, step: float
    ) -> tuple[Array, float]:
        """A derivative that stays within the bounds, and its distance from a cruder one."""
        parameter, value = self._parameters[index], values[index]
        below, above = value - 2 * step < parameter.low, value + 2 * step > parameter.high
        stencil = _STENCILS[1 if below else 2 if above else 0]
        direction = np.eye(len(values))[index] * step
        changes = {k: call(values + k * direction) - center for k in stencil if k}
        estimate: Array = sum(stencil[k] * change for k, change in changes.items()) / step  # type: ignore[assignment]
        if below or above:
            side = 1 if below else -1
            crude = side * (2 * changes[side] - changes[2 * side] / 2) / step
        else:
            crude = (changes[1] - changes[-1]) / (2 * step)
        error = float(np.abs(estimate - crude).max())
        return estimate, error if np.isfinite(error) else np.inf

    def _bind(self, settings: Array, positions: Array | None) -> Callable[[Array], Array]:
        """The function at one run, from parameter values to (rows, responses)."""
        system = self._graph.system
        factors: dict[str, Any] = {}
        aliases = {}
        first = 0
        for factor in system.factors:
            own = settings[first : first + factor.width]
            factors[factor.name] = own.copy() if factor.is_profile else float(own[0])
            if factor.categories:
                factors[factor.name] = factor.categories[int(own[0])]
            for name in (name for name, by in system.per_level.items() if by == factor.name):
                aliases[name] = f"{name}[{factor.level_names[factor.levels.index(own[0])]}]"
            first += factor.width
        count, order = 1, np.zeros(1, dtype=np.intp)
        if system.axis and positions is not None:
            factors[system.axis.name], order = np.unique(positions, return_inverse=True)
            count = len(factors[system.axis.name])

        def call(values: Array) -> Array:
            named = self._fixed | dict(zip(system.parameters, values.tolist(), strict=True))
            named |= {name: named[own] for name, own in aliases.items()}
            try:
                result = self._function(named, dict(factors))
            except (ArithmeticError, ValueError) as error:
                self.last_failure = f"{type(error).__name__}: {error}"
                return np.full((len(order), len(system.external)), np.nan)
            return self._table(result, count)[order]

        return call

    def _table(self, result: Any, count: int) -> Array:
        names = self._graph.system.external
        if len(names) == 1 and not isinstance(result, Mapping):
            result = {names[0]: result}
        if not isinstance(result, Mapping) or not all(name in result for name in names):
            raise InputError(f"The model function must return a dict of: {', '.join(names)}.")
        table = np.empty((count, len(names)))
        for index, name in enumerate(names):
            values = np.ravel(result[name])
            if values.size != count or values.dtype.kind not in "fiuc":
                raise InputError(
                    f"The model function must return {count} number(s) for '{name}', one per "
                    f"sample, but it returned {result[name]!r:.60}."
                )
            table[:, index] = np.where(values.imag == 0, values.real, np.nan)
        return table
