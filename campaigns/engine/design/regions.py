"""The operating region that a spec states."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from campaigns.engine.setup import Setup
from doe.region.box import Region
from doe.region.candidates import CandidateRegion
from doe.search.sampling import even_points
from simulators.errors import InputError
from simulators.language.variables import SampleWindow
from simulators.model import Array


@lru_cache(maxsize=8)
def region_of(setup: Setup, *, free_samples: bool = False) -> Region:
    """With `free_samples`, they need not be spread."""
    factors, axis, settings = setup.layout.factors, setup.layout.axis, listed_settings(setup)
    if free_samples and axis and isinstance(axis.samples, SampleWindow):
        axis = replace(axis, samples=replace(axis.samples, stretches=()))
    with setup.naming_the_spec():
        if settings is None:
            return sensible(setup, Region(factors, axis))
        shared = np.array([each.shared for each in factors for _ in range(each.width)], dtype=bool)
        return CandidateRegion(settings, axis, shared)


def listed_settings(setup: Setup) -> Array | None:
    """Those of `design.candidates`."""
    with setup.naming_the_spec():
        return None if setup.spec.design.candidates is None else _candidates(setup)


def sensible(setup: Setup, region: Region) -> Region:
    """The ranges and the constraints together must keep each addition possible."""
    if setup.system.additions or setup.system.reactor:
        corners = region.corners(256, np.random.default_rng(0))
        settings = region.runs(np.vstack([corners, even_points(256, region.dimension)])).settings
        allowed = settings[(setup.constraints.shortfalls(settings) <= 0).all(axis=1)]
        if len(allowed) and (problem := setup.requirements.broken(allowed)):
            raise InputError(
                f"{problem}, which a design could choose. Narrow the ranges, or rule that out in "
                "design.constraints."
            )
    return region


def _candidates(setup: Setup) -> Array:
    layout, given = setup.layout, setup.spec.design.candidates or []
    if isinstance(given, str):
        runs = setup.reader.read_conditions(setup.source.folder / given).runs
    else:
        runs = tuple(setup.listed_run(r, f"design.candidates[{i}]") for i, r in enumerate(given, 1))
    if not runs:
        raise InputError(f"design.candidates: {given} lists no run. Add some.")
    settings = layout.stack(runs)[0].settings
    for factor in layout.factors:
        values = settings[:, layout.slices[factor.name]]
        low = -np.inf if factor.low is None else factor.low
        high = np.inf if factor.high is None else factor.high
        if len(stray := values[(values < low) | (values > high)]):
            raise InputError(
                f"design.candidates: {factor.name} = {stray[0]:g} is outside its min and max. "
                "Remove that run, or widen the range."
            )
    return settings
