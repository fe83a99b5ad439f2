"""The same data, specification and seed give the same design, however it is computed."""

import hashlib
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from igr_rs._enumerate import scan
from made_up import TWO_METRICS, assert_same_design, numbered, town

METRICS = TWO_METRICS | {
    "smd": igr.SMD(["price", "real"]),
    "near": igr.InvMinDistance(),
    "cut": igr.CutEdges(),
}
FITNESS = igr.Fitness(normalize="zscore")


def shuffle_halves(rng, count):
    # The legacy generator's stream is the only one that NumPy promises to keep.
    keys = np.random.RandomState(0).rand(count, 72)
    return keys.argsort(1) % 2


GOLDEN = {
    "complete": (igr.Complete(), "6038f8a5e73d2ccd"),
    "leftovers": (igr.Complete(5, blocks="block"), "26cd78bc71569982"),
    "ratios": (igr.Complete({"a": 2, "b": 3, "c": 2}, blocks="flag"), "61842f43bfe783df"),
    "waves": (igr.Complete(fixed={"s3": "treated", "s40": "control", "s41": "treated"}), "5df0925555ded2a2"),
    "ratios by block": (igr.Complete(3, "flag", ratios={1: {0: 4, 1: 0, 2: 1}}), "04e701f426846ea9"),
    "factorial": (igr.Factorial(["a", "b"], "flag"), "faf11573b4f85013"),
    "without replacement": (igr.Complete({"a": 17, "b": 1}), "79c4c39f39e0d67e"),
    "matched pairs": (igr.Complete(blocks=igr.Matched(["real", "count"], exact="flag")), "4e9b756b59c6e873"),
    "matched fives": (igr.Complete(5, igr.Matched(["real", "price", "east"])), "ad2de3161aa828ca"),
    "bernoulli": (igr.Bernoulli({"a": 1, "b": 2}), "55363781cc8556ba"),
    "groups": (igr.GroupFormation("flag", [0.25, 0.5, 0.75]), "92a4a2c3a02e6438"),
    "listed": (igr.Listed(shuffle_halves(None, 6000)), "16df92de8c4e0b74"),
    "sampler": (igr.Sampler(shuffle_halves), "fb1e61c13c78c9e7"),
}


def pool_of(mechanism, order=None, **options):
    study = town(72, clustered=True, order=order).study
    return igr.Pool(study, mechanism, METRICS, **{"size": 5000, "seed": 2**63 + 5, **options})


def design_of(pool):
    return pool.restrict(igr.Top(60), FITNESS, "none")


def digest(design):
    parts = [
        design.allocations.astype(np.uint8),
        design.probabilities,
        design.fitness,
        *design.scores.values(),
    ]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]


@pytest.mark.parametrize("name", GOLDEN)
def test_seeded_designs_never_change(backend, name):
    mechanism, expected = GOLDEN[name]
    assert digest(design_of(pool_of(mechanism))) == expected


@pytest.mark.parametrize(
    ("sizes", "arms", "expected"),
    [
        ([3] * 33, 2, "2cd036fb978ef1d1"),
        ([4] * 300 + [5] * 45 + [3, 1], 3, "682d6f794e43df6a"),
        ([2, 3, 5] * 40, {"a": 3, "b": 2, "c": 2}, "05d453f3606a0d26"),
    ],
    ids=["two words of blocks", "ten words of blocks", "unequal ratios"],
)
def test_the_leftovers_of_many_blocks_never_change(backend, sizes, arms, expected):
    block = np.repeat(np.arange(len(sizes)), sizes)
    ids = np.arange(len(block))
    study = igr.Study(pd.DataFrame({"id": ids, "block": block, "x": ids * 7 % 11}), id="id")
    pool = igr.Pool(study, igr.Complete(arms, blocks="block"), {"smd": igr.SMD(["x"])}, size=600, seed=1)
    assert digest(design_of(pool)) == expected


