"""What to say of the columns that were not found, and of those that were not used."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches

from campaigns.tables import limits
from campaigns.tables.grid import Row, cell_at, filled, quoted, some
from campaigns.tables.numerals import looks_like_value
from campaigns.tables.table import Column
from campaigns.tables.understanding.headers import Heading
from simulators.errors import InputError


def check_found(
    at_header: str,
    titles: Row,
    headings: Sequence[Heading],
    found: Collection[str],
    columns: Sequence[Column],
) -> None:
    absent = _absent(found, columns)
    needed = [column for column in absent if column.required]
    if not needed and (headings or not columns):
        return
    wanted = (needed or [c for c in absent if c.kind != "label"] or absent)[0]
    names = [
        column.name + "".join(f" (or {quoted(alias)})" for alias in column.aliases)
        for column in needed or [c for c in absent if c.is_essential or c.role == "run"] or absent
    ]
    lack = f"there is no column for {some(names)}" if needed else f"none of {some(names)} is here"
    spare = spare_titles(titles, headings)
    near = _near_miss(wanted, list(spare))
    example = near or (next(iter(spare)) if len(spare) == 1 else "its header")
    once = wanted.role == "setting" and any(h.column.role == "axis" for h in headings)
    raise InputError(
        f"{at_header}: {lack}. The headers are {some([quoted(t) for t in filled(titles)], 30)}. "
        + (f"Is {quoted(near)} meant to be {wanted.name}? " if near else "")
        + "Rename the column, or map it in the spec with "
        f'[data] columns = {{ {wanted.name} = "{quoted(example)[1:-1]}" }}.'
        + (f" One value for all the rows can stand above them, as {wanted.name} = 1." * once)
        + _hint_across(spare, absent, found, columns)
    )


def note_ignored(
    titles: Row,
    rows: Sequence[Row],
    headings: Sequence[Heading],
    found: Collection[str],
    columns: Sequence[Column],
) -> list[str]:
    notices, absent = [], _absent(found, columns)
    if spare := spare_titles(titles, headings):
        notice = f"Ignored the column{'s' * (len(spare) > 1)} {some([*map(quoted, spare)], 20)}."
        for column in absent:
            if column.aliases and column.response:
                notice += _not_found(column)
            elif near := _near_miss(column, list(spare)):
                notice += f" If {quoted(near)} is {column.name}, which was not found, rename it."
        notices.append(notice + _hint_across(spare, absent, found, columns))
    used = {heading.index for heading in headings}
    untitled = [
        str(index + 1)
        for index in range(min(max(map(len, rows), default=0), limits.COLUMNS))
        if index not in used
        and cell_at(titles, index) == ""
        and any(cell_at(row, index) != "" for row in rows)
    ]
    if untitled:
        notices.append(f"Ignored what stands without a header in column {some(untitled)}.")
    return notices


def spare_titles(titles: Row, headings: Sequence[Heading]) -> dict[str, int]:
    used = {heading.index for heading in headings}
    return {str(title): i for i, title in enumerate(titles) if title != "" and i not in used}


def _absent(found: Collection[str], columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.name not in found and column.role != "input"]


def _not_found(column: Column) -> str:
    aliases = " or ".join(map(quoted, column.aliases))
    text = f" {aliases}, which [data] columns gives for {column.name}, was not found."
    if not column.formula and any(sign in aliases for sign in "+*/"):
        text += " If it is a formula, check its brackets, and write _ for each space in a header."
    return text


def _hint_across(
    spare: Collection[str],
    absent: Sequence[Column],
    found: Collection[str],
    columns: Sequence[Column],
) -> str:
    responses = [column for column in columns if column.response and column.role != "input"]
    if len(spare) < 2 or not responses or any(c.name in found or c.aliases for c in responses):
        return ""
    numeric = sum(map(looks_like_value, spare)) > 1
    names = [c.name for c in absent if c.role in ("setting", "axis") and c.kind == "number"]
    name = names[0] if numeric and names else "run"
    return (
        f" If the table is wide, with a column of {responses[0].name} for each {name}, set "
        f'[data] across = "{name}".'
    )


def _near_miss(column: Column, titles: Sequence[str]) -> str | None:
    stems = {title.split("[")[0].split("(")[0].strip().lower()[:80]: title for title in titles}
    for name in (*column.aliases, column.name):
        name = name.lower()
        close = get_close_matches(name, stems, n=1, cutoff=0.7)
        longer = [s for s in stems if s.startswith(name) or name in s.replace("_", " ").split()]
        if close or longer:
            return stems[(close or longer)[0]]
    return None
