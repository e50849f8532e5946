"""T-optimality (Atkinson and Fedorov 1975): the misfit that a rival has left, once refitted.

Each rival is linearized at its least favourable parameters, so that the terms add up over the runs.
A search refits it to the design that was found, and repeats until the two agree.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from doe.merits.linearization import Linearization
from doe.merits.merit import Weighted
from doe.merits.rivals import RivalsMerit
from simulators.errors import InputError
from simulators.information import Covariance
from simulators.model import Array, Order, Runs

_RIDGE = 1e-9
_NOTHING = 1e-6  # of the misfit that an average run leaves
_MIMICKED = 1e-5  # of the predictions
_FAILED = 1e50
_PREFACTOR = 1e4  # a value that is fitted as a logarithm, bound or not


@dataclass(frozen=True)
class _Rival:
    """`root` makes its sensitivities orthonormal over the region, and `typical` is its misfit."""

    first: Linearization  # at its own estimates
    nearest: Linearization  # to the true model
    root: Array
    known: Array  # the products of those sensitivities and the misfit, over the runs so far
    typical: float
    weight: float


class TOptimal(RivalsMerit):
    """The most probable model is taken as true. The misfits count by the rivals' probabilities."""

    concave = True
    cumulative = True

    def __init__(self, true: Linearization, rivals: Sequence[_Rival], reference: Runs) -> None:
        super().__init__([true, *(each.nearest for each in rivals)], 0)
        self._true, self._rivals, self._reference = true, rivals, reference
        self._edges = np.cumsum([each.known.size for each in rivals])[:-1]

    @classmethod
    def of(
        cls, models: Sequence[Linearization], probabilities: Sequence[float], reference: Runs
    ) -> "TOptimal":
        """A model that all the others can mimic, as a special case of theirs, is passed over."""
        even = [(reference, np.full(reference.count, 1 / reference.count))]
        for leader in np.argsort(np.negative(probabilities), kind="stable").tolist():
            true = models[leader]
            sizes = true.rows_of(reference, extension=lambda _, jet: jet[:, :, :1])[:, -1]
            least = _MIMICKED**2 * np.nansum(sizes**2) / reference.count
            rivals = [
                _fitted(true, each, each.values, even, reference, max(probability, 1e-100))
                for each, probability in zip(models, probabilities, strict=True)
                if each is not true
            ]
            if distinct := [each for each in rivals if each.typical > least]:
                return cls(true, distinct, reference)
        raise InputError(
            "rivals: at the present values each model can mimic the others throughout the region, "
            "so no run tells them apart. Give other guesses, or widen the factor ranges."
        )

    def score(self, totals: Array) -> Array:
        weights = [each.weight for each in self._rivals]
        misfits = np.stack([_left(each)[0] for each in self._tables(totals)], axis=-1)
        return np.asarray(np.log(np.maximum(misfits @ weights, 1e-300)))

    def gradient(self, total: Array) -> Array:
        moves = (_left(each)[1] for each in self._tables(total))
        parts = [
            r.weight * np.outer(v, v).ravel() for r, v in zip(self._rivals, moves, strict=True)
        ]
        return np.asarray(np.concatenate(parts) / np.exp(self.score(total)))

    def fewest_runs(self, terms: Array) -> int:
        total, count = np.zeros(terms.shape[1]), 0
        for index, rival in enumerate(self._rivals):
            for _ in range(len(rival.known)):
                if _left(self._tables(total)[index])[0] > _NOTHING * rival.typical:
                    break
                sizes = np.linalg.slogdet(self._tables(terms + total)[index])[1]
                total, count = total + terms[sizes.argmax()], count + 1
        return max(count, 1)

    def refitted(self, design: Weighted) -> "TOptimal":
        true, reference = self._true, self._reference
        rivals = [
            _fitted(true, each.first, each.nearest.values, design, reference, each.weight)
            for each in self._rivals
        ]
        return TOptimal(true, rivals, reference)

    def afresh(self) -> "TOptimal":
        rivals = [replace(each, known=np.zeros_like(each.known)) for each in self._rivals]
        return TOptimal(self._true.afresh(), rivals, self._reference)

    def _from_forecasts(self, flat: Sequence[Array]) -> Array:
        terms = []
        for rival, own in zip(self._rivals, flat[1:], strict=True):
            moves = own[..., 1 : 1 + len(rival.root)] @ rival.root
            rows = np.concatenate([moves, flat[0][..., :1] - own[..., :1]], axis=2)
            terms.append((rows.mT @ rows).reshape(len(rows), -1))
        return np.hstack(terms)

    def _tables(self, totals: Array) -> list[Array]:
        return [
            rival.known
            + own.reshape(*own.shape[:-1], *rival.known.shape)
            + _RIDGE * np.diag([*np.ones(len(rival.known) - 1), rival.typical])
            for rival, own in zip(self._rivals, np.split(totals, self._edges, -1), strict=True)
        ]


