"""Text cells, and the apostrophe that keeps one from being taken for something else."""

import re

from campaigns.tables.numerals import is_number

SUMMARY = re.compile(
    r"(mean|average|avg|median|(?:sub|grand )?totals?|sum|st(?:an)?d?(?:ard)?\.? ?dev(?:iation)?"
    r"|mittelwert|summe|moyenne)[.:]?(?: values?| \(.*\))?:?",
    re.IGNORECASE,
)
# Statistics that could also name a run or a level, so they count only after a mean or a total.
LESSER_SUMMARY = re.compile(
    r"(min(imum)?|max(imum)?|%? ?(r?sd|cv)|std|sem?|error|count|n|range)\.?:?", re.I
)
RULE = re.compile(r"[-=_*+:|`~ ]{3,}")
SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|NV)|Err:\d+")
_MISSING = re.compile(r"[-–—]+|n\.d\.|n/a", re.IGNORECASE)  # 'none' and 'Nd' can be levels
_REMARKED = re.compile(r"(\w+)\s+#\s+\D.*")
_WHOLE = re.compile(r"(-?\d+)[.,]0+")


def read_label(text: str) -> str | None:
    if text.startswith("'") and _is_special(text[1:]):
        return text[1:]
    if not text or _MISSING.fullmatch(text):
        return None
    if remarked := _REMARKED.fullmatch(text):
        return remarked[1]
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole and whole[0][-4:] not in (",000", ".000") else text


def guard_label(text: str, *, formulas: bool) -> str:
    """`text` as `read_label` restores it. `formulas` is for files whose cells have no type."""
    altered = read_label(text) != text or _is_remark(text)
    return f"'{text}" if text and (altered or (formulas and _is_formula(text))) else text


def _is_formula(text: str) -> bool:
    return text.startswith(("=", "+", "-", "@")) and not is_number(text)


def _is_remark(text: str) -> bool:
    """Whether a row that starts so would be skipped."""
    marked = text.startswith(("#", "Err:")) or text.endswith(":")
    return marked or bool(SUMMARY.fullmatch(text) or RULE.fullmatch(text))


def _is_special(text: str) -> bool:
    text = text.lstrip("'")
    altered = _MISSING.fullmatch(text) or _WHOLE.fullmatch(text) or _REMARKED.fullmatch(text)
    return bool(altered) or _is_formula(text) or _is_remark(text)
