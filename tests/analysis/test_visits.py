"""Dropouts who count through their earlier visits, against R's nlme and over whole designs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from analysis.reference import design_of, every_split
from igr_rs._simulate.dropout import draw_visits
from references.figures import from_r

ROWS = pd.read_csv(Path(__file__).parents[1] / "references" / "visits_trial.csv")
VISITS = {"outcome": "y4", "earlier": ["y1", "y2", "y3"]}
OLS = {"estimator": "ols", "covariates": ["x"]}
NUMBERS = ["estimate", "low", "high", "p_value", "se"]


def trial(rows=ROWS):
    study = igr.Study(rows[["id", "block", "arm", "x", "kind"]], id="id")
    return igr.Design.from_trial(study, igr.Complete(blocks="block"), "arm", size=300, seed=1, control="a")


def analyze(rows=ROWS, **options):
    design = trial()
    return igr.analyze(design, design.drawn, rows, **VISITS | {"contrasts": "b - a"} | options)


def note(result, code):
    (found,) = (each for each in result.notes if each.code == code)
    return found


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("mixed", {}),
        ("mixed adjusted", OLS | {"covariates": ["x", "kind"]}),
        ("mixed blocks", OLS | {"covariates": ["x", "block"]}),
    ],
)
def test_matches_the_mixed_model_in_r(case, options):
    estimate, se = from_r("visits", case, "estimate", "se")
    row = analyze(**options).table.iloc[0]
    assert row["estimate"] == pytest.approx(estimate, abs=2e-5)
    assert row["se"] == pytest.approx(se, rel=0.15)  # The mixed model's assumes one variance for all arms.
    assert row["low"] < estimate < row["high"]


def test_subgroups_match_the_mixed_model_in_r():
    first, second = (from_r("visits", f"mixed {level}", "estimate") for level in "pq")
    table = analyze(subgroups="kind", **OLS).table
    np.testing.assert_allclose(table["estimate"], [first, second, second - first], atol=5e-5)
    assert table["se"][2] == pytest.approx(np.hypot(*table["se"][:2]))


def test_beat_the_blues(data, tmp_path):
    patients = pd.read_csv(data / "beat_the_blues" / "patients.csv")
    study = igr.Study(patients, id="id")
    design = igr.Design.from_trial(study, igr.Complete(), "treatment", size=1000, seed=1, control="TAU")
    options = {"outcome": "bdi.8m", "estimator": "ols", "covariates": "bdi.pre"}
    complete = igr.analyze(design, design.drawn, patients, **options)
    assert complete.estimate == pytest.approx(-4.010490, abs=1e-6)
    assert "pass `earlier`" in note(complete, "missing_outcomes")

    result = igr.analyze(design, design.drawn, patients, earlier=["bdi.2m", "bdi.3m", "bdi.5m"], **options)
    assert result.estimate == pytest.approx(-1.54137, abs=1e-4)
    assert result.table["se"][0] == pytest.approx(2.10, rel=0.1)
    assert result.table[["n", "missing"]].to_numpy().tolist() == [[97, 3]]
    assert result.arms[["mean", "sd", "p_loss"]].equals(complete.arms[["mean", "sd", "p_loss"]])
    assert result.arms.filter(like="seen at").to_numpy().tolist() == [[45, 36, 29, 25], [52, 37, 29, 27]]
    assert "45, 36, 29 and 25 of 48 in TAU" in note(result, "missed_visits")
    result.save(tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Seen at bdi.5m" in report
    assert "missing at random" in report
    assert "were left out, and not imputed" not in report


@pytest.mark.parametrize("options", [{}, OLS, OLS | {"estimator": "lin"}, {"estimator": "hajek"}])
def test_gaps_change_nothing_where_everyone_has_the_last_visit(options):
    """A gap's prediction has no residual, so the chain comes back to the plain analysis."""
    rows = ROWS.assign(y4=ROWS["y1"] + ROWS["time"], y1=ROWS["y1"].where(ROWS["id"] % 4 > 0))
    result, plain = analyze(rows, **options), analyze(rows, earlier=False, **options)
    assert result.estimate == pytest.approx(plain.estimate)
    assert result.p_value == pytest.approx(plain.p_value)
    assert "came back" in note(result, "missed_visits")


