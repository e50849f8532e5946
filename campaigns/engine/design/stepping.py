"""Safety while there are no error bars: start at the mildest run, and step outwards.

Weak priors about the guesses and a pessimistic noise stand in for what the data do not tell yet.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from campaigns.engine.design import safety
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.weak_priors import WeakFit, weak_fit
from campaigns.engine.setup import Setup
from doe.merits.linearization import Linearization
from doe.region.box import Region
from doe.region.candidates import CandidateRegion
from doe.region.limits import Limits
from doe.search.baselines import settable_points
from doe.search.screening import screen
from doe.search.surface import Surface
from simulators.errors import InputError, listed
from simulators.findings import Finding
from simulators.margins import allowed_length
from simulators.model import Array, Mask, Runs

_FEWEST_DOF = 2  # with fewer, a noise that is small by chance would allow a long leap


@dataclass(frozen=True)
class Step:
    """What a design rests on instead. Where no run keeps the margin, `region` has only one."""

    linearization: Linearization
    region: Region
    limits: Limits | None
    findings: tuple[Finding, ...] = ()


def lacks_error_bars(setup: Setup, basis: DesignBasis) -> bool:
    if not setup.graph.limit_labels or setup.spec.design.safety == 0.5:
        return False
    fit, covariance = basis.fit, basis.covariance
    few = fit is not None and not fit.spread.noise_known and fit.spread.dof < _FEWEST_DOF
    return covariance is None or covariance.singular or few


def next_step(setup: Setup, region: Region, basis: DesignBasis) -> Step:
    with np.errstate(all="ignore"):
        runs = _possible_runs(setup, region)
        found = weak_fit(setup, basis, runs) if basis.measured else None
        if found is None:
            return _mildest(setup, basis, runs)
        quantile = float(stdtrit(found.dof, setup.spec.design.safety))
        own, spread = found.linearization, found.root * quantile
        limits = safety.through_the_batch(
            setup, basis, lambda order: safety.with_margin(setup, own.as_run(order), spread)
        )
        assert limits is not None
        return _outwards(setup, region, found, limits, runs)


def _possible_runs(setup: Setup, region: Region) -> Runs:
    """Those on the factors' steps that keep the constraints, the corners among them."""
    rng = np.random.default_rng(0)
    bare = Surface(region, setup.constraints, None, 0.0, setup.model.costly)
    surface, survey, _, _ = screen(bare, rng)
    points = np.vstack([region.corners(256, rng), survey.points[survey.feasible]])
    found = settable_points(surface, region.with_even_samples(region.coarsen(points))).points
    return region.runs(found if len(found) else survey.points[survey.feasible])


def _mildest(setup: Setup, basis: DesignBasis, runs: Runs) -> Step:
    """By the guesses, whose size then does not matter: the least share of any ceiling."""
    linearization = basis.design_linearization
    limits = safety.with_margin(setup, linearization, np.zeros((len(linearization.values), 1)))
    margins, _, ceilings = limits.parts(runs)
    margins = margins[..., 0]
    if ceilings is None:
        sizes = np.nanmedian(np.abs(margins), axis=0)
        loads = (-margins / np.where(sizes > 0, sizes, 1.0)).max(axis=1)
    else:
        loads = np.where(ceilings[..., 0] > 0, 1 - margins / ceilings[..., 0], -np.inf).max(axis=1)
    # A run in which nothing happens is safe, but nothing could be learnt from it.
    tells = np.abs(linearization.rows_of(runs)).reshape(runs.count, -1).max(axis=1) > 0
    best = int(np.nan_to_num(np.where(tells | ~tells.any(), loads, np.inf), nan=np.inf).argmin())
    columns = np.array(limits.column_labels)
    hopeless = [
        repr(str(each))
        for each in dict.fromkeys(columns)
        if not (margins[:, columns == each] >= 0).all(axis=1).any()
    ]
    finding = Finding(
        "limit-at-risk",
        f"By the guesses in [parameters], every run breaks {listed(hopeless or [''])}. They may "
        "well be wrong, so the mildest run is proposed. If they are right, do not make it: relax "
        "the limit, or widen a range.",
    )
    return Step(linearization, _only(setup, runs, best), None, (finding,) * bool(hopeless))


def _outwards(setup: Setup, region: Region, found: WeakFit, limits: Limits, runs: Runs) -> Step:
    scores, upper = _scores(limits, runs)
    if (scores.min(axis=1) >= 1).sum() >= min(3, runs.count):
        return Step(found.linearization, region, limits)
    # Ceilings come first: to be sure of a lower limit, a run would have to be a harsh one.
    safest = scores[:, upper].min(axis=1) if upper.any() else scores.min(axis=1)
    best = int(safest.argmax())
    if (safe := safest >= 1).any():
        best = int(np.where(safe, scores.min(axis=1), -np.inf).argmax())
    if safest[best] < 0:
        label = limits.column_labels[
            int(np.where(upper | ~upper.any(), scores[best], np.inf).argmin())
        ]
        raise InputError(
            f"design.constraints: by the runs so far, even the mildest run breaks {label!r}. Relax "
            "that limit, or widen a range."
        )
    findings = []
    if scores[best].min() < 1:
        label = limits.column_labels[int(scores[best].argmin())]
        findings.append(
            Finding(
                "limit-at-risk",
                f"No run keeps {label!r} with the confidence of design.safety yet, so this is the "
                "one that is most likely to.",
            )
        )
    return Step(found.linearization, _only(setup, runs, best), None, tuple(findings))


def _scores(limits: Limits, runs: Runs) -> tuple[Array, Mask]:
    """(runs, columns): each margin over its uncertainty; and which columns have a ceiling."""
    margins, lengths, ceilings = limits.parts(runs)
    assert lengths is not None
    margins, lengths = margins[..., 0], np.maximum(lengths[..., 0], 1e-300)
    tops = np.zeros_like(margins) if ceilings is None else ceilings[..., 0]
    scores = allowed_length(margins, tops, limits.floor) / lengths
    return np.nan_to_num(scores, nan=-math.inf), np.asarray((tops > 0).any(axis=0))


def _only(setup: Setup, runs: Runs, index: int) -> Region:
    return CandidateRegion(runs.settings[[index]], setup.layout.axis)
