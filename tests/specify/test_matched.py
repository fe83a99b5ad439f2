"""Matched blocks against networkx and brute force."""

import hashlib
import signal
import threading
import time
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import igr_rs as igr
from igr_rs import _core
from made_up import everything, numbered, town


def design_of(study, *columns, arms=2, fixed=None, **options):
    mechanism = igr.Complete(arms, igr.Matched(columns, **options), fixed)
    return everything(igr.Pool(study, mechanism, {}, size=300, seed=1))


def members(design):
    """Each block's places among the design's ids."""
    blocks = np.array([design.blocks[name] for name in design.ids])
    return [np.flatnonzero(blocks == block).tolist() for block in np.unique(blocks)]


def mahalanobis(x):
    x = np.asarray(x, float)
    return cdist(x, x, "mahalanobis", VI=np.linalg.pinv(np.atleast_2d(np.cov(x.T))))


def total(distances, blocks):
    return sum(distances[pair] for block in blocks for pair in combinations(block, 2))


def least_pairs(distances, ids=None):
    ids = range(len(distances)) if ids is None else ids
    graph = nx.Graph((a, b, {"weight": distances[a, b]}) for a, b in combinations(ids, 2))
    return total(distances, nx.min_weight_matching(graph))


def partitions(ids, size):
    if not ids:
        yield []
    for others in combinations(ids[1:], size - 1):
        rest = [it for it in ids[1:] if it not in others]
        yield from ([(ids[0], *others), *blocks] for blocks in partitions(rest, size))


def test_blocktools_x100_has_the_optimal_total(data):
    table = pd.read_csv(data / "blocktools_x100" / "x100.csv")
    blocks = members(design_of(igr.Study(table, id="id"), "b1", "b2"))
    assert list(map(len, blocks)) == [2] * 50
    distances = mahalanobis(table[["b1", "b2"]])
    assert total(distances, blocks) == pytest.approx(least_pairs(distances), abs=1e-6)


def test_neighbours_in_age_pair_within_sex():
    study = igr.Study({"sex": list("ffffmmmm"), "age": [21, 22, 35, 36, 50, 52, 67, 70]})
    pool = igr.Pool(study, igr.Complete(blocks=igr.Matched("age", exact="sex")), {})
    assert (pool.exhaustive, pool.size) == (True, 16)
    assert members(everything(pool)) == [[0, 1], [2, 3], [4, 5], [6, 7]]


@pytest.mark.parametrize(("width", "levels"), [(1, 1000), (2, 1000), (2, 5), (6, 2), (12, 1000)])
def test_pairs_are_as_close_as_networkxs(width, levels):
    x = np.random.default_rng(width).integers(0, levels, (46, width))
    x[:, -1] += x[:, 0]
    table = pd.DataFrame(x).add_prefix("x")
    distances, blocks = mahalanobis(x), members(design_of(igr.Study(table), *table))
    assert total(distances, blocks) == pytest.approx(least_pairs(distances), abs=1e-8)


def test_exact_levels_are_paired_apart_with_the_whole_studys_covariance():
    units = town(36).units
    design = design_of(igr.Study(units), "real", "skewed", exact="flag")
    distances, flag = mahalanobis(units[["real", "skewed"]]), units["flag"].to_numpy()
    assert all(flag[a] == flag[b] for a, b in members(design))
    best = sum(least_pairs(distances, np.flatnonzero(flag == level)) for level in (0, 1))
    assert total(distances, members(design)) == pytest.approx(best)


def test_clusters_are_matched_on_their_means_with_categories_and_gaps():
    units = town(20, clustered=True).units.assign(kind=lambda it: np.array(list("abc"))[it["count"] % 3])
    units.loc[[1, 7, 20], "real"] = np.nan
    study = igr.Study(units, id="id", cluster="site")
    for _ in range(2):
        with pytest.warns(igr.IGRWarning, match="3 missing values"):
            design = design_of(study, "real", "kind")
    x = pd.get_dummies(units["kind"]).assign(
        real=units["real"].fillna(units["real"].mean()), gap=units["real"].isna()
    )
    distances = mahalanobis(x.astype(float).drop(columns="c").groupby(units["site"]).mean().loc[design.ids])
    assert total(distances, members(design)) == pytest.approx(least_pairs(distances))


