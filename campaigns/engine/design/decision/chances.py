"""How likely each limit is to hold at some conditions: linearized, and by drawing parameters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from campaigns.engine.design import safety
from campaigns.engine.design.basis import at_estimates, typical_quantile
from campaigns.engine.design.decision.goal import Condition, Goal
from doe.region.limits import Limits
from doe.region.trajectory import subdivided, trajectory_checks
from doe.search.sampling import even_points
from estimation import Estimate, Fit
from estimation.inference.prediction import averaging, errors_of, new_run_parameters
from simulators.margins import allowed_length
from simulators.model import Array, Order, Runs

_CERTAIN = 7.0  # standard deviations
_IN_THE_TAIL = 12  # draws that lie beyond the bound
_DRAWS = (240, 4000)
_ROUNDING = 1e-6  # of a bounded quantity


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Of one constraint, where it is likeliest to break. A probability is None if unknown.

    `position` and `quantity` are where its bound comes nearest to the limit, as at a peak.
    `stretch` is the safety margin that it needs, as a multiple of the one that a search takes.
    """

    condition: Condition
    position: float | None
    quantity: Estimate
    margin: float
    gradient: Array
    linearized: float | None
    drawn: float | None = None
    stretch: float | None = None
    if_known: float | None = None  # the probability, were the estimates exact

    @property
    def probability(self) -> float | None:
        return min((p for p in (self.linearized, self.drawn) if p is not None), default=None)

    @property
    def holds(self) -> bool:
        if self.condition.safety == 0.5:
            return self.margin >= -_ROUNDING * abs(self.quantity.estimate)
        return self.probability is not None and self.probability >= self.condition.safety


