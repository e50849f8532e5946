"""Which row is the header, and which of its cells stands for which column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from campaigns.tables import limits
from campaigns.tables.grid import Row, filled, quoted
from campaigns.tables.numerals import is_number
from campaigns.tables.scales import AS_IS, converts, scale_of
from campaigns.tables.table import Column
from campaigns.tables.times import is_format
from simulators.errors import InputError, listed
from simulators.units.convert import is_gauge, is_unit
from simulators.units.notation import plain

_LONGEST = 200
_SEPARATOR = re.compile(r" ?[/,] ?| in | ")
_PAIRS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Heading:
    """The header cell under which a column was found."""

    column: Column
    index: int
    text: str
    unit: str | None
    renamed: bool
    mapped: bool = False  # by an alias or a number, and not by its own name


class HeaderRow(NamedTuple):
    """A candidate for the header. The greater is the better."""

    measures: bool = False  # it names a response too, as a row of conditions does not
    matches: int = 0
    exact: int = 0
    words: bool = False  # it holds no number, as 'run: 5' above the table does
    width: int = 0
    earliness: int = 0

    @property
    def position(self) -> int:
        return -self.earliness

    @property
    def worth(self) -> tuple[int, ...]:
        """Wherever it stands."""
        return self[:-1]


class _Reading(NamedTuple):
    name: str
    unit: str | None
    bracketed: bool


def find_header(rows: Sequence[Row], columns: Sequence[Column]) -> HeaderRow:
    """The row that names most columns, or failing that, the first of the widest rows of words."""
    names = {_key(name): c.name for c in columns for name in (c.name, *c.aliases)}
    responses = {column.name for column in columns if column.response}
    best = HeaderRow()
    for index, row in enumerate(rows[: limits.ROWS_BEFORE_HEADER + 1]):
        cells = filled(row[: limits.COLUMNS])
        texts = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
        found = [[r for r in _readings(text) if _key(r.name) in names] for text in texts]
        # 'T is held at 375' starts with a name, and is no header.
        found = [[r for r in readings if _may_be_heading(r)] for readings in found]
        matches = len({readings[0].name for readings in found if readings})
        exact = sum(any(r.bracketed or not r.unit for r in readings) for readings in found)
        words = len(texts) == len(cells)
        measures = (
            exact > 1
            and matches > 1
            and any(names[_key(r.name)] in responses for readings in found for r in readings[:1])
        )
        own = HeaderRow(measures, matches, min(exact, matches), words, len(texts), -index)
        best = max(best, own)
    return best


def match_columns(
    header: Row, columns: Sequence[Column], *, repeats: bool = False, by_number: bool = True
) -> list[Heading]:
    """The columns that `header` names, or that have a number. Of two claims the closer wins.

    A tie is refused, unless `repeats` allows a column to be found several times.
    """
    claims: dict[tuple[int, ...], list[Heading]] = {}
    claims[-1,] = _numbered(header, columns) if by_number else []
    by_key: dict[str, list[Column]] = {}
    for column in columns:
        for key in {_key(name) for name in (column.name, *column.aliases)}:
            by_key.setdefault(key, []).append(column)
    for index, text in enumerate(map(str, header)):
        named = dict.fromkeys(c for r in _readings(text) for c in by_key.get(_key(r.name), ()))
        own = [(column, *claim) for column in named if (claim := _claim(text, column))]
        for column, rank, unit in own:
            # A second T is not t, unless its unit fits t alone.
            fits = bool(unit and column.unit and not rank[2])
            if rank[1] == 0 or all(other[1] > 0 or (fits and other[2]) for _, other, _ in own):
                heading = Heading(
                    column, index, text, unit, rank[:2] != (1, 0), mapped=rank[0] == 0
                )
                claims.setdefault(rank, []).append(heading)
    found: dict[str, list[Heading]] = {}
    for rank in sorted(claims):
        taken = {heading.index for own in found.values() for heading in own}
        level = [h for h in claims[rank] if h.index not in taken and h.column.name not in found]
        for heading in level:
            _refuse_ties(heading, level, repeats=repeats)
            found.setdefault(heading.column.name, []).append(heading)
    return [heading for column in columns for heading in found.get(column.name, ())]


def _numbered(header: Row, columns: Sequence[Column]) -> list[Heading]:
    headings = []
    for column in columns:
        for number in column.numbers:
            if number > len(header):
                raise InputError(
                    f"{column.name} is to be column {number}, and the table has only "
                    f"{len(header)}. Correct [data] columns."
                )
            text = str(header[number - 1]) or f"column {number}"
            unit = unit_in_header(text, column)
            headings.append(Heading(column, number - 1, text, unit, renamed=True, mapped=True))
    return headings


def unbracketed(text: str) -> str:
    """'K' from '[K]', but '(mol/L)/(g/s)' as it is."""
    return text[1:-1].strip() if _last_group(text) == 0 else text


def _refuse_ties(heading: Heading, level: Sequence[Heading], *, repeats: bool) -> None:
    name = heading.column.name
    same = [] if repeats else [other for other in level if other.column.name == name]
    if len(same) > 1:
        where = listed(f"{quoted(h.text)} (column {h.index + 1})" for h in same[:5])
        raise InputError(f"{name} is given more than once, as {where}. Give it once.")
    rivals = [other.column.name for other in level if other.index == heading.index]
    if len(rivals) > 1:
        raise InputError(
            f"{quoted(heading.text)} could be {' or '.join(rivals)}. Spell it as the spec does."
        )


def _claim(text: str, column: Column) -> tuple[tuple[int, ...], str | None] | None:
    """How well `text` names `column`, the least being the best, and the unit that it gives."""
    claims = []
    for own, names in enumerate((column.aliases, (column.name,))):
        for name in names:
            for reading in _readings(text):
                if _key(reading.name) != _key(name):
                    continue
                unit = reading.unit
                if unit is None and not own:
                    unit = unit_in_header(text, column)
                elif unit is not None and not reading.bracketed and not _is_its_unit(unit, column):
                    continue
                # Beside 'rate', 'rate (predicted)' is another column and no repeat.
                remark = unit is not None and not _fits(unit, column)
                spelling = (reading.name != plain(name)) + (
                    reading.name.casefold() != plain(name).casefold()
                )
                claims.append(
                    ((own, spelling, int(remark), int(not own and bool(reading.unit))), unit)
                )
    return min(claims, key=lambda claim: claim[0], default=None)


def _fits(unit: str, column: Column) -> bool:
    if is_format(unit):
        return converts("s", column.unit)
    return converts(unit, column.unit) if column.unit else is_unit(unit, common_only=True)


def _is_its_unit(text: str, column: Column) -> bool:
    """Whether what follows a name without brackets is a unit: it is in T/K, and not in c/c0."""
    if column.kind == "label":
        return False
    return is_unit(text, common_only=True) or converts(text, column.unit) or is_format(text)


def unit_in_header(text: str, column: Column) -> str | None:
    """A mapped header keeps the unit that it ends with, as 'Reactor temp (K)' and 'temp_K' do."""
    for reading in _readings(text):
        if reading.unit and (
            is_format(reading.unit) or (reading.bracketed and is_unit(reading.unit))
        ):
            return reading.unit
    whole = unbracketed(plain(text))
    if is_format(whole) or (is_unit(whole, common_only=True) and converts(whole, column.unit)):
        return _as_unit(whole, text, column)
    endings = [reading.unit for reading in _readings(text) if reading.unit]
    # R writes 'Time (h)' as Time..h.
    for ending in [*endings, *re.split(r"[_.]+|-(?!\d)", plain(text).rstrip("."))[1:][-1:]]:
        if ending in ("c", "f", "k") or ending.isdigit():  # subscripts: T_c is the coolant's
            continue
        if is_gauge(ending) or (
            is_unit(ending, common_only=True) and converts(ending, column.unit)
        ):
            return ending
    return None


def _as_unit(unit: str, text: str, column: Column) -> str | None:
    """A header that is only a unit, such as 'min'. A lone M may as well be a monomer."""
    if text != unit or len(unit) > 1 or unit in "shdKCF%":
        return unit
    if scale_of(unit, column) == AS_IS:
        return None
    raise InputError(
        f"the header '{unit}' may be the unit of {column.name}, or only its name. Say which with a "
        f"formula that gives {column.unit}: "
        f'[data] columns = {{ {column.name} = "1*{unit}" }} for a '
        f'name, and "{scale_of(unit, column)[0]:g}*{unit}" for the unit.'
    )


def _may_be_heading(reading: _Reading) -> bool:
    return reading.bracketed or not reading.unit or reading.unit.count(" ") < 3


@lru_cache(maxsize=4096)
def _readings(cell: str) -> tuple[_Reading, ...]:
    """Every way to take a header cell as a name and a unit."""
    if len(cell) > _LONGEST:
        return ()
    text = plain(cell)
    bare = text.lstrip("#").strip(" '\":")
    return tuple(dict.fromkeys([_Reading(text, None, False), *_splits(bare)]))


def _splits(text: str) -> Iterator[_Reading]:
    yield _Reading(text, None, False)
    if start := _last_group(text):
        yield _Reading(text[:start].rstrip(" /,"), text[start + 1 : -1].strip() or None, True)
    for separator in _SEPARATOR.finditer(text):
        if unit := text[separator.end() :]:
            yield _Reading(text[: separator.start()], unbracketed(unit), False)


def _last_group(text: str) -> int | None:
    """Where the bracket opens that `text` ends by closing."""
    for opening, closing in _PAIRS.items():
        if text.endswith(closing):
            depth = 0
            for index in reversed(range(len(text))):
                depth += (text[index] == closing) - (text[index] == opening)
                if depth == 0:
                    return index
    return None


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """What p_H2, P H2 and p(H₂) have in common. The minus of k-1 is kept."""
    return re.sub(r"[ _()\[\]]|-(?!\d)", "", plain(name).casefold()) or name
