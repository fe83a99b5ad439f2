"""The four live plots as light SVG, which redraws in milliseconds and shows its numbers under the pointer."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

import igr_rs as igr

WIDTH, HEIGHT = 480, 196
TOP, RIGHT, BOTTOM = 8, 14, 56
TICKS = 300
_ATTRIBUTES = {"class_": "class", "text_anchor": "text-anchor", "aria_label": "aria-label"}


class Chart:
    """A pair of axes, and marks placed in the data's units. The style sheet colours each series."""

    def __init__(
        self, x: Iterable[float], y: Iterable[float], *, left: int = 54, height: int = HEIGHT
    ) -> None:
        self._x, self._y, self._left, self._height = _span(x), _span(y), left, height
        self._marks: list[str] = []
        self._series: dict[str, str] = {}

    def x(self, value: float) -> float:
        return round(self._left + _part(value, self._x) * (WIDTH - RIGHT - self._left), 1)

    def y(self, value: float) -> float:
        return round(self._height - BOTTOM - _part(value, self._y) * (self._height - BOTTOM - TOP), 1)

    def add(self, tag: str, series: str, tip: str = "", **attributes: str | float) -> None:
        """A mark of a series, which thereby enters the legend. Its first word names its style."""
        style = self._series.setdefault(series, series.split()[0].lower())
        self._marks.append(
            _element(tag, _element("title", escape(tip)) if tip else "", class_=style, **attributes)
        )

    def box(
        self, series: str, x: tuple[float, float], y: tuple[float, float], tip: str, opacity: float = 1
    ) -> None:
        left, top = self.x(x[0]), self.y(y[1])
        width, height = round(max(1.0, self.x(x[1]) - left + 0.1), 1), round(self.y(y[0]) - top, 1)
        self.add("rect", series, tip, x=left, y=top, width=width, height=height, opacity=round(opacity, 2))

    def svg(self, title: str, across: str, up: str = "", rows: dict[float, str] | None = None) -> str:
        """The finished chart; `rows` names places on the vertical axis in place of numbers."""
        floor, parts = self._height - BOTTOM, []
        for value in _ticks(*self._x):
            parts.append(_element("path", d=f"M{self.x(value)} {TOP}V{floor}", class_="grid"))
            parts.append(_text(f"{value:,.6g}", self.x(value), floor + 14))
        for value, label in (rows or {value: f"{value:,.6g}" for value in _ticks(*self._y)}).items():
            parts.append(_text(label, self._left - 6, self.y(value) + 4, "end"))
        parts += [
            *self._marks,
            _element("path", d=f"M{self._left} {TOP}V{floor}H{WIDTH - RIGHT}", class_="axis"),
        ]
        parts.append(_text(across, (self._left + WIDTH - RIGHT) / 2, floor + 31, most=70))
        parts.append(_element("g", _text(up, -(TOP + floor) / 2, 11), transform="rotate(-90)"))
        left = (self._left + WIDTH - sum(30 + 6 * len(name) for name in self._series)) / 2
        for name, style in self._series.items():
            parts.append(
                _element("rect", x=left, y=self._height - 14, width=10, height=10, class_=f"key {style}")
            )
            parts.append(_text(name, left + 14, self._height - 5, "start"))
            left += 30 + 6 * len(name)
        box = f"0 0 {WIDTH} {self._height}"
        return _element("svg", "".join(parts), viewBox=box, class_="chart", role="img", aria_label=title)


def draw(design: igr.Design, evaluation: igr.Evaluation) -> dict[str, str]:
    """The live plots that apply to a design, by name."""
    painters = {"fitness": _fitness, "tradeoffs": _trade_offs, "pairs": _pairs, "balance": _balance}
    return {
        name: paint(evaluation.plot_data(name), design, evaluation)
        for name, paint in painters.items()
        if name in evaluation.plots
    }


def _histograms(frame: pd.DataFrame, noun: str) -> Chart:
    chart = Chart([frame["left"].min(), frame["right"].max()], [0, 1.05 * frame["percent"].max()])
    for series, part in frame.groupby("series", sort=False):
        bins = part[["left", "right", "percent"]].to_numpy()
        if series == "Unrestricted":
            steps = "".join(f"V{chart.y(height)}H{chart.x(right)}" for _, right, height in bins)
            chart.add("path", "Unrestricted", d=f"M{chart.x(bins[0, 0])} {chart.y(0)}{steps}")
            continue
        for left, right, height in bins[bins[:, 2] > 0]:
            chart.box(
                str(series), (left, right), (0, height), f"{left:.3g} to {right:.3g}: {height:.3g}% of {noun}"
            )
    return chart


