"""One set of invariants over all mechanisms, and the faults that other tools have had."""

from itertools import product
from math import comb, factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import igr_rs as igr
from made_up import everything, numbered, rows_of


def listing(study, mechanism, size=10**6):
    pool = igr.Pool(study, mechanism, {}, size=size, seed=1)
    assert pool.exhaustive
    design = everything(pool)
    assert len(design) == pool.size
    return design


def draws(study, mechanism, size, seed=1):
    """Every candidate of a sampled pool, repeats included."""
    seen = []
    spy = igr.Custom(lambda z: seen.append(z) or np.zeros(len(z)))
    assert not igr.Pool(study, mechanism, {"spy": spy}, size=size, seed=seed).exhaustive
    return np.vstack(seen)


def chances(design):
    return np.array([design.probabilities @ (design.allocations == arm) for arm in range(len(design.arms))])


def blocked(*sizes):
    block = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sizes)), sizes))
    return numbered(len(block), block=block), block


def assert_within_one_of_quotas(z, block, ratios):
    for members in [block >= 0, *(block == level for level in np.unique(block))]:
        for arm, ratio in enumerate(ratios):
            assert (
                np.abs((z[:, members] == arm).sum(1) - members.sum() * ratio / sum(ratios)).max() < 1 - 1e-9
            )


def arms_of(ratios):
    return {f"arm{index}": ratio for index, ratio in enumerate(ratios)}


@pytest.mark.filterwarnings("ignore:.* alone in their blocks:igr_rs.IGRWarning")
@given(
    sizes=st.lists(st.integers(1, 4), min_size=1, max_size=5).filter(lambda sizes: 4 <= sum(sizes) <= 9),
    ratios=st.lists(st.integers(1, 4), min_size=2, max_size=4),
)
def test_listings_keep_every_units_probabilities_and_every_quota(sizes, ratios):
    (study, block), mechanism = blocked(*sizes), igr.Complete(arms_of(ratios), blocks="block")
    if sum(sizes) * min(ratios) < sum(ratios):
        with pytest.raises(igr.IGRError, match="could be empty"):
            listing(study, mechanism)
        return
    design = listing(study, mechanism)
    assert_within_one_of_quotas(design.allocations, block, ratios)
    np.testing.assert_allclose(chances(design).T, np.tile(ratios, (len(block), 1)) / sum(ratios), rtol=1e-12)
    if len(set(ratios)) == 1:
        chance = dict(zip(map(bytes, design.allocations), design.probabilities, strict=True))
        assert [chance[bytes(z)] for z in (design.allocations + 1) % len(ratios)] == list(chance.values())


@given(
    sizes=st.lists(st.integers(1, 40), min_size=6, max_size=30).filter(lambda sizes: sum(sizes) > 80),
    ratios=st.lists(st.integers(1, 7), min_size=2, max_size=6),
)
def test_samples_keep_every_units_probabilities_and_every_quota(sizes, ratios):
    study, block = blocked(*sizes)
    z = draws(study, igr.Complete(arms_of(ratios), blocks="block"), 2000)
    assert_within_one_of_quotas(z, block, ratios)
    for arm, share in enumerate(np.divide(ratios, sum(ratios))):
        assert np.abs((z == arm).mean(0) - share).max() < 5.5 * np.sqrt(share * (1 - share) / len(z))


@pytest.mark.parametrize("ratios", [(1, 1), (2, 1), (3, 7), (1, 99), (200, 1)])
def test_large_blocks_in_two_arms_are_exchangeable_and_keep_their_quotas(backend, ratios):
    study, block = blocked(401, 7, 300, 161)
    z, share = draws(study, igr.Complete(arms_of(ratios), blocks="block"), 4000), ratios[1] / sum(ratios)
    assert_within_one_of_quotas(z, block, ratios)
    assert stats.chisquare(z.sum(0)).pvalue > 1e-4
    assert z[:, block == 1].mean() == pytest.approx(share, abs=0.005)
    # Neighbours in the core's order share words, and must be no more alike than any other pair.
    in_order = z[:, np.argsort(study.ids)][:, block[np.argsort(study.ids)] == 0]
    together = (in_order[:, 1:] * in_order[:, :-1]).sum()
    expected = (in_order.sum(1) * (in_order.sum(1) - 1)).sum() / 401
    assert abs(together - expected) < 4.5 * np.sqrt(expected)


