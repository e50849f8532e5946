"""The specs of rival models. They share the rig, the noise and the fit settings of the main one."""

from collections.abc import Mapping
from typing import Any

from campaigns.spec.schema import Spec, validate
from campaigns.spec.source import SpecSource
from simulators.errors import InputError, listed, suggest

MAIN = "main"

MODEL_TABLES = (
    "constants", "parameters", "equations", "unknowns", "reactions", "states", "reactor",
    "additions", "responses",
)  # fmt: skip
_SHARED = ("factors", "axis", "data", "fit", "noise")


def rival_sources(source: SpecSource, spec: Spec) -> dict[str, SpecSource]:
    sources = {}
    for name, given in spec.rivals.items():
        place = f"rivals.{name}"
        if name == MAIN:
            raise InputError(
                f"{place}: '{MAIN}' stands for the spec's own model. Rename the rival."
            )
        if isinstance(given, str):
            model = _from_file(given, source, spec, place)
        elif isinstance(given, Mapping):
            model = _from_changes(given, source, spec, place)
        else:
            raise InputError(f"{place}: write a spec file's name in quotes, or a table of changes.")
        model["parameters"] = _varying_alike(spec, model.get("parameters", {}), place)
        tables = {key: source.tables[key] for key in _SHARED if key in source.tables} | model
        sources[name] = SpecSource(place, tables, None, source.folder)
    return sources


def _from_file(name: str, source: SpecSource, spec: Spec, place: str) -> dict[str, Any]:
    try:
        tables = SpecSource.open(name, source.folder).tables
        own = validate(tables)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if _units(own) != _units(spec):
        differing = {name for name, _ in _units(own).items() ^ _units(spec).items()}
        raise InputError(
            f"{place}: {name} differs from this spec in {listed(sorted(differing))}. Give both the "
            "same factors, axis and responses, in the same units."
        )
    model = {key: tables[key] for key in MODEL_TABLES if key in tables}
    if own.axis and (own.axis.at_start or own.axis.at_end):
        conditions = {"at_start": own.axis.at_start, "at_end": own.axis.at_end}
        model["axis"] = {**source.tables["axis"], **conditions}
    return model | {
        "responses": _responses(spec, {n: r.equation for n, r in own.responses.items()})
    }


def _from_changes(
    changes: Mapping[str, Any], source: SpecSource, spec: Spec, place: str
) -> dict[str, Any]:
    """`parameters` and `reactions` are replaced whole, and the other tables name by name."""
    model = {key: dict(source.tables[key]) for key in MODEL_TABLES if key in source.tables}
    for key, table in changes.items():
        if key not in MODEL_TABLES or not isinstance(table, Mapping):
            raise InputError(
                f"{place}.{key}: this is not a table of a model. {suggest(key, MODEL_TABLES)}"
            )
        whole = key in ("parameters", "reactions")
        model[key] = dict(table) if whole else model.get(key, {}) | dict(table)
    equations = {name: each.equation for name, each in spec.responses.items()}
    for name, given in changes.get("responses", {}).items():
        if name not in equations:
            raise InputError(
                f"{place}.responses: '{name}' is not known. {suggest(name, equations)}"
            )
        equations[name] = given.get("equation") if isinstance(given, Mapping) else given
    return model | {"responses": _responses(spec, equations)}


def _varying_alike(spec: Spec, parameters: Mapping[str, Any], place: str) -> dict[str, Any]:
    """A rival that allowed for no variation between runs would lose for that alone."""
    stated = {name: each.run_cv for name, each in spec.parameters.items() if each.run_cv}
    own = dict(parameters)
    for name in stated.keys() & own.keys():
        table = own[name] if isinstance(own[name], Mapping) else {"guess": own[name]}
        own[name] = {"run_cv": stated[name], **table}
    if stated and not any(isinstance(each, Mapping) and "run_cv" in each for each in own.values()):
        raise InputError(
            f"{place}.parameters: the spec's {listed(stated)} varies from run to run. Give run_cv "
            "to the parameter of the rival that stands for it."
        )
    return own


def _responses(spec: Spec, equations: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: dict(each) | {"equation": equations[name], "replicates": None}
        for name, each in spec.responses.items()
    }


def _units(spec: Spec) -> dict[str, str | None]:
    units = {name: each.unit for name, each in spec.factors.items()}
    units |= {name: each.unit for name, each in spec.responses.items()}
    return units | ({spec.axis.name: spec.axis.unit} if spec.axis else {})
