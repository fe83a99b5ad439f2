"""Over random designs, outcomes and options, a result's numbers agree with each other, or a note says why not."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import igr_rs as igr
from igr_rs._analyze.parts.effects import EFFECTS

MECHANISMS = {
    "two arms": igr.Complete(),
    "two to one": igr.Complete({"a": 1, "b": 2}),
    "three arms": igr.Complete(3),
    "coins": igr.Bernoulli(),
    "blocks": igr.Complete(blocks="block"),
    "pairs": igr.Complete(blocks=igr.Matched(["z"])),
    "factorial": igr.Factorial(["cash", "text"]),
    "wedge": igr.SteppedWedge(3),
}
OUTCOMES = [
    {"outcome": "y"},
    {"outcome": "scale"},
    {"outcome": ["y", "event", "none"]},
    {"outcome": "y", "received": "took"},
    {"outcome": "last", "earlier": ["scale", "y"]},
    {"outcome": "y", "exposure": 0.5},
    {"outcome": "event", "effect": "risk_difference"},
    {"outcome": ["event", "rare", "none"], "effect": "risk_ratio"},
    {"outcome": "cases", "effect": "risk_difference", "trials": "seen"},
    {"outcome": "cases", "effect": "risk_ratio", "trials": "seen"},
    {"outcome": "cases", "effect": "odds_ratio", "trials": "seen"},
    {"outcome": "count", "effect": "rate_ratio", "person_time": "time"},
    {"outcome": ["scale", "y", "none"], "effect": "win_probability"},
    {"outcome": ["count", "rare", "none"], "effect": "mean_ratio"},
    {"outcome": "y", "effect": "standardized"},
    {"outcome": ["event", "rare", "none"], "effect": "hazard_ratio", "person_time": "time"},
    {"outcome": ["event", "rare"], "effect": "restricted_mean", "person_time": "time", "horizon": 1.8},
]
ESTIMATORS = [{}, {}, *({"estimator": name} for name in ("ht", "hajek", "rank"))]
ESTIMATORS += [{"estimator": name, "covariates": ["x"]} for name in ("ols", "lin", "glm")]
OTHERS = {
    "studentize": [True, False],
    "alternative": ["greater", "less"],
    "two_sided": ["doubled"],
    "alpha": [0.1, 0.2],
    "subgroups": ["kind"],
    "weights": ["w"],
    "weighting": ["clusters"],
}


@cache
def design_of(mechanism, ids, size, restricted):
    rng = np.random.default_rng(ids)
    owner = np.repeat(np.arange(ids), size)
    units = pd.DataFrame(
        {"id": np.arange(len(owner)), "site": owner, "block": owner % 3, "z": rng.normal(size=ids)[owner]}
    )
    units = units.assign(x=units["z"] + rng.normal(size=len(owner)), kind=rng.choice(["p", "q"], len(owner)))
    ties = [(unit, (unit + step) % len(owner)) for unit in range(len(owner)) for step in (3, 7)]
    study = igr.Study(units, id="id", cluster="site" if size > 1 else None, network=ties)
    pool = igr.Pool(study, MECHANISMS[mechanism], {"x": igr.SMD("x")}, size=3000, seed=1, threads=1)
    return pool.restrict(igr.Top(240)) if restricted else pool.benchmark(240)


def outcomes_of(design, row, effect, rng):
    rows = design.study.units[["id", "site", "x"]]
    arms = pd.Series(design.allocations[row], design.ids)[rows["site"].astype(str)].to_numpy()
    treated = arms > 0
    if design.schedule is not None:
        treated = design.schedule.to_numpy()[arms].ravel()
        rows = rows.merge(pd.DataFrame({"period": design.schedule.columns}), how="cross")
    count = len(rows)
    y = 0.5 * rows["x"] + effect * treated + rng.normal(size=count)
    seen, time = rng.integers(5, 30, count), rng.uniform(1, 3, count)
    return rows[[name for name in ("id", "period") if name in rows]].assign(
        y=(y + 5).where(rng.random(count) > 0.05),
        scale=y.round().clip(-2, 2),
        event=1 * (y > 0.2),
        rare=1 * (y > 2.3),
        none=0,
        last=(y + np.cos(9 * time)).where(seen > 10),
        took=treated * (rng.random(count) < 0.8),
        seen=seen,
        time=time,
        cases=rng.binomial(seen, 1 / (1 + np.exp(1 - 0.5 * y))),
        count=rng.poisson(time * np.exp(0.3 * y)),
        w=rng.lognormal(0, 0.7, count),
    )


def check(result, tested):
    """`tested` is the value under test of each row that is an effect."""
    table, options, codes = result.table, result.options, {note.code for note in result.notes}
    effects = (table["kind"] != "subgroup difference").to_numpy()
    value = np.where(effects, tested, options["effect"].endswith("ratio"))
    near = 1e-6 * np.minimum(table["high"] - table["low"], 1)
    inside = (table["low"] + near < value) & (value < table["high"] - near)
    outside = (value < table["low"] - near) | (table["high"] + near < value)
    rejected = table["p_value"] <= options["alpha"]
    assert not (outside & ~rejected).any()
    assert not (inside & rejected).any() or "interval_against_test" in codes
    strays = (table["estimate"] < table["low"] - near) | (table["high"] + near < table["estimate"])
    assert not strays.any() or "estimate_outside" in codes
    assert table["low"].notna().all() or result.notes
    assert (table["p_adjusted"] >= table["p_value"]).all()
    family = np.where(effects, effects.sum(), (~effects).sum())
    assert (table["p_adjusted"] <= family * table["p_value"] + 1e-9).all() or "past_bonferroni" in codes
    for outcome, arms in result.arms.groupby("outcome"):
        own = table[(table["outcome"] == outcome) & effects]
        assert (arms["observed"] <= arms["randomized"]).all()
        assert own["n"].max() <= arms["observed"].sum()
        assert (own["missing"] == (arms["randomized"] - arms["observed"]).sum()).all()
    return codes


def check_trial(mechanism, ids, size, restricted, outcome, estimator, others, effect, seed):
    """Returns the codes of the notes, or None where the options do not combine."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
        design = design_of(mechanism, ids, size, restricted)
        row = int(rng.integers(len(design)))
        rows = outcomes_of(design, row, effect, rng)
        options = outcome | estimator | others | {"period": "period" if "period" in rows else None}
        try:
            result = igr.analyze(design, row, rows, **options)
        except igr.IGRError:
            return None
        ratio = options.get("effect", "").endswith("ratio")
        wins = options.get("effect") == "win_probability"
        codes = check(result, EFFECTS[options.get("effect", "shift")].none)
        # A margin just inside or outside an end is the hardest to agree on.
        first = result.table.iloc[0]
        margin = rng.choice([first["low"], first["high"]]) + rng.choice([-0.02, 0.02, 0.1])
        if np.isfinite(margin) and (margin > 0 if ratio else abs(margin - 0.5 * wins) < 1 - 0.5 * wins):
            again = igr.analyze(design, row, rows, **options, null_effect=margin)
            codes |= check(again, margin)
            np.testing.assert_allclose(
                again.table[["estimate", "low", "high"]],
                result.table[["estimate", "low", "high"]],
                1e-6,
                1e-8,
            )
    return codes


