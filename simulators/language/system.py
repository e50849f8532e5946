"""A model's equations as plain data, before anything is compiled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from simulators.language.expressions import Call, Expression, Name, Node, Relation
from simulators.language.variables import Axis, Factor

VOLUME = "volume"  # the state that a reactor adds
END = "end of the run"  # a factor that no formula can name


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
    def open_ended(self) -> bool:
        """Whether the length of a run is the last of the factors that are set."""
        return any(each.name == END for each in self.factors)

    def declares(self, name: str) -> bool:
        factors = [each.name for each in (*self.factors, self.axis) if each]
        named = (self.constants, self.equations, self.responses, self.per_level, self.solved)
        return any(name in each for each in (*named, self.parameters, factors, ("pi",)))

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


def with_outputs(system: System, outputs: Sequence[Expression]) -> System:
    """As further responses, which may name the others. Their `final()` is left to the caller."""

    def inlined(node: Node) -> Node:
        if isinstance(node, Name) and node.name in system.responses:
            return system.responses[node.name].tree
        if not isinstance(node, Call):
            return node
        arguments = tuple(map(inlined, node.arguments))
        return arguments[0] if node.function == "final" else Call(node.function, arguments)

    more = {f"output {i}": replace(each, tree=inlined(each.tree)) for i, each in enumerate(outputs)}
    return replace(system, responses={**system.responses, **more})
