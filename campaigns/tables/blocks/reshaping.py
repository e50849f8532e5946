"""Tables that are turned, or have one row for each value, made into ordinary ones."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import zip_longest

from campaigns.tables import limits
from campaigns.tables.blocks.header_forms import named_in
from campaigns.tables.grid import Grid, Row, cell_at, filled, quoted, some
from campaigns.tables.numerals import is_number, looks_like_value
from campaigns.tables.scales import converts
from campaigns.tables.table import Column
from campaigns.tables.understanding.headers import Heading, find_header, unit_in_header
from campaigns.tables.understanding.widths import check_widths
from simulators.units.convert import is_unit

_OF_NAMES = re.compile(r"species|compo|analyte|substance|variable|quantity|response|peak", re.I)
_OF_VALUES = re.compile(r"value|result|[ck]on[cz]|amount|measure|c\b", re.I)
_OF_UNITS = re.compile(r"(?:(.+)[ _.])?(?:units?|einheit)(?:[ _.](?:of )?(.+))?", re.I)


def upright(grid: Grid, columns: Sequence[Column]) -> Grid:
    """A table whose names run down its first column, turned so that they head its columns."""
    if find_header(grid.rows, columns).measures or len(grid.rows) > limits.COLUMNS:
        return grid
    axes = {column.name for column in columns if column.role == "axis"}
    keys = axes or {column.name for column in columns if column.role == "setting"}
    responses = {column.name for column in columns if column.response}
    stretches: list[tuple[list[Row], set[str]]] = []
    open_stretch = False
    for row in filter(filled, grid.rows):
        titled = len(filled(row)) > 2 and isinstance(row[0], str) and not is_number(row[0])
        names = {each.column.name for each in named_in(row[:1], columns)} if titled else set()
        across = titled and (bool(names) or any(map(is_number, row)))
        if not (across and open_stretch) or names & axes & stretches[-1][1]:
            stretches.append(([], set()))
        stretches[-1][0].append(row)
        stretches[-1][1].update(names)
        open_stretch = across
    rows: list[Row] = []
    numbers: list[int] = []
    for own, names in stretches:
        turn = names & keys and names & responses
        rows += zip_longest(*own, fillvalue="") if turn else own
        numbers += range(1, len(rows) - len(numbers) + 1) if turn else [1] * len(own)
    if max(numbers, default=1) == 1:
        return grid
    notices = [*grid.notices, "Transposed the table, since its names stand in the first column."]
    return replace(
        grid,
        rows=rows,
        numbers=numbers,
        word="transposed row",
        delimiter=None,
        merges=(),
        notices=notices,
    )


def with_unit_cells(grid: Grid, header: int, headings: Sequence[Heading]) -> Grid:
    """A column of units belongs to the column that it names, or else to that on its left."""
    titles, used = list(grid.rows[header]), {heading.index for heading in headings}
    targets = [h for h in headings if h.column.kind == "number" and h.column.unit]
    for index, title in enumerate(titles):
        if index in used or not (words := _OF_UNITS.fullmatch(str(title))):
            continue
        name = words[1] or words[2]
        named = {heading.column for heading in named_in([name], [h.column for h in targets])}
        own = [h for h in targets if h.column in named]
        beside = [h for h in (own if name else targets) if h.index == index - 1]
        for heading in (beside or own)[:1]:
            rows = [_with_unit(row, heading, index) for row in grid.rows[header + 1 :]]
            if rows != list(grid.rows[header + 1 :]):
                titles[index] = ""
                notice = f"Took the units of {quoted(heading.text)} from {quoted(title)}."
                rows = [*grid.rows[:header], titles, *rows]
                grid = replace(grid, rows=rows, notices=[*grid.notices, notice])
    return grid


def _with_unit(row: Row, heading: Heading, index: int) -> Row:
    value, unit = cell_at(row, heading.index), str(cell_at(row, index))
    # Unit A may be a reactor.
    if not (converts(unit, heading.column.unit) or (len(unit) > 1 and is_unit(unit, True))):
        return row
    cells = [*row[:index], "", *row[index + 1 :]]
    if not is_number(unit) and is_number(str(value).lstrip("<>=≤≥ ")):
        cells[heading.index] = f"{value} {unit}"
    return row if is_number(unit) else cells


def pivoted(grid: Grid, header: int, columns: Sequence[Column], values: str | None) -> Grid:
    """A long table, in which a column says what each row measured, with a column for each name."""
    headings = named_in(grid.rows[header], columns)
    if any(heading.column.response or heading.column.numbers for heading in headings):
        return grid
    titles, body = grid.rows[header], grid.rows[header + 1 :]
    spare = [i for i, t in enumerate(titles) if t != "" and all(h.index != i for h in headings)]

    @cache
    def response(cell: object) -> Heading | None:
        found = named_in([cell], columns) if isinstance(cell, str) else []
        return next((h for h in found if h.column.response and (h.mapped or not h.renamed)), None)

    for at in spare:
        cells = dict.fromkeys(cell_at(row, at) for row in body)
        named = {c: h for c in cells if not is_number(c) and (h := response(c))}
        if len(named) > (0 if values or _OF_NAMES.search(str(titles[at])) else 1):
            break
    else:
        return grid
    column = next(iter(named.values())).column
    held = _value_column(grid, header, [i for i in spare if i != at], column, values)
    if grid.delimiter:
        data = [i for i in range(header + 1, len(grid.rows)) if cell_at(grid.rows[i], at) in named]
        check_widths(grid, header, data, max(at, held), [])
    grid = with_unit_cells(grid, header, [Heading(column, held, str(titles[held]), None, False)])
    units = {c: h.unit or unit_in_header(str(titles[held]), h.column) for c, h in named.items()}
    added = {c: f"{c} [{units[c]}]" if units[c] and not h.unit else c for c, h in named.items()}
    notices = [f"Read {quoted(titles[held])} as the value of what {quoted(titles[at])} names."]
    if others := [quoted(c) for c in cells if c not in (*named, "", titles[at])]:
        notices.append(f"Ignored the rows of {some(others)}.")
    long = replace(grid, delimiter=None, notices=[*grid.notices, *notices])
    return _gathered(long, header, [h.index for h in headings], (at, held), added)


def _value_column(
    grid: Grid, header: int, spare: Sequence[int], column: Column, values: str | None
) -> int:
    titles, rows = grid.rows[header], grid.rows[header + 1 : header + 200]
    numeric = [i for i in spare if any(looks_like_value(cell_at(row, i)) for row in rows)]
    if values:
        chosen = [spare[h.index] for h in named_in([titles[i] for i in spare], [Column(values)])]
    else:  # an area is no concentration, unless it is the input of a formula
        chosen = [i for i in numeric if column.role == "input" or _OF_VALUES.match(str(titles[i]))]
    if len(chosen) == 1:
        return chosen[0]
    raise grid.error(
        header,
        f"the table is long, with a row for each value of {column.name}. Say which column holds "
        f'the values, as in [data] values = "{titles[numeric[-1]] if numeric else "its header"}". '
        f"The headers are {some([quoted(title) for title in filled(titles)], 30)}.",
    )


def _gathered(
    grid: Grid, header: int, keys: Sequence[int], pair: tuple[int, int], added: dict[object, object]
) -> Grid:
    """Rows with equal `keys` are one sample, and a name that comes again starts the next."""
    titles, (at, held) = grid.rows[header], pair
    spots = {name: len(titles) + offset for offset, name in enumerate(added)}
    rows, numbers = list(grid.rows[:header]), list(grid.numbers[:header])
    samples: dict[tuple[object, ...], list[object]] = {}
    seen = Counter[tuple[object, ...]]()
    for row, number in zip(grid.rows[header:], grid.numbers[header:], strict=True):
        key, name = tuple(cell_at(row, index) for index in keys), cell_at(row, at)
        shared = ["" if i in pair else cell_at(row, i) for i in range(len(titles))]
        if name in spots:
            seen[*key, name] += 1
            fresh = [*shared, *[""] * len(added)]
            sample = samples.setdefault((*key, seen[*key, name]), fresh)
            sample[spots[name]] = cell_at(row, held)
            if sample is not fresh:
                continue
            row = sample
        elif name == titles[at]:
            row = [*shared, *added.values()]
        elif name != "" and any(map(is_number, key)):
            continue
        elif filled(row):  # the conditions of the next block
            samples.clear()
            seen.clear()
        rows.append(row)
        numbers.append(number)
    return replace(grid, rows=rows, numbers=numbers)