TRIALS = st.tuples(
    st.sampled_from(list(MECHANISMS)),
    st.sampled_from([12, 24, 60]),
    st.sampled_from([1, 4]),
    st.booleans(),
    st.sampled_from(OUTCOMES),
    st.sampled_from(ESTIMATORS),
    st.fixed_dictionaries({}, optional={name: st.sampled_from(values) for name, values in OTHERS.items()}),
    st.sampled_from([0, 0.4, -0.8]),
    st.integers(0, 10**6),
)


@given(TRIALS)
@settings(max_examples=30)
def test_a_results_numbers_agree(trial):
    assume(check_trial(*trial) is not None)


@pytest.mark.slow
def test_they_agree_in_many_trials_and_seldom_need_a_note():
    rng, found = np.random.default_rng(0), []

    def pick(items):
        return items[rng.integers(len(items))]

    for seed in range(400):
        others = {name: pick(values) for name, values in OTHERS.items() if rng.random() < 0.25}
        design = pick(list(MECHANISMS)), pick([12, 24, 60]), pick([1, 4]), pick([True, False])
        found.append(
            check_trial(*design, pick(OUTCOMES), pick(ESTIMATORS), others, pick([0, 0.4, -0.8]), seed)
        )
    codes = [each for each in found if each is not None]
    assert len(codes) > 200
    assert np.mean(["interval_against_test" in each for each in codes]) < 0.02
