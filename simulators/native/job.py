"""The one record through which Python and the compiled integrator speak."""

import ctypes
import inspect
from typing import Any

LANES = 4  # the integrator works on so many numbers at once
STAGES = 7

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
    test_count: int
    cells: int  # in one row of the prediction
    start: float
    tolerance: float
    longest_step: float  # as a share of a piece
    prepare: "Formula"  # from `given` to `constants`, which begin with the initial states
    rates: "Formula"
    jacobian: "Formula"  # (states, states), values only
    tests: "Formula"  # values only: a formula changes branch where one changes sign
    readout: "Formula"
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

    # Memory, in jets.
    given: "Doubles"  # parameters, settings, and the one-hot segment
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
    signs: "Doubles"  # (2, tests)


FIELDS: dict[str, Any] = inspect.get_annotations(Job)
Job._fields_ = [
    (name, ctypes.c_double if kind is float else ctypes.c_int64) for name, kind in FIELDS.items()
]
