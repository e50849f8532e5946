"""The `[data]` table."""

import datetime
from typing import Annotated

from pydantic import Field, PlainValidator

from campaigns.spec.section import Section
from campaigns.tables.times import parse_moment
from simulators.errors import InputError

FIRST_ROW = "first row"


def _each(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _sources(value: object) -> tuple[str | int, ...]:
    for each in _each(value):
        if isinstance(each, bool) or not isinstance(each, str | int):
            raise ValueError(
                f"write a header or a formula in quotes, or a column's number, not {each!r:.60}."
            )
        if isinstance(each, int) and each < 1:
            raise ValueError(f"the first column is number 1, so there is no column {each}.")
    return tuple(each for each in _each(value) if isinstance(each, str | int))


def _choices(value: object) -> tuple[str | float, ...]:
    choices = _each(value)
    if not choices or not all(
        isinstance(each, str | int | float | datetime.date) for each in choices
    ):
        raise ValueError(f"write a word, a number or a list of them, not {value!r:.60}.")
    return tuple(
        float(each) if type(each) in (int, float) else str(each)  # type: ignore[arg-type]
        for each in choices
    )


def _rows(value: object) -> tuple[int, int]:
    match _each(value):
        case [int(first), int(last)] if 1 <= first <= last:
            return first, last
    raise ValueError(f"write the first and the last line, as in [41, 120], not {value!r:.60}.")


def _time_zero(value: object) -> str:
    text = str(value).strip()
    try:
        if text.lower() == FIRST_ROW or parse_moment(text):
            return FIRST_ROW if text.lower() == FIRST_ROW else text
    except InputError as error:
        raise ValueError(f"{text!r:.60} {error}") from None
    raise ValueError(f'write "{FIRST_ROW}", "09:30:00" or "2026-03-31 09:30:00", not {text!r:.60}.')


class DataSpec(Section):
    columns: dict[str, Annotated[tuple[str | int, ...], PlainValidator(_sources)]] = Field(
        default_factory=dict
    )
    sheet: str | None = None
    where: dict[str, Annotated[tuple[str | float, ...], PlainValidator(_choices)]] = Field(
        default_factory=dict
    )
    rows: Annotated[tuple[int, int], PlainValidator(_rows)] | None = None
    time_zero: Annotated[str, PlainValidator(_time_zero)] | None = None
    across: str | None = None
    values: str | None = None