def test_seeded_stepped_wedges_contrasts_and_large_blocks_with_their_own_ratios_never_change(backend):
    metrics = {"means": igr.Mahalanobis(["real", "price"]), "totals": igr.RaabButcher(["skewed", "flag"])}
    wedge = igr.Pool(town(26, clustered=True).study, igr.SteppedWedge(5, "flag"), metrics, size=600, seed=1)
    uneven = igr.Complete(blocks="flag", ratios={0: {"control": 3, "treated": 1}})
    pools = (
        wedge,
        wedge.anneal(keep=60, effort=0.2),
        igr.Pool(town(401).study, uneven, metrics, size=600, seed=1),
    )
    assert [digest(design_of(pool)) for pool in pools] == [
        "ff544bdf815cc0e6",
        "1154f98f546a49d5",
        "e176eaacd51b9593",
    ]


def test_seeded_searches_benchmarks_and_large_pools_never_change(backend):
    pool = pool_of(igr.Complete(blocks="block"))
    large = igr.Pool(pool.study, igr.Complete(), TWO_METRICS, size=4_000_000, seed=1).restrict(igr.Top(20))
    searched = (
        pool.evolve(population=500),
        pool.refine(swaps=50, keep=100, max_correlation=0.5, mirrors="joint"),
    )
    many = igr.Pool(town(401).study, igr.Complete({"a": 2, "b": 1}, "flag"), METRICS, size=600, seed=1)
    designs = [*(it.restrict(igr.Top(200)) for it in searched), pool.benchmark(50), large, design_of(many)]
    found = [digest(design) for design in designs]
    assert found == [
        "36151bd53d20ac43",
        "983af7b2c9bf1987",
        "b00b0f179f1c4877",
        "913f63f4da1807e7",
        "fd751eb4833b1bb1",
    ]


BALANCE = {"balance": igr.Mahalanobis(["real", "skewed", "price"], scale="chi2")}
ANNEALED = {
    "gram matrix": (72, BALANCE, {"target": 0.01}, "cbca40e52265ba58"),
    "covariate space": (600, BALANCE, {"target": 0.001, "mixing": 100}, "0accb8d3c4cfdfa6"),
    "target": (72, TWO_METRICS, {"target": 0.05, "mixing": 200}, "11abeb197aa2f836"),
    "general target": (72, METRICS, {"target": 0.2, "mixing": 50}, "ccbe04725f02bd81"),
    "set": (72, TWO_METRICS | {"cut": igr.CutEdges()}, {"mirrors": "joint"}, "89fa6f8d440adfeb"),
    "bounded set": (
        72,
        TWO_METRICS,
        {"typical_correlation": 0.2, "max_correlation": 0.5, "effort": 0.2},
        "4fb31ca38ab0f21a",
    ),
    "general set": (72, METRICS, {"effort": 0.1, "mirrors": "none"}, "f0331f18b29d72a6"),
}


@pytest.mark.slow_except(name=ANNEALED.keys() - {"gram matrix", "set"})
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("name", ANNEALED)
def test_seeded_annealing_never_changes(backend, name, threads):
    ids, metrics, options, expected = ANNEALED[name]
    study = town(ids, clustered=ids < 100).study
    pool = igr.Pool(study, igr.Complete(blocks="block"), metrics, size=500, seed=2**63 + 5, threads=threads)
    assert digest(pool.anneal(keep=40, **options).restrict(igr.Top(80))) == expected


@pytest.mark.parametrize("name", list(GOLDEN)[:7])
def test_threads_row_order_and_metric_order_change_nothing(name):
    mechanism = GOLDEN[name][0]
    expected = design_of(pool_of(mechanism, threads=1))
    assert_same_design(design_of(pool_of(mechanism, threads=5)), expected)
    assert_same_design(design_of(pool_of(mechanism, order=1)), expected)
    backward = igr.Pool(expected.study, mechanism, dict(reversed(METRICS.items())), size=5000, seed=2**63 + 5)
    assert_same_design(design_of(backward), expected)


def test_a_missing_seed_is_drawn_and_recorded():
    first, second = pool_of(igr.Complete(), seed=None), pool_of(igr.Complete(), seed=None)
    assert first.seed != second.seed
    assert_same_design(design_of(first), design_of(pool_of(igr.Complete(), seed=first.seed)))


