"""The design search for black-box, non-smooth and categorical problems."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from doe.search.optimizers import exchange, without
from doe.search.single_run import best_single, diverse
from doe.search.surface import Surface, Survey
from simulators.model import Array
from simulators.quiet import quiet_optuna

Sampler = Literal["tpe", "nsga-ii", "qmc", "random"]

_PROGRESS = 1e-3  # in the score
_FAILED = 1e6


@dataclass(frozen=True)
class OptunaSearch:
    """One study for each run of a batch, with the others held; then a local polish.

    A study ends after `trials`, or after `patience` trials without progress.
    """

    sampler: Sampler = "tpe"
    trials: int = 200
    patience: int = 60

    def optimize(
        self, surface: Surface, pool: Survey, count: int, rng: np.random.Generator
    ) -> Survey:
        starts = [exchange(surface, pool, count, rng) for _ in range(1 if count == 1 else 4)]
        batch = max(starts, key=surface.total_score)
        for sweep in range(1 if count == 1 else 8):
            before = surface.total_score(batch)
            for _ in range(count):
                rest = without(batch, 0)
                pool = pool.join(batch.take([0]))
                if sweep == 0:
                    pool = pool.join(self._study(surface, pool, rest.total, rng))
                batch = rest.join(best_single(surface, pool, rest.total, 4 if sweep == 0 else 2))
            if surface.total_score(batch) < before + _PROGRESS / 10:
                break
        return batch

    def _study(
        self, surface: Surface, pool: Survey, others: Array, rng: np.random.Generator
    ) -> Survey:
        """The feasible points that were tried."""
        region, found = surface.region, pool.take([])
        free = np.flatnonzero(region.movable | region.discrete).tolist()
        if not free:
            return found
        with quiet_optuna() as optuna:
            kinds = optuna.distributions
            space = {
                str(index): kinds.CategoricalDistribution(region.level_coordinates(index).tolist())
                if region.discrete[index]
                else kinds.FloatDistribution(0, 1)
                for index in free
            }
            study = optuna.create_study(direction="maximize", sampler=self._sampler(optuna, rng))
            for start in region.canonical(diverse(surface, pool, others, 5)):
                study.enqueue_trial({str(index): float(start[index]) for index in free})
            best, idle = -np.inf, 0
            for _ in range(self.trials):
                trial, point = study.ask(space), np.zeros((1, region.dimension))
                point[0, free] = [trial.params[name] for name in space]
                survey = surface.survey(region.snap(point))
                score = float(surface.score(survey.terms[0] + others))
                trial.set_constraint("violation", min(float(survey.violation[0]), _FAILED))
                study.tell(trial, max(score, -_FAILED))
                found = found.join(survey.take(survey.feasible))
                idle += 1
                if survey.feasible[0] and score > best + _PROGRESS:
                    best, idle = score, 0
                if idle >= self.patience:
                    break
        return found

    def _sampler(self, optuna: Any, rng: np.random.Generator) -> Any:
        seed, samplers = int(rng.integers(2**31)), optuna.samplers
        if self.sampler == "tpe":
            return samplers.TPESampler(seed=seed, multivariate=True)
        if self.sampler == "nsga-ii":
            return samplers.NSGAIISampler(seed=seed, population_size=16)
        if self.sampler == "qmc":
            fallback = samplers.RandomSampler(seed)
            return samplers.QMCSampler(seed=seed, scramble=True, independent_sampler=fallback)
        return samplers.RandomSampler(seed)
