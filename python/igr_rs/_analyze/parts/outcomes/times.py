"""The time to an event, which for some is known only to be longer than their follow-up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from igr_rs._analyze.inference.survival import Curve
from igr_rs._analyze.parts.outcomes.base import Expected, OutcomeKind, Picture, Seen, events_out_of_total
from igr_rs._analyze.parts.outcomes.events import clustered_risks
from igr_rs._base import faults, plots
from igr_rs._base.arrays import Floats
from igr_rs._base.messages import arg, named
from igr_rs._base.wording import shown
from igr_rs._tables.table import Table

NEEDS_TIME = (
    f"A time to an event needs two columns: as {arg('outcome')}, 1 for an event and 0 for censoring; and as "
    f"{arg('person_time')}, the time from randomization to either. Name both."
)
_CURVES = 12
_STEPS = 1_000
"""The most steps, and the most marks of censoring, that a curve is drawn with."""


@dataclass(frozen=True)
class TimeToEvent(OutcomeKind):
    """The value is 1 for an event and 0 for censoring, and the one detail is the time of either."""

    person_time: str | None = None
    horizon: float | None = None

    traits = ("times",)

    def values(self, table: Table, name: str) -> Floats:
        if (column := self.person_time) is None:
            raise faults.needs_input(NEEDS_TIME)
        if table.reading(column).kind == "date":
            raise table.fault(
                column, "holds dates. Give the time since randomization, such as a number of days."
            )
        events, times = super().values(table, name)[:, 0], table.numbers(column)
        for fault, wrong in {
            "missing": np.isnan(times),
            "negative": times < 0,
            "too large": times > 1e100,
        }.items():
            if (rows := wrong & ~np.isnan(events)).any():
                remedy = "Give the time from randomization to the event or to censoring, or leave the outcome empty."
                raise table.fault(column, f"is {fault} in {table.where(rows)}. {remedy}")
        return np.column_stack([events, times])

    def checked(self, name: str, values: Floats, details: Floats, sizes: Floats) -> Floats:
        if not details.shape[-1]:
            raise faults.conflict(
                f"The model gives no times to an event. Use one with a {arg('rate')} and "
                f"{arg('measure', 'hazard_ratio')}."
            )
        if (found := set(np.unique(values).tolist())) <= {0, 1}:
            return values
        remedy = (
            f"If it holds the times, name it as {arg('person_time')}; for competing events, analyse one kind"
        )
        if found <= {1, 2}:
            remedy = f"If 2 is the event and 1 is censoring, as in R, subtract 1 or {arg('levels', ['1', '2']):pass}"
        raise faults.bad_data(
            f"{named('column', name)} must be 1 for an event and 0 for censoring, but holds "
            f"{max(found - {0, 1}):g}. {remedy}."
        )

    def described(self, seen: Seen) -> Iterator[tuple[str, list[str]]]:
        yield events_out_of_total(seen)
        yield f"Total follow-up ({self.person_time})", list(map(shown, seen.totals(seen.details[:, 0])))
        curves = _curves(seen)
        yield "Median time to the event", [_median(curve) if curve else "–" for curve in curves]
        if horizon := self.horizon:
            cells = ["–"] * seen.arm_count
            for arm, curve in enumerate(curves):
                if curve and curve.known_until >= horizon:
                    cells[arm] = shown(
                        np.average(curve.pseudo_values(horizon), 0, seen.weights[seen.arms == arm])
                    )
            yield f"Restricted mean, to {shown(horizon)}", cells

    def pictures(self, name: str, seen: Seen, arms: Sequence[str]) -> Iterator[Picture]:
        from matplotlib.ticker import MaxNLocator

        curves = [(arm, curve) for arm, curve in enumerate(_curves(seen)) if curve]
        times, drawn = seen.details[:, 0], curves[:_CURVES]
        end, below = float(times.max()) or 1.0, 0.2 * len(drawn) + 0.1
        ticks = np.array(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end))
        ticks = ticks[ticks <= end]
        figure, (panel, numbers) = plots.new_figure(2, columns=1, height=(4 + below) / 2)
        panel.get_gridspec().set_height_ratios([2.8, below])  # type: ignore[union-attr]
        for line, (arm, curve) in enumerate(drawn):
            colour, rows = plots.ARMS[line % len(plots.ARMS)], seen.arms == arm
            dashes, label = ("-", "--", "-.", ":", "-")[line % 5], plots.literal(arms[arm], 24)
            steps = np.unique(np.linspace(0, len(curve.times) - 1, _STEPS).round().astype(np.int64))
            points = np.append(0, curve.times[steps]), np.append(1, curve.survival[steps])
            panel.step(*points, where="post", linewidth=1.5, label=label, color=colour, linestyle=dashes)
            if len(censored := times[rows & (seen.values == 0)]) <= _STEPS // 10:
                heights = curve.survival[np.searchsorted(curve.times, censored)]
                panel.plot(censored, heights, "|", color=colour, markersize=6)
            for tick in ticks:
                count = f"{np.count_nonzero(times[rows] >= tick):,}"
                numbers.text(tick, line, count, ha="center", va="center", fontsize=8.5, color=plots.INK)
        if self.horizon and self.horizon <= end:
            panel.axvline(self.horizon, color=plots.MUTED, linewidth=1.2, label="Horizon", zorder=0)
        span = (-0.04 * end, 1.03 * end)
        panel.set(xlim=span, xticks=ticks, ylim=(0, 1.03), ylabel="Share without the event")
        panel.set_xlabel(f"Time since randomization ({plots.literal(self.person_time)})")
        numbers.set(xlim=span, xticks=[], ylim=(len(drawn) - 0.5, -0.5))
        numbers.set_yticks(range(len(drawn)), [plots.literal(arms[arm], 24) for arm, _ in drawn])
        numbers.tick_params(length=0)
        numbers.spines[:].set_visible(False)
        plots.set_title(numbers, "Number at risk")
        plots.add_legend(figure, 5)
        caption = "Under any weights, but not adjusted. Ticks mark who was censored, where an arm has up to 100 such."
        if len(drawn) < len(curves):
            caption += f" Shown: the first {len(drawn)} arms."
        yield Picture(f"Kaplan–Meier curves: {name}", caption, figure)

    def draw(self, random: np.random.Generator, expected: Expected) -> Floats:
        """Exponential times, with the expected risks by the end of follow-up: the horizon, or else 1."""
        if (expected.sizes != 1).any() or expected.periods > 1:
            raise faults.conflict(
                f"Times to an event are drawn for single people in parallel arms. Leave out {arg('trials')} and any "
                f"schedule, or choose another {arg('measure')}."
            )
        with np.errstate(divide="ignore"):
            times = _exponentials(random, expected) / np.abs(np.log1p(-np.minimum(expected.means, 1 - 1e-12)))
            lost = random.exponential(size=len(times)) / np.abs(np.log1p(-expected.model.censoring))
        ends = np.minimum(lost, 1)
        return np.column_stack([times <= ends, np.minimum(times, ends) * (self.horizon or 1)])

    def summary(self) -> Iterator[str]:
        if self.person_time:
            yield f"follow-up in {self.person_time}"

    def clauses(self) -> Iterator[str]:
        if self.person_time:
            yield f"with {self.person_time} as the time to the event or to censoring"


def _curves(seen: Seen) -> list[Curve | None]:
    by_arm = (seen.arms == arm for arm in range(seen.arm_count))
    return [
        Curve(seen.values[rows], seen.details[rows, 0], seen.weights[rows]) if rows.any() else None
        for rows in by_arm
    ]


def _median(curve: Curve) -> str:
    """Where the curve is level at one half, the middle of that stretch."""
    reached, passed = (curve.times[curve.survival <= half][:1] for half in (0.5 + 1e-9, 0.5 - 1e-9))
    return shown(np.append(reached, passed).mean()) if len(reached) else "not reached"


def _exponentials(random: np.random.Generator, expected: Expected) -> Floats:
    """Standard exponential variables, which are alike within a randomized id.

    Each id draws its own risk, as for yes-or-no events, and its people draw times at that risk. Their cumulative hazard
    over all such ids is exponential again, so that clustering leaves the hazards of the arms proportional.
    """
    from scipy.special import betaln

    draws, ids, icc = random.exponential(size=len(expected.means)), expected.cells, expected.model.icc
    if not icc:
        return draws
    means = np.clip(np.bincount(ids, expected.means)[ids] / np.bincount(ids)[ids], 1e-9, 1 - 1e-9)
    risks = np.clip(clustered_risks(random, expected._replace(means=means)), 1e-100, 1 - 1e-16)
    a, b = means * (1 / icc - 1), (1 - means) * (1 / icc - 1)
    return np.asarray(np.maximum(betaln(a, b) - betaln(a, b - draws / np.log1p(-risks)), 1e-300))
