"""The tables of a spec that describe the model."""

from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from campaigns.spec.section import (
    Bound,
    ByLevel,
    Count,
    Formula,
    Number,
    Positive,
    Section,
    Texts,
    number,
)
from simulators.language.expressions import is_name
from simulators.noise import Noise, NoiseKind

MAX_SAMPLES = 1000


def _levels(value: object) -> tuple[float, ...] | tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise ValueError('write a list, such as [1, 2, 5] or ["Pt", "Pd"].')
    named = all(isinstance(each, str) and each.strip() for each in value)
    levels = tuple(value) if named else tuple(sorted(number(each) for each in value))
    if len(set(levels)) < len(levels):
        raise ValueError("a level is listed twice. Remove one.")
    return levels


def _sigma(value: object) -> float | tuple[float, float]:
    parts = [number(each) for each in (value if isinstance(value, list | tuple) else [value])]
    if len(parts) not in (1, 2) or min(parts) < 0:
        raise ValueError("write a positive number, or [absolute, fraction] for mixed noise.")
    return parts[0] if len(parts) == 1 else (parts[0], parts[1])


Sigma = Annotated[float | tuple[float, float], PlainValidator(_sigma)]


def _sigma_or_column(value: object) -> float | tuple[float, float] | str | None:
    return value if value is None or (isinstance(value, str) and is_name(value)) else _sigma(value)


def _spread(value: object) -> float | Literal["estimate"]:
    if value == "estimate":
        return "estimate"
    if (isinstance(value, str) and not value.endswith("%")) or (size := number(value)) < 0:
        raise ValueError(
            f'write a standard deviation such as 0.05, or "estimate", not {value!r:.60}.'
        )
    return size


Spread = Annotated[float | Literal["estimate"], PlainValidator(_spread)]


def check_sigma(kind: NoiseKind, sigma: float | tuple[float, float] | None) -> None:
    if sigma is not None and isinstance(sigma, tuple) != (kind == "mixed"):
        raise ValueError('sigma is [absolute, fraction] if noise = "mixed", and else one number.')


class ConstantSpec(Section):
    shorthand = "value"
    value: ByLevel
    unit: str | None = None
    per: str | None = None


class PriorSpec(Section):
    """Normal, lognormal or uniform. `mean` is by default the guess."""

    mean: Number | None = None
    sd: Positive | None = None
    log_sd: Positive | None = None
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given - {"mean"} not in ({"sd"}, {"log_sd"}) and given != {"min", "max"}:
            raise ValueError("write { mean, sd }, { mean, log_sd } or { min, max }.")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max.")
        return self


class ParameterSpec(Section):
    shorthand = "guess"
    guess: ByLevel
    min: Bound = -inf
    max: Bound = inf
    unit: str | None = None
    fixed: bool = False
    per: str | None = None
    prior: PriorSpec | None = None
    run_cv: Spread | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.run_cv and self.per == "run":
            raise ValueError('per = "run" already gives each run its own value. Remove run_cv.')
        if isinstance(self.run_cv, float) and self.run_cv >= 1:
            raise ValueError("run_cv is a share below 1: write 0.05 for 5%.")
        if self.min >= self.max and not self.fixed:
            raise ValueError("min must be below max. To hold a value, use fixed = true.")
        for guess in self.guess.values() if isinstance(self.guess, dict) else [self.guess]:
            if not self.min <= guess <= self.max:
                raise ValueError(f"the guess {guess:g} is outside min and max. Change one of them.")
        return self


