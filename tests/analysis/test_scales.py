"""Win probabilities, ratios of means and standardized effects."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import igr_rs as igr

EFFECTS = ["win_probability", "mean_ratio", "standardized"]


def design_of(count, mechanism=None, size=200, **columns):
    study = igr.Study({"id": range(count), **columns}, id="id")
    return igr.Pool(study, mechanism or igr.Complete(), {}, size=4 * size, seed=1).benchmark(size)


def arms_of(design):
    return pd.Series(design.allocations[0], design.ids)[design.study.ids].to_numpy()


def analyse(design, values, effect, **options):
    rows = {"id": range(len(values)), "y": values}
    return igr.analyze(design, 0, rows, outcome="y", effect=effect, **options)


def wins(first, second):
    return stats.mannwhitneyu(first, second).statistic / len(first) / len(second)


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    x = rng.normal(size=120)
    design = design_of(120, x=x, sex=rng.choice(["f", "m"], 120), w=rng.integers(1, 4, 120))
    treated = arms_of(design) == 1
    return design, treated, np.exp(0.5 * treated + 0.4 * x + 0.4 * rng.normal(size=120))


def test_streptomycin_from_numbers_or_words(data):
    (path,) = (data / "streptomycin").glob("*.csv")
    study = igr.Study(path, id="patient_id")
    design = igr.Design.from_trial(
        study, igr.Complete({"Control": 52, "Streptomycin": 55}), "arm", size=500, seed=1
    )
    levels = sorted(set(pd.read_csv(path)["radiologic_6m"]))
    for options in ({"outcome": "rad_num"}, {"outcome": "radiologic_6m", "levels": levels}):
        result = igr.analyze(design, design.drawn, path, effect="win_probability", **options)
        assert result.estimate == pytest.approx(0.748951, abs=1e-6)
        assert 0.6 < result.interval[0] < result.interval[1] < 0.85


def test_a_win_probability_has_the_error_of_brunner_and_munzel(trial):
    design, treated, y = trial
    y = y.round()
    row = analyse(design, y, "win_probability").table.iloc[0]
    assert row["estimate"] == pytest.approx(wins(y[treated], y[~treated]))
    reference = stats.brunnermunzel(y[~treated], y[treated]).statistic
    assert (row["estimate"] - 0.5) / row["se"] == pytest.approx(reference)


def test_its_test_is_wilcoxons():
    design, y = design_of(10, size=252), np.random.default_rng(1).normal(size=10)
    treated = arms_of(design) == 1
    for side in ("two-sided", "greater", "less"):
        exact = stats.mannwhitneyu(y[treated], y[~treated], alternative=side, method="exact").pvalue
        assert analyse(design, y, "win_probability", alternative=side).p_value == pytest.approx(exact)


def test_weights_count_as_repeats_and_subgroups_stand_alone(trial):
    design, treated, y = trial
    units = design.study.units
    first, second = (y[rows].repeat(units["w"][rows]) for rows in (treated, ~treated))
    assert analyse(design, y, "win_probability", weights="w").estimate == pytest.approx(wins(first, second))
    each = [wins(y[treated & (units["sex"] == sex)], y[~treated & (units["sex"] == sex)]) for sex in "fm"]
    table = analyse(design, y, "win_probability", subgroups="sex").table
    assert table["estimate"].tolist() == pytest.approx([*each, each[1] - each[0]])
    assert table["se"][2] == pytest.approx(np.hypot(*table["se"][:2]))


def test_arms_that_do_not_overlap_or_all_tie_keep_an_interval():
    design = design_of(20)
    apart = analyse(design, np.arange(20) + 100 * arms_of(design), "win_probability")
    assert apart.estimate == pytest.approx(1)
    assert 0.5 < apart.interval[0] < 0.8 < apart.interval[1] == 1
    tied = analyse(design, np.ones(20), "win_probability")
    assert (tied.estimate, tied.p_value) == pytest.approx((0.5, 1))
    assert 0 < tied.interval[0] < 0.4 < 0.6 < tied.interval[1] < 1


def test_a_ratio_of_means_has_the_delta_methods_error_in_any_unit(trial):
    design, treated, y = trial
    first, second = y[treated], y[~treated]
    row = analyse(design, y, "mean_ratio").table.iloc[0]
    se = np.hypot(stats.sem(first) / first.mean(), stats.sem(second) / second.mean())
    assert (row["estimate"], row["se"]) == pytest.approx((first.mean() / second.mean(), se))
    squared = stats.t.ppf(0.975, 118) ** 2
    fieller = np.roots(
        [
            second.mean() ** 2 - squared * stats.sem(second) ** 2,
            -2 * first.mean() * second.mean(),
            first.mean() ** 2 - squared * stats.sem(first) ** 2,
        ]
    )
    assert analyse(design, y, "mean_ratio", interval="score").interval == pytest.approx(
        sorted(fieller), rel=0.02
    )
    assert analyse(design, 1e-6 * y, "mean_ratio").interval == pytest.approx((row["low"], row["high"]))


def test_a_ratio_is_tested_by_dividing_the_treated_outcomes_by_it(trial):
    design, treated, y = trial
    margin = analyse(design, y, "mean_ratio", null_effect=1.4)
    assert margin.p_value == pytest.approx(
        analyse(design, y / 1.4**treated, "shift", studentize=True).p_value
    )


def test_a_standardized_effect_allows_for_the_chance_in_the_sd(trial):
    design, treated, y = trial
    first, second = y[treated], y[~treated]
    sd, row = second.std(ddof=1), analyse(design, y, "standardized").table.iloc[0]
    effect, scores = (first.mean() - second.mean()) / sd, (second - second.mean()) / sd
    se = np.hypot(stats.sem(first) / sd, stats.sem(scores + effect * scores**2 / 2))
    assert (row["estimate"], row["se"]) == pytest.approx((effect, se))
    for estimator in ("ols", "lin"):
        shift, ours = (
            analyse(design, y, name, estimator=estimator, covariates="x")
            for name in ("shift", "standardized")
        )
        assert (ours.estimate, ours.p_value) == pytest.approx((shift.estimate / sd, shift.p_value))


def test_many_arms_are_compared_in_pairs_and_share_the_controls_sd():
    design = design_of(60, igr.Complete(3))
    arms = arms_of(design)
    y = np.random.default_rng(2).normal(arms, 1 + arms)
    pairs = [(y[arms == first], y[arms == second]) for first, second in ((1, 0), (2, 0), (2, 1))]
    assert analyse(design, y, "win_probability").table["estimate"].tolist() == pytest.approx(
        [wins(*pair) for pair in pairs]
    )
    table, sd = analyse(design, y, "standardized").table, y[arms == 0].std(ddof=1)
    assert table["estimate"].tolist() == pytest.approx([(a.mean() - b.mean()) / sd for a, b in pairs])
    assert table["se"][2] > np.hypot(*map(stats.sem, pairs[2])) / sd


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("mechanism", [igr.Complete(), igr.Complete(blocks="block"), igr.Complete(3)])
@pytest.mark.slow
def test_the_size_is_at_most_alpha_over_every_allocation(effect, mechanism):
    study = igr.Study({"y": [1, 2, 2.5, 7, 3, 5], "block": [0, 0, 1, 1, 1, 1]})
    design = igr.Pool(study, mechanism, {}, seed=1).benchmark(90)
    table = igr.simulate(design, igr.Additive("y"), effect=effect, alpha=0.2, contrasts="control").table
    assert (table["runs"] == len(design)).all()
    assert table["rejection"].between(0.01, 0.2 + 1e-9).all()


def test_outcomes_that_give_no_such_effect(trial):
    design, treated, y = trial
    with pytest.raises(igr.IGRError, match="never negative, but 'y' holds -0"):
        analyse(design, y - 0.5, "mean_ratio")
    with pytest.raises(igr.IGRError, match="control arm's outcomes do not vary"):
        analyse(design, np.where(treated, y, 0.1), "standardized")
    result = analyse(design, y * treated, "mean_ratio")
    assert 1 < result.interval[0] < result.estimate == result.interval[1] == np.inf
    assert any("An arm's mean is 0" in note for note in result.notes)
    for effect in EFFECTS:
        with pytest.raises(igr.IGRError, match="Leave `trials` out"):
            analyse(design, y, effect, trials="w")


def test_a_schedule_has_a_ratio_of_means_and_no_win_probability():
    design = design_of(12, igr.SteppedWedge(3), 40)
    treated = design.schedule.to_numpy()[arms_of(design)]
    rows = {
        "id": np.arange(12).repeat(4),
        "t": [1, 2, 3, 4] * 12,
        "y": ([3.5, 9, 4, 20] * 0.6**treated).ravel(),
    }
    assert igr.analyze(
        design, 0, rows, outcome="y", period="t", effect="mean_ratio"
    ).estimate == pytest.approx(0.6)
    with pytest.raises(igr.IGRError, match="passing of time"):
        igr.analyze(design, 0, rows, outcome="y", period="t", effect="win_probability")


def test_tied_ranks_point_to_the_win_probability(trial):
    design, _, y = trial
    for values, noted in ((y.round(), True), (y, False)):
        notes = analyse(design, values, "shift", estimator="rank").notes
        assert any("win_probability" in note for note in notes) == noted


@pytest.mark.slow
def test_the_report_shows_the_distribution(trial, tmp_path):
    design, treated, y = trial
    words = np.where(y > 1, "$high$", "<low>")
    analyse(design, words, "win_probability", levels=["<low>", "$high$"]).save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "The distribution of y" in page
    assert "<low>" not in page
    assert f"{np.sum(y[treated] > 1)} ({np.mean(y[treated] > 1):.1%})" in page
    analyse(design, y, "win_probability").save(tmp_path / "b.html")
    assert "Median (quartiles)" in (tmp_path / "b.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("model", "effect", "truth"),
    [
        (igr.Events([10, 20, 40, 30], 0.65, measure="win_probability", icc=0.1), None, 0.65),
        (igr.Events(500, 1.3, measure="mean_ratio", cv=0.5, icc=0.1), None, 1.3),
        (igr.Additive(np.zeros(120), 1, noise=2), "win_probability", stats.norm.cdf(1 / 8**0.5)),
        (igr.Additive(np.zeros(120), 1, noise=2), "standardized", 0.5),
    ],
)
def test_a_model_knows_its_truth(trial, model, effect, truth):
    row = igr.simulate(trial[0], model, effect=effect, runs=40).table.iloc[0]
    assert row["truth"] == pytest.approx(truth, abs=1e-4)
    assert abs(row["bias"]) < 3 * row["bias_error"]


@pytest.mark.slow
@pytest.mark.parametrize("effect", EFFECTS)
def test_a_plan_with_levels_is_rehearsed_without_findings(effect):
    design = design_of(40, size=60)
    rehearsal = design.rehearse(design.suggest_plan("y", effect=effect, levels=["no", "yes"]))
    assert not rehearsal.findings
    assert rehearsal.table["coverage"].min() > 0.85


def test_a_model_of_a_scale_refuses_what_it_cannot_give(trial):
    with pytest.raises(igr.IGRError, match="lists the controls' shares"):
        igr.Events(0.3, 0.6, measure="win_probability")
    with pytest.raises(igr.IGRError, match=r"between 0\.25 and 0\.75"):
        igr.simulate(trial[0], igr.Events([1, 1], 0.8, measure="win_probability"))
    with pytest.raises(igr.IGRError, match="only as a win probability"):
        igr.simulate(trial[0], igr.Events([1, 1], 0.6, measure="win_probability"), effect="shift")


def test_blocks_with_their_own_ratios_do_not_bias_a_win_probability():
    block = np.arange(160) // 80
    study = igr.Study({"id": range(160), "block": block}, id="id")
    ratios = {0: {"control": 3, "treated": 1}, 1: {"control": 1, "treated": 3}}
    design = igr.Pool(study, igr.Complete(blocks="block", ratios=ratios), {}, size=200, seed=1).benchmark(50)
    y = 3 * block + np.random.default_rng(0).normal(size=160)
    model = igr.Additive(y, 1)
    row = igr.simulate(
        design, model, effect="win_probability", estimator="ols", covariates="block"
    ).table.iloc[0]
    assert row["truth"] == pytest.approx(wins(y + 1, y))
    assert abs(row["bias"]) < 0.015


def test_a_spec_lists_the_shares_of_a_scale(tmp_path):
    pd.DataFrame({"id": range(20), "x": range(20)}).to_csv(tmp_path / "units.csv", index=False)
    settings = {
        "study": {"units": "units.csv", "id": "id"},
        "format": 1,
        "mechanism": {"type": "Complete"},
        "metrics": {"x": {"type": "SMD", "columns": ["x"]}},
        "pool": {"seed": 1, "size": 200},
        "restrict": {"rule": {"type": "Top", "m": 50}},
        "simulate": {"runs": 5, "model": {"rate": [1, 2, 1], "effect": 0.6, "measure": "win_probability"}},
    }
    assert igr.Spec(settings, folder=tmp_path).simulate().table["truth"][0] == pytest.approx(0.6)
