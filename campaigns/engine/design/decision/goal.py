"""A spec's `[optimize]` table, compiled."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from campaigns.data.runs import Record, Run
from campaigns.engine.design.regions import listed_settings, sensible
from campaigns.engine.setup import Setup
from campaigns.spec.optimize import EndSpec
from doe.region.box import Region
from doe.region.candidates import CandidateRegion
from doe.region.limits import Limits
from doe.search.surface import Surface
from simulators.errors import InputError
from simulators.language.expressions import Call, Expression, Relation, parse, parse_relations
from simulators.language.system import END
from simulators.language.variables import Axis, Factor
from simulators.model import Array, Runs

_LISTED_ENDS = 41  # for a list of runs, if the end has no step


@dataclass(frozen=True)
class Condition:
    """A constraint, with the outputs that hold its margin and the quantity that it bounds."""

    relation: Relation
    safety: float
    margin: int
    quantity: int
    from_above: bool

    @property
    def label(self) -> str:
        return self.relation.margin.text


class Goal:
    """`process` is the spec's model with further outputs, and with one sample: at the end.

    An end that is to be chosen is its last factor.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, spec = setup, setup.spec.optimize
        with setup.naming_the_spec():
            if spec is None:
                raise InputError(
                    'optimize: this is missing. Add [optimize], with maximize = "..." or minimize.'
                )
            self.spec, self.sign = spec, 1.0 if spec.aim == "maximize" else -1.0
            self.objective = len(setup.system.responses)
            outputs = [parse(spec.formula, f"optimize.{spec.aim}")]
            design = setup.spec.design
            of_rig = max(spec.safety, design.safety * ("safety" in design.model_fields_set))
            levels = [(each, of_rig) for each in setup.system.constraints] + [
                (each, spec.safety)
                for text in spec.constraints
                for each in parse_relations(text, "optimize.constraints", "final(x) <= 1")
            ]
            self.conditions: list[Condition] = []
            for relation, level in levels:
                first, (quantity, above) = self.objective + len(outputs), self._bounded(relation)
                self.conditions.append(Condition(relation, level, first, first + 1, above))
                outputs += [relation.margin, quantity]
            axis, self.end = self._axis(spec.end)
            self.process = setup.observing(
                outputs, tuple(each for each, _ in levels), axis=axis, end=self.end
            )

    @cached_property
    def region(self) -> Region:
        layout, settings = self.process.layout, listed_settings(self.setup)
        with self.setup.naming_the_spec():
            if settings is None:
                return sensible(self.process, Region(layout.factors, layout.axis))
            if end := self.end:
                line = Region([end], None)
                ends = line.lattice(1000)
                ends = np.linspace(*line.bounds, _LISTED_ENDS) if ends is None else ends
                settings = np.hstack(
                    [np.repeat(settings, len(ends), axis=0), np.tile(ends, (len(settings), 1))]
                )
            return CandidateRegion(settings, layout.axis)

    @property
    def unit(self) -> str | None:
        return self.unit_of(self.objective)

    def unit_of(self, output: int) -> str | None:
        """Only an output that is a single name has a known one."""
        text = list(self.process.system.responses.values())[output].text
        name = text.strip().removeprefix("final(").removesuffix(")").strip()
        return self.setup.layout.units.get(name) or self.setup.system.units.get(name)

    def surface(self, limits: Limits | None) -> Surface:
        model = self.process.model
        return Surface(self.region, self.process.constraints, limits, model.accuracy, model.costly)

    def on_the_rig(self, settings: Array) -> Run:
        """A run at these conditions, with samples up to its end and at it."""
        layout, last = self.setup.layout, self.last(settings)
        own, samples = settings[: len(layout.setting_names)], layout.default_positions()
        if last is None or layout.axis is None:
            return layout.unmeasured(Runs.of(own[None]))[0]
        samples = np.empty(0) if samples is None else samples[samples < last]
        return layout.unmeasured(Runs.of(own[None], [np.append(samples, last)]))[0]

    def last(self, settings: Array) -> float | None:
        axis = self.process.layout.axis
        return float(settings[-1]) if self.end else axis.last if axis else None

    def record(self, settings: Array) -> Record:
        """By name, with the end under that of the axis."""
        layout = self.setup.layout
        record = layout.conditions(self.on_the_rig(settings))
        return record | ({layout.axis.name: self.last(settings)} if layout.axis else {})

    def _axis(self, end: EndSpec | None) -> tuple[Axis | None, Factor | None]:
        system, axis = self.setup.system, self.setup.layout.axis
        if end and (axis is None or system.at_start or system.at_end):
            kind = "boundary conditions fix the length" if axis else "this spec has no [axis]"
            raise InputError(f"optimize.end: {kind}. Remove it.")
        if axis is None:
            return None, None
        if (last := end.max if end else axis.last) is None:
            raise InputError(
                "optimize.end: the length of a run is not known. Add end = 120, or "
                "end = { min = 30, max = 360 } to have it chosen."
            )
        if end and (end.min < axis.start or end.max == axis.start):
            raise InputError(f"optimize.end: a run starts at {axis.start:g}. Give a later end.")
        factor = None
        if end and end.min < end.max:
            factor = Factor(END, end.min, end.max, axis.unit, end.step)
            if end.step and np.ceil(end.min / end.step - 1e-9) > end.max / end.step + 1e-9:
                raise InputError("optimize.end: no multiple of its step is in range. Use another.")
        return replace(axis, end=last, samples=(last,)), factor

    def _bounded(self, relation: Relation) -> tuple[Expression, bool]:
        """The side that is no mere bound, or else the margin; and whether it is kept low."""
        margin, constants = relation.margin, {*self.setup.system.constants, "pi"}
        assert isinstance(margin.tree, Call)
        greater, lesser = (replace(margin, tree=each) for each in margin.tree.arguments)
        for given in constants, constants | set(self.setup.layout.slices):
            if set(greater.names) <= given:
                return lesser, True
            if set(lesser.names) <= given:
                return greater, False
        return margin, False


@lru_cache(maxsize=8)
def goal_of(setup: Setup) -> Goal:
    return Goal(setup)
