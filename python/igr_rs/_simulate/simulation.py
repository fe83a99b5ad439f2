"""The result of a simulation."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from igr_rs._analyze.options import Options
from igr_rs._analyze.plain import json_ready
from igr_rs._analyze.sample import Floats
from igr_rs._base.errors import IGRError
from igr_rs._base.frozen import Frozen
from igr_rs._simulate import plot
from igr_rs._simulate.runs import Runs
from igr_rs._simulate.summary import has_intervals, power_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Simulation(Frozen):
    """What each design would give under an outcome model, made by `simulate` or `sweep`."""

    _runs: list[Runs]
    _rows: list[dict[str, Any]]
    _options: dict[str, Any]
    _power: float
    _benchmark: str | None
    _metric: str | None
    """The metric whose weight was swept."""

    def __init__(self) -> None:
        raise IGRError("A Simulation comes from igr.simulate(designs, model) or igr.sweep(...).")

    @classmethod
    def _make(
        cls,
        runs: list[Runs],
        rows: list[dict[str, Any]],
        options: Options,
        power: float,
        benchmark: str | None,
    ) -> Simulation:
        made = object.__new__(cls)
        plain = {name: value for name, value in options.plain().items() if name not in ("outcome", "by")}
        made._set(_runs=runs, _rows=rows, _options=plain, _power=power, _benchmark=benchmark, _metric=None)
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
        | `design`, `contrast`, `weight` | What is simulated; `weight` only in a sweep |
        | `truth` | The effect that is to be estimated |
        | `bias`, `variance`, `rmse` | Of the estimate, over the design |
        | `rejection` | The chance that p ≤ alpha |
        | `coverage` | The chance that the interval holds `truth` |
        | `mde` | The minimum detectable effect at the power asked for |
        | `runs`, `bias_error` | Trials run, and the standard error of `bias` where they were sampled |
        | `undefined` | The chance of an undefined statistic; such runs count only in `rejection` |
        | `bias_percent`, `variance_percent`, `rmse_percent` | Magnitudes against the benchmark's |
        """
        return pd.DataFrame(self._rows)

    @property
    def runs(self) -> pd.DataFrame:
        """A row per design, contrast and run: its `allocation`, `probability`, and result of `analyze`."""
        parts = (
            pd.DataFrame(
                {
                    "design": it.design,
                    "contrast": it.contrast,
                    "allocation": it.allocations,
                    "probability": it.weights,
                }
                | dict(zip(("estimate", "p_value", "low", "high"), it.numbers.T, strict=False))
            )
            for it in self._runs
        )
        return pd.concat(parts, ignore_index=True)

    def power(self, effects: ArrayLike | None = None) -> pd.DataFrame:
        """For each design, contrast and true `effect`, the `power`: the chance that the interval omits 0.

        The model's effect is moved to each value by adding a constant to the outcomes of the contrast's
        first arm. Spillover and differences between units stay as they are.

        Args:
            effects: The true effects. By default, 201 from zero to past the greatest `mde`.
        """
        if not any(map(has_intervals, self._runs)):
            raise IGRError(
                "This test has no interval for an additive effect, and so no power curve. "
                "Simulate each effect of interest and read its `rejection`."
            )
        values = self._effects(effects)
        parts = (
            pd.DataFrame(
                {
                    "design": it.design,
                    "contrast": it.contrast,
                    "effect": values,
                    "power": power_at(it, values),
                }
            )
            for it in self._runs
        )
        return pd.concat(parts, ignore_index=True)

    def _effects(self, effects: ArrayLike | None) -> Floats:
        if effects is None:
            sizes = [abs(row["mde"]) if np.isfinite(row["mde"]) else 3 * row["rmse"] for row in self._rows]
            sign = -1 if self._options["alternative"] == "less" else 1
            return np.linspace(0, sign * 1.4 * (np.nan_to_num(sizes).max() or 1.0), 201)
        try:
            values = np.array(effects, np.float64, ndmin=1)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise IGRError("`effects` must be a list of finite numbers, such as [0, 0.1, 0.2].")
        return values

    def plot(self) -> Figure:
        """Bias, variance, RMSE, rejection rate, coverage and detectable effect, by design or by weight."""
        if self._metric is None:
            return plot.plot_designs(self.table, self._options["alpha"])
        return plot.plot_sweep(self.table, self._metric, self._options["alpha"])

    def plot_power(self, effects: ArrayLike | None = None) -> Figure:
        """The curves of `power(effects)`, each marked at its minimum detectable effect."""
        return plot.plot_power(self.power(effects), self.table, self._power)

    def to_dict(self) -> dict[str, Any]:
        """The table and the settings, ready for JSON: NaN is None, and infinities are text."""
        content = {"table": self._rows, "options": self._options, "power": self._power}
        return dict(json_ready(content | {"benchmark": self._benchmark, "metric": self._metric}))

    def _heading(self) -> str:
        options = self._options
        return (
            f"Simulation of the {options['estimator']} estimator; {options['alternative']} test at alpha = "
            f"{options['alpha']:g}; mde at {100 * self._power:g}% power"
        )

    def _shown(self) -> pd.DataFrame:
        table = self.table
        idle = [name for name in ("bias_error", "undefined") if not table[name].any()]
        idle += ["contrast"] * (table["contrast"].nunique() == 1) + ["weight", "runs", "variance_percent"]
        return table.drop(columns=idle, errors="ignore")

    def __repr__(self) -> str:
        shown = self._shown().to_string(index=False, float_format="{:.4g}".format, na_rep="-")
        return f"{self._heading()}\n\n{shown}"

    def _repr_html_(self) -> str:
        shown = self._shown().to_html(index=False, border=0, float_format="{:.4g}".format, na_rep="-")
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(self._heading())}</p>{shown}</div>'
        )
