"""Step 4: evaluating a design, and comparing several."""

from functools import cached_property
from typing import Any, Self

import pandas as pd

from igr_rs._api.registration import rehearsal_of
from igr_rs._base import checks
from igr_rs._base.display import plain_html
from igr_rs._base.errors import IGRError
from igr_rs._base.messages import PYTHON, Wording, marked
from igr_rs._base.report import Plot, Report, find_plot
from igr_rs._base.wording import counted
from igr_rs._evaluate import comparison, plotted, report, results
from igr_rs._evaluate.catalogue import catalogue
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Inspection


class Evaluation(Report):
    """A design's checks, from `Design.evaluate`: findings, numbers, plots and a report.

    Each part is computed when it is first asked for. The benchmark is the design's mechanism without
    restriction. A set made elsewhere has none, so its benchmark columns are NaN.

    The plots are "fitness", "tradeoffs", "pairs", "balance", "probabilities", "exposure", "search", "map",
    "network", "schedule", "matching" and "prognosis"; `plots` lists those that apply.

    References:
        Wang, M., Kizilcec, R. F. and Baiocchi, M. (2025). Inspection-Guided Randomization: a flexible
        and transparent restricted randomization framework for better experimental design.

        Morgan, K. L. and Rubin, D. B. (2012). Rerandomization to improve covariate balance in
        experiments. Annals of Statistics 40(2), 1263–1282.

    Examples:
        >>> study = Study({"age": [age**1.5 for age in range(12)]})
        >>> pool = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1)
        >>> evaluation = pool.restrict(Top(400)).evaluate()
        >>> evaluation.findings
        ()
        >>> evaluation.summary["mirror_property"], round(evaluation.summary["least_p_value"], 6)
        (True, 0.005)
        >>> evaluation.metrics[["mean", "benchmark_mean"]].round(1).to_numpy().tolist()
        [[2.1, 5.8]]
        >>> evaluation.balance.index.tolist(), len(evaluation.pairs)
        (['age'], 66)
        >>> evaluation.arm_probabilities.loc["0"].tolist()
        [0.5, 0.5]
        >>> list(evaluation.plots)
        ['fitness', 'tradeoffs', 'pairs', 'balance', 'probabilities']
    """

    _inspection: Inspection
    _plan: object
    """The plan that the report rehearses; by default, the suggested one."""

    def __init__(self, inspection: Inspection) -> None:
        self._set(_inspection=inspection, _plan=None)

    def _with_plan(self, plan: object) -> Self:
        self._set(_plan=plan)
        return self

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What deserves a look, warnings first. A sound design has no warnings."""
        return results.findings(self._inspection)

    @property
    def summary(self) -> dict[str, Any]:
        """The headline numbers; None where one does not apply.

        | Key | Meaning |
        |---|---|
        | `allocations`, `pool` | How many allocations were accepted, and from how many candidates |
        | `cut` | The fitness at which the rule cut the pool |
        | `mirror_property` | Whether each allocation is as likely as its mirrors |
        | `least_p_value` | The least possible two-sided p-value, or that of a global test of more arms |
        | `least_arm_probability`, `greatest_arm_probability` | The extremes of `arm_probabilities` |
        | `pair_correlation` | The root mean square, over `pairs`, of the correlation of two assignments |
        | `benchmark_pair_correlation` | The same in an unrestricted set of this size |

        With m equally likely allocations in two arms, mirrors included, the least p-value is 2/m. The
        correlation of ids i and j is (P(same arm) − Σ p_ia·p_ja) / √((1 − Σ p_ia²)(1 − Σ p_ja²)), where p_ia is
        the probability that i is in arm a, and sums are over arms.
        """
        return results.summary(self._inspection)

    @property
    def metrics(self) -> pd.DataFrame:
        """A row for each metric.

        The columns are its `weight`, its `mean` and `worst` over the accepted set, its `benchmark_mean`,
        and its `distinct_values` among up to 100,000 candidates. Means leave out infinite values.
        """
        return results.metric_table(self._inspection)

    @property
    def balance(self) -> pd.DataFrame:
        """A row for each covariate, on its absolute standardized mean difference as `SMD` defines it.

        The columns are `in_metrics`, the `median` and 95th percentile (`q95`) over the accepted set, and
        `benchmark_median` and `benchmark_q95`.
        """
        return results.balance_table(self._inspection)

    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each pair of ids, `first` and `second`, among at most 400 sampled ids.

        `together` is their probability of sharing an arm (or a group), and `benchmark` the same in an
        unrestricted set of this size.
        """
        return results.pair_table(self._inspection)

    @property
    def arm_probabilities(self) -> pd.DataFrame:
        """Each id's probability of each arm (or group), with rows in the order of the design's `ids`."""
        state = self._inspection.state
        order = state.roster.appearance
        return pd.DataFrame(
            self._inspection.accepted.tally.arm_probabilities[order],
            index=pd.Index([state.accepted.ids[index] for index in order], name="id"),
            columns=list(state.accepted.arms.labels),
        )

    def plot_data(self, name: str) -> pd.DataFrame:
        """What one of the four main plots is drawn from, to draw it with another tool.

        Each row belongs to a `series`: "Pool", "Accepted" or "Unrestricted".

        | Plot | A row is | Other columns |
        |---|---|---|
        | "fitness", "pairs"; "tradeoffs" of one metric | A bin | `left`, `right`, `percent` |
        | "tradeoffs" | A point, or a cell of the pool | `x_metric`, `y_metric`, `x`, `y` |
        | "balance" | A box | `covariate`, `q05`, `q25`, `median`, `q75`, `q95` |

        A cell is centred on `x` and `y`, and also has a `width`, a `height` and a `percent`.

        Args:
            name: One of those four, and of `plots`.

        Returns:
            A tidy table, with the columns above.

        Raises:
            IGRError: If `name` is not one of the four, or does not apply to this design.

        Examples:
            >>> study = Study({"age": [age**1.5 for age in range(12)]})
            >>> pool = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1)
            >>> evaluation = pool.restrict(Top(400)).evaluate()
            >>> evaluation.plot_data("balance")[["series", "covariate"]].to_numpy().tolist()
            [['Accepted', 'age'], ['Unrestricted', 'age']]
        """
        find_plot(self, checks.choice("name", name, list(plotted.FRAMES)))
        return plotted.FRAMES[name](self._inspection)

    @property
    def _plots(self) -> dict[str, Plot]:
        return catalogue(self._inspection)

    def to_html(self, part: str | None = None) -> str:
        """The report as one self-contained HTML page, or one part of it for a page of your own.

        Args:
            part: "findings" for the headline figures and the findings, "metrics" for the table of metrics,
                "power" for the minimum detectable effect, or one of `plots` for that plot with its title and
                caption. The four plots of `plot_data` come as inline SVG that takes milliseconds and shows its
                numbers under the pointer.

        Returns:
            The page that `save` writes: findings, settings, a rehearsal of the analysis plan, tables, plots and an
            account of what was read.
            With `part`, an HTML fragment without a style sheet.

        Raises:
            IGRError: If there is no such `part`.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> evaluation = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]]).evaluate()
            >>> "With 2 allocations" in evaluation.to_html()
            True
            >>> "<svg" in evaluation.to_html("balance")
            True
        """
        if part is not None:
            return self._part(part, PYTHON)
        state = self._inspection.state
        if state.drawn is not None:  # It is too late to choose a plan.
            return report.design_report(self._inspection)
        try:
            rehearsal = rehearsal_of(state, self._plan)
        except IGRError as error:
            refused = Finding(
                "plan_refused", "warning", marked(error), "Correct the plan before you register."
            )
            return report.design_report(self._inspection, findings=[refused])
        return report.design_report(
            self._inspection, findings=rehearsal.findings, rehearsal=rehearsal._view()
        )

    def _part(self, part: str, wording: Wording) -> str:
        return report.design_part(self._inspection, part, wording)

    def __repr__(self) -> str:
        head = f"Evaluation of {counted(len(self._inspection.accepted), 'allocation')}"
        if not self.findings:
            return f"<{head}: no findings>"
        return "\n".join([f"{head}:", *(f"- {finding}" for finding in self.findings)])

    def _repr_html_(self) -> str:
        return report.notebook_view(self._inspection)


