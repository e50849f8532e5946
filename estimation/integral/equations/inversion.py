"""The linear part of the equations, inverted for one run: remainder in, responses out."""

from dataclasses import dataclass

import numpy as np

from estimation.integral.equations.quadrature import Kernel, Mesh, Numbers
from estimation.integral.options import Quadrature
from simulators.model import Array
from simulators.symbolic.split import Places, SplitEquations

_COMPLEX_STEP = 1e-20


@dataclass(frozen=True)
class Inverted:
    """Jets at the points: the value, then derivatives by the parameters and by anything else."""

    variables: Array  # (points, variables, jet)
    responses: Array  # (points, responses, jet)


class Inversion:
    """Ψ of the integral equation y = Ψ(θ, u), given the remainder N(θ, u) at the `nodes`.

    With conditions at both ends, this applies the Green's function.
    """

    def __init__(
        self, equations: SplitEquations, settings: Array, points: Array, quadrature: Quadrature
    ) -> None:
        graph, axis = equations.graph, equations.graph.system.axis
        assert axis is not None
        end = axis.end if equations.two_point and axis.end is not None else points.max()
        edges = np.unique([axis.start, end, *points, *graph.switches[graph.switches < end]])
        self._equations, self._mesh = equations, Mesh(edges, quadrature)
        self._edge_of_point = np.searchsorted(edges, points)
        self.points = Places(settings, points, graph.segment_at(points))
        self.nodes = Places(settings, self._mesh.nodes, graph.segment_at(self._mesh.middles))
        self._forward = np.zeros_like(equations.second)
        self._plain = Kernel(self._mesh, np.zeros(len(self._forward)), self._forward)
        # Where each v stands among the variables.
        count = len(equations.names)
        self._highest = np.arange(count)
        self._highest[equations.second] = np.arange(count, equations.size)

    def __call__(self, parameters: Array, remainder: Array) -> Inverted:
        """`remainder` is a jet, (nodes, levels, jet), which may be longer than the parameters'."""
        equations, width = self._equations, 1 + len(parameters)
        rates, offsets, gains = equations.constants(parameters, self.points.settings)
        backward = rates[:, 0] > 0 if equations.two_point else self._forward
        kernel = Kernel(self._mesh, rates[:, 0], backward) if rates.any() else self._plain
        starts = np.zeros((equations.size, remainder.shape[2]))
        if equations.two_point:
            # The constants of integration follow from the free and the forced solutions.
            sources = np.zeros((*remainder.shape[:2], equations.size + 1))
            sources[:, :, -1] = remainder[:, :, 0]
            solutions = self._sweep(kernel, sources, np.eye(equations.size, equations.size + 1))
            misses = gains[:, :, 0] @ _at_ends(solutions)
            correction = -_inverse(misses[:, :-1])
            starts[:, 0] = correction @ (misses[:, -1] + offsets[:, 0])
        else:
            starts[:, :width] = offsets
        jets = self._sweep(kernel, remainder, starts)
        if rates[:, 1:].any():
            jets[:, :, 1:width] += self._through_rates(rates, backward, remainder, starts)
        if equations.two_point:
            ends = _at_ends(jets)
            misses = gains[:, :, 0] @ ends[:, 1:]
            misses[:, : width - 1] += offsets[:, 1:] + ends[:, 0] @ gains[:, :, 1:]
            jets[:, :, 1:] += solutions[:, :, :-1] @ (correction @ misses)

        jets = jets[self._edge_of_point]
        readout = equations.responses(parameters, self.points, jets[:, :, 0])
        responses = readout[:, :, width:] @ jets
        responses[:, :, 0] = 0.0
        responses[:, :, :width] += readout[:, :, :width]
        return Inverted(jets, responses)

    def _sweep(self, kernel: Kernel, sources: Numbers, starts: Numbers) -> Numbers:
        """(edges, variables, columns)"""
        second = self._equations.second
        once, twice = kernel(sources, starts[self._highest], second)
        if not twice.size:
            return once
        variables = np.concatenate([once, once[:, second]], axis=1)
        levels = np.flatnonzero(second)
        variables[:, levels] = twice + starts[levels]
        return variables

    def _through_rates(
        self, rates: Array, backward: Numbers, remainder: Array, starts: Array
    ) -> Array:
        """The derivatives by way of λ. Each variable feels only its own, so one step serves all."""
        step = _COMPLEX_STEP / self._mesh.widths.max()
        kernel = Kernel(self._mesh, rates[:, 0] + 1j * step, backward)
        by_rate = self._sweep(kernel, remainder[:, :, :1], starts[:, :1]).imag / step
        result: Array = by_rate * np.vstack([rates, rates[self._equations.second]])[:, 1:]
        return result


def _at_ends(table: Array) -> Array:
    return np.concatenate([table[0], table[-1]])


def _inverse(matrix: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(matrix), dtype=float)
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)
