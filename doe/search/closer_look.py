"""A closer look where a screen has only grazed a narrow feature, such as a peak or a front."""

import numpy as np

from doe.region.box import Region
from simulators.model import Array

_SCALES = np.geomspace(1e-6, 0.1, 120)[:, None]


def closer_points(
    region: Region, points: Array, leverages: Array, rng: np.random.Generator
) -> Array:
    """Clouds, on every scale, around the points of highest leverage."""
    leaders = points[np.argsort(-leverages)[:3]]
    steps = _SCALES * rng.standard_normal((len(leaders), len(_SCALES), region.dimension))
    clouds = leaders[:, None] + steps * region.movable
    return region.snap(clouds.reshape(-1, region.dimension).clip(0, 1))