class Chances:
    """One model's fit, as the process sees it."""

    def __init__(self, goal: Goal, fit: Fit, upcoming: int) -> None:
        self.goal, self.fit = goal, fit
        self.linearization = at_estimates(goal.process, fit, upcoming)
        self.covariance, self._count = new_run_parameters(fit)[1], len(goal.process.parameters)
        self.level = max((each.safety for each in goal.conditions), default=0.5)

    @cached_property
    def limits(self) -> Limits | None:
        """With a first guess at the margins, for the highest confidence that any asks for."""
        process, own = self.goal.process, self.linearization
        if not process.graph.limit_labels:
            return None
        if self.level == 0.5 or not (self.covariance or own.sharing.variations):
            return safety.limits_at(process, own)
        root = self.covariance.root if self.covariance else np.empty((self._count, 0))
        spread = root * typical_quantile(self.fit, self.level)
        return safety.with_margin(process, own, spread, self.goal.region, self.level)

    def first_stretches(self) -> dict[str, float]:
        most = ndtri(self.level) or 1.0
        return {each.label: float(ndtri(each.safety) / most) for each in self.goal.conditions}

    def objective(self, run: Runs) -> Estimate:
        return replace(self._estimate(self._objective(run)), unit=self.goal.unit)

    def gradient(self, run: Runs) -> Array:
        """That of the objective."""
        return self._objective(run)[1 : 1 + self._count]

    def verdicts(self, run: Runs) -> list[Verdict]:
        run = Runs.of(run.settings, self._along(run.settings, finely=True))
        jets = self.linearization.predict(run, Order.SENSITIVITIES).jet[..., 0]
        return [self._verdict(each, run, jets) for each in self.goal.conditions]

    def _along(self, settings: Array, *, finely: bool) -> list[Array] | None:
        """The positions at which one run is looked at, to its end."""
        layout, limits = self.goal.process.layout, self.limits
        if (checks := trajectory_checks(layout.axis, layout.factors)) is None:
            return None
        moments = (limits.finely() if finely else limits).moments if limits else None
        positions = np.append(checks, moments(settings)[0, :, 0] if moments else [])
        positions = np.union1d(positions, subdivided(checks) if finely else [])
        return [np.unique(np.minimum(positions, self.goal.last(settings[0]) or 0.0))]

    def _objective(self, run: Runs) -> Array:
        jet = self.linearization.predict(replace(run, rough=False), Order.SENSITIVITIES).jet
        return jet[0, self.goal.objective, :, 0]

    def _estimate(self, jet: Array) -> Estimate:
        value = float(jet[0])
        error, multiple = map(float, errors_of(self.fit, jet[1 : 1 + self._count]))
        if not np.isfinite(error):
            return Estimate(value, None, None, "undetermined")
        width = multiple * error
        status = "poorly determined" if width > abs(value) else "determined"
        return Estimate(value, error, (value - width, value + width), status)  # type: ignore[arg-type]

    def _verdict(self, condition: Condition, run: Runs, jets: Array) -> Verdict:
        rows = slice(-1 if condition.relation.margin.calls("final") else 0, None)
        margins, quantities = jets[rows, condition.margin], jets[rows, condition.quantity]
        gradients, varying = margins[:, 1 : 1 + self._count], margins[:, 1 + self._count :]
        errors, multiples = errors_of(self.fit, gradients, max(condition.safety, 0.75))
        scatter, logged = np.linalg.norm(varying, axis=1), self._on_logarithm(condition)
        distances = self._distances(margins[:, 0], quantities[:, 0], logged=logged)
        lengths = np.hypot(multiples * errors, ndtri(condition.safety) * scatter)
        at = int(
            np.lexsort([distances, np.nan_to_num(distances / (lengths + 1e-300), nan=-np.inf)])[0]
        )
        distance, margin = float(distances[at]), float(margins[at, 0])
        room = margins[:, 0] - np.nan_to_num(lengths, posinf=0.0)
        nearest = int(np.nan_to_num(room, nan=-np.inf).argmin())
        positions = np.zeros(len(margins)) if run.positions is None else run.positions[rows]
        found = Verdict(
            condition=condition,
            position=None if run.positions is None else float(positions[nearest]),
            quantity=self._estimate(quantities[nearest]),
            margin=margin,
            gradient=gradients[at],
            linearized=None,
        )
        if not np.isfinite([errors[at], distance]).all():
            return found
        if not (errors[at] or scatter[at]):
            kept = float(margin >= -_ROUNDING * max(abs(quantities[at, 0]), 1e-300))
            return replace(found, linearized=kept, if_known=kept)

        def length(z: float) -> float:
            multiple = errors_of(self.fit, gradients[at], float(ndtr(z)))[1]
            return float(np.hypot(multiple * errors[at], z * scatter[at]))

        reach = _CERTAIN
        if length(_CERTAIN) > abs(distance):
            reach = brentq(lambda z: length(z) - abs(distance), 0, _CERTAIN, xtol=1e-7)
        found = replace(
            found,
            linearized=float(ndtr(np.copysign(reach, distance))),
            if_known=float(ndtr(distance / (scatter[at] + 1e-300))),
        )
        if self.limits is None or self.limits.spread is None:
            return found
        widening = multiples[at] * errors[at] / ndtri(max(condition.safety, 0.75))
        drawn = np.sort(self._drawn(found, run.settings, positions[at], margins[at, 1:], widening))
        shares = (np.arange(len(drawn)) + 0.5) / len(drawn)
        shortfall = np.array([margin - np.interp(1 - condition.safety, shares, drawn)])
        needed = self._distances(shortfall, quantities[[at], 0], logged=logged)[0]
        needed = max(length(ndtri(condition.safety)), needed) * (condition.safety > 0.5)
        return replace(
            found,
            drawn=1 - float(np.interp(0.0, drawn, shares, left=0.0, right=1.0)),
            stretch=float(needed / (np.linalg.norm(margins[at, 1:] @ self.limits.spread) or 1.0)),
        )

    def _on_logarithm(self, condition: Condition) -> bool:
        pairs = (
            zip(self.limits.labels, self.limits.on_logarithm, strict=True) if self.limits else ()
        )
        return condition.from_above and any(
            own and label == condition.label for label, own in pairs
        )

    def _distances(self, margins: Array, quantities: Array, *, logged: bool) -> Array:
        """What a margin is worth, where the errors are normal in the quantity's logarithm."""
        if not (logged and self.limits):
            return margins
        return allowed_length(margins, quantities + margins, self.limits.floor)

    def _drawn(
        self, verdict: Verdict, settings: Array, position: float, gradient: Array, error: float
    ) -> Array:
        """The least margin of a run, for each draw of the parameters and of how the run goes.

        The draws are evenly spaced along the margin's gradient, on which they give it that `error`.
        So a linear margin has exactly its linearized probability, and few draws are needed.
        """
        assert self.covariance and self.limits
        own, condition = self.linearization, verdict.condition
        along = gradient[: self._count] @ self.covariance.root
        scale = error / (np.linalg.norm(along) or 1.0)
        direction = np.append(scale * along, gradient[self._count :])
        count = int(np.clip(_IN_THE_TAIL / (1 - condition.safety), *_DRAWS))
        normal = ndtri(even_points(count, len(direction)))
        direction = direction / (np.linalg.norm(direction) or 1.0)
        spaced = ndtri((np.arange(count) + 0.5) / count)
        normal += np.outer(spaced - normal @ direction, direction)
        if samples := self._along(settings, finely=False):
            final = condition.relation.margin.calls("final")
            samples = [np.union1d(samples[0][-1 if final else 0 :], [position])] * count
        runs = Runs.of(np.repeat(settings, count, axis=0), samples)
        values = self._moved(scale * normal[:, : len(along)])
        margins = own.sharing.varied(own.model, values, runs, normal[:, len(along) :]).values
        least = margins[:, condition.margin].reshape(count, -1).min(axis=1)
        worst = -1e6 * max(abs(verdict.margin), error)  # for a run that cannot be solved
        return np.where(np.isfinite(least), np.maximum(least, worst), worst)

    def _moved(self, steps: Array) -> Array:
        """In logarithms and at the reference temperature, where the errors are nearly normal."""
        fit = self.fit
        assert fit.covariance and self.covariance
        coordinates, size = fit.descent.coordinates(fit.values), fit.covariance.root.shape[1]
        root = coordinates.inverse_jacobian(fit.values) @ fit.covariance.root
        positions = coordinates.forward(fit.values) + steps[:, :size] @ root.T
        values = np.array([coordinates.backward(each) for each in positions]) @ averaging(fit).T
        values += steps[:, size:] @ self.covariance.root[:, size:].T  # of per-run parameters
        low, high = np.array([(p.low, p.high) for p in self.goal.process.parameters]).T
        return np.asarray(np.clip(values, low, high))
