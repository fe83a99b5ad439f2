"""Simulations against `analyze` and enumeration, and the paper's appendices."""

import io
import json
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import igr_rs as igr
from analysis.reference import design_of, every_split, run

RNG = np.random.default_rng(0)
SPLITS = every_split(8, 4)
BASELINE, X = RNG.normal(size=(2, 8))
EDGES = np.array([pair for pair in combinations(range(7), 2) if RNG.random() < 0.45])
NAMES = np.array(list("hcfadgbe"))


def networked(allocations, probabilities=None, directed=False):
    """A design whose ids are not in sorted order."""
    study = igr.Study({"id": NAMES, "base": BASELINE}, id="id", network=NAMES[EDGES], directed=directed)
    return igr.Design.from_allocations(study, allocations, probabilities)


def exposures(allocations, q, directed=False):
    ties = np.zeros((8, 8))
    ties[tuple(EDGES.T)] = 1
    ties = ties if directed else ties + ties.T
    return allocations @ ties.T > q * ties.sum(axis=1)


@pytest.mark.parametrize("options", [{}, {"estimator": "lin", "covariates": "x"}, {"estimator": "rank"}])
def test_the_table_sums_up_analyze_over_every_allocation(options):
    weights, treated = np.arange(1, 71) / 2485, 2 * BASELINE + 1.5
    design = design_of(SPLITS, weights, x=X, y0=BASELINE)
    row = igr.simulate(design, {"control": "y0", "treated": treated}, alpha=0.2, **options).table.iloc[0]
    results = [
        run(design, i, np.where(z, treated, BASELINE), alpha=0.2, **options) for i, z in enumerate(SPLITS)
    ]
    truth = np.mean(treated - BASELINE)
    errors = np.array([result.estimate for result in results]) - truth
    assert row.truth == pytest.approx(truth)
    assert row.bias == pytest.approx(weights @ errors)
    assert row.variance == pytest.approx(weights @ errors**2 - (weights @ errors) ** 2)
    assert row.rmse == pytest.approx(np.sqrt(weights @ errors**2))
    assert row.rejection == pytest.approx(weights @ [result.p_value <= 0.2 for result in results])
    assert row.coverage == pytest.approx(
        weights @ [it.interval[0] <= truth <= it.interval[1] for it in results]
    )


@pytest.mark.parametrize("directed", [False, True])
def test_the_additive_model_equals_a_function_in_row_order(directed):
    design = networked(SPLITS, directed=directed)

    def model(z):
        return BASELINE + 0.7 * z + 0.4 * exposures(z, 0.5, directed) * (1 - z)

    for baseline in ("base", BASELINE):
        additive = igr.simulate(design, igr.Additive(baseline, 0.7, spillover=0.4, q=0.5))
        pd.testing.assert_frame_equal(additive.runs, igr.simulate(design, model).runs)
        assert additive.table.truth[0] == pytest.approx(0.7)


