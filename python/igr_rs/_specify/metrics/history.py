"""What a history says of the outcome: the fit that stands for it, and that fit laid over a study."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from igr_rs._base import checks, faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import IGRError, warn
from igr_rs._base.messages import arg, named
from igr_rs._base.wording import counted
from igr_rs._specify.metrics.ridge import moments, ridge, total
from igr_rs._specify.roster import Roster
from igr_rs._tables.encode import encode
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold

FITTED = "fitted"
"""The one key of the plain data that stand for a history."""
FEWEST_ROWS = 5
Key = tuple[str, str | None]
"""A column, with None for its numbers, a level for that level's indicator, or "" for the indicator of its gaps."""


class Term(NamedTuple):
    """A covariate that varies in the history. Its coefficient is for (value − mean)/scale."""

    column: str
    level: str | None
    mean: float
    scale: float
    coefficient: float

    @property
    def key(self) -> Key:
        return self.column, self.level


@dataclass(frozen=True, repr=False)
class Fit:
    """The posterior of a ridge regression, in the outcome's units. It holds no row of the history."""

    rows: int
    r_squared: float
    prior_variance: float
    terms: tuple[Term, ...]
    covariance: tuple[tuple[float, ...], ...]
    """Each row as far as the diagonal."""

    def to_spec(self) -> dict[str, Any]:
        terms = [
            {key: item for key, item in term._asdict().items() if item is not None} for term in self.terms
        ]
        return {FITTED: vars(self) | {"terms": terms, "covariance": list(map(list, self.covariance))}}

    @classmethod
    def from_spec(cls, fitted: Mapping[str, Any], columns: Collection[str]) -> Self:
        def finite(value: object, least: float = -1e300) -> float:
            return checks.number("history", value, least, 1e300)

        try:
            terms = tuple(
                Term(
                    term["column"],
                    term.get("level"),
                    finite(term["mean"]),
                    finite(term["scale"], 1e-300),
                    finite(term["coefficient"]),
                )
                for term in fitted["terms"]
            )
            covariance = tuple(tuple(map(finite, row)) for row in fitted["covariance"])
            rows, prior = checks.whole("history", fitted["rows"], 1), finite(fitted["prior_variance"], 0)
            known = all(term.column in columns and isinstance(term.level, str | None) for term in terms)
            if terms and known and list(map(len, covariance)) == list(range(1, len(terms) + 1)):
                return cls(rows, finite(fitted["r_squared"]), prior, terms, covariance)
        except (KeyError, TypeError, AttributeError, ValueError):
            pass
        raise damaged()

    def __repr__(self) -> str:
        return f"<fit to {self.rows:,} rows, leave-one-out R² {self.r_squared:.2f}>"


def damaged() -> IGRError:
    return faults.bad_value(
        f"The fitted numbers in {arg('history')} are damaged, or are not those of these {arg('columns')}. "
        "Give the table of past data again."
    )


def fit_history(table: Table, columns: Sequence[str], outcome: str) -> Fit:
    """The fit to the rows that have an outcome. No order of rows or columns changes it."""
    if table.place(outcome) in map(table.place, columns):
        raise faults.conflict(
            f"{named('column', outcome)} is both the {arg('outcome')} and one of the {arg('columns')}. Give the "
            "earlier measurement the name that it has in the study, and the later one a name of its own."
        )
    y = table.numbers(outcome)
    known = ~np.isnan(y)
    if known.sum() < FEWEST_ROWS:
        rows = counted(int(known.sum()), "value")
        raise table.fault(outcome, f"has {rows}, too few to learn from. Give at least {FEWEST_ROWS}.")
    if np.ptp(y[known]) == 0:
        raise table.fault(outcome, "is constant, so nothing predicts it. Choose an outcome that varies.")
    if not 1e-50 < np.ptp(y[known]) < 1e50:
        raise table.fault(outcome, "is too large or too small to compute with. Rescale it.")
    if not known.all():
        absent = f"{counted(int((~known).sum()), 'missing value')} ({table.where(~known)})"
        warn(f"{table.title(outcome)} has {absent}. Those rows are left out.", "missing_values")
    rows_used = np.flatnonzero(known)
    values: dict[Key, Floats] = {}
    for column in sorted(columns, key=fold):
        encode(table, [column], rows=rows_used)  # It refuses, or warns of, what a study's column would be.
        values |= _covariates(table, column, rows_used)
    keys = [key for key in values if np.ptp(values[key]) > 1e-100]
    if not keys:
        raise faults.bad_data(f"None of the {arg('columns')} varies in {table.source}. Choose some that do.")
    remedy = "Use fewer columns, or merge levels."
    limits.within(len(keys), limits.PROGNOSTIC_TERMS, "covariates to learn from a history", remedy)
    both = np.column_stack([*(values[key] for key in keys), y[known]])
    both = both[np.lexsort(both.T)]
    means, scales = moments(both)
    scales[:-1] *= _widening(keys)
    standardized, unit = (both - means) / scales, float(scales[-1])
    posterior = ridge(standardized[:, :-1], standardized[:, -1])
    numbers = np.column_stack([means[:-1], scales[:-1], posterior.mean * unit]).tolist()
    covariance = (posterior.covariance * (unit * unit)).tolist()
    return Fit(
        len(both),
        posterior.r_squared,
        posterior.prior_variance * (unit * unit),
        tuple(Term(*key, *own) for key, own in zip(keys, numbers, strict=True)),
        tuple(tuple(row[: k + 1]) for k, row in enumerate(covariance)),
    )


