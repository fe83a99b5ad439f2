"""The result of a simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from igr_rs._analyze.parts.effects import Effect
from igr_rs._analyze.plans.options import SIMULATED
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.reporting.plain import json_ready
from igr_rs._base import faults
from igr_rs._base.arrays import Floats
from igr_rs._base.display import View
from igr_rs._base.frozen import Frozen
from igr_rs._base.messages import Message, arg, phrase
from igr_rs._simulate import plot
from igr_rs._simulate.events import Events, measure_of
from igr_rs._simulate.runs import SimulatedRow, SimulatedTrial
from igr_rs._simulate.summary import has_intervals, power_at, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EACH_EFFECT = "each effect of interest and read its " + phrase(
    "`rejection`, or use igr.Events as the model",
    "rejection, or give the model a rate in place of a baseline",
)
_TIES = (
    f"Most outcomes are tied with others. {phrase('`mde` and `power`', 'The mde and the power curve')} add a constant, "
    f"which breaks those ties as no real effect would: simulate {_EACH_EFFECT}."
)
_UNCHANGING = (
    "In this model a unit's outcome moves only with the trend and the treatment, which overstates the power. "
    f"Give {phrase('igr.Additive', 'the model')} a {arg('noise')}, or a {arg('baseline')} for each period."
)


class Simulation(Frozen):
    """What each design would give under an outcome model, made by `simulate` or `sweep`.

    Examples:
        >>> study = Study({"score": [3, 1, 4, 1, 5, 9, 2, 6]})
        >>> design = Pool(study, Complete(), {}, seed=1).benchmark(70)
        >>> simulation = simulate(design, Additive("score", 2))
        >>> simulation.table[["truth", "bias", "runs"]].to_dict("records")
        [{'truth': 2.0, 'bias': 0.0, 'runs': 70}]
        >>> round(float(simulation.runs["estimate"].mean()), 6)
        2.0
    """

    _runs: list[SimulatedRow]
    _rows: list[dict[str, Any]]
    _options: dict[str, Any]
    _effect: Effect
    _power: float
    _benchmark: str | None
    _metric: str | None
    """The metric whose weight was swept."""
    _random: list[SimulatedTrial]
    """The trials, if their outcomes are random, so that another effect needs other runs."""

    def __init__(self) -> None:
        raise faults.bad_value("A Simulation comes from igr.simulate(designs, model) or igr.sweep(...).")

    @classmethod
    def _make(
        cls,
        trials: list[SimulatedTrial],
        runs: list[SimulatedRow],
        procedure: Procedure,
        power: float,
        benchmark: str | None,
    ) -> Simulation:
        made, rows = object.__new__(cls), summarize(runs, procedure.options, power, benchmark)
        plain = {name: value for name, value in procedure.options.plain().items() if name in SIMULATED}
        random = [trial for trial in trials if isinstance(trial.model, Events)]
        made._set(
            _runs=runs,
            _rows=rows,
            _options=plain,
            _effect=procedure.effect,
            _power=power,
            _benchmark=benchmark,
            _metric=None,
            _random=random,
        )
        return made

    def _swept(self, metric: str, weights: dict[str, float]) -> Simulation:
        made = object.__new__(Simulation)
        rows = [
            {"design": row["design"], "weight": weights.get(row["design"], np.nan)} | row
            for row in self._rows
        ]
        made._set(**vars(self) | {"_rows": rows, "_metric": metric})
        return made

    @property
    def table(self) -> pd.DataFrame:
        """A row per design and contrast.

        | Column | Meaning |
        |---|---|
        | `design`, `contrast`, `weight` | What is simulated; `weight` only in a sweep, and any subgroup in `contrast` |
        | `truth` | The effect that is to be estimated |
        | `bias`, `variance`, `rmse` | Of the estimate, over the design; for a ratio, over the runs where it is finite |
        | `rejection` | The chance that p ≤ alpha |
        | `coverage` | The chance that the interval holds `truth` |
        | `mde` | The minimum detectable shift at the power asked for; for events, read `power` |
        | `runs`, `bias_error` | Trials run, and the standard error of `bias` where they were sampled |
        | `undefined` | The chance of no estimate or no test; such runs count only in `rejection`, as not rejecting |
        | `bias_percent`, `variance_percent`, `rmse_percent` | Magnitudes against the benchmark's |
        """
        return pd.DataFrame(self._rows)

    @property
    def runs(self) -> pd.DataFrame:
        """A row per design, contrast and run: its `allocation`, `probability`, and result of `analyze`."""
        parts = (
            pd.DataFrame(
                {
                    "design": row.design,
                    "contrast": row.contrast,
                    "allocation": row.allocations,
                    "probability": row.weights,
                }
                | {name: getattr(row.tests, name) for name in ("estimate", "p_value", "low", "high")}
            )
            for row in self._runs
        )
        return pd.concat(parts, ignore_index=True)

    def power(self, effects: ArrayLike | None = None) -> pd.DataFrame:
        """For each design, contrast and true `effect`, the `power`: the chance that the test rejects.

        The model's effect is moved to each value by adding a constant to the outcomes of the contrast's
        first arm. Spillover and differences between units stay as they are. With `Events`, the trial is
        simulated again at each effect, which is on the model's own scale.

        Args:
            effects: The true effects. By default, 201 from zero to past the greatest `mde`; with
                `Events`, six from none to the model's.

        Returns:
            A row per design, contrast and effect.

        Raises:
            IGRError: If the test has no interval.

        Examples:
            >>> study = Study({"score": [3, 1, 4, 1, 5, 9, 2, 6]})
            >>> design = Pool(study, Complete(), {}, seed=1).benchmark(70)
            >>> simulate(design, Additive("score")).power([20])["power"].tolist()
            [1.0]
        """
        if not self._random and not any(has_intervals(row) and row.shifts for row in self._runs):
            raise faults.conflict(
                "This test has no interval for an additive effect, and so no power curve. "
                f"Simulate {_EACH_EFFECT}."
            )
        values, alpha = self._effects(effects), self._options["alpha"]
        curves = (
            self._simulated_again(values)
            if self._random
            else [power_at(row, values, alpha) for row in self._runs]
        )
        parts = (
            pd.DataFrame({"design": row.design, "contrast": row.contrast, "effect": values, "power": curve})
            for row, curve in zip(self._runs, curves, strict=True)
        )
        return pd.concat(parts, ignore_index=True)

    def _simulated_again(self, effects: Floats) -> list[Floats]:
        def rejections(trial: SimulatedTrial, effect: float) -> list[float]:
            assert isinstance(trial.model, Events)
            again = replace(trial, model=replace(trial.model, effect=effect)).run(0.0, lambda _: None)
            return [float(np.mean(row.tests.p_value <= trial.procedure.options.alpha)) for row in again]

        return [
            curve
            for trial in self._random
            for curve in np.transpose([rejections(trial, effect) for effect in effects.tolist()])
        ]

    def _effects(self, effects: ArrayLike | None) -> Floats:
        if effects is None and self._random:
            model = self._random[0].model
            assert isinstance(model, Events)
            none = measure_of(model).none
            given = model.effect.values() if isinstance(model.effect, Mapping) else [model.effect or none]
            if (greatest := max(given, key=lambda effect: abs(effect - none), default=none)) == none:
                raise faults.needs_input(
                    f"The model has no effect to draw a curve up to. List the {arg('effects')}."
                )
            return np.linspace(none, greatest, 6)
        if effects is None:
            sizes = [abs(row["mde"]) if np.isfinite(row["mde"]) else 3 * row["rmse"] for row in self._rows]
            sign, null = -1 if self._options["alternative"] == "less" else 1, self._runs[0].null
            return np.linspace(null, sign * 1.4 * (max(np.nan_to_num(sizes).max(), abs(null)) or 1.0), 201)
        try:
            values = np.array(effects, np.float64, ndmin=1)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise faults.bad_value(
                f"{arg('effects')} must be a list of finite numbers, such as [0, 0.1, 0.2]."
            )
        return values

    def plot(self) -> Figure:
        """Bias, variance, RMSE, rejection rate, coverage and detectable effect, by design or by weight.

        Returns:
            A matplotlib figure, with a panel for each measure.

        Examples:
            >>> study = Study({"score": [3, 1, 4, 1, 5, 9, 2, 6]})
            >>> design = Pool(study, Complete(), {}, seed=1).benchmark(70)
            >>> simulate(design, Additive("score", 2)).plot().savefig("simulation.png")
        """
        if self._metric is None:
            return plot.plot_designs(self.table, self._options["alpha"])
        return plot.plot_sweep(self.table, self._metric, self._options["alpha"])

    def plot_power(self, effects: ArrayLike | None = None) -> Figure:
        """The curves of `power(effects)`, each marked at its minimum detectable effect.

        Returns:
            A matplotlib figure, with a panel for each contrast.

        Examples:
            >>> study = Study({"score": [3, 1, 4, 1, 5, 9, 2, 6]})
            >>> design = Pool(study, Complete(), {}, seed=1).benchmark(70)
            >>> simulate(design, Additive("score")).plot_power().savefig("power.png")
        """
        return plot.plot_power(self.power(effects), self.table, self._power)

    def to_dict(self) -> dict[str, Any]:
        """The table and the settings, ready for JSON: NaN is None, and infinities are text.

        Returns:
            `table` as a list of rows, `options`, `power`, `benchmark` and the swept `metric`.

        Examples:
            >>> study = Study({"score": [3, 1, 4, 1, 5, 9, 2, 6]})
            >>> design = Pool(study, Complete(), {}, seed=1).benchmark(70)
            >>> simulate(design, Additive("score", 2)).to_dict()["table"][0]["truth"]
            2.0
        """
        content = {"table": self._rows, "options": self._options, "power": self._power}
        return dict(json_ready(content | {"benchmark": self._benchmark, "metric": self._metric}))

    def _view(self) -> View:
        options, table, first = self._options, self.table, self._runs[0]
        heading = f"Simulation of the {options['estimator']} estimator"
        if not self._effect.is_shift:
            heading += f", for the {self._effect.name}"
        heading += f"; {options['alternative']} test at alpha = {options['alpha']:g}"
        if options["null_effect"] is not None:
            heading += f" of an effect of {first.null:g}"
        hidden = ["weight", "runs", "variance_percent"]
        hidden += [name for name in ("bias_error", "undefined") if not table[name].any()]
        if table["contrast"].nunique() == 1:
            hidden.append("contrast")
        if first.shifts:
            heading += f"; mde at {100 * self._power:g}% power"
        else:
            hidden.append("mde")
        notes = []
        if any(row.tied and row.shifts for row in self._runs):
            notes.append(Message(_TIES, "tied_outcomes"))
        if any(row.unchanging for row in self._runs):
            notes.append(Message(_UNCHANGING, "unchanging_outcomes"))
        shown = table.drop(columns=hidden, errors="ignore")
        cells = shown.map(lambda cell: cell if isinstance(cell, str) else f"{cell:.4g}".replace("nan", "-"))
        return View([heading], cells, notes=notes)

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()
