"""A real campaign: the loop, with a chemist to measure and a ledger to remember."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from campaigns.engine.design.decision.goal import goal_of
from campaigns.engine.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.engine.setup import Parts, Setup
from campaigns.engine.stopping import StopRule
from campaigns.files import PathLike, user_path
from campaigns.lab import asking, telling
from campaigns.lab.exporting import export_history, export_table
from campaigns.lab.loading import LoadedCampaign
from campaigns.lab.reconcile import Mode
from campaigns.ledger.folder import Folder
from campaigns.ledger.history import History
from campaigns.results.design import DesignResult
from campaigns.results.optimum import OptimumResult
from campaigns.results.status import Status
from campaigns.spec.source import SpecLike, SpecSource
from campaigns.tables import TableSource
from doe import Criterion, Optimizer
from estimation import Estimator
from simulators.errors import InputError
from simulators.kinds.function import ModelFunction


class Campaign:
    """A real campaign, kept in a folder. `Campaign.create` starts one, and this opens it.

    Each call reads the spec and the ledger afresh, so several people can share one folder. The
    arguments after `folder` are not stored, so pass them each time.

    Args:
        folder: Where the campaign is.
        overrides: Changes to its spec by dotted keys, as in `{"stop.max_runs": 12}`.
        model: `model(parameters, factors)`, which supplies the responses with no equation.
        estimator: Replaces the spec's. See `estimation.Estimator`.
        criterion: Replaces the spec's. See `doe.Criterion`.
        optimizer: Replaces the spec's. See `doe.Optimizer`.
        stop_rules: Added to the spec's. See `StopRule`.

    Example:
        >>> campaign = Campaign.create("lab", {
        ...     "parameters": {"k": 0.5},
        ...     "factors": {"t": {"min": 0, "max": 10, "step": 1}},
        ...     "responses": {"c": {"equation": "exp(-k*t)", "sigma": 0.01}},
        ... })
        >>> campaign.ask().runs.to_dict("records")
        [{'run': 1, 't': 2.0}]
        >>> campaign.tell({"run": 1, "c": 0.3}).stored
        [1]
        >>> print(round(Campaign("lab").status().fit.parameters.estimate["k"], 2))
        0.6
    """

    def __init__(
        self,
        folder: PathLike,
        overrides: Mapping[str, Any] | None = None,
        *,
        model: ModelFunction | None = None,
        estimator: Estimator | None = None,
        criterion: Criterion | None = None,
        optimizer: Optimizer | None = None,
        stop_rules: Sequence[StopRule] = (),
    ) -> None:
        self._folder, self._overrides = Folder(user_path(folder)), overrides
        self._parts = Parts(
            model=model,
            estimator=estimator,
            criterion=criterion,
            optimizer=optimizer,
            stop_rules=stop_rules,
        )
        self._folder.check()

    @classmethod
    def create(
        cls,
        folder: PathLike,
        spec: SpecLike,
        overrides: Mapping[str, Any] | None = None,
        *,
        seed: int = DEFAULT_SEED,
        model: ModelFunction | None = None,
        estimator: Estimator | None = None,
        criterion: Criterion | None = None,
        optimizer: Optimizer | None = None,
        stop_rules: Sequence[StopRule] = (),
    ) -> Campaign:
        """Starts a campaign. Its `campaign.toml` is the spec, with the overrides written in.

        Args:
            folder: A new folder, or one that holds no campaign.
            spec: A file, the name of a bundled example, TOML text or a dict.
            overrides: Changes to it by dotted keys.
            seed: Fixes all randomness, and is stored.
            model: `model(parameters, factors)`, which supplies the responses with no equation.
            estimator: Replaces the spec's. See `estimation.Estimator`.
            criterion: Replaces the spec's. See `doe.Criterion`.
            optimizer: Replaces the spec's. See `doe.Optimizer`.
            stop_rules: Added to the spec's. See `StopRule`.

        Returns:
            The campaign, opened.
        """
        generator(seed, Purpose.DESIGN)  # refuses a bad seed before it is stored
        parts = Parts(
            model=model,
            estimator=estimator,
            criterion=criterion,
            optimizer=optimizer,
            stop_rules=stop_rules,
        )
        setup = Setup(SpecSource.open(spec).overridden(overrides), parts)
        Folder(user_path(folder)).create(setup, int(seed))
        return cls(folder, **vars(parts))

    def ask(
        self,
        n: int | None = None,
        *,
        past_stop: bool = False,
        check: bool = False,
        sheet: PathLike | None = None,
        seed: int | None = None,
    ) -> DesignResult:
        """Says which runs to make next, and records them as pending.

        Args:
            n: How many to have pending. By default, more are designed only if none is.
            past_stop: Go on although a rule says stop.
            check: Give `n` runs, by default three, that are most likely to show the model to be
                wrong. A stop does not bar them.
            sheet: A run sheet to write, for filling in.
            seed: Replaces the campaign's.

        Returns:
            The `runs`; or none, and the `stop`.
        """
        if n is not None and n < 1:
            raise InputError(f"{n} runs were asked for. Ask for 1 or more.")
        path = None if sheet is None else user_path(sheet)
        return asking.ask(
            self._folder, self._setup(), n, past_stop=past_stop, check=check, sheet=path, seed=seed
        )

    def tell(
        self, data: TableSource, *, correct: bool = False, new: bool = False
    ) -> telling.Receipt:
        """Stores what was really done and measured: all of it, or on an error none.

        Args:
            data: A file, a DataFrame or a list of rows; or a dict for one run.
            correct: Replace the runs that are named.
            new: Add runs even if they look stored.

        Returns:
            The numbers of the runs `stored`, and `findings` about them.
        """
        if correct and new:
            raise InputError("A run is either corrected or new. Choose one.")
        mode: Mode = "correct" if correct else "new" if new else "normal"
        return telling.tell(self._folder, self._setup(), data, mode)

    def status(self, *, seed: int | None = None) -> Status:
        """Fits the runs so far, and asks the stop rules. It changes nothing.

        Args:
            seed: Replaces the campaign's.

        Returns:
            The measured `runs`, the `pending` ones, the `fit` and any `stop`.
        """
        return LoadedCampaign.load(self._folder, self._setup(), seed).status()

    def optimize(self, *, seed: int | None = None) -> OptimumResult:
        """Finds the best conditions for the spec's `[optimize]`. It changes nothing.

        Args:
            seed: Replaces the campaign's.

        Returns:
            The `run`, its `objective` and its `constraints`. Look at `feasible` first.
        """
        goal_of(setup := self._setup())
        now = LoadedCampaign.load(self._folder, setup, seed)
        return OptimumResult.of(now.assessment, now.notices)

    def exclude(self, run: int, reason: str | None = None, *, failed: bool = False) -> None:
        """Leaves a measured run out of the fit, or withdraws a pending one. Nothing is erased.

        Args:
            run: Its number.
            reason: Why; it is kept in the ledger.
            failed: Mark it as a run that failed.
        """
        with self._folder.store.writing() as ledger:
            entry = History.replay(ledger.events()).entry(run)
            body = {"reason": reason or entry.reason, "failed": failed or entry.failed}
            ledger.append("excluded", entry.number, body)

    def restore(self, run: int) -> None:
        """Undoes `exclude` for the `run` with that number."""
        with self._folder.store.writing() as ledger:
            entry = History.replay(ledger.events()).entry(run)
            if not entry.set_aside:
                raise InputError(
                    f"Run {run} is not excluded. `seqdoe status` lists those that are."
                )
            ledger.append("restored", entry.number, {})

    def export(self, file: PathLike) -> None:
        """Writes every run to `file` (.csv, .tsv, .xlsx, .ods), or the whole history (.json)."""
        path = user_path(file)
        if path.suffix.lower() == ".json":
            export_history(self._folder, path)
        else:
            export_table(self._folder, self._setup(), path)

    def _setup(self) -> Setup:
        self._folder.check_spec()
        return Setup(
            SpecSource.open(self._folder.spec_path).overridden(self._overrides), self._parts
        )
