"""When to stop: the protocol, and the rules of `[stop]`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from statistics import median
from typing import ClassVar, Protocol

from campaigns.spec.schema import Spec
from estimation import Estimate
from simulators.errors import listed
from simulators.findings import Finding

BASELINE_DESIGNS = 3
LOSS = "the loss"  # its key in `Progress.run_dof`, which no parameter can have
_FEWEST_DOF = 4  # of an estimated noise; more do no better
_FEWEST_RUN_DOF = 3.0


@dataclass(frozen=True)
class Progress:
    """What a stop rule may look at.

    Attributes:
        run_count: The runs measured.
        estimates: Of the parameters and derived quantities; empty without a fit.
        evaluations: Of each design whose runs have been measured.
        next_gain: Per run; known only once the next runs are designed.
        model_probabilities: By model, if there are rivals.
        noise_dof: The degrees of freedom behind the error bars, if the noise is estimated.
        run_dof: By name, those that tell how well runs repeat, where the error bars depend on that.
        loss: What the best conditions are expected to lose; known only under `stop.loss`.
    """

    run_count: int
    estimates: Mapping[str, Estimate]
    evaluations: tuple[int, ...]
    next_gain: float | None = None
    model_probabilities: Mapping[str, float] | None = None
    noise_dof: int | None = None
    run_dof: Mapping[str, float] = field(default_factory=dict)
    loss: float | None = None


class StopRule(Protocol):
    """A reason to end a campaign. Pass your own in `stop_rules`."""

    @property
    def name(self) -> str:
        """What a result's `stop.rule` calls it."""

    def reason(self, progress: Progress) -> str | None:
        """Returns why to stop at this `progress`, or None to go on."""


@dataclass(frozen=True)
class Stop:
    """Why a campaign ends.

    Attributes:
        rule: Its name.
        reason: In words.
        tested: Whether the runs could have shown the model to be wrong; None if unknown.
    """

    rule: str
    reason: str
    tested: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Target(ABC):
    """A rule that rests on the error bars, and with rivals on a model of that `probability`."""

    probability: float | None = None
    name: ClassVar[str]

    @abstractmethod
    def _met_by(self, progress: Progress) -> list[str]:
        """The quantities that meet it; none unless all do."""

    @abstractmethod
    def _in_words(self, progress: Progress) -> str: ...

    def reason(self, progress: Progress) -> str | None:
        won = ModelProbability(self.probability).reason(progress) if self.probability else ""
        if won is None or not self._met_by(progress) or self.doubt(progress):
            return None
        return f"{won} {self._in_words(progress)}".strip()

    def doubt(self, progress: Progress) -> Finding | None:
        """Why error bars that are narrow enough cannot be relied on yet."""
        if not (names := self._met_by(progress)):
            return None
        start = f"The error bars meet stop.{self.name}, but "
        if progress.noise_dof is not None and progress.noise_dof < _FEWEST_DOF:
            return Finding(
                "rough-intervals",
                f"{start}the noise is estimated from only {progress.noise_dof} degree(s) of "
                f"freedom, so this may be luck. That rule waits for {_FEWEST_DOF}, or for a sigma.",
            )
        if thin := [name for name in names if progress.run_dof.get(name, inf) < _FEWEST_RUN_DOF]:
            return Finding(
                "runs-unreplicated",
                f"{start}too few runs bear on {listed(thin)} to show how well they repeat, so that "
                "rule waits. If you know how well, give run_cv to the parameters that vary, or set "
                'noise.runs = "identical".',
            )
        return None


@dataclass(frozen=True)
class Precision(Target):
    """With rivals, only the targets that the winner has count."""

    targets: Mapping[str, float]
    name: ClassVar = "precision"

    def named(self, progress: Progress) -> dict[str, list[str]]:
        """A parameter with a value at each level, such as k[Pt], is named for all of them."""
        named = {
            name: [own for own in progress.estimates if name in (own, own.partition("[")[0])]
            for name in self.targets
        }
        return {name: own for name, own in named.items() if own or not self.probability}

    def _met_by(self, progress: Progress) -> list[str]:
        named = self.named(progress)
        met = all(
            names
            and all(progress.estimates[n].relative_half_width <= self.targets[name] for n in names)
            for name, names in named.items()
        )
        return [name for names in named.values() for name in names] if met else []

    def _in_words(self, progress: Progress) -> str:
        wanted = ", ".join(f"{n} to ±{100 * self.targets[n]:.3g}%" for n in self.named(progress))
        return f"The target precision is reached ({wanted})."


