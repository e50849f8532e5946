"""The tables of a spec that steer a campaign."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from campaigns.spec.model import Sigma
from campaigns.spec.noise import Pairs, coefficient, pairs
from campaigns.spec.section import ByLevel, Count, Formula, Number, Positive, Section, Texts
from simulators.noise import NoiseKind

MAX_BATCH = 500

CriterionName = Literal[
    "D", "A", "E", "shape", "modified-E", "correlation", "Ds", "c", "I", "G", "decision",
    "hunter-reiner", "buzzi-ferraris", "box-hill", "T",
    "random", "space-filling", "factorial",
]  # fmt: skip
DISCRIMINATING = ("hunter-reiner", "buzzi-ferraris", "box-hill", "T")
BASELINES = ("random", "space-filling", "factorial")


def _candidates(value: object) -> object:
    is_list = isinstance(value, list) and value and all(isinstance(each, dict) for each in value)
    if not (is_list or isinstance(value, str)):
        raise ValueError("write a list of runs, such as [{ T = 40 }], or a file's name in quotes.")
    return value


def _runs(value: object) -> object:
    return [value] if isinstance(value, dict) else value


class DesignSpec(Section):
    criterion: CriterionName = "D"
    target: Texts = ()
    at: Annotated[tuple[dict[str, Any], ...], BeforeValidator(_runs)] = ()
    coordinates: Literal["declared", "relative", "fitted"] = "declared"
    robust: Literal["none", "expected", "worst-case"] = "none"
    scenarios: Annotated[Count, Field(ge=2, le=1000)] | None = None
    cost: Formula | None = None
    candidates: Annotated[str | list[dict[str, Any]] | None, PlainValidator(_candidates)] = None
    constraints: Texts = ()
    safety: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    optimizer: Literal["gradient", "optuna"] = "gradient"
    sampler: Literal["tpe", "nsga-ii", "qmc", "random"] = "tpe"
    trials: Count = 200
    patience: Count = 60
    initial: tuple[dict[str, Any], ...] = ()
    batch: Annotated[Count, Field(le=MAX_BATCH)] = 1
    checks: Annotated[int, Field(ge=0, le=MAX_BATCH, strict=True)] = 0

    @property
    def check_count(self) -> int:
        """How many to give when checks are asked for."""
        return self.checks or 3


class StopSpec(Section):
    evaluation_spike: bool = True
    spike_ratio: Annotated[Number, Field(gt=1)] = 4.0
    spike_patience: Count = 2
    max_runs: Count | None = None
    precision: dict[str, Positive] = Field(default_factory=dict)
    loss: Positive | None = None
    min_gain: Positive | None = None
    model_probability: Annotated[Number, Field(gt=0.5, lt=1)] | None = None


def _word(value: object) -> object:
    """`--set simulation.limits=true` arrives as a boolean."""
    return "true" if value is True else value


class TrueNoiseSpec(Section):
    shorthand = "sigma"
    noise: NoiseKind | None = None
    sigma: Sigma | None = None


class SimulationSpec(Section):
    model: str | None = None  # the true one: a rival, a spec file or a bundled example
    truth: dict[str, ByLevel] = Field(default_factory=dict)
    noise: dict[str, TrueNoiseSpec] = Field(default_factory=dict)
    run_cv: dict[str, Annotated[Number, Field(ge=0, lt=1)]] = Field(default_factory=dict)
    run_sd: dict[str, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)
    correlation: Annotated[Pairs | None, PlainValidator(pairs)] = None
    autocorrelation: Annotated[float | None, PlainValidator(coefficient)] = None
    limits: Annotated[Literal["estimated", "true"], BeforeValidator(_word)] = "estimated"
