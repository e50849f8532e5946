"""The truth of `[simulation]`: a model, its parameters and its noise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design.safety import limits_by
from campaigns.engine.setup import Setup
from campaigns.spec.model import check_sigma
from campaigns.spec.rivals import MAIN, MODEL_TABLES
from campaigns.spec.sharing import Statements
from campaigns.spec.source import SpecSource
from campaigns.spec.variables import at_levels
from simulators.errors import InputError, listed, suggest
from simulators.lab import VirtualLab
from simulators.model import Mask
from simulators.noise import Noise

_ROUNDING = 1e-6  # of a limit's largest margin; a run that is designed onto a limit keeps it


class Truth:
    """`source` is the true model's spec, as `true_source` gives it; None for the fitted model."""

    def __init__(self, fitted: Setup, source: SpecSource | None) -> None:
        with fitted.naming_the_spec():
            self.setup = true = fitted if source is None else _compiled(fitted, source)
            given = _given(fitted, true)
            self.values = _by_level(true, given)
            noise = _true_noise(fitted)
            if lacking := [name for name in true.names if name not in self.values]:
                raise InputError(
                    f"simulation.truth: a simulation needs the true value of {listed(lacking)}. "
                    f"Add [simulation] with truth = {{ {lacking[0].partition('[')[0]} = ... }}."
                )
        if held := [name for name in given if true.spec.parameters[name].fixed]:
            overrides = {f"parameters.{name}.guess": given[name] for name in held}
            self.setup = true = Setup(true.source.overridden(overrides), true.parts)
        with fitted.naming_the_spec():
            sharing = true.sharing_under(_true_statements(fitted, true), "simulation")
        values = np.array([self.values[name] for name in true.names])
        self.lab = VirtualLab(
            true.model, values, noise, replace(sharing, shares=fitted.sharing.shares)
        )

    @classmethod
    def of(cls, fitted: Setup) -> "Truth":
        return cls(fitted, true_source(fitted))

    @cached_property
    def derived(self) -> dict[str, float]:
        """The true model's `[derived]` quantities."""
        derived = self.setup.derived
        values = derived(self.lab.truth)[0].tolist() if derived.names else []
        return dict(zip(derived.names, values, strict=True))


def over_a_limit(fitted: Setup, lab: VirtualLab, runs: Sequence[Run]) -> Mask:
    """For each run, whether it truly breaks a limit anywhere along its trajectory."""
    layout, labels = fitted.layout, tuple(fitted.graph.limit_labels)
    if not (labels and runs):
        return np.zeros(len(runs), dtype=bool)
    timing = lab.truth if fitted.spec.simulation.model is None else fitted.guess
    limits = limits_by(fitted, lab.predict, lab.model, lab.truth, timing).finely()
    with np.errstate(all="ignore"):
        margins = limits.margins(layout.stack(runs)[0]).reshape(len(runs), -1, len(labels))
    sizes = np.abs(margins).max(axis=(0, 1), where=np.isfinite(margins), initial=0.0)
    tolerance = max(_ROUNDING, 100 * lab.model.accuracy)
    return np.asarray(~(margins >= -tolerance * sizes).all(axis=(1, 2)))


def true_source(fitted: Setup) -> SpecSource | None:
    """The equations that `simulation.model` names, on the fitted spec's rig and with its limits."""
    name = fitted.spec.simulation.model
    if name is None or name == MAIN:
        return None
    with fitted.naming_the_spec():
        try:
            other = fitted.rivals.get(name) or Setup(SpecSource.open(name, fitted.source.folder))
        except InputError as error:
            rivals = f" The rivals are {listed([MAIN, *fitted.rivals])}." if fitted.rivals else ""
            raise InputError(f"simulation.model: {error}{rivals}") from None
        _check_same_rig(fitted, other)
    own, theirs = fitted.source.tables, other.source.tables
    tables: dict[str, Any] = {
        key: theirs[key] for key in (*MODEL_TABLES, "derived") if key in theirs
    }
    # A limit may use a constant that only the fitted spec declares.
    taken = {name for table in (*tables.values(), other.system.solved) for name in table}
    spare = {name: each for name, each in own.get("constants", {}).items() if name not in taken}
    tables["constants"] = {**spare, **theirs.get("constants", {})}
    tables["factors"] = own.get("factors", {})
    tables["responses"] = {name: theirs["responses"][name] for name in fitted.layout.responses}
    tables["fit"] = {"tolerance": other.spec.fit.tolerance} if other.spec.fit.tolerance else {}
    tables["design"] = {"constraints": list(fitted.spec.design.constraints)}
    if "optimize" in own:
        tables["optimize"] = own["optimize"]
        tables["design"]["candidates"] = fitted.spec.design.candidates
    tables["simulation"] = {"truth": dict(other.spec.simulation.truth)}
    if "axis" in own:
        ends = {key: each for key, each in theirs["axis"].items() if key != "samples"}
        shared = {k: each for k, each in own["axis"].items() if k not in ("at_start", "at_end")}
        tables["axis"] = shared | ends
    return replace(other.source, tables=tables, text=None, folder=fitted.source.folder)