QUERIES = [
    (igr.Top(500), {"balance": 0.25, "spillover": 0.75}, "all", False),
    (igr.Top(2000), {"balance": 1, "spillover": 1e-6}, "none", False),
    (igr.Top(500), igr.Fitness({"balance": 1, "spillover": 2}, "zscore", "max"), "all", False),
    (igr.Top(500), igr.Fitness({"balance": 1}, require={"spillover": (None, 0.6)}), "none", None),
    (igr.Threshold(0.3), {"balance": 1, "spillover": 1}, "all", False),
    (igr.Top(500), {"balance": 1, "spillover": 1}, "joint", False),
    (igr.Top(500), {"balance": 1, "spillover": 1}, "good", False),
    (igr.Top(500), {"balance": 0, "spillover": 1}, "none", None),
    (igr.Top(100_000), {"balance": 1, "spillover": 1}, "none", True),
    (igr.Top(50), igr.Fitness({"balance": 1}, require={"balance": (0.5, None)}), "none", True),
    (igr.Top(50), igr.Fitness(aggregate=lambda terms: -terms["balance"]), "none", True),
]


@pytest.mark.parametrize(
    "metrics", [TWO_METRICS, TWO_METRICS | {"near": igr.InvMinDistance()}, METRICS], ids=len
)
def test_the_memory_budget_changes_nothing_and_positive_weights_need_no_second_scan(metrics, monkeypatch):
    study, scans = town(60).study, []
    roomy = igr.Pool(study, igr.Complete(), metrics, size=300_000, seed=1)
    expected = [roomy.restrict(*query[:3]) for query in QUERIES]
    monkeypatch.setattr(scan, "BUDGET", 0)
    monkeypatch.setattr(
        scan, "_rank", lambda *arguments, rank=scan._rank: scans.append(1) or rank(*arguments)
    )
    tight = igr.Pool(study, igr.Complete(), metrics, size=300_000, seed=1)
    for (*query, rescans), design in zip(QUERIES, expected, strict=True):
        scans.clear()
        assert_same_design(tight.restrict(*query), design)
        assert rescans is None or len(metrics) > 2 or bool(scans) == rescans, query


def small_design(seed):
    pool = igr.Pool(numbered(60), igr.Complete(), {"x": igr.SMD("x")}, size=50_000, seed=seed)
    return digest(pool.refine(swaps=10, keep=200).restrict(igr.Top(20)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_works_after_use_in_the_parent():
    expected = small_design(1)
    with multiprocessing.get_context("fork").Pool(1) as children:
        assert children.apply_async(small_design, (1,)).get(60) == expected


def test_several_python_threads_work_at_once():
    shared = pool_of(igr.Complete())
    modes = ["all", "joint", "good", "none"] * 2
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(small_design, range(8))) == list(map(small_design, range(8)))
        found = list(threads.map(lambda mode: digest(shared.restrict(igr.Top(20), mirrors=mode)), modes))
    assert found == [digest(pool_of(igr.Complete()).restrict(igr.Top(20), mirrors=mode)) for mode in modes]


def test_an_unknown_back_end_is_named(monkeypatch):
    monkeypatch.setenv("IGR_BACKEND", "gpu")
    with pytest.raises(igr.IGRError, match=r"IGR_BACKEND.*portable"):
        pool_of(igr.Complete())


def test_a_large_quick_pool_keeps_only_its_best_and_gives_the_same_designs(monkeypatch):
    def pool():
        return igr.Pool(town(30).study, igr.Complete(), {"x": igr.SMD("real")}, size=60_000, seed=1)

    roomy = pool()
    monkeypatch.setattr(scan, "QUICK_SIZE", 0)
    quick = pool()
    assert quick._scan._kept_bytes == 0 < roomy._scan._kept_bytes
    for rule in (igr.Top(100), igr.Quantile(0.9)):
        assert_same_design(quick.restrict(rule), roomy.restrict(rule))
