"""What this checkout offers to programs. To record a release, run in its checkout:

python -m tests.release.offer > tests/release/VERSION.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import json
import shlex
import tempfile
import typing
from pathlib import Path

import pydantic
import typer
from typer.testing import CliRunner

from campaigns import Campaign, Problem, study
from campaigns.cli.app import app
from campaigns.spec.schema import Spec

PACKAGES = ("campaigns", "campaigns.report", "doe", "estimation", "simulators")
RUNS = "T,xE,xH\n40,0.1,0.3\n80,0.1,0.3\n60,0.4,0.3\n60,0.1,0.8\n"
# In this order, in one folder.
COMMANDS = (
    "examples",
    "examples ethylene",
    "check nitric-oxide nitric-oxide",
    "fit nitric-oxide nitric-oxide --profile --bootstrap 40 --trace",
    "fit cstr-kinetics cstr-kinetics",
    "fit esterification esterification",
    "predict nitric-oxide nitric-oxide --at nitric-oxide",
    "compare nitric-oxide nitric-oxide copy.toml",
    "design ethylene --set design.cost=T",
    "design ethylene --approximate -n 5",
    "design ethylene --certify",
    "design ethylene --evaluate runs.csv",
    "design ethylene --until E=3% --set responses.rate.sigma=0.05",
    "simulate ethylene --set stop.max_runs=8",
    "simulate inhibition --set stop.max_runs=8",
    "study ethylene --replicates 2 --jobs 1 --vary stop.max_runs=7,8",
    "init lab --from nitric-oxide",
    "tell lab nitric-oxide",
    "ask lab",
    "exclude lab 3 --reason leak",
    "status lab",
    "restore lab 3",
    "export lab all.csv",
    "report lab",
    "fit missing.toml missing.csv",
)


def public_objects():
    """By name: all that is exported, and the types of the results, which are known by their use."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        found |= {f"{package.__name__}.{n}": getattr(package, n) for n in package.__all__}
    problem = Problem("ethylene", {"stop.max_runs": 7})
    simulated = problem.simulate()
    fit, data = simulated.fit, simulated.runs.drop(columns="evaluations")
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign.create(Path(folder) / "lab", "ethylene")
        results = {"Campaign.tell": campaign.tell(data), "Campaign.status": campaign.status()}
    results |= {
        "Problem.simulate": simulated,
        "Problem.simulate.stop": simulated.stop,
        "Problem.fit": fit,
        "Problem.fit.predict": fit.predict(data),
        "Problem.fit.joint_region": fit.joint_region(),
        "Problem.fit.bootstrap": fit.bootstrap(40),
        "Problem.design": problem.design(),
        "study": study("ethylene", 1, overrides={"stop.max_runs": 6}, jobs=1),
    }
    return found | {f"result of {name}": type(each) for name, each in results.items()}


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [n for base in kind.__mro__ if is_ours(base) for n in vars(base)]
    return sorted({name for name in (*fields, *own) if not name.startswith("_")})


def is_ours(thing):
    return thing.__module__.partition(".")[0] in PACKAGES


def python():
    """Each name, with its arguments if it can be called."""
    offered = {}
    for name, thing in public_objects().items():
        is_class = inspect.isclass(thing)
        constructed = is_class and "__init__" in vars(thing) and not name.startswith("result")
        offered[name] = arguments(thing) if constructed or not is_class else None
        for member in members(thing) if is_class else ():
            value = getattr(thing, member, None)
            if name.startswith("result") and inspect.ismethod(value):
                continue  # a constructor, whose arguments no program can get hold of
            offered[f"{name}.{member}"] = arguments(value) if inspect.isroutine(value) else None
    return offered


def arguments(function):
    """[name, whether it can be passed by position, whether it is required]"""
    if not callable(function):  # a cached property
        return None
    return [
        [each.name, each.kind != each.KEYWORD_ONLY, each.default is each.empty]
        for each in inspect.signature(function).parameters.values()
        if each.kind != each.VAR_KEYWORD
    ]


def flags():
    root = typer.main.get_command(app)
    return sorted(
        f"{name} {flag}"
        for name, command in {"seqdoe": root, **root.commands}.items()
        for each in command.params
        for flag in (each.opts if each.param_type_name == "option" else [""])
    )


def spec_keys(kind=Spec, path="spec"):
    """Each key, and each word that one may be set to."""
    if typing.get_origin(kind) is typing.Literal:
        return [f"{path}={word}" for word in typing.get_args(kind)]
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        return [
            key
            for name, field in kind.model_fields.items()
            for key in (f"{path}.{name}", *spec_keys(field.annotation, f"{path}.{name}"))
        ]
    return [key for part in typing.get_args(kind) for key in spec_keys(part, path)]


def json_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("runs.csv").write_text(RUNS)
        Path("copy.toml").write_text(CliRunner().invoke(app, "examples nitric-oxide").stdout)
        outputs = {c: CliRunner().invoke(app, [*shlex.split(c), "--json"]) for c in COMMANDS}
    return {c: sorted(set(paths(json.loads(each.stdout)))) for c, each in outputs.items()}


def paths(value, path=""):
    if isinstance(value, dict):
        for key, each in value.items():
            yield from paths(each, f"{path}/{key}")
    elif isinstance(value, list):
        for each in value:
            yield from paths(each, path)
    yield path


if __name__ == "__main__":
    offer = {"python": python(), "flags": flags(), "spec": spec_keys(), "json": json_keys()}
    tables = (
        f"{json.dumps(kind)}: {{\n"
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items())
        + "\n}"
        if isinstance(table, dict)
        else f"{json.dumps(kind)}: {json.dumps(table, indent=1)}"
        for kind, table in offer.items()
    )
    print("{\n" + ",\n".join(tables) + "\n}")
