"""Each effect and design of release 1.1.0 gives the numbers that it gave there.

`released_effects.json` was written by that release, running this file as a script.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr

FROZEN = Path(__file__).with_name("released_effects.json")
COLUMNS = [
    "estimate",
    "low",
    "high",
    "p_value",
    "p_adjusted",
    "p_global",
    "smallest_p",
    "statistic",
    "se",
    "df",
    "n",
]
IDS = 48
DESIGNS = {
    "two arms": igr.Complete(),
    "two to one": igr.Complete({"a": 1, "b": 2}),
    "three arms": igr.Complete(3),
    "blocks": igr.Complete(blocks="block"),
    "ratios by block": igr.Complete(blocks="half", ratios={"1": {"control": 1, "treated": 2}}),
    "matched": igr.Complete(blocks=igr.Matched(["z"])),
    "factorial": igr.Factorial(["cash", "text"]),
    "groups": igr.GroupFormation("flag", [0.25, 0.75]),
    "stepped wedge": igr.SteppedWedge(3),
    "crossover": igr.SteppedWedge({"ab": [1, 0], "ba": [0, 1]}),
}
PLANS = {
    "shift": {"outcome": ["y", "count"], "two_sided": "doubled"},
    "studentized": {"estimator": "ols", "covariates": ["x"], "studentize": True},
    "margin": {"null_effect": 0.3, "alternative": "less", "weights": "w"},
    "subgroups": {"subgroups": "kind"},
    "complier": {"received": "took"},
    "complier subgroups": {"received": "took", "subgroups": "kind", "weighting": "clusters"},
    "risk difference": {"outcome": "event", "effect": "risk_difference", "studentize": True},
    "risk ratio": {"outcome": "cases", "trials": "seen", "effect": "risk_ratio", "weights": "w"},
    "risk ratio margin": {
        "outcome": "event",
        "effect": "risk_ratio",
        "null_effect": 0.8,
        "alternative": "greater",
    },
    "odds ratio": {"outcome": "event", "effect": "odds_ratio", "estimator": "ols", "covariates": ["x"]},
    "rate ratio": {"outcome": "count", "effect": "rate_ratio", "person_time": "time", "subgroups": "kind"},
    "shift of rates": {"outcome": "count", "person_time": "time"},
    "spillover": {"exposure": 0.5},
    "spillover twice": {"exposure": [0.5, ">=0.5"], "covariates": ["x"], "null_effect": 0.2},
}
CASES = [
    (design, clustered, plan)
    for design in DESIGNS
    for clustered in ([False] if design == "groups" else [False, True])
    for plan in PLANS
    if "exposure" not in PLANS[plan] or design in ("two arms", "three arms", "blocks")
]


@cache
def trial(name, clustered):
    """A design, and the outcomes under its allocation 5."""
    rng = np.random.RandomState(11)
    owner = np.repeat(np.arange(IDS), rng.randint(2, 5, IDS) if clustered else 1)
    units = pd.DataFrame({"id": np.arange(len(owner)), "site": owner, "block": owner % 4, "half": owner % 2})
    units = units.assign(flag=owner % 2, x=rng.randn(len(owner)), z=rng.randn(IDS)[owner])
    units["kind"] = np.where(rng.rand(len(owner)) < 0.5, "p", "q")
    ties = [(unit, (unit + step) % len(owner)) for unit in range(len(owner)) for step in (3, 7)]
    study = igr.Study(units, id="id", cluster="site" if clustered else None, network=ties)
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
        pool = igr.Pool(study, DESIGNS[name], {"x": igr.SMD("x")}, size=2000, seed=1, threads=1)
        design = pool.restrict(igr.Top(120))
    arms = pd.Series(design.allocations[5], design.ids)[owner.astype(str)].to_numpy()
    rows, treated = units[["id", "x"]], arms % 2
    if design.schedule is not None:
        treated = design.schedule.to_numpy()[arms].ravel()
        rows = rows.merge(pd.DataFrame({"period": design.schedule.columns}), how="cross")
    count = len(rows)
    signal = rows["x"] + 0.5 * treated + rng.randn(count)
    rows = rows.assign(y=signal.round(2), event=1 * (signal > 0.3), took=treated * (rng.rand(count) < 0.8))
    rows = rows.assign(
        seen=rng.randint(5, 30, count), time=rng.uniform(1, 3, count), w=rng.uniform(1, 2, count)
    )
    rows = rows.assign(
        cases=rng.binomial(rows["seen"], 0.2 + 0.1 * treated), count=rng.poisson(rows["time"] + treated)
    )
    rows.loc[3, "y"] = np.nan
    return design, rows


def result(name, clustered, plan):
    design, rows = trial(name, clustered)
    options = {"outcome": "y", "period": None if design.schedule is None else "period"} | PLANS[plan]
    if "effect" in options and __name__ != "__main__":
        options["interval"] = "score"  # What a plan of that release means by leaving it out.
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
        return igr.analyze(design, 5, rows, **options)


def numbers(case):
    """The table as text, or None where the analysis is refused."""
    try:
        return result(*case).table[COLUMNS].map("{:.11g}".format).to_numpy().tolist()
    except igr.IGRError:
        return None


@pytest.fixture(scope="module")
def frozen():
    return json.loads(FROZEN.read_text("utf-8"))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_plan_gives_its_released_numbers(case, frozen):
    released, found = frozen[str(case)], numbers(case)
    assert (found is None) == (released is None)
    if released is None:
        return
    found, released = (pd.DataFrame(np.array(each, float), columns=COLUMNS) for each in (found, released))
    design, _, plan = case
    if "exposure" in PLANS[plan]:  # That release stretched these intervals to reach their estimates.
        found["low"], found["high"] = (
            np.fmin(found["low"], found["estimate"]),
            np.fmax(found["high"], found["estimate"]),
        )
    kept = COLUMNS
    if (found["p_adjusted"] < released["p_adjusted"] - 1e-9).any() and "ratio" not in plan:
        # There, a row's undefined statistics counted against the other rows too.
        assert result(*case).null_distribution.isna().any(axis=None)
        assert found["p_adjusted"].between(released["p_value"] - 1e-9, released["p_adjusted"] + 1e-9).all()
        kept = [name for name in COLUMNS if name != "p_adjusted"]
    if design in ("stepped wedge", "crossover") and "ratio" in plan:
        # Its ratios over a schedule were wrong, and test_one_answer.py checks them. The test of no effect stays.
        kept = ["smallest_p", "statistic", "n"] + (
            [] if "margin" in plan or plan == "rate ratio" else ["p_value"]
        )
    np.testing.assert_allclose(found[kept], released[kept], rtol=1e-7, atol=1e-9)


if __name__ == "__main__":
    lines = (f"{json.dumps(str(case))}: {json.dumps(numbers(case))}" for case in CASES)
    FROZEN.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
