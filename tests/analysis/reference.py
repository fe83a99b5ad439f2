"""Naive randomization tests, in exact rational arithmetic, and small designs to try them on."""

import warnings
from fractions import Fraction
from itertools import combinations

import numpy as np

import igr_rs as igr


def every_split(count, treated):
    return np.array(
        [[i in chosen for i in range(count)] for chosen in combinations(range(count), treated)], int
    )


def design_of(allocations, probabilities=None, clusters=None, arms=None, **columns):
    """A design over units u00, u01, ..., or over their clusters, whose columns are in order of appearance."""
    count = len(allocations[0]) if clusters is None else len(clusters)
    units = {"id": [f"u{unit:02}" for unit in range(count)], **columns}
    if clusters is not None:
        units["cluster"] = [f"c{cluster}" for cluster in clusters]
    study = igr.Study(units, id="id", cluster=None if clusters is None else "cluster")
    return igr.Design.from_allocations(study, allocations, probabilities, arms)


def run(design, observed, y, **options):
    """`analyze` on outcomes in the units' order, without the warning on unequal probabilities."""
    table = {"id": [f"u{unit:02}" for unit in range(len(y))], "y": np.array(y, float)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Assignment probabilities are unequal", igr.IGRWarning)
        return igr.analyze(design, observed, table, outcome="y", **options)


def mean(values, weights):
    return sum(v * w for v, w in zip(values, weights, strict=True)) / sum(weights) if len(weights) else None


def least_squares(matrix, y, weights):
    """A solution of the normal equations, and the reduced equations, by exact elimination."""
    matrix = np.array([[Fraction(cell) for cell in row] for row in matrix], object)
    weighted = matrix.T * np.array(weights, object)
    rows, pivots = np.column_stack([weighted @ matrix, weighted @ np.array(y, object)]), []
    for column in range(matrix.shape[1]):
        top = len(pivots)
        if (found := next((i for i in range(top, len(rows)) if rows[i, column]), None)) is not None:
            rows[[top, found]] = rows[[found, top]]
            rows[top] = rows[top] / rows[top, column]
            for other in set(range(len(rows))) - {top}:
                rows[other] = rows[other] - rows[other, column] * rows[top]
            pivots.append(column)
    solution = np.array([Fraction(0)] * matrix.shape[1], object)
    solution[pivots] = rows[: len(pivots), -1]
    return solution, rows


def first_coefficient(matrix, y, weights):
    """None where the other columns determine the first."""
    solution, reduced = least_squares(matrix, y, weights)
    return solution[0] if reduced[0, 0] and not any(reduced[0, 1:-1]) else None


def statistic(estimator, z, y, x, weights, chances):
    """An estimator of arm 1 against arm 0, from arrays of fractions by observation. None is undefined."""
    if estimator == "ht":
        return sum(weights * y * np.where(z, 1 / chances, -1 / (1 - chances))) / sum(weights)
    if estimator == "ols":
        return first_coefficient([[arm, 1, *row] for arm, row in zip(z.tolist(), x, strict=True)], y, weights)
    if estimator == "lin":
        centred = x - np.array([mean(column, weights) for column in x.T], object)
        rows = [[arm, 1, *row, *(arm * row)] for arm, row in zip(z.tolist(), centred, strict=True)]
        return first_coefficient(rows, y, weights)
    if estimator == "hajek":
        weights = weights / np.where(z, chances, 1 - chances)
    if estimator == "residual":
        matrix = np.array([[1, *row] for row in x], object)
        y = y - matrix @ least_squares(matrix, y, [1] * len(y))[0]
    if estimator == "rank":
        y = np.array(
            [int((y < value).sum()) + Fraction(int((y == value).sum()) + 1, 2) for value in y], object
        )
    means = [mean(y[z == arm], weights[z == arm]) for arm in (0, 1)]
    return None if None in means else means[1] - means[0]


def p_value(statistics, probabilities, observed, alternative="two-sided", slack=0):
    orient = {"two-sided": abs, "greater": lambda t: t, "less": lambda t: -t}[alternative]
    least = orient(statistics[observed]) - slack
    return sum(p for t, p in zip(statistics, probabilities, strict=True) if t is None or orient(t) >= least)
