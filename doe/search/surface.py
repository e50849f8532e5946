"""A design problem as its optimizers see it: terms and margins at points of the unit box."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from doe.merits.merit import Merit
from doe.region.box import Region
from doe.region.limits import Limits
from simulators.model import Array, Indices, Mask, Runs
from simulators.progress import tally
from simulators.symbolic.constraints import Constraints


@dataclass(frozen=True)
class Survey:
    """What was found at some points of the unit box. One where the model fails is not feasible.

    Attributes:
        points: (points, coordinates)
        terms: (points, terms): what each adds to the total that is scored.
        margins: (points, constraints), at least 0 where kept.
        violation: (points,), 0 within the tolerance and inf on failure.
        term_slopes: (points, terms, coordinates), if asked for.
        margin_slopes: (points, constraints, coordinates), if asked for.
        weights: How many runs each point stands for; by default one.
    """

    points: Array
    terms: Array
    margins: Array
    violation: Array
    term_slopes: Array | None = None
    margin_slopes: Array | None = None
    weights: Array | None = None

    @property
    def counts(self) -> Array:
        """How many runs each point stands for."""
        return np.ones(len(self.points)) if self.weights is None else self.weights

    @property
    def total(self) -> Array:
        """The terms of all the runs together."""
        return self.terms.sum(axis=0) if self.weights is None else self.weights @ self.terms

    @property
    def feasible(self) -> Mask:
        """Which points keep every constraint."""
        return np.asarray(self.violation == 0)

    def take(self, rows: Indices | Mask | list[int]) -> "Survey":
        """Returns those `rows` alone, without slopes or weights."""
        return Survey(self.points[rows], self.terms[rows], self.margins[rows], self.violation[rows])

    def join(self, other: "Survey") -> "Survey":
        """Returns these points and then the `other` ones, without slopes or weights."""
        return Survey(
            np.vstack([self.points, other.points]),
            np.vstack([self.terms, other.terms]),
            np.vstack([self.margins, other.margins]),
            np.concatenate([self.violation, other.violation]),
        )


@dataclass
class Tally:
    """The runs evaluated, and those at which the model failed. Copies of a surface share it."""

    evaluations: int = 0
    failures: int = 0


@dataclass
class Surface:
    """A design problem as a search sees it: a score and margins at points of a unit box.

    Attributes:
        region: Turns points into runs.
        constraints: Those on the settings alone.
        limits: Those on predictions.
        accuracy: The model's relative error.
        costly: Whether each run takes a solve.
        scales: What each margin is divided by, by label, so that its unit does not matter.
        merit: What is scored. Without one, the surface only tells what is feasible.
        tally: Counts the evaluations.
        shortcut: A quicker way to this merit's terms.
    """

    region: Region
    constraints: Constraints
    limits: Limits | None
    accuracy: float
    costly: bool
    scales: Mapping[str, float] = field(default_factory=dict)
    merit: Merit | None = None
    tally: Tally = field(default_factory=Tally)
    shortcut: Callable[[Array, bool], Survey] | None = None

    def __post_init__(self) -> None:
        self.labels = self.constraints.labels + (self.limits.column_labels if self.limits else ())
        self.equalities: Mask = np.zeros(len(self.labels), dtype=bool)
        self.equalities[: len(self.constraints.labels)] = self.constraints.equalities
        self.tolerance = max(1e-9, 30 * self.accuracy)
        self._divisors = np.array([self.scales.get(label, 1.0) for label in self.labels])[:, None]

    def survey(self, points: Array, *, slopes: bool = False, runs: Runs | None = None) -> Survey:
        """Returns what is found at `points`, which stand for `runs`; with `slopes` if asked."""
        tally("points tried", len(points))
        if self.shortcut and runs is None and len(points):
            survey = self.shortcut(points, slopes)
            self.tally.evaluations += len(points)
            self.tally.failures += int(np.count_nonzero(survey.violation == np.inf))
            return survey
        runs = runs or self.region.runs(points)
        margins = self.constraints.margins(runs.settings)[:, :, None]
        if slopes:
            margins = np.concatenate([margins, self.constraints.slopes(runs.settings)], axis=2)
        terms = np.zeros((len(points), 0, margins.shape[2]))
        if self.limits:
            kept = self.limits.margins(runs, slopes=slopes, scored=self.merit is not None)
            margins = np.concatenate([margins, kept], axis=1)
        if self.merit:
            terms = self.merit.terms(runs, slopes=slopes)
        margins = margins / self._divisors
        violation = self.violation(margins[:, :, 0])
        failed = ~np.isfinite(terms[:, :, 0].sum(axis=1) + violation)
        self.tally.evaluations += len(points)
        if failed.any():
            violation[failed], terms[failed] = np.inf, 0.0
            self.tally.failures += int(failed.sum())
        found = (points, terms[:, :, 0], margins[:, :, 0], violation)
        if not slopes:
            return Survey(*found)
        chained = (self.region.chain(points, each[:, :, 1:]) for each in (terms, margins))
        return Survey(*found, *(np.where(np.isfinite(each), each, 0.0) for each in chained))

    def violation(self, margins: Array, tolerance: float | None = None) -> Array:
        """Returns the worst shortfall in each row of `margins`, or 0 within the `tolerance`."""
        shortfalls = np.where(self.equalities, np.abs(margins), -margins)
        worst = shortfalls.max(axis=1, initial=0.0)
        return np.where(worst <= (self.tolerance if tolerance is None else tolerance), 0.0, worst)

    def score(self, totals: Array) -> Array:
        """Returns the score of each of `totals`, (..., terms); -inf where there is none."""
        assert self.merit is not None
        scores = self.merit.score(totals)
        return np.where(np.isnan(scores), -np.inf, scores)

    def scores(self, survey: Survey, others: Array | float = 0.0) -> Array:
        """Returns the score of each point of `survey`, added to `others`; -inf if barred."""
        return np.where(survey.feasible, self.score(survey.terms + others), -np.inf)

    def total_score(self, survey: Survey, others: Array | float = 0.0) -> float:
        """Returns the score of all the points of `survey` together, with the terms of `others`."""
        if not survey.feasible.all():
            return -np.inf
        return float(self.score(survey.total + others))
