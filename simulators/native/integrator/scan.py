"""The first place where a guard crosses. docs/solver.md explains the method."""

import math

from simulators.native.integrator.primitives import at, call, compiled
from simulators.native.integrator.tableau import TO_POWERS
from simulators.native.job import STAGES, Doubles, Job

_BISECTIONS = 64
_MOST_CELLS = 2_000_000
_NARROWEST = 4e-16  # of a position
_ERROR = 20.0  # times the tolerance of a step
_POWERS = STAGES + 1


@compiled
def next_crossing(job: Job, begin: float, end: float, watching: int) -> float:
    """The last position before it, or else `end`; or NaN if that is unsure. It sets `fired`.

    With `watching`, it looks at the guards that depend on states, over the step just taken.
    Without, it looks at the others.
    """
    count, job.fired = job.guard_count, -1
    first, left, right = job.levels, at(job.levels, 2 * count), at(job.levels, 4 * count)
    if watching:
        _take_path(job)
    _guards_at(job, begin, begin, end, watching, first)
    for guard in range(count):
        left[guard] = first[guard]
    low, width = begin, end - begin
    for cells in range(_MOST_CELLS):
        high = end if low + width >= end else low + width
        _guards_at(job, high, begin, end, watching, right)
        narrow = width <= _NARROWEST * max(abs(low), abs(high), 1e-6 * (end - begin))
        if not (narrow or _is_clear(job, low, high, begin, end, watching, cells)):
            width /= 2
            continue
        earliest = high
        for guard in range(count):
            below = first[guard] if first[guard] < 0 else 0.0
            if job.watching[guard] == watching and right[guard] < below - right[count + guard]:
                found = _last_before(job, guard, high, begin, end, watching)
                if job.fired < 0 or found < earliest:
                    earliest, job.fired = found, guard
            left[guard] = right[guard]
        if job.fired >= 0 or high == end:
            return earliest
        low, width = high, 2 * width
    return math.nan


@compiled
def guards_now(job: Job, position: float, out: Doubles) -> None:
    for i in range(job.states):
        _set_state(job, i, job.state[i * job.width])
    call(job.guards, position, job.probe, job.constants, out)


@compiled
def _is_clear(
    job: Job, low: float, high: float, begin: float, end: float, watching: int, cells: int
) -> bool:
    """Whether no guard can dip below 0 and come back between `low` and `high`."""
    count, n, width = job.guard_count, job.states, job.width
    lows, highs = job.probe, at(job.probe, (1 + 2 * n) * width)
    lows[0], highs[0] = low, high
    if watching:
        centre, radius = (low + high - 2 * begin) / (end - begin) - 1, (high - low) / (end - begin)
        for i in range(n):
            powers = _shifted(job, i, centre)
            spread = bend = 0.0
            for k in range(STAGES, 1, -1):
                spread = (spread + abs(powers[k])) * radius
                bend = (bend + k * abs(powers[k])) * radius
            spread = (spread + abs(powers[1])) * radius
            lows[(1 + i) * width], highs[(1 + i) * width] = powers[0] - spread, powers[0] + spread
            lows[(1 + n + i) * width] = 2 * (powers[1] - bend) / (end - begin)
            highs[(1 + n + i) * width] = 2 * (powers[1] + bend) / (end - begin)
    call(job.bounds, low, job.probe, job.constants, job.limits)
    left, right = at(job.levels, 2 * count), at(job.levels, 4 * count)
    patience = min(1 + (cells / 100) ** 4, 1e4)
    for guard in range(count):
        least, fall = job.limits[guard], job.limits[count + guard]
        rise, a, b = job.limits[2 * count + guard], left[guard], right[guard]
        allowed = min(job.levels[guard], 0.0) - patience * right[count + guard]
        if job.watching[guard] != watching or least >= allowed or (a != a and b != b):
            continue
        bounded = a + fall * (high - low) >= allowed or b - rise * (high - low) >= allowed
        if not (least > -math.inf and (fall >= 0 or rise <= 0 or bounded)):
            return False
    return True


@compiled
def _last_before(
    job: Job, guard: int, high: float, begin: float, end: float, watching: int
) -> float:
    low, now = begin, at(job.levels, 6 * job.guard_count)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        _guards_at(job, middle, begin, end, watching, now)
        if now[guard] < 0:
            high = middle
        else:
            low = middle
    return low


@compiled
def _guards_at(
    job: Job, position: float, begin: float, end: float, watching: int, out: Doubles
) -> None:
    for i in range(job.states * watching):
        value, place = 0.0, 2 * (position - begin) / (end - begin) - 1
        for k in range(STAGES, -1, -1):
            value = value * place + job.path[i * _POWERS + k]
        _set_state(job, i, value)
    call(job.guards, position, job.probe, job.constants, out)


@compiled
def _set_state(job: Job, i: int, value: float) -> None:
    size = abs(value) + job.floor * max(job.scales[i], job.peaks[i])
    job.probe[i * job.width] = value
    job.probe[(job.states + i) * job.width] = _ERROR * job.tolerance * size


@compiled
def _take_path(job: Job) -> None:
    for i in range(job.states):
        for k in range(_POWERS):
            power = 0.0
            for stage in range(STAGES):
                increment = job.increments[(stage * job.states + i) * job.width]
                power += TO_POWERS[k * STAGES + stage] * increment
            job.path[i * _POWERS + k] = power
        job.path[i * _POWERS] += job.state[i * job.width]


@compiled
def _shifted(job: Job, i: int, centre: float) -> Doubles:
    """That state's polynomial, in powers of the distance from `centre`."""
    powers = job.mixture
    for k in range(_POWERS):
        powers[k] = job.path[i * _POWERS + k]
    for done in range(STAGES):
        for k in range(STAGES - 1, done - 1, -1):
            powers[k] += centre * powers[k + 1]
    return powers
