"""The `[fit]` table."""

from typing import Annotated, Literal

from pydantic import Field

from campaigns.spec.section import Count, Number, Positive, Section, Texts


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
