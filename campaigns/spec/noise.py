"""The `[noise]` table: what the errors of a run have in common."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import PlainValidator

from campaigns.spec.section import Section, Texts, number

Pairs = dict[str, dict[str, float]]


def coefficient(value: object) -> float:
    if not -1 < (given := number(value)) < 1:
        raise ValueError(f"a correlation lies between -1 and 1, and is neither. Change {given:g}.")
    return given


def pairs(value: object) -> Pairs:
    if not (isinstance(value, Mapping) and all(isinstance(v, Mapping) for v in value.values())):
        raise ValueError("write the pairs as in { A = { B = 0.9 } }.")
    return {one: {other: coefficient(v) for other, v in own.items()} for one, own in value.items()}


def _correlation(value: object) -> object:
    if isinstance(value, str) and value != "estimate":
        raise ValueError('write "estimate", or the pairs as in { A = { B = 0.9 } }.')
    return value if isinstance(value, str) else pairs(value)


def _autocorrelation(value: object) -> object:
    if isinstance(value, str) and value not in ("auto", "estimate"):
        raise ValueError(f'write "auto", "estimate" or a number such as 0.9, not {value!r:.60}.')
    return value if isinstance(value, str) else coefficient(value)


class NoiseSpec(Section):
    """What is left out is looked for in the data, unless the runs are identical."""

    runs: Literal["auto", "identical"] = "auto"
    shares: Texts | None = None
    correlation: Annotated[Pairs | Literal["estimate"] | None, PlainValidator(_correlation)] = None
    autocorrelation: Annotated[
        float | Literal["auto", "estimate"] | None, PlainValidator(_autocorrelation)
    ] = None
