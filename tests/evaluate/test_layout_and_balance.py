"""Findings on small arms, on blocks of one, and on covariates that the restriction unbalances."""

import numpy as np
import pytest
from scipy import stats

import igr_rs as igr
from made_up import numbered


def findings(design, **options):
    return {it.code: it for it in design.evaluate(**options).findings}


def balanced(study, mechanism, m=200):
    pool = igr.Pool(study, mechanism, {"x": igr.MeanDifference("x")}, size=2000, seed=1)
    return pool.restrict(igr.Top(m), mirrors="none")


def test_limiting_spillover_unbalances_the_columns_that_mann_whitney_finds():
    study = igr.datasets.schools(1)
    metrics = {"balance": igr.Mahalanobis(["x1", "x2"]), "spillover": igr.FracExposed()}
    pool = igr.Pool(study, igr.Complete(), metrics, size=10**6, seed=1)
    design = pool.restrict(igr.Top(500), {"balance": 0.75, "spillover": 0.25})
    (finding,) = design.evaluate().findings
    assert (finding.code, finding.level) == ("worse_balance", "note")
    assert "add them to a balance metric" in finding.remedy
    unrestricted, named = pool.benchmark(2000), []
    for column in design.evaluate().balance.index:
        metric = igr.SMD(column, reduce="max")
        ours, theirs = (igr.score(study, metric, it.allocations).round(6) for it in (design, unrestricted))
        larger = stats.mannwhitneyu(ours, theirs).statistic / len(ours) / len(theirs)
        assert (repr(column) in finding.message) == (larger > 2 / 3)
        named += [column] * (repr(column) in finding.message)
    assert named == ["settlement", "lon"]
    assert not pool.restrict(igr.Top(500), {"balance": 1}).evaluate().findings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mechanism", "m"),
    [(igr.Complete(), 10), (igr.Complete(3), 60), (igr.Complete(blocks="half"), 40), (igr.Bernoulli(), 200)],
)
def test_chance_unbalances_none_of_hundreds_of_columns(mechanism, m):
    rng = np.random.default_rng(m)
    columns = {f"n{k}": rng.standard_t(2, 60) for k in range(200)}
    columns |= {f"rare{k}": rng.permutation(60) < 1 + k % 5 for k in range(100)} | {"half": np.arange(60) % 2}
    study, noise = numbered(60, **columns), igr.Custom(lambda rows: np.sin(1e3 * rows @ np.arange(60) ** 0.5))
    for seed in range(3):
        design = igr.Pool(study, mechanism, {"noise": noise}, size=1000, seed=seed).restrict(igr.Top(m))
        assert "worse_balance" not in findings(design, covariates=list(columns))


def test_imbalance_that_a_contrast_asks_for_is_no_finding_but_its_side_effect_is():
    x = numbered(40).units["x"].to_numpy()
    pool = igr.Pool(numbered(40, twin=x**3), igr.Complete(), {"far": igr.Contrast("X")}, size=2000, seed=1)
    assert "leaves 'twin' less" in findings(pool.restrict(igr.Top(200)))["worse_balance"].message


@pytest.mark.parametrize(("pairs", "alone"), [(0, 30), (9, 2), (10, 10)])
def test_many_blocks_of_one_get_a_warning_and_a_finding(pairs, alone):
    count = 2 * pairs + alone
    study = numbered(count, block=[*range(pairs), *range(pairs + alone)])
    with pytest.warns(igr.IGRWarning, match=f"{alone} of the {count} units .* alone in .*'block'") as caught:
        design = balanced(study, igr.Complete(blocks="block"))
    finding = findings(design)["blocks_of_one"]
    assert [str(it.message) for it in caught] == [f"{finding.message} {finding.remedy}"]


@pytest.mark.parametrize(("pairs", "alone"), [(4, 1), (20, 0), (20, 2)])
def test_a_few_leftover_ids_get_neither(pairs, alone):
    study = numbered(2 * pairs + alone, block=[*range(pairs), *range(pairs + alone)])
    assert "blocks_of_one" not in findings(balanced(study, igr.Complete(blocks="block"), 20))


def test_only_the_new_wave_counts_towards_blocks_of_one():
    wave = {str(unit): unit % 2 for unit in range(12)}
    paired = numbered(24, block=[*range(12), *range(12, 18), *range(12, 18)])
    assert "blocks_of_one" not in findings(balanced(paired, igr.Complete(blocks="block", fixed=wave), 20))
    with pytest.warns(igr.IGRWarning, match="12 of the 12 units"):
        design = balanced(numbered(24, block=[*range(12)] * 2), igr.Complete(blocks="block", fixed=wave))
    assert "12 of the 12 units" in findings(design)["blocks_of_one"].message


@pytest.mark.parametrize(
    ("count", "mechanism", "expected"),
    [
        (12, igr.Complete(list("abcd")), "arms 'a', 'b', 'c', 'd' have only 3 units."),
        (22, igr.Complete({"usual": 10, "new": 1}), "arm 'new' has only 2 units."),
        (10, igr.Complete(3), "on average"),
        (12, igr.Complete(3), None),
        (12, igr.GroupFormation("half", [0, 0.5, 1]), None),
    ],
)
def test_arms_of_two_or_three_ids(count, mechanism, expected):
    finding = findings(balanced(numbered(count, half=np.arange(count) % 2), mechanism)).get("small_arms")
    assert finding is None if expected is None else expected in finding.message


def test_an_arm_is_as_small_as_its_number_of_clusters():
    study = igr.Study({"x": np.sqrt(np.arange(600)), "school": np.arange(600) % 6}, cluster="school")
    assert "only 3 clusters" in findings(balanced(study, igr.Complete(), 20))["small_arms"].message
    rows = balanced(study, igr.Complete(), 20).allocations
    assert "small_arms" in findings(igr.Design.from_allocations(study, rows))
