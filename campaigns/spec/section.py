"""What all the tables of a spec have in common."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator
from pydantic_core import PydanticCustomError

from simulators.errors import suggest


def number(value: object, *, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        hint = ", without quotes" if isinstance(value, str) else ""
        if isinstance(value, str) and value.endswith("%"):
            hint = " such as 0.05 for 5%"
        raise ValueError(f"write a number{hint}, not {value!r:.60}.")
    if isinstance(value, int) and abs(value) > 10**300:
        raise ValueError("the number is too large. Use other units.")
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise ValueError(f"write a finite number, not {value}.")
    return float(value)


def _formula(value: object) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"write a number, or a formula in quotes, not {value!r:.60}.")
    return number(value)


def _by_level(value: object) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {str(level): number(each) for level, each in value.items()}
    return number(value)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
Bound = Annotated[float, BeforeValidator(lambda value: number(value, infinite=True))]
Count = Annotated[int, Field(ge=1, strict=True)]
Formula = Annotated[str | float, PlainValidator(_formula)]
ByLevel = Annotated[float | dict[str, float], PlainValidator(_by_level)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class Section(BaseModel):
    """A table that refuses unknown keys. A bare value stands for its `shorthand` key."""

    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())
    shorthand: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return {cls.shorthand: given} if cls.shorthand else given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in known:
                context = {"key": key, "hint": suggest(str(key), known)}
                raise PydanticCustomError("unknown_key", "this key is not known. {hint}", context)
        return given
