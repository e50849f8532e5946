"""A spec, compiled: everything that fitting and design need from it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.data.reading import DataReader
from campaigns.data.runs import Layout, Run
from campaigns.engine.stopping import StopRule
from campaigns.files import check_reach
from campaigns.spec.data import DataSpec
from campaigns.spec.equations import system_of
from campaigns.spec.priors import priors_of
from campaigns.spec.rivals import MAIN, rival_sources
from campaigns.spec.schema import validate
from campaigns.spec.sharing import Statements, check_objective, sharing_of
from campaigns.spec.source import SpecSource
from campaigns.spec.variables import check_names, parameters_of
from doe import Criterion, Optimizer
from estimation import Estimator
from simulators.ended import EndedModel
from simulators.errors import InputError, suggest
from simulators.events.additions import Requirements
from simulators.kinds.choose import build_model
from simulators.kinds.function import FunctionModel, ModelFunction
from simulators.language.expressions import Expression, Relation, parse
from simulators.language.system import with_outputs
from simulators.language.variables import Axis, Factor, Parameter
from simulators.model import Array, Model
from simulators.ordered import OrderedModel
from simulators.scatter.sharing import Sharing
from simulators.symbolic.constraints import Constraints
from simulators.symbolic.derived import DerivedQuantities
from simulators.symbolic.graph import Graph


@dataclass(frozen=True, kw_only=True)
class Parts:
    """A user's own parts. Each replaces the one that the spec names; stop rules are added."""

    model: ModelFunction | None = None
    estimator: Estimator | None = None
    criterion: Criterion | None = None
    optimizer: Optimizer | None = None
    stop_rules: Sequence[StopRule] = ()


