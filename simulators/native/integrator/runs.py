"""The loop over the runs of a call, and over the pieces of each."""

import math

from simulators.native.integrator.events import cross, modes_of, note_guards, prepare, settle
from simulators.native.integrator.linear import copy
from simulators.native.integrator.piece import integrate, next_position, note_peaks, read_out_to
from simulators.native.integrator.primitives import at, compiled
from simulators.native.integrator.scan import next_crossing
from simulators.native.job import MOST_EVENTS, Job

_WORK = 2_000_000  # steps × numbers, or some 0.1 s, after which Python gets to see a Ctrl-C
_STALLS, _STALLED = 50, 1e-9  # events in a row for each guard, within that share of the run
_FLOORS = (1e-6, 1e-3)  # the second is for rates that are not smooth at 0, or lose digits there
_EXPECTED = 1e-4  # of the smallest initial value: the scale of a state that starts at 0
_UNRESOLVED = 1e-2  # of its scale
_SLOPE_SLACK = 30.0  # derivatives by the settings only steer a search


@compiled
def solve_runs(job: Job) -> None:
    """Goes on from `sample`, for some whole runs."""
    limit = job.steps + _WORK // (job.states * job.width)
    while job.sample < job.rows and job.steps <= limit:
        first = last = job.sample
        run = job.run_of_row[first]
        while last < job.rows and job.run_of_row[last] == run:
            last += 1
        job.last_sample = last
        _take_up(job, run)
        solved = False
        for floor in _FLOORS:
            job.floor = floor
            solved = solved or _solve_to_scale(job, first)
        job.solved[run] = solved
        job.failures += not solved
        job.sample = last


@compiled
def _take_up(job: Job, run: int) -> None:
    """Sets the run's parameters and settings, and the sizes that go with them."""
    width = job.width
    parameters = at(job.parameters, run * job.parameter_stride)
    settings = at(job.settings, run * job.setting_count)
    for i in range(job.parameter_count):
        job.given[i * width] = parameters[i]
    for i in range(job.setting_count):
        job.given[(job.parameter_count + i) * width] = settings[i]
    for entry in range(width):
        parameter, setting = job.by_parameter[entry], job.by_setting[entry]
        size = 1.0
        if parameter >= 0:
            size *= _nonzero(abs(parameters[parameter]), 1.0)
        if setting >= 0:
            size *= _nonzero(job.spans[setting], _nonzero(abs(settings[setting]), 1.0))
        job.units[entry] = 1 / size
        job.slack[entry] = _SLOPE_SLACK if setting >= 0 else 1.0


@compiled
def _nonzero(value: float, otherwise: float) -> float:
    return value if value != 0 else otherwise


@compiled
def _solve_to_scale(job: Job, first: int) -> bool:
    """Solves again if a state stayed so far below its scale that it escaped the error control."""
    _begin_run(job, first)
    smallest = math.inf
    for i in range(job.states):
        job.scales[i] = abs(job.constants[i * job.width])
        if i < job.differential:
            smallest = min(smallest, _nonzero(job.scales[i], math.inf))
    for i in range(job.states):
        job.scales[i] = _nonzero(
            job.scales[i], _EXPECTED * (smallest if smallest < math.inf else 1)
        )
    if not _solve(job, first):
        return False
    unresolved = False
    for i in range(job.states):
        if 0 < job.peaks[i] < _UNRESOLVED * job.scales[i]:
            job.scales[i], unresolved = job.peaks[i], True
    return not unresolved or _solve(job, first)


@compiled
def _solve(job: Job, first: int) -> bool:
    """The integrator restarts at each switch of a profile, each knot of a log and each event."""
    job.sample = first
    begin, last = job.start, job.positions[job.ordered[job.last_sample - 1]]
    if not begin <= next_position(job) <= last < math.inf:
        return False
    switch = _begin_run(job, first)
    copy(job.state, job.constants, job.states * job.width)
    for i in range(job.states):
        job.peaks[i] = 0.0
    settles = job.guard_count > 0 or job.differential < job.states
    if settles and not _settle_start(job):
        return False
    events = stalls = 0
    while events < MOST_EVENTS and stalls <= _STALLS * job.guard_count:
        end, job.fired = min(switch, last), -1
        if job.timed_count and end > begin:
            end = next_crossing(job, begin, end, 0)
        # The knots of a log lie too close to make a piece of each stretch.
        span = last - job.start if end == job.knots[job.knot] else end - begin
        if end != end or not integrate(job, begin, end, job.longest_step * span):
            return False
        stalls = stalls + 1 if job.reached - begin < _STALLED * (last - job.start) else 0
        begin = job.reached
        if not read_out_to(job, begin):
            return False
        if job.sample == job.last_sample:
            return True
        if job.fired >= 0:
            events, job.stride = events + 1, 0.0
            if not cross(job, begin):
                return False
            note_peaks(job)
        else:
            stalls = 0
            note_guards(job, begin)
            switch = _enter_segment(job, begin)
            if settles and not settle(job, begin, -1):
                return False
    return False


@compiled
def _begin_run(job: Job, first: int) -> float:
    job.knot, job.stride = job.first_knots[job.run_of_row[first] if job.term_count else 0], 0.0
    modes = modes_of(job)
    for i in range(job.mode_count + 2):
        modes[i * job.width] = 0.0
    return _enter_segment(job, job.start)


@compiled
def _settle_start(job: Job) -> bool:
    for guard in range(job.guard_count):
        job.levels[guard] = math.nan
    starting = at(modes_of(job), (job.mode_count + 1) * job.width)
    starting[0] = 1.0
    prepare(job)
    solved: bool = settle(job, job.start, -1)
    starting[0] = 0.0
    prepare(job)
    return solved


@compiled
def _enter_segment(job: Job, begin: float) -> float:
    """Works out the constants of the segment that follows `begin`, and returns its end."""
    stage, width = 0, job.width
    while stage < job.switch_count and job.switches[stage] <= begin:
        stage += 1
    if stage and job.switches[stage - 1] == begin:
        job.stride = 0.0
    segment = at(job.given, (job.parameter_count + job.setting_count) * width)
    if job.switch_count:
        for i in range(job.switch_count + 1):
            segment[i * width] = i == stage
        segment = at(segment, (job.switch_count + 1) * width)
    while job.knots[job.knot] <= begin:
        job.knot += 1
    for i in range(job.term_count):
        segment[i * width] = job.terms[job.knot * job.term_count + i]
    prepare(job)
    switch = job.switches[stage] if stage < job.switch_count else math.inf
    return min(switch, job.knots[job.knot])
