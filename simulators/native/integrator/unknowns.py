"""The algebraic equations at one position, by Newton's method with Deuflhard's damping."""

import math

from simulators.native.integrator.linear import combine, copy, invert_blocks, multiply
from simulators.native.integrator.primitives import at, call, compiled
from simulators.native.job import Doubles, Job

_ITERATIONS = 100
_HALVINGS = 80
_TOLERANCE = 1e-11
_ROUNDED = 1e-8  # a correction that cannot be made smaller may be so large


@compiled
def solve_unknowns(job: Job, position: float, states: Doubles) -> bool:
    """Makes `states` consistent, with all their derivatives.

    It first looks for a root at which no unknown has changed its sign.
    """
    size = job.states * job.width
    given, step = at(job.corrections, 3 * size), job.corrections
    copy(given, states, size)
    for attempt in range(2):
        if _newton(job, position, states, attempt == 0):
            for _ in range(2):  # the derivatives obey linear equations: one step for each order
                _correction(job, position, states, step)
                combine(states, states, 1.0, step, size)
            return True
        copy(states, given, size)
    return False


@compiled
def _newton(job: Job, position: float, states: Doubles, keeps_signs: bool) -> bool:
    """On the values alone. It leaves the inverse of the Jacobian at the root."""
    n, width = job.states, job.width
    step, following = job.corrections, at(job.corrections, n * width)
    moved = at(job.corrections, 2 * n * width)
    call(job.sides, position, states, job.constants, job.poles)
    converged = False
    for _ in range(_ITERATIONS):
        for i in range(n):
            job.weights[i * width] = 1.0
        call(job.balance_jacobian, position, states, job.constants, job.matrix)
        invert_blocks(job, math.inf, 1)
        if converged:
            return True
        _correction(job, position, states, step)
        length = _length(job, states, step, step)
        converged, share = length <= _TOLERANCE, 1.0
        copy(moved, states, n * width)
        for halvings in range(_HALVINGS + 1):
            if halvings == _HALVINGS or length != length:
                return length <= _ROUNDED
            allowed = True
            for i in range(0, n * width, width):
                moved[i] = states[i] + share * step[i]
                allowed &= not (keeps_signs and moved[i] * states[i] < 0)
            if converged or (allowed and _same_sides(job, position, moved)):
                _correction(job, position, moved, following)
                if converged or _length(job, states, step, following) < length:
                    break
                if length <= _ROUNDED:
                    return True
            share /= 2
        copy(states, moved, n * width)
    return False


@compiled
def _correction(job: Job, position: float, states: Doubles, out: Doubles) -> None:
    call(job.balance, position, states, job.constants, job.residuals)
    multiply(out, job.inverses, job.residuals, job.states, job.states, job.width)


@compiled
def _length(job: Job, states: Doubles, step: Doubles, change: Doubles) -> float:
    """That of `change`, against the sizes of the states and of the full step."""
    squares = 0.0
    for i in range(job.states):
        first = i * job.width
        size = abs(states[first]) + abs(step[first]) + 1e-8 * job.scales[i]
        squares += (change[first] / size) ** 2
    return math.sqrt(squares)


@compiled
def _same_sides(job: Job, position: float, states: Doubles) -> bool:
    now, same = at(job.poles, job.pole_count), True
    call(job.sides, position, states, job.constants, now)
    for pole in range(job.pole_count):
        same &= (now[pole] > 0) == (job.poles[pole] > 0)
    return same
