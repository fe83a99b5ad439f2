"""Designs for trials that another tool drew."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr

TABLE = {"id": list("hgfedcba"), "site": list("xxxyyyyy"), "arm": [1, 0, 0, 1, 1, 0, 1, 1]}
STUDY = igr.Study(TABLE, id="id")
BY_SITE = igr.Complete(blocks="site")


def distribution(design):
    return dict(zip(map(tuple, design.allocations.tolist()), design.probabilities, strict=True))


def test_default_arms_keep_each_blocks_counts():
    design = igr.Design.from_trial(STUDY, BY_SITE, "arm")
    rows = [z for z in itertools.product((0, 1), repeat=8) if (sum(z[:3]), sum(z[3:])) == (1, 4)]
    assert distribution(design) == pytest.approx(dict.fromkeys(rows, 1 / 15))
    assert (design.allocations[design.drawn].tolist(), design.seed) == (TABLE["arm"], None)
    assert design.arms == ["control", "treated"]


def test_a_small_space_is_listed_with_its_probabilities():
    design = igr.Design.from_trial(STUDY, igr.Bernoulli({"control": 3, "treated": 1}), "arm")
    odds = {z: 3 ** (8 - sum(z)) for z in itertools.product((0, 1), repeat=8) if 0 < sum(z) < 8}
    assert distribution(design) == pytest.approx({z: it / sum(odds.values()) for z, it in odds.items()})


SMALL = igr.Study({"site": list("xxyyy"), "kind": [0, 0, 1, 1, 1]})
LIST = [[0, 1, 0, 1, 1]] * 5 + [[1, 0, 0, 1, 0]] * 2 + [[1, 1, 0, 0, 0], [0, 0, 0, 1, 1], [0, 0, 1, 1, 1]]
MECHANISMS = {
    "coins": igr.Bernoulli(),
    "unequal coins": igr.Bernoulli({"control": 3, "treated": 1}),
    "counts kept": BY_SITE,
    "leftovers": igr.Complete(["a", "b"], "site"),
    "unequal leftovers": igr.Complete({"a": 3, "b": 1}),
    "unequal leftovers in blocks": igr.Complete({"a": 2, "b": 1}, "site"),
    "three arms": igr.Complete(3),
    "an earlier wave": igr.Complete({"a": 2, "b": 1}, "site", fixed={"2": "b"}),
    "a list with repeats": igr.Listed(LIST),
}


@pytest.mark.slow_except(name=["unequal coins"])
@pytest.mark.parametrize("name", MECHANISMS)
def test_given_the_set_the_observed_row_has_its_stated_probability(name):
    """Then a randomized p-value is uniform, whatever the statistic: here, one that favours the likely rows."""
    whole = igr.Pool(SMALL, MECHANISMS[name], {}).benchmark(10_000)
    rng, runs, p_values = np.random.default_rng(1), 600, []
    scores = rng.normal(size=5)
    for seed, row in enumerate(rng.choice(len(whole), runs, p=whole.probabilities)):
        design = igr.Design.from_trial(SMALL, MECHANISMS[name], whole.allocations[row], size=4, seed=seed)
        assert design.allocations[design.drawn].tolist() == whole.allocations[row].tolist()
        assert distribution(design).keys() <= distribution(whole).keys()
        statistic = design.allocations @ (10 + scores)
        own = statistic[design.drawn]
        p_values.append(design.probabilities @ ((statistic > own) + rng.random() * (statistic == own)))
    distance = np.abs(np.sort(p_values) - (np.arange(runs) + 0.5) / runs).max()
    assert distance < 1.95 / math.sqrt(runs)  # Kolmogorov's 0.001 point.


def test_a_sample_has_the_size_and_mirrors_and_can_be_made_again():
    study, arms = igr.Study({"x": range(30)}), [0, 1] * 15
    design = igr.Design.from_trial(study, igr.Complete(), arms, size=500)
    assert len(design) == 500
    assert (design.allocations.mean(axis=0) == 0.5).all()
    assert f"seed {design.seed}>" in repr(pickle.loads(pickle.dumps(design)))
    again = igr.Design.from_trial(study, igr.Complete(), arms, size=500, seed=design.seed)
    assert again.allocations.tolist() == design.allocations.tolist()


def test_the_order_of_the_rows_changes_nothing():
    frame = pd.DataFrame(TABLE)
    designs = [
        igr.Design.from_trial(igr.Study(rows, id="id"), BY_SITE, "arm", size=6, seed=1)
        for rows in (frame, frame[::-1])
    ]
    assert designs[0].allocations.tolist() == designs[1].allocations[:, ::-1].tolist()


def test_the_design_knows_its_blocks_and_can_be_evaluated():
    study = igr.Study({"site": list("xy") * 12, "arm": [0, 0, 1, 1] * 6})
    design = igr.Design.from_trial(study, BY_SITE, "arm", size=400, seed=1)
    assert design.suggest_plan("y")["covariates"] == ["site"]
    assert design.evaluate().summary["allocations"] == 400


def test_groups_and_samplers():
    study, groups = igr.Study({"woman": [0, 1] * 8}), igr.GroupFormation("woman", [0.25, 0.75])
    row = igr.Pool(study, groups, {}, size=10, seed=1).benchmark(2).allocations[0]
    design = igr.Design.from_trial(study, groups, row, size=50, seed=1)
    assert (len(design), design.allocations[design.drawn].tolist()) == (50, row.tolist())
    with pytest.raises(igr.IGRError, match=r"the stratum woman = 0 has 1 in 'control at 0.25'"):
        igr.Design.from_trial(study, groups, np.roll(row, 1))
    constant = igr.Sampler(lambda rng, count: [[0, 0, 1, 1, 1]] * count)
    design = igr.Design.from_trial(SMALL, constant, [1, 1, 1, 0, 0], size=10)
    assert design.probabilities.tolist() == [0.1, 0.9]


@pytest.mark.parametrize(
    "observed",
    [
        TABLE["arm"],
        np.array(TABLE["arm"], bool),
        np.array(TABLE["arm"], float),
        [["no", "yes"][arm] for arm in TABLE["arm"]],
        dict(sorted(zip(TABLE["id"], TABLE["arm"], strict=True))),
        pd.Series(TABLE["arm"], TABLE["id"]).sort_index(),
        pd.Series(TABLE["arm"], range(8, 0, -1)),
    ],
)
@pytest.mark.parametrize("mechanism", [BY_SITE, igr.Bernoulli()])
def test_every_form_of_the_arms_reads_alike(observed, mechanism):
    design = igr.Design.from_trial(STUDY, mechanism, observed)
    assert (design.arms, design.allocations[design.drawn].tolist()) == (["control", "treated"], TABLE["arm"])


def test_a_series_of_numeric_ids_goes_by_id_unless_they_could_be_rows():
    study = igr.Study({"id": [13, 12, 11, 10]}, id="id")
    design = igr.Design.from_trial(study, igr.Complete(), pd.Series({10: 1, 11: 0, 12: 0, 13: 0}))
    assert design.allocations[design.drawn].tolist() == [0, 0, 0, 1]
    with pytest.raises(igr.IGRError, match="ids or row numbers"):
        igr.Design.from_trial(
            igr.Study({"id": [3, 2, 1, 0]}, id="id"), igr.Complete(), pd.Series([1, 0, 0, 0])
        )


def test_clusters_take_an_arm_each_or_one_for_each_row():
    study = igr.Study({"school": list("bbaacd")}, cluster="school")
    for observed in ([1, 0, 0, 1], [1, 1, 0, 0, 0, 1]):
        design = igr.Design.from_trial(study, igr.Complete(), observed)
        assert design.allocations[design.drawn].tolist() == [1, 0, 0, 1]
    with pytest.raises(igr.IGRError, match="more than one arm for the ids 'b'"):
        igr.Design.from_trial(study, igr.Complete(), [1, 0, 0, 0, 0, 1])


def test_the_control_is_named_or_recognized_or_else_a_warning():
    def arms(labels, **options):
        return igr.Design.from_trial(STUDY, igr.Complete(), labels * 4, **options).arms

    assert arms(["Drug", "Placebo"]) == ["Placebo", "Drug"]
    assert arms(["new", "old"], control="old") == ["old", "new"]
    assert arms([0, 1], control=1) == ["1", "0"]
    with pytest.warns(igr.IGRWarning, match="'new', 'old', the first is taken as the control"):
        assert arms(["old", "new"]) == ["new", "old"]


@pytest.mark.parametrize(
    ("mechanism", "observed", "options", "message"),
    [
        (
            igr.Complete(["a", "b"], "site"),
            "arm",
            {},
            "block site = y has 1 in 'a', 4 in 'b', where the ratio 1:1 gives 2 or 3, 2 or 3. .* leave `arms` out",
        ),
        (igr.Complete(["a", "b"], "site"), [1, 1, 0, 1, 1, 1, 0, 0], {}, "the trial has 3 in 'a', 5 in 'b'"),
        (igr.Complete({"control": 3, "treated": 1}), "arm", {}, "ratio 3:1 gives 6, 2"),
        (igr.Complete(fixed={"h": "control"}), "arm", {}, "ids 'h' are not in the arms that `fixed`"),
        (igr.Bernoulli(3), "arm", {}, "nobody is in the arm 'treated_2'"),
        (igr.Bernoulli(), "site", {}, "has the arm 'x', but the mechanism's arms are 'control', 'treated'"),
        (igr.Bernoulli(), "arm", {"control": 1}, "leave `control` out"),
        (igr.Listed([[0, 1] * 4] * 3), "arm", {}, "not in the list"),
        (igr.Listed([[0, 1] * 4] * 3), "arm", {"size": 2}, "not in the list"),
        (BY_SITE, "site", {"control": "x"}, "wholly in one arm.*`cluster`"),
        (BY_SITE, "arm", {"control": "usual"}, "no id is in that arm"),
        (BY_SITE, "arms", {}, "Did you mean 'arm'"),
        (BY_SITE, [1] * 8, {}, "Every id is in the arm '1'"),
        (BY_SITE, [0, 1], {}, "has 2 arms. Give one for each of the study's 8 ids"),
        (BY_SITE, [None, *TABLE["arm"][1:]], {}, "no arm for the ids 'h'"),
        (BY_SITE, {"a": 0, "b": 1}, {}, "no arm for the ids 'c'"),
        (BY_SITE, {"A": 0}, {}, "does not randomize: 'A'.*letter case"),
        (BY_SITE, pd.DataFrame(TABLE), {}, "not a DataFrame"),
        (BY_SITE, "arm", {"size": 1}, "at least 2"),
        (None, "arm", {}, r"such as Complete\(\)"),
    ],
)
def test_a_fault_is_named_with_its_remedy(mechanism, observed, options, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Design.from_trial(STUDY, mechanism, observed, **options)


def test_an_allocation_outside_a_benchmark_points_here():
    study = igr.Study({"id": range(30), "y": range(30)}, id="id")
    benchmark = igr.Pool(study, igr.Complete(), {}, size=10, seed=1).benchmark(10)
    with pytest.raises(igr.IGRError, match=r"Design\.from_trial"):
        igr.analyze(benchmark, {id: id % 2 for id in range(30)}, study.units, outcome="y")


def test_star_keeps_every_schools_class_sizes(data):
    pupils = pd.read_csv(data / "star" / "units.csv")
    study = igr.Study(pupils, id="id")
    design = igr.Design.from_trial(
        study, igr.Complete(blocks="schoolidk"), "stark", size=20, control="regular"
    )
    for row in design.allocations:
        counts = pd.crosstab(pupils.schoolidk, np.array(design.arms)[row])
        assert (counts == pd.crosstab(pupils.schoolidk, pupils.stark)).all(axis=None)
