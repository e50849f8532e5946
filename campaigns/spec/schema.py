"""A whole spec, validated, as plain data."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from campaigns.spec import model
from campaigns.spec.data import DataSpec
from campaigns.spec.fit import FitSpec
from campaigns.spec.noise import NoiseSpec
from campaigns.spec.optimize import OptimizeSpec
from campaigns.spec.planning import DISCRIMINATING, DesignSpec, SimulationSpec, StopSpec
from campaigns.spec.reactor import AdditionSpec, ReactorSpec
from campaigns.spec.section import Formula, Section
from simulators.errors import InputError, suggest

_SHOWN = 5
_DECIDED = 0.99
_EXPECTED = {
    "model_type": "a table, such as { key = value }",
    "dict_type": "a table, such as { key = value }",
    "tuple_type": "a list in [ ]",
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


class Spec(Section):
    title: str | None = None
    constants: dict[str, model.ConstantSpec] = Field(default_factory=dict)
    parameters: dict[str, model.ParameterSpec]
    factors: dict[str, model.FactorSpec] = Field(default_factory=dict)
    equations: dict[str, model.EquationSpec] = Field(default_factory=dict)
    unknowns: dict[str, model.UnknownSpec] = Field(default_factory=dict)
    axis: model.AxisSpec | None = None
    reactions: dict[str, model.ReactionSpec] = Field(default_factory=dict)
    states: dict[str, model.StateSpec] = Field(default_factory=dict)
    reactor: ReactorSpec | None = None
    additions: dict[str, AdditionSpec] = Field(default_factory=dict)
    responses: dict[str, model.ResponseSpec]
    noise: NoiseSpec = Field(default_factory=NoiseSpec)
    derived: dict[str, Formula] = Field(default_factory=dict)
    rivals: dict[str, Any] = Field(default_factory=dict)
    data: DataSpec = Field(default_factory=DataSpec)
    fit: FitSpec = Field(default_factory=FitSpec)
    design: DesignSpec = Field(default_factory=DesignSpec)
    optimize: OptimizeSpec | None = None
    stop: StopSpec = Field(default_factory=StopSpec)
    simulation: SimulationSpec = Field(default_factory=SimulationSpec)

    @property
    def deciding_probability(self) -> float | None:
        """That at which a campaign turns from its rivals to the winner; None if it never does."""
        if not (self.rivals and (self.stop.precision or self.stop.loss)):
            return None
        return self.stop.model_probability or (
            _DECIDED if self.design.criterion in DISCRIMINATING else None
        )


def validate(tables: Mapping[str, Any]) -> Spec:
    try:
        return Spec.model_validate(tables)
    except ValidationError as error:
        raise InputError("\n".join(map(_message, error.errors()[:_SHOWN]))) from None


def _message(error: ErrorDetails) -> str:
    kind, context, given = error["type"], error.get("ctx", {}), error["input"]
    path = [*error["loc"], *([context["key"]] if kind == "unknown_key" else [])]
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path)[1:]
    if kind == "missing":
        text = f"this is missing. Add {'a table [' + place + ']' if len(path) == 1 else 'it'}."
    elif kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        text = f"{given!r:.60} is not a choice here. {suggest(str(given), choices)}"
    elif kind in _EXPECTED:
        text = f"write {_EXPECTED[kind]}, not {given!r:.60}."
    elif kind in ("value_error", "unknown_key"):
        text = error["msg"].removeprefix("Value error, ")
    else:
        text = f"{error['msg'].replace('Input', 'the value')}, not {given!r:.60}."
    return f"{place}: {text}"
