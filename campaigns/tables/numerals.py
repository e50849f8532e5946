"""Numbers as people type them, and the words that stand for no number."""

import datetime
import re
from collections.abc import Iterable

from simulators.errors import InputError
from simulators.units.notation import plain

_MISSING = re.compile(
    r"-*|—+|\.{1,3}|n\.? ?[dam]\.?|n/[ad]|nan|<na>|null|none|missing|not measured", re.IGNORECASE
)
_SIMPLE = re.compile(r"[+-]?(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eE][+-]?[0-9]++)?+")
_POWER_OF_TEN = re.compile(r"(?<=[0-9])(?: ?[x×*·] ?10(?:\^|\*\*|(?=-))|[dD](?=[+-]))([+-]?\d+)")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.'’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")
_SPACED = re.compile(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_SPACED_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}(?: \d{3})+[.,]\d+")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# A mark that cannot separate thousands, in a number that stands by itself.
_CERTAIN_MARK = {
    mark: re.compile(
        rf"(?:^|[ ;\[<>=≤≥])[+−-]?(?![1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE]))"
        rf"(?:\d{{1,3}}(?:[{other}]\d{{3}})+|\d*)[{mark}]\d+(?![\d.,])",
        re.MULTILINE,
    )
    for mark, other in (".,", ",.")
}
_STARTS_AS_NUMBER = re.compile(r"(?:[<>]=|[≤≥])?[\[(<>~'+−-]* ?\w?[.,]?\d")
_WORD = re.compile(r"(?![lIOo][\d.,lIOo]*$)[^\W\d]")
_DATE = re.compile(r"\d{1,4}([./-])\d\d?\1\d")
_REMARK = re.compile(r"(?<=\S)\s+#|(?<=\d)#|^# ")
_LIMIT = re.compile(r"(?:(?P<below><=?|≤|⩽|≦)|>=?|≥|⩾|≧) ?(?P<rest>.+)")
_UNDETECTED = re.compile(
    r"(?:<=?|≤|below ) ?(?:l?lo[dq]|[mir]?dl|ql)|b\.?d\.?l\.?|bl[dq]|bl?o[dq]|bql", re.IGNORECASE
)
_UNCERTAIN = re.compile(rf"({_SIMPLE.pattern}) ?(?:±|\+/?-) ?{_SIMPLE.pattern}(?: ?%)?")
_WITH_UNIT = re.compile(rf"({_SIMPLE.pattern}) ?((?:[^\W\d]|[°%/]).*)")


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(plain(text)) is not None


def is_number(cell: object) -> bool:
    """Whether a cell is plainly a number, with either decimal mark."""
    if isinstance(cell, str):
        return _SIMPLE.fullmatch(cell) is not None
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def looks_like_value(cell: object) -> bool:
    """Whether a cell is, or was meant to be, a number. A date is not."""
    if not isinstance(cell, str):
        return not isinstance(cell, datetime.date)
    return is_undetected(cell) or bool(_STARTS_AS_NUMBER.match(cell) and not _DATE.match(cell))


def is_word(cell: object) -> bool:
    """Whether a cell is text that stands for no number, as n.d. or the slip O.5 would."""
    if not (isinstance(cell, str) and _WORD.match(cell)):
        return False
    return not (is_missing(cell) or is_undetected(cell) or cell.startswith("Err:"))


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that are certainly decimal ones somewhere in these cells."""
    text = "\n".join([cell for cell in cells if isinstance(cell, str)])
    return {
        mark for mark, certain in _CERTAIN_MARK.items() if mark in text and certain.search(text)
    }


def tidy(text: str) -> str:
    """Without typography, and without the wrappers that keep a spreadsheet's hands off a cell."""
    text = plain(_SPACED.sub("'", text)).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return _POWER_OF_TEN.sub(r"e\1", re.sub(r"^10\^([+-]?\d+)", r"1e\1", text))


def parse_number(text: str, marks: set[str]) -> float | None:
    """The value of tidy text, or None. `marks` are the decimal marks that its neighbours use."""
    if _SIMPLE.fullmatch(text):
        doubtful = _THOUSANDS_OR_DECIMAL.fullmatch(text)
        if doubtful and (marks != {","} if doubtful[1] == "," else "," in marks):
            whole, decimal = text.replace(doubtful[1], ""), text.replace(",", ".")
            raise InputError(f"could be {whole} or {decimal}. Write {whole} or {decimal}0.")
        return float(text.replace(",", "."))
    if _SPACED_DECIMAL.fullmatch(text):
        text = text.replace(" ", "'")
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    return None


def without_remark(text: str) -> str:
    """'0.37' from '0.37  # second vial'."""
    return _REMARK.split(text, maxsplit=1)[0]


def without_uncertainty(text: str) -> str:
    """'0.37' from '0.37 ± 0.02'."""
    parts = _UNCERTAIN.fullmatch(text)
    return parts[1] if parts else text


def split_unit(text: str) -> tuple[str, str] | None:
    """The two parts of '375 °C'. The second may not be a unit at all."""
    parts = _WITH_UNIT.fullmatch(text)
    return (parts[1], parts[2]) if parts else None


def split_limit(text: str) -> tuple[int, str] | None:
    """The side, -1 or +1, and the rest of a cell such as '<0.02'."""
    parts = _LIMIT.fullmatch(text)
    return (-1 if parts["below"] else 1, parts["rest"]) if parts else None


def is_undetected(text: str) -> bool:
    """Whether it says that a value is below a limit that it does not give, as '<LOD' does."""
    return _UNDETECTED.fullmatch(text) is not None


def why_not_a_number(text: str) -> str:
    """The rest of a sentence that starts with the cell, and the remedy."""
    if split_limit(text):
        return "is a limit, which only a response may be. Give one number."
    if text.startswith(("#", "Err:")):
        return "is a spreadsheet error. Repair the formula, or leave the cell empty."
    if re.fullmatch(r"\d+:\d\d([.,]\d+)?", text):
        return (
            "could be hours and minutes, or minutes and seconds. Write it as h:mm:ss, or say "
            "which in the header: [h:mm] or [mm:ss]. For a time of day, set [data] time_zero."
        )
    for letters, digit in (("Oo", "0"), ("lI", "1")):
        repaired = re.sub(f"[{letters}]", digit, text)
        if is_number(repaired) and re.search(r"\d", text):
            return f"is not a number: it has a letter in place of the digit {digit}. Correct it."
    return "is not a number. Correct it, or leave the cell empty if nothing was measured."
