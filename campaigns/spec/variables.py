"""The parameters, factors and axis that a spec declares."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from campaigns.spec.schema import Spec
from simulators.errors import InputError, listed, suggest
from simulators.language.expressions import is_name
from simulators.language.reactions import is_ion, plainly, species_names
from simulators.language.system import VOLUME
from simulators.language.variables import Axis, Factor, Parameter, SampleWindow

MAX_PARAMETERS = 500
MAX_NAMES = 5000
_RESERVED = {"run": "it numbers the runs", "evaluations": "it counts a design's work"}


def check_names(spec: Spec) -> None:
    """A response may share its name with the state, unknown or equation that it measures."""
    tables: dict[str, Collection[str]] = {
        "constants": spec.constants,
        "parameters": spec.parameters,
        "factors": spec.factors,
        "axis": {spec.axis.name: None} if spec.axis else {},
        "equations": spec.equations,
        "unknowns": [name for name in spec.unknowns if not is_ion(name)],
        "reactions": spec.reactions,
        "states": [name for name in spec.states if not is_ion(name)],
        "reactor": [VOLUME] if spec.reactor else [],
        "responses": spec.responses,
        "derived": spec.derived,
    }
    if sum(map(len, tables.values())) > MAX_NAMES:
        raise InputError(f"The spec declares over {MAX_NAMES} names. Reduce the model.")
    if not spec.responses:
        raise InputError("responses: the table is empty. Add what is measured.")
    owners: dict[str, str] = {}
    for table, names in tables.items():
        for name in names:
            if is_ion(name):
                plain = species_names([plainly(name)])[plainly(name)]
                raise InputError(
                    f"{table}: only a state or an unknown can have a charge in its name. Call "
                    f"'{name}' {plain} here; reactions can keep the charge."
                )
            if not is_name(name):
                raise InputError(
                    f"{table}: '{name}' cannot be a name. Use letters, digits and _, with a "
                    "letter first."
                )
            if name in _RESERVED and table in ("factors", "axis", "responses"):
                raise InputError(f"{table}: '{name}' is taken, since {_RESERVED[name]}. Rename it.")
            owner = owners.setdefault(name, table)
            measures = table == "responses" and owner not in ("constants", "factors", "axis")
            if owner != table and not measures:
                raise InputError(f"{table}.{name}: [{owner}] has this name too. Rename one.")


def factors_of(spec: Spec) -> tuple[Factor, ...]:
    factors = []
    for name, each in spec.factors.items():
        categories = tuple(level for level in each.levels if isinstance(level, str))
        levels = tuple(map(float, range(len(categories)) if categories else each.levels))
        if each.changing and (not spec.axis or spec.axis.at_start or spec.axis.at_end):
            kind = "log" if each.changing == "logged" else "profile"
            raise InputError(
                f"factors.{name}.{each.changing}: a {kind} needs an [axis] without boundary "
                "conditions."
            )
        if each.switch_at and spec.axis and each.switch_at[0] <= spec.axis.start:
            raise InputError(f"factors.{name}.switch_at: list only switches after the start.")
        factors.append(
            Factor(
                name,
                low=each.min,
                high=each.max,
                unit=each.unit,
                step=each.step,
                levels=levels,
                switch_at=each.switch_at,
                categories=categories,
                corners=_corners(spec, name) if each.ramp else (),
                max_rate=each.max_rate,
                logged=each.logged,
                shared=each.shared,
            )
        )
    return tuple(factors)


def _corners(spec: Spec, name: str) -> tuple[float, ...]:
    axis, switches = axis_of(spec), spec.factors[name].switch_at
    if axis is None or axis.last is None:
        raise InputError(
            f"factors.{name}.ramp: its last value is at the end of a run. Give axis.end."
        )
    if max(switches, default=axis.start) >= axis.last:
        raise InputError(
            f"factors.{name}.switch_at: a ramp has a value of its own at the end of the run, "
            f"{axis.last:g}. List only the switches before that, or give a later axis.end."
        )
    return (axis.start, *switches, axis.last)


def axis_of(spec: Spec) -> Axis | None:
    if (axis := spec.axis) is None:
        return None
    if (given := axis.samples) is None:
        return Axis(axis.name, axis.start, axis.end, None, axis.unit)
    samples: tuple[float, ...] | SampleWindow = tuple(sorted(given.at))
    low, high = min(given.at, default=given.min), max(given.at, default=given.max)
    low, high = axis.start if low is None else low, axis.end if high is None else high
    if high is None:
        raise InputError("axis.samples.max: this is missing. Add the latest possible sample.")
    if low < axis.start or (axis.end is not None and high > axis.end):
        raise InputError("axis.samples: they must lie between axis.start and axis.end.")
    if given.count:
        spacing = given.spacing
        if given.step:  # so that every sample stays on a multiple of the step
            spacing = -(-(spacing - 1e-9 * given.step) // given.step) * given.step
            low = -(-(low - 1e-9 * given.step) // given.step) * given.step
            high = (high + 1e-9 * given.step) // given.step * given.step
        if (given.count - 1) * spacing > high - low + 1e-12 * abs(high):
            raise InputError(
                f"axis.samples: {given.count} samples {spacing:g} apart do not fit between "
                f"{low:g} and {high:g}. Lower count or spacing, or widen the window."
            )
        samples = SampleWindow(given.count, low, high, spacing, given.step or 0.0)
        if given.spread:
            samples = _spread(samples, axis.start, logarithmic=given.spread == "log")
    return Axis(axis.name, axis.start, axis.end, samples, axis.unit)


def _spread(window: SampleWindow, start: float, *, logarithmic: bool) -> SampleWindow:
    """With a stretch of the window for each sample, and the spacing between the stretches."""
    if logarithmic and window.low <= start:
        raise InputError('axis.samples.spread: "log" needs a min after the start. Raise min.')
    spaced = np.geomspace if logarithmic else np.linspace
    edges = start + spaced(window.low - start, window.high - start, window.count + 1)[1:]
    gap, low, stretches = max(window.spacing, window.step), window.low, list[tuple[float, float]]()
    if (window.count - 1) * gap > (window.high - low) * (1 + 1e-9):
        raise InputError("axis.samples.spread: there are fewer steps than samples. Lower count.")
    for later, edge in zip(reversed(range(window.count)), edges.tolist(), strict=True):
        high = edge - gap / 2 if later else window.high
        high = round(high / window.step) * window.step if window.step else high
        high = max(min(high, window.high - later * gap), low)
        stretches, low = [*stretches, (low, high)], high + gap
    return replace(window, stretches=tuple(stretches))


def parameters_of(spec: Spec) -> tuple[tuple[Parameter, ...], dict[str, float]]:
    """Those that are fitted, and the values of those that are fixed."""
    free: list[Parameter] = []
    fixed: dict[str, float] = {}
    for name, each in spec.parameters.items():
        place, per_run = f"parameters.{name}", each.per == "run"
        if per_run and not spec.axis:
            raise InputError(f'{place}: per = "run" needs an [axis], with several samples a run.')
        guesses = at_levels(spec, name, each.guess, None if per_run else each.per, place)
        if each.fixed:
            fixed |= guesses
        else:
            free += [
                Parameter(own, guess, low=each.min, high=each.max, unit=each.unit, per_run=per_run)
                for own, guess in guesses.items()
            ]
    if not free:
        raise InputError("parameters: none is left to fit. Add one, or remove a fixed = true.")
    if len(free) > MAX_PARAMETERS:
        raise InputError(f"parameters: there are over {MAX_PARAMETERS}. Fix some of them.")
    return tuple(free), fixed


def at_levels(
    spec: Spec, name: str, value: float | Mapping[str, float], per: str | None, place: str
) -> dict[str, float]:
    """`{name: value}`, or with `per` one entry such as `k[Pt]` for each level of that factor."""
    if per is None:
        if isinstance(value, Mapping):
            raise InputError(f'{place}: a value for each level needs per = "the factor\'s name".')
        return {name: value}
    steady = (f for f in factors_of(spec) if not (f.is_profile or f.logged))
    leveled = {f.name: f.level_names for f in steady if f.levels}
    if per not in leveled:
        hint = suggest(per, [*leveled, "run"] if name in spec.parameters else leveled)
        raise InputError(f"{place}.per: '{per}' is not a factor with levels. {hint}")
    if isinstance(value, Mapping) and set(value) != set(leveled[per]):
        raise InputError(f"{place}: give one value each for {listed(leveled[per])}.")
    return {
        f"{name}[{level}]": value[level] if isinstance(value, Mapping) else value
        for level in leveled[per]
    }
