"""The data, run by run, with weights that need no fit of the model."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.integral.equations.approximants import EXACT_WEIGHT, Samples, scatter
from estimation.likelihood.objectives import placeholder_noise
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem
from simulators.model import Array, Indices, Mask
from simulators.symbolic.split import SplitEquations

FEWEST_SAMPLES = 4

# An integral carries the errors of the large values over to the small ones, so relative noise must
# not make those count for too much.
_SMALLEST_SHARE = 0.05
_PRIOR_FREEDOM = 1.0
_LEAST_VARIANCE = 1e-12  # as a share of the placeholder's


@dataclass(frozen=True)
class Run:
    """Tables are (rows, responses). A response that was not measured has weight 0."""

    label: str
    rows: slice  # in the problem
    parameters: Indices  # where its declared parameters stand among the problem's
    settings: Array
    positions: Array
    observed: Array
    precision: Array  # 1/σ
    start: float
    span: float
    exact_starts: Array  # NaN where not known

    def fractions(self, positions: Array) -> Array:
        return (positions - self.start) / self.span

    def informative(self, response: int) -> Mask:
        """A measurement of an exact initial value tells nothing."""
        exact = (self.positions == self.start) & ~np.isnan(self.exact_starts[response])
        return np.asarray((self.precision[:, response] > 0) & ~exact)

    def distinct_samples(self, response: int) -> int:
        """An exact initial value counts as one."""
        count = len(set(self.positions[self.informative(response)].tolist()))
        return count + (count > 0 and not np.isnan(self.exact_starts[response]))

    def samples(self, response: int) -> Samples:
        rows = self.informative(response)
        precision = self.precision[rows, response]
        columns = [
            self.fractions(self.positions[rows]),
            self.observed[rows, response],
            (precision / precision.max()) ** 2,
        ]
        if not np.isnan(exact := self.exact_starts[response]):
            first = (0.0, exact, EXACT_WEIGHT)
            columns = [np.append(*pair) for pair in zip(first, columns, strict=True)]
        return Samples(*columns)


def split_into_runs(problem: FitProblem, equations: SplitEquations) -> list[Run]:
    """Those that hold a measurement."""
    axis, positions = equations.graph.system.axis, problem.runs.positions
    assert axis is not None and positions is not None
    floor = _SMALLEST_SHARE * problem.magnitudes
    noise = placeholder_noise(problem)
    precision = Weighting.of(problem, noise, np.maximum(np.abs(problem.observed), floor)).cells
    runs = []
    for index, rows in enumerate(problem.runs.row_slices()):
        last = positions[rows][problem.present[rows].any(axis=1)].max(initial=-np.inf)
        if last == -np.inf:
            continue
        end = axis.end if equations.two_point and axis.end is not None else last
        settings = problem.runs.settings[index]
        runs.append(
            Run(
                label=problem.run_labels[index] if problem.run_labels else str(index + 1),
                rows=rows,
                parameters=problem.index_by_run[index],
                settings=settings,
                positions=np.minimum(positions[rows], end),
                observed=problem.observed[rows],
                precision=precision[rows],
                start=axis.start,
                span=end - axis.start,
                exact_starts=equations.exact_starts(settings),
            )
        )
    if all(each.known and each.kind == "constant" for each in noise):
        return runs

    # Both the size of a value and the level of unknown noise are read off a smooth curve.
    sizes = problem.observed.copy()
    squares, freedom = np.zeros((2, len(noise)))
    for run in runs:
        for response in range(len(noise)):
            if run.distinct_samples(response) >= FEWEST_SAMPLES:
                used = run.informative(response)
                fit, left, free = scatter(run.samples(response))
                sizes[run.rows][used, response] = fit[-used.sum() :]
                squares[response] += left * run.precision[used, response].max() ** 2
                freedom[response] += free
    known = np.array([each.known for each in noise])
    total = freedom[~known].sum()
    pooled = squares[~known].sum() / total if total else 1.0
    variances = (squares + _PRIOR_FREEDOM * pooled) / (freedom + _PRIOR_FREEDOM)
    precision = Weighting.of(problem, noise, np.maximum(np.abs(sizes), floor)).cells
    precision /= np.sqrt(np.where(known, 1.0, np.maximum(variances, _LEAST_VARIANCE)))
    return [replace(run, precision=precision[run.rows]) for run in runs]
