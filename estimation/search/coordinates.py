"""The coordinates that a fit moves in: Arrhenius reparameterization and logarithms.

With c = sign / (R T*), the rate constant at the reference temperature is k* = A exp(-c E).
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimation.problem import FitProblem
from simulators.language.variables import ArrheniusTerm
from simulators.model import Array, Mask

Form = Literal["auto", "log", "centered", "none"]

_FALLBACK_TEMPERATURE = 298.15


@dataclass(frozen=True)
class ArrheniusPair:
    prefactor: int
    energy: int
    term: ArrheniusTerm
    reference_temperature: float

    @property
    def slope(self) -> float:
        return self.term.sign / (self.term.gas_constant * self.reference_temperature)


def arrhenius_pairs(problem: FitProblem) -> tuple[ArrheniusPair, ...]:
    """The terms whose A and E are both fitted. An A that is used twice is paired once."""
    index = {name: i for i, name in enumerate(problem.names)}
    energies = {term.energy for term in problem.reference_temperatures}
    pairs: dict[int, ArrheniusPair] = {}
    for term, temperature in problem.reference_temperatures.items():
        if term.prefactor in index and term.energy in index and term.prefactor not in energies:
            a, e = index[term.prefactor], index[term.energy]
            reference = temperature or _effective_temperature(problem, a, e, term)
            pairs.setdefault(a, ArrheniusPair(a, e, term, reference))
    return tuple(pairs.values())


def _effective_temperature(problem: FitProblem, a: int, e: int, term: ArrheniusTerm) -> float:
    """For a T that is computed: ∂f/∂E = -sign A (∂f/∂A) / (R T) gives its weighted mean."""
    point = problem.at(problem.guess)
    if point is None:
        return _FALLBACK_TEMPERATURE
    scaled = point.sensitivities / problem.magnitudes[:, None]
    by_log_a, by_e = scaled[..., a] * problem.guess[a], scaled[..., e]
    with np.errstate(all="ignore"):
        mean = -term.sign * (by_log_a**2).sum() / (by_log_a * by_e).sum() / term.gas_constant
    return float(mean) if 1 < mean < 1e5 else _FALLBACK_TEMPERATURE


@dataclass(frozen=True)
class Coordinates:
    """A one-to-one map of the parameters: first A to k* in each pair, then the logarithms."""

    pairs: tuple[ArrheniusPair, ...]
    logged: Mask

    @classmethod
    def of_form(
        cls, form: Form, pairs: tuple[ArrheniusPair, ...], problem: FitProblem, values: Array
    ) -> "Coordinates":
        """The coordinates that `form` names, where `values` allows its logarithms."""
        logged = np.zeros(len(values), dtype=bool)
        if form in ("auto", "log"):
            for pair in pairs:
                logged[pair.prefactor] = True
                logged[pair.energy] = form == "log" or problem.low[pair.energy] >= 0
        return cls(() if form == "none" else pairs, logged & (values > 0))

    @classmethod
    def for_solver(
        cls,
        form: Form,
        pairs: tuple[ArrheniusPair, ...],
        problem: FitProblem,
        values: Array,
        *,
        logarithms: bool,
    ) -> "Coordinates":
        """Logarithms cross decades in a few steps, but cannot leave 0: a fit alternates.

        Real bounds on A are no box in k*, so such an A is not centered.
        """
        named = cls.of_form(form, pairs, problem, values)
        logged = (problem.low >= 0) & (values > 0) & logarithms
        for pair in pairs:
            logged[pair.prefactor] = named.logged[pair.prefactor]
            logged[pair.energy] = named.logged[pair.energy] and logarithms
        unbounded = np.isin(problem.low, (0, -np.inf)) & np.isinf(problem.high)
        centered = tuple(pair for pair in named.pairs if unbounded[pair.prefactor])
        return cls(centered, logged)

    def forward(self, values: Array) -> Array:
        position = values.copy()
        position[self.logged] = np.log(values[self.logged])
        for pair in self.pairs:
            exponent = -pair.slope * values[pair.energy]
            if self.logged[pair.prefactor]:
                position[pair.prefactor] += exponent
            else:
                position[pair.prefactor] *= np.exp(exponent)
        return position

    def backward(self, position: Array) -> Array:
        values = position.copy()
        values[self.logged] = np.exp(position[self.logged])
        for pair in self.pairs:
            values[pair.prefactor] *= np.exp(pair.slope * values[pair.energy])
        return values

    def jacobian(self, values: Array) -> Array:
        """∂values/∂position, (parameters, parameters)."""
        jacobian = np.diag(np.where(self.logged, values, 1.0))
        for pair in self.pairs:
            a, e = pair.prefactor, pair.energy
            if not self.logged[a]:
                jacobian[a, a] = np.exp(pair.slope * values[e])
            jacobian[a, e] = values[a] * pair.slope * jacobian[e, e]
        return jacobian

    def inverse_jacobian(self, values: Array) -> Array:
        """∂position/∂values, (parameters, parameters)."""
        inverse = np.diag(1 / np.where(self.logged, values, 1.0))
        for pair in self.pairs:
            a, e = pair.prefactor, pair.energy
            if not self.logged[a]:
                inverse[a, a] = np.exp(-pair.slope * values[e])
            inverse[a, e] = -pair.slope * values[a] * inverse[a, a]
        return inverse

    def box(self, problem: FitProblem) -> tuple[Array, Array]:
        """The bounds on the position. Those of a centered A are 0 or infinite, as are k*'s."""
        plain = replace(self, pairs=())
        low = np.where(self.logged, np.maximum(problem.low, 0.0), problem.low)
        return plain.forward(low), plain.forward(problem.high)

    def scales(self, problem: FitProblem, values: Array) -> Array:
        """A step of about this size in each coordinate is a large one."""
        position = np.abs(self.forward(values))
        sizes = problem.typical_sizes(values)
        scales = np.where(position > 1e-6 * sizes, position, sizes)
        for pair in self.pairs:
            scales[pair.prefactor] = position[pair.prefactor] or 1.0
            scales[pair.energy] = max(scales[pair.energy], 1 / abs(pair.slope))
        return np.where(self.logged, 1.0, scales)