def _covariates(table: Table, column: str, rows: Indices) -> dict[Key, Floats]:
    """A category's indicators, one for every level so that none is the reference; or numbers, and their gaps."""
    if table.kind(column) != "category":
        matrix = encode(table, [column], rows=rows, quiet=True).matrix
        return dict(zip([(column, None), (column, "")], matrix.T, strict=False))
    labels, codes = table.levels(column)
    by_label = {(*labels, "")[code]: code for code in np.unique(codes[rows]).tolist()}
    return {(column, label): (codes[rows] == by_label[label]) * 1.0 for label in sorted(by_label)}


def _widening(keys: Sequence[Key]) -> list[float]:
    """What multiplies each SD, so that a category's k indicators weigh as k − 1 columns, and two as one flag."""
    categories = {column for column, level in keys if level}
    counts = [sum(other == column for other, _ in keys) if column in categories else 1 for column, _ in keys]
    return [math.sqrt(count / (count - 1)) if count > 1 else 1.0 for count in counts]


class Laid(NamedTuple):
    """A fit over a study's units: its own terms, and then those that vary only in the study."""

    keys: list[Key]
    matrix: Floats
    """Units × covariates, in their own units."""
    means: Floats
    scales: Floats
    coefficients: Floats
    covariance: Floats

    @property
    def scores(self) -> Floats:
        """Each unit's β̂′x."""
        return total(((self.matrix - self.means) / self.scales * self.coefficients).T)


def lay(fit: Fit, columns: Sequence[str], roster: Roster) -> Laid:
    """What the history never saw vary keeps its prior, on the study's scale."""
    values: dict[Key, Floats] = {}
    for column in sorted(columns, key=fold):
        own = _covariates(roster.data, column, roster.unit_rows)
        learnt = [term for term in fit.terms if term.column == column]
        category = roster.data.kind(column) == "category"
        if learnt and category != any(term.level for term in learnt) and any(t.level != "" for t in learnt):
            kinds = ("a category", "numbers") if category else ("numbers", "a category")
            cause = f"holds {kinds[0]}, but held {kinds[1]} in the history"
            raise roster.data.fault(column, f"{cause}. Code it alike in both.")
        absent, seen = np.zeros(len(roster.unit_ids)), {term.key for term in learnt}
        # A unit of a level that the history lacks is predicted as the history's average unit.
        novel = sum((own[key] for key in own if category and key not in seen), absent)
        values |= own | {term.key: own.get(term.key, absent) + novel * term.mean for term in learnt}
    fitted = [term.key for term in fit.terms]
    new = [key for key in values if key not in fitted and np.ptp(values[key]) > 1e-100]
    remedy = "Use fewer columns, or merge the levels that the history lacks."
    limits.within(len(new), limits.PROGNOSTIC_TERMS, "covariates that the history lacks", remedy)
    matrix = np.column_stack([values[key] for key in (*fitted, *new)])
    means, scales = moments(matrix[:, len(fitted) :]) if new else (np.empty(0), np.empty(0))
    numbers = [(term.mean, term.scale, term.coefficient) for term in fit.terms]
    numbers += [(mean, scale, 0.0) for mean, scale in zip(means, scales * _widening(new), strict=True)]
    covariance = np.eye(len(numbers)) * fit.prior_variance
    for k, row in enumerate(fit.covariance):
        covariance[k, : k + 1] = covariance[: k + 1, k] = row
    means, scales, coefficients = np.array(numbers).T
    return Laid([*fitted, *new], matrix, means, scales, coefficients, covariance)


def key_label(key: Key) -> str:
    """A covariate's name, as in a table of balance."""
    column, level = key
    return column if level is None else f"{column}={level}" if level else f"{column} (missing)"
