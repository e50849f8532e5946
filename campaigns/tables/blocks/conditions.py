"""Settings that stand outside a table's rows: in a line above it, in a header, or in a name."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from campaigns.tables import numerals
from campaigns.tables.grid import Row, cell_at
from campaigns.tables.scales import converts
from campaigns.tables.table import Column
from campaigns.tables.understanding.block import Condition
from campaigns.tables.understanding.headers import Heading, match_columns, unbracketed
from simulators.errors import InputError
from simulators.units.convert import is_unit
from simulators.units.notation import plain

_LONGEST = 300
_BREAK = re.compile(
    r"[;,](?= ?[^\W\d])|; $|\s{2,}(?=[^\W\d]\w*[ =:])| - |(?<=\S) at (?=[^=]+=)|: (?=[^=]+=)"
)
_RUN_TITLE = re.compile(r"(?:run|exp(?:eriment)?|reaction|batch|kinetics|series)\.? ?\w{0,4}", re.I)
_NEXT_PAIR = re.compile(r"(=\s*\S.*?)[ _](?=[^\W\d]\w* ?=)")
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*=[^()\[\]]*)[)\]]")
_PAIR = re.compile(r"([^=:]+?) ?[=:] ?(.+)|(.+?) ([+-]?\.?\d.*)")


class Conditions:
    """Finds values of the `wanted` among `columns`. The others keep t from being taken for T."""

    def __init__(self, columns: Sequence[Column], wanted: Sequence[Column]) -> None:
        self._columns, self._wanted = columns, wanted

    def in_row(self, row: Row, place: str) -> list[Condition]:
        """From `T = 40 °C` in one cell, or from a name followed by its values and their unit."""
        found: list[Condition] = []
        name: Heading | None = None
        bare = True  # 'Bath, 40 °C' is about something else
        for index, cell in enumerate(row if self._wanted else ()):
            if cell in ("", "=", ":"):
                continue
            text = cell if isinstance(cell, str) and not numerals.is_number(cell) else ""
            if text and name and name.column.kind != "label" and is_unit(unbracketed(text), True):
                own = [each for each in found if each.heading.text == name.text]
                name = replace(name, unit=unbracketed(text))
                for each in own if not any(each.heading.unit for each in own) else own[-1:]:
                    found[found.index(each)] = replace(
                        each, heading=replace(name, index=each.heading.index)
                    )
            elif text and (named := self._named(text.rstrip(" =:"))):
                name = named
            elif name and (
                value := _valued(replace(name, index=index), text.lstrip("=: ") or cell, place)
            ):
                found.append(value)
            elif text and (stated := self.in_text(text, index, place, bare=bare)):
                found, name = found + stated, None
            elif found and numerals.is_number(cell) and found[-1].heading.index == index - 1:
                found.append(replace(found[-1], cell=cell))  # as in T = 40,5 among commas
            else:
                name, bare = None, _RUN_TITLE.fullmatch(text) is not None
        return found

    def in_two_rows(self, names: Row, values: Row, place: str) -> list[Condition]:
        named = [(i, self._named(cell)) for i, cell in enumerate(names) if isinstance(cell, str)]
        found = [_valued(replace(h, index=i), cell_at(values, i), place) for i, h in named if h]
        return [each for each in found if each]

    def in_text(self, text: str, index: int, place: str, *, bare: bool = True) -> list[Condition]:
        """`bare` allows a value without a name."""
        found = []
        for phrase in _phrases(text) if len(text) <= _LONGEST else ():
            pair = _PAIR.fullmatch(phrase)
            name = self._named(pair[1] or pair[3]) if pair else None
            if pair and name:
                found.append(_valued(replace(name, index=index), pair[2] or pair[4], place))
            else:
                found.append(self._by_unit(phrase, index, place) if bare else None)
                bare = bool(found[-1] or _RUN_TITLE.fullmatch(phrase))
        return [each for each in found if each]

    def in_name(self, name: str, place: str) -> list[Condition]:
        """From the name of a sheet or a file, as `T=40` or `batch3_40°C`."""
        words = re.sub(r"(?<=\d) (?=[^\W\d]|°)(?!\w+ ?=)", "", re.sub(" ?= ?", "=", plain(name)))
        words = re.sub(r"(?<![^\W_])(\d+)[_-](\d)", r"\1?\2", words)  # 1_5bar may be 1.5
        found = self.in_text(name, 0, place) if "_" not in name else []
        found = [each for each in found if "=" in name or each.heading.unit]
        for word in re.split(r"[ _]", words):
            found += self.in_text(word, 0, place)
        return list({each.heading.column.name: each for each in found[::-1]}.values())

    def _named(self, text: str) -> Heading | None:
        with suppress(InputError):
            for heading in match_columns([text], self._columns, by_number=False):
                if heading.column in self._wanted:
                    return heading
        return None

    def _by_unit(self, text: str, index: int, place: str) -> Condition | None:
        """`40 °C`, where only one setting could be in that unit. 4C may be a well or a figure."""
        number, unit = numerals.split_unit(text) or ("", "")
        if not unit or unit in ("C", "F", "c", "f", "k") or not is_unit(unit, common_only=True):
            return None
        fitting = [column for column in self._wanted if converts(unit, column.unit)]
        if len(fitting) != 1:
            return None
        return Condition(Heading(fitting[0], index, fitting[0].name, unit, False), number, place)


def _valued(name: Heading, cell: object, place: str) -> Condition | None:
    if cell == "":
        return None
    if name.column.kind == "label":
        return Condition(name, cell, place)
    if not numerals.looks_like_value(cell) or (isinstance(cell, str) and cell[0].isalpha()):
        return None
    if isinstance(cell, str) and not numerals.is_number(cell) and not name.unit:
        cell, unit = numerals.split_unit(numerals.tidy(cell)) or (cell, None)
        name = replace(name, unit=unit)
    return Condition(name, cell, place)


def _phrases(text: str) -> Iterator[str]:
    text = _IN_BRACKETS.sub(r"; \1; ", re.sub(r"\s*([=:])\s+", r"\1 ", text.lstrip("# ")))
    text = re.sub(rf"^({_RUN_TITLE.pattern}) at ", r"\1 - ", text, flags=re.IGNORECASE)
    for part in _BREAK.split(_NEXT_PAIR.sub(r"\1; ", text)):
        if phrase := plain(part).strip(" ,;:"):
            yield phrase
