"""Several specs, fitted to the same data."""

from collections.abc import Mapping, Sequence
from typing import Any

from campaigns.engine.seeds import DEFAULT_SEED
from campaigns.planning.problem import Problem
from campaigns.results.comparison import Comparison, compare_fits, shares_of
from campaigns.spec.source import SpecLike
from campaigns.tables import TableSource
from simulators.errors import InputError


def compare(
    data: TableSource,
    specs: Sequence[SpecLike],
    overrides: Mapping[str, Any] | None = None,
    *,
    seed: int = DEFAULT_SEED,
) -> Comparison:
    """Fits several models to the same data, and ranks them by AICc.

    Args:
        data: A file or a DataFrame, a list of them, a dict of columns or a list of rows.
        specs: Two or more, as for `Problem`. Each goes by its file's name, or else by its title.
        overrides: Changes to every spec, by dotted keys.
        seed: Fixes all randomness.

    Returns:
        The ranked `models`, and their `fits`.
    """
    if not isinstance(specs, list | tuple):
        raise InputError("A comparison needs a list of two or more specs.")
    fits, open_to_shares = {}, {}
    for count, spec in enumerate(specs, 1):
        problem = Problem(spec, overrides)
        name = problem._setup.source.name
        if name == "the spec":  # it has no file
            title = problem._setup.spec.title
            name = title if title and title not in fits else f"spec {count}"
        fits[name] = problem.fit(data, seed=seed)
        if problem._setup.sharing.shares_are == "sought":
            open_to_shares[name] = spec
    # A model whose responses lack a constant total does not recognize shares by itself.
    shares = max((shares_of(each) for each in fits.values()), key=len, default=[])
    alike = {**(overrides or {}), "noise.shares": shares}
    for name, spec in open_to_shares.items():
        if shares_of(fits[name]) != shares and set(shares) <= {*fits[name]._setup.layout.responses}:
            fits[name] = Problem(spec, alike).fit(data, seed=seed)
    return compare_fits(fits)