@pytest.mark.filterwarnings("ignore:.* alone in their blocks:igr_rs.IGRWarning")
@pytest.mark.parametrize("sizes", [[128], [131], [1, 3, 5, 90], [3] * 11 + [100], [3] * 32 + [4]], ids=str)
def test_matched_pairs_are_split_by_independent_fair_coins(backend, sizes):
    study, _ = blocked(*sizes, 2)
    mechanism = igr.Complete(blocks=igr.Matched("x", exact="block"))
    z = draws(study, mechanism, 2000)
    block = np.array([*igr.Pool(study, mechanism, {}, size=2).benchmark(2).blocks.values()])
    assert_within_one_of_quotas(z, block, (1, 1))
    signs = 2.0 * z - 1
    across_blocks = (signs.T @ signs / len(z))[block[:, None] != block]
    assert np.abs(signs.mean(0)).max() < 4.5 / np.sqrt(len(z))
    # The overall total ties the odd blocks to each other, and nothing ties the pairs.
    paired = np.bincount(block)[block] == 2
    assert np.abs(across_blocks[np.outer(paired, block > 0)[block[:, None] != block]]).max() < 5 / np.sqrt(
        len(z)
    )


SMALL = {
    "uneven blocks": (blocked(3, 4, 2)[0], igr.Complete({"a": 1, "b": 2}, blocks="block")),
    "three arms": (blocked(2, 2, 4)[0], igr.Complete({"a": 1, "b": 1, "c": 2}, blocks="block")),
    "matched": (numbered(9), igr.Complete(blocks=igr.Matched("x"))),
    "coins": (numbered(5), igr.Bernoulli({"a": 1, "b": 2, "c": 2})),
    "even coins": (numbered(6), igr.Bernoulli()),
    "halves": (numbered(8), igr.Complete()),
    "groups": (numbered(8, man=[0, 1] * 4), igr.GroupFormation("man", [0.5, 0.5])),
    "ratios by block": (blocked(3, 4, 2)[0], igr.Complete(blocks="block", ratios={1: {0: 1, 1: 2}})),
    "factorial": (numbered(5), igr.Factorial(["a", "b"])),
    "stepped wedge": (blocked(3, 4)[0], igr.SteppedWedge(3, "block")),
}