def _left(table: Array) -> tuple[Array, Array]:
    """The sum of squares after least squares, and the combination of the columns that has it."""
    step = np.linalg.solve(table[..., :-1, :-1], table[..., :-1, -1:])[..., 0]
    left = table[..., -1, -1] - (step * table[..., -1, :-1]).sum(axis=-1)
    return left, np.concatenate([-step, np.ones((*step.shape[:-1], 1))], axis=-1)


def _fitted(
    true: Linearization,
    rival: Linearization,
    start: Array,
    design: Weighted,
    reference: Runs,
    weight: float,
) -> _Rival:
    """As close as it comes to the `true` model, over the runs so far and those of the `design`."""

    def rows_at(values: Array, parts: Weighted, *, history: bool) -> Array:
        def columns(runs: Runs, jet: Array) -> Array:
            own = rival.model.predict(values, runs, Order.SENSITIVITIES).jet[
                :, : jet.shape[1], :, 0
            ]
            return np.dstack([own[:, :, 1:][..., rival.shared], jet[:, :, 0] - own[:, :, 0]])

        blocks = [true.rows_of(*each, extension=columns) for each in true.history if history]
        for runs, weights in parts:
            roots = np.repeat(np.sqrt(weights)[runs.run_of_row], len(true.noise))
            blocks.append(true.rows_of(runs, extension=columns) * roots[:, None])
        rows = np.vstack([np.empty((0, true.rows.shape[1] + rival.shared.sum() + 1)), *blocks])
        return np.asarray(rows[:, true.rows.shape[1] :])

    low, high = np.array([(p.low, p.high) for p in rival.parameters])[rival.shared].T
    usable = np.isfinite(rows_at(rival.values, design, history=True)).all(axis=1)

    def rows_of(own: Array) -> Array:
        values = rival.values.copy()
        values[rival.shared] = own
        return rows_at(values, design, history=True)[usable]

    starts = np.unique([start[rival.shared], rival.values[rival.shared]], axis=0)
    own = min((_nearest(rows_of, each, low, high) for each in starts), key=lambda end: end[0])[1]
    rows, values = np.nan_to_num(rows_of(own)), rival.values.copy()
    values[rival.shared] = own
    inverse = Covariance.from_rows(rows[:, :-1], 1e-7).root
    wanted = own + inverse @ (rows[:, -1] @ rows[:, :-1] @ inverse)
    free = (low <= wanted) & (wanted <= high)  # the others press against a bound
    even = rows_at(
        values, [(reference, np.full(reference.count, 1 / reference.count))], history=False
    )
    even = np.nan_to_num(even)
    root = Covariance.from_rows(even[:, :-1] * free, 10 * rival.model.accuracy).root * free[:, None]
    known = np.nan_to_num(rows_at(values, [], history=True))
    known = np.column_stack([known[:, :-1] @ root, known[:, -1]])
    typical = float((even[:, -1] ** 2).sum() - ((even[:, -1] @ even[:, :-1] @ root) ** 2).sum())
    nearest = replace(rival, values=values)
    return _Rival(rival, nearest, root, known.T @ known, max(typical, 1e-300), weight)


def _nearest(
    rows_of: Callable[[Array], Array], start: Array, low: Array, high: Array
) -> tuple[float, Array]:
    """The least misfit, and where. A row has the sensitivities, and then the residual."""
    logged = (start > 0) & ((low >= 0) | (start > _PREFACTOR))
    latest: dict[bytes, Array] = {}

    def forward(values: Array) -> Array:
        return np.where(logged, np.log(np.maximum(values, 0.0)), values)

    def backward(position: Array) -> Array:
        return np.where(logged, np.exp(position), position)

    def rows(position: Array) -> Array:
        if (key := position.tobytes()) not in latest:
            latest.clear()
            latest[key] = rows_of(backward(position))
        return latest[key]

    def errors(position: Array) -> Array:
        return np.nan_to_num(-rows(position)[:, -1], nan=_FAILED, posinf=_FAILED, neginf=_FAILED)

    def slopes(position: Array) -> Array:
        scales = np.where(logged, backward(position), 1.0)
        return np.nan_to_num(rows(position)[:, :-1] * scales, posinf=0.0, neginf=0.0)

    found = least_squares(
        errors,
        np.clip(forward(start), forward(low), forward(high)),
        slopes,
        bounds=(forward(low), forward(high)),
        x_scale="jac",
        ftol=1e-12,
        gtol=None,
        max_nfev=100,
    )
    return float(found.cost), backward(found.x)
