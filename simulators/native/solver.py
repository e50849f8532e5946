"""An initial value problem in machine code, and calls of it from NumPy."""

from functools import lru_cache
from typing import Any

import numpy as np

from simulators.events.dynamics import Dynamics
from simulators.model import Array, Course, Mask, Order, Runs
from simulators.native import machine
from simulators.native.formulas import formulas_text, given_symbols
from simulators.native.jets import JetLayout
from simulators.native.job import FIELDS, LANES, STAGES, Job
from simulators.native.kernel import integrator
from simulators.symbolic.graph import column

_SAFETY = 0.5  # a step's tolerance, over the accuracy of a whole run
_FORCED_STEPS = 45  # at least, so that the stages lie within 1/200 of a piece of each other
_LONG = 3_000_000  # characters of LLVM, beyond which compiling well takes too long
_LINE = 64  # bytes, in the processor's cache


class CompiledSolver:
    """Predictions of one order. Any number of threads may call it at once."""

    def __init__(self, dynamics: Dynamics, order: Order, accuracy: float) -> None:
        self._solve_runs, self._accuracy = integrator(), accuracy
        graph, guards = dynamics.graph, dynamics.guards
        parameters, settings = graph.parameters.numel(), graph.settings.numel()
        self._layout = layout = JetLayout(
            parameters * (order >= Order.SENSITIVITIES), settings * (order is Order.SLOPES)
        )
        outputs = [graph.outputs, *[dynamics.outputs_along_axis] * (order is Order.SLOPES)]
        text, constants = formulas_text(dynamics, column(outputs), layout)
        self._code = _loaded(text)

        places, count = layout.places, graph.outputs.numel()
        sources = layout.width * np.arange(count)[:, None, None] + places
        if order is Order.SLOPES:
            sources = np.dstack([sources, sources[:, :, :1] + layout.width * count])
        self._shape = sources.shape
        by_what = np.full((2, layout.width), -1)
        by_what[:, places] = np.indices(places.shape) - 1
        given = np.zeros((given_symbols(dynamics).numel(), layout.width))
        given[np.arange(layout.parameters), places[1:, 0]] = 1
        given[parameters + np.arange(layout.settings), places[0, 1:]] = 1
        spans = [
            0.0 if each.low is None or each.high is None else each.high - each.low
            for each in graph.system.factors
            for _ in range(each.width)
        ]
        self._fields: dict[str, Any] = {
            "states": graph.solved.numel(),
            "differential": dynamics.differential,
            "width": layout.width,
            "parameter_count": parameters,
            "setting_count": settings,
            "switch_count": len(graph.switches),
            "term_count": graph.log_terms.numel(),
            "guard_count": len(guards),
            "timed_count": int((~guards.watching).sum()),
            "mode_count": guards.modes.numel(),
            "pole_count": dynamics.sides.numel(),
            "cells": sources.size,
            "start": dynamics.start,
            "longest_step": 1 / _FORCED_STEPS if dynamics.may_pulse else 1.0,
        }
        self._fields |= {
            n: self._code.address(n) for n, kind in FIELDS.items() if kind == "Formula"
        }
        self._tables: dict[str, Any] = {
            "switches": graph.switches,
            "owners": guards.owners,
            "families": guards.families,
            "watching": guards.watching,
            "knots": [np.inf],
            "first_knots": [0],
            "spans": spans,
            "by_parameter": by_what[0],
            "by_setting": by_what[1],
            "sources": sources,
            "given": given,
            "constants": np.zeros(constants * layout.width),
            "outputs": np.zeros(len(outputs) * count * layout.width),
        }
        self._idle: list[tuple[Job, list[Array]]] = []

    def __call__(
        self, parameters: Array, runs: Runs, slack: float = 1.0
    ) -> tuple[Array, Mask | None]:
        """The jet of a `Prediction`, and which runs failed, if any did. Their rows hold nothing.

        `slack` multiplies the tolerance.
        """
        assert runs.positions is not None
        rows, count = len(runs.positions), self._fields["parameter_count"]
        if parameters.shape != (count,):
            parameters = np.broadcast_to(parameters, (runs.count, count))
        # The integrator trusts these with its memory.
        ordered = np.lexsort((runs.positions, runs.run_of_row))
        run_of_row = runs.run_of_row[ordered]
        if runs.settings.shape[1:] != (self._fields["setting_count"],) or (
            rows and not 0 <= run_of_row[0] <= run_of_row[-1] < runs.count
        ):
            raise ValueError("The runs do not fit the model's factors.")
        jet, solved = np.empty((rows, *self._shape)), np.ones(runs.count, np.int64)
        arrays: dict[str, Any] = {
            "parameters": np.ascontiguousarray(parameters, np.float64),
            "settings": np.ascontiguousarray(runs.settings, np.float64),
            "positions": np.ascontiguousarray(runs.positions, np.float64),
            "run_of_row": np.ascontiguousarray(run_of_row, np.int64),
            "ordered": np.ascontiguousarray(ordered, np.int64),
            "prediction": jet,
            "solved": solved,
        }
        if self._fields["term_count"]:
            arrays |= _courses(runs, self._fields["term_count"])
        try:
            job, memory = self._idle.pop()
        except IndexError:
            job, memory = self._new_job()
        for name, array in arrays.items():
            setattr(job, name, array.ctypes.data)
        job.rows, job.parameter_stride = rows, count * (parameters.ndim == 2)
        job.tolerance = _SAFETY * self._accuracy * slack
        job.sample = job.failures = 0
        while job.sample < rows:
            self._solve_runs(job)
        failed = solved == 0 if job.failures else None
        self._idle.append((job, memory))
        return jet, failed

    def _new_job(self) -> tuple[Job, list[Array]]:
        states, guards, width = (self._fields[n] for n in ("states", "guard_count", "width"))
        sizes = dict.fromkeys(("state", "slope", "trial", "weights"), states * width)
        for name in ("increments", "previous", "residuals", "scratch", "corrections"):
            sizes[name] = STAGES * states * width
        sizes |= dict.fromkeys(("units", "slack"), width)
        sizes |= dict.fromkeys(("scales", "peaks", "pivots"), states)
        sizes |= {
            "matrix": states**2,
            "shifted": 2 * states * (states + LANES),
            "inverses": 2 * (STAGES + 1) * states**2,
            "mixture": STAGES**2,
            "probe": (2 + 4 * states) * width,
            "lag": 2 * width,
            "path": (STAGES + 1) * states,
            "levels": 8 * guards,
            "limits": 3 * guards,
            "turns": 6 * guards,
            "curvatures": 1 + states,
            "poles": 2 * self._fields["pole_count"],
        }
        job, memory = Job(**self._fields), []
        for name, content in ({n: np.zeros(s) for n, s in sizes.items()} | self._tables).items():
            memory.append(_aligned(content, np.int64 if FIELDS[name] == "Integers" else np.float64))
            setattr(job, name, memory[-1].ctypes.data)
        return job, memory


def _courses(runs: Runs, width: int) -> dict[str, Any]:
    unlogged = Course(np.empty(0), np.zeros((1, width)))
    courses = [runs.course(run) or unlogged for run in range(runs.count)]
    if any(each.terms.shape != (len(each.knots) + 1, width) for each in courses):
        raise ValueError("The logs do not fit the model's factors.")
    return {
        "knots": np.concatenate([[], *(part for c in courses for part in (c.knots, [np.inf]))]),
        "terms": np.concatenate([[], *(each.terms.ravel() for each in courses)]),
        "first_knots": np.cumsum([0, *(len(each.terms) for each in courses)], dtype=np.int64),
    }


@lru_cache(maxsize=32)
def _loaded(text: str) -> machine.Loaded:
    """A campaign compiles its spec anew for each command, and seldom to other formulas."""
    return machine.Loaded(machine.formulas_code(text, quickly=len(text) > _LONG))


def _aligned(content: Any, kind: type) -> Array:
    flat = np.ravel(content)
    memory: Array = np.zeros(len(flat) + _LINE // 8, kind)
    memory = memory[-memory.ctypes.data % _LINE // 8 :]
    memory[: len(flat)] = flat
    return memory
