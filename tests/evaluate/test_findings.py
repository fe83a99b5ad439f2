"""Sound designs raise no alarm, and each fault is caught."""

import numpy as np
import pytest

import igr_rs as igr

pytestmark = pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")

FIVE = ["location", "inciis", "uptodateonimmunizations", "hispanic", "incomecat"]
EARNINGS = ["age", "educ", "black", "re74", "re75"]
WAVE = {str(unit): ("control", "treated")[unit % 2] for unit in range(1, 400)}
COUNTIES = ("dickinson/counties.csv", {"id": "county"})
WORKERS = ("lalonde/units.csv", {"id": "id"})
SOUND = {
    "listed": (*COUNTIES, igr.Complete(), igr.RaabButcher(FIVE), 20_000, 1288),
    "listed blocks": (*COUNTIES, igr.Complete(blocks="location"), igr.Mahalanobis(FIVE[1:4]), 20_000, 500),
    "pairs": (
        "achievement_awards/units.csv",
        {"cluster": "school_id"},
        igr.Complete(blocks="pair"),
        igr.Mahalanobis(["lagscore", "sex", "father_ed"]),
        20_000,
        500,
    ),
    "three arms": (
        "star/units.csv",
        {"id": "id"},
        igr.Complete(3, "schoolidk"),
        igr.SMD(["birth"]),
        600,
        150,
    ),
    "twenty arms": (*WORKERS, igr.Complete(20), igr.Mahalanobis(["age"]), 500, 400),
    "unequal": (*WORKERS, igr.Complete({"c": 4, "t": 1}), igr.Mahalanobis(EARNINGS), 3000, 100),
    "bernoulli": (*WORKERS, igr.Bernoulli(), igr.SMD(EARNINGS), 3000, 40),
    "second wave": (*WORKERS, igr.Complete(fixed=WAVE), igr.Mahalanobis(EARNINGS), 3000, 200),
}


def found(design, level="warning", **options):
    return {it.code: it.message for it in design.evaluate(**options).findings if it.level == level}


def study_of(count, **more):
    rng = np.random.default_rng(count)
    return igr.Study(
        {"id": range(count), "x": rng.normal(size=count), "half": np.arange(count) % 2, **more}, id="id"
    )


def design_of(study, metric, m=200, mechanism=None, size=5000, **options):
    pool = igr.Pool(study, mechanism or igr.Complete(), {"metric": metric}, size=size, seed=1)
    return pool.restrict(igr.Top(m), **options)


@pytest.mark.parametrize("case", SOUND)
def test_sound_designs_on_real_data_raise_no_alarm(data, case):
    path, reading, mechanism, metric, size, m = SOUND[case]
    study = igr.Study(data / path, **reading)
    for seed in range(3):
        assert (
            found(igr.Pool(study, mechanism, {"b": metric}, size=size, seed=seed).restrict(igr.Top(m))) == {}
        )


def test_groups_and_calipers_raise_no_alarm(data):
    groups = igr.GroupFormation("man", [0.3, 0.5, 0.7])
    assert (
        found(design_of(igr.datasets.classrooms(1), igr.Mahalanobis(["age", "homework"]), 500, groups)) == {}
    )
    study = igr.Study(data / COUNTIES[0], id="county")
    pool = igr.Pool(study, igr.Complete(), {"rural": igr.MeanDifference("location", total=True)}, seed=1)
    assert found(pool.restrict(igr.Threshold(np.inf), igr.Fitness(require={"rural": (None, 5)}))) == {}


@pytest.mark.slow_except(count=[8])
@pytest.mark.parametrize(
    ("count", "arms", "m"), [(8, 2, 10), (12, 3, 12), (30, 2, 16), (300, 2, 30), (60, 6, 60)]
)
def test_chance_in_a_small_set_is_not_blamed_on_the_restriction(count, arms, m):
    study = study_of(count)
    for seed in range(15):
        noise = igr.Custom(
            lambda rows, seed=seed: np.sin(1e3 * (rows @ np.sqrt(np.arange(count) + seed + 2)))
        )
        design = igr.Pool(study, igr.Complete(arms), {"noise": noise}, size=500, seed=seed).restrict(
            igr.Top(m)
        )
        assert set(found(design)) == {"too_few_allocations"}


