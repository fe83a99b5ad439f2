"""The paper's printed figures, and ours beside them."""

import math
from typing import Any, NamedTuple

import pandas as pd

from igr_rs._api.simulation import BENCHMARK
from igr_rs._reproduce.studies import LABELLED, SHARES

_SAMPLES = 5
"""The data samples behind each printed mean and standard deviation."""
_ERRORS = 3
"""Standard errors within which two figures agree."""


class Printed(NamedTuple):
    """A mean and SD as printed, and the rows and column of our table that they stand for."""

    label: str
    mean: str
    sd: float
    column: str
    where: dict[str, Any]


def _weighted(weight: float, estimator: str = "difference") -> dict[str, Any]:
    return {"estimator": estimator, "mirrors": "all", "weight": weight}


_SCHOOLS = (
    Printed("bias %, weight 0.75", "88.31", 0.56, "bias_percent", _weighted(0.75)),
    Printed("bias %, weight 1", "86.18", 0.37, "bias_percent", _weighted(1)),
    Printed("bias %, weight 0.75, regression", "93.36", 0.67, "bias_percent", _weighted(0.75, "ols")),
    Printed("the same, with labels as covariates", "93.36", 0.67, "bias_percent", _weighted(0.75, LABELLED)),
    Printed(
        "variance, unrestricted", "0.61", 0.10, "variance", {"estimator": "difference", "design": BENCHMARK}
    ),
    Printed("variance, weight 0.125", "0.003", 0.0007, "variance", _weighted(0.125)),
    Printed("variance, weight 0.875", "1.01", 0.28, "variance", _weighted(0.875)),
)

_GROUP_TABLE = {
    (BENCHMARK, "rmse"): (("0.39", 0.02), ("0.40", 0.02), ("0.39", 0.02)),
    (BENCHMARK, "rejection"): (("0.16", 0.02), ("0.35", 0.04), ("0.05", 0.00)),
    ("Mahalanobis", "rmse_percent"): (("56.82", 2.97), ("55.52", 4.41), ("56.39", 3.69)),
    ("Mahalanobis", "rejection"): (("0.38", 0.04), ("0.80", 0.04), ("0.08", 0.01)),
    ("SMD", "rmse_percent"): (("48.83", 2.69), ("47.61", 3.91), ("47.82", 3.03)),
    ("SMD", "rejection"): (("0.46", 0.03), ("0.90", 0.04), ("0.08", 0.01)),
}
_WORDS = {"rmse": "RMSE", "rmse_percent": "RMSE %", "rejection": "rejection rate", BENCHMARK: "unrestricted"}

_GROUPS = tuple(
    Printed(
        f"{_WORDS[column]}, {_WORDS.get(design, design)}, {share:.0%} men",
        *cell,
        column,
        {"design": design, "share": share},
    )
    for (design, column), cells in _GROUP_TABLE.items()
    for share, cell in zip(SHARES, cells, strict=True)
)


def compare(schools: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """A row for each printed figure."""
    rows = [{"study": "schools", **_beside(printed, schools)} for printed in _SCHOOLS]
    return pd.DataFrame(rows + [{"study": "groups", **_beside(printed, groups)} for printed in _GROUPS])


def _beside(printed: Printed, table: pd.DataFrame) -> dict[str, Any]:
    ours = table.loc[(table[list(printed.where)] == pd.Series(printed.where)).all(axis=1), printed.column]
    # Both sides sample one process, so their variances are pooled: a few samples give a poor one alone.
    sum_of_squares = (_SAMPLES - 1) * printed.sd**2 + (len(ours) - 1) * ours.std() ** 2
    standard_error = math.sqrt(sum_of_squares / (_SAMPLES + len(ours) - 2) * (1 / _SAMPLES + 1 / len(ours)))
    rounding = 0.5 * 10 ** -len(printed.mean.partition(".")[2])
    return {
        "figure": printed.label,
        "published": float(printed.mean),
        "published_sd": printed.sd,
        "ours": ours.mean(),
        "ours_sd": ours.std(),
        "agrees": abs(ours.mean() - float(printed.mean)) <= _ERRORS * standard_error + rounding,
    }
