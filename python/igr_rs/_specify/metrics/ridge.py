"""Ridge regression that gives the same bits on every machine, since its numbers decide a design.

It uses no BLAS, LAPACK or C library: only arithmetic and square roots, element by element, sums that run in
the order of the rows, and the logarithms of `decimal`, which are correctly rounded.
"""

import decimal
import math
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from igr_rs._base.arrays import Floats

PENALTIES = tuple(math.ldexp(quarters, power) for power in range(-18, 4) for quarters in (4, 5, 6, 7))
"""The penalties that are tried, as multiples of the number of rows: from 2⁻¹⁶ to 56."""


class Posterior(NamedTuple):
    """What the rows say of the coefficients, under independent normal priors with mean 0."""

    mean: Floats
    covariance: Floats
    prior_variance: float
    r_squared: float
    """Out of sample: one less the leave-one-out squared error, over that of the outcome's mean."""


def total(values: Floats) -> Floats:
    """The sum down the first axis. Unlike `sum`, `accumulate` promises the order of its additions."""
    if len(values) < values[0].size:  # The same additions, and faster where the rows are long.
        return np.asarray(reduce(np.add, values))
    return np.asarray(np.add.accumulate(values)[-1])


def moments(matrix: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and SD, with n − 1."""
    means = total(matrix) / len(matrix)
    return means, np.sqrt(total(np.square(matrix - means)) / (len(matrix) - 1))


def ridge(x: Floats, y: Floats) -> Posterior:
    """The regression of a centred outcome on centred columns, at the penalty of greatest marginal likelihood."""
    rows, x = len(x), np.asfortranarray(x)
    columns = [*x.T, np.ascontiguousarray(y)]
    products = np.empty((len(columns), len(columns)))
    for j, k in combinations_with_replacement(range(len(columns)), 2):
        products[j, k] = products[k, j] = total(columns[j] * columns[k])
    penalty = min((rows * share for share in PENALTIES), key=lambda each: _swept(products, each, rows)[1])
    swept = _swept(products, penalty, rows)[0]
    inverse, mean, noise = -swept[:-1, :-1], swept[:-1, -1], swept[-1, -1] / (rows - 1)
    leverage = 1 / rows + total(np.array([total(x.T * row[:, None]) for row in inverse]) * x.T)
    errors = (y - total(x.T * mean[:, None])) / (1 - leverage)
    r_squared = 1 - total(np.square(errors)) / total(np.square(y * rows / (rows - 1)))
    return Posterior(mean, noise * inverse, float(noise / penalty), float(r_squared))


def inverse_root(matrix: Floats) -> list[list[float]] | None:
    """The rows of the Cholesky factor of a matrix's inverse, as far as the diagonal; None if there is none."""
    swept, root = matrix.copy(), np.zeros_like(matrix)
    for k in reversed(range(len(matrix))):
        if not 0 < swept[k, k] < math.inf:
            return None
        _sweep(swept, k)
        # The swept corner is minus the inverse of that corner, which is what Cholesky's method has left at k.
        root[k:, k] = -swept[k:, k] / math.sqrt(-swept[k, k])
    return [row[: k + 1] for k, row in enumerate(root.tolist())]


def _swept(products: Floats, penalty: float, rows: int) -> tuple[Floats, decimal.Decimal]:
    """The penalized cross-products swept on every column but the outcome, and −2 log marginal likelihood.

    With G the columns' cross-products and Q the penalized residual sum of squares, that is
    log det(I + G/penalty) + (rows − 1) log Q, less a constant.
    """
    swept = products.copy()
    with decimal.localcontext(decimal.Context(28, decimal.ROUND_HALF_EVEN, -999_999, 999_999, traps=[])):
        determinant = decimal.Decimal(1)
        for k in range(len(swept) - 1):
            swept[k, k] += penalty
            determinant *= decimal.Decimal(swept[k, k] / penalty)
            _sweep(swept, k)
        return swept, determinant.ln() + (rows - 1) * decimal.Decimal(swept[-1, -1]).ln()


def _sweep(matrix: Floats, k: int) -> None:
    """The symmetric sweep operator, in place. Sweeping every column leaves minus the inverse."""
    pivot, column = matrix[k, k], matrix[k].copy()
    scaled = column / math.sqrt(pivot)
    matrix -= scaled[:, None] * scaled
    matrix[k] = matrix[:, k] = column / pivot
    matrix[k, k] = -1 / pivot
