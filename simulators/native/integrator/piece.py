"""A stretch of the axis on which the rates are smooth: its steps, and the samples within them."""

import math

from simulators.native.integrator.linear import combine, copy
from simulators.native.integrator.primitives import at, call, compiled
from simulators.native.integrator.radau import attempt, evaluate, interpolate
from simulators.native.integrator.scan import next_crossing
from simulators.native.integrator.unknowns import solve_unknowns
from simulators.native.job import STAGES, Doubles, Job

_MAX_STEPS = 3000  # between two samples: a hopeless trial point must fail soon
_MAX_REJECTIONS = 60  # in a row
_EARLY, _NEGLIGIBLE = 0.15, 1e-8  # of the way from the start of a piece to the end of a step
_ROUNDING = 1e-15  # of a position
_INSTANT = 1e-12  # of a position: a sample so soon after an event was meant to be at it


@compiled
def integrate(job: Job, begin: float, end: float, longest: float) -> bool:
    """Takes `state` from `begin` to `end`, and reads out the samples on the way.

    It stops short where a guard of the states crosses, and then changes `reached` and `fired`.
    """
    size, length, timed = job.states * job.width, end - begin, job.fired
    job.reached = end
    # On a jump itself, the rate is that of the other side or 0/0.
    margin = _ROUNDING * (abs(begin) + abs(end)) if job.guard_count else 0.0
    if length <= 2 * margin:
        return read_out_to(job, end)
    job.earliest, job.latest = begin + margin, end - margin
    tolerance = max(job.tolerance, margin / length)  # a steep ramp is known no better
    evaluate(job, job.rates, begin, job.state, job.slope)
    step, last_step, elapsed = _first_step(job, begin, length), 0.0, 0.0
    # Nothing checks a first step between its ends, so a long one must pass no sample.
    if job.timed_count == job.guard_count and next_position(job) >= end:
        step = max(step, job.stride)
    limit, rejections = job.steps + _MAX_STEPS, 0
    while job.steps < limit and rejections < _MAX_REJECTIONS:
        job.steps += 1
        step = min(step, longest)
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
        if job.timed_count < job.guard_count:
            here, there = begin + elapsed, end if final else begin + reached
            crossing = next_crossing(job, here, there, 1) if there > here else there
            if crossing != crossing:
                return False
            if job.fired >= 0 and there > here:
                job.reached, reached, final = crossing, crossing - begin, True
            else:
                job.fired = timed
        while next_position(job) - begin <= reached:
            interpolate(job, (next_position(job) - begin - elapsed) / step, job.trial)
            combine(job.trial, job.trial, 1.0, job.state, size)
            if not _read_out(job, job.trial):
                return False
            limit = job.steps + _MAX_STEPS
        change = at(job.increments, (STAGES - 1) * size)
        if job.reached < end:
            change = job.trial
            interpolate(job, (reached - elapsed) / step, change)
        combine(job.state, job.state, 1.0, change, size)
        note_peaks(job)
        if final:
            job.stride = step * min(factor, 4.0)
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
def note_peaks(job: Job) -> None:
    for i in range(job.states):
        job.peaks[i] = max(job.peaks[i], abs(job.state[i * job.width]))


@compiled
def read_out_to(job: Job, position: float) -> bool:
    """The samples up to `position`, from the states as they are."""
    solved = True
    while next_position(job) <= position + _INSTANT * abs(position):
        copy(job.trial, job.state, job.states * job.width)
        solved &= _read_out(job, job.trial)
    return solved


@compiled
def _read_out(job: Job, states: Doubles) -> bool:
    """An unknown such as [H+] is solved for again, to have its digits however small it is."""
    solved = job.differential == job.states or solve_unknowns(job, next_position(job), states)
    call(job.readout, next_position(job), states, job.constants, job.outputs)
    row = at(job.prediction, job.ordered[job.sample] * job.cells)
    for cell in range(job.cells):
        row[cell] = job.outputs[job.sources[cell]]
    job.sample += 1
    return solved


@compiled
def _first_step(job: Job, begin: float, length: float) -> float:
    """Short enough to resolve the fastest decay."""
    evaluate(job, job.jacobian, begin, job.state, job.matrix)
    step = length if job.differential == job.states else 1e-3 * length
    for i in range(job.differential):
        speed = abs(job.matrix[i * job.states + i])
        if 0.1 < speed * step < math.inf:
            step = 0.1 / speed
    return step
