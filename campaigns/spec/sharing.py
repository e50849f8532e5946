"""What a spec says that the errors of a run have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

import numpy as np

from campaigns.spec.noise import Pairs
from campaigns.spec.schema import Spec
from simulators.errors import InputError, suggest
from simulators.language.system import System
from simulators.model import Array
from simulators.scatter.sharing import Knowledge, Sharing, Variation

Sizes = Mapping[str, float | Literal["estimate"]]

_FIRST_CV = 0.05  # stands in until there is an estimate
_PLAUSIBLE_CV = 0.2
_PLAUSIBLE_SHARE = 0.04  # of a factor's range


@dataclass(frozen=True, kw_only=True)
class Statements:
    """Those of a spec, or of its simulation."""

    run_cv: Sizes
    run_sd: Sizes
    correlation: Pairs | Literal["estimate"] | None
    autocorrelation: float | Literal["auto", "estimate"]

    @classmethod
    def of(cls, spec: Spec) -> "Statements":
        given, default = spec.noise.autocorrelation, "auto" if spec.noise.runs == "auto" else 0.0
        return cls(
            run_cv={name: each.run_cv for name, each in spec.parameters.items() if each.run_cv},
            run_sd={name: each.run_sd for name, each in spec.factors.items() if each.run_sd},
            correlation=spec.noise.correlation,
            autocorrelation=default if given is None else given,  # type: ignore[arg-type]
        )


def sharing_of(
    spec: Spec, system: System, statements: Statements, fixed: Mapping[str, float], table: str
) -> tuple[Sharing, list[str]]:
    """Also the `fixed` parameters that vary. `table` is where the statements are, for messages."""
    held = [name for name in fixed if name.partition("[")[0] in statements.run_cv]
    given = statements.autocorrelation
    if given not in ("auto", 0.0) and not system.axis:
        raise InputError(
            f"{table}.autocorrelation: it is between the samples of a run, which need an [axis]."
        )
    knowledge: dict[object, Knowledge] = {"auto": "sought", "estimate": "estimated"}
    sharing = Sharing(
        variations=(
            *_of_parameters([*system.parameters, *held], statements.run_cv),
            *_of_factors(system, statements.run_sd),
        ),
        shares=_shares(spec),
        shares_are="sought"
        if spec.noise.shares is None and spec.noise.runs == "auto"
        else "stated",
        correlation=_correlation(list(spec.responses), statements.correlation, table),
        correlation_known=statements.correlation != "estimate",
        autocorrelation=0.0 if isinstance(given, str) else given,
        autocorrelation_is=knowledge.get(given, "stated"),
        identical_runs=spec.noise.runs == "identical",
    )
    return replace(sharing, held=np.array([fixed[name] for name in held])), held


def check_objective(spec: Spec, sharing: Sharing) -> None:
    objective = spec.fit.objective
    if objective != "weighted" and not sharing.independent:
        hint = ', and noise.correlation = "estimate"' if objective == "determinant" else ""
        raise InputError(
            f'fit.objective: "{objective}" cannot follow run_cv, run_sd, or the shares and '
            f'correlations of [noise]. Set it to "weighted"{hint}.'
        )
    if objective == "determinant" and any(each.sigma_column for each in spec.responses.values()):
        raise InputError(
            'fit.objective: "determinant" cannot use a column of standard deviations. Set it to '
            '"weighted", and noise.correlation = "estimate".'
        )


def _of_parameters(names: list[str], sizes: Sizes) -> list[Variation]:
    return [
        Variation(
            name,
            _FIRST_CV if isinstance(size, str) else size,
            known=not isinstance(size, str),
            parameters=tuple(i for i, own in enumerate(names) if own.partition("[")[0] == name),
            scale=_PLAUSIBLE_CV,
        )
        for name, size in sizes.items()
    ]


def _of_factors(system: System, sizes: Sizes) -> list[Variation]:
    variations, first = [], 0
    for factor in system.factors:
        settings, first = tuple(range(first, first + factor.width)), first + factor.width
        if not (size := sizes.get(factor.name)):
            continue
        place = f"factors.{factor.name}.run_sd"
        if factor.categories or factor.name in system.per_level.values():
            raise InputError(f"{place}: the model has no value between its levels. Remove it.")
        low, high = min(factor.levels, default=factor.low), max(factor.levels, default=factor.high)
        if not isinstance(size, str):
            own = Variation(factor.name, size, scale=size)
        elif low is None or high is None or low == high:
            raise InputError(f"{place}: to have it estimated, give the factor a min and a max.")
        else:
            scale = _PLAUSIBLE_SHARE * (high - low)
            own = Variation(factor.name, scale / 4, known=False, scale=scale)
        variations.append(replace(own, settings=settings, highest=inf if high is None else high))
    return variations


def _shares(spec: Spec) -> tuple[int, ...]:
    names, given = list(spec.responses), spec.noise.shares or ()
    for name in given:
        if name not in names:
            raise InputError(f"noise.shares: '{name}' is not a response. {suggest(name, names)}")
    if given and (len(given) < 2 or len(set(given)) < len(given)):
        raise InputError("noise.shares: list two responses or more, each once.")
    if len({spec.responses[name].unit for name in given} - {None}) > 1:
        raise InputError("noise.shares: shares of one total have one unit. Give them the same.")
    return tuple(sorted(names.index(name) for name in given))


def _correlation(names: list[str], given: Pairs | str | None, table: str) -> Array | None:
    if not given:
        return None
    place, matrix = f"{table}.correlation", np.eye(len(names))
    if len(names) < 2:
        raise InputError(f"{place}: it is between responses, and there is only one. Remove it.")
    for one, others in () if isinstance(given, str) else given.items():
        for other, value in others.items():
            for name in (one, other):
                if name not in names:
                    raise InputError(f"{place}: '{name}' is not a response. {suggest(name, names)}")
            i, j = names.index(one), names.index(other)
            if matrix[i, j] not in (0.0, value):
                raise InputError(f"{place}: {one} and {other} already have one. Remove this one.")
            matrix[i, j] = matrix[j, i] = value
    if np.linalg.eigvalsh(matrix)[0] < 1e-8:
        raise InputError(
            f"{place}: no errors can have all these correlations at once. Give the pairs that "
            "are left out, which count as 0, or lower some."
        )
    return matrix
