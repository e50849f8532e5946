"""The operating region that a spec states."""

from functools import lru_cache

import numpy as np

from campaigns.engine.setup import Setup
from doe.region.box import Region
from doe.region.candidates import CandidateRegion
from simulators.errors import InputError
from simulators.model import Array


@lru_cache(maxsize=8)
def region_of(setup: Setup) -> Region:
    layout = setup.layout
    with setup.naming_the_spec():
        if setup.spec.design.candidates is None:
            return Region(layout.factors, layout.axis)
        return CandidateRegion(_candidates(setup), layout.axis)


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
