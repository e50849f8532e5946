"""A whole study: check the arms, run the missing replicates, and sum them up."""

import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from campaigns.engine.assumptions import about_model
from campaigns.engine.design.designer import Designer
from campaigns.engine.estimators import estimator_of
from campaigns.engine.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.engine.setup import Parts
from campaigns.engine.stopping import StopRule
from campaigns.files import user_path
from campaigns.spec.source import SpecLike
from campaigns.studies.arms import Arm, arms_of
from campaigns.studies.collation import result_of
from campaigns.studies.execution.progress import progress_bar
from campaigns.studies.execution.tasks import Task, WorkerLostError
from campaigns.studies.execution.workers import runner
from campaigns.studies.replicate import MAX_REPLICATES, Bench
from campaigns.studies.result import StudyResult, check_folder
from campaigns.studies.store import Store, opened
from campaigns.virtual.simulation import run_budget
from doe import Criterion, Optimizer
from doe.problem import Search
from estimation import Estimator
from simulators.errors import ComputationError, InputError, listed
from simulators.findings import Finding
from simulators.kinds.function import ModelFunction
from simulators.progress import stage

_RESTARTS = 2


def study(
    spec: SpecLike | Sequence[SpecLike],
    replicates: int,
    vary: Mapping[str, Iterable[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    model: ModelFunction | None = None,
    estimator: Estimator | None = None,
    criterion: Criterion | None = None,
    optimizer: Optimizer | None = None,
    stop_rules: Sequence[StopRule] = (),
) -> StudyResult:
    """Simulates many campaigns for each of several settings, and compares them.

    Args:
        spec: A spec as for `Problem`, or a list of them to compare.
        replicates: The number of campaigns in each arm.
        vary: Values by dotted key. There is an arm for each combination.
        overrides: Changes to every arm's spec.
        seed: Fixes all randomness. The arms meet the same noise.
        jobs: The number of processes; by default one per core.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        out: A folder to save replicates in. Those found there are not run again.
        progress: Show a bar on standard error.
        model: `model(parameters, factors)`, which supplies the responses with no equation.
        estimator: Replaces the spec's. See `estimation.Estimator`.
        criterion: Replaces the spec's. See `doe.Criterion`.
        optimizer: Replaces the spec's. See `doe.Optimizer`.
        stop_rules: Added to the spec's. See `StopRule`.

    Returns:
        The `statistics`, `replicates` and `ranking`, and a `report`.

    Example:
        >>> vary = {"design.criterion": ["D", "random"]}
        >>> result = study("ethylene", 3, vary, {"stop.max_runs": 8}, jobs=1)
        >>> result.replicates.query("parameter == 'E'").groupby("design.criterion").size().tolist()
        [3, 3]
    """
    _check_numbers(replicates, jobs, seed, scheduler)
    specs = list(spec) if isinstance(spec, list | tuple) else [spec]
    if not specs:
        raise InputError("The list of specs is empty. Give at least one.")
    parts = Parts(
        model=model,
        estimator=estimator,
        criterion=criterion,
        optimizer=optimizer,
        stop_rules=tuple(stop_rules),
    )
    arms = arms_of(specs, vary or {}, overrides, parts)  # type: ignore[arg-type]
    benches = [Bench(arm) for arm in arms]
    findings = [each for bench in benches for each in _checked(bench)]
    folder = None if out is None else user_path(out)
    if folder:
        check_folder(folder)
    with opened(folder, arms, int(seed), int(replicates)) as store:
        try:
            resumed = _complete(store, arms, int(seed), jobs, scheduler, progress)
        except ComputationError as error:
            remedy = "Run it again to resume." if folder else "With --out, a study can resume."
            raise ComputationError(f"{error} {remedy}") from None
        result = result_of(store, arms, benches, int(seed), findings)
    if resumed:
        result.notices.append(f"{resumed} replicate(s) were found in {folder}.")
    if folder:
        result.save(folder)
    return result


def _check_numbers(replicates: int, jobs: int | None, seed: int, scheduler: str | None) -> None:
    limits = {
        "replicates": (replicates, 1, MAX_REPLICATES),
        "jobs": (1 if jobs is None else jobs, 1, 4096),
        "seed": (seed, 0, 2**64),
    }
    for name, (value, low, high) in limits.items():
        if not isinstance(value, Integral) or not low <= value <= high:
            raise InputError(f"{name} is {value!r}. Give a whole number from {low} to {high}.")
    if scheduler and jobs:
        raise InputError("Give jobs or a scheduler, not both: a cluster uses all its workers.")


def _checked(bench: Bench) -> list[Finding]:
    """Raises now what would fail every replicate."""
    setup = bench.setup
    estimator_of(setup)
    if run_budget(setup) > len(setup.initial_runs):
        designer = Designer(setup)
        if designer.region.dimension:
            with suppress(ComputationError), np.errstate(all="ignore"):
                problem = designer.problem(designer.basis(None, [], []))
                # Otherwise the guesses cannot tell whether the limits will leave any room.
                at_guesses = not setup.initial_runs and setup.spec.simulation.limits != "true"
                at_guesses &= setup.spec.design.safety == 0.5
                with setup.naming_the_spec():
                    problem = problem if at_guesses else replace(problem, limits=None)
                    Search(problem, generator(0, Purpose.DESIGN))
    findings = about_model(setup)
    if unknown := [name for name in bench.readings.quantities if name not in bench.true_values]:
        findings.append(
            Finding(
                "no-true-value",
                f"The true model has no {listed(unknown)}, so no error is given there.",
            )
        )
    return findings


def _complete(
    store: Store, arms: Sequence[Arm], seed: int, jobs: int | None, address: str | None, bar: bool
) -> int:
    """Runs what the store lacks, and says how many replicates it had."""
    done = np.zeros((len(arms), store.count), dtype=bool)
    for index in range(len(arms)):
        done[index, store.finished(index)] = True
    resumed, name = int(done.sum()), uuid.uuid4().hex
    with (
        runner(jobs, address, done.size - resumed) as run,
        progress_bar(bar, resumed, done.size) as tick,
        stage("Study", done.size, unit="campaigns", done=resumed) as campaigns,
    ):
        for restarts_left in range(_RESTARTS, -1, -1):
            tasks = (
                Task(name, index, arm, int(replicate), seed)
                for index, arm in enumerate(arms)
                for replicate in np.flatnonzero(~done[index])
            )
            try:
                for index, replicate, outcome in run(tasks):
                    store.add(index, replicate, outcome)
                    done[index, replicate] = True
                    campaigns.done += 1
                    tick()
                break
            except WorkerLostError:
                if not restarts_left:
                    raise
    return resumed