@pytest.mark.parametrize("inclusive", [False, True])
@pytest.mark.parametrize("q", [0, 1 / 3, 0.5, 1])
def test_the_model_exposes_whom_the_metric_counts(q, inclusive):
    design, options = networked(SPLITS), {"q": q, "inclusive": inclusive}
    runs = igr.simulate(design, igr.Additive(np.zeros(8), spillover=-1, **options)).runs
    assert runs.estimate.tolist() == pytest.approx(
        igr.score(design.study, igr.FracExposed(**options), SPLITS)
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_bias_decomposition_equals_the_formula_and_enumeration(seed):
    rng = np.random.default_rng(seed)
    z, weights = SPLITS[rng.choice(70, 25, replace=False)], rng.dirichlet(np.ones(25))
    design, model = networked(z, weights), igr.Additive("base", 0.7, spillover=0.4)
    row = igr.decompose_bias(design, model).iloc[0]

    h, delta = exposures(z, 0.25), weights @ z - 0.5
    given_control = weights @ (h * (1 - z)) / (weights @ (1 - z))
    assert row.perturbation == pytest.approx(4 / 8 * delta @ BASELINE)
    assert row.spillover == pytest.approx(-0.4 / 8 * (1 - 2 * delta) @ given_control)
    assert row.spillover != pytest.approx(-0.4 / 8 * (1 - 2 * delta) @ (weights @ h))
    y = BASELINE + 0.7 * z + 0.4 * h * (1 - z)
    assert row.bias == pytest.approx(weights @ (y * (2 * z - 1)).sum(axis=1) / 4 - 0.7)


def test_the_decomposition_is_exact_where_arm_sizes_vary():
    design, model = (
        networked(np.concatenate([SPLITS[:9], every_split(8, 2)])),
        igr.Additive("base", 1, spillover=2),
    )
    assert igr.decompose_bias(design, model).bias[0] == pytest.approx(
        igr.simulate(design, model).table.bias[0]
    )


@pytest.mark.parametrize(("alternative", "sign"), [("two-sided", 1), ("less", -1)])
def test_the_power_curve_equals_simulating_each_effect(alternative, sign):
    design = networked(SPLITS)

    def simulation(effect):
        return igr.simulate(design, igr.Additive("base", effect, spillover=0.3), alternative=alternative)

    effects, mde = sign * np.array([0, 0.5, 1, 2, 4]), simulation(0.2).table.mde[0]
    expected = [simulation(effect).table.rejection[0] for effect in effects]
    assert simulation(0.2).power(effects).power.tolist() == pytest.approx(expected)
    assert (
        simulation(mde - sign * 1e-6).table.rejection[0]
        < 0.8
        <= simulation(mde + sign * 1e-6).table.rejection[0]
    )


@pytest.mark.parametrize("model", [igr.Additive("base", 1, spillover=2), lambda z: BASELINE * (1 + z)])
def test_the_batch_size_changes_nothing(monkeypatch, model):
    whole = igr.simulate(networked(SPLITS), model).runs
    monkeypatch.setattr("igr_rs._simulate.runs._OUTCOMES", 8 * 9)
    assert igr.simulate(networked(SPLITS), model).runs.equals(whole)


def test_a_large_design_is_sampled_by_its_probabilities():
    weights = np.where(SPLITS[:, 0], 9, 1) / 350
    design, model, ticks = networked(SPLITS, weights), igr.Additive(np.eye(8)[0]), []
    sampled = igr.simulate(design, model, runs=60, progress=lambda *tick: ticks.append(tick)).table.iloc[0]
    assert (sampled.runs, ticks[-1]) == (60, (60, 60))
    assert abs(sampled.bias - 0.2) < 3 * sampled.bias_error < 0.1


@pytest.fixture(scope="module")
def pool():
    study = igr.Study({"id": NAMES, "base": BASELINE}, id="id", network=NAMES[EDGES])
    return igr.Pool(
        study, igr.Complete(), {"balance": igr.Mahalanobis(["base"]), "spill": igr.FracExposed()}, seed=1
    )


def test_a_sweep_is_restriction_and_simulation_at_each_weight(pool):
    model = igr.Additive("base", 1, spillover=1)
    swept = igr.sweep(pool, igr.Top(42), model, metric="spill", weights=[0, 0.75])
    table = swept.table.set_index("design")
    alone = igr.simulate(pool.restrict(igr.Top(42), {"spill": 0.75, "balance": 0.25}), model).table.iloc[0]
    assert table.rmse["weight 0.75"] == alone.rmse
    assert table.bias_percent["weight 0.75"] == pytest.approx(100 * alone.bias / table.bias["benchmark"])
    copy = pickle.loads(pickle.dumps(swept))
    assert json.loads(json.dumps(copy.to_dict(), allow_nan=False))["table"][2]["weight"] == 0.75
    assert swept.plot().axes[2].lines[0].get_ydata().tolist() == table.rmse[1:].tolist()


def test_labels_stay_text_in_simulations():
    simulation = igr.simulate(
        {"$x_{1$": networked(SPLITS), "<script>": networked(SPLITS[:9])}, igr.Additive("base", 1)
    )
    for figure in (simulation.plot(), simulation.plot_power()):
        figure.savefig(io.BytesIO())
    assert "<script>" in repr(simulation)
    assert "<script>" not in simulation._repr_html_()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("base", {}, "must be igr.Additive"),
        ({"control": "base"}, {}, "no potential outcomes for 'treated'"),
        ({"control": "base", "treat": "base"}, {}, "Did you mean 'treated'"),
        (["base", [1, 2]], {}, "8 units"),
        (["base", [np.nan] * 8], {}, "gaps"),
        (igr.Additive("base", [1, 2, 3]), {}, "one for each"),
        (lambda z: z[0], {}, "returned shape"),
        (lambda z: z.missing, {}, "raised AttributeError"),
        (lambda z: z * np.nan, {}, "truth="),
        (lambda z: z * np.nan, {"truth": 1}, "a gap"),
        (igr.Additive("base"), {"benchmark": "other"}, "cannot be 'other'"),
        (igr.Additive("base"), {"truth": {"b - a": 1}}, "not simulated"),
    ],
)
def test_bad_models_name_their_cause(model, options, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.simulate(networked(SPLITS), model, **options)


def test_spillover_needs_a_network():
    with pytest.raises(igr.IGRError, match="network"):
        igr.simulate(design_of(SPLITS), igr.Additive(BASELINE, spillover=1))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [((3, 0.9, 0.9, 1), 0.050), ((3, 0.9, 0.9, 0.01), 0.273), ((10, 0.7, 0.5, 0.1), 0.088)],
)
def test_type_one_error_equals_an_independent_run(arguments, expected):
    assert igr.type_one_error(*arguments) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("k", "r2", "p_design", "c"), [(1, 1, 1, 0.3), (2, 0.99, 0.5, 0.2), (5, 0.5, 0.1, 8), (4, 0, 0.5, 0.2)]
)
def test_type_one_error_equals_rejection_sampling(k, r2, p_design, c):
    normals = np.random.default_rng(1).normal(size=(k + 1, 400_000))
    estimates, distance = (
        np.sqrt(1 - r2) * normals[0] + np.sqrt(r2) * normals[1],
        (normals[1:] ** 2).sum(axis=0),
    )
    design, test = (estimates[distance <= stats.chi2.ppf(p, k)] for p in (p_design, c * p_design))
    expected = np.mean(design > np.quantile(np.abs(test), 0.8))
    assert igr.type_one_error(k, r2, p_design, c, alpha=0.1) == pytest.approx(expected, abs=0.005)