@dataclass(frozen=True)
class ExpectedLoss(Target):
    most: float
    name: ClassVar = "loss"

    def _met_by(self, progress: Progress) -> list[str]:
        return [LOSS] if progress.loss is not None and progress.loss <= self.most else []

    def _in_words(self, progress: Progress) -> str:
        return (
            f"The best conditions are expected to lose only {progress.loss:.3g} against exact "
            f"parameters, where {self.most:g} is allowed. `seqdoe optimize` gives them."
        )


@dataclass(frozen=True)
class EvaluationSpike:
    """Agarwal and Brisk (1985): as the criterion flattens, its search suddenly takes longer."""

    ratio: float
    patience: int
    name: ClassVar = "evaluation_spike"

    def reason(self, progress: Progress) -> str | None:
        counts, estimates = progress.evaluations, progress.estimates.values()
        if not estimates or any(each.status == "undetermined" for each in estimates):
            return None
        for first in range(BASELINE_DESIGNS, len(counts) - self.patience + 1):
            baseline, spike = median(counts[:BASELINE_DESIGNS]), counts[first:][: self.patience]
            if min(spike) >= self.ratio * baseline:
                return (
                    f"The search for a run needed {' and '.join(map(str, spike))} evaluations, "
                    f"against {baseline:g} at first. Returns are diminishing, which does not "
                    "mean that the estimates are precise."
                )
        return None


@dataclass(frozen=True)
class MinimumGain:
    gain: float
    name: ClassVar = "min_gain"

    def reason(self, progress: Progress) -> str | None:
        if progress.next_gain is None or progress.next_gain >= self.gain or not progress.estimates:
            return None
        return f"The best next run would gain {progress.next_gain:.3g}, less than {self.gain:g}."


@dataclass(frozen=True)
class ModelProbability:
    """It yields to a precision that is `then` to be reached, if the winner has such a target."""

    level: float
    then: Precision | None = None
    name: ClassVar = "model_probability"

    def reason(self, progress: Progress) -> str | None:
        if self.then and self.then.named(progress):
            return None
        for name, probability in (progress.model_probabilities or {}).items():
            if probability >= self.level:
                return (
                    f"Among the rivals, the model '{name}' has a probability of {probability:.4g}."
                )
        return None


@dataclass(frozen=True)
class RunBudget:
    count: int
    name: ClassVar = "max_runs"

    def reason(self, progress: Progress) -> str | None:
        spent = progress.run_count >= self.count
        return f"The run budget of {self.count} is spent." if spent else None


def rules_of(whole: Spec) -> list[StopRule]:
    spec, deciding = whole.stop, whole.deciding_probability
    precision = Precision(spec.precision, probability=deciding) if spec.precision else None
    level = None if spec.loss else spec.model_probability or deciding
    rules: list[StopRule | None] = [
        precision,
        ExpectedLoss(spec.loss, probability=deciding) if spec.loss else None,
        ModelProbability(level, precision if deciding else None) if level else None,
        EvaluationSpike(spec.spike_ratio, spec.spike_patience) if spec.evaluation_spike else None,
        MinimumGain(spec.min_gain) if spec.min_gain else None,
        RunBudget(spec.max_runs) if spec.max_runs else None,
    ]
    return [rule for rule in rules if rule]


def first_stop(rules: Sequence[StopRule], progress: Progress) -> Stop | None:
    for rule in rules:
        if reason := rule.reason(progress):
            return Stop(rule.name, f"{reason} {_precision_reached(progress.estimates)}")
    return None


def _precision_reached(estimates: Mapping[str, Estimate]) -> str:
    if not estimates:
        return "There are no estimates yet."
    widths = (f"{name} {_width(each)}" for name, each in estimates.items())
    return f"Precision reached (95%): {', '.join(widths)}."


def _width(estimate: Estimate) -> str:
    if estimate.relative_half_width < 10:
        return f"±{100 * estimate.relative_half_width:.3g}%"
    if estimate.status == "determined" and estimate.interval:  # a prefactor, by its k* and E
        return f"within a factor of {estimate.interval[1] / estimate.estimate:.0f}"
    return estimate.status
