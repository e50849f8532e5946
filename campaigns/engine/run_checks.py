"""Warnings about runs that look wrong or unsafe."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.designer import Designer
from campaigns.engine.setup import Setup
from simulators.findings import Finding
from simulators.language.variables import Factor
from simulators.model import Order
from simulators.units.convert import to_kelvin

_WILD = 5  # times the range of a factor, or of its log


def outside_region(setup: Setup, run: Run, name: str) -> list[Finding]:
    """`name` is what the messages call the run."""
    findings = []
    for factor in setup.layout.factors:
        values = _telling_values(setup, run, factor)
        if stray := [value for value in values if not _within(factor, value)]:
            findings.append(_stray(name, factor, stray[0]))
    sizes = np.abs(setup.constraints.slopes(run.settings[None])[0]) @ np.abs(run.settings)
    shortfalls = setup.constraints.shortfalls(run.settings[None])[0]
    for log in run.logs.values():  # its settings are no set points
        shortfalls[setup.constraints.slopes(run.settings[None])[0][:, log.columns].any(axis=1)] = 0
    broken = np.array(setup.constraints.labels)[shortfalls > 1e-3 * sizes]
    return findings + [
        Finding("constraint-broken", f"{name} does not satisfy '{label}'.")
        for label in dict.fromkeys(broken)
    ]


def far_outside(setup: Setup, runs: Sequence[Run]) -> list[Finding]:
    """One for each factor whose values look like a slip, or like those of another unit.

    Data may well lie outside the region, but hardly by the offset of another temperature scale,
    by more than the region's width, or at a hundredth of its lower end.
    """
    findings = []
    for factor in setup.layout.factors:
        values = [(run, value) for run in runs for value in _telling_values(setup, run, factor)]
        far = {value for value in {value for _, value in values} if _is_far(factor, value)}
        if stray := [(run, value) for run, value in values if value in far]:
            (run, value), more = stray[0], len({id(run) for run, _ in stray}) - 1
            name = f"Run {run.label}" if run.label or not run.places else f"At {run.place(0)}"
            found = _stray(name, factor, value)
            others = f" The same goes for {more} more run(s)." if more else ""
            findings.append(Finding(found.code, found.message + others))
    return findings


def unsafe(designer: Designer, basis: DesignBasis, runs: Sequence[Run]) -> list[Finding]:
    """For runs that were not designed on this basis: initial, pending or the user's own."""
    setup, findings = designer.setup, []
    limits = designer.limits(replace(basis, batch=max(len(runs), 1)))
    for count, run in enumerate(runs, 1):
        name = f"Run {run.label or count}"
        findings += outside_region(setup, run, name)
        if limits is None:
            continue
        conditions = setup.layout.stack([run])[0]
        with np.errstate(all="ignore"):
            margins = limits.finely().margins(conditions).reshape(-1, len(limits.labels))
            jet = limits.predict(conditions, Order.SENSITIVITIES).sensitivities
        values = basis.linearization.values
        sizes = np.abs(jet[:, -len(limits.labels) :, : len(values)] * values).max(axis=(0, 2))
        ground = "present estimates and their uncertainty" if basis.fit else "guesses"
        findings += [
            Finding(
                "limit-at-risk", f"{name} may break the limit '{label}', judged by the {ground}."
            )
            for label, margin, size in zip(limits.labels, margins.min(axis=0), sizes, strict=True)
            if not margin >= -1e-5 * size
        ]
    return findings


def _telling_values(setup: Setup, run: Run, factor: Factor) -> list[float]:
    """Its settings. A log may well pass outside the range, as a batch warms up, so of that only
    its value nearest to the range counts, and any wild point such as a logger's -999."""
    if not (log := run.logs.get(factor.name)):
        return list(run.settings[setup.layout.slices[factor.name]].tolist())
    ends = [end for end in (factor.low, factor.high, *factor.levels) if end is not None]
    low, middle, high = np.quantile(log.values, [0.05, 0.5, 0.95])
    usual = np.clip(np.mean(ends) if ends else middle, low, high)
    wild = np.abs(log.values - middle) > _WILD * max(high - low, np.ptp(ends or [0]))
    return [float(usual), *log.values[wild][:1].tolist()]


def _within(factor: Factor, value: float) -> bool:
    low = min(factor.levels, default=-np.inf if factor.low is None else factor.low)
    high = max(factor.levels, default=np.inf if factor.high is None else factor.high)
    slack = 0.01 * (high - low if high - low < np.inf else abs(value)) + 1e-9 * abs(value)
    return low - slack <= value <= high + slack


def _is_far(factor: Factor, value: float) -> bool:
    if _within(factor, value) or not np.isfinite(value):
        return False
    low, high = min(factor.levels, default=factor.low), max(factor.levels, default=factor.high)
    if _other_scale(factor, value) or (low is not None and 0 < value < low / 100):
        return True
    if low is None or high is None:
        return (low is not None and value < 0 <= low) or (high is not None and value > 2 * high > 0)
    width = high - low or abs(high)
    return not low - width <= value <= high + width


def _span(factor: Factor) -> str:
    low, high = min(factor.levels, default=factor.low), max(factor.levels, default=factor.high)
    ends = [f"{word} {end:g}" for word, end in (("from", low), ("to", high)) if end is not None]
    return " ".join(["its range", *ends, *([factor.unit] if factor.unit else [])])


def _stray(name: str, factor: Factor, value: float) -> Finding:
    hint = _other_scale(factor, value) or "Check the value and its unit."
    return Finding(
        "outside-range", f"{name}: {factor.name} = {value:g} is outside {_span(factor)}. {hint}"
    )


def _other_scale(factor: Factor, value: float) -> str | None:
    if kelvin := to_kelvin(factor.unit or ""):
        for unit, offset in (("kelvin", 0.0), ("°C", 273.15)):
            if _within(factor, converted := (value + offset - kelvin[1]) / kelvin[0]):
                return f"Was it typed in {unit}? That would be {converted:g} {factor.unit}."
    return None
