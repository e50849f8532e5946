"""Where an abs, min or max of the axis changes branch, as at the edges of a feed pulse."""

from simulators.native.integrator.primitives import at, call, compiled
from simulators.native.job import Job

_BISECTIONS = 64


@compiled
def next_kink(job: Job, begin: float, end: float, spacing: float) -> float:
    """The first position past a change of branch, or else `end`.

    It probes at `spacing` and at the samples. A narrower pulse is found too, since the abs or min
    at its peak changes branch for good.
    """
    call(job.tests, begin, job.state, job.constants, job.signs)
    low, sample = begin, job.sample
    while low < end:
        high = min(low + spacing, end) if low + spacing > low else end
        if sample < job.last_sample and job.positions[job.ordered[sample]] <= high:
            high = job.positions[job.ordered[sample]]
            sample += 1
        if _has_changed(job, high):
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                if _has_changed(job, middle):
                    high = middle
                else:
                    low = middle
            return high
        low = high
    return end


@compiled
def _has_changed(job: Job, position: float) -> bool:
    now = at(job.signs, job.test_count)
    call(job.tests, position, job.state, job.constants, now)
    changed = False
    for test in range(job.test_count):
        changed |= (now[test] > 0) != (job.signs[test] > 0)
    return changed
