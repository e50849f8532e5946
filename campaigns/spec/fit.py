"""The `[fit]` table."""

from typing import Annotated, Literal

from pydantic import Field

from campaigns.spec.section import Count, Number, Positive, Section, Texts
from estimation.integral import options


class IntegralSpec(Section):
    form: options.IntegralForm = "auto"
    approximant: options.Approximant = "auto"
    degree: Annotated[Count, Field(le=30)] | None = None
    knots: tuple[Number, ...] = ()
    asymptotes: dict[str, Number] = Field(default_factory=dict)
    quadrature: options.Quadrature = "gauss"
    residuals: options.Residuals = "samples"
    covariance: options.CovarianceKind = "sandwich"
    initial_values: options.InitialValues = "fitted"


class FitSpec(Section):
    method: Literal["direct", "integral"] = "direct"
    objective: Literal["weighted", "unweighted", "determinant"] = "weighted"
    dependencies: Texts = ()
    reparameterization: Literal["auto", "log", "centered", "none"] = "auto"
    reference_temperature: Positive | None = None
    solver: Literal["trust-region", "steepest-descent", "newton", "gauss-newton", "marquardt"] = (
        "trust-region"
    )
    search: Literal["local", "multistart", "global"] | None = None
    global_starts: Count = 30
    max_evaluations: Count | None = None
    tolerance: Annotated[Number, Field(ge=1e-13, le=1e-2)] | None = None
    integral: IntegralSpec = Field(default_factory=IntegralSpec)
