"""The search that a spec names."""

from campaigns.engine.setup import Setup
from doe import Optimizer
from doe.search.optimizers import GradientMultistart
from doe.search.optuna_search import OptunaSearch


def optimizer_of(setup: Setup) -> Optimizer:
    spec = setup.spec.design
    if setup.parts.optimizer:
        return setup.parts.optimizer
    if spec.optimizer == "optuna":
        return OptunaSearch(spec.sampler, spec.trials, spec.patience)
    return GradientMultistart()
