"""The integral equations of one run, as weighted residuals that a search can minimize."""

import numpy as np
from scipy.linalg import solve_triangular

from estimation.integral.equations.curves import Curves, Exponentials, FittedCurves, StateReader
from estimation.integral.equations.inversion import Inversion
from estimation.integral.equations.quadrature import Mesh
from estimation.integral.equations.runs import Run
from estimation.integral.options import IntegralOptions
from simulators.model import Array, Mask
from simulators.symbolic.measured import NotApplicableError
from simulators.symbolic.split import SplitEquations

_PINNING = 1e4  # the weight that makes an initial value follow the data
_RIDGE = 1e-10  # the share of a variance that keeps V regular


class RunResiduals:
    """r = T (target - Ψ(θ, u)), with T a weight for each equation and then a `mixing` of them.

    The target is the data, or the curve where the residuals are continuous or moments.
    """

    def __init__(
        self,
        equations: SplitEquations,
        run: Run,
        names: tuple[str, ...],
        options: IntegralOptions,
        weights: Array,
        moments: int,
    ) -> None:
        self.run, self._equations = run, equations
        self._reader = reader = StateReader(equations, run, names)
        plain = options.residuals == "samples" and options.initial_values != "curve"
        family = Exponentials if options.approximant == "exponential" else FittedCurves
        self.curves: Curves = family(
            run, reader.needed if plain else reader.sampled, names, options
        )
        self._mixing: Array | None = None
        if options.residuals == "samples":
            points, weights, from_curve = self._at_samples(weights, options)
        else:
            points, weights = self._along_curves(weights, options, moments)
            from_curve = weights > 0
        self._cells = np.flatnonzero(weights)
        self._weights = weights.ravel()[self._cells]
        self._from_data = ~from_curve.ravel()[self._cells]

        self._target = np.zeros(len(self._cells))
        self._target[self._from_data] = run.observed.ravel()[self._cells[self._from_data]]
        self._target_tangents: Array | float = 0.0
        if from_curve.any():
            point, response = np.divmod(self._cells, len(names))
            owned = (self.curves.owners == response[:, None]) & ~self._from_data[:, None]
            tangents = self.curves.at(points, self.curves.coefficients)[1][0, point] * owned
            self._target += tangents @ self.curves.coefficients
            self._target_tangents = tangents
        self._inversion = Inversion(equations, run.settings, points, options.quadrature)
        self._prefitted = self._on_nodes(self.curves.coefficients)

    @property
    def target(self) -> Array:
        return self._weigh(self._target[:, None])[:, 0]

    def predict(self, parameters: Array, searched: Array) -> Array:
        """T Ψ, (equations, 1 + declared parameters + searched coefficients), as a jet."""
        if len(searched):
            return self._weigh(self._jet(parameters, *self._on_nodes(searched)))
        return self._weigh(self._jet(parameters, self._prefitted[0], None))

    def pull_back(self, parameters: Array, left: Array, *, naive: bool = False) -> Array:
        """`left` @ dr/dy, by the run's flattened table. It is `naive` to hold the curves still."""
        left = (left if self._mixing is None else left @ self._mixing) * self._weights
        result = np.zeros((len(left), self.run.observed.size))
        result[:, self._cells[self._from_data]] = left[:, self._from_data]
        if isinstance(self.curves, FittedCurves) and not naive:
            by_coefficients = self._jet(parameters, *self._prefitted)[:, 1 + len(parameters) :]
            result += left @ (self._target_tangents - by_coefficients) @ self.curves.smoother
        return result

    def shift_curves(self, parameters: Array, change: Array) -> None:
        """Follow this change of the data inside the integral, if the rates stay finite."""
        if isinstance(self.curves, FittedCurves):
            moved = self._on_nodes(self.curves.coefficients + self.curves.smoother @ change.ravel())
            rates = self._equations.remainder(parameters, self._inversion.nodes, moved[0])
            if np.isfinite(rates).all():
                self._prefitted = moved

    def whiten(self, parameters: Array) -> None:
        """Make T = V^(-1/2), with V the covariance that the noise gives the residuals."""
        self._mixing = None
        precision = self.run.precision.ravel()
        root = self.pull_back(parameters, np.eye(len(self._cells))) / np.where(
            precision, precision, 1
        )
        variance = root @ root.T
        variance += _RIDGE * np.diag(np.diag(variance))
        self._mixing = solve_triangular(np.linalg.cholesky(variance), np.eye(len(root)), lower=True)

    def _at_samples(self, weights: Array, options: IntegralOptions) -> tuple[Array, Array, Mask]:
        run = self.run
        pinned = np.zeros(weights.shape, dtype=bool)
        if options.initial_values != "fitted":
            pinned = np.outer(run.positions == run.start, np.isnan(run.exact_starts)) & (
                weights > 0
            )
            if self._equations.two_point or not pinned.any():
                raise NotApplicableError(
                    f"run {run.label} has no measurement of an initial value that is a parameter",
                    "Leave out fit.integral.initial_values",
                )
        has_curve = np.isin(np.arange(weights.shape[1]), self.curves.owners)
        from_curve = pinned & has_curve & (options.initial_values == "curve")
        return run.positions, weights * np.where(pinned, _PINNING, 1.0), from_curve

    def _along_curves(
        self, weights: Array, options: IntegralOptions, moments: int
    ) -> tuple[Array, Array]:
        """Gauss points, weighted so that each response counts as much as its samples would."""
        run, sampled = self.run, self._reader.sampled
        mesh = Mesh(np.unique([run.start, *run.positions, run.start + run.span]), "gauss")
        shares = mesh.weights / run.span
        totals = np.zeros(weights.shape[1])
        totals[sampled] = np.linalg.norm(weights[:, sampled], axis=0)
        if options.residuals == "continuous":
            return mesh.nodes, np.outer(np.sqrt(shares), totals)
        # ρ(start) and ∫ρ′ sᵖ, by parts, with ρ = u - Ψ. Ozsarfati's s runs from 0 to 1/2; keeping
        # that range gives his weights, and in any unit.
        s, powers = run.fractions(mesh.nodes) / 2, np.arange(moments)[:, None]
        inner = -powers * s ** np.maximum(powers - 1, 0) * shares / 2
        table = np.hstack([-(0.0**powers), inner, 0.5**powers])
        self._mixing = np.kron(np.vstack([np.eye(1, table.shape[1]), table]), np.eye(len(sampled)))
        points = np.concatenate([mesh.edges[:1], mesh.nodes, mesh.edges[-1:]])
        return points, np.tile(totals, (len(points), 1))

    def _on_nodes(self, coefficients: Array) -> tuple[Array, Array]:
        curves, tangents = self.curves.at(self._inversion.nodes.positions, coefficients)
        return self._reader(curves), tangents

    def _jet(self, parameters: Array, states: Array, tangents: Array | None) -> Array:
        nodes, equations = self._inversion.nodes, self._equations
        remainder = equations.remainder(parameters, nodes, states)
        if tangents is not None:
            by_levels, by_slopes = np.split(
                equations.remainder_by_curves(parameters, nodes, states), 2, axis=2
            )
            gains = self._reader.gains[:, self.curves.owners]
            extra = (by_levels @ gains) * tangents[0, :, None]
            if by_slopes.any():
                extra += (by_slopes @ gains) * tangents[1, :, None]
            remainder = np.concatenate([remainder, extra], axis=2)
        responses = self._inversion(parameters, remainder).responses
        return responses.reshape(-1, responses.shape[2])[self._cells]

    def _weigh(self, table: Array) -> Array:
        weighted = table * self._weights[:, None]
        return weighted if self._mixing is None else self._mixing @ weighted
