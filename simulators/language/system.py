"""A model's equations as plain data, before anything is compiled."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from simulators.language.expressions import Expression, Relation
from simulators.language.variables import Axis, Factor

VOLUME = "volume"  # the state that a reactor adds


@dataclass(frozen=True)
class State:
    derivative: Expression  # without what additions do to it
    start: Expression  # the initial value, or the guess in a boundary value problem
    diluted: bool = False


@dataclass(frozen=True)
class Addition:
    """Added at once at `start`, or evenly from there to `end`; again after `every`.

    A `continuous` one has its `volume` and `amounts` per unit of the axis, and may have no end.
    """

    name: str
    start: Expression
    volume: Expression
    amounts: Mapping[str, Expression]
    end: Expression | None = None
    every: Expression | None = None
    count: int | None = None  # of repeats in all, if they have an end
    continuous: bool = False

    @property
    def expressions(self) -> list[Expression]:
        times = [each for each in (self.start, self.end, self.every) if each]
        return [*times, self.volume, *self.amounts.values()]


@dataclass(frozen=True)
class Unknown:
    residual: Expression
    guess: Expression


@dataclass(frozen=True)
class System:
    """Boundary conditions are expressions that must be 0.

    `external` names the quantities that a Python function supplies. `per_level` gives the factor
    by whose level a name such as `k` stands for `k[Pt]` or `k[Pd]`. If it is `ordered`, the last
    factor is the order of the runs, which nobody sets.
    """

    parameters: tuple[str, ...]
    responses: Mapping[str, Expression]
    factors: tuple[Factor, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    equations: Mapping[str, Expression] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    constraints: tuple[Relation, ...] = ()
    unknowns: Mapping[str, Unknown] = field(default_factory=dict)
    axis: Axis | None = None
    states: Mapping[str, State] = field(default_factory=dict)
    at_start: tuple[Expression, ...] = ()
    at_end: tuple[Expression, ...] = ()
    external: tuple[str, ...] = ()
    per_level: Mapping[str, str] = field(default_factory=dict)
    ordered: bool = False
    additions: tuple[Addition, ...] = ()
    reactor: bool = False  # whether the state VOLUME holds the others

    @property
    def solved(self) -> tuple[str, ...]:
        """The variables that take a solve or a call, and not just arithmetic."""
        return (*self.states, *self.unknowns, *self.external)

    @property
    def expressions(self) -> list[Expression]:
        """Everything that the predictions can depend on."""
        return [
            *self.equations.values(),
            *self.responses.values(),
            *(part for s in self.states.values() for part in (s.derivative, s.start)),
            *(part for u in self.unknowns.values() for part in (u.residual, u.guess)),
            *self.at_start,
            *self.at_end,
            *(part for each in self.additions for part in each.expressions),
        ]
