"""Small matrices that act on all the derivatives at once."""

from simulators.native.integrator.primitives import at, compiled, load, spread, store, total
from simulators.native.integrator.tableau import ROOTS_IMAGINARY, ROOTS_REAL
from simulators.native.job import LANES, Doubles, Job


@compiled
def multiply(
    out: Doubles, left: Doubles, right: Doubles, rows: int, inner: int, width: int
) -> None:
    """out = left @ right, in tiles of four rows. `width` is a multiple of LANES.

    Eight sums at once keep the processor busy. At an edge, a tile repeats its last row or column.
    """
    for first in range(0, rows, 4):
        second, third = min(first + 1, rows - 1), min(first + 2, rows - 1)
        fourth = min(first + 3, rows - 1)
        for j in range(0, width, 2 * LANES):
            beside = min(j + LANES, width - LANES)
            a = b = c = d = e = f = g = h = spread(0.0)
            for k in range(inner):
                x, y = load(right, k * width + j), load(right, k * width + beside)
                p, q = spread(left[first * inner + k]), spread(left[second * inner + k])
                r, s = spread(left[third * inner + k]), spread(left[fourth * inner + k])
                a, b, c, d = a + p * x, b + q * x, c + r * x, d + s * x
                e, f, g, h = e + p * y, f + q * y, g + r * y, h + s * y
            for row, one, other in ((first, a, e), (second, b, f), (third, c, g), (fourth, d, h)):
                store(out, row * width + j, one)
                store(out, row * width + beside, other)


@compiled
def combine(out: Doubles, first: Doubles, factor: float, second: Doubles, size: int) -> None:
    """out = first + factor × second"""
    for i in range(0, size, LANES):
        store(out, i, load(first, i) + spread(factor) * load(second, i))


@compiled
def copy(out: Doubles, values: Doubles, size: int) -> None:
    for i in range(0, size, LANES):
        store(out, i, load(values, i))


@compiled
def squared_norm(values: Doubles, weights: Doubles, size: int) -> float:
    squares = spread(0.0)
    for i in range(0, size, LANES):
        weighted = load(values, i) * load(weights, i)
        squares = squares + weighted * weighted
    result: float = total(squares)
    return result


@compiled
def invert_blocks(job: Job, step: float, blocks: int) -> None:
    """For so many eigenvalues λ of the method, the inverse of λ/step × mass - Jacobian.

    A complex inverse is stored as the real matrix of twice the size that acts alike.
    """
    n = job.states
    stride = (n + LANES - 1) // LANES * LANES
    real, imaginary = job.shifted, at(job.shifted, n * stride)
    for block in range(blocks):
        for i in range(n):
            for j in range(stride):
                real[i * stride + j] = -job.matrix[i * n + j] if j < n else 0.0
                imaginary[i * stride + j] = 0.0
        for i in range(job.differential):
            real[i * stride + i] += ROOTS_REAL[block] / step
            imaginary[i * stride + i] = ROOTS_IMAGINARY[block] / step
        _invert(job, real, imaginary, stride)
        inverse, order = at(job.inverses, block * 4 * n * n), job.pivots
        for i in range(n):
            for j in range(n):
                u, v, column = real[i * stride + j], imaginary[i * stride + j], order[j]
                if block == 0:
                    inverse[i * n + column] = u
                else:
                    inverse[2 * n * i + column] = inverse[2 * n * (n + i) + n + column] = u
                    inverse[2 * n * i + n + column] = -v
                    inverse[2 * n * (n + i) + column] = v


@compiled
def _invert(job: Job, real: Doubles, imaginary: Doubles, stride: int) -> None:
    """Gauss-Jordan in place. Column j of the result is column `pivots[j]` of the inverse."""
    n, order = job.states, job.pivots
    for i in range(n):
        order[i] = i
    for k in range(n):
        best, largest = k, 0.0
        for i in range(k, n):  # by each state's weight, so that its unit does not matter
            size = abs(real[i * stride + k]) + abs(imaginary[i * stride + k])
            size *= job.weights[order[i] * job.width]
            if size > largest:
                best, largest = i, size
        order[k], order[best] = order[best], order[k]
        row, other = k * stride, best * stride
        u, v = real[other + k], imaginary[other + k]
        real[other + k], imaginary[other + k] = 1.0, 0.0
        square = u * u + v * v
        p, q = spread(u / square), spread(-v / square)
        for j in range(0, stride, LANES):
            x, y = load(real, other + j), load(imaginary, other + j)
            store(real, other + j, load(real, row + j))
            store(imaginary, other + j, load(imaginary, row + j))
            store(real, row + j, p * x - q * y)
            store(imaginary, row + j, p * y + q * x)
        for i in range(n):
            other = i * stride
            u, v = real[other + k], imaginary[other + k]
            if other != row and (u != 0 or v != 0):
                real[other + k] = imaginary[other + k] = 0.0
                p, q = spread(u), spread(v)
                for j in range(0, stride, LANES):
                    x, y = load(real, row + j), load(imaginary, row + j)
                    store(real, other + j, load(real, other + j) - p * x + q * y)
                    store(imaginary, other + j, load(imaginary, other + j) - p * y - q * x)