class Comparison(Report):
    """Several designs side by side, from `compare`, to show what a change of metric, weight or rule costs.

    Its plots are "tradeoffs", "pairs" and "balance".

    Examples:
        >>> study = Study({"age": [age**1.5 for age in range(12)]})
        >>> pool = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1)
        >>> comparison = compare({"strict": pool.restrict(Top(20)), "loose": pool.restrict(Top(400))})
        >>> comparison.table["allocations"].to_dict()
        {'strict': 20, 'loose': 400}
        >>> comparison.evaluations["loose"].findings
        ()
        >>> list(comparison.plots)
        ['tradeoffs', 'pairs', 'balance']
    """

    _designs: dict[str, Inspection]

    def __init__(self, designs: dict[str, Inspection]) -> None:
        self._set(_designs=designs)

    @property
    def evaluations(self) -> dict[str, Evaluation]:
        """Each design's own evaluation."""
        return {name: Evaluation(inspection) for name, inspection in self._designs.items()}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each design.

        The columns are `allocations`, `least_p_value`, `pair_correlation`, the number of `warnings`, and
        `mean <name>` for each metric. Different metrics that share a name are numbered.
        """
        return comparison.table(self._designs)

    @property
    def _plots(self) -> dict[str, Plot]:
        return comparison.catalogue(self._designs)

    def to_html(self, part: str | None = None) -> str:
        """The designs side by side, then each in full, as one self-contained HTML page.

        Args:
            part: For only one part of the page: "table", or one of `plots`.

        Returns:
            The page that `save` writes. With `part`, an HTML fragment without a style sheet.

        Raises:
            IGRError: If there is no such `part`.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> "Designs compared" in compare({"first": design}).to_html()
            True
            >>> "<td>first</td>" in compare({"first": design}).to_html("table")
            True
        """
        if part is None:
            return report.comparison_report(self._designs)
        return report.comparison_part(self._designs, part)

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.3g}".format)

    def _repr_html_(self) -> str:
        return plain_html(self.table.to_html(float_format="{:.3g}".format, na_rep="", border=0))