def test_the_papers_first_iteration_is_coarse_and_its_last_is_sound():
    study, balance = igr.datasets.schools(1), igr.Mahalanobis(["x1", "x2"])
    first, last = (
        igr.Pool(study, igr.Complete(), {"balance": balance, "spillover": metric}, seed=1)
        for metric in (igr.InvMinDistance(), igr.FracExposed())
    )
    assert "'spillover' is coarse" in found(first.restrict(igr.Top(500)))["coarse_metric"]
    assert found(last.restrict(igr.Top(500), {"balance": 0.25, "spillover": 0.75})) == {}
    searched = last.refine(swaps=500, keep=100).restrict(igr.Top(200))
    assert "similar_allocations" in found(searched)


@pytest.mark.parametrize("metric", [igr.Mahalanobis(["half"]), igr.MeanDifference("half"), igr.SMD(["half"])])
def test_a_metric_that_the_blocks_fix_is_constant(metric):
    assert "constant_metric" in found(design_of(study_of(40), metric, mechanism=igr.Complete(blocks="half")))


@pytest.mark.parametrize("mirrors", ["all", "joint", "good", "none"])
def test_heavy_ties_at_the_cut(mirrors):
    assert (
        "picked 100%"
        in found(design_of(study_of(40), igr.MeanDifference("half"), mirrors=mirrors))["ties_at_cut"]
    )
    assert "ties_at_cut" not in found(design_of(study_of(40), igr.MeanDifference("x"), mirrors=mirrors))


def test_too_few_allocations_depends_on_mirrors_and_alpha():
    study, metric = study_of(40), igr.MeanDifference("x")
    assert "0.0526" in found(design_of(study, metric, 38))["too_few_allocations"]
    assert "too_few_allocations" not in found(design_of(study, metric, 38, mirrors="none"))
    assert set(found(design_of(study, metric, 40), "note")) == {"coarse_p_values"}
    assert "too_few_allocations" in found(design_of(study, metric, 100), alpha=0.01)
    whole, arms = design_of(study_of(6), metric, 20).evaluate().findings
    assert arms.code == "small_arms"
    assert "only 20 allocations in all" in whole.remedy


@pytest.mark.parametrize("count", [20, 3000])
@pytest.mark.parametrize(("sign", "code"), [(1, "always_together"), (-1, "never_together")])
def test_one_locked_pair_is_found_among_few_or_many_units(count, sign, code):
    locked = igr.Custom(
        lambda rows: sign * (rows[:, 3] != rows[:, 17]) + 1e-3 * np.sin(rows @ np.arange(count))
    )
    warned = found(design_of(study_of(count), locked, size=1000))
    assert set(warned) == {code}
    assert "1 pair" in warned[code]
    assert "'17' and '3'" in warned[code]


def test_a_nearly_fixed_unit_and_missing_mirrors():
    favoured = igr.Custom(lambda rows: rows[:, 5] + 1e-3 * np.sin(rows @ np.sqrt(np.arange(30))))
    warned = found(design_of(study_of(30), favoured, mirrors="none"))
    assert set(warned) == {"nearly_fixed", "no_mirrors"}
    assert "1 unit ('5')" in warned["nearly_fixed"]
    assert found(design_of(study_of(30), favoured)) == {}


def test_weights_that_give_a_metric_away_are_noted():
    metrics = {"near": igr.MeanDifference("x"), "far": igr.Contrast("x")}
    design = igr.Pool(study_of(40), igr.Complete(), metrics, size=2000, seed=1).restrict(
        igr.Top(200), {"near": 0.1, "far": 0.9}
    )
    assert "'near'" in found(design, "note")["trade_off"]


def test_a_set_made_elsewhere_gets_what_applies(data):
    design = igr.Design.from_cvcrand(
        igr.Study(data / COUNTIES[0], id="county"), data / "dickinson/cvcrand_space.csv"
    )
    assert found(design) == {}
    assert set(found(design, "note")) == {"no_mirrors"}  # One row of 1,287 lacks its mirror.
    rows = np.random.default_rng(0).integers(2, size=(300, 30))
    rows[:, 0], rows[:, 2] = 1, rows[:, 1]
    assert set(found(igr.Design.from_allocations(study_of(30), rows))) >= {"nearly_fixed", "always_together"}
