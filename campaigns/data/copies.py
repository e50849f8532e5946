"""Runs that stand in more than one file or sheet, and must count only once."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from campaigns.data import overlap
from campaigns.data.runs import Run
from campaigns.tables import Part
from campaigns.tables.grid import some

_TOO_MANY_FOR_CHANCE = 3  # equal values


def without_copies(runs: Sequence[Run], parts: Sequence[Part], notices: list[str]) -> list[Run]:
    """Where runs that differ have one label, the later ones get their place added to it."""
    if len({part[:3] for part in parts}) < 2:
        return list(runs)
    originals = _originals(runs, parts)
    unique = {part.sheet for index, part in enumerate(parts) if index not in originals}
    copies = [
        index
        for index in originals
        if runs[index].label
        or parts[index].sheet not in unique
        or np.isfinite(runs[index].measured).sum() >= _TOO_MANY_FOR_CHANCE
    ]
    if copies:
        pairs = [f"{runs[i].place(0)} (as {runs[originals[i]].place(0)})" for i in copies]
        notices.append(
            f"Skipped the runs that are there already, with the same values: {some(pairs, 5)}."
        )
    result: list[Run] = []
    first: dict[str, tuple[int, Part]] = {}
    renamed = []
    for index in sorted(set(range(len(runs))) - set(copies)):
        run, part = runs[index], parts[index]
        at, origin = first.setdefault(run.label, (len(result), part)) if run.label else (0, part)
        if origin[:3] != part[:3]:
            same = run.positions is None and overlap.same_settings(
                result[at].settings, run.settings
            )
            if same and (whole := overlap.completed(result[at], run)):
                result[at] = replace(whole, places=result[at].places, source=result[at].source)
                continue
            renamed.append(str(run.label))
            run = replace(run, label=f"{run.label} ({run.place(0)})")
        result.append(run)
    if renamed:
        names = some(list(dict.fromkeys(renamed)))
        notices.append(
            f"Run {names} stands in several places with other values, "
            "and was read as separate runs."
        )
    return result


def _originals(runs: Sequence[Run], parts: Sequence[Part]) -> dict[int, int]:
    """For each run that one from another sheet holds whole, the index of that."""
    alike: dict[Hashable, list[int]] = {}
    for index, run in enumerate(runs):
        if run.is_measured:
            values = [*run.settings.tolist(), run.measured[np.isfinite(run.measured)][0]]
            alike.setdefault(tuple(f"{value:.9g}" for value in values), []).append(index)
    originals: dict[int, int] = {}
    for indices in alike.values():
        kept: list[int] = []
        for index in sorted(indices, key=lambda i: -np.isfinite(runs[i].measured).sum()):
            holders = (
                each
                for each in kept
                if parts[each].sheet != parts[index].sheet
                and overlap.covers(runs[each], runs[index])
                and (
                    runs[index].label in (None, runs[each].label)
                    or not runs[each].label
                    or runs[index].measured.size > 2
                )
            )
            if (holder := next(holders, None)) is None:
                kept.append(index)
            else:
                originals[index] = holder
    return originals
