"""The result of an analysis."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from igr_rs._analyze.reporting.plain import json_ready
from igr_rs._analyze.reporting.plot import plot_nulls
from igr_rs._analyze.reporting.reported import Reported
from igr_rs._analyze.reporting.saving import result_page
from igr_rs._analyze.reporting.view import view_of_result
from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats
from igr_rs._base.display import View
from igr_rs._base.files import PathLike, as_path
from igr_rs._base.frozen import Frozen
from igr_rs._base.messages import arg, phrase
from igr_rs._base.report import save_page
from igr_rs._tables.write import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Frozen):
    """Estimates, intervals and p-values that are valid for the design, made by `analyze`.

    With two arms and one outcome there is one contrast, and `estimate`, `interval` and `p_value` are
    its. Otherwise read `table`. Printing a result shows all of it, with its notes.

    Examples:
        >>> study = Study({"id": list("abcdefgh")}, id="id")
        >>> design = Pool(study, Complete(), {}, seed=1).benchmark(70)
        >>> arms = dict(zip("abcdefgh", ["treated"] * 4 + ["control"] * 4))
        >>> endline = {"id": list("abcdefgh"), "y": [9, 8, 7, 6, 1, 2, 3, 4]}
        >>> result = analyze(design, arms, endline, outcome="y")
        >>> result.estimate, [round(end, 6) for end in result.interval]
        (5.0, [2.0, 8.0])
        >>> result.p_value == result.smallest_p == 2 / len(result.null_distribution)
        True
        >>> result.null
        "No arm has any effect on any unit's y"
        >>> result.registered, result.digest, result.departures, result.notes
        (False, None, {}, ())
        >>> result.options["estimator"], list(result.table["contrast"])
        ('difference', ['treated - control'])
    """

    _reported: Reported

    def __init__(self) -> None:
        raise faults.bad_value(
            phrase("A Result comes from igr.analyze(design, observed, outcomes, outcome=...).")
        )

    @classmethod
    def _make(cls, reported: Reported) -> Result:
        result = object.__new__(cls)
        result._set(_reported=reported)
        return result

    @property
    def table(self) -> pd.DataFrame:
        """A row per outcome and contrast; with subgroups, per level and per difference between two.

        | Column | Meaning |
        |---|---|
        | `outcome`, `contrast` | What is compared, such as `treated - control` |
        | `subgroup` | Only with `subgroups`: a level, or a difference such as `women - men` |
        | `kind` | Such as `treatment`, `main`, `interaction`, `linear`, `subgroup difference` or `spillover` |
        | `estimate`, `low`, `high` | The estimate and its interval |
        | `p_value` | The contrast's own test |
        | `p_adjusted` | Step-down max-T over the rows; Holm's among subgroup differences and approximate tests |
        | `p_global` | The test of all this outcome's contrasts at once |
        | `smallest_p` | The p-value that an overwhelming effect would give |
        | `statistic`, `studentized` | The observed test statistic, and whether it is over a standard error |
        | `approximate` | Whether the interval is only approximate; `null` says whether `p_value` is |
        | `n` | The observations in the fit, less those that a block effect absorbs for want of another arm |
        | `missing` | Those of the whole sample with no row, no outcome or no weight; NaN if that is not known |
        | `null` | The hypothesis that is tested |
        | `se`, `df` | The CR2 standard error, for a ratio that of its logarithm, and its degrees of freedom |
        """
        return pd.DataFrame(row.plain() for row in self._reported.rows)

    @property
    def arms(self) -> pd.DataFrame:
        """A row per outcome and arm.

        | Column | Meaning |
        |---|---|
        | `ids` | The units, or clusters, that were randomized to the arm; with a schedule, their periods in it |
        | `randomized` | The observations that it should have, newcomers' included; NaN if that is not known |
        | `observed` | Those with an outcome, and a weight above 0 |
        | `seen at …` | With `earlier`, those seen at each visit; `observed` counts those seen at any |
        | `mean`, `sd` | Of the observed outcomes, under any weights, trials or person-time, but not adjusted |
        | `p_loss` | The exact p-value of the hypothesis that no arm affects who is missing |

        With `earlier`, the last three are of the last visit.
        """
        return pd.DataFrame(self._reported.arms)

    def bounds(self, scale: tuple[float, float] | None = None) -> tuple[float, float] | Floats:
        """The least and the greatest that the effect can be, given who is missing.

        Lee's bounds trim the arm that lost less until both have lost the same share. They are for the units
        that would be observed in either arm, and assume that treatment moves everyone's chance of being observed
        the same way. Worst-case bounds assume nothing, and fill the gaps with the ends of the outcome's scale.
        Neither is adjusted for covariates, and neither includes sampling error.

        Args:
            scale: The least and the greatest value that the outcome can take, for worst-case bounds.

        Returns:
            (low, high) on the effect's scale; with several rows in `table`, an array of such pairs.

        Raises:
            IGRError: If an outcome is outside `scale`, or the effect is a subgroup's, a complier's or a composition's.

        References:
            Lee (2009), Review of Economic Studies 76, 1071–1102.
            Horowitz and Manski (2000), JASA 95, 77–84.

        Examples:
            >>> study = Study({"id": list("abcd"), "y": [5, 7, 1, None]}, id="id")
            >>> design = Design.from_allocations(study, [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
            >>> result = analyze(design, 0, study.units, outcome="y")
            >>> result.bounds(), result.bounds((0, 10))
            ((4.0, 6.0), (0.5, 5.5))
        """
        if scale is not None:
            ends = [checks.number("scale", end, -1e100, 1e100) for end in checks.sequence("scale", scale)]
            if len(ends) != 2:
                raise faults.bad_value(
                    f"{arg('scale')} must be the least and the greatest outcome, such as (0, 10), not {scale!r}."
                )
            scale = ends[0], ends[1]
        found = self._reported.bounds(scale)
        return np.array(found) if len(found) > 1 else found[0]

    @property
    def estimate(self) -> float | Floats:
        """The estimated effect; with several rows in `table`, an array in their order."""
        estimates = [row.estimate for row in self._reported.rows]
        return np.array(estimates) if len(estimates) > 1 else float(estimates[0])

    @property
    def interval(self) -> tuple[float, float] | Floats | None:
        """The least and the greatest effect that the test does not reject, which may be infinite.

        With several rows in `table` it is an array of such pairs. It is None where there is no interval.
        """
        ends = [(row.low, row.high) for row in self._reported.rows]
        if np.isnan(ends).all():
            return None
        return np.array(ends) if len(ends) > 1 else ends[0]

    @property
    def p_value(self) -> float:
        """The p-value of `null`, which is exact unless that says otherwise.

        It is the one contrast's, or the global test's where there are several. With several outcomes or
        subgroups it is the least `p_adjusted`.
        """
        return self._reported.overall.p_value

    @property
    def null(self) -> str:
        """The hypothesis that `p_value` tests."""
        overall = self._reported.overall
        if overall.why_nominal:
            return f"{overall.hypothesis} (nominal)"
        return overall.hypothesis if overall.exact else f"{overall.hypothesis} (approximate)"

    @property
    def smallest_p(self) -> float:
        """The p-value that an overwhelming effect would give a contrast; the greatest, if they differ."""
        return max(row.smallest_p for row in self._reported.rows if row.is_effect)

    @property
    def null_distribution(self) -> pd.DataFrame:
        """A row per accepted allocation: its `probability`, whether it is `observed`, and its statistics.

        One statistic is named `statistic`, and several `outcome: contrast`. NaN is undefined.
        """
        rows, probabilities = self._reported.rows, self._reported.trial.accepted.probabilities
        statistics = {row.title if len(rows) > 1 else "statistic": row.null.statistics for row in rows}
        observed = np.arange(len(probabilities)) == self._reported.observed
        return pd.DataFrame({"probability": probabilities, "observed": observed, **statistics})

    @property
    def registered(self) -> bool:
        """Whether the design was a Registration, as opposed to a Design that could still be changed."""
        return self.digest is not None

    @property
    def digest(self) -> str | None:
        """The registration's digest."""
        return self._reported.trial.digest

    @property
    def options(self) -> dict[str, Any]:
        """The arguments in force, from the call, the plan or the defaults."""
        return self._reported.procedure.options.plain()

    @property
    def departures(self) -> dict[str, dict[str, Any]]:
        """For each argument that differs from the registered plan, its `planned` and its `used` value."""
        return copy.deepcopy(self._reported.departures)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know: rows left out, approximations and warnings.

        Each is text that also has a `code`, and the `options` that it names.
        """
        return self._reported.notes

    def plot(self) -> Figure:
        """The null distribution of each statistic, up to the first twelve, with the observed value.

        Returns:
            A matplotlib figure. The allocations that count towards the p-value are picked out.

        Examples:
            >>> study = Study({"id": list("abcd"), "y": [5, 7, 0, 2]}, id="id")
            >>> design = Design.from_allocations(study, [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
            >>> analyze(design, 0, study.units, outcome="y").plot().savefig("null.png")
        """
        return plot_nulls(self._reported.rows, self._reported.trial.accepted.probabilities)

    def save(self, path: PathLike, *, baseline: str | Sequence[str] | None = None) -> None:
        """Write a report that opens in any browser, or `table` for a spreadsheet.

        The report has the estimates with a forest plot, the numbers randomized and analysed, a baseline table,
        any departures from the plan, the null distribution and a methods section.

        Args:
            path: A file that ends in .html or .csv. An earlier report is replaced; any other file never is.
            baseline: The study's columns for the report's baseline table. By default, those that the design or
                the analysis uses and, for a design that was cut from a pool, up to 12 others.

        Raises:
            IGRError: If the name has another ending, the study lacks a column, or the file cannot be written.

        Examples:
            >>> study = Study({"id": list("abcd"), "y": [5, 7, 0, 2]}, id="id")
            >>> design = Design.from_allocations(study, [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
            >>> analyze(design, 0, study.units, outcome="y").save("results.html")
        """
        ending = as_path(path).suffix.lower()
        if ending == ".csv":
            rows = [row.plain() for row in self._reported.rows]
            write_csv(path, list(rows[0]), [row.values() for row in rows])
        elif ending in (".html", ".htm"):
            save_page(path, result_page(self._reported, baseline))
        else:
            raise faults.bad_value(
                f"A result is saved as .html or .csv, not as {ending or 'a file without an ending'}. Rename it."
            )

    def to_dict(self) -> dict[str, Any]:
        """Everything but the null distribution, ready for JSON: NaN is None, and infinities are text.

        Returns:
            The properties by name, with `table` as a list of rows.

        Examples:
            >>> study = Study({"id": list("abcd"), "y": [5, 7, 0, 2]}, id="id")
            >>> design = Design.from_allocations(study, [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
            >>> analyze(design, 0, study.units, outcome="y").to_dict()["interval"]
            ['-inf', 'inf']
        """
        one = len(self._reported.rows) == 1
        content = {
            "estimate": self.estimate if one else None,
            "interval": self.interval if one else None,
            "p_value": self.p_value,
            "null": self.null,
            "smallest_p": self.smallest_p,
            "table": [row.plain() for row in self._reported.rows],
            "arms": self._reported.arms,
            "allocations": len(self._reported.trial.accepted),
            "observed": self._reported.observed,
            "registered": self.registered,
            "digest": self.digest,
            "options": self.options,
            "departures": self.departures,
            "notes": list(map(str, self.notes)),
        }
        return dict(json_ready(content))

    def _view(self) -> View:
        return view_of_result(self._reported)

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()
