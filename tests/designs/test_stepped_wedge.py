"""Stepped wedges and crossovers, against published examples, statsmodels and brute force."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import linalg

import igr_rs as igr
from made_up import everything, numbered
from references.figures import from_r

CROSSOVER = igr.SteppedWedge({"AB": [1, 0], "BA": [0, 1]})
FORMULAS = {"within_period": "y ~ treated + C(period)", "ols": "y ~ treated + C(period) + C(id)"}


@pytest.fixture(scope="module")
def design():
    return everything(igr.Pool(numbered(6), igr.SteppedWedge(3), {}))


def treated(design, row, frame):
    sequences = dict(zip(design.ids, design.allocations[row], strict=True))
    return design.schedule.to_numpy()[frame["id"].map(sequences), frame["period"] - 1]


def endline(design, row=7, people=3):
    """People in each id and period, some of whom are missing."""
    random, periods = np.random.default_rng(0), design.schedule.columns
    frame = pd.MultiIndex.from_product([design.ids, periods, range(people)], names=["id", "period", "person"])
    frame = frame.to_frame(index=False).sample(frac=0.85 if people > 1 else 1, random_state=1)
    frame["age"], frame["treated"] = random.normal(size=len(frame)), treated(design, row, frame)
    level = frame["id"].map(dict(zip(design.ids, random.normal(size=len(design.ids)), strict=True)))
    return frame.assign(
        y=level + frame["period"] + frame["age"] + 2 * frame["treated"] + random.normal(size=len(frame))
    )


def test_the_report_draws_the_schedule_with_the_ids_of_each_sequence(design):
    evaluation = design.evaluate()
    (panel,) = evaluation.plot("schedule").axes
    assert [label.get_text() for label in panel.get_yticklabels()] == [f"{arm} (2)" for arm in design.arms]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["1", "2", "3", "4"]
    assert "When each sequence is treated" in evaluation.to_html("schedule")


def test_raab_butcher_is_chaussees_score(data):
    study = igr.Study(data / "chaussee_sw" / "clusters.csv", id="cluster")
    pool = igr.Pool(study, igr.SteppedWedge(6), {"score": igr.RaabButcher(["z1", "z2", "z3", "z4"])}, seed=1)
    scores = everything(pool).scores["score"]
    assert (len(scores), scores.min(), scores.mean(), scores.max()) == pytest.approx(
        from_r("chaussee", "scores", "count", "min", "mean", "max")
    )
    assert not [it for it in pool.restrict(igr.Quantile(0.3)).evaluate().findings if it.level == "warning"]


@pytest.mark.parametrize("estimator", [None, "ols"])
def test_the_xpert_trial(data, estimator):
    estimate, p_value = from_r("xpert", estimator or "within_period", "estimate", "p_value")
    rows = pd.read_csv(data / "xpert_sw_synthetic" / "cluster_periods.csv").eval("y = 100 * Events / Indivs")
    study = igr.Study(
        (8 - rows.groupby("Cluster")["Interv"].sum()).rename("sequence").reset_index(), id="Cluster"
    )
    design = igr.Design.from_trial(study, igr.SteppedWedge(7), "sequence", size=100_000, seed=1)
    result = igr.analyze(
        design, design.drawn, rows, outcome="y", by="Cluster", period="Period", estimator=estimator
    )
    assert result.estimate == pytest.approx(estimate, abs=1e-6)
    assert result.p_value == pytest.approx(p_value, abs=0.003)


@pytest.mark.parametrize("estimator", FORMULAS)
@pytest.mark.parametrize("studentize", [False, True])
def test_statistics_are_those_of_statsmodels_under_every_allocation(design, estimator, studentize):
    frame, options = endline(design), {"estimator": estimator, "studentize": studentize}
    result = igr.analyze(design, 7, frame, outcome="y", by="id", period="period", covariates="age", **options)
    model, groups, expected = smf.ols(FORMULAS[estimator] + " + age", frame), frame["id"].factorize()[0], []
    place = model.exog_names.index("treated")
    for row in range(len(design)):
        x = model.exog.copy()
        x[:, place] = treated(design, row, frame)
        fit = type(model)(model.endog, x).fit(
            cov_type="cluster", cov_kwds={"groups": groups, "use_correction": False}
        )
        expected.append(fit.params[place] / (fit.bse[place] * np.sqrt(6 / 5) if studentize else 1))
    np.testing.assert_allclose(result.null_distribution["statistic"], expected, atol=1e-9)
    assert result.p_value == pytest.approx(np.mean(np.abs(expected) >= abs(expected[7]) - 1e-9))


@pytest.mark.parametrize("estimator", FORMULAS)
def test_the_standard_error_is_cr2_by_randomized_id(design, estimator):
    frame = endline(design)
    table = igr.analyze(design, 7, frame, outcome="y", by="id", period="period", estimator=estimator).table
    model = smf.ols(FORMULAS[estimator], frame)
    inverse = np.linalg.pinv(model.exog)
    maker, columns = np.eye(len(frame)) - model.exog @ inverse, []
    for rows in frame.reset_index().groupby("id").indices.values():
        values, axes = linalg.eigh(maker[np.ix_(rows, rows)])
        root = axes * np.where(values > 1e-9, np.abs(values) + 1e-300, np.inf) ** -0.5 @ axes.T
        columns.append(maker[:, rows] @ root @ inverse[model.exog_names.index("treated"), rows])
    gram = np.inner(columns, columns)
    expected = np.linalg.norm(columns @ model.endog), np.trace(gram) ** 2 / (gram**2).sum()
    np.testing.assert_allclose(table.loc[0, ["se", "df"]].tolist(), expected, rtol=1e-7)


def test_the_default_is_the_weighted_mean_of_the_periods_differences(design):
    frame = endline(design)
    means, sizes = (frame.pivot_table("y", "period", "treated", it).dropna() for it in ("mean", "count"))
    expected = np.average(means[1] - means[0], weights=sizes.prod(axis=1) / sizes.sum(axis=1))
    for estimator in (None, "difference"):
        result = igr.analyze(design, 7, frame, outcome="y", by="id", period="period", estimator=estimator)
        assert result.estimate == pytest.approx(expected)


@pytest.mark.parametrize("mechanism", [igr.SteppedWedge(3), igr.SteppedWedge(6), CROSSOVER])
@pytest.mark.parametrize("options", [{}, {"estimator": "ols"}, {"studentize": True}, {"covariates": "x"}])
def test_size_and_coverage_hold_over_every_allocation_under_a_time_trend(mechanism, options):
    random, study = np.random.default_rng(3), numbered(6, x=[1, 4, 2, 8, 5, 7])
    pool = igr.Pool(study, mechanism, {"x": igr.RaabButcher("x")}, seed=1)
    design = pool.restrict(igr.Top(min(pool.size, 100)))
    baseline = random.exponential(size=(6, design.schedule.shape[1])) + random.normal(size=(6, 1))
    null, shifted = (
        igr.simulate(design, igr.Additive(baseline, effect, trend=5), alpha=0.1, **options).table
        for effect in (0, 2)
    )
    assert 0.05 < null["rejection"][0] <= 0.1 + 1e-9
    assert shifted["truth"][0] == pytest.approx(2)
    assert shifted["coverage"][0] >= 0.9 - 1e-9


def test_a_simulated_run_is_what_analyze_gives(design):
    baseline = np.random.default_rng(0).normal(size=(6, 4))
    frame = endline(design, people=1)
    frame["y"] = (
        baseline[list(map(design.ids.index, frame["id"])), frame["period"] - 1] + 2 * frame["treated"]
    )
    expected = igr.analyze(design, 7, frame.eval("y = y + period ** 2"), outcome="y", period="period").table
    trend, columns = np.array([1, 4, 9, 16]), ["estimate", "p_value", "low", "high"]
    for model in (
        igr.Additive(baseline, 2, trend=trend),
        {"control": baseline + trend, "treated": baseline + trend + 2},
        lambda conditions: baseline + trend + 2 * conditions,
    ):
        np.testing.assert_allclose(igr.simulate(design, model).runs.loc[[7], columns], expected[columns])


def test_noise_and_events_change_from_period_to_period():
    study = numbered(12, level=np.arange(12.0), people=[2000] * 12)
    design = igr.Pool(study, igr.SteppedWedge(4), {}, size=200, seed=1).benchmark(40)
    assert "overstates" in repr(igr.simulate(design, igr.Additive("level", 1, trend=1)))
    noisy = igr.simulate(design, igr.Additive("level", 1, trend=1, noise=2), estimator="ols", runs=400)
    schedule = design.schedule.to_numpy()[design.allocations[0]]
    centred = schedule - schedule.mean(axis=0) - schedule.mean(axis=1, keepdims=True) + schedule.mean()
    assert noisy.table["variance"][0] == pytest.approx(4 / (centred**2).sum(), rel=0.2)
    assert "overstates" not in repr(noisy)
    events = igr.Events(0.1, 1.5, measure="risk_ratio", trend=1.2)
    table = igr.simulate(design, events, trials="people", runs=20).table
    assert (table["truth"][0], table["bias"][0]) == pytest.approx((1.5, 0), abs=0.04)


@pytest.mark.parametrize(
    "labels",
    [
        [-1, 2, 10, 100],
        ["2023-11-01", "2023-12-01", "2024-01-01", "2024-02-01"],
        ["30/11/2023", "31/12/2023", "02/01/2024", "01/02/2024"],
        pd.date_range("2023-11-01", periods=4, freq="MS"),
        ["month 8", "month 9", "month 10", "Month 11"],
        ["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"],
        ["2023-11", "2023-12", "2024-01", "2024-02"],
        ["Nov 2023", "December 2023", "Jan 2024", "Feb 2024"],
    ],
    ids=lambda labels: str(labels[0]),
)
def test_periods_sort_in_time(design, labels):
    frame = endline(design, people=1)
    named = frame.assign(period=np.array(labels)[frame["period"] - 1])
    first, second = (igr.analyze(design, 7, it, outcome="y", period="period") for it in (frame, named))
    assert (second.estimate, second.p_value) == (first.estimate, first.p_value)


def test_missing_periods_are_counted_and_an_unmeasured_change_over_is_noticed():
    design = igr.Pool(numbered(12), igr.SteppedWedge(4), {}, size=400, seed=1).benchmark(200)
    frame = endline(design, people=1).sort_values(["id", "period"])
    result = igr.analyze(design, 7, frame.iloc[2:], outcome="y", period="period")
    assert "2 of 60 unit-periods" in result.notes[0]
    assert (result.arms["randomized"].sum(), result.arms["observed"].sum()) == (60, 58)
    settled = frame[frame.groupby("id")["treated"].diff() != 1]
    assert "Nominal p" in repr(igr.analyze(design, 7, settled, outcome="y", period="period"))


def test_subgroups_compliers_and_functions_work_by_period(design):
    frame = endline(design, people=8)
    frame = frame.assign(old=frame["age"] > 0, took=frame["treated"] * (frame["person"] % 2))
    options = {"outcome": "y", "by": "id", "period": "period"}
    effects = [smf.ols(FORMULAS["ols"], part).fit().params["treated"] for _, part in frame.groupby("old")]
    subgroups = igr.analyze(design, 7, frame, subgroups="old", estimator="ols", **options)
    np.testing.assert_allclose(subgroups.estimate, [*effects, effects[1] - effects[0]])
    y, took = (smf.ols(f"{it} ~ treated + C(period)", frame).fit().params["treated"] for it in ("y", "took"))
    assert igr.analyze(design, 7, frame, received="took", **options).estimate == pytest.approx(y / took)

    def third_period(y, z, rows):
        third = rows["period"].to_numpy() == 3
        return y[third & (z == 1)].mean() - y[third & (z == 0)].mean()

    expected = frame.query("period == 3").groupby("treated")["y"].mean().diff()[1]
    assert igr.analyze(design, 7, frame, estimator=third_period, **options).estimate == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("sequences", "mirror"),
    [
        ({"late": [0, 0, 1], "early": [0, 1, 1]}, [1, 0]),
        ({"a": [1, 0, 0, 1], "b": [1, 1, 0, 0], "c": [0, 1, 1, 0], "d": [0, 0, 1, 1]}, [2, 3, 0, 1]),
        ({"a": [0, 1, 1, 1], "b": [0, 0, 1, 1], "c": [0, 0, 1, 1], "d": [0, 0, 0, 1]}, [3, 2, 1, 0]),
        ({"a": [0, 1, 1], "b": [0, 0, 1], "never": [0, 0, 0]}, [2, 1, 0]),
    ],
)
def test_a_schedules_mirror_keeps_its_balance(sequences, mirror):
    study = numbered(8, x=np.random.default_rng(0).normal(size=8))
    design = igr.Pool(study, igr.SteppedWedge(sequences), {"x": igr.Mahalanobis("x")}, seed=1).restrict(
        igr.Top(20)
    )
    np.testing.assert_array_equal(design.allocations[1::2], np.array(mirror)[design.allocations[::2]])
    np.testing.assert_allclose(design.fitness[1::2], design.fitness[::2])
    assert igr.SteppedWedge(design.schedule) == igr.SteppedWedge(sequences)


def test_a_schedule_without_symmetry_has_no_mirrors():
    mechanism = igr.SteppedWedge({"a": [0, 1, 1, 1, 1], "b": [0, 0, 1, 1, 1], "c": [0, 0, 0, 0, 1]})
    pool = igr.Pool(numbered(6, x=range(6)), mechanism, {"x": igr.RaabButcher("x")}, seed=1)
    with pytest.warns(igr.IGRWarning, match="the schedule has no symmetry"):
        design = pool.restrict(igr.Top(45))
    assert not design.evaluate().summary["mirror_property"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"period": None}, "Name the column that gives each row's period"),
        (lambda it: it.query("period > 1"), {}, "has 3 periods .* the schedule has 4.*add a row"),
        (lambda it: it.assign(period=it["period"].mask(it.index == 0, 9)), {}, "has 5 periods"),
        (lambda it: it.assign(period=it["period"].mask(it.index == 0)), {}, "has gaps"),
        (lambda it: it.assign(period=it["period"].map(" abcd".__getitem__)), {}, "order of the periods"),
        (lambda it: it.assign(period="t-" + it["period"].astype(str)), {}, "order of the periods"),
        (lambda it: pd.concat([it, it[:1]]), {}, "one row for each id and period"),
        (None, {"estimator": "lin"}, "cannot compare within the periods"),
        (None, {"exposure": 0.25}, "a schedule has none"),
        (None, {"contrasts": "sequence_2 - sequence_1"}, "no contrast"),
    ],
)
def test_outcomes_that_do_not_fit_the_schedule_are_refused(design, change, options, message):
    frame = endline(design, people=1)
    with pytest.raises(igr.IGRError, match=message):
        igr.analyze(
            design, 7, change(frame) if change else frame, **{"outcome": "y", "period": "period", **options}
        )


def test_a_parallel_trial_has_no_periods_of_its_own(design):
    parallel = everything(igr.Pool(numbered(6, x=range(6)), igr.Complete(), {}))
    with pytest.raises(igr.IGRError, match="compares within periods"):
        igr.analyze(parallel, 0, endline(design), outcome="y", by="id", estimator="within_period")
    with pytest.warns(igr.IGRWarning, match="For a rise of 2% a period, write 1.02"):
        igr.Events(0.2, 0.8, measure="risk_ratio", trend=0.02)
    with pytest.raises(igr.IGRError, match="this design has none"):
        igr.simulate(parallel, igr.Additive("x", trend=1))
    with pytest.raises(igr.IGRError, match="Give one for each of the schedule's 4 periods"):
        igr.simulate(design, igr.Additive(range(6), trend=[1, 2]))


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        (1, "at least 2"),
        (7, "7 sequences but only 6 units"),
        ([[0, 1], [0, 0]], "must be a count, or a dict"),
        ({"a": [0, 1], "b": [0, 0, 1]}, "have 2, 3 periods"),
        ({"a": [0, 1], "b": [0, None]}, "holds None"),
        ({"a": [0, 1], "b": [0, 1]}, "passing of time"),
    ],
)
def test_bad_sequences_are_refused_with_a_remedy(sequences, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Pool(numbered(6), igr.SteppedWedge(sequences), {})
