"""The tables of a spec that steer a campaign."""

from typing import Annotated, Any, Literal

from pydantic import Field

from campaigns.spec.model import Sigma
from campaigns.spec.section import ByLevel, Count, Number, Positive, Section, Texts
from simulators.noise import NoiseKind

MAX_BATCH = 500


class DesignSpec(Section):
    criterion: Literal["D"] = "D"
    constraints: Texts = ()
    safety: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    optimizer: Literal["gradient"] = "gradient"
    initial: tuple[dict[str, Any], ...] = ()
    batch: Annotated[Count, Field(le=MAX_BATCH)] = 1


class StopSpec(Section):
    evaluation_spike: bool = True
    spike_ratio: Annotated[Number, Field(gt=1)] = 4.0
    spike_patience: Count = 2
    max_runs: Count | None = None
    precision: dict[str, Positive] = Field(default_factory=dict)
    min_gain: Positive | None = None


class TrueNoiseSpec(Section):
    shorthand = "sigma"
    noise: NoiseKind | None = None
    sigma: Sigma | None = None


class SimulationSpec(Section):
    model: str | None = None  # the true one: a rival, a spec file or a bundled example
    truth: dict[str, ByLevel] = Field(default_factory=dict)
    noise: dict[str, TrueNoiseSpec] = Field(default_factory=dict)
    limits: Literal["estimated", "true"] = "estimated"
