"""Species balances from reaction equations such as `A + 2 B -> C`."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

from simulators.errors import InputError
from simulators.language.expressions import Call, Expression, Name, Node, parse

_ARROW = re.compile(r"(<->|<=>|⇌|->|=>|→)")
_REVERSIBLE = ("<->", "<=>", "⇌")
_NAME = r"[^\W\d]\w*"
_CHARGE = r"\^[0-9]*[+-]|\^[+-][0-9]+|\++|-+"
_SPECIES = re.compile(rf"({_NAME})({_CHARGE})?")
_TERMS = (
    re.compile(rf"([0-9]+\.?[0-9]*|\.[0-9]+)?\s*\*?\s*({_NAME}(?:{_CHARGE})?)"),
    re.compile(rf"(.*?[^\s*])(?:\s*\*\s*|\s+|(?<=\)))({_NAME}(?:{_CHARGE})?)"),
)
# A plus that clings to a name is a charge, unless another species follows it.
_OWN_PLUS = re.compile(r"(?<=[\w+])\+\s*(?:\+|$)|(?<=\^)\+")
_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹]*[⁺⁻]")
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻−", "0123456789+--")


@dataclass(frozen=True)
class Reaction:
    """Each side has a coefficient by species: a number, or a formula."""

    reactants: Mapping[str, Node]
    products: Mapping[str, Node]
    reversible: bool

    @classmethod
    def parse(cls, text: str, place: str) -> "Reaction":
        """With the species as they are written, charges included."""
        parts = _ARROW.split(text)
        if len(parts) != 3:
            raise InputError(
                f'{place}: "{text}" needs exactly one arrow. Write one step per reaction, '
                'such as "A + 2 B -> C" or "A <-> B".'
            )
        return cls(_side(parts[0], place), _side(parts[2], place), parts[1] in _REVERSIBLE)

    def renamed(self, names: Mapping[str, str]) -> "Reaction":
        sides = (self.reactants, self.products)
        left, right = (_summed((names[n], each) for n, each in side.items()) for side in sides)
        return Reaction(left, right, self.reversible)

    @property
    def changes(self) -> dict[str, Node]:
        """Each species' net stoichiometric coefficient."""
        used = (
            (name, -each if isinstance(each, float) else Call("neg", (each,)))
            for name, each in self.reactants.items()
        )
        return _summed([*used, *self.products.items()])

    @property
    def formed(self) -> set[str]:
        net = {name: self.changes[name] for name in self.products}
        return {name for name, each in net.items() if not isinstance(each, float) or each > 0}

    def mass_action(self, forward: Node, reverse: Node | None) -> Node:
        rate = _times_concentrations(forward, self.reactants)
        if reverse is None:
            return rate
        return Call("-", (rate, _times_concentrations(reverse, self.products)))


def species_names(written: Iterable[str]) -> dict[str, str]:
    """The name of each species in formulas: what stands before its charge.

    Where two would share that, an ion keeps its charge as in Fe_3p or A_m.
    """
    parts = {each: _name_and_charge(each) for each in written}
    sharing = Counter(name for name, _ in set(parts.values()))
    return {
        each: f"{name}_{abs(charge) if abs(charge) > 1 else ''}{'p' if charge > 0 else 'm'}"
        if charge and sharing[name] > 1
        else name
        for each, (name, charge) in parts.items()
    }


def is_ion(text: str) -> bool:
    match = _SPECIES.fullmatch(plainly(text))
    return bool(match and match[2])


def plainly(text: str) -> str:
    """With raised charges lowered: SO4²⁻ is SO4^2-, and H⁺ is H+."""
    return _RAISED.sub(lambda m: "^" * (len(m[0]) > 1) + m[0], text).translate(_LOWERED)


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


def _name_and_charge(written: str) -> tuple[str, int]:
    match = _SPECIES.fullmatch(written)
    assert match is not None
    mark = match[2] or ""
    return match[1], (mark.count("+") - mark.count("-")) * int(mark.strip("^+-") or 1)


def _side(text: str, place: str) -> dict[str, Node]:
    if text.strip() in ("", "0"):
        return {}
    terms: list[tuple[str, Node]] = []
    for term in _terms(plainly(text)):
        match = _TERMS[0].fullmatch(term) or _TERMS[1].fullmatch(term)
        if not match:
            raise InputError(
                f"{place}: '{term}' is not a species. Write a name, with any coefficient before "
                "it and any charge after it, such as '2 B', 'y B', 'H+' or 'SO4^2-'."
            )
        terms.append((match[2], parse(match[1] or 1, place).tree))
    return _summed(terms)


def _terms(text: str) -> list[str]:
    cuts, depth = [-1], 0
    for index, letter in enumerate(text):
        depth += (letter == "(") - (letter == ")")
        if letter == "+" and not depth and not _OWN_PLUS.match(text, index):
            cuts.append(index)
    return [text[begin + 1 : end].strip() for begin, end in pairwise([*cuts, len(text)])]


def _summed(terms: Iterable[tuple[str, Node]]) -> dict[str, Node]:
    sums: dict[str, Node] = {}
    for name, term in terms:
        before = sums.get(name, 0.0)
        if isinstance(before, float) and isinstance(term, float):
            sums[name] = before + term
        else:
            sums[name] = Call("+", (before, term)) if before else term
    return sums


def _times_concentrations(constant: Node, orders: Mapping[str, Node]) -> Node:
    powers = (Call("**", (Name(name), order)) for name, order in orders.items())
    return reduce(lambda product, power: Call("*", (product, power)), powers, constant)