def test_rounding_in_cluster_means_is_not_matched_on():
    units = town(20, clustered=True).units.assign(tenth=0.1)
    units["centred"] = units["real"] - units.groupby("site")["real"].transform("mean")
    study = igr.Study(units, id="id", cluster="site")
    assert design_of(study, "price", "centred", "tenth").blocks == design_of(study, "price").blocks


def test_the_odd_id_out_leaves_the_best_pairs_and_joins_the_nearest():
    design = design_of(igr.Study({"age": [20, 21, 40, 41, 47, 70, 71]}), "age")
    assert members(design) == [[0, 1], [2, 3, 4], [5, 6]]
    assert len(design) == 2 * 6 * 2


@pytest.mark.parametrize(("count", "size"), [(9, 3), (10, 5), (12, 4)])
def test_the_heuristic_finds_the_best_blocks_of_a_small_study(count, size):
    x = np.random.default_rng(count + size).normal(size=(count, 3))
    table, distances = pd.DataFrame(x).add_prefix("x"), mahalanobis(x)
    best = min(total(distances, blocks) for blocks in partitions(list(range(count)), size))
    assert total(distances, members(design_of(igr.Study(table), *table, arms=size))) == pytest.approx(best)


@settings(max_examples=15)
@given(
    count=st.integers(9, 11),
    ratios=st.sampled_from([(1, 1), (1, 2), (1, 1, 1), (2, 1, 1)]),
    size=st.sampled_from([None, 3]),
    exact=st.sampled_from([None, "half"]),
)
def test_everyone_is_in_a_block_and_keeps_exact_probabilities(count, ratios, size, exact):
    study, arms = numbered(count, half=np.arange(count) < 3), dict(zip("abc", ratios, strict=False))
    pool = igr.Pool(study, igr.Complete(arms, igr.Matched("x", size, exact)), {}, size=10**5, seed=1)
    design, shares = everything(pool), np.divide(ratios, sum(ratios))
    assert pool.exhaustive
    blocks, seats = members(design), design.allocations[:, :, None] == np.arange(len(ratios))
    assert min(map(len, blocks)) > 1
    assert sum(len(block) != (size or sum(ratios)) for block in blocks) <= 1 + bool(exact)
    np.testing.assert_allclose(np.tensordot(design.probabilities, seats, 1), np.tile(shares, (count, 1)))
    assert all(np.abs(seats[:, block].sum(1) - len(block) * shares).max() < 1 - 1e-9 for block in blocks)


def test_an_earlier_wave_is_left_out_of_the_matching():
    study = igr.Study({"age": [20, 30, 21, 31, 50, 51], "sex": list("fmffff")})
    design = design_of(study, "age", exact="sex", fixed={"0": "treated", "1": "control"})
    assert members(design) == [[0], [1], [2, 3], [4, 5]]
    assert (design.allocations[:, :2] == [1, 0]).all()


def test_ratios_follow_the_levels_of_exact():
    study = igr.Study({"age": [1, 2, 3, 4, 11, 12, 13, 14] * 2, "site": list("b" * 8 + "a" * 8)})
    ratios = {"b": {"control": 3, "treated": 1}}
    design = everything(
        igr.Pool(study, igr.Complete(blocks=igr.Matched("age", 4, "site"), ratios=ratios), {})
    )
    assert (design.allocations.reshape(-1, 4, 4).sum(2) == [1, 1, 2, 2]).all()


@pytest.mark.parametrize(
    "kind", [lambda it: igr.Factorial(["cash", "text"], it), lambda it: igr.SteppedWedge(4, it)]
)
def test_a_block_has_one_id_for_each_cell_or_sequence(kind):
    design = everything(
        igr.Pool(igr.Study({"age": [1, 11, 2, 12, 3, 13, 4, 14]}), kind(igr.Matched("age")), {})
    )
    assert (members(design), len(design)) == ([[0, 2, 4, 6], [1, 3, 5, 7]], 24 * 24)


