"""From one piece to the next: modes, jumps, and the derivatives by the place of an event.

docs/solver.md explains the method.
"""

import math

from simulators.native.integrator.linear import combine, copy
from simulators.native.integrator.primitives import at, call, compiled
from simulators.native.integrator.radau import evaluate
from simulators.native.integrator.scan import guards_now
from simulators.native.integrator.unknowns import solve_unknowns
from simulators.native.job import Doubles, Job

_ROUNDING = 1e-15  # of a position


@compiled
def modes_of(job: Job) -> Doubles:
    """In `given`, where `fired` and `starting` follow them."""
    stages = job.switch_count + (job.switch_count > 0)
    before = job.parameter_count + job.setting_count + stages + job.term_count
    return at(job.given, before * job.width)


@compiled
def prepare(job: Job) -> None:
    call(job.prepare, job.start, job.state, job.given, job.constants)


@compiled
def note_guards(job: Job, position: float) -> None:
    """Before something changes. `settle` decides a tie only for a guard that it has changed."""
    guards_now(job, position, job.levels)
    call(job.changes, position, job.state, job.constants, job.turns)


@compiled
def settle(job: Job, position: float, crossed: int) -> bool:
    """Brings the modes and the unknowns into line with the states. That of `crossed` stays."""
    count, modes = job.guard_count, modes_of(job)
    now, turns = at(job.levels, 2 * count), at(job.turns, 3 * count)
    solved = job.differential == job.states or solve_unknowns(job, position, job.state)
    for _ in range(4 * count):
        guards_now(job, position, now)
        call(job.changes, position, job.state, job.constants, turns)
        wrong = -1
        for guard in range(count - 1, -1, -1):
            same = now[guard] == job.levels[guard] and turns[guard] == job.turns[guard]
            tie = now[guard] == 0 and turns[2 * count + guard] > 0 and not same
            below = now[guard] < -now[count + guard] and now[guard] != job.levels[guard]
            held = crossed >= 0 and (
                job.owners[guard] == job.owners[crossed]
                or job.families[guard] == job.families[crossed]
            )
            if (tie or below) and turns[2 * count + guard] >= 0 and not held:
                wrong = guard
        if wrong < 0:
            return solved
        modes[job.owners[wrong] * job.width] = turns[count + wrong]
        prepare(job)
        solved = job.differential == job.states or solve_unknowns(job, position, job.state)
    return solved and count == 0


@compiled
def cross(job: Job, position: float) -> bool:
    """Takes the states and the modes across the crossing of the guard that has `fired`."""
    n, width, fired, modes = job.differential, job.width, job.fired, modes_of(job)
    size, margin = job.states * width, _ROUNDING * abs(position) + 1e-300
    modes[job.mode_count * width] = fired
    prepare(job)
    job.earliest, job.latest = -math.inf, position - margin
    note_guards(job, position)
    ahead, back, jumped = job.previous, at(job.previous, size), at(job.previous, 2 * size)
    moves = _find_lag(job, position)
    call(job.jump, position, job.state, job.constants, jumped)
    if moves:
        _slide(job, position, ahead)
        copy(job.trial, job.state, size)
        combine(job.trial, job.state, 1.0, ahead, n * width)
        call(job.jump, position, job.trial, job.constants, jumped)
    combine(job.state, job.state, 1.0, jumped, n * width)
    copy(jumped, job.state, size)

    old = modes[job.owners[fired] * width]
    for guard in range(job.guard_count):
        own = at(modes, job.owners[guard] * width)
        if job.families[guard] == job.families[fired] and own[0] == old:
            own[0] = job.turns[job.guard_count + guard]
    prepare(job)
    job.earliest, job.latest = position + margin, math.inf
    solved = settle(job, position, fired)
    for _ in range(2 * moves):  # each round settles one order of derivative
        _slide(job, position, back)
        combine(back, ahead, -1.0, back, n * width)
        combine(job.state, jumped, 1.0, back, n * width)
        solved &= n == job.states or solve_unknowns(job, position, job.state)
    return solved


@compiled
def _find_lag(job: Job, position: float) -> bool:
    """Whether the event moves with a parameter or a setting. `lag` then says by how much."""
    width, lag = job.width, job.lag
    slope = at(lag, width)
    evaluate(job, job.crossing, position, job.state, lag)
    evaluate(job, job.bends, position, job.state, job.curvatures)
    lag[0], sizes = 0.0, 0.0
    for entry in range(1, width):
        parameter, setting = _parts(job, entry)
        if parameter and setting:
            lag[entry] += slope[setting] * lag[parameter] + slope[parameter] * lag[setting]
            lag[entry] += job.curvatures[0] * lag[setting] * lag[parameter]
        lag[entry] /= -slope[0]
        sizes += abs(lag[entry])
    return 0 < sizes < math.inf


@compiled
def _slide(job: Job, position: float, out: Doubles) -> None:
    """How much the states change over the `lag`, in the present modes."""
    width, lag = job.width, job.lag
    evaluate(job, job.rates, position, job.state, job.slope)
    evaluate(job, job.bends, position, job.state, job.curvatures)
    for entry in range(width):
        parameter, setting = _parts(job, entry)
        for i in range(job.differential):
            rate = at(job.slope, i * width)
            change = lag[entry] * rate[0]
            if parameter and setting:
                change += lag[setting] * rate[parameter] + lag[parameter] * rate[setting]
                change += lag[setting] * lag[parameter] * job.curvatures[1 + i]
            out[i * width + entry] = change


@compiled
def _parts(job: Job, entry: int) -> tuple[int, int]:
    """The entries by its parameter alone and by its setting alone; 0 for one that it lacks."""
    parameter, setting = job.by_parameter[entry], job.by_setting[entry]
    return (1 + job.setting_count + parameter if parameter >= 0 else 0), 1 + setting
