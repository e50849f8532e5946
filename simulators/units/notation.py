"""Units as chemists write them: mol/(L min), mol L-1 min-1, mol·L⁻¹, µmol/g_cat/s, mol %."""

import re
import unicodedata
from functools import lru_cache

from simulators.units.symbols import Unit, look_up

_LONGEST = 80
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_LOOKALIKES = str.maketrans("−–‑º˚⋅∙•∕⁄", "---°°···//")
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"\*\*", "^"),
        (r"(?:°|\bdeg(?:rees?)?\.?) ?([CF])\b", r"°\1"),
        (r"(?<=g)[ _-]?(?:cat(?:alyst)?(?![a-z])|\(cat\.?\))", ""),
        (r"\bmole?[ .-]*%|% ?\(?mol\b\)?", "mol%"),
        (r"\b(?:wt|weight|mass)[ .-]*%|% ?\(?(?:w/w|wt)\b\)?", "wt%"),
        (r"\bvol[ .-]*%|% ?\(?(?:v/v|vol)\b\)?", "vol%"),
        (r"\b(bar|psi) ?\(a(?:bs)?\)", r"\1"),
        (r"\bmm Hg\b", "mmHg"),
        (r" per ", "/"),
        (r"(?<=[a-z])\.$", ""),
    ]
]
_NUMBER = r"[+-]?\d+(?:\.\d+)?"
_TOKEN = re.compile(
    r" ?(?:(?P<symbol>(?:[^\W\d]|[°%])+)|(?P<open>\()"
    r"|(?P<number>1(?:\.0)?[eE][+-]?\d+|10*(?!\.?\d)))"
)
_POWER = re.compile(rf" ?\^ ?(?:({_NUMBER})|[({{]({_NUMBER})(?:/(\d+))?[)}}])|({_NUMBER})")
_OPERATOR = re.compile(r" ?([*/·.×]?)")
_LABELLED = re.compile(
    r"(?<![^\W\d])([pnμumk]?(?:mol|g|L))"
    r"(?:_\{?([A-Za-z0-9]+)\}?| ?\(([A-Za-z][A-Za-z0-9]*)\)|[ -]?([A-Z][A-Za-z0-9]*)| ([a-z]{3,}))"
)


def plain(text: str) -> str:
    """`text` with one spelling for each character, and superscripts as powers: 10⁵ is 10^5."""
    if not text.isascii():
        text = re.sub("ï»¿|Â(?=[°µ·²³¹])", "", text)  # UTF-8 that was opened as Latin-1 and saved
        text = re.sub("(?<=[⁰¹²³⁴-⁹])(?=[0-9])", " ", text)
        text = re.sub("[⁰¹²³⁴-⁹⁺⁻]+", lambda m: "^" + m[0].translate(_SUPERSCRIPTS), text)
        text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))
        text = re.sub("[\u200b-\u200f\u2060\ufeff]", "", text)
    return " ".join(text.split())


@lru_cache(maxsize=1024)
def parse_unit(text: str, common_only: bool = False) -> Unit | None:
    """The unit that `text` spells, or None. With `common_only`, Pint is not asked."""
    if len(text) > _LONGEST:
        return None
    text = plain(text)
    if text in ("", "-"):
        return Unit()
    for pattern, replacement in _SPELLINGS:
        text = pattern.sub(replacement, text)
    text = "1" + text if text.startswith("/") else text
    try:
        unit, end = _product(text, 0, common_only)
    except (ValueError, ArithmeticError):
        return None
    return unit if end == len(text) and 1e-100 < unit.size < 1e100 else None


def unlabelled(text: str) -> tuple[str, list[str]]:
    """'mg/g' and the labels of 'mgCu/gZn', 'mg Cu/g Zn', 'mg_Cu/g_Zn' or 'mg(Cu)/g(Zn)'."""
    labels = []

    def strip(match: re.Match[str]) -> str:
        label = next(each for each in match.groups()[1:] if each)
        is_unit = label != "H2" and look_up(label.rstrip("0123456789"), not label.islower())
        # The K of J/mol K is no label, and a volume at STP is an amount.
        if is_unit or (match[1][-1] == "L" and label.upper() in ("N", "STP", "NTP", "STD")):
            return match[0]
        labels.append(label)
        return match[1]

    return _LABELLED.sub(strip, plain(text)[: 2 * _LONGEST]), labels


def _product(text: str, at: int, common_only: bool) -> tuple[Unit, int]:
    """Read factors up to a closing bracket. As in print, J/mol K has K in the denominator."""
    product, below = Unit(), False
    while True:
        token = _TOKEN.match(text, at)
        if token is None:
            raise ValueError(text)
        at = token.end()
        if token["open"]:
            factor, at = _product(text, at, common_only)
            at = text.index(")", at) + 1
        elif token["number"]:
            factor = Unit(float(token["number"]))
        elif known := look_up(token["symbol"], common_only):
            factor = known
        else:
            raise ValueError(text)
        power = 1.0
        if written := _POWER.match(text, at):
            power = float(written[1] or written[2] or written[4]) / float(written[3] or 1)
            at = written.end()
        product *= factor ** (-abs(power) if below else power)
        if text[at:].lstrip()[:1] in ("", ")"):
            return product, at
        operator = _OPERATOR.match(text, at)
        assert operator is not None
        below = operator[1] == "/" or (below and operator[1] != "*")
        at = operator.end()
