"""The ethylene campaign as one would write it by hand with SciPy, for this one model.

It does what the bundled spec asks: a fit weighted for relative noise, then the D-optimal run that
keeps the rate's 95% bound under the limit. The sensitivities are written out by hand, and SLSQP
runs from six starts. With `gradients`, those of the criterion and the limits are by hand too.
"""

import numpy as np
from scipy.optimize import least_squares, minimize
from scipy.special import stdtrit

REFERENCE = 338.15
LOW, SPAN = np.array([40, 0.1, 0.4]), np.array([50, 0.3, 0.4])


def model(p, x):
    """The rate, and ∂ ln(rate)/∂p. p is (ln k*, ln(E/R), alpha, beta); x is (T, xE, xH)."""
    heat = -(1 / (x[..., 0] + 273.15) - 1 / REFERENCE) * np.exp(p[1])
    row = np.array([np.ones_like(heat), heat, np.log(x[..., 1]), np.log(x[..., 2])]).T
    return np.exp(p[0] + heat + row[..., 2:] @ p[2:]), row


def fit(p, x, y):
    def residuals(p, scale):
        return (model(p, x)[0] - y) / scale

    def jacobian(p, scale):
        rate, rows = model(p, x)
        return rows * (rate / scale)[:, None]

    for _ in range(3):
        p = least_squares(residuals, p, jacobian, method="lm", args=(model(p, x)[0],)).x
    return p


def next_run(p, x, y, limit, rng, gradients):
    rate, rows = model(p, x)
    inverse, dof = np.linalg.inv(rows.T @ rows), len(y) - 4
    margin = stdtrit(dof, 0.95) * np.sqrt(((y / rate - 1) ** 2).sum() / dof)

    def leverage(u):
        rate, row = model(p, LOW + SPAN * u)
        return rate, row @ inverse @ row

    def slopes(u):
        run = LOW + SPAN * u
        rate, row = model(p, run)
        by_run = np.array([np.exp(p[1]) / (run[0] + 273.15) ** 2, 1 / run[1], 1 / run[2]]) * SPAN
        spread = inverse @ row
        return rate, row @ spread, by_run * [1, p[2], p[3]], 2 * spread[1:] * by_run

    def loss(u):
        return -np.log1p(leverage(u)[1])

    def loss_gradient(u):
        _, h, _, of_h = slopes(u)
        return -of_h / (1 + h)

    def room(u):
        rate, h = leverage(u)
        return [1 - (LOW + SPAN * u)[1:].sum(), 1 - rate * (1 + margin * np.sqrt(h)) / limit]

    def room_gradient(u):
        rate, h, of_log_rate, of_h = slopes(u)
        bound = (1 + margin * np.sqrt(h)) * of_log_rate + margin * of_h / (2 * np.sqrt(h))
        return np.array([[0, -SPAN[1], -SPAN[2]], -rate * bound / limit])

    options = {
        "jac": loss_gradient if gradients else None,
        "constraints": {"type": "ineq", "fun": room, "jac": room_gradient if gradients else None},
        "bounds": [(0, 1)] * 3,
    }
    ends = [minimize(loss, start, method="SLSQP", **options) for start in rng.random((6, 3))]
    return LOW + SPAN * min(ends, key=lambda end: (min(room(end.x)) < -1e-6, end.fun)).x


def campaign(guess, initial, measure, limit, rng, *, gradients):
    """The 24 runs. `measure(run, number)` gives a rate."""
    x = np.array(initial, dtype=float)
    y = np.array([measure(run, number) for number, run in enumerate(x, 1)])
    p = fit(guess, x, y)
    while len(y) < 24:
        x = np.vstack([x, next_run(p, x, y, limit, rng, gradients)])
        y = np.append(y, measure(x[-1], len(x)))
        p = fit(p, x, y)
    return x
