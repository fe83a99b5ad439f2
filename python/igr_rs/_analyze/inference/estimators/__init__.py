"""The estimators: one class to a file, and a line here."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from igr_rs._analyze.inference.estimators import (
    difference,
    function,
    hajek,
    horvitz_thompson,
    lin,
    ols,
    rank,
    residual,
    standardization,
    within_period,
)
from igr_rs._analyze.inference.estimators.base import Estimator

__all__ = ["ESTIMATORS", "Estimator", "make_estimator"]

ESTIMATORS: dict[str, type[Estimator]] = {
    "difference": difference.Difference,
    "ols": ols.OLS,
    "lin": lin.Lin,
    "glm": standardization.Standardization,
    "ht": horvitz_thompson.HorvitzThompson,
    "hajek": hajek.Hajek,
    "residual": residual.Residual,
    "rank": rank.Rank,
    "within_period": within_period.WithinPeriod,
}


def make_estimator(estimator: str | Callable[..., float], options: Mapping[str, Any]) -> Estimator:
    """The estimator of that name, or of the user's function. Its fields take the `options` of their names."""
    kind = function.Function if callable(estimator) else ESTIMATORS[estimator]
    own = {field.name: options[field.name] for field in dataclasses.fields(kind) if field.name in options}
    return kind(**own | {"estimator": estimator})
