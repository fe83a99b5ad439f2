"""Balance on what predicted the outcome before, and the score that an analysis can adjust for."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self, cast

import numpy as np

from igr_rs._base import checks
from igr_rs._base.errors import listing, warn
from igr_rs._base.messages import named
from igr_rs._base.wording import joined
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.balance import Contrasts, _OfContrasts
from igr_rs._specify.metrics.base import Inputs, Metric, Pairs
from igr_rs._specify.metrics.history import FITTED, Fit, Laid, damaged, fit_history, key_label, lay
from igr_rs._specify.metrics.ridge import inverse_root
from igr_rs._specify.roster import Roster
from igr_rs._tables.file import File
from igr_rs._tables.read import read_table

SCORE = "prognostic_score"


@dataclass(frozen=True)
class Unread:
    """A spec's history, which is opened only when a step needs it."""

    file: File


@dataclass(frozen=True)
class Prognostic(_OfContrasts):
    """The expected squared bias from imbalance, given a pilot or last year's data.

    Use it where there are many covariates for few ids, and past data can say which of them predict the outcome.

    It fits a ridge regression in `history`, with the penalty of greatest marginal likelihood. With β̂ and Σ the
    posterior's mean and covariance, and Δ the arms' difference in means, it is (β̂′Δ)² + Δ′ΣΔ, in the outcome's
    units squared. The second term keeps some balance on whatever the history is unsure of.

    The history's means and SDs standardize the columns, in the study too, so both must use the same units. A
    column or level that varies only in the study has the prior's variance, for one of the study's SDs.

    The metric keeps the fitted numbers in place of `history`, and a registration holds only those. A design's
    covariate `prognostic_score` is each unit's β̂′x.

    Args:
        columns: The covariates, which the study and the history must both have.
        history: Past data: a path, a `File`, a frame or a dict of columns. Its rows must be of the study's kind:
            if the study has a row for each cluster, aggregate a history of people to their clusters first.
        outcome: The history's column of outcomes, as numbers or yes and no. Rows without one are left out.
        pairs: The pairs of arms or groups to take the worst over; by default all.
        contrasts: Linear contrasts to take the worst over instead, as for `Mahalanobis`.

    Raises:
        IGRError: If the history lacks a column or has under five outcomes, or its outcome is constant or text. On
            use, if the study lacks a column, or has a category where the history has numbers, or the reverse.

    References:
        Liu, Z., Han, T., Rubin, D. B. and Deng, K. (2023). arXiv 2303.07904.

    Examples:
        Last year's marks followed age and not height. So arms that differ only in height score far better.

        >>> past = {"age": [7, 8, 9, 10, 11, 12], "height": [3, 1, 2, 2, 1, 3], "mark": [14, 17, 18, 20, 21, 24]}
        >>> metric = igr.Prognostic(["age", "height"], history=past, outcome="mark")
        >>> study = igr.Study({"age": [8, 8, 10, 10], "height": [1, 3, 1, 3]})
        >>> igr.score(study, metric, [[0, 0, 1, 1], [0, 1, 0, 1]]).round(1)
        array([13.1,  0.5])
    """

    columns: str | Sequence[str]
    _: KW_ONLY
    history: Any
    outcome: str
    pairs: Pairs = None
    contrasts: Contrasts = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._tidy(outcome=checks.name("outcome", self.outcome))
        if isinstance(self.history, Unread):
            return
        given = self.history.to_spec() if isinstance(self.history, Fit) else self.history
        if is_fitted(given):
            self._tidy(history=Fit.from_spec(given[FITTED], self.columns))
        else:
            table = read_table(given, name="history", expect=[self.outcome])
            self._tidy(history=fit_history(table, self.columns, self.outcome), _table=table)

    def to_spec(self) -> dict[str, Any]:
        """The plain data that a registration holds for this metric.

        Returns:
            A dict in which `history` holds the fitted numbers, and no row of past data.

        Examples:
            >>> past = {"age": [7, 8, 9, 10, 11, 12], "mark": [14, 17, 18, 20, 21, 24]}
            >>> fitted = igr.Prognostic("age", history=past, outcome="mark").to_spec()["history"]["fitted"]
            >>> fitted["rows"], round(fitted["r_squared"], 2)
            (6, 0.95)
        """
        return super().to_spec() | {"history": self._read()._fit.to_spec()}

    def _read(self) -> Self:
        return replace(self, history=self.history.file) if isinstance(self.history, Unread) else self

    @property
    def _fit(self) -> Fit:
        return cast(Fit, self.history)

    def _settled(self, roster: Roster) -> Self:
        """Without the history's rows, and fitted again if the study takes some of its numbers for categories."""
        settled = copy(self._read())
        if (table := settled.__dict__.pop("_table", None)) is not None:
            categories = [name for name in self.columns if roster.data.kind(name) == "category"]
            if any(table.kind(name) != "category" for name in categories):
                fit = fit_history(table.with_categorical(categories), self.columns, self.outcome)
                settled._tidy(history=fit)
        return settled

    def _laid(self, roster: Roster) -> Laid:
        return lay(self._settled(roster)._fit, self.columns, roster)

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        """The squared Mahalanobis distance, under the covariance whose inverse is β̂β̂′ + Σ."""
        roster.covariates(self.columns)  # It refuses gaps, or warns of them, as the study asks.
        laid = self._laid(roster)
        if unseen := laid.keys[len(self._settled(roster)._fit.terms) :]:
            warn(
                f"The history says nothing of {listing(map(key_label, unseen))}, which it lacks or holds constant. "
                "Each is balanced like a covariate of unknown importance, and adds nothing to the prognostic score. "
                "Check that both tables spell their levels alike.",
                "not_in_history",
            )
        varying = np.ptp(laid.matrix, axis=0) > 0
        form = laid.coefficients[:, None] * laid.coefficients + laid.covariance
        if (root := inverse_root(form[np.ix_(varying, varying)])) is None:
            raise damaged()
        scales = laid.scales[varying].tolist()
        root = [[scale * entry for entry in row] for scale, row in zip(scales, root, strict=True)]
        options = {"scale": "squared", "root": root, **self._compared(arms)}
        return Inputs(options, np.ascontiguousarray(laid.matrix[:, varying]))

    def _in_words(self) -> str:
        return f"the expected squared bias from imbalance in {joined(self.columns)} (under {self._model})"

    @property
    def _model(self) -> str:
        return f"a ridge regression of {self.outcome} in {self._fit.rows:,} rows of earlier data"


def is_fitted(history: object) -> bool:
    """Whether `history` is the plain data of a fit, and so no table or file."""
    return isinstance(history, Mapping) and len(history) == 1 and isinstance(history.get(FITTED), Mapping)


def by_score(metrics: Mapping[str, Metric]) -> dict[str, Prognostic]:
    """The prognostic metrics under their scores' names, which are numbered in the order of their own."""
    found = [metric for _, metric in sorted(metrics.items()) if isinstance(metric, Prognostic)]
    return {SCORE if place == 1 else f"{SCORE}_{place}": metric for place, metric in enumerate(found, 1)}


def with_scores(roster: Roster, metrics: Mapping[str, Metric]) -> Roster:
    """The roster with a column for the score of each of these metrics that is prognostic, and for no other."""
    plain = replace(roster, scores={}) if roster.scores else roster
    scores = {name: metric._laid(plain).scores for name, metric in by_score(metrics).items()}
    for name in filter(roster.table.__contains__, scores):
        cause = f"has the name that {named('type', 'Prognostic')} gives its own score"
        raise roster.table.fault(name, f"{cause}. Rename it.")
    return replace(plain, scores=scores) if scores else plain