def _check_same_rig(fitted: Setup, other: Setup) -> None:
    ours, theirs = fitted.layout, other.layout
    kinds = {
        "factors": [list(each.slices) for each in (ours, theirs)],
        "axis": [[each.axis.name] if each.axis else [] for each in (ours, theirs)],
        "responses": [list(each.responses) for each in (ours, theirs)],
    }
    for kind, (wanted, found) in kinds.items():
        if set(wanted) != set(found):
            raise InputError(
                f"simulation.model: {other.source.name} must have the same {kind} as this spec "
                f"({listed(wanted or ['none'])}), but has {listed(found or ['none'])}."
            )
    for name, unit in ours.units.items():
        if unit and theirs.units[name] not in (None, unit):
            raise InputError(
                f"simulation.model: {name} is in {theirs.units[name]} in {other.source.name}, and "
                f"in {unit} here. Use the same unit in both."
            )


def _compiled(fitted: Setup, source: SpecSource) -> Setup:
    advice = "Write the limits in names that both models have, such as the responses."
    try:
        true = Setup(source)
    except InputError as error:
        hint = f" {advice}" if "design.constraints" in str(error) else ""
        raise InputError(f"simulation.model: {error}{hint}") from None
    if true.graph.limit_labels != fitted.graph.limit_labels:
        raise InputError(f"simulation.model: a limit is a prediction in one model only. {advice}")
    return true


def _given(fitted: Setup, true: Setup) -> dict[str, Any]:
    """A value that only another of the models has a use for may stay in the spec."""
    known = [n for each in (true, fitted, *fitted.rivals.values()) for n in each.spec.parameters]
    given = fitted.spec.simulation.truth
    for name in [*given, *true.spec.simulation.truth]:
        if name not in (known if name in given else true.spec.parameters):
            hint = suggest(name, dict.fromkeys(known))
            raise InputError(f"simulation.truth: '{name}' is not a parameter. {hint}")
    values = true.spec.simulation.truth | given
    return {name: value for name, value in values.items() if name in true.spec.parameters}


def _by_level(true: Setup, given: Mapping[str, Any]) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, value in given.items():
        per = true.spec.parameters[name].per
        place = f"simulation.truth.{name}"
        values |= at_levels(true.spec, name, value, None if per == "run" else per, place)
    return values


def _true_statements(fitted: Setup, true: Setup) -> Statements:
    """What `[simulation]` says, and else what the spec states."""
    stated, own = Statements.of(fitted.spec), fitted.spec.simulation
    kinds = {
        "run_cv": (stated.run_cv, own.run_cv, list(true.spec.parameters), "parameter"),
        "run_sd": (stated.run_sd, own.run_sd, list(true.spec.factors), "factor"),
    }
    sizes = {}
    for key, (assumed, given, known, kind) in kinds.items():
        for name in given:
            if name not in known:
                hint = "Declare it in [parameters], with fixed = true."
                hint = hint if name in true.spec.constants else suggest(name, known)
                raise InputError(f"simulation.{key}: '{name}' is not a {kind}. {hint}")
        sizes[key] = {n: size for n, size in {**assumed, **given}.items() if size and n in known}
        for name in (name for name, size in sizes[key].items() if size == "estimate"):
            raise _no_truth(key, f"{{ {name} = ... }}")
    correlation = stated.correlation if own.correlation is None else own.correlation
    neighbours = stated.autocorrelation if own.autocorrelation is None else own.autocorrelation
    if correlation == "estimate":
        raise _no_truth("correlation", "{ A = { B = ... } }")
    if neighbours == "estimate":
        raise _no_truth("autocorrelation", "...")
    return Statements(**sizes, correlation=correlation, autocorrelation=neighbours)


def _no_truth(key: str, example: str) -> InputError:
    return InputError(
        f"simulation.{key}: the spec has it estimated, so a simulation needs its true value. Add "
        f"{key} = {example} to [simulation]."
    )


def _true_noise(setup: Setup) -> tuple[Noise, ...]:
    noise = []
    for name, assumed in setup.spec.responses.items():
        own = setup.spec.simulation.noise.get(name)
        kind = (own and own.noise) or assumed.noise
        sigma = own.sigma if own else None
        if sigma is None and kind == assumed.noise:
            sigma = assumed.stated_sigma
        if sigma is None:
            raise InputError(
                f"simulation.noise.{name}: a simulation needs the size of the noise. Add "
                f"noise = {{ {name} = {{ sigma = ... }} }} to [simulation]."
            )
        try:
            check_sigma(kind, sigma)
        except ValueError as error:
            raise InputError(f"simulation.noise.{name}: {error}") from None
        noise.append(replace(Noise.of(kind, sigma), limit=assumed.detection_limit))
    return tuple(noise)
