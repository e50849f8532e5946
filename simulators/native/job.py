"""The one record through which Python and the compiled integrator speak."""

import ctypes
import inspect
from typing import Any

LANES = 4  # the integrator works on so many numbers at once
STAGES = 7
MOST_EVENTS = 1_000_000  # in a run

# Addresses in Python, and pointers in the integrator.
Doubles = Any
Integers = Any
Formula = Any  # void f(double position, double *states, double *constants, double *out)


class Job(ctypes.Structure):
    """A model, a call's runs, and the integrator's memory. It serves one thread at a time.

    A jet is a value and its derivatives, `width` numbers in all, the value first.
    """

    # The model. The last `states - differential` equations are algebraic: 0 = rate.
    states: int
    differential: int
    width: int
    parameter_count: int
    setting_count: int
    switch_count: int
    term_count: int  # in a row of a `Course`
    guard_count: int
    timed_count: int  # of guards that depend on no state
    mode_count: int
    pole_count: int
    cells: int  # in one row of the prediction
    start: float
    tolerance: float
    longest_step: float  # as a share of a piece
    prepare: "Formula"  # from `given` to `constants`, which begin with the initial states
    rates: "Formula"
    jacobian: "Formula"  # (states, states), values only
    readout: "Formula"
    # See `Dynamics` and `Guards`. Those that take `probe` in place of the states give only values.
    guards: "Formula"  # each guard, then its noise; `probe` has the states, then their errors
    bounds: "Formula"  # `probe` has the box
    changes: "Formula"  # values only
    crossing: "Formula"
    bends: "Formula"  # values only
    jump: "Formula"
    balance: "Formula"
    balance_jacobian: "Formula"  # values only
    sides: "Formula"  # values only
    owners: "Integers"
    families: "Integers"
    watching: "Integers"
    switches: "Doubles"
    spans: "Doubles"  # the range of each setting, or 0
    by_parameter: "Integers"  # for each entry of a jet, what it is differentiated by, or -1
    by_setting: "Integers"
    sources: "Integers"  # for each cell, its place in `outputs`

    # The call.
    rows: int
    parameter_stride: int  # 0 if the runs share their parameters
    parameters: "Doubles"
    settings: "Doubles"
    positions: "Doubles"
    knots: "Doubles"  # of each run's `Course` in turn, with inf after each
    terms: "Doubles"  # a row for each of `knots`
    first_knots: "Integers"  # by run
    run_of_row: "Integers"
    ordered: "Integers"  # the rows, by run and then by position
    prediction: "Doubles"
    solved: "Integers"  # by run, 1 or 0

    # How far it has come.
    sample: int  # the next of `ordered` to be read out
    last_sample: int  # the first of the next run
    steps: int
    failures: int
    floor: float  # the share of its peak down to which a state keeps its relative accuracy
    earliest: float  # the rates are asked about no position outside these two
    latest: float
    knot: int  # the one that ends the present segment
    reached: float  # where the last piece ended
    fired: int  # the guard that ended it, or -1
    stride: float  # the step that was to come next, if the rates have stayed continuous; or 0

    # Memory, in jets.
    given: "Doubles"  # parameters, settings, the segment, the modes, `fired` and `starting`
    constants: "Doubles"
    outputs: "Doubles"
    state: "Doubles"
    slope: "Doubles"
    trial: "Doubles"
    weights: "Doubles"  # 1 / the error allowed
    increments: "Doubles"  # (stages, states): from the start of the step to each stage
    previous: "Doubles"  # those of the last step
    residuals: "Doubles"
    scratch: "Doubles"
    corrections: "Doubles"
    probe: "Doubles"
    lag: "Doubles"  # the fired guard and its slope; then how far the event moves
    units: "Doubles"  # one jet: the natural size of each derivative of a state of size 1
    slack: "Doubles"  # one jet: how many times the tolerance each entry is allowed

    # Memory, in numbers.
    scales: "Doubles"  # by state, the least that its peak is taken to be
    peaks: "Doubles"
    matrix: "Doubles"  # the Jacobian
    shifted: "Doubles"  # the real and the imaginary part of the matrix being inverted
    inverses: "Doubles"
    pivots: "Integers"
    mixture: "Doubles"  # (stages, stages)
    path: "Doubles"  # (states, stages + 1): the step's polynomial, from -1 to 1
    levels: "Doubles"  # (4, 2, guards): what `guards` gave at four places
    limits: "Doubles"  # what `bounds` gave
    turns: "Doubles"  # (2, 3, guards): what `changes` gave before an event, and now
    curvatures: "Doubles"  # what `bends` gave
    poles: "Doubles"  # (2, poles)


FIELDS: dict[str, Any] = inspect.get_annotations(Job)
Job._fields_ = [
    (name, ctypes.c_double if kind is float else ctypes.c_int64) for name, kind in FIELDS.items()
]
