"""The choices within the integral method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from simulators.errors import InputError

IntegralForm = Literal["auto", "direct", "integrating-factor", "second-order", "green", "lumped"]
Approximant = Literal["auto", "spline", "polynomial", "exponential"]
Quadrature = Literal["gauss", "simpson", "trapezoid"]
Residuals = Literal["samples", "continuous", "moment"]
CovarianceKind = Literal["sandwich", "gls", "naive"]
InitialValues = Literal["fitted", "curve", "measured"]


@dataclass(frozen=True)
class IntegralOptions:
    """The keys of `[fit.integral]`, which docs/integral.md describes."""

    form: IntegralForm = "auto"
    approximant: Approximant = "auto"
    degree: int | None = None
    knots: tuple[float, ...] = ()
    asymptotes: Mapping[str, float] = field(default_factory=dict)
    quadrature: Quadrature = "gauss"
    residuals: Residuals = "samples"
    covariance: CovarianceKind = "sandwich"
    initial_values: InitialValues = "fitted"

    def __post_init__(self) -> None:
        lumped, kind = self.form == "lumped", self.approximant
        prefitted = kind != "exponential" and not lumped
        conflicts = {
            'approximant: the lumped form fits a polynomial. Leave it out, or set "polynomial"': (
                lumped and kind not in ("auto", "polynomial")
            ),
            'degree: it needs approximant = "polynomial" or form = "lumped"': (
                self.degree is not None and kind != "polynomial" and not lumped
            ),
            'knots: they need approximant = "spline"': self.knots and kind != "spline",
            'asymptotes: they need approximant = "exponential"': (
                self.asymptotes and kind != "exponential"
            ),
            f'residuals: "{self.residuals}" needs a curve through the data, which an exponential '
            "is not. Choose another approximant": (
                self.residuals != "samples" and kind == "exponential"
            ),
            f'covariance: "{self.covariance}" needs residuals = "samples" and a form other than '
            '"lumped". Leave it out': (
                self.covariance != "sandwich" and (self.residuals != "samples" or lumped)
            ),
            f'initial_values: "{self.initial_values}" needs a spline or a polynomial, residuals = '
            '"samples" and a covariance other than "gls". Leave it out': (
                self.initial_values != "fitted"
                and not (prefitted and self.residuals == "samples" and self.covariance != "gls")
            ),
        }
        for message, broken in conflicts.items():
            if broken:
                raise InputError(f"fit.integral.{message}.")
