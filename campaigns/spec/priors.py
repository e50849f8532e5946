"""The priors that a spec states."""

import math
from collections.abc import Sequence

from campaigns.spec.schema import Spec
from simulators.errors import InputError
from simulators.language.variables import Parameter
from simulators.prior import Prior


def priors_of(spec: Spec, parameters: Sequence[Parameter]) -> tuple[Prior, ...]:
    priors = []
    for index, parameter in enumerate(parameters):
        name = parameter.name.partition("[")[0]
        if (given := spec.parameters[name].prior) is None:
            continue
        place, mean = (
            f"parameters.{name}.prior",
            parameter.guess if given.mean is None else given.mean,
        )
        if spec.fit.objective != "weighted":
            raise InputError(f'{place}: it needs fit.objective = "weighted".')
        if given.min is not None and given.max is not None:
            width = given.max - given.min
            priors.append(Prior(index, "uniform", given.min + width / 2, width / math.sqrt(12)))
        elif given.log_sd:
            if min(mean, parameter.guess) <= 0:
                raise InputError(f"{place}: log_sd needs a mean and a guess above 0. Or use sd.")
            priors.append(Prior(index, "lognormal", math.log(mean), given.log_sd))
        elif given.sd:
            priors.append(Prior(index, "normal", mean, given.sd))
    return tuple(priors)
