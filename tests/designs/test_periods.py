"""The order of periods, effects that change with time, and before-and-after panels in parallel trials."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import igr_rs as igr
from made_up import everything, numbered


@pytest.fixture(scope="module")
def wedge():
    return igr.Pool(numbered(24), igr.SteppedWedge(4), {}, size=400, seed=1, threads=1).benchmark(200)


def wedge_rows(design, effects=(1, 1, 1, 1), labels=range(1, 6)):
    random = np.random.default_rng(0)
    since = design.schedule.to_numpy()[design.allocations[0]].cumsum(axis=1)
    y = np.array([0, *effects])[since] + random.normal(0, 0.6, (24, 1)) + random.normal(0, 0.1, (24, 5))
    return pd.DataFrame(
        {"id": np.repeat(design.ids, 5), "t": list(labels) * 24, "since": since.ravel(), "y": y.ravel()}
    )


def notes(result):
    return {note.code: note for note in result.notes}


@pytest.mark.parametrize("estimator", ["within_period", "ols"])
def test_a_growing_effect_is_reported_with_statsmodels_effects_by_time(wedge, estimator):
    rows = wedge_rows(wedge, (0, 0.3, 1, 1))
    found = notes(igr.analyze(wedge, 0, rows, outcome="y", period="t", estimator=estimator))
    effects = smf.ols("y ~ C(since) + C(t) + C(id)", rows).fit().params.filter(like="since")
    assert list(found) == ["changing_effect"]
    assert "{:.4g}, {:.4g}, {:.4g} and {:.4g}".format(*effects) in found["changing_effect"]


def test_a_steady_effect_still_gets_the_offer_of_ols(wedge):
    assert list(notes(igr.analyze(wedge, 0, wedge_rows(wedge), outcome="y", period="t"))) == ["id_effects"]


@pytest.mark.parametrize(("ratios", "changes"), [((0.5,) * 4, False), ((1, 0.8, 0.5, 0.5), True)])
def test_a_ratio_is_judged_on_its_own_scale(wedge, ratios, changes):
    rows = wedge_rows(wedge).assign(n=2000)
    risks = np.array([1, *ratios])[rows["since"]] * 0.15 * rows["t"]
    rows["y"] = np.random.default_rng(1).binomial(2000, risks)
    result = igr.analyze(wedge, 0, rows, outcome="y", period="t", trials="n", effect="risk_ratio")
    assert ("changing_effect" in notes(result)) == changes


@pytest.mark.parametrize(
    "labels",
    [
        [10, 11, 12, 1, 2],
        [9, 11, 12, 2, 3],
        [50, 51, 52, 1, 2],
        [1024, 1124, 1224, 125, 225],
        [102024, 112024, 122024, 12025, 22025],
        [1102024, 1112024, 1122024, 1012025, 1022025],
        [f"month {month}" for month in (10, 11, 12, 1, 2)],
    ],
)
def test_periods_that_may_wrap_get_a_warning_with_both_orders(wedge, labels):
    rows = wedge_rows(wedge, labels=labels).sample(frac=1, random_state=0)
    with pytest.warns(igr.IGRWarning, match=f"order {labels[3]}, .* may have run {labels[0]}, {labels[1]}"):
        assert "period_order" in notes(igr.analyze(wedge, 0, rows, outcome="y", period="t"))


def test_the_order_of_the_rows_shows_where_even_periods_began(wedge):
    with pytest.warns(igr.IGRWarning, match="may have run 4, 5, 1, 2 and 3"):
        igr.analyze(wedge, 0, wedge_rows(wedge, labels=[4, 5, 1, 2, 3]), outcome="y", period="t")


@pytest.mark.parametrize(
    "labels",
    [
        range(1, 6),
        range(8, 13),
        range(-2, 3),
        range(2019, 2024),
        [0, 1, 3, 6, 12],
        [1, 3, 6, 9, 12],
        [1, 2, 4, 8, 12],
        [90, 180, 270, 360, 450],
        [2410, 2411, 2412, 2501, 2502],
        [202010, 202011, 202012, 202101, 202102],
        [20201001, 20201101, 20201201, 20210101, 20210201],
        ["Q3 2024", "Q4 2024", "Q1 2025", "Q2 2025", "Q3 2025"],
    ],
)
def test_periods_in_a_plain_order_get_none(wedge, labels):
    rows = wedge_rows(wedge, labels=labels)
    for table in (rows[1:], rows[::-1], rows.sample(frac=1, random_state=0)):
        assert "period_order" not in notes(
            igr.analyze(wedge, 0, table, outcome="y", period="t", estimator="ols")
        )


def test_a_missing_period_is_told_how_the_schedule_opens(wedge):
    with pytest.raises(
        igr.IGRError, match=r"opens with no sequence treated.*ends with every.*SteppedWedge\("
    ):
        igr.analyze(wedge, 0, wedge_rows(wedge).query("t > 1"), outcome="y", period="t")


@pytest.fixture(scope="module")
def parallel():
    return everything(igr.Pool(numbered(8), igr.Complete(), {}))


def panel_rows(design, waves=("before", "after"), people=1):
    random = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([design.ids, waves, range(people)], names=["id", "wave", "person"])
    rows = rows.to_frame(index=False)
    arms = rows["id"].map(dict(zip(design.ids, design.allocations[3].tolist(), strict=True)))
    rows["z"] = arms * (rows["wave"] != waves[0])
    return rows.assign(y=rows["id"].astype(int) ** 2 + 2 * rows["z"] + random.normal(size=len(rows)))


@pytest.mark.slow
def test_a_panel_is_the_permutation_test_of_the_changes(parallel, tmp_path):
    rows = panel_rows(parallel)
    result = igr.analyze(parallel, 3, rows, outcome="y", period="wave")
    changes = np.diff(rows["y"].to_numpy().reshape(8, 2)).ravel()
    treated = parallel.allocations[3] == 1
    estimate = changes[treated].mean() - changes[~treated].mean()
    null = np.array(
        [changes[list(chosen)].sum() / 2 - changes.sum() / 4 for chosen in combinations(range(8), 4)]
    )
    assert result.estimate == pytest.approx(estimate)
    assert result.p_value == pytest.approx(np.mean(abs(null) >= abs(estimate) - 1e-9))
    assert not result.notes
    result.save(tmp_path / "result.html")
    for text in (repr(result), (tmp_path / "result.html").read_text(encoding="utf-8")):
        assert "was the period “before”" in text


def test_a_panel_of_three_arms_and_waves_with_gaps_is_statsmodels_fit():
    design = igr.Pool(numbered(12), igr.Complete(3), {}, size=300, seed=1).benchmark(150)
    rows = panel_rows(design, (0, 6, 12), people=3).sample(frac=0.8, random_state=1)
    result = igr.analyze(design, 3, rows, outcome="y", by="id", period="wave", contrasts="control")
    expected = smf.ols("y ~ C(z) + C(wave) + C(id)", rows).fit().params.filter(like="C(z)")
    np.testing.assert_allclose(result.table["estimate"], expected)


def test_a_panel_can_be_planned_and_otherwise_departs_from_the_plan(parallel, tmp_path):
    for name, plan, departures in (("a", {"period": "wave"}, set()), ("b", {}, {"period"})):
        registration = parallel.register(
            tmp_path / f"{name}.zip", estimand="Change", plan={"outcome": "y"} | plan
        )
        result = igr.analyze(registration, registration.draw("seed"), panel_rows(parallel), period="wave")
        assert set(result.departures) == departures


def test_a_panel_of_blocks_with_their_own_ratios_gets_a_note():
    study = numbered(16, site=np.arange(16) // 8, arm=[1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0])
    design = igr.Design.from_trial(study, igr.Complete(blocks="site"), "arm", seed=1)
    result = igr.analyze(design, 3, panel_rows(design), outcome="y", period="wave")
    assert "panel_of_unequal_blocks" in notes(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "If some are a baseline, .* `period`"),
        ({"period": "person"}, "has 1 period .* needs a baseline"),
        ({"period": "who", "by": "id"}, "none has outcomes from both"),
        ({"period": "wave", "effect": "risk_ratio"}, "is no ratio"),
        ({"period": "wave", "exposure": 0.5}, "one round of outcomes"),
        ({"by": "id", "estimator": "ols", "covariates": "id"}, "'id' holds ids"),
        ({"by": "who", "estimator": "ols", "covariates": "who"}, "'who' holds ids"),
    ],
)
def test_a_panel_that_would_mislead_is_refused(parallel, options, message):
    rows = panel_rows(parallel).assign(who=lambda rows: rows["id"].astype(int))
    with pytest.raises(igr.IGRError, match=message):
        igr.analyze(parallel, 3, rows, outcome="y", **options)


def test_a_registered_plan_keeps_its_slope_in_the_id(parallel, tmp_path):
    plan = {"outcome": "y", "estimator": "ols", "covariates": "id"}
    with pytest.warns(igr.IGRWarning, match="holds ids"):
        registration = parallel.register(tmp_path / "trial.zip", estimand="Effect", plan=plan)
    draw = registration.draw("seed")
    rows = panel_rows(parallel).query("wave == 'after'")
    rows = rows.assign(
        z=[draw.assignments[name] == "treated" for name in rows["id"]], id=rows["id"].astype(int)
    )
    with pytest.warns(igr.IGRWarning, match="holds ids"):
        result = igr.analyze(registration, draw, rows[["id", "y"]])
    assert result.estimate == pytest.approx(smf.ols("y ~ z + id", rows).fit().params["z[T.True]"])
