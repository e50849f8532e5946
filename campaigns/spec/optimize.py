"""The `[optimize]` table: what the process is to achieve."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from campaigns.spec.section import Number, Positive, Section, Texts, number


class EndSpec(Section):
    min: Number
    max: Number
    step: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max. Exchange them.")
        return self


def _end(value: object) -> object:
    return value if isinstance(value, Mapping) else dict.fromkeys(("min", "max"), number(value))


class OptimizeSpec(Section):
    maximize: str | None = None
    minimize: str | None = None
    constraints: Texts = ()
    safety: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    end: Annotated[EndSpec | None, BeforeValidator(_end)] = None

    @property
    def aim(self) -> str:
        return "minimize" if self.maximize is None else "maximize"

    @property
    def formula(self) -> str:
        return self.maximize or self.minimize or ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.maximize is None) == (self.minimize is None):
            raise ValueError('give either maximize or minimize, as in maximize = "final(yield)".')
        return self
