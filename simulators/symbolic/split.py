"""Differential equations split into a linear part, to be inverted exactly, and a remainder.

Each level x obeys v′ = λv + N, where v is x itself or, if x is of second order, its slope. The
`variables` z are the levels, then those slopes. A jet is [value, ∂/∂parameters] on the last axis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import casadi as ca
import numpy as np

from simulators.model import Array, Mask
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Symbolic, column
from simulators.symbolic.linearity import dependence, jointly_linear, linear_coefficient
from simulators.symbolic.measured import (
    MeasuredSystem,
    NotApplicableError,
    StateReadings,
    at_axis_start,
)

Splitting = Literal["none", "first-order", "second-order"]


@dataclass(frozen=True)
class Places:
    """Points on the axis of one run."""

    settings: Array
    positions: Array
    segments: Array  # (positions, segments), one-hot


class SplitEquations:
    def __init__(self, system: MeasuredSystem, splitting: Splitting) -> None:
        self.graph = graph = system.graph
        self.names, self.two_point = system.names, system.conditions is not None
        self._curves = curves = column([system.levels, system.slopes])
        self.second = system.second | (splitting == "second-order")
        count = len(self.names)
        self._linear_part, self._remainder = _split(system, splitting)
        chained = np.flatnonzero(self.second).tolist()
        self._variables = variables = curves[[*range(count), *(count + i for i in chained)]]
        self.size: int = variables.numel()
        self._responses = system.responses
        self.readings = StateReadings(graph, system.responses, system.levels)
        self.needs_curve: Mask = np.logical_or(*_used(self._remainder, curves).reshape(2, -1))

        self._given = given = [graph.parameters, graph.settings]
        self._at = [*given, graph.position, graph.segment]
        self._gains = ca.SX(0, 1)
        exact_starts = ca.SX.nan(system.responses.numel())
        if system.initial:
            levels, slopes = system.initial
            self._ends = column([levels, *(slopes[i] for i in chained)])
            starts = ca.substitute(system.responses, curves, column(system.initial))
            starts = at_axis_start(graph, starts)
            for index in np.flatnonzero(~dependence(starts, graph.parameters).any(axis=1)).tolist():
                exact_starts[index] = starts[index]
        else:
            self._gains, self._ends = _linear_conditions(system, variables)
        self._exact_starts = RowFunction([graph.settings], exact_starts)
        constants = column([self._linear_part, self._ends, ca.vec(self._gains.T)])
        self._constants = RowFunction(given, self._jet(constants))
        self._remainder_jet = RowFunction([*self._at, curves], self._jet(self._remainder))
        self._response_jet = RowFunction(
            [*self._at, variables], self._jet(system.responses, variables)
        )

    def exact_starts(self, settings: Array) -> Array:
        """Each response at the start of the axis; NaN where that depends on a parameter."""
        result: Array = self._exact_starts(1, settings)[0]
        return result

    def constants(self, parameters: Array, settings: Array) -> tuple[Array, Array, Array]:
        """Jets of λ, c and B, where z(start) = c, or else B [z(start), z(end)] + c = 0."""
        jets = self._constants(1, parameters, settings).reshape(-1, 1 + len(parameters))
        count, size = len(self.names), self.size
        gains = jets[count + size :].reshape(-1, 2 * size, jets.shape[1])
        return jets[:count], jets[count : count + size], gains

    def remainder(self, parameters: Array, places: Places, curves: Array) -> Array:
        """The jet of N, (places, levels, jet). `curves` holds all levels, then all slopes."""
        return _rows(self._remainder_jet, parameters, places, curves, len(self.names))

    def remainder_by_curves(self, parameters: Array, places: Places, curves: Array) -> Array:
        """(places, levels, curves)"""
        return _rows(self._remainder_slopes, parameters, places, curves, len(self.names))

    def responses(self, parameters: Array, places: Places, variables: Array) -> Array:
        """(places, responses, the jet and then the derivatives by the variables)"""
        return _rows(self._response_jet, parameters, places, variables, self._responses.numel())

    @cached_property
    def outer_parameters(self) -> Mask:
        """Those that act other than through the remainder."""
        outer = column([self._linear_part, self._ends, ca.vec(self._gains), self._responses])
        return _used(outer, self.graph.parameters)

    @cached_property
    def linear_parameters(self) -> Mask:
        """A set in which the integral equations are linear while the others are held."""
        parameters = self.graph.parameters
        kernel = column([self._linear_part, ca.vec(self._gains), self._responses])
        candidates = ~_used(kernel, parameters)
        if not ca.is_linear(self._responses, self._variables):
            return np.zeros_like(candidates)
        return jointly_linear(column([self._remainder, self._ends]), parameters, candidates)

    def remainder_is_linear_in(self, chosen: Mask) -> bool:
        return bool(
            (jointly_linear(self._remainder, self.graph.parameters, chosen) == chosen).all()
        )

    @cached_property
    def has_remainder(self) -> Mask:
        return np.array([not self._remainder[i].is_zero() for i in range(len(self.names))])

    @cached_property
    def _remainder_slopes(self) -> RowFunction:
        return RowFunction([*self._at, self._curves], ca.jacobian(self._remainder, self._curves).T)

    def _jet(self, values: Symbolic, *others: Symbolic) -> Symbolic:
        return ca.horzcat(values, ca.jacobian(values, column([self.graph.parameters, *others]))).T


def _used(expressions: Symbolic, variables: Symbolic) -> Mask:
    return np.asarray(dependence(expressions, variables).any(axis=0))


def _rows(function: RowFunction, parameters: Array, at: Places, last: Array, width: int) -> Array:
    count = len(at.positions)
    flat = function(count, parameters, at.settings, at.positions[:, None], at.segments, last)
    return flat.reshape(count, width, -1)


def _split(system: MeasuredSystem, splitting: Splitting) -> tuple[Symbolic, Symbolic]:
    """λ and N."""
    graph, count = system.graph, len(system.names)
    if splitting == "none":
        return ca.SX.zeros(count), system.rates
    highest = column(
        (system.slopes if system.second[i] else system.levels)[i] for i in range(count)
    )
    varying = column([system.levels, system.slopes, graph.position])
    linear = column(linear_coefficient(system.rates[i], highest[i], varying) for i in range(count))
    if graph.segment.numel():  # any λ will do: the remainder makes up the difference
        stages = max(graph.stage.numel(), 1)
        linear = sum(graph.in_stage(linear, index) for index in range(stages)) / stages
    remainder = system.rates - linear * highest
    if splitting == "second-order":
        if dependence(system.rates, graph.segment).any():
            raise NotApplicableError(
                "the second-order form needs rates that do not jump, and a factor has switch_at",
                "Choose another fit.integral.form",
            )
        pace = column(
            (system.slopes if system.second[i] else system.rates)[i] for i in range(count)
        )
        along = ca.jtimes(remainder, varying, column([pace, system.rates, 1]))
        remainder = column((remainder if system.second[i] else along)[i] for i in range(count))
    return linear, remainder


def _linear_conditions(system: MeasuredSystem, variables: Symbolic) -> tuple[Symbolic, Symbolic]:
    """B and c of the boundary conditions."""
    graph, axis = system.graph, system.graph.system.axis
    assert system.conditions and axis
    first = at_axis_start(graph, system.conditions[0])
    last = graph.in_stage(system.conditions[1], len(graph.switches))
    last = ca.substitute(last, graph.position, ca.SX(axis.end))
    gains = ca.diagcat(ca.jacobian(first, variables), ca.jacobian(last, variables))
    if ca.depends_on(gains, variables):
        raise NotApplicableError("it needs boundary conditions that are linear in the states")
    zeros = ca.SX.zeros(variables.numel())
    return ca.densify(gains), ca.substitute(column([first, last]), variables, zeros)
