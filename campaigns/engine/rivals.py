"""Rival models fitted to the same runs, and how probable each is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.fitting import fit_runs
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.spec.rivals import MAIN
from estimation import Fit
from estimation.inference.adequacy import overdispersion
from simulators.errors import SeqdoeError
from simulators.findings import Finding


@dataclass(frozen=True)
class RivalFits:
    """By name, the main model first. `probabilities` is None until every fit can be judged."""

    fits: Mapping[str, Fit | None]
    probabilities: Mapping[str, float] | None
    followed: bool = False  # the campaign goes on with whichever model wins

    @property
    def findings(self) -> list[Finding]:
        failed = [name for name, fit in self.fits.items() if not (fit and fit.converged)]
        if failed and len(failed) < len(self.fits):
            return [
                Finding(
                    "no-model-ranking",
                    f"There are no model probabilities, since '{failed[0]}' has no fit.",
                )
            ]
        if self.probabilities and self.probabilities[MAIN] < 0.2 and not self.followed:
            leader = max(self.probabilities, key=self.probabilities.__getitem__)
            return [
                Finding(
                    "better-rival",
                    f"The rival '{leader}' explains the data better (probability "
                    f"{self.probabilities[leader]:.3g}). The estimates are those of the spec's own "
                    "model. To go on with the winner, set stop.model_probability and "
                    "stop.precision.",
                )
            ]
        return []


def fit_rivals(
    setup: Setup, fit: Fit | None, measured: Sequence[Run], seed: int, *, simulated: bool
) -> RivalFits:
    fits = {MAIN: fit}
    for name, rival in setup.rivals.items():
        try:
            fits[name] = (
                fit_runs(
                    rival,
                    measured,
                    generator(seed, Purpose.FIT),
                    {} if simulated else None,
                    like=fit,
                )
                if measured
                else None
            )
        except SeqdoeError:
            fits[name] = None
    scores = np.array([_information_criterion(each) for each in fits.values()])
    if np.isnan(scores).any():
        return RivalFits(fits, None)
    leader = list(fits.values())[int(scores.argmin())]
    assert leader is not None
    weights = np.exp((scores.min() - scores) / 2 / overdispersion(leader))
    probabilities = dict(zip(fits, (weights / weights.sum()).tolist(), strict=True))
    return RivalFits(fits, probabilities, followed=setup.spec.deciding_probability is not None)


def _information_criterion(fit: Fit | None) -> float:
    """Schwarz's, with the small-sample term of AICc where the noise is estimated."""
    if fit is None or not fit.converged:
        return np.nan
    count, size = int(fit.problem.present.sum()), len(fit.values)
    score = fit.optimum.deviance + size * float(np.log(count))
    score += float(np.log(count)) * (fit.problem.sharing.autocorrelation_is == "recognized")
    if fit.spread.noise_known:
        return score
    size += sum(not each.known for each in fit.problem.noise)
    spare = count - size - 1
    return score + 2 * size * (size + 1) / spare if spare >= 2 else np.nan
