"""The determinant objective of Box and Draper (1965), for responses with correlated errors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space, solve_triangular
from scipy.special import chdtri

from estimation.likelihood.objectives import Spread, placeholder_noise
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.errors import InputError
from simulators.findings import Finding
from simulators.model import Array
from simulators.noise import Noise


@dataclass(frozen=True, kw_only=True)
class _Whitening(Weighting):
    """Shows the solver the determinant itself, as a sum of squares.

    With Z = QR and g the geometric mean of R's diagonal, the m columns of gQ have the sum of
    squares m det(ZᵀZ)^(1/m). A change within their span counts only as far as it changes g.
    """

    floor: Array  # (responses, responses): rows that keep exactly dependent Z from being singular

    def linearize(self, point: Point) -> tuple[Array, Array]:
        assert self.mixing is not None
        orthonormal, triangle = np.linalg.qr(np.vstack([point.residuals, self.floor]) @ self.mixing)
        mean = np.exp(np.log(np.abs(np.diag(triangle))).mean())
        if not 0 < mean < np.inf:
            return super().linearize(point)
        slopes = np.zeros((len(orthonormal), len(triangle), len(point.values)))
        slopes[: -len(self.floor)] = (self.mixing @ np.linalg.inv(triangle)).T @ point.sensitivities
        inside = np.einsum("ni,njp->ijp", orthonormal, slopes)
        inside -= np.eye(len(triangle))[:, :, None] * np.trace(inside) / len(triangle)
        slopes -= np.einsum("ni,ijp->njp", orthonormal, inside)
        return mean * orthonormal.ravel(), mean * slopes.reshape(-1, len(point.values))

    def cost(self, point: Point) -> float:
        return float((self.linearize(point)[0] ** 2).sum())


@dataclass(frozen=True)
class Determinant:
    """det(ZᵀZ), for the residuals Z.

    `dependencies` is (count, responses): combinations that hold no information of their own. The
    fit then uses an orthonormal basis of the remaining ones.
    """

    dependencies: Array | None = None
    name = "determinant"

    def first_weights(self, problem: FitProblem) -> Weighting:
        basis = self._basis(problem)
        complete = problem.present.all(axis=1)
        if (problem.present.any(axis=1) & ~complete).any():
            raise InputError(
                "The determinant objective needs every response in every measured row. Fill the "
                'empty cells, drop those rows, or set fit.objective = "weighted".'
            )
        if complete.sum() <= basis.shape[1]:
            raise InputError(
                f"The determinant objective needs more rows ({complete.sum()}) than responses "
                f'({basis.shape[1]}). Add data, or set fit.objective = "weighted".'
            )
        mixing = basis / np.linalg.norm(basis * problem.magnitudes[:, None], axis=0)
        return Weighting(problem.present.astype(float), placeholder_noise(problem), mixing)

    def reweigh(self, problem: FitProblem, point: Point, last: Weighting) -> Weighting:
        count = _row_count(problem)
        inverse = np.linalg.inv(self._triangle(problem, point))
        dof = max(count - len(point.values) / len(inverse), 1.0)
        sigmas = np.linalg.norm(point.residuals, axis=0) / np.sqrt(dof)
        sigmas = np.maximum(sigmas, problem.model.accuracy * problem.magnitudes)
        noise = tuple(Noise(absolute=sigma) for sigma in sigmas.tolist())
        mixing = self._basis(problem) @ inverse * np.sqrt(count)
        return _Whitening(last.cells, noise, mixing, floor=_floor(problem))

    def noise_covariance(self, problem: FitProblem, point: Point) -> Array:
        """Of a sample's errors. A dependency gets a variance so large that it tells nothing."""
        basis, triangle = self._basis(problem), self._triangle(problem, point)
        dof = max(_row_count(problem) - len(point.values) / len(triangle), 1.0)
        own = basis @ triangle.T @ triangle @ basis.T / dof
        return np.asarray(own + 1e6 * np.trace(own) * (np.eye(len(own)) - basis @ basis.T))

    def value(self, problem: FitProblem, point: Point) -> float:
        return float(np.prod(np.diag(self._triangle(problem, point))) ** 2)

    def deviance(self, problem: FitProblem, point: Point, weighting: Weighting) -> float:
        count = _row_count(problem)
        variances = np.diag(self._triangle(problem, point)) ** 2 / count
        return float(count * (np.log(2 * np.pi * variances) + 1).sum())

    def spread(self, problem: FitProblem, point: Point, weighting: Weighting) -> Spread:
        """2s²Ω⁻¹, with Ω the Gauss-Newton Hessian of the determinant (Bates and Watts 1988)."""
        assert weighting.mixing is not None
        count = _row_count(problem)
        whitened = weighting.inverse_information(problem, point)
        dof = count - whitened.rank
        # Whitening leaves Z with orthogonal columns of length √N, and GᵀG with the identity.
        orthonormal = point.residuals @ weighting.mixing / np.sqrt(count)
        slopes = weighting.mixing.T @ point.sensitivities @ whitened.root
        inside = np.einsum("ni,njp->ijp", orthonormal, slopes)
        hessian = np.eye(whitened.rank) - np.einsum(
            "ijp,ijq->pq", inside + inside.transpose(1, 0, 2), inside
        )
        findings = self._dependence_findings(problem, point)
        root = whitened.root * np.sqrt(count / max(dof, 1))
        try:
            root = solve_triangular(np.linalg.cholesky(hessian), root.T, lower=True).T
        except np.linalg.LinAlgError:
            findings.append(
                Finding(
                    "rough-intervals",
                    "The determinant is not curved upward in every direction here, so the errors "
                    "treat the noise covariance as known and may be too small. Add data, or set "
                    'fit.objective = "weighted".',
                )
            )
        return Spread(replace(whitened, root=root), dof, False, tuple(findings))

    def _basis(self, problem: FitProblem) -> Array:
        if self.dependencies is None:
            return np.eye(len(problem.responses))
        basis: Array = null_space(self.dependencies)
        return basis

    def _triangle(self, problem: FitProblem, point: Point) -> Array:
        """R of Z = QR."""
        rows = np.vstack([point.residuals, _floor(problem)])
        return np.asarray(np.linalg.qr(rows @ self._basis(problem), mode="r"))

    def _dependence_findings(self, problem: FitProblem, point: Point) -> list[Finding]:
        """A combination of the data that varies far less than its noise should was computed.

        After Box, Hunter, MacGregor and Erjavec (1973).
        """
        basis = self._basis(problem)
        data = problem.observed[problem.present.all(axis=1)] @ basis
        count, width = data.shape
        if width < 2:
            return []
        sigmas = np.linalg.norm(self._triangle(problem, point), axis=0) / np.sqrt(count)
        _, singular, directions = np.linalg.svd((data - data.mean(axis=0)) / sigmas)
        threshold = min(0.01 * (count - 1), chdtri(count - width, 0.99))
        found = directions[singular**2 < threshold] / sigmas @ basis.T
        if not len(found):
            return []
        combinations = " and ".join(_written(each, problem) for each in found)
        return [
            Finding(
                "dependent-responses",
                f"The responses are linearly dependent: in the data, {combinations} hardly "
                f"var{'y' if len(found) > 1 else 'ies'}, as after a mass balance or an imputed "
                "column. The determinant then has a "
                "spurious optimum, so do not trust these estimates. List each known relation in "
                'fit.dependencies, such as ["A + B + C"], to fit the independent combinations.',
            )
        ]


def _floor(problem: FitProblem) -> Array:
    return np.diag(max(problem.model.accuracy, 1e-12) * 10 * problem.magnitudes)


def _row_count(problem: FitProblem) -> int:
    return int(problem.present.all(axis=1).sum())


def _written(combination: Array, problem: FitProblem) -> str:
    shares = np.abs(combination) * problem.magnitudes
    scaled = combination / combination[shares.argmax()]
    terms = [
        f"{coefficient:.2g}*{name}"
        for coefficient, name, share in zip(scaled, problem.responses, shares, strict=True)
        if share > 0.01 * shares.max()
    ]
    return " + ".join(terms).replace("+ -", "- ").replace(" 1*", " ").removeprefix("1*")
