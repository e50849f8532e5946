"""The one family of errors that seqdoe raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class SeqdoeError(Exception):
    """An error whose message is written for the user."""


class InputError(SeqdoeError, ValueError):
    """A mistake in a spec, a table or an argument. The message names the place and the remedy."""


class ComputationError(SeqdoeError, RuntimeError):
    """The input was valid, but the computation could not be finished."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid spelling, or else lists the choices."""
    choices = list(valid)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "None is declared."


def listed(words: Iterable[str]) -> str:
    """As in a sentence: 'a, b and c'."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
