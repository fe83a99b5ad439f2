"""Clustered noise and sample sizes, against the design effect, the t-test and studies that are drawn afresh."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import igr_rs as igr
from igr_rs._simulate.curve import Curve, Point
from igr_rs._simulate.resample import Population

Z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)


def equal_clusters(count, size, mechanism=None):
    study = igr.Study({"cluster": np.arange(count).repeat(size)}, cluster="cluster")
    return igr.Pool(study, mechanism or igr.Complete(), {}, seed=1).benchmark(500)


def clinics(count=24):
    random = np.random.default_rng(0)
    clinic = np.arange(count).repeat(random.integers(3, 9, count))
    x, w = random.normal(size=count)[clinic], random.normal(size=len(clinic))
    units = pd.DataFrame({"id": range(len(clinic)), "clinic": clinic, "x": x, "w": w})
    units = units.assign(
        region=np.array(list("abc"))[clinic % 3], pair=clinic // 2, risk=1 / (1 + np.exp(1 - x / 2))
    )
    return units.assign(
        y=(x + w / 2 + random.normal(size=len(clinic))) / 2, sex=random.choice(["f", "m"], len(clinic))
    )


UNITS = clinics()
STUDY = igr.Study(UNITS, id="id", cluster="clinic")
BALANCE = {"balance": igr.Mahalanobis(["x", "w"])}
MODEL = igr.Additive("y", 0.45, noise=0.5, icc=0.1)


def balanced(mechanism=None, study=STUDY, mirrors="auto"):
    return igr.Pool(study, mechanism or igr.Complete(), BALANCE, size=4_000, seed=1).restrict(
        igr.Top(200), mirrors=mirrors
    )


def test_clustered_noise_has_the_variance_of_the_design_effect():
    table = igr.simulate(equal_clusters(20, 10), igr.Additive(0, 1, noise=2, icc=0.2)).table
    assert table.variance[0] == pytest.approx(4 * 2**2 / 200 * (1 + 9 * 0.2), rel=0.1)


def test_the_clusters_part_of_the_noise_lasts_through_a_schedule():
    crossover = equal_clusters(12, 2, igr.SteppedWedge({"ab": [0, 1], "ba": [1, 0]}))
    for icc in (0.0, 0.9):  # Each cluster is its own control, so only the rest of the noise counts.
        table = igr.simulate(crossover, igr.Additive(0, 1, noise=1, icc=icc), runs=1_000).table
        assert table.variance[0] == pytest.approx(4 / 48 * (1 - icc), rel=0.15)


def test_noise_without_an_icc_is_what_a_seed_always_gave():
    design = igr.Design.from_allocations(igr.Study({"y": [0.0] * 4}), [[0, 0, 1, 1]])
    estimates = igr.simulate(design, igr.Additive("y", noise=3, icc=0), runs=3, seed=7).runs.estimate
    noises = [np.random.default_rng([7, run]).normal(0, 3, 4) for run in range(3)]
    assert estimates.tolist() == pytest.approx([noise[2:].mean() - noise[:2].mean() for noise in noises])


def test_an_icc_needs_noise_and_clusters():
    with pytest.raises(igr.IGRError, match="there is no noise"):
        igr.Additive("y", icc=0.1)
    with pytest.raises(igr.IGRError, match="several people"):
        igr.simulate(equal_clusters(8, 1), igr.Additive(0, noise=1, icc=0.1))


@pytest.mark.slow
def test_clusters_of_twenty_need_what_the_design_effect_says():
    size = igr.sample_size(equal_clusters(30, 20), igr.Additive(0, 0.3, noise=1, icc=0.1))
    assert 52 <= size.needed == size.unrestricted <= 54
    assert size.needed == pytest.approx(4 * Z**2 / 0.3**2 * (1 + 19 * 0.1) / 20, rel=0.1)
    assert set(size.table.design) == {"benchmark"}
    assert json.loads(json.dumps(size.to_dict()))["needed"] == size.needed


@pytest.mark.slow
def test_events_need_what_the_design_effect_says():
    size = igr.sample_size(equal_clusters(100, 20), igr.Events(0.3, 0.1, icc=0.05), power=0.9, runs=2_000)
    z = stats.norm.ppf(0.975) + stats.norm.ppf(0.9)
    assert size.needed == pytest.approx(
        2 * z**2 * (0.3 * 0.7 + 0.4 * 0.6) / 0.1**2 * (1 + 19 * 0.05) / 20, rel=0.1
    )


@pytest.mark.slow
def test_a_fresh_study_of_the_needed_size_has_the_power():
    model, large = igr.Additive("y", 0.3, noise=0.5, icc=0.1), clinics(2_000)
    size = igr.sample_size(
        balanced(study=igr.Study(large[large.clinic < 300], id="id", cluster="clinic")), model, runs=1_800
    )
    assert size.needed < 0.6 * size.unrestricted
    assert f"saves about {size.unrestricted - size.needed} clusters" in repr(size)
    powers = []
    for part in range(10):
        units = large[(large.clinic - 300) // size.needed == part]
        design = balanced(study=igr.Study(units, id="id", cluster="clinic"))
        powers.append(igr.simulate(design, model, runs=200, seed=part).table.rejection[0])
    assert np.mean(powers) == pytest.approx(0.8, abs=0.06)
    assert [text.get_text() for text in size.plot().legends[0].texts] == [
        "Without restriction",
        "This design",
    ]


@pytest.mark.parametrize(
    ("truth", "needed"),
    [
        (lambda size: stats.norm.cdf(Z * math.sqrt(size / 3_000) - 1.96), 3_000),
        (lambda size: stats.norm.cdf(0.4 * (size - 15) + 0.84), 16),
        (lambda size: 0.99 if size > 30 else 0, 32),
        (lambda size: 0.055, None),
    ],
    ids=["far away", "steep", "impossible below", "flat"],
)
@pytest.mark.parametrize("start", [12, 200])
def test_the_search_finds_the_crossing_of_a_known_curve(truth, needed, start):
    random, curve = np.random.default_rng(0), Curve(2, 4, 20_000, 0.8, 0.05)
    curve.find(
        lambda size, runs: Point(size, runs, {"": random.binomial(runs, truth(size)) / runs}),
        start,
        4_000,
        bool,
    )
    assert curve.needed == (needed and pytest.approx(needed, rel=0.05))


@pytest.mark.slow
@pytest.mark.parametrize("explained", [0.0, 0.7])
def test_new_ids_are_no_twins_and_keep_only_the_true_prediction(explained):
    """In 20 ids, and so in plain copies of them, ten idle covariates explain half of the outcome."""
    columns, shares, variances = [f"x{place}" for place in range(10)], [], []
    for seed in range(8):
        random = np.random.default_rng(seed)
        units = pd.DataFrame(random.normal(size=(20, 10)), columns=columns)
        units["y"] = math.sqrt(explained) * units.x0 + math.sqrt(1 - explained) * random.normal(size=20)
        population = Population.of(igr.Study(units)._roster, igr.Additive("y"), columns, (), repeat=True)
        large = population.study(200, random).units
        assert not large.x0.duplicated().any()
        residual = np.linalg.lstsq(large[columns].assign(one=1), large.y, rcond=None)[1][0]
        shares.append(1 - residual / 189 / large.y.var())
        variances.append(large.y.var() / units.y.var())
    assert np.mean(shares) == pytest.approx(explained, abs=0.2)
    assert np.mean(variances) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("size", [12, 60])
def test_pairs_stay_pairs_and_strata_keep_their_shares(size):
    def blocks(column):
        population = Population.of(STUDY._roster, igr.Events("risk"), ["x"], [column], repeat=True)
        units = population.study(size, np.random.default_rng(0)).units
        assert units.risk.between(UNITS.risk.min(), UNITS.risk.max()).all()
        return units.groupby(column, observed=True).clinic.nunique().tolist()

    assert blocks("pair") == [2] * (size // 2)
    assert blocks("region") == [size // 3] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mechanism", "step", "options"),
    [
        (igr.Complete({"control": 2, "treated": 1}), 3, {}),
        (igr.Complete(3), 3, {"studentize": False}),
        (igr.Bernoulli(), 2, {"subgroups": "sex"}),
        (igr.Complete(blocks="pair"), 2, {"estimator": "ols", "covariates": ["pair", "x"]}),
        (
            igr.Complete(blocks=igr.Matched("x", size=4)),
            4,
            {"estimator": "ols", "covariates": "matched_block"},
        ),
        (
            igr.Complete(blocks="region", ratios={"a": {"control": 3, "treated": 1}}),
            2,
            {"estimator": "hajek"},
        ),
        (igr.Factorial(["a", "b"]), 4, {"contrasts": "a:b", "studentize": False}),
        (igr.SteppedWedge(3), 3, {}),
    ],
    ids=["ratio", "arms", "subgroups", "pairs", "matched", "ratios by block", "factorial", "schedule"],
)
def test_sizes_suit_the_mechanism_and_agree_with_simulate(mechanism, step, options):
    design, model = balanced(mechanism, mirrors="none"), igr.Additive("y", 0.6, noise=0.5, icc=0.1)
    options = options | {"alpha": 0.2 if "subgroups" in options else 0.1}  # It takes fewer allocations.
    table = igr.simulate(design, model, runs=300, **options).table
    power = table.rejection[table.truth.abs() > 1e-9].min()
    size = igr.sample_size(design, model, power=float(np.clip(power, 0.3, 0.97)), runs=270, **options)
    assert not (size.table.ids % step).any()
    assert size.needed == pytest.approx(24, abs=8)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["anneal", "refine", "evolve"])
def test_a_search_is_run_again(search):
    pool = igr.Pool(STUDY, igr.Complete(), BALANCE, size=100, seed=1)
    options = {"generations": 30} if search == "evolve" else {"keep": 100}
    size = igr.sample_size(
        getattr(pool, search)(**options).restrict(igr.Top(200)), MODEL, runs=900, alpha=0.1
    )
    assert size.needed < 0.7 * size.unrestricted  # Without the search, the rule would accept the whole pool.


@pytest.mark.slow
def test_values_by_row_and_the_order_of_the_rows_change_nothing():
    shuffled = UNITS.sample(frac=1, random_state=0)
    design = balanced(study=igr.Study(shuffled, id="id", cluster="clinic"))
    by_row = igr.sample_size(design, igr.Additive(shuffled.y.to_numpy(), 0.45, noise=0.5, icc=0.1), runs=180)
    pd.testing.assert_frame_equal(by_row.table, igr.sample_size(balanced(), MODEL, runs=180).table)


@pytest.mark.slow
def test_a_size_at_which_no_allocation_meets_the_calipers_is_not_the_answer():
    pool = igr.Pool(
        STUDY, igr.Complete(), {name: igr.MeanDifference(name) for name in "xw"}, size=20_000, seed=1
    )
    design = pool.restrict(igr.Threshold(np.inf), igr.Fitness(require={"x": (None, 0.05), "w": (None, 0.05)}))
    size = igr.sample_size(design, {"control": "y", "treated": UNITS.y + 20}, runs=180)
    assert size.unrestricted == 8 < size.needed  # Six ids have only ten splits.
    assert f"With {size.needed - 2} clusters" in repr(size)


def test_progress_can_cancel():
    class Stop(BaseException):
        pass

    def stop(done, total):
        raise Stop

    with pytest.raises(Stop):
        igr.sample_size(balanced(), MODEL, progress=stop)


def test_what_cannot_be_resized_is_refused():
    def cut(study=STUDY, mechanism=None, metrics=BALANCE, m=100, fitness=None):
        return igr.Pool(study, mechanism or igr.Complete(), metrics, size=500, seed=1).restrict(
            igr.Top(m), fitness, "none"
        )

    people, usual = UNITS.drop_duplicates("clinic").assign(half=[0, 1] * 12), cut()
    refused = {
        "network": cut(igr.Study(UNITS, id="id", network=[(0, 1)])),
        "supplied": igr.Design.from_allocations(STUDY, usual.allocations),
        "fixed": cut(mechanism=igr.Complete(fixed={"0": "treated"})),
        "GroupFormation": cut(igr.Study(people), igr.GroupFormation("half", [0.5])),
        "own ids": cut(metrics={"own": igr.Custom(lambda rows: rows[:, 0])}),
        "own places": cut(igr.Study(people, coords=("x", "w")), metrics={"near": igr.InvMinDistance()}),
        "aggregate": cut(fitness=igr.Fitness(aggregate=lambda terms: terms.sum(axis=1))),
        "at any size": cut(m=10),
    }
    for words, design in refused.items():
        with pytest.raises(igr.IGRError, match=words):
            igr.sample_size(design, MODEL)
    for words, model, options in [
        ("function", lambda arms: arms, {}),
        ("no effect", igr.Additive("y"), {}),
        ("on the side", MODEL, {"alternative": "less"}),
        ("above `alpha`", MODEL, {"power": 0.05}),
    ]:
        with pytest.raises(igr.IGRError, match=words):
            igr.sample_size(usual, model, **options)