def test_a_gap_is_predicted_from_the_visits_before_it():
    gaps = ROWS["y3"].notna() & (ROWS["id"] % 5 == 0)
    rows = ROWS.assign(y2=ROWS["y2"].mask(gaps))
    columns, seen = pd.get_dummies(rows[["arm", "x", "y1"]]).to_numpy(float), rows["y2"].notna()
    predicted = columns @ np.linalg.lstsq(columns[seen], rows["y2"][seen], rcond=None)[0]
    filled = rows.assign(y2=rows["y2"].mask(gaps, predicted))
    assert analyze(rows, **OLS).estimate == pytest.approx(analyze(filled, **OLS).estimate)


def test_a_weight_is_as_so_many_copies_and_lin_as_a_chain_for_each_arm():
    copies, means = ROWS.loc[ROWS.index.repeat(ROWS["w"])].reset_index(drop=True), {}
    for arm in "ab":
        own, known = copies[copies["arm"] == arm], [1, copies["x"].mean()]
        for place, visit in enumerate(["y1", "y2", "y3", "y4"], 1):
            seen = own.dropna(subset=visit).assign(one=1)
            columns = ["one", "x", "y1", "y2", "y3"][: place + 1]
            known.append(known @ np.linalg.lstsq(seen[columns], seen[visit], rcond=None)[0])
        means[arm] = known[-1]
    result = analyze(estimator="lin", covariates="x", weights="w")
    assert result.estimate == pytest.approx(means["b"] - means["a"])


def test_neither_the_rows_order_nor_the_units_matter():
    moved = ROWS[::-1].assign(**{name: 1e6 + 1e4 * ROWS[name] for name in ["y1", "y2", "y3", "y4"]})
    found, expected = analyze(moved, **OLS).table[NUMBERS], analyze(**OLS).table[NUMBERS]
    np.testing.assert_allclose(found / [1e4, 1e4, 1e4, 1, 1e4], expected, 1e-6)


