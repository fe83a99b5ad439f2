"""What re-randomization does to the Type I error when the test uses another threshold than the design."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from igr_rs._base import checks, faults, limits, plots
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg
from igr_rs._simulate.plot import line_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NORMAL_RANGE = 9.0


def type_one_error(k: int, r2: float, p_design: float, c: float, *, alpha: float = 0.05) -> float:
    """The large-sample Type I error of a one-sided test whose balance threshold is not the design's.

    The design re-randomizes until the Mahalanobis distance is among the best `p_design` of all, and the
    test draws from the best `c × p_design`. With no effect the estimate tends to √(1 − R²)·ε + R·L, where
    ε is standard normal and L is one of k standard normals whose sum of squares is under the threshold.
    The result is the chance, under the design, of passing the test's 1 − alpha quantile. It is found by
    quadrature, not by simulation.

    Args:
        k: The number of covariates.
        r2: The share of the outcome's variance that they explain.
        p_design: The design's acceptance probability.
        c: The test's acceptance probability over the design's. At 1 the error is `alpha`.
        alpha: The nominal level, below one half.

    Returns:
        The chance of rejecting a true null hypothesis.

    Raises:
        IGRError: If `c × p_design` is over 1.

    References:
        Li, Ding and Rubin (2018), PNAS 115, 9157–9162, for the limiting distribution.

    Examples:
        >>> round(type_one_error(3, 0.9, 0.9, 0.01), 3)
        0.273
    """
    from scipy.optimize import brentq

    k, r2 = checks.whole("k", k, most=limits.COVARIATES), checks.number("r2", r2, 0, 1)
    p_design, alpha = (
        checks.number("p_design", p_design, 1e-12, 1),
        checks.number("alpha", alpha, 1e-9, 0.499),
    )
    p_test = checks.number("c", c, 1e-12) * p_design
    if p_test > 1 + 1e-12:
        raise faults.bad_value(
            f"c × p_design is {p_test:g}, but it is the test's acceptance probability. Lower {arg('c')}."
        )
    critical = brentq(
        lambda x: _tail(x, k, r2, min(p_test, 1)) - alpha, 0, 2 * _NORMAL_RANGE, xtol=1e-15, rtol=1e-11
    )
    return _tail(critical, k, r2, p_design)


@cache
def _nodes() -> tuple[Floats, Floats]:
    """Gauss–Legendre's rule on (−1, 1) after a sine map, which tames a square root at either end."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    return np.sin(nodes * math.pi / 2), weights * np.cos(nodes * math.pi / 2)


def _tail(x: float, k: int, r2: float, accepted: float) -> float:
    """P(√(1 − R²)·ε + R·L > x). L has a density proportional to φ(l)·P(χ² on k − 1 ≤ threshold − l²)."""
    from scipy.special import gammainc, gammaincinv, ndtr

    threshold = 2 * float(gammaincinv(k / 2, accepted))
    limit = min(math.sqrt(threshold), _NORMAL_RANGE)
    # The integrand is steepest where R·L is x, so the range is cut there.
    cut = min(x / math.sqrt(r2), limit) if r2 else 0.0
    (nodes, weights), halves = _nodes(), np.array([[cut + limit], [limit - cut]]) / 2
    values = np.array([[-limit], [cut]]) + halves * (nodes + 1)
    mass = halves * weights * np.exp(-(values**2) / 2)
    if k > 1:
        mass *= gammainc((k - 1) / 2, np.maximum(threshold - values**2, 0) / 2)
    beyond = ndtr((math.sqrt(r2) * values - x) / max(math.sqrt(1 - r2), 1e-300))
    return float((mass * beyond).sum() / mass.sum())


def plot_type_one_error(
    *,
    k: Sequence[int] = (3, 10, 20),
    r2: Sequence[float] = (0.5, 0.7, 0.9),
    p_design: Sequence[float] = (0.1, 0.3, 0.5, 0.7, 0.9),
    alpha: float = 0.05,
) -> Figure:
    """`type_one_error` as c runs from 0.01 to 1. The defaults give the paper's figure.

    Args:
        k: Numbers of covariates, a row of panels for each.
        r2: Shares of variance explained, a column of panels for each.
        p_design: The design's acceptance probabilities, a curve for each.
        alpha: The nominal level.

    Returns:
        A matplotlib figure.

    Examples:
        >>> plot_type_one_error(k=[3], r2=[0.9], p_design=[0.5]).savefig("type-one.png")
    """
    for name, values in (("k", k), ("r2", r2), ("p_design", p_design)):
        if not 1 <= len(checks.sequence(name, values)) <= 8:
            raise faults.bad_value(f"{arg(name)} must list from one to eight values.")
    ratios = np.geomspace(0.01, 1, 17).tolist()
    figure, panels = plots.new_figure(
        len(k) * len(r2), columns=len(r2), width=1.5 + 2.5 * len(r2), height=2.4
    )
    for place, (panel, (count, share)) in enumerate(zip(panels, product(k, r2), strict=True)):
        for index, chance in enumerate(p_design):
            errors = [type_one_error(count, share, chance, c, alpha=alpha) for c in ratios]
            label = f"Design accepts {chance:g}"
            panel.plot(ratios, errors, label=label, markevery=4, **line_style(index))
        panel.axhline(alpha, color=plots.INK, linestyle=":", linewidth=1, label="Nominal level")
        plots.set_title(panel, f"k = {count}, R² = {share:g}")
        panel.set_xscale("log")
        panel.set_xlabel("c: test's acceptance / design's" if place >= len(panels) - len(r2) else "")
        panel.set_ylabel("" if place % len(r2) else "Type I error")
    top = max(panel.get_ylim()[1] for panel in panels)
    for panel in panels:
        panel.set_ylim(0, top)
    plots.add_legend(figure, columns=min(3, len(r2) + 1))
    return figure
