"""A stretch of the axis on which the rates are smooth: its steps, and the samples within them."""

import math

from simulators.native.integrator.linear import combine, copy
from simulators.native.integrator.primitives import at, call, compiled
from simulators.native.integrator.radau import attempt, evaluate, interpolate
from simulators.native.job import STAGES, Doubles, Job

_MAX_STEPS = 3000  # between two samples: a hopeless trial point must fail soon
_MAX_REJECTIONS = 60  # in a row
_EARLY, _NEGLIGIBLE = 0.15, 1e-8  # of the way from the start of a piece to the end of a step
_ROUNDING = 1e-15  # of a position


@compiled
def integrate(job: Job, begin: float, end: float) -> bool:
    """Takes `state` from `begin` to `end`, and reads out the samples on the way."""
    size, length = job.states * job.width, end - begin
    # On a jump itself, the rate is that of the other side or 0/0.
    margin = _ROUNDING * (abs(begin) + abs(end)) if job.test_count else 0.0
    if length <= 2 * margin:
        while next_position(job) <= end:
            _read_out(job, job.state)
        return True
    job.earliest, job.latest = begin + margin, end - margin
    tolerance = max(job.tolerance, margin / length)  # a steep ramp is known no better
    evaluate(job, job.rates, begin, job.state, job.slope)
    step, last_step, elapsed = _first_step(job, begin, length), 0.0, 0.0
    limit, rejections = job.steps + _MAX_STEPS, 0
    while job.steps < limit and rejections < _MAX_REJECTIONS:
        job.steps += 1
        step = min(step, job.longest_step * length)
        final = elapsed + 1.05 * step >= length
        if final:
            step = length - elapsed
        # A product that grows from 0 is far smaller early in a step than at its end, and would get
        # too few digits there. So an early sample shortens the step.
        planned, early = step, next_position(job) - begin
        if _NEGLIGIBLE * step < early < _EARLY * (elapsed + step):
            step, final = 0.9 * early / _EARLY - elapsed, False
        error = attempt(job, begin + elapsed, step, last_step, tolerance)
        # The error grows as the eighth power of the step.
        factor = 0.85 / math.sqrt(math.sqrt(math.sqrt(error)))
        if not error <= 1:
            step *= max(factor, 0.1) if error < math.inf else 0.3
            rejections += 1
            continue
        reached = length if final else elapsed + step
        while next_position(job) - begin <= reached:
            interpolate(job, (next_position(job) - begin - elapsed) / step, job.trial)
            combine(job.trial, job.trial, 1.0, job.state, size)
            _read_out(job, job.trial)
            limit = job.steps + _MAX_STEPS
        combine(job.state, job.state, 1.0, at(job.increments, (STAGES - 1) * size), size)
        for i in range(job.states):
            job.peaks[i] = max(job.peaks[i], abs(job.state[i * job.width]))
        if final:
            return True
        copy(job.previous, job.increments, STAGES * size)
        elapsed, last_step = reached, step
        evaluate(job, job.rates, begin + elapsed, job.state, job.slope)
        step *= min(factor, 1.0 if rejections else 4.0)
        if 4 * last_step < planned and not rejections:
            step, last_step = planned, 0.0
        rejections = 0
    return False


@compiled
def next_position(job: Job) -> float:
    """That of the run's next sample, or inf after its last."""
    return job.positions[job.ordered[job.sample]] if job.sample < job.last_sample else math.inf


@compiled
def _read_out(job: Job, states: Doubles) -> None:
    call(job.readout, next_position(job), states, job.constants, job.outputs)
    row = at(job.prediction, job.ordered[job.sample] * job.cells)
    for cell in range(job.cells):
        row[cell] = job.outputs[job.sources[cell]]
    job.sample += 1


@compiled
def _first_step(job: Job, begin: float, length: float) -> float:
    """Short enough to resolve the fastest decay."""
    evaluate(job, job.jacobian, begin, job.state, job.matrix)
    step = length
    for i in range(job.differential):
        speed = abs(job.matrix[i * job.states + i])
        if 0.1 < speed * step < math.inf:
            step = 0.1 / speed
    return step
