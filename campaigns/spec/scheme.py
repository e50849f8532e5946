"""The states, rates and additions that a spec's chemistry comes to."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from campaigns.spec.model import ReactionSpec, StateSpec
from campaigns.spec.reactor import AdditionSpec
from campaigns.spec.schema import Spec
from simulators.errors import InputError, suggest
from simulators.language.expressions import Call, Expression, Name, Node, parse
from simulators.language.reactions import Reaction, balance, is_ion, plainly, species_names
from simulators.language.system import VOLUME, Addition, State, System
from simulators.units.convert import conversion

Entry = TypeVar("Entry")


class Scheme:
    """A species that is declared as something else is held at that value, like a solvent.

    Attributes:
        names: The name in formulas of each species, by how it is written.
        declared: The entries of [states] by those names, and the reactor's volume.
        unknowns: The entries of [unknowns] by those names.
        species: Those of the reactions that are states.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        written = {
            name: Reaction.parse(each.equation, f"reactions.{name}")
            for name, each in spec.reactions.items()
        }
        ions = [plainly(name) for name in (*spec.states, *spec.unknowns) if is_ion(name)]
        self.names = species_names([*(n for each in written.values() for n in each.changes), *ions])
        self.reactions = {name: each.renamed(self.names) for name, each in written.items()}
        self.declared = self._by_name(spec.states, "states")
        self.unknowns = self._by_name(spec.unknowns, "unknowns")
        others = {*spec.constants, *spec.factors, *spec.equations}
        held = others | self.unknowns.keys()
        changed = (name for each in self.reactions.values() for name in each.changes)
        self.species = [name for name in dict.fromkeys(changed) if name not in held]
        others |= {*spec.parameters, *spec.reactions, *([spec.axis.name] if spec.axis else [])}
        for table, own in (("states", self.declared), ("unknowns", self.unknowns)):
            for name in own.keys() & others:
                raise InputError(
                    f"{table}: an ion is named {name}, and so is something else. Rename one."
                )
            others |= own.keys()
        self._added = {
            name
            for key, each in spec.additions.items()
            for table in ("amounts", "concentrations")
            for name in self._by_name(getattr(each, table), f"additions.{key}.{table}")
        }
        if spec.reactor:
            if VOLUME in self.species:
                raise InputError(f"reactions: {VOLUME} is that of [reactor]. Rename the species.")
            self.declared[VOLUME] = StateSpec(
                initial=spec.reactor.volume, derivative=0, unit=spec.reactor.unit, diluted=False
            )

    def rates(self) -> dict[str, Expression]:
        return {n: _rate(n, self.reactions[n], each) for n, each in self._spec.reactions.items()}

    def states(self, equations: Mapping[str, Expression]) -> dict[str, State]:
        self._check_coefficients(equations)
        self._check_species()
        axis = self._spec.axis
        boundary = bool(axis and (axis.at_start or axis.at_end))
        key, other = ("guess", "initial") if boundary else ("initial", "guess")
        states = {}
        for name in dict.fromkeys([*self.declared, *self.species]):
            place = "reactor" if name == VOLUME and self._spec.reactor else f"states.{name}"
            given = self.declared.get(name) or StateSpec.model_validate({key: 0})
            if getattr(given, key) is None or getattr(given, other) is not None:
                kind = "with" if boundary else "without"
                raise InputError(
                    f"{place}: {kind} boundary conditions, give {key} and not {other}."
                )
            derivative = None
            if given.derivative is not None:
                derivative = parse(given.derivative, f"{place}.derivative")
            if name in self.species or name in self._added or self._spec.reactor:
                derivative = balance(name, self.reactions, derivative)
            if derivative is None:
                raise InputError(f"{place}: add its derivative, or use it in [reactions].")
            start = parse(getattr(given, key), f"{place}.{VOLUME if place == 'reactor' else key}")
            states[name] = State(derivative, start, self._is_diluted(name, given))
        return states

    def additions(self) -> tuple[Addition, ...]:
        return tuple(self._addition(name, each) for name, each in self._spec.additions.items())

    def left_undiluted(self) -> list[str]:
        """The states that additions do not dilute, for want of any sign that they should."""
        return [
            name
            for name, given in self.declared.items()
            if self._spec.reactor and given.diluted is None and not given.unit
            if not self._is_diluted(name, given)
        ]

    def with_brackets(self, system: System) -> System:
        """With an equation for each species that a formula writes in brackets, such as [H+]."""
        formulas = [*system.expressions, *(each.margin for each in system.constraints)]
        aliases = {}
        for formula in formulas:
            for bracketed in (name for name in formula.names if name.startswith("[")):
                name = written = plainly(bracketed[1:-1])
                if written in self.names or is_ion(written):  # which may be declared plainly
                    name = self.names.get(written) or species_names([*self.names, written])[written]
                if name not in (*system.solved, *self.names.values()):
                    hint = suggest(name, [*self.names, *system.solved])
                    raise formula.error(f"'{written}' is not a species. {hint}")
                aliases[bracketed] = replace(formula, tree=Name(name))
        return replace(system, equations={**system.equations, **aliases})

    def _by_name(self, table: Mapping[str, Entry], place: str) -> dict[str, Entry]:
        named: dict[str, Entry] = {}
        for key, entry in table.items():
            if (name := self.names.get(plainly(key), key)) in named:
                raise InputError(f"{place}: '{key}' is {name}, which is there already. Remove one.")
            named[name] = entry
        return named

    def _check_species(self) -> None:
        spec = self._spec
        formed = self._added.union(*(each.formed for each in self.reactions.values()))
        for name in self.species:
            if name in self.reactions:
                raise InputError(
                    f"reactions.{name}: a species has this name too. Rename the reaction."
                )
            if name in spec.parameters:  # such as E, the fifth species and an activation energy
                raise InputError(
                    f"reactions: {name} is a parameter and a species. Rename one. To hold a "
                    "species at a fitted value, define it in [equations]."
                )
            if name not in self.declared and name not in formed:
                raise InputError(
                    f"states.{name}: no reaction forms {name}, so it needs a starting value. Add "
                    f"{name} = {{ initial = ... }} to [states], or correct its spelling."
                )

    def _check_coefficients(self, equations: Mapping[str, Expression]) -> None:
        """`A B -> C` has lost a plus. It must not pass for B with the coefficient A."""
        spec = self._spec
        for name, reaction in self.reactions.items():
            for tree in (*reaction.reactants.values(), *reaction.products.values()):
                written = Expression(tree, spec.reactions[name].equation, f"reactions.{name}")
                for used in written.names:
                    known = (spec.constants, spec.parameters, spec.factors, equations)
                    if used in self.names.values() or not any(used in each for each in known):
                        raise written.error(
                            f"'{used}' stands as a coefficient. Declare it as a parameter or a "
                            "constant; or if it is a species, put a + after it."
                        )

    def _is_diluted(self, name: str, given: StateSpec) -> bool:
        if not self._spec.reactor:
            if given.diluted is not None:
                raise InputError(f"states.{name}.diluted: it needs a [reactor]. Add one.")
            return False
        if given.diluted is not None:
            return given.diluted
        if name in self.species or name in self._added or given.derivative is None:
            return True
        if given.unit:
            return _is_per_volume(given.unit)
        return not self.reactions

    def _addition(self, name: str, given: AdditionSpec) -> Addition:
        spec, place = self._spec, f"additions.{name}"
        if not spec.axis:
            raise InputError(f'{place}: an addition needs an [axis]. Add one, with name = "t".')

        def formula(key: str, value: str | float | None) -> Expression | None:
            return None if value is None else parse(value, f"{place}.{key}")

        volume = formula("volume", given.volume) or formula("flow", given.flow)
        if volume and not spec.reactor:
            raise InputError(
                f"{volume.place}: it needs the volume at the start. Add [reactor] volume."
            )
        amounts = {}
        states = list(dict.fromkeys([*self.declared, *self.species]))
        for table in ("amounts", "concentrations"):
            for species, value in self._by_name(getattr(given, table), place).items():
                amount = parse(value, f"{place}.{table}.{species}")
                if species not in states or (spec.reactor and species == VOLUME):
                    raise InputError(
                        f"{amount.place}: only a species or another state can be added to. "
                        + suggest(species, [each for each in states if each != VOLUME])
                    )
                if volume and table == "concentrations":
                    amount = replace(amount, tree=Call("*", (volume.tree, amount.tree)))
                amounts[species] = amount
        start = formula("at", given.at) or formula("from", given.start)
        return Addition(
            name,
            start or parse(spec.axis.start, f"{place}.from"),
            volume or parse(0, f"{place}.volume"),
            amounts,
            formula("to", given.to),
            formula("every", given.every),
            given.count,
            continuous=given.flow is not None,
        )


def _is_per_volume(unit: str) -> bool:
    for concentration in ("mol/L", "g/L", "1/L"):
        with suppress(InputError):
            return bool(conversion(unit, concentration))
    return False


def _rate(name: str, reaction: Reaction, given: ReactionSpec) -> Expression:
    place = f"reactions.{name}"
    values = {"rate": given.rate, "k": given.k, "k_reverse": given.k_reverse, "K": given.K}
    parts = {key: parse(v, f"{place}.{key}") for key, v in values.items() if v is not None}
    if list(parts) == ["rate"]:
        return parts["rate"]
    if list(parts) not in ([["k", "k_reverse"], ["k", "K"]] if reaction.reversible else [["k"]]):
        needed = "k with either k_reverse or K" if reaction.reversible else "k alone"
        raise InputError(f'{place}: "{given.equation}" takes {needed}, or else its whole rate.')
    reverse: Node | None = parts["k_reverse"].tree if "k_reverse" in parts else None
    if "K" in parts:
        reverse = Call("/", (parts["k"].tree, parts["K"].tree))
    text = ", ".join(f"{key} = {part.text}" for key, part in parts.items())
    return Expression(reaction.mass_action(parts["k"].tree, reverse), text, place)
