"""The tables of a spec that describe the vessel and what is added to it."""

from typing import Self

from pydantic import Field, model_validator

from campaigns.spec.section import Count, Formula, Section


class ReactorSpec(Section):
    volume: Formula
    unit: str | None = None


class AdditionSpec(Section):
    at: Formula | None = None
    start: Formula | None = Field(None, alias="from")
    to: Formula | None = None
    every: Formula | None = None
    count: Count | None = None
    volume: Formula | None = None
    flow: Formula | None = None
    amounts: dict[str, Formula] = Field(default_factory=dict)
    concentrations: dict[str, Formula] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        times = (self.at is not None, self.start is not None, self.to is not None)
        if self.flow is not None:
            if self.at is not None or self.volume is not None or self.amounts:
                raise ValueError("a flow takes concentrations, in place of at, volume and amounts.")
            if self.every is not None and self.to is None:
                raise ValueError("a flow that repeats must end. Add to.")
        elif times not in ((True, False, False), (False, True, True)):
            raise ValueError("say when: either at, or both from and to.")
        elif self.volume is None and not self.amounts:
            raise ValueError("say what is added: amounts = { B = 0.1 }, a volume, or both.")
        elif self.volume is None and self.concentrations:
            raise ValueError("concentrations need a volume or a flow. Add one.")
        if both := self.amounts.keys() & self.concentrations.keys():
            raise ValueError(f"{min(both)} has an amount and a concentration. Remove one.")
        if self.count and self.every is None:
            raise ValueError("count needs every, the time from one to the next. Add it.")
        return self
