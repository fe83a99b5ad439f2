"""Balance on several covariates. With many arms, a metric of pairs is the worst over them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, cast

from igr_rs._base import checks, faults
from igr_rs._base.errors import suggest
from igr_rs._base.messages import arg
from igr_rs._base.wording import joined
from igr_rs._specify.arms import Arms
from igr_rs._specify.contrasts import Chosen, check_contrasts
from igr_rs._specify.metrics.base import Inputs, Metric, Pairs, resolve_pairs
from igr_rs._specify.metrics.compared import compared_options
from igr_rs._specify.roster import Roster


class _Balance(Metric):
    """A metric of the covariates in `columns`, where a category enters as its indicators."""

    columns: str | Sequence[str]

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        return Inputs({}, roster.covariates(self.columns).matrix)


Contrasts = str | Sequence[str] | Mapping[str, Mapping[Any, float]] | None


class _OfContrasts(_Balance):
    """A metric that can compare linear contrasts of the arms in place of pairs."""

    pairs: Pairs
    contrasts: Contrasts

    def __post_init__(self) -> None:
        if self.pairs is not None and self.contrasts is not None:
            raise faults.conflict(
                f"A metric compares {arg('pairs')} or {arg('contrasts')}, not both. Leave one out."
            )
        super().__post_init__()
        if self.contrasts is not None:
            self._tidy(contrasts=check_contrasts("contrasts", self.contrasts))

    @property
    def _mirrors_may_differ(self) -> bool:
        return self.contrasts is not None

    def _compared(self, arms: Arms) -> dict[str, Any]:
        return compared_options(self.pairs, cast("Chosen | None", self.contrasts), arms)


@dataclass(frozen=True)
class Mahalanobis(_OfContrasts):
    """The Mahalanobis distance between arm means.

    Use it to balance several covariates at once. It allows for their correlations, and does not depend on
    their units.

    With d the difference in means and S⁺ the pseudo-inverse of the units' sample covariance, the distance is
    √(d′S⁺d). Constant and collinear columns add nothing. Under complete randomization of many units to two
    arms, the "chi2" scale is close to chi-square, with a degree of freedom for each column that counts.

    Args:
        columns: The covariates.
        scale: "distance"; "squared", d′S⁺d; or "chi2", n_a·n_b/(n_a + n_b)·d′S⁺d.
        pairs: The pairs of arms or groups to take the worst over; by default all.
        contrasts: Linear contrasts of the arms' means to take the worst over instead, as in `analyze`. By default a
            `Factorial` has its main effects and interactions, and a `SteppedWedge` its treated against untreated time.

    Raises:
        IGRError: If `columns` is empty or names a column twice, or `scale` is unknown. On use, if the study
            lacks a column, or `pairs` names an unknown arm or pairs one with itself.

    References:
        Morgan, K. L. and Rubin, D. B. (2012). Rerandomization to improve covariate balance in experiments.
        Annals of Statistics 40(2), 1263–1282.

    Examples:
        The ages have SD 2, and the arms' means are 8 and 11, so the distance is 3/2.

        >>> study = igr.Study({"age": [7, 9, 11]})
        >>> igr.score(study, igr.Mahalanobis("age"), [[0, 0, 1]])
        array([1.5])
        >>> igr.score(study, igr.Mahalanobis("age", scale="squared"), [[0, 0, 1]])
        array([2.25])
    """

    columns: str | Sequence[str]
    scale: Literal["distance", "squared", "chi2"] = "distance"
    _: KW_ONLY
    pairs: Pairs = None
    contrasts: Contrasts = None

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        options = {"scale": self.scale, **self._compared(arms)}
        return Inputs(options, roster.covariates(self.columns).matrix)

    def _in_words(self) -> str:
        scale = {"distance": "", "squared": "squared ", "chi2": "scaled squared "}[self.scale]
        return f"the {scale}Mahalanobis distance on {joined(self.columns)}"


@dataclass(frozen=True)
class SMD(_Balance):
    """Standardized mean differences: |d| / √((s_a² + s_b²)/2), with n − 1 variances.

    Use it to balance each covariate on the scale of a trial's baseline table, where a value under 0.1 is
    often taken as negligible. Here d is the difference between two arms' means, and s_a and s_b are their
    SDs.

    0/0 is 0. An arm of one unit has no variance, which makes the value infinite, unless every column is
    constant.

    Args:
        columns: The covariates. Each has its largest difference over the pairs of arms.
        reduce: Whether to take the "sum" over covariates, the paper's SumMaxAbsSMD, or the "max".
        pairs: The pairs of arms or groups to take the worst over; by default all.

    Raises:
        IGRError: If `columns` is empty or names a column twice, or `reduce` is unknown. On use, if the study
            lacks a column, or `pairs` names an unknown arm or pairs one with itself.

    References:
        Austin, P. C. (2009). Balance diagnostics for comparing the distribution of baseline covariates
        between treatment groups in propensity-score matched samples. Statistics in Medicine 28(25),
        3083–3107.

    Examples:
        Both columns have SD 2 in each arm. Their means differ by 1 and by 4.

        >>> study = igr.Study({"age": [7, 9, 11, 8, 10, 12], "score": [0, 2, 4, 4, 6, 8]})
        >>> igr.score(study, igr.SMD(["age", "score"]), [[0, 0, 0, 1, 1, 1]])
        array([2.5])
        >>> igr.score(study, igr.SMD(["age", "score"], reduce="max"), [[0, 0, 0, 1, 1, 1]])
        array([2.])
    """

    columns: str | Sequence[str]
    reduce: Literal["sum", "max"] = "sum"
    _: KW_ONLY
    pairs: Pairs = None

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        options = {"reduce": self.reduce, "pairs": resolve_pairs(self.pairs, arms)}
        return Inputs(options, roster.covariates(self.columns).matrix)

    def _in_words(self) -> str:
        reduced = "sum" if self.reduce == "sum" else "largest"
        return f"the {reduced} of the absolute standardized mean differences in {joined(self.columns)}"


@dataclass(frozen=True)
class RaabButcher(_OfContrasts):
    """Raab and Butcher's balance score, as cvcrand computes it.

    Use it for the covariate-constrained randomization of a few clusters, or to give some covariates more
    weight than others.

    With T_k the treated arm's total of standardized column k, it is Σ(w_k·T_k)². For a pair among many arms,
    T_k is half the difference of their totals, which with two arms is the same.

    Args:
        columns: The covariates.
        norm: "l2", or "l1" for Σ|w_k·T_k|.
        weights: A weight for each column, as a list or by name; by default 1. A category's indicators
            each get its weight.
        pairs: The pairs of arms or groups to take the worst over; by default all.
        contrasts: Linear contrasts to take the worst over instead, as in `analyze`. T_k is then the weighted
            sum of the arms' totals. The default is that of `Mahalanobis`.

    Raises:
        IGRError: If `columns` is empty or names a column twice, `norm` is unknown, or `weights` has a
            negative weight or does not match `columns`. On use, if the study lacks a column, or `pairs`
            names an unknown arm or pairs one with itself.

    References:
        Raab, G. M. and Butcher, I. (2001). Balance in cluster randomized trials. Statistics in Medicine
        20(3), 351–365.

    Examples:
        The standardized ages are −1, 0 and 1. The treated total is 1 in the first allocation and 0 in the second.

        >>> study = igr.Study({"age": [7, 9, 11]})
        >>> igr.score(study, igr.RaabButcher("age", weights=[3]), [[0, 0, 1], [0, 1, 0]])
        array([9., 0.])
    """

    columns: str | Sequence[str]
    norm: Literal["l2", "l1"] = "l2"
    weights: Sequence[float] | Mapping[str, float] | None = None
    _: KW_ONLY
    pairs: Pairs = None
    contrasts: Contrasts = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is not None:
            self._tidy(weights=checks.labelled(self.weights))
            self._tidy(weights=tuple(checks.number("weights", w, 0, 1e50) for w in self._by_column()))

    def _by_column(self) -> Sequence[object]:
        """The weights in the order of `columns`, however they were given."""
        if isinstance(self.weights, Mapping):
            for name in self.weights.keys() - set(self.columns):
                cause = f"{arg('weights')} names {name!r}, which is not in {arg('columns')}."
                raise faults.unknown_name(f"{cause} {suggest(name, self.columns)}")
            return [self.weights.get(name, 1) for name in self.columns]
        weights = checks.sequence("weights", self.weights)
        if len(weights) != len(self.columns):
            raise faults.bad_value(
                f"There are {len(weights)} weights for {len(self.columns)} columns. Give one for each."
            )
        return weights

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        covariates = roster.covariates(self.columns)
        by_column = dict(zip(self.columns, self.weights or (), strict=False))
        weights = [by_column.get(source, 1.0) for source in covariates.sources]
        options = {"norm": self.norm, "weights": weights, **self._compared(arms)}
        return Inputs(options, covariates.matrix)

    def _in_words(self) -> str:
        norm = f"weighted {self.norm}" if self.weights else self.norm
        return f"Raab and Butcher's {norm} score on {joined(self.columns)}"


@dataclass(frozen=True)
class BetweenArmTrace(_Balance):
    """The trace of the covariance between the arms' means of standardized columns, with k − 1 for k arms.

    Use it to balance three or more arms together, where the other metrics take the worst pair. For each
    standardized column it is Σ(m_a − m)²/(k − 1), where m_a is the mean in arm a and m is the mean of those
    means; the columns' values are then added.

    Args:
        columns: The covariates.

    Raises:
        IGRError: If `columns` is empty or names a column twice. On use, if the study lacks a column.

    References:
        Watson, S. I., Girling, A. and Hemming, K. (2021). Design and analysis of three-arm parallel cluster
        randomized trials with small numbers of clusters. Statistics in Medicine 40(5), 1133–1146.

    Examples:
        The standardized ages are −1, 0 and 1. With one in each of three arms, the means have variance 1.

        >>> igr.score(igr.Study({"age": [7, 9, 11]}), igr.BetweenArmTrace("age"), [[0, 1, 2]])
        array([1.])
    """

    columns: str | Sequence[str]

    def _in_words(self) -> str:
        return f"the total between-arm variance of the standardized means of {joined(self.columns)}"


@dataclass(frozen=True)
class KruskalWallis(_Balance):
    """One minus the least p-value of the columns' Kruskal–Wallis tests, which correct for ties.

    Use it to balance skewed or ordinal covariates over any number of arms, since it sees only their ranks.

    With n units, of which the n_a in arm a have mean rank r_a, a column's statistic is H = 12·Σn_a·(r_a − (n
    + 1)/2)²/(n·(n + 1)), divided by 1 − Σ(t³ − t)/(n³ − n) over its sets of t tied values. Its p-value is
    from chi-square with k − 1 degrees of freedom for k arms. So a value below 0.7 means that every p-value
    is above 0.3.

    Args:
        columns: The covariates.

    Raises:
        IGRError: If `columns` is empty or names a column twice. On use, if the study lacks a column.

    References:
        Kruskal, W. H. and Wallis, W. A. (1952). Use of ranks in one-criterion variance analysis. Journal of
        the American Statistical Association 47(260), 583–621.

        Ciolino, J. D. et al. (2019). Choosing an imbalance metric for covariate-constrained randomization in
        multiple-arm cluster-randomized trials. Trials 20, 293.

    Examples:
        With one unit in each of three arms, H is 2, whose p-value on two degrees of freedom is 1/e.

        >>> study = igr.Study({"income": [10, 20, 900]})
        >>> igr.score(study, igr.KruskalWallis("income"), [[0, 1, 2]]).round(3)
        array([0.632])
    """

    columns: str | Sequence[str]

    def _in_words(self) -> str:
        return f"one minus the least Kruskal–Wallis p-value of {joined(self.columns)}"
