"""The result of `sample_size`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from igr_rs._analyze.reporting.plain import json_ready
from igr_rs._base import plots, svg
from igr_rs._base.chart import Axis, Chart, Lines, Marks, Panel, Points, Series
from igr_rs._base.display import View
from igr_rs._base.drawing import to_figure
from igr_rs._base.wording import counted, id_noun, percent
from igr_rs._simulate.curve import PILOT_RUNS, Curve
from igr_rs._specify.roster import Roster

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERIES = {
    "design": Series("This design", plots.ACCENT),
    "benchmark": Series("Without restriction", plots.CONTRAST, "s"),
}


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize:
    """How many randomized ids a design needs, from `sample_size`."""

    _curves: dict[str, Curve]
    """That of the "design", unless it is itself unrestricted, and that of its "benchmark"."""
    _roster: Roster
    _present: float
    """The design's power in the study as it is."""
    _analysis: str
    _notes: Sequence[str]

    @property
    def needed(self) -> int | None:
        """The least number of randomized ids, in all the arms together, that has the power; None if none was found."""
        return next(iter(self._curves.values())).needed

    @property
    def unrestricted(self) -> int | None:
        """The same under the mechanism alone, which keeps any blocks or matching."""
        return self._curves["benchmark"].needed

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `design` and number of `ids` that was simulated.

        `power` is the share of its `runs` that rejected, and `fitted` the smooth curve's value, which is meant for
        the sizes near the answer. Of several contrasts, both are for the one with the least power.
        """
        rows = []
        for name, curve in self._curves.items():
            for size in sorted({point.size for point in curve.points}):
                runs, powers = np.transpose(
                    [(p.runs, p.powers[curve.weakest]) for p in curve.points if p.size == size]
                )
                fitted = curve.fitted(np.array([size]))[0]
                rows.append((name, size, int(runs.sum()), np.average(powers, weights=runs), fitted))
        return pd.DataFrame(rows, columns=["design", "ids", "runs", "power", "fitted"])

    def plot(self) -> Figure:
        """Power against the number of ids, as a matplotlib figure: the simulated sizes, and the fitted curves."""
        return to_figure(Chart([self._panel()], height=3.8, columns=1), 6.4)

    def to_dict(self) -> dict[str, Any]:
        """`needed`, `unrestricted`, the `power` that was asked for, the `table` and the `notes`, ready for JSON."""
        sizes = {"needed": self.needed, "unrestricted": self.unrestricted, "power": self._power}
        return dict(
            json_ready(sizes | {"table": self.table.to_dict("records"), "notes": list(self._view().notes)})
        )

    @property
    def _power(self) -> float:
        return self._curves["benchmark"].power

    @property
    def _noun(self) -> str:
        return id_noun(self._roster.clustered)

    def _panel(self) -> Panel:
        table, marks = self.table.query(f"runs != {PILOT_RUNS}"), list[Marks]()
        answers = [curve.needed or curve.most for curve in self._curves.values()]
        for name, curve in reversed(self._curves.items()):
            answer, series = curve.needed or curve.most, _SERIES[name]
            rows = table[(table["design"] == name) & table["ids"].between(answer / 2, 1.6 * answer)]
            if len(rows):
                sizes = np.linspace(max(curve.least, answer / 2), max(1.6 * answer, curve.least + 1), 40)
                tips = [
                    f"{ids:,}: {percent(power)}"
                    for ids, power in zip(rows["ids"], rows["power"], strict=True)
                ]
                line = series._replace(label="")
                marks += [
                    Lines(line, [sizes], [curve.fitted(sizes)]),
                    Points(series, rows["ids"], rows["power"], tips, 5),
                ]
            if curve.needed:
                marks.append(
                    Lines(series._replace(label=""), [[answer] * 2], [[0, self._power]], width=1, dashed=True)
                )
        limits = 0.45 * min(answers), 1.65 * max(answers)
        target = Lines(Series("", plots.GREY), [limits], [[self._power] * 2], width=1, dashed=True)
        return Panel(
            [target, *marks],
            Axis(f"{self._noun.capitalize()}s in all", limits, integer=True),
            Axis("Power", (0, 1)),
        )

    def _view(self) -> View:
        roster, noun, rows = self._roster, self._noun, []
        for name, curve in self._curves.items():
            row = {"design": _SERIES[name].label, f"{noun}s": f"over {curve.most:,}"}
            if curve.needed:
                row[f"{noun}s"] = f"{curve.needed:,}"
                if len(roster.unit_ids) > len(roster.ids):
                    row["units"] = f"{round(curve.needed * len(roster.unit_ids) / len(roster.ids)):,}"
                row["power"] = f"{curve.fitted(np.array([curve.needed]))[0]:.2f}"
                if curve.crossing > curve.least:
                    row["simulation error"] = f"± {max(1, round(2 * curve.error)):,}"
            rows.append(row)
        heading = f"{noun.capitalize()}s needed in all for {percent(self._power)} power: {self._analysis}"
        conclusions = [
            f"With the study's own {counted(len(roster.ids), noun)}, the power is about "
            f"{self._present:.2f}.{self._saving()}"
        ]
        if (curve := self._curves["benchmark"]).points and len(curve.points[0].powers) > 1:
            conclusions.append(
                f"Each contrast with an effect must have the power. The weakest is {curve.weakest}."
            )
        headline = {row["design"]: f"{row[f'{noun}s']} {noun}s" for row in rows}
        return View([heading], pd.DataFrame(rows).fillna("-"), headline, conclusions, notes=self._notes)

    def _saving(self) -> str:
        if len(self._curves) == 1 or self.needed is None or self.unrestricted is None:
            return ""
        own, other = (max(curve.crossing, curve.least) for curve in self._curves.values())
        error = math.hypot(
            *(curve.error if curve.crossing > curve.least else 0 for curve in self._curves.values())
        )
        if abs(own - other) <= 2 * error or self.needed == self.unrestricted:
            return " Under this model, restriction makes no clear difference."
        verb = "saves" if own < other else "costs"
        return f" Restriction {verb} about {counted(abs(self.unrestricted - self.needed), self._noun)}."

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html() + self._picture()

    def _picture(self) -> str:
        return svg.to_svg(self._panel(), f"Power by the number of {self._noun}s")
