"""Files as any editor saves them: bytes in, text out."""

import codecs
import locale
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from campaigns.files import check_reach, user_path
from campaigns.tables import limits
from simulators.errors import InputError, suggest

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_CODE_PAGES = [*_WINDOWS_PAGES, "mac_roman", "cp850"]
_LABORATORY_SIGNS = re.compile("[°º] ?[CF]|℃|[µμ](?:mol|[MLlgms]\\b)")
_ACCIDENT = re.compile("[\ufffd\u0180-\u036f\u0460-\u07ff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: str | PathLike[str]) -> str:
    """The text of a small file such as a spec, in any usual encoding, with plain line ends."""
    text, _ = decode(read_bytes(path, limits.TEXT_BYTES), str(path))
    return text.replace("\u00a0", " ")  # pasted from a web page, and invisible in an editor


def read_bytes(path: str | PathLike[str], limit: int) -> bytes:
    check_reach(path)
    try:
        file = user_path(path)
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with file.open("rb") as stream:
            content = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. {_nearest_file(file)}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read ({reason}). Check the name, the permissions, and that no "
            "other program has locked it."
        ) from error
    if len(content) > limit:
        raise InputError(
            f"{path} is larger than {limit // limits.MEGABYTE} MB, which is the limit. "
            "Check that it is the right file."
        )
    return content


def decode(content: bytes, source: str, expected: Iterable[str] = ()) -> tuple[str, str | None]:
    """The text, and its encoding unless that is UTF-8. `expected` words help to tell which."""
    encoding = _unicode_form(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise _not_text(source) from error
        text = content.decode(errors="replace")
        if not _is_mainly_utf_8(text):
            text, encoding = _in_code_page(content.removeprefix(codecs.BOM_UTF8), expected)
    # Files that were joined have marks inside, and old instruments pad the end.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if _CONTROL.search(text):
        raise _not_text(source)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, None if encoding == "utf-8" else encoding


def _is_mainly_utf_8(text: str) -> bool:
    """Some bytes from another editor do not spoil the rest of a file.

    Pairs of Chinese bytes pass as UTF-8 by chance, but within damaged words or as rare letters.
    """
    words = re.findall("[^\x00-\x7f]+", text)
    return sum(len(word) for word in words if not _ACCIDENT.search(word)) >= text.count("\ufffd")


def _unicode_form(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _in_code_page(content: bytes, expected: Iterable[str]) -> tuple[str, str]:
    """Too few bytes are outside ASCII for statistics, so look first for °C and the names."""
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:200])
    words = [word for word in expected if not word.isascii()]
    scores = {}
    for page in _CODE_PAGES:
        try:
            text = sample.decode(page)
        except UnicodeDecodeError:
            continue
        scores[page] = len(_LABORATORY_SIGNS.findall(text)) + sum(w in text for w in words)
    best = [page for page in scores if scores[page] == max(scores.values())]
    page = _likeliest(sample, best)
    return content.decode(page, errors="replace"), page


def _likeliest(sample: bytes, pages: list[str]) -> str:
    """Western, unless there are whole words in another script or this computer uses another."""
    own = locale.getencoding().lower().replace("cp936", "gbk")
    if own in pages and own != "cp1252":
        return own
    words = [run.decode("cp1251", "replace") for run in re.findall(rb"[\x80-\xff]{4,}", sample)]
    if not words:
        return pages[0]
    from charset_normalizer import from_bytes

    # It takes a few Cyrillic or Greek words for Korean, whose bytes have no regular letter case.
    cased = all(word.isalpha() and (word.islower() or word.istitle()) for word in words)
    likely = [p for p in pages if p in (("cp1251", "cp1253") if cased else _WINDOWS_PAGES)]
    guess = from_bytes(sample, cp_isolation=likely).best() if likely else None
    return guess.encoding if guess and guess.encoding in likely else (likely or pages)[0]


def _nearest_file(file: Path) -> str:
    try:
        hint = suggest(file.name, (other.name for other in file.parent.iterdir()))
    except OSError:
        return "Check the name of its folder."
    return hint if hint.startswith("Did you mean") else "Check the name and the folder."


def _not_text(source: str) -> InputError:
    return InputError(
        f"{source} is not a text file, or it is damaged. Save it again as plain text (UTF-8)."
    )
