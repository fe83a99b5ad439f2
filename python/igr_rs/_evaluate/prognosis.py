"""What a design learnt from its history: a chart of the columns that matter, its caption, and findings."""

from collections.abc import Iterator

import numpy as np

from igr_rs._base.chart import Axis, Chart, Lines, Marks, Panel, Points, Series, span
from igr_rs._base.errors import listing
from igr_rs._base.messages import named
from igr_rs._base.plots import INK, MUTED
from igr_rs._base.wording import percent
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Inspection
from igr_rs._restrict.criteria import prognostic_metrics
from igr_rs._specify.metrics.history import Laid, key_label
from igr_rs._specify.metrics.prognostic import Prognostic

SHOWN = 20
"""The most covariates that are drawn for one metric."""
LEAST_R_SQUARED = 0.05
"""A history that predicts less of its outcome's variance than this is of no use."""
UNLIKE = 4
"""A column whose SD differs so many times between the study and the history is likely to be another measure."""


def learnt(design: Inspection) -> dict[str, Prognostic]:
    """The design's prognostic metrics, by name."""
    return prognostic_metrics(design.state.specification)


def prognosis_chart(design: Inspection) -> Chart:
    """Each covariate's coefficient with its 95% interval, largest first."""
    metrics = learnt(design)
    panels = [
        _panel(metric._laid(design.state.roster), metric.outcome, name if len(metrics) > 1 else "")
        for name, metric in metrics.items()
    ]
    rows = max(len(panel.y.names or ()) for panel in panels)
    return Chart(panels, max(2.0, 1.0 + 0.2 * rows), columns=1)


def _panel(laid: Laid, outcome: str, title: str) -> Panel:
    order = np.argsort(-abs(laid.coefficients), kind="stable")[:SHOWN]
    labels, rows = [key_label(laid.keys[place]) for place in order], np.arange(len(order))
    centres = laid.coefficients[order]
    ends = centres[:, None] + np.sqrt(laid.covariance.diagonal())[order, None] * [-1.96, 1.96]
    tips = [f"{label}: {centre:.3g}" for label, centre in zip(labels, centres.tolist(), strict=True)]
    limits = (len(rows) - 0.5, -0.5)
    marks: list[Marks] = [
        Lines(Series("", MUTED), 0, [limits], width=0.8, dashed=True),
        Lines(Series("95% interval", MUTED), ends, rows[:, None]),
        Points(Series("Estimate", INK), centres, rows, tips, size=5),
    ]
    across = Axis(f"Change in {outcome} for one SD of the covariate", span(np.append(ends, 0)))
    return Panel(marks, across, Axis(limits=limits, names=dict(enumerate(labels))), title)


def prognosis_caption(design: Inspection) -> str:
    """How well each history predicts, and how to read the chart."""
    sentences = []
    for metric in learnt(design).values():
        fit, count = metric._fit, len(metric._laid(design.state.roster).keys)
        share = percent(fit.r_squared) if fit.r_squared > 0 else "none"
        sentences.append(
            f"Leaving out each of the history's {fit.rows:,} rows in turn, the others predict {share} of the "
            f"variance of {metric.outcome}."
        )
        if count > SHOWN:
            sentences.append(f"Shown: the {SHOWN} largest of {count:,} coefficients.")
    reading = "The further an estimate is from 0, or the wider its interval, the more that covariate counts."
    return " ".join([*sentences, reading])


def check_history(design: Inspection) -> Iterator[Finding]:
    """A history that predicts nothing, or whose columns are not on the study's scale."""
    for name, metric in learnt(design).items():
        fit, laid = metric._fit, metric._laid(design.state.roster)
        if fit.r_squared < LEAST_R_SQUARED:
            yield Finding(
                "weak_history",
                "warning",
                f"The history of {name!r} predicts next to nothing: its leave-one-out R² for "
                f"{named('column', metric.outcome)} is {fit.r_squared:.2f}, from {fit.rows:,} rows. So it cannot "
                "tell which columns matter, and adjusting for its score will gain little.",
                "Find more past data or better predictors, such as an earlier measurement of the outcome. Or "
                f"balance the few columns that you trust, with {named('type', 'Mahalanobis')}.",
            )
        ratios = laid.matrix.std(axis=0, ddof=1) / laid.scales
        unlike = {
            column: ratio
            for (column, level), ratio in zip(laid.keys, ratios.tolist(), strict=True)
            if level is None and ratio > 1e-12 and not 1 / UNLIKE < ratio < UNLIKE
        }
        if unlike:
            first, ratio = next(iter(unlike.items()))
            yield Finding(
                "unlike_history",
                "warning",
                f"The study and the history of {name!r} differ widely in the spread of {listing(unlike)}. The SD "
                f"of {first!r} in the study is {ratio:.2g} times that in the history.",
                "Check that both use the same units, and the same kind of row. If the study has a row for each "
                "cluster, aggregate the history to clusters too.",
            )
