"""Balance on several covariates. With many arms, a metric of pairs is the worst over them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from igr_rs._base import checks
from igr_rs._base.errors import IGRError, suggest
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.base import Inputs, Metric, Pairs, check_columns, check_pairs, resolve_pairs
from igr_rs._specify.roster import Roster


class _Balance(Metric):
    columns: str | Sequence[str]

    def __post_init__(self) -> None:
        self._tidy(columns=check_columns(self.columns))

    def _columns(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({}, roster.covariates(self.columns).matrix)


@dataclass(frozen=True)
class Mahalanobis(_Balance):
    """The Mahalanobis distance between arm means.

    With d the difference in means and S⁺ the pseudo-inverse of the units' sample covariance, the
    distance is √(d′S⁺d). Constant and collinear columns add nothing.

    Args:
        columns: The covariates.
        scale: "distance"; "squared", d′S⁺d; or "chi2", n_a·n_b/(n_a + n_b)·d′S⁺d.
        pairs: The pairs of arms or groups to take the worst over; by default all.
    """

    columns: str | Sequence[str]
    scale: Literal["distance", "squared", "chi2"] = "distance"
    _: KW_ONLY
    pairs: Pairs = None

    def __post_init__(self) -> None:
        checks.choice("scale", self.scale, ("distance", "squared", "chi2"))
        self._tidy(columns=check_columns(self.columns), pairs=check_pairs(self.pairs))

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        options = {"scale": self.scale, "pairs": resolve_pairs(self.pairs, arms)}
        return Inputs(options, roster.covariates(self.columns).matrix)


@dataclass(frozen=True)
class SMD(_Balance):
    """Standardized mean differences: |d| / √((s_a² + s_b²)/2), with n − 1 variances.

    0/0 is 0. An arm of one unit has no variance, which makes the value infinite.

    Args:
        columns: The covariates. Each has its largest difference over the pairs of arms.
        reduce: Whether to take the "sum" over covariates, the paper's SumMaxAbsSMD, or the "max".
        pairs: The pairs of arms or groups to take the worst over; by default all.
    """

    columns: str | Sequence[str]
    reduce: Literal["sum", "max"] = "sum"
    _: KW_ONLY
    pairs: Pairs = None

    def __post_init__(self) -> None:
        checks.choice("reduce", self.reduce, ("sum", "max"))
        self._tidy(columns=check_columns(self.columns), pairs=check_pairs(self.pairs))

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        options = {"reduce": self.reduce, "pairs": resolve_pairs(self.pairs, arms)}
        return Inputs(options, roster.covariates(self.columns).matrix)


@dataclass(frozen=True)
class RaabButcher(_Balance):
    """Raab and Butcher's balance score, as cvcrand computes it.

    With T_k the treated arm's total of standardized column k, it is Σ(w_k·T_k)². For a pair among many
    arms, T_k is half the difference of their totals, which with two arms is the same.

    Args:
        columns: The covariates.
        norm: "l2", or "l1" for Σ|w_k·T_k|.
        weights: A weight for each column, as a list or by name; by default 1. A category's indicators
            each get its weight.
        pairs: The pairs of arms or groups to take the worst over; by default all.
    """

    columns: str | Sequence[str]
    norm: Literal["l2", "l1"] = "l2"
    weights: Sequence[float] | Mapping[str, float] | None = None
    _: KW_ONLY
    pairs: Pairs = None

    def __post_init__(self) -> None:
        checks.choice("norm", self.norm, ("l2", "l1"))
        self._tidy(columns=check_columns(self.columns), pairs=check_pairs(self.pairs))
        if self.weights is not None:
            self._tidy(weights=checks.labelled(self.weights))
            self._tidy(weights=tuple(checks.number("weights", weight, 0, 1e50) for weight in self._listed()))

    def _listed(self) -> Sequence[object]:
        if isinstance(self.weights, Mapping):
            for name in self.weights.keys() - set(self.columns):
                raise IGRError(
                    f"`weights` names {name!r}, which is not in `columns`. {suggest(name, self.columns)}"
                )
            return [self.weights.get(name, 1) for name in self.columns]
        weights = checks.sequence("weights", self.weights)
        if len(weights) != len(self.columns):
            raise IGRError(
                f"There are {len(weights)} weights for {len(self.columns)} columns. Give one for each."
            )
        return weights

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        covariates = roster.covariates(self.columns)
        by_column = dict(zip(self.columns, self.weights or (), strict=False))
        weights = [by_column.get(source, 1.0) for source in covariates.sources]
        options = {"norm": self.norm, "weights": weights, "pairs": resolve_pairs(self.pairs, arms)}
        return Inputs(options, covariates.matrix)


@dataclass(frozen=True)
class BetweenArmTrace(_Balance):
    """The trace of the covariance between the arms' means of standardized columns, with k − 1 for k arms.

    Args:
        columns: The covariates.
    """

    columns: str | Sequence[str]


@dataclass(frozen=True)
class KruskalWallis(_Balance):
    """One minus the least p-value of the columns' Kruskal–Wallis tests, which correct for ties.

    Args:
        columns: The covariates.
    """

    columns: str | Sequence[str]