def _fitness(frame: pd.DataFrame, design: igr.Design, evaluation: igr.Evaluation) -> str:
    assert design.fitness is not None
    chart, cut = _histograms(frame, "the pool"), evaluation.summary["cut"]
    ticks = np.quantile(design.fitness, np.linspace(0, 1, TICKS), method="nearest")
    chart.add(
        "path", "Accepted", d="".join(f"M{chart.x(value)} {chart.y(0)}v-10" for value in np.unique(ticks))
    )
    chart.add("path", f"Cut at {cut:.4g}", d=f"M{chart.x(cut)} {chart.y(0)}V{TOP}")
    return chart.svg(evaluation.plots["fitness"], "Fitness (lower is better)", "% of pool")


def _trade_offs(frame: pd.DataFrame, design: igr.Design, evaluation: igr.Evaluation) -> str:
    title = evaluation.plots["tradeoffs"]
    if len(design.scores) == 1:
        return _histograms(frame, "allocations").svg(title, next(iter(design.scores)), "% of allocations")
    charts = []
    for _, part in frame[np.isfinite(frame["x"] + frame["y"])].groupby(["x_metric", "y_metric"], sort=False):
        across, up = part["x_metric"].iloc[0], part["y_metric"].iloc[0]
        chart = Chart(_padded(part["x"]), _padded(part["y"]))
        cells = part.loc[part["series"] == "Pool", ["x", "y", "width", "height", "percent"]].to_numpy()
        densest = float(cells[:, 4].max(initial=0))
        for x, y, width, height, share in cells.tolist():
            sides = (x - width / 2, x + width / 2), (y - height / 2, y + height / 2)
            chart.box("Pool", *sides, f"{share:.2g}% of the pool", 0.18 + 0.82 * math.sqrt(share / densest))
        for series in ("Unrestricted", "Accepted"):
            for x, y in part.loc[part["series"] == series, ["x", "y"]].to_numpy().tolist():
                chart.add(
                    "circle", series, f"{across} {x:.4g}, {up} {y:.4g}", cx=chart.x(x), cy=chart.y(y), r=1.8
                )
        charts.append(chart.svg(title, across, up))
    return "".join(charts)


def _pairs(frame: pd.DataFrame, design: igr.Design, evaluation: igr.Evaluation) -> str:
    chart, pairs = _histograms(frame, "pairs"), evaluation.pairs
    for place in (pairs["together"].argmin(), pairs["together"].argmax()):
        first, second, share, _ = pairs.iloc[place]
        tip = f"{first} and {second}: together in {share:.1%}"
        chart.add("circle", "Extreme pairs", tip, cx=chart.x(share), cy=chart.y(0), r=4)
    across = f"Share of allocations with a pair in the same {'arm' if design.groups is None else 'group'}"
    return chart.svg(evaluation.plots["pairs"], across, "% of pairs")


def _balance(frame: pd.DataFrame, design: igr.Design, evaluation: igr.Evaluation) -> str:
    used = evaluation.balance["in_metrics"]
    rows = {name: -float(row) for row, name in enumerate(frame["covariate"].unique())}
    height = max(HEIGHT, TOP + BOTTOM + 18 * len(rows))
    chart = Chart([0, 0.01, *(1.03 * frame["q95"])], [0.5 - len(rows), 0.5], left=112, height=height)
    half = min(0.17, 0.05 * len(rows))
    for series, name, low, first, median, third, high in frame.itertuples(index=False):
        y = rows[name] + (1.15 if series == "Accepted" else -1.15) * half
        tip = f"{name}, {series.lower()}: median {median:.3g}, 95th percentile {high:.3g}"
        chart.add("path", series, d=f"M{chart.x(low)} {chart.y(y)}H{chart.x(high)}")
        chart.box(series, (first, third), (y - half, y + half), tip)
        chart.add("path", "Median", d=f"M{chart.x(median)} {chart.y(y - half)}V{chart.y(y + half)}")
    labels = {row: _cut(name, 16) + ("" if used[name] else " *") for name, row in rows.items()}
    return chart.svg(evaluation.plots["balance"], "Absolute standardized mean difference", rows=labels)


def _span(values: Iterable[float]) -> tuple[float, float]:
    kept = [float(value) for value in values if math.isfinite(value)] or [0.0]
    return min(kept), max(kept) if max(kept) > min(kept) else min(kept) + max(1.0, abs(min(kept)))


def _padded(values: Iterable[float]) -> tuple[float, float]:
    low, high = _span(values)
    return low - 0.04 * (high - low), high + 0.04 * (high - low)


def _part(value: float, span: tuple[float, float]) -> float:
    """How far along an axis a value lies; one past either end, such as infinity, stays at that end."""
    return min(1.0, max(0.0, float(value - span[0]) / (span[1] - span[0])))


def _ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 6.001)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _text(text: str, x: float, y: float, anchor: str = "middle", most: int = 26) -> str:
    return _element("text", escape(_cut(text, most)), x=x, y=y, text_anchor=anchor)


def _element(tag: str, markup: str = "", **attributes: str | float) -> str:
    pairs = [
        f' {_ATTRIBUTES.get(key, key)}="{escape(it) if isinstance(it, str) else it}"'
        for key, it in attributes.items()
    ]
    return f"<{tag}{''.join(pairs)}>{markup}</{tag}>"
