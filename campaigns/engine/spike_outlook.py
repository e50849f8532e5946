"""Whether a campaign that relies on the evaluation spike is likely ever to stop."""

from statistics import median

from campaigns.engine.setup import Setup
from campaigns.engine.stopping import BASELINE_DESIGNS, Progress
from doe.region.box import Region
from simulators.findings import Finding

_PLENTY = 20  # runs before the first design, and at least so many for each parameter:
_PLENTY_EACH = 4
_OVERDUE = 25  # designs


def spike_unlikely(setup: Setup, region: Region, progress: Progress) -> list[Finding]:
    stop = setup.spec.stop
    targets = stop.precision or stop.loss or stop.min_gain or stop.model_probability
    others = targets or setup.parts.stop_rules
    if not stop.evaluation_spike or others or not (cause := _cause(setup, region, progress)):
        return []
    instead = "stop.model_probability" if setup.rivals else "stop.min_gain"
    example = f"{{ {setup.names[-1].partition('[')[0]} = 0.05 }}"
    return [
        Finding(
            "spike-unlikely",
            f"The evaluation spike is unlikely to stop this campaign, since {cause}. Set "
            f"stop.precision, such as {example}, or {instead}.",
        )
    ]


def _cause(setup: Setup, region: Region, progress: Progress) -> str | None:
    design, counts = setup.spec.design, progress.evaluations
    if design.criterion != "D" or setup.parts.criterion:
        return "it watches the search for D-optimal runs, and the criterion is another"
    if not region.movable.any():
        return "there is only a list of runs to choose from"
    earlier = progress.run_count - len(counts) * design.batch
    if earlier >= max(_PLENTY, _PLENTY_EACH * len(setup.names)):
        return f"the criterion was already flat after the {earlier} runs that came first"
    if len(counts) >= _OVERDUE and max(counts[-5:]) < setup.spec.stop.spike_ratio * median(
        counts[:BASELINE_DESIGNS]
    ):
        return f"the search is hardly longer after {len(counts)} designs than it was at first"
    return None
