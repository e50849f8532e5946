"""The headers of a wide table, which say which run a column is of."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from campaigns.tables.blocks.conditions import Conditions
from campaigns.tables.grid import cell_at, filled
from campaigns.tables.labels import LESSER_SUMMARY, SUMMARY
from campaigns.tables.numerals import is_number, looks_like_value, split_unit
from campaigns.tables.table import Column
from campaigns.tables.understanding.block import Block, Condition
from campaigns.tables.understanding.headers import (
    Heading,
    match_columns,
    unbracketed,
    unit_in_header,
)
from simulators.errors import InputError
from simulators.units.convert import is_unit

_SPREAD = re.compile(
    r"%?(r?sd|st(an)?d(ard)?(ev|dev|err)?|dev(iation)?|sem|err(or)?|cv|±)\.?", re.I
)
_JOINT = re.compile(r",? at |,? ?@ ?|[ _,]+|(?=[(\[])")


def from_titles(
    block: Block, columns: Sequence[Column], across: str | None
) -> tuple[list[Heading], list[Condition]]:
    """Headers such as '40 °C' and 'c (T = 40)', which stand for a response and a setting."""
    grid, headings = block.grid, list(block.headings)
    titles, place = grid.rows[block.header], grid.place(block.header)
    names = Counter(heading.column.name for heading in headings)
    absent = [c for c in columns if c.role in ("setting", "axis", "run") and c.name not in names]
    held = next((column for column in absent if column.name == across), None)
    finder = Conditions(columns, [column for column in absent if column.role != "run"])
    mapped = {h.index: h for h in headings if h.column.response and names[h.column.name] > 1}
    taken = {h.index for h in headings} - set(mapped)
    sole = None if any(h.column.response for h in headings) else _sole_response(block, columns)
    # A line with several values of one setting marks the columns below them.
    counts = Counter(each.heading.column for each in block.conditions)
    marked = {each.heading.index for each in block.conditions if counts[each.heading.column] > 1}
    found: list[tuple[Heading, list[Condition]]] = []
    for index, title in enumerate(titles):
        for name, rest in _readings(title) if index not in taken and title != "" else ():
            heading = _response(name, columns) if name else mapped.get(index, sole)
            if not heading or (names[heading.column.name] == 1 and not heading.column.numbers):
                continue
            own = finder.in_text(rest, index, place) if isinstance(rest, str) else []
            if not (own or name or heading.unit) and (
                (held and held.kind == "label") or index in marked
            ):
                heading = replace(heading, unit=unit_in_header(str(title), heading.column))
            if not own and held and _is_value_of(held, rest, block, index):
                own = [_held(held, rest, index, place)]
            if own or (index in marked and not name):
                found.append((replace(heading, index=index, text=str(title), renamed=False), own))
                break
    statistics = _statistics([heading for heading, _ in found])
    found = [each for each in found if each[0] not in statistics]
    if len(found) < (1 if across else 2):
        return headings, []
    indices = {heading.index for heading, _ in found}
    headings = [h for h in headings if h.index not in indices] + [h for h, _ in found]
    stated = [each for _, own in found for each in own]
    has_axis = any(column.role == "axis" for column in columns)
    distinct = len({str(each.cell) for each in stated}) * len({h.column for h, _ in found})
    if held and held.role == "run" and (distinct < len(found) or not has_axis):
        stated = []  # such headers name no runs
    return sorted(headings, key=lambda heading: heading.index), stated


def _statistics(headings: Sequence[Heading]) -> list[Heading]:
    """The spread of replicates is no further run. Nor is their mean, unless it stands for them."""
    words = {h: re.split(r"[ _()\[\]]+", h.text) for h in headings if h.column.response}
    spreads = [h for h, own in words.items() if any(map(_SPREAD.fullmatch, own))]
    means = [h for h, own in words.items() if any(map(SUMMARY.fullmatch, own)) and h not in spreads]
    first = min((h.index for h in (*spreads, *means)), default=math.inf)
    spreads += [h for h in words if h.index > first and LESSER_SUMMARY.fullmatch(h.text)]
    return spreads + (means if set(words) - {*spreads, *means} else [])


def _held(column: Column, title: object, index: int, place: str) -> Condition:
    plain = column.kind == "label" or is_number(title)
    value, unit = (None if plain else split_unit(str(title))) or (title, None)
    return Condition(Heading(column, index, column.name, unit, False), value, place)


def _readings(title: object) -> Iterator[tuple[str, object]]:
    """Each way to take a header as a name and the rest, and last as having no name."""
    if isinstance(title, str) and len(title) <= 100:
        joints = list(_JOINT.finditer(title))
        for joint in joints[::-1]:
            yield title[: joint.start()] or "?", unbracketed(title[joint.end() :])
        for joint in joints:
            yield title[joint.end() :] or "?", title[: joint.start()]
    yield "", title


def _response(text: str, columns: Sequence[Column]) -> Heading | None:
    with suppress(InputError):
        for heading in match_columns([text], columns, by_number=False):
            measured = heading.column.response or heading.column.difference
            if measured and (not heading.unit or is_unit(heading.unit)):
                return heading
    return None


def _sole_response(block: Block, columns: Sequence[Column]) -> Heading | None:
    """What the columns hold, if their headers do not say: the one above them, or the only one."""
    above = [row for row in block.grid.rows[: block.header] if filled(row)][-1:]
    named = [_response(c, columns) for row in above for c in filled(row) if isinstance(c, str)]
    responses = [Heading(c, 0, c.name, None, False) for c in columns if c.response]
    candidates = {h.column: h for h in named if h} or {h.column: h for h in responses}
    return next(iter(candidates.values())) if len(candidates) == 1 else None


def _is_value_of(column: Column, title: object, block: Block, index: int) -> bool:
    rows = block.grid.rows[block.header + 1 : block.header + 50]
    if title == "" or not any(looks_like_value(cell_at(row, index)) for row in rows):
        return False
    if column.kind == "label":
        return not is_unit(str(title), common_only=True) or len(str(title)) == 1 or is_number(title)
    return looks_like_value(title) and not str(title)[0].isalpha()