class FactorSpec(Section):
    min: Number | None = None
    max: Number | None = None
    unit: str | None = None
    step: Positive | None = None
    levels: Annotated[tuple[float, ...] | tuple[str, ...], PlainValidator(_levels)] = ()
    switch_at: tuple[Number, ...] = ()
    ramp: bool = False
    max_rate: Positive | None = None
    logged: bool = False
    run_sd: Spread | None = None
    shared: bool = False

    @property
    def changing(self) -> str | None:
        """The key by which it changes during a run, if any."""
        return next((key for key in ("switch_at", "ramp", "logged") if getattr(self, key)), None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max. Exchange them.")
        if self.levels and (self.min, self.max, self.step) != (None, None, None):
            raise ValueError("give either levels, or min, max and step.")
        if any(earlier >= later for earlier, later in pairwise(self.switch_at)):
            raise ValueError("list switch_at in rising order, each value once.")
        if self.changing and any(isinstance(level, str) for level in self.levels):
            raise ValueError(f"a category cannot change during a run. Remove {self.changing}.")
        if self.max_rate and not self.ramp:
            raise ValueError("max_rate limits the slope of a ramp. Add ramp = true.")
        return self


class EquationSpec(Section):
    shorthand = "equation"
    equation: Formula
    unit: str | None = None


class UnknownSpec(Section):
    guess: Formula
    residual: str
    unit: str | None = None


def _spread_samples(value: object) -> object:
    return ("even" if value else None) if isinstance(value, bool) else value


class SamplesSpec(Section):
    """Either `at`, or a window in which `count` samples are designed."""

    at: tuple[Number, ...] = ()
    count: Annotated[Count, Field(le=MAX_SAMPLES)] | None = None
    min: Number | None = None
    max: Number | None = None
    spacing: Annotated[Number, Field(ge=0)] = 0.0
    step: Positive | None = None
    spread: Annotated[Literal["even", "log"] | None, BeforeValidator(_spread_samples)] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.at) == bool(self.count):
            raise ValueError("write a list of positions, or { count = 8, min = 1, max = 60 }.")
        return self


def _samples(value: object) -> object:
    return {"at": value} if isinstance(value, list | tuple) else value


class AxisSpec(Section):
    name: str
    unit: str | None = None
    start: Number = 0.0
    end: Number | None = None
    samples: Annotated[SamplesSpec | None, BeforeValidator(_samples)] = None
    at_start: Texts = ()
    at_end: Texts = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("end must lie after start.")
        return self


class StateSpec(Section):
    shorthand = "initial"
    derivative: Formula | None = None
    initial: Formula | None = None
    guess: Formula | None = None
    unit: str | None = None
    diluted: bool | None = None


class ReactionSpec(Section):
    equation: str
    k: Formula | None = None
    k_reverse: Formula | None = None
    K: Formula | None = None
    rate: Formula | None = None


class ReplicatesSpec(Section):
    sigma: Positive
    count: Annotated[int, Field(ge=2, strict=True)]


class ResponseSpec(Section):
    shorthand = "equation"
    equation: str | None = None
    unit: str | None = None
    noise: NoiseKind = "constant"
    sigma: Annotated[float | tuple[float, float] | str | None, PlainValidator(_sigma_or_column)] = (
        None
    )
    replicates: ReplicatesSpec | None = None
    detection_limit: Number | None = None

    @property
    def sigma_column(self) -> str | None:
        return self.sigma if isinstance(self.sigma, str) else None

    @property
    def stated_sigma(self) -> float | tuple[float, float] | None:
        return None if isinstance(self.sigma, str) else self.sigma

    @property
    def assumed_noise(self) -> Noise:
        stated = bool("noise" in self.model_fields_set or self.sigma or self.replicates)
        noise = Noise.of(self.noise, self.stated_sigma)
        return replace(noise, limit=self.detection_limit, kind_stated=stated)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_sigma(self.noise, self.stated_sigma)
        if self.sigma_column and (self.noise != "constant" or self.replicates):
            raise ValueError(
                "a column gives each value's standard deviation, in the response's unit. Remove "
                "noise and replicates."
            )
        if self.sigma in (0, (0, 0)):
            raise ValueError("sigma must be above 0. Leave it out to have it estimated.")
        if self.replicates and self.noise == "mixed":
            raise ValueError('replicates need noise = "constant" or "relative".')
        return self
