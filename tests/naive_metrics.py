"""Each metric straight from its definition, for one allocation `z` of the units."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy import stats
from scipy.linalg import null_space
from scipy.sparse.csgraph import minimum_spanning_tree


def standardize(x):
    x = x[:, np.ptp(x, axis=0) > 0]
    return (x - x.mean(0)) / x.std(0, ddof=1)


def each_pair(z, pairs):
    return [(z == a, z == b) for a, b in pairs or combinations(range(z.max() + 1), 2)]


def mahalanobis(x, z, scale="distance", pairs=None):
    x = standardize(x)
    inverse = np.linalg.pinv(np.atleast_2d(np.cov(x.T)), rcond=1e-12, hermitian=True)

    def one(a, b):
        d = x[a].mean(0) - x[b].mean(0)
        squared = max(d @ inverse @ d, 0)
        chi2 = a.sum() * b.sum() / (a.sum() + b.sum()) * squared
        return {"distance": np.sqrt(squared), "squared": squared, "chi2": chi2}[scale]

    return max(one(a, b) for a, b in each_pair(z, pairs))


def _smds(x, z, pairs):
    def one(a, b):
        if min(a.sum(), b.sum()) < 2:
            return np.full(x.shape[1], np.inf)
        gap = np.round(np.abs(x[a].mean(0) - x[b].mean(0)), 13)
        pooled = np.round(np.sqrt((x[a].var(0, ddof=1) + x[b].var(0, ddof=1)) / 2), 13)
        with np.errstate(all="ignore"):
            return np.where(gap == 0, 0, gap / pooled)

    return np.array([one(a, b) for a, b in each_pair(z, pairs)])


def smd(x, z, reduce="sum", pairs=None):
    return getattr(np, reduce)(_smds(x, z, pairs).max(0))


def contrast(column, z, pairs=None):
    return -_smds(column[:, None], z, pairs).min()


def raab_butcher(x, z, norm="l2", weights=1, pairs=None):
    x = standardize(x) * weights
    totals = [
        x[b].sum(0) if z.max() == 1 else (x[a].sum(0) - x[b].sum(0)) / 2 for a, b in each_pair(z, pairs)
    ]
    return max((np.abs(total) ** int(norm[1])).sum() for total in totals)


def mean_difference(column, z, total=False, relative=False, pairs=None):
    summary, unit = (np.sum, column.sum() / (z.max() + 1)) if total else (np.mean, column.mean())
    worst = max(abs(summary(column[a]) - summary(column[b])) for a, b in each_pair(z, pairs))
    return worst / abs(unit) if relative else worst


def between_arm_trace(x, z):
    means = np.array([standardize(x)[z == arm].mean(0) for arm in range(z.max() + 1)])
    return np.trace(np.atleast_2d(np.cov(means.T)))


def kruskal_wallis(x, z):
    tests = stats.kruskal(*[standardize(x)[z == arm] for arm in range(z.max() + 1)], axis=0)
    return 1 - np.nan_to_num(tests.pvalue, nan=1).min()


def frac_exposed(adjacency, z, q=0.25, inclusive=False):
    above, below = Fraction(str(q)).as_integer_ratio()
    treated, degree = adjacency @ (z > 0) * below, adjacency.sum(1) * above
    exposed = (treated >= degree if inclusive else treated > degree) & (adjacency.sum(1) > 0)
    return exposed[z == 0].mean()


def cut_edges(adjacency, z):
    return (adjacency * (z[:, None] != z)).sum() / adjacency.sum()


def inv_min_distance(distances, z, power=1):
    with np.errstate(divide="ignore"):
        return 1 / distances[z[:, None] != z].min() ** power


def travel_distance(distances, z, arm=1):
    # SciPy reads 0 as no edge, so every edge is lengthened by 1.
    within = distances[np.ix_(z == arm, z == arm)] + 1
    return minimum_spanning_tree(within).sum() - (len(within) - 1)


def desired_compositions(has, z, shares):
    found = [has[z == group].mean() for group in range(z.max() + 1)]
    return float(any(np.isclose(found, share).sum() < 2 for share in shares))


def great_circle(lonlat):
    lon, lat = np.radians(lonlat).T
    half = np.sin((lat[:, None] - lat) / 2) ** 2
    half += np.cos(lat[:, None]) * np.cos(lat) * np.sin((lon[:, None] - lon) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half))


def ridge(x, y):
    """The posterior mean and covariance, and the penalty, from the normal density of the outcome's contrasts."""
    n, contrasts = len(y), null_space(np.ones((1, len(y))))
    x, y = contrasts.T @ x, contrasts.T @ y

    def fit(penalty):
        shape = np.eye(n - 1) + x @ x.T / penalty
        noise = y @ np.linalg.solve(shape, y) / (n - 1)
        return stats.multivariate_normal(cov=noise * shape).logpdf(y), noise, penalty

    _, noise, penalty = max(fit(n * step * 2.0**power) for power in range(-18, 4) for step in (4, 5, 6, 7))
    inverse = np.linalg.inv(x.T @ x + penalty * np.eye(x.shape[1]))
    return inverse @ x.T @ y, noise * inverse, penalty


def prognostic(x, past_x, past_y):
    """The metric as a function of `z`, so that the history is fitted once."""
    sds = past_x.std(0, ddof=1)
    beta, sigma, _ = ridge(past_x / sds, past_y)

    def value(z, pairs=None):
        differences = [(x[a].mean(0) - x[b].mean(0)) / sds for a, b in each_pair(z, pairs)]
        return max((beta @ d) ** 2 + d @ sigma @ d for d in differences)

    return value
