"""The loop over the runs of a call, and over the pieces of each."""

import math

from simulators.native.integrator.kinks import next_kink
from simulators.native.integrator.linear import copy
from simulators.native.integrator.piece import integrate, next_position
from simulators.native.integrator.primitives import at, call, compiled
from simulators.native.job import Job

_WORK = 2_000_000  # steps × numbers, or some 0.1 s, after which Python gets to see a Ctrl-C
_PROBES = 200
_MAX_PIECES = 100_000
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
    _enter_segment(job, -math.inf)
    smallest = math.inf
    for i in range(job.states):
        job.scales[i] = abs(job.constants[i * job.width])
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
    """The integrator restarts at each switch of a profile and at each kink."""
    job.sample = first
    begin, last = job.start, job.positions[job.ordered[job.last_sample - 1]]
    if not begin <= next_position(job) <= last < math.inf:
        return False
    switch = _enter_segment(job, -math.inf)
    copy(job.state, job.constants, job.states * job.width)
    for i in range(job.states):
        job.peaks[i] = 0.0
    for _ in range(_MAX_PIECES):
        end = max(min(switch, last), begin)
        if job.test_count:
            end = next_kink(job, begin, end, (last - job.start) / _PROBES)
        if not integrate(job, begin, end):
            return False
        if end == last:
            return True
        if end >= switch:
            switch = _enter_segment(job, switch)
        begin = end
    return False


@compiled
def _enter_segment(job: Job, begin: float) -> float:
    """Works out the constants of the segment that follows `begin`, and returns its end."""
    segment = 0
    while segment < job.switch_count and job.switches[segment] <= begin:
        segment += 1
    if job.switch_count:
        one_hot = at(job.given, (job.parameter_count + job.setting_count) * job.width)
        for i in range(job.switch_count + 1):
            one_hot[i * job.width] = i == segment
    call(job.prepare, job.start, job.state, job.given, job.constants)
    return job.switches[segment] if segment < job.switch_count else math.inf
