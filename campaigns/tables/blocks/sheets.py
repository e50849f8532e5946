"""Which sheets of a workbook hold the data."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from campaigns.tables.blocks.header_forms import with_header
from campaigns.tables.blocks.reshaping import upright
from campaigns.tables.grid import OWN_SHEET, Grid, Sheet, quoted, some
from campaigns.tables.table import Column, Selection
from campaigns.tables.understanding.headers import find_header, match_columns
from simulators.errors import InputError, suggest


def choose_sheets(
    sheets: Sequence[Sheet], source: str, columns: Sequence[Column], selection: Selection
) -> tuple[list[Grid], list[str]]:
    """Those that were asked for, or else the only one that has the columns; and a notice."""
    in_use = [sheet for sheet in sheets if sheet.rows]
    if [sheet.name for sheet in sheets] == [OWN_SHEET]:  # the spec's keys are about other files
        selection = replace(selection, sheet=None, rows=None)
    wanted = selection.sheet

    def grid(sheet: Sheet) -> Grid:
        whole = Grid(source, sheet.rows, sheet.numbers, name=sheet.name, merges=sheet.merges)
        whole = replace(whole, sheet=sheet.name if any(s is not sheet for s in in_use) else None)
        if not selection.rows:
            return whole
        first, last = selection.rows
        part = whole.only([i for i, number in enumerate(sheet.numbers) if first <= number <= last])
        if (
            sheet.rows
            and selection.is_own(sheet.rows[0])
            and not find_header(part.rows, columns).matches
        ):
            return whole
        return replace(part, notices=[f"Read only rows {first} to {last}."])

    if wanted is not None and (sheet := _named(sheets, wanted)):
        return [grid(sheet)], []
    if wanted is not None:
        matching = [s for s in in_use if fnmatchcase(s.name.casefold(), wanted.casefold())]
        if not matching:
            hint = suggest(wanted, [sheet.name for sheet in sheets])
            raise InputError(f"{source} has no sheet {quoted(wanted)}. {hint}")
        chosen = _all_with_columns(
            [grid(s) for s in [s for s in matching if not s.hidden] or matching], columns
        )
    elif len(in_use) > 1:
        chosen = [_one_with_columns([(grid(sheet), sheet.hidden) for sheet in in_use], columns)]
    else:
        return [grid(in_use[0]) if in_use else Grid(source, [], [])], []
    names = [each.name for each in chosen]
    others = [quoted(sheet.name) for sheet in in_use if sheet.name not in names]
    read = f"Read the sheet{'s' * (len(names) > 1)} {some([*map(quoted, names)])}"
    return chosen, [f"{read}, and not {some(others, 30)}." if others else f"{read}."]


def _named(sheets: Sequence[Sheet], wanted: str) -> Sheet | None:
    for spelling in (str, lambda name: name.strip().casefold()):
        for sheet in sheets:
            if spelling(sheet.name) == spelling(wanted):
                return sheet
    return None


def _all_with_columns(grids: Sequence[Grid], columns: Sequence[Column]) -> list[Grid]:
    """One that lacks only a setting is taken too, so that it is refused and not passed over."""
    found = [(grid, _names_in(grid, columns)) for grid in grids]
    best = max((names for _, names in found), key=len)
    needs = [
        {c.name for c in columns if c.response} & set[str]().union(*(n for _, n in found)),
        {c.name for c in columns if c.role == "axis"} & best
        or {c.name for c in columns if c.role in ("setting", "run")} & best,
    ]
    chosen = [grid for grid, names in found if names and all(names & n for n in needs if n)]
    return chosen or [max(found, key=lambda pair: len(pair[1]))[0]]


def _one_with_columns(grids: Sequence[tuple[Grid, bool]], columns: Sequence[Column]) -> Grid:
    required = {column.name for column in columns if column.required}
    labels = {column.name for column in columns if column.kind == "label"}
    found = [(grid, hidden, _names_in(grid, columns)) for grid, hidden in grids]
    complete = [each for each in found if each[2] and required <= each[2]]
    if not complete:  # the settings may stand above the table; if not, this gives the best error
        nearest = max(found, key=lambda each: len(each[2]))
        complete = [each for each in found if each[2] == nearest[2]] if nearest[2] else [nearest]
    complete = [each for each in complete if not each[1]] or complete
    rivals = [
        grid
        for grid, _, names in complete
        if not any(names - labels < other - labels for _, _, other in complete)
    ]
    if len(rivals) > 1:
        raise InputError(
            f"{rivals[0].source}: the sheets {some([quoted(grid.name) for grid in rivals])} each "
            'have the columns. If each holds runs, read them all with [data] sheet = "*" in the '
            f'spec. Or choose one with --data-sheet, or with [data] sheet = "{rivals[0].name}".'
        )
    return rivals[0]


def _names_in(grid: Grid, columns: Sequence[Column]) -> set[str]:
    try:
        grid, header = with_header(upright(grid, columns), columns)
        titles = grid.rows[header] if grid.rows else ()
        found = {h.column.name for h in match_columns(titles, columns, repeats=True)}
    except InputError:  # which matters only if this sheet is the one
        return {c.name for c in columns if find_header(grid.rows, [c]).matches}
    return found | {c.name for c in columns if c.formula and set(c.formula.names) <= found}
