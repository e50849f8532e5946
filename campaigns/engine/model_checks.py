"""Whether the runs so far could have shown the model to be wrong."""

from collections.abc import Sequence

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design.basis import linearization_of
from campaigns.engine.design.designer import Designer
from campaigns.engine.setup import Setup
from doe.checks import allowed_runs, unexposed
from doe.problem import DesignProblem
from doe.search.sampling import even_points
from estimation import Fit
from simulators.errors import SeqdoeError
from simulators.findings import Finding
from simulators.model import Runs

_OVER_THE_REGION = 1.5  # how wrong the model could be unseen, in standard deviations
_AT_A_POINT = 2.5

UNTESTED = Finding(
    "model-untested",
    "Check the model first, with `seqdoe ask --check`: these runs could hardly have shown it to "
    "be wrong between them, and every error bar assumes that it is right.",
)


def is_tested(designer: Designer, fit: Fit, measured: Sequence[Run]) -> bool | None:
    """Over the runs that the limits allow; None if there is no telling."""
    try:
        basis = designer.basis(fit, measured, [])
        linearization, setup = basis.linearization, designer.setup
        problem = DesignProblem(
            linearization, designer.region, setup.constraints, limits=designer.limits(basis)
        )
        with np.errstate(all="ignore"):
            runs = designer.region.runs(allowed_runs(problem, np.random.default_rng(0))[1])
    except SeqdoeError:
        return None
    return bool(np.sqrt((unexposed(linearization, runs, runs) ** 2).mean()) < _OVER_THE_REGION)


def about_predictions(
    setup: Setup, fit: Fit, measured: Sequence[Run], wanted: Runs
) -> list[Finding]:
    """Between the runs; a prediction beyond them has a finding of its own."""
    if fit.covariance is None:
        return []
    made = fit.problem.runs
    low, high = made.settings.min(axis=0), made.settings.max(axis=0)
    inside = ((low <= wanted.settings) & (wanted.settings <= high)).all(axis=1)[wanted.run_of_row]
    if made.positions is not None and wanted.positions is not None:
        inside &= wanted.positions <= made.positions.max()
    if not inside.any():
        return []
    sizes = unexposed(linearization_of(setup, fit, measured), _between(setup, made), wanted)
    rows = np.flatnonzero(inside & (sizes > _AT_A_POINT))
    if not len(rows):
        return []
    worst = rows[sizes[rows].argmax()] + 1
    where = f"in {len(rows)} of these {len(sizes)} rows, such as row {worst}"
    where = "there" if len(sizes) == 1 else where
    return [
        Finding(
            "model-untested",
            f"No run has tested the model {where}. The bands hold only if its form is right "
            "between the runs. `seqdoe ask --check` or `seqdoe design --check` gives runs that "
            "test it.",
        )
    ]


def _between(setup: Setup, made: Runs) -> Runs:
    """Runs that fill the box of those that were made."""
    shares = even_points(32 if setup.model.costly else 128, made.settings.shape[1])
    settings = made.settings.min(axis=0) + shares * np.ptp(made.settings, axis=0)
    for factor in setup.layout.factors:
        for column in (
            range(len(settings.T))[setup.layout.slices[factor.name]] if factor.levels else ()
        ):
            levels = np.unique(made.settings[:, column])
            settings[:, column] = levels[(shares[:, column] * len(levels)).astype(int)]
    if made.positions is None or setup.layout.axis is None:
        return Runs.of(settings)
    positions = np.linspace(setup.layout.axis.start, made.positions.max(), 9)[1:]
    return Runs.of(settings, [positions] * len(settings))