class Setup:
    """One that stands for a rival has the spec that it is from as its `whole`."""

    def __init__(
        self,
        source: SpecSource,
        parts: Parts | None = None,
        *,
        rival_of: "tuple[Setup, str] | None" = None,
    ) -> None:
        self.source, self.parts = source, parts or Parts()
        self.whole: Setup = rival_of[0] if rival_of else self
        self.model_name = rival_of[1] if rival_of else MAIN
        with self.naming_the_spec():
            self.spec = spec = validate(source.tables)
            check_names(spec)
            for path in self._named_files.values():
                check_reach(path)
            self.parameters, self.fixed = parameters_of(spec)
            self.system = system_of(spec, external=self.parts.model is not None)
            self.graph = Graph(self.system)
            self.model, self.kind = self._model(self.graph, self.parameters)
            self.derived = DerivedQuantities(
                self.graph, {name: parse(f, f"derived.{name}") for name, f in spec.derived.items()}
            )
            self.noise = tuple(each.assumed_noise for each in spec.responses.values())
            self.sharing = self.sharing_under(Statements.of(spec), "noise")
            check_objective(spec, self.sharing)
            self.layout = self._layout()
            by_level = frozenset(self.system.per_level.values())
            self.requirements = Requirements(self.graph)
            if problem := self.requirements.broken(np.empty((0, 0)), self.guess):
                raise InputError(f"{problem}. Correct it, or the guesses that it rests on.")
            self.reader = DataReader(
                self.layout, spec.data, by_level, self.system.constants, self._senseless
            )
            self.priors = priors_of(spec, self.parameters)
            self.rivals = {name: Setup(each) for name, each in rival_sources(source, spec).items()}
            self._check_references()
            self.initial_runs = tuple(
                self.listed_run(each, f"design.initial[{count}]")
                for count, each in enumerate(spec.design.initial, 1)
            )

    @property
    def title(self) -> str:
        return self.spec.title or self.source.name

    @property
    def files(self) -> dict[str, Path]:
        """The other files that the spec names."""
        return {name: path for name, path in self._named_files.items() if path.is_file()}

    @property
    def _named_files(self) -> dict[str, Path]:
        named = [self.spec.design.candidates, *self.spec.rivals.values()]
        return {name: self.source.folder / name for name in named if isinstance(name, str)}

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @cached_property
    def guess(self) -> np.ndarray:
        return np.array([each.guess for each in self.parameters])

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints(self.graph)

    @contextmanager
    def naming_the_spec(self) -> Iterator[None]:
        """Puts the spec's name before the message of a mistake in it."""
        try:
            yield
        except InputError as error:
            error.args = (f"{self.source.name}: {error}",)
            raise
        except RecursionError:
            raise InputError(f"{self.source.name}: a formula is too deep. Split it up.") from None

    def listed_run(self, values: Mapping[str, Any], place: str) -> Run:
        """A run that is written out in the spec."""
        axis = self.layout.axis
        if not values and axis and axis.samples is not None:
            values = {axis.name: self.layout.default_positions()}
        try:
            runs = replace(self.reader, spec=DataSpec()).read(values).runs
        except InputError as error:
            raise InputError(str(error).replace("the data", place, 1)) from None
        if len(runs) != 1 or runs[0].is_measured:
            raise InputError(f"{place}: give one value for each factor, and no measurement.")
        return replace(runs[0], label=None, places=())

    def with_criterion(self, name: str) -> "Setup":
        own, design = copy(self), self.spec.design.model_copy(update={"criterion": name})
        own.spec = self.spec.model_copy(update={"design": design})
        return own

    def observing(
        self,
        outputs: Sequence[Expression],
        constraints: tuple[Relation, ...] = (),
        *,
        axis: Axis | None = None,
        end: Factor | None = None,
    ) -> "Setup":
        """With these `outputs` after the responses, other constraints, and any `end` to choose."""
        own, factors = copy(self), (*self.layout.factors, *([end] if end else []))
        own.__dict__.pop("constraints", None)
        own.layout = replace(self.layout, factors=factors, axis=axis or self.layout.axis)
        own.system = replace(
            with_outputs(self.system, outputs),
            constraints=constraints,
            factors=(*factors, *self.system.factors[len(self.layout.factors) :]),
            axis=own.layout.axis,
        )
        own.graph = Graph(own.system)
        own.requirements = Requirements(own.graph)
        own.model = own._model(own.graph, self.parameters)[0]
        own.sharing = own.sharing_under(Statements.of(self.spec), "noise")
        return own

    def sharing_under(self, statements: Statements, table: str) -> Sharing:
        """A fixed parameter that varies needs a second model, with its sensitivities."""
        sharing, held = sharing_of(self.spec, self.system, statements, self.fixed, table)
        if not held:
            return sharing
        constants = {n: value for n, value in self.system.constants.items() if n not in held}
        system = replace(self.system, parameters=(*self.names, *held), constants=constants)
        parameters = (*self.parameters, *(Parameter(name, self.fixed[name]) for name in held))
        return replace(sharing, freed=self._model(Graph(system), parameters)[0])

    def _senseless(self, settings: Array) -> str | None:
        problem = self.requirements.broken(settings[None])
        return problem and f"{problem}. Correct the value, or the spec."

    def _model(self, graph: Graph, parameters: Sequence[Parameter]) -> tuple[Model, str]:
        if self.parts.model is None:
            model, kind = build_model(graph, self.spec.fit.tolerance)
        else:
            fixed = {n: value for n, value in self.fixed.items() if n in graph.system.constants}
            model = FunctionModel(graph, self.parts.model, parameters, fixed)
            kind = "Python function, differentiated by finite differences"
        if graph.system.open_ended:
            model = EndedModel(model, graph.chosen.numel() - 1)
        return OrderedModel(model) if graph.system.ordered else model, kind

    def _layout(self) -> Layout:
        responses = self.spec.responses.items()
        layout = Layout(
            self.system.factors[: -1 if self.system.ordered else None],
            self.system.axis,
            {name: each.unit or self._unit_of(name) for name, each in responses},
            {name: each.sigma_column for name, each in responses if each.sigma_column},
            {n: each.detection_limit for n, each in responses if each.detection_limit is not None},
        )
        for name, column in layout.sigma_columns.items():
            if column in ("run", *layout.units):
                raise InputError(
                    f"responses.{name}.sigma: '{column}' is taken. Name a column of its own."
                )
            if layout.sigma_units[column] != layout.units[name]:
                raise InputError(
                    f"responses.{name}.sigma: '{column}' also serves a response with another "
                    "unit. Name a column of its own."
                )
        return layout

    def _unit_of(self, response: str) -> str | None:
        return self.system.units.get(self.system.responses[response].text)

    def _check_references(self) -> None:
        spec = self.spec
        models = [self, *(self.rivals.values() if spec.deciding_probability else ())]
        quantities = [each.name for m in models for each in m.parameters if not each.per_run]
        quantities += [n for m in models for n in m.system.per_level if n in m.spec.parameters]
        if not spec.optimize and (spec.stop.loss or spec.design.criterion == "decision"):
            place = "stop.loss" if spec.stop.loss else "design.criterion"
            raise InputError(f"{place}: a decision needs to know its aim. Add [optimize].")
        references: list[tuple[str, Mapping[str, object], Sequence[str]]] = [
            ("stop.precision", spec.stop.precision, [*quantities, *spec.derived]),
            ("simulation.noise", spec.simulation.noise, self.layout.responses),
            (
                "data.columns",
                spec.data.columns,
                [c.name for c in self.reader.wanted if c.role != "input"],
            ),
        ]
        for place, names, valid in references:
            for name in names:
                if name not in valid:
                    raise InputError(f"{place}: '{name}' is not known here. {suggest(name, valid)}")