@pytest.mark.slow_except(name=["uneven blocks", "coins"])
@pytest.mark.parametrize("name", SMALL)
def test_small_samples_follow_the_listing_by_chi_square(name):
    design = listing(*SMALL[name])
    place = {bytes(z): row for row, z in enumerate(design.allocations)}
    size = min(len(design) // 2, 50)
    z = np.vstack([draws(*SMALL[name], size, seed) for seed in range(300)])
    counts = np.bincount([place[bytes(row)] for row in z], minlength=len(design))
    assert stats.chisquare(counts, design.probabilities * len(z)).pvalue > 1e-3


@pytest.mark.parametrize(("n", "arms"), [(70, 2), (99, 3), (170, 2), (40_002, 3)])
def test_large_spaces_are_uniform_on_a_few_units_by_chi_square(backend, n, arms):
    z = draws(numbered(n), igr.Complete(arms), 20_000 if n < 200 else 200)
    assert ((z[:, :, None] == np.arange(arms)).sum(1) == n // arms).all()
    patterns = list(product(range(arms), repeat=3))
    expected = [
        np.prod([n // arms - pattern[:i].count(pattern[i]) for i in range(3)]) for pattern in patterns
    ]
    for units in ([0, 1, 10], [n - 1, 9, 99 % n], [31, 32, 38]):
        counts = np.bincount(z[:, units] @ arms ** np.arange(3)[::-1], minlength=len(patterns))
        assert stats.chisquare(counts, np.divide(expected, sum(expected)) * len(z)).pvalue > 1e-4


@pytest.mark.slow_except(n=[10, 16, 24])
@pytest.mark.parametrize(("n", "size"), [(10, 251), (16, 5000), (24, 30_000), (41, 400_000)])
def test_likely_repeats_are_avoided_and_the_sample_stays_fair(n, size):
    z = draws(numbered(n), igr.Complete(), size)
    assert len(np.unique(z @ 2 ** np.arange(n))) == size
    assert np.abs(z.mean(0) - 0.5).max() < 2.2 / np.sqrt(size)
    assert np.abs(np.corrcoef(z.T)[np.triu_indices(n, 1)] + 1 / n).max() < 4.8 / np.sqrt(size)


@pytest.mark.parametrize(
    ("study", "mechanism", "count"),
    [
        (numbered(16), igr.Complete(), comb(16, 8)),
        (numbered(7), igr.Complete(), 2 * comb(7, 3)),
        (numbered(7), igr.Complete(3), 3 * factorial(7) // 24),
        (numbered(35), igr.Complete({"a": 33, "b": 2}), comb(35, 2)),
        (blocked(*[2] * 6)[0], igr.Complete(blocks="block"), 2**6),
        (blocked(3, 3, 3, 3)[0], igr.Complete(blocks="block"), comb(4, 2) * 3**4),
        (blocked(4, 4)[0], igr.Complete(blocks="block", ratios={0: {"control": 3, "treated": 1}}), 4 * 6),
        (numbered(8), igr.Factorial(["a", "b"]), factorial(8) // 2**4),
        (numbered(6), igr.Factorial({"a": list("xyz"), "b": [0, 1]}), factorial(6)),
        (numbered(5), igr.SteppedWedge(4), 4 * factorial(5) // 2),
        (numbered(9), igr.Bernoulli(), 2**9 - 2),
        (numbered(6), igr.Bernoulli(3), 3**6 - 3 * 2**6 + 3),
        (numbered(8, man=[0, 1] * 4), igr.GroupFormation("man", [0.5, 0.5]), 24**2),
    ],
)
def test_a_space_is_listed_exactly_when_it_fits(study, mechanism, count):
    design = listing(study, mechanism, count)
    assert len(rows_of(design)) == count
    np.testing.assert_array_equal(design.probabilities, 1 / count)
    assert not igr.Pool(study, mechanism, {}, size=count - 1).exhaustive


def test_two_blocks_of_three_always_treat_three():
    design = listing(blocked(3, 3)[0], igr.Complete(blocks="block"))
    assert (design.allocations.sum(1) == 3).all()
    np.testing.assert_allclose(chances(design), 0.5)


def test_a_tenth_of_twelve_is_one_or_two():
    design = listing(numbered(12), igr.Complete({"control": 0.9, "treated": 0.1}))
    assert set(design.allocations.sum(1)) == {1, 2}
    assert design.probabilities @ design.allocations.sum(1) == pytest.approx(1.2, abs=1e-12)


def test_eight_units_in_four_arms():
    design = listing(numbered(8), igr.Complete(4))
    assert len(design) == 2520
    assert (np.sort(design.allocations) == [0, 0, 1, 1, 2, 2, 3, 3]).all()


def test_blocks_go_by_label():
    block = np.tile(["a", "d", "_b", "2"], 2)
    z = listing(numbered(8, block=block), igr.Complete(blocks="block")).allocations
    assert len(z) == 16
    assert (z[:, :4] != z[:, 4:]).all()


def test_several_block_columns_cross():
    study = numbered(8, sex=list("ffffmmmm"), town=list("abababab"))
    z = listing(study, igr.Complete(blocks=["sex", "town"])).allocations
    assert len(z) == 16
    assert (z[:, [0, 1, 4, 5]] != z[:, [2, 3, 6, 7]]).all()


def test_unequal_coins_keep_their_exact_probabilities():
    design = listing(numbered(5), igr.Bernoulli({"control": 3, "treated": 1}))
    treated = design.allocations.sum(1)
    expected = 0.25**treated * 0.75 ** (5 - treated) / (1 - 0.25**5 - 0.75**5)
    np.testing.assert_allclose(design.probabilities, expected, rtol=1e-13)


def test_repeats_weigh_by_their_counts():
    study, mechanism = numbered(12), igr.Bernoulli({"control": 4, "treated": 1})
    rows, counts = np.unique(draws(study, mechanism, 3000), axis=0, return_counts=True)
    design = everything(igr.Pool(study, mechanism, {}, size=3000, seed=1))
    order = np.lexsort(design.allocations.T[::-1])
    np.testing.assert_array_equal(design.allocations[order], rows)
    np.testing.assert_allclose(design.probabilities[order], counts / 3000)


@pytest.mark.parametrize(("n", "new"), [(12, 6), (70, 6), (140, 64), (150, 77), (300, 171)])
def test_fixed_ids_never_move_and_quotas_apply_to_the_rest(backend, n, new):
    rng = np.random.default_rng(0)
    earlier = rng.permutation(n)[new:]
    arms = rng.choice(["control", "treated"], len(earlier), p=[0.2, 0.8])
    mechanism = igr.Complete(fixed=dict(zip(earlier, arms, strict=True)))
    pool = igr.Pool(numbered(n), mechanism, {"x": igr.MeanDifference("x")}, size=2000, seed=1)
    with pytest.warns(igr.IGRWarning, match="no mirrors, because some ids are fixed"):
        design = pool.restrict(igr.Top(10))
    assert (design.allocations[:, earlier] == (arms == "treated")).all()
    assert set(np.delete(design.allocations, earlier, axis=1).sum(1)) <= {new // 2, (new + 1) // 2}
    np.testing.assert_array_equal(
        design.scores["x"], igr.score(pool.study, pool.metrics["x"], design.allocations)
    )


@pytest.mark.parametrize("arms", [2, 3])
def test_groups_have_their_shares_and_mirrors_stay_within_a_composition(backend, arms):
    shares, kind = [0.5, 0.3, 0.7], np.random.default_rng(0).permutation(["f", "m", "x", "m"] * 15 * arms)
    mechanism = igr.GroupFormation("kind", shares, arms, level="m")
    pool = igr.Pool(numbered(len(kind), kind=kind), mechanism, {"x": igr.SMD("x")}, size=1000, seed=1)
    design = pool.restrict(igr.Top(10 * arms))
    assert design.groups["share"].tolist() == np.repeat(shares, arms).tolist()
    assert design.groups["arm"].tolist() == list(mechanism.arms) * 3
    for group, share in enumerate(design.groups["share"]):
        assert ((design.allocations == group).sum(1) == 20).all()
        assert ((design.allocations == group) @ (kind == "m").astype(int) == round(20 * share)).all()
    first, mirror = design.allocations[:2]
    np.testing.assert_array_equal(mirror, first // arms * arms + (first + 1) % arms)


def test_listed_rows_weigh_by_their_repeats_and_follow_the_studys_order():
    study = igr.Study({"id": ["c", "a", "b"], "x": [1, 2, 4]}, id="id")
    design = everything(
        igr.Pool(study, igr.Listed([[1, 0, 0], [0, 1, 1], [1, 0, 0]]), {"x": igr.MeanDifference("x")})
    )
    found = dict(zip(map(tuple, design.allocations.tolist()), design.probabilities, strict=True))
    assert found == pytest.approx({(1, 0, 0): 2 / 3, (0, 1, 1): 1 / 3})
    np.testing.assert_array_equal(design.scores["x"], 2)


def test_a_list_has_mirrors_only_where_it_holds_them():
    closed, metrics = [[1, 0, 0], [0, 1, 1], [0, 1, 0], [1, 0, 1]], {"x": igr.MeanDifference("x")}
    z = igr.Pool(numbered(3), igr.Listed(closed), metrics).restrict(igr.Top(2)).allocations
    assert (z[0] != z[1]).all()
    with pytest.raises(igr.IGRError, match="lacks some of its rows' mirrors"):
        igr.Pool(numbered(3), igr.Listed(closed[:3]), metrics).restrict(igr.Top(2), mirrors="all")


def one_treated(rng, count):
    return np.eye(4, dtype=int)[rng.choice(4, count, p=[0.1, 0.2, 0.3, 0.4])]


def test_a_sampler_is_seeded_and_keeps_its_probabilities():
    pools = [
        igr.Pool(numbered(4), igr.Sampler(one_treated), {}, size=20_000, seed=seed) for seed in (1, 1, 2)
    ]
    first, same, other = (chances(everything(pool))[1] for pool in pools)
    np.testing.assert_allclose(first, [0.1, 0.2, 0.3, 0.4], atol=0.015)
    assert (first == same).all()
    assert (first != other).any()
    assert not pools[0].exhaustive
    assert len(pools[0].benchmark(3)) == 3


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rng, count: 1 / 0, "raised ZeroDivisionError"),
        (lambda rng, count: np.full((count, 4), np.nan), "holds nan"),
        (lambda rng, count: np.zeros((count, 3)), "3 columns"),
        (lambda rng, count: np.zeros((2, 4)), "2 rows, not 10"),
        (lambda rng, count: None, "matrix of arm numbers"),
    ],
)
def test_a_faulty_sampler_is_named(function, message):
    with pytest.raises(igr.IGRError, match=f"The sampler '<lambda>'.*{message}") as caught:
        igr.Pool(numbered(4), igr.Sampler(function), {}, size=10)
    assert isinstance(caught.value.__cause__, ZeroDivisionError) == ("raised" in message)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: igr.Complete({"a": 1, "b": 0}), "Arm 'b' has ratio 0"),
        (lambda: igr.Complete({"a": 1, "b": -1}), "ratio of arm 'b'"),
        (lambda: igr.Complete({"a": 1, "b": np.pi}), "too many digits"),
        (lambda: igr.Complete(1), "at least 2"),
        (lambda: igr.Complete(["a", "a"]), "two different labels"),
        (lambda: igr.Complete([2, 1]), "look like ratios"),
        (lambda: igr.Complete([0.3, 0.7]), "look like ratios"),
        (lambda: igr.Complete("ab"), "must be a list"),
        (lambda: igr.Complete(13), "13 arms but only 12 units"),
        (lambda: igr.Bernoulli(12), "nearly always leave an arm empty"),
        (lambda: igr.Complete(blocks="mann"), "Did you mean 'man'"),
        (lambda: igr.Complete(fixed={"99": "treated"}), "does not randomize: '99'"),
        (lambda: igr.Complete(fixed={"1": "treat"}), "Did you mean 'treated'"),
        (lambda: igr.Complete(fixed=dict.fromkeys(range(12), "control")), "nothing to randomize"),
        (lambda: igr.GroupFormation("man", [1 / 3, 1]), "need 8 ids with man = 1 and 4 others.*has 6 and 6"),
        (lambda: igr.GroupFormation("man", [0.5, 0.5]), "1.5 members of a group of 3"),
        (lambda: igr.GroupFormation("man", [0.5] * 4), "12 ids do not make 8 equal groups"),
        (lambda: igr.GroupFormation("man", [0.5], {"a": 1, "b": 2}), "equal size"),
        (lambda: igr.GroupFormation("man", [50]), "between 0 and 1"),
        (lambda: igr.GroupFormation("x", [0.5]), "Say which counts with `level`"),
        (lambda: igr.Complete, "not the class Complete"),
    ],
)
def test_bad_mechanisms_are_named(make, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Pool(numbered(12, man=[0, 1] * 6), make(), {})
