"""One step of Radau IIA, for the states and all their derivatives.

The derivatives obey linear equations with the states' own Jacobian, so one small set of inverses
serves them all.
"""

import math

from simulators.native.integrator.linear import (
    combine,
    copy,
    invert_blocks,
    multiply,
    squared_norm,
)
from simulators.native.integrator.primitives import (
    at,
    call,
    compiled,
    load,
    magnitude,
    memory,
    spread,
    store,
)
from simulators.native.integrator.tableau import (
    BARYCENTRIC,
    BLOCKS,
    FROM_BLOCKS,
    INTO_BLOCKS,
    LARGEST_PRODUCT,
    NODES,
    SLOPE_AT_START,
    SLOPES_AT_NODES,
)
from simulators.native.job import LANES, STAGES, Doubles, Formula, Job

_ITERATIONS = 12
_CONVERGED = 0.03  # of the error allowed
_STALLED = 0.5  # rounding can keep the corrections from shrinking further


@compiled
def evaluate(job: Job, formula: Formula, position: float, states: Doubles, out: Doubles) -> None:
    call(formula, min(max(position, job.earliest), job.latest), states, job.constants, out)


@compiled
def attempt(job: Job, position: float, step: float, last_step: float, tolerance: float) -> float:
    """Fills `increments`. Returns the error over what is allowed; inf if Newton's method fails.

    `last_step` is 0 at the start of a piece.
    """
    size = job.states * job.width
    _extrapolate(job, step, last_step)
    _weigh(job, tolerance)
    combine(job.trial, job.state, 1.0, at(job.increments, STAGES // 2 * size), size)
    evaluate(job, job.jacobian, position + NODES[STAGES // 2] * step, job.trial, job.matrix)
    invert_blocks(job, step, BLOCKS)
    last_change = math.inf
    for iteration in range(_ITERATIONS):
        _correct(job, position, step)
        _weigh(job, tolerance)
        squares = 0.0
        for stage in range(STAGES):
            squares += squared_norm(at(job.scratch, stage * size), job.weights, size)
        change = math.sqrt(squares / STAGES)
        # What is left after this correction, if the next ones shrink as it did.
        shrinking = 1.0 if iteration == 0 else min(max(3 * change / last_change, 0.02), 1.0)
        if change * shrinking <= _CONVERGED or last_change / 2 < change <= _STALLED:
            return _error(job, step, last_step)
        if not change < (last_change if iteration > 3 else math.inf):
            break
        last_change = change
    return math.inf


@compiled
def interpolate(job: Job, fraction: float, out: Doubles) -> None:
    """The change of the states from the start of the step to a `fraction` of it."""
    _lagrange(fraction, job.mixture)
    _mix(out, job.mixture, job.increments, job.states * job.width)


@compiled
def _mix(out: Doubles, shares: Doubles, stages: Doubles, size: int) -> None:
    for i in range(0, size, LANES):
        lanes = spread(0.0)
        for stage in range(STAGES):
            lanes = lanes + spread(shares[stage]) * load(stages, stage * size + i)
        store(out, i, lanes)


@compiled
def _lagrange(fraction: float, shares: Doubles) -> None:
    before, after = fraction, 1.0
    for stage in range(STAGES):
        shares[stage] = BARYCENTRIC[stage] * before
        before *= fraction - NODES[stage]
    for stage in range(STAGES - 1, -1, -1):
        shares[stage] *= after
        after *= fraction - NODES[stage]


@compiled
def _extrapolate(job: Job, step: float, last_step: float) -> None:
    """A first guess of the increments, from the last step's polynomial or else from the slope."""
    size = job.states * job.width
    if last_step > 0:
        for stage in range(STAGES):
            _lagrange(1 + NODES[stage] * step / last_step, at(job.mixture, stage * STAGES))
            job.mixture[stage * STAGES + STAGES - 1] -= 1
        _across_stages(job, job.increments, job.mixture, job.previous)
    else:
        for stage in range(STAGES):
            for i in range(size):
                job.increments[stage * size + i] = NODES[stage] * step * job.slope[i]


@compiled
def _across_stages(job: Job, out: Doubles, matrix: Doubles, stages: Doubles) -> None:
    multiply(out, matrix, stages, STAGES, STAGES, job.states * job.width)


@compiled
def _weigh(job: Job, tolerance: float) -> None:
    """A derivative is judged against itself and against its state, whichever is larger."""
    width, state, weights = job.width, job.state, job.weights
    change = at(job.increments, (STAGES - 1) * job.states * width)
    for i in range(job.states):
        first = i * width
        before, after = abs(state[first]), abs(state[first] + change[first])
        size = spread((before + after) / 2 + job.floor * max(job.scales[i], job.peaks[i]))
        for j in range(0, width, LANES):
            start = load(state, first + j)
            own = magnitude(start) + magnitude(start + load(change, first + j))
            allowed = (spread(0.25) * own + size * load(job.units, j)) * load(job.slack, j)
            store(weights, first + j, spread(1 / tolerance) / allowed)


@compiled
def _correct(job: Job, position: float, step: float) -> None:
    """One iteration of Newton's method. It leaves its correction in `scratch`."""
    n, width = job.states, job.width
    size = n * width
    _across_stages(job, job.scratch, memory(SLOPES_AT_NODES), job.increments)
    for stage in range(STAGES):
        residual, slope = at(job.residuals, stage * size), at(job.scratch, stage * size)
        combine(job.trial, job.state, 1.0, at(job.increments, stage * size), size)
        evaluate(job, job.rates, position + NODES[stage] * step, job.trial, residual)
        combine(residual, residual, -1 / step, slope, job.differential * width)
    _across_stages(job, job.scratch, memory(INTO_BLOCKS), job.residuals)
    for block in range(BLOCKS):
        first, rows = max(2 * block - 1, 0) * size, n if block == 0 else 2 * n
        inverse = at(job.inverses, block * 4 * n * n)
        multiply(at(job.corrections, first), inverse, at(job.scratch, first), rows, rows, width)
    _across_stages(job, job.scratch, memory(FROM_BLOCKS), job.corrections)
    combine(job.increments, job.increments, 1.0, job.scratch, STAGES * size)


@compiled
def _error(job: Job, step: float, last_step: float) -> float:
    """The larger of two errors: that at the end of the step, and that of a sample within it."""
    n, size = job.states, job.states * job.width
    _mix(job.scratch, memory(SLOPE_AT_START), job.increments, size)
    copy(job.trial, job.slope, size)
    combine(job.trial, job.trial, -1 / step, job.scratch, job.differential * job.width)
    multiply(job.scratch, job.inverses, job.trial, n, n, job.width)
    at_end = squared_norm(job.scratch, job.weights, size)
    if last_step == 0:
        return math.sqrt(at_end)
    # A fast species ends each step right however long it is, and can be far out in between. How
    # far shows in how the polynomial misses the start of the last step.
    back = -last_step / step
    interpolate(job, back, job.scratch)
    combine(job.scratch, job.scratch, 1.0, at(job.previous, (STAGES - 1) * size), size)
    product = back
    for stage in range(STAGES):
        product *= back - NODES[stage]
    within = squared_norm(job.scratch, job.weights, size) * (2 * LARGEST_PRODUCT / product) ** 2
    return math.sqrt(max(at_end, within))