@pytest.mark.parametrize("interval", ["test", "score"])
def test_a_one_sided_interval_is_open(interval):
    low, high = analyze(alternative="greater", interval=interval).interval
    assert -1 < low < 1
    assert high == np.inf


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, OLS | {"studentize": True}])
def test_size_over_every_allocation(options):
    """Eight clusters of two, with dropout and a gap."""
    rng = np.random.default_rng(1)
    design = design_of(every_split(8, 4), clusters=np.arange(16) // 2, x=rng.normal(size=16))
    rows = pd.DataFrame(rng.normal(size=(16, 4)).cumsum(axis=1), columns=["y1", "y2", "y3", "y4"])
    rows.loc[rows["y2"].nlargest(3).index, ["y3", "y4"]] = rows.loc[0, "y1"] = np.nan
    rows["id"] = [f"u{unit:02}" for unit in range(16)]
    p_values = np.array([igr.analyze(design, row, rows, **VISITS | options).p_value for row in range(70)])
    assert p_values.min() == pytest.approx(2 / 70)
    assert all(np.mean(p_values <= alpha) <= alpha + 1e-12 for alpha in p_values)


def test_an_effect_that_is_gone_by_the_last_visit_is_not_found():
    rng = np.random.default_rng(2)
    design = igr.Pool(igr.Study({"id": range(2000)}, id="id"), igr.Complete(), {}, seed=1).benchmark(200)
    first = rng.normal(size=2000)
    rows = {
        "id": design.ids,
        "early": first + 0.7 * design.allocations[0],
        "late": np.where(rng.random(2000) < 0.5, 0.8 * first + rng.normal(0, 0.6, 2000), np.nan),
    }
    result = igr.analyze(design, 0, rows, outcome="late", earlier="early")
    assert result.p_value > 0.05
    assert result.interval[0] < 0 < result.interval[1]


def test_one_person_at_the_last_visit_gives_no_variance():
    kept = ROWS.dropna(subset="y4").query("arm == 'b'").index[0]
    result = analyze(ROWS.assign(y4=ROWS["y4"].where((ROWS["arm"] != "b") | (ROWS.index == kept))))
    assert np.isinf(result.interval).any()
    assert "Too few ids were seen" in note(result, "unbounded_interval")


def test_the_order_of_the_visits_is_part_of_a_plan(tmp_path):
    study = igr.Study(ROWS[["id", "x"]], id="id")
    design = igr.Pool(study, igr.Complete(), {}, seed=1).benchmark(100)
    design.register(tmp_path / "trial.igr", estimand="The effect at the last visit", plan=VISITS)
    registration = igr.load(tmp_path / "trial.igr")
    draw = registration.draw(seed="a public seed, fixed later")
    assert not igr.analyze(registration, draw, ROWS).departures
    assert list(igr.analyze(registration, draw, ROWS, earlier=["y3", "y2", "y1"]).departures) == ["earlier"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"earlier": ["y1", "y4"]}, "in both `earlier` and `outcome`"),
        ({"earlier": ["y1", "Y1"]}, "names a column twice"),
        ({"earlier": ["y0"]}, "y0"),
        (OLS | {"covariates": "y1"}, "in both `earlier` and `covariates`"),
        ({"outcome": ["y4", "time"]}, "visits of one outcome"),
        ({"effect": "risk_ratio"}, "Leave out `effect` or `earlier`"),
        ({"received": "event"}, "Leave out `received` or `earlier`"),
        ({"estimator": "rank"}, "cannot use `earlier`"),
        ({"estimator": "glm"}, "cannot use `earlier`"),
        ({"rows": ROWS.assign(y2=np.nan)}, "has no values. Take it out of `earlier`"),
        ({"rows": ROWS.assign(y4=ROWS["y4"].where(ROWS["arm"] != "b"))}, "an arm has nobody"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(igr.IGRError, match=message):
        analyze(**options)


def people(count=200):
    return igr.Pool(igr.Study({"id": range(count)}, id="id"), igr.Complete(), {}, seed=1).benchmark(100)


def test_the_model_has_its_correlation_and_loses_the_high_scorers():
    rng, model = np.random.default_rng(0), igr.Additive(0, noise=1, correlation=0.7, dropout=0.36)
    visits = draw_visits(model, rng, np.zeros(20_000), rng.normal(size=(20_000, 3)))
    np.testing.assert_allclose(np.isnan(visits).mean(axis=0), [0, 0.2, 0.36], atol=1e-4)
    stayed = ~np.isnan(visits[:, 1])
    assert np.polyfit(*visits[stayed, :2].T, 1)[0] == pytest.approx(0.7, abs=0.02)
    assert visits[~stayed, 0].mean() > 0.5


@pytest.mark.slow
def test_a_simulation_finds_no_bias_and_a_rehearsal_no_fault():
    model = igr.Additive(np.zeros(200), 2, noise=1, correlation=0.8, dropout=0.4)
    row = igr.simulate(people(), model, earlier=["first", "second"], runs=200).table.iloc[0]
    assert row["truth"] == pytest.approx(2)
    assert abs(row["bias"]) < 3 * row["bias_error"] < 0.06
    assert row["coverage"] > 0.9
    rehearsal = people(60).rehearse({"outcome": "last", "earlier": ["first"]})
    assert rehearsal.table["coverage"].min() > 0.9
    assert not rehearsal.findings


def test_without_a_model_of_the_visits_each_repeats_the_outcome():
    model = {"control": np.arange(20) % 7, "treated": np.arange(20) % 7 + 2}
    found, plain = (
        igr.simulate(people(20), model, earlier=earlier, runs=20).table for earlier in ("first", None)
    )
    np.testing.assert_allclose(found[["bias", "rejection"]], plain[["bias", "rejection"]], atol=1e-9)


def test_dropout_needs_noise_and_visits():
    with pytest.raises(igr.IGRError, match="Give their SD"):
        igr.Additive(0, dropout=0.2)
    with pytest.raises(igr.IGRError, match="happens between visits"):
        igr.simulate(people(), igr.Additive(np.zeros(200), noise=1, dropout=0.2))