@pytest.mark.parametrize("size", [2, 3])
def test_ties_are_broken_alike_whatever_the_order_of_rows_and_columns(size):
    x = np.random.default_rng(0).integers(0, 6, (61, 2))
    table = pd.DataFrame({"id": range(61), "a": x[:, 0], "b": x[:, 1]})
    shuffled = igr.Study(table.sample(frac=1, random_state=0), id="id")
    expected = design_of(igr.Study(table, id="id"), "a", "b", size=size).blocks
    assert design_of(shuffled, "B", "a", size=size).blocks == expected


@pytest.mark.parametrize(
    ("count", "width", "size", "most_optimal", "effort", "expected"),
    [
        (301, 3, 2, 2000, 1, "0a0d3b1bfcbbf5a5"),
        (1201, 3, 2, 200, 1, "9b5a01ec1337ab9d"),
        (600, 30, 2, 0, 1, "b1640fd064e197da"),
        (202, 4, 4, 2000, 40, "68ada6b20b3b4608"),
    ],
    ids=["optimal pairs", "heuristic pairs", "many covariates", "restarts"],
)
def test_matchings_with_ties_never_change(backend, count, width, size, most_optimal, effort, expected):
    x = np.random.RandomState(0).randint(0, 12, (count, width)).astype(float)
    blocks = _core.match_ids(
        x, np.zeros(count, np.int64), size=size, most_optimal=most_optimal, effort=effort
    )[0]
    assert hashlib.sha256(repr(blocks).encode()).hexdigest()[:16] == expected


def test_a_study_is_matched_once_for_all_its_pools(monkeypatch):
    calls, match_ids, study = [], _core.match_ids, numbered(8)
    monkeypatch.setattr(
        _core, "match_ids", lambda *given, **named: calls.append(1) or match_ids(*given, **named)
    )
    assert (
        design_of(study, "x").blocks == design_of(study, "x").blocks != design_of(study, "x", size=4).blocks
    )
    assert len(calls) == 2


def test_ctrl_c_stops_a_long_matching():
    x, strata = np.random.default_rng(0).normal(size=(20_000, 8)), np.zeros(20_000, np.int64)
    start, timer = time.process_time(), threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            _core.match_ids(x, strata, size=3, most_optimal=0, effort=1000)
    finally:
        timer.cancel()
    assert time.process_time() - start < 3


def test_any_blocked_design_gives_its_blocks():
    study = igr.Study({"id": list("dcba"), "site": [7, 7, 3, 3], "sex": list("ffmm")}, id="id")

    def blocks(columns):
        return everything(igr.Pool(study, igr.Complete(blocks=columns), {})).blocks

    assert list(blocks("site").items()) == [("d", "7"), ("c", "7"), ("b", "3"), ("a", "3")]
    assert (blocks(["site", "sex"])["a"], blocks(None)) == (("3", "m"), None)


STUDY = igr.Study({"x": range(6), "same": [4] * 6, "site": list("aaabbb"), "gappy": ["a", None] * 3})
REFUSED = {
    "needs `columns`": lambda: igr.Matched([]),
    "`size` must be at least 2": lambda: igr.Matched("x", 1),
    "column names as text": lambda: igr.Matched("x", exact=[1]),
    "Pass Matched alone": lambda: igr.Complete(blocks=["site", igr.Matched("x")]),
    "Did you mean 'exact'": lambda: igr.Complete(blocks={"columns": "x", "exakt": "site"}),
    "levels of its `exact`": lambda: igr.Complete(blocks=igr.Matched("x"), ratios={"1": {0: 1, 1: 2}}),
    "no column 'age'": lambda: design_of(STUDY, "age"),
    "nothing to match on": lambda: design_of(STUDY, "same"),
    "has gaps": lambda: design_of(STUDY, "x", exact="gappy"),
    "each level of 'site' is one block": lambda: design_of(STUDY, "x", exact="site"),
    "blocks of 100, the study is one block": lambda: design_of(STUDY, "x", arms={"a": 0.33, "b": 0.67}),
    "ratios sum to 10,000": lambda: design_of(STUDY, "x", arms={"a": 0.3333, "b": 0.6667}),
    "trial's own pairs": lambda: igr.Design.from_trial(
        STUDY, igr.Complete(blocks=igr.Matched("x")), [0, 1] * 3
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_matched_is_refused(message):
    with pytest.raises(igr.IGRError, match=message):
        REFUSED[message]()
