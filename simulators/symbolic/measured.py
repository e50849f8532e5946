"""Differential equations rewritten in the states that are measured, and their slopes."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from simulators.errors import InputError, listed
from simulators.model import Array, Indices, Mask
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Graph, Symbolic, column, symbols
from simulators.symbolic.linearity import dependence
from simulators.symbolic.switches import jumping_guards


class NotApplicableError(InputError):
    """The integral method cannot fit this model to these data, but the direct one may."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        advice = f"{remedy}, or set" if remedy else "Set"
        super().__init__(
            f"fit.method: the integral method cannot be used, since {reason}. "
            f'{advice} fit.method = "direct".'
        )


@dataclass(frozen=True)
class MeasuredSystem:
    """x′ = `rates` for each level x, or x″ = `rates` for one that is `second` order.

    An initial value problem has `initial`: the levels, then the slopes of all of them. A boundary
    value problem has `conditions`: those at the start, and those at the end.
    """

    graph: Graph
    names: tuple[str, ...]
    levels: Symbolic
    slopes: Symbolic
    second: Mask
    rates: Symbolic
    responses: Symbolic  # 0 for one that has no data
    initial: tuple[Symbolic, Symbolic] | None
    conditions: tuple[Symbolic, Symbolic] | None


class StateReadings:
    """The responses y = C x + d, with C and d known, from which states x can be read back."""

    def __init__(self, graph: Graph, responses: Symbolic, states: Symbolic) -> None:
        rows = []
        for index in range(responses.numel()):
            response = responses[index]
            gains = ca.jacobian(response, states)
            row = ca.horzcat(gains, ca.substitute(response, states, ca.SX.zeros(states.numel())))
            usable = all(dependence(each, graph.settings).any() for each in ca.symvar(row))
            rows.append(row if usable else ca.SX.zeros(row.shape))
        self._shape = (responses.numel(), states.numel() + 1)
        self._table = RowFunction([graph.settings], ca.vertcat(*rows).T)

    def invert(self, settings: Array, counts: Indices) -> tuple[Array, Array, Mask]:
        """R and d of x = R (y - d), and the states for which that holds.

        `counts` are the samples of each response. Those with the most are read first.
        """
        table = self._table(1, settings).reshape(self._shape)
        table[~np.isfinite(table).all(axis=1)] = 0.0
        gains, offsets = table[:, :-1], table[:, -1]
        sizes = np.abs(gains).max(axis=1, initial=0.0)
        chosen: list[int] = []
        spanned = np.zeros((0, gains.shape[1]))
        for index in np.lexsort((-counts, np.count_nonzero(gains, axis=1))):
            if counts[index] and sizes[index]:
                new = (gains[index] - spanned.T @ (spanned @ gains[index])) / sizes[index]
                if (length := np.linalg.norm(new)) > 1e-9:
                    chosen.append(index)
                    spanned = np.vstack([spanned, new / length])
        inverse = np.zeros(gains.T.shape)
        if chosen:
            scaled = np.linalg.pinv(gains[chosen] / sizes[chosen, None])
            inverse[:, chosen] = np.where(np.abs(scaled) > 1e-13, scaled, 0.0) / sizes[chosen]
        return inverse, offsets, (spanned**2).sum(axis=0) > 1 - 1e-9


def in_measured_states(graph: Graph, has_data: Mask) -> MeasuredSystem:
    """States that no measurement depends on are left out."""
    system = graph.system
    if system.states and system.unknowns:
        raise NotApplicableError("it cannot follow [unknowns] beside [states]")
    if not system.states:
        raise NotApplicableError("the model is not a set of differential equations in [states]")
    if system.additions:
        raise NotApplicableError("it cannot follow [additions]")
    if graph.log_terms.numel():
        raise NotApplicableError("it cannot follow a logged factor")
    if jumps := jumping_guards(graph):
        raise NotApplicableError(
            f"a condition or a mod() in {jumps[0].source.place} makes a rate jump"
        )
    names, states = list(system.states), graph.solved
    rates = column(graph.evaluate(each.derivative) for each in system.states.values())
    responses = column(graph.outputs[i] if used else 0 for i, used in enumerate(has_data))
    at_ends = [column(map(graph.evaluate, each)) for each in (system.at_start, system.at_end)]
    two_point = bool(system.at_start or system.at_end)

    uses = dependence(rates, states)
    needed = dependence(responses, states).any(axis=0) | two_point
    for _ in names:
        needed |= uses[needed].any(axis=0)
    readings = StateReadings(graph, responses, states)
    measured = readings.invert(_typical_settings(graph), has_data.astype(int))[2]
    hidden = uses[needed].any(axis=0) & ~measured

    # An unmeasured v in x′ = αv + β is traded for the slope x′.
    slope_symbols = symbols("slope", len(names))
    second, traded = np.zeros_like(hidden), np.zeros_like(hidden)
    replacements = ca.SX(states)
    for level in np.flatnonzero(measured & ((uses & hidden).sum(axis=1) == 1)).tolist():
        other = int(np.argmax(uses[level] & hidden))
        gain = ca.jacobian(rates[level], states[other])
        rest = ca.substitute(rates[level], states[other], ca.SX(0))
        plain = rest.is_zero() and not ca.depends_on(gain, graph.parameters)
        steady = (
            not ca.depends_on(gain, states) and not dependence(rates[level], graph.segment).any()
        )
        if steady and (plain or two_point) and not traded[other]:
            second[level] = traded[other] = True
            replacements[other] = (slope_symbols[level] - rest) / gain
    if lacking := [names[i] for i in np.flatnonzero(hidden & ~traded)]:
        raise NotApplicableError(
            f"it needs data for each state that a rate depends on, and {listed(lacking)} "
            f"{'is' if len(lacking) == 1 else 'are'} not measured",
            f"Measure {'it' if len(lacking) == 1 else 'them'}",
        )

    kept = np.flatnonzero(needed & ~traded).tolist()
    if not kept:
        raise NotApplicableError("no measured response depends on a state")
    curvatures = ca.jtimes(rates, column([states, graph.position]), column([rates, 1]))
    highest = column(curvatures[i] if second[i] else rates[i] for i in kept)
    highest, responses, *at_ends = ca.substitute(
        [highest, responses, *at_ends], [states], [replacements]
    )
    initial = None
    if not two_point:
        starts = column(graph.starting_value(each.start) for each in system.states.values())
        first_rates = ca.substitute(rates, states, starts)
        initial = (at_axis_start(graph, starts[kept]), at_axis_start(graph, first_rates[kept]))
    return MeasuredSystem(
        graph=graph,
        names=tuple(names[i] for i in kept),
        levels=states[kept],
        slopes=slope_symbols[kept],
        second=second[kept],
        rates=highest,
        responses=responses,
        initial=initial,
        conditions=(at_ends[0], at_ends[1]) if two_point else None,
    )


def _typical_settings(graph: Graph) -> Array:
    """Those of some possible run, with no special value such as 0 or 1."""
    values = []
    for factor in graph.system.factors:
        low = factor.low if factor.low is not None else (factor.high or 0.0) - 1
        inside = low + np.log(2) * ((low + 2 if factor.high is None else factor.high) - low)
        values += [factor.levels[-1] if factor.levels else inside] * factor.width
    return np.array(values)


def at_axis_start(graph: Graph, value: Symbolic) -> Symbolic:
    assert graph.system.axis is not None
    start = ca.SX(graph.system.axis.start)
    return ca.substitute(graph.in_stage(value, 0), graph.position, start)
