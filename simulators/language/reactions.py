"""Species balances from reaction equations such as `A + 2 B -> C`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

from simulators.errors import InputError
from simulators.language.expressions import Call, Expression, Name, Node

_ARROW = re.compile(r"(<->|<=>|⇌|->|=>|→)")
_REVERSIBLE = ("<->", "<=>", "⇌")
_SPECIES = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)?\s*\*?\s*([^\W\d]\w*)")


@dataclass(frozen=True)
class Reaction:
    reactants: Mapping[str, float]
    products: Mapping[str, float]
    reversible: bool

    @classmethod
    def parse(cls, text: str, place: str) -> "Reaction":
        parts = _ARROW.split(text)
        if len(parts) != 3:
            raise InputError(
                f'{place}: "{text}" needs exactly one arrow. Write one step per reaction, '
                'such as "A + 2 B -> C" or "A <-> B".'
            )
        return cls(_side(parts[0], place), _side(parts[2], place), parts[1] in _REVERSIBLE)

    @property
    def changes(self) -> dict[str, float]:
        """Each species' net stoichiometric coefficient."""
        return {
            name: self.products.get(name, 0.0) - self.reactants.get(name, 0.0)
            for name in (*self.reactants, *self.products)
        }

    def mass_action(self, forward: Node, reverse: Node | None) -> Node:
        rate = _times_concentrations(forward, self.reactants)
        if reverse is None:
            return rate
        return Call("-", (rate, _times_concentrations(reverse, self.products)))


def balance(
    species: str, reactions: Mapping[str, Reaction], other_terms: Expression | None
) -> Expression:
    """Σ coefficient × rate, where a reaction's name stands for its rate, plus `other_terms`."""
    total: Node = other_terms.tree if other_terms else 0.0
    for name, reaction in reactions.items():
        if change := reaction.changes.get(species):
            total = Call("+", (total, Call("*", (change, Name(name)))))
    text = other_terms.text if other_terms else f"the balance of {species}"
    return Expression(total, text, f"states.{species}.derivative")


def _side(text: str, place: str) -> dict[str, float]:
    coefficients: dict[str, float] = {}
    if text.strip() in ("", "0"):
        return coefficients
    for term in text.split("+"):
        match = _SPECIES.fullmatch(term.strip())
        if not match:
            raise InputError(
                f"{place}: '{term.strip()}' is not a species. Write a name, with any coefficient "
                "before it, such as '2 B'."
            )
        coefficients[match[2]] = coefficients.get(match[2], 0.0) + float(match[1] or 1)
    return coefficients


def _times_concentrations(constant: Node, orders: Mapping[str, float]) -> Node:
    powers = (Call("**", (Name(name), order)) for name, order in orders.items())
    return reduce(lambda product, power: Call("*", (product, power)), powers, constant)
