"""Specs and data in; fits, designs, campaigns and studies out."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from campaigns.engine.stopping import Progress, StopRule
    from campaigns.lab.campaign import Campaign
    from campaigns.planning.comparing import compare
    from campaigns.planning.problem import Problem
    from campaigns.report import figures, save_figures, write_report
    from campaigns.studies.running import study
    from simulators import ComputationError, Finding, InputError, SeqdoeError

__all__ = [
    "Campaign",
    "ComputationError",
    "Finding",
    "InputError",
    "Problem",
    "Progress",
    "SeqdoeError",
    "StopRule",
    "compare",
    "figures",
    "save_figures",
    "study",
    "write_report",
]

# Imported on first use, so that `seqdoe --help` does not wait for SciPy.
_HOMES = {
    "Campaign": "campaigns.lab.campaign",
    "Problem": "campaigns.planning.problem",
    "Progress": "campaigns.engine.stopping",
    "StopRule": "campaigns.engine.stopping",
    "compare": "campaigns.planning.comparing",
    "figures": "campaigns.report",
    "save_figures": "campaigns.report",
    "write_report": "campaigns.report",
    "study": "campaigns.studies.running",
}


def _refuse_namesakes() -> None:
    """Python takes a user's own doe.py before the package, and then misses a name deep inside."""
    for name in ("doe", "estimation", "simulators"):
        found = find_spec(name)
        if found and found.origin and not Path(found.origin).with_name("py.typed").exists():
            raise ImportError(
                f"{found.origin} hides the package '{name}', which is part of seqdoe. Rename it."
            )


_refuse_namesakes()


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'campaigns' has no attribute '{name}'")
    return getattr(import_module(_HOMES.get(name, "simulators")), name)
