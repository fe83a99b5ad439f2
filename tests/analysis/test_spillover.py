"""Exposure classes, their estimates and the joint test, against a naive reference."""

import io

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr
from analysis.reference import analysed, assert_size, every_split

RULE = igr.FracExposed(0.4)


class Village:
    """A design over a random network, with each unit's class under each allocation: 0 unexposed, the last exposed."""

    def __init__(self, count, allocations=None, *, arms=2, cluster=1, directed=False, degree=3, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        ties = (rng.random((count, count)) < degree / count) & ~np.eye(count, dtype=bool)
        self.ties = ties if directed else np.triu(ties) | np.triu(ties).T
        self.x, self.base = rng.normal(size=(2, count))
        units = {
            "id": [f"u{unit:02}" for unit in range(count)],
            "site": np.arange(count) // cluster + 100,
            "x": self.x,
        }
        self.study = igr.Study(
            units, id="id", cluster="site" if cluster > 1 else None, network=self.ties, directed=directed
        )
        if allocations is None:
            allocations = np.unique(
                rng.permuted(np.tile(np.arange(count // cluster) % arms, (600, 1)), axis=1), axis=0
            )
        self.probabilities = rng.dirichlet(np.full(len(allocations), 9))
        self.design = igr.Design.from_allocations(self.study, allocations, self.probabilities)
        z = np.repeat(allocations, cluster, axis=1)
        self.classes = np.where(
            (z == 0) & (5 * ((z > 0) @ self.ties.T.astype(int)) > 2 * self.ties.sum(axis=1)), arms, z
        )
        self.chances = np.array([self.probabilities @ (self.classes == it) for it in range(arms + 1)])

    def outcomes(self, row, effects):
        return self.base + np.array([0, *effects])[self.classes[row]]

    def p_value(self, row, y, effects):
        """That of the joint test, for each pair of `effects`."""
        treated, exposed = self.classes == 1, self.classes == 2
        among_controls = np.nan_to_num(self.chances[2] / (self.chances[0] + self.chances[2]))
        instruments = np.array([treated - self.chances[1], exposed - among_controls * ~treated])
        found = []
        for direct, spillover in effects:
            untreated = y - direct * treated[row] - spillover * exposed[row]
            totals = instruments @ (untreated - untreated.mean())
            distances = (totals * np.linalg.solve(totals * self.probabilities @ totals.T, totals)).sum(axis=0)
            found.append(self.probabilities[distances >= distances[row] * (1 - 1e-9)].sum())
        return np.array(found)


def naive(estimator, y, seen, chances, first, x=None):
    if estimator in ("hajek", "ht"):
        kept = (chances[0] > 0) & (chances[first] > 0)
        weights = [(seen[kept] == it) / chances[it, kept] for it in (first, 0)]
        if x is not None:
            roots = np.sqrt(sum(weights))
            return np.linalg.lstsq(
                np.column_stack([seen == first, np.ones(len(y)), x])[kept] * roots[:, None],
                y[kept] * roots,
                rcond=None,
            )[0][0]
        return np.subtract(
            *(it @ y[kept] / (it.sum() if estimator == "hajek" else kept.sum()) for it in weights)
        )
    if estimator == "lin":
        return np.subtract(
            *(np.polyval(np.polyfit(x[seen == it], y[seen == it], 1), x.mean()) for it in (first, 0))
        )
    fit = np.linalg.lstsq(
        np.column_stack([np.eye(len(chances))[seen], *([] if x is None else [x])]), y, rcond=None
    )[0]
    return fit[first] - fit[0]


@pytest.mark.parametrize(
    ("estimator", "adjusted"),
    [("hajek", False), ("hajek", True), ("ht", False), ("difference", False), ("ols", True), ("lin", True)],
)
@pytest.mark.parametrize(
    "layout", [{}, {"cluster": 3, "directed": True}, {"arms": 3}, {"arms": 4, "cluster": 2}]
)
def test_estimates_equal_a_naive_reference(estimator, adjusted, layout, backend):
    village = Village(96, **layout)
    y = village.base + village.x + village.classes[550]
    options = {"exposure": RULE, "estimator": estimator, "covariates": ["x"] * adjusted}
    result, seen = (
        analysed(village.design, 550, options, y=np.where(np.arange(96) == 5, np.nan, y)),
        np.arange(96) != 5,
    )
    arguments = y[seen], village.classes[550, seen], village.chances[:, seen]
    expected = [
        naive(estimator, *arguments, first, village.x[seen] if adjusted else None)
        for first in range(1, len(village.chances))
    ]
    assert result.estimate == pytest.approx(expected)
    assert ((result.table.low <= result.estimate) & (result.estimate <= result.table.high)).all()


def test_weighted_edges_decide_who_is_exposed():
    village = Village(60, directed=True, degree=5)
    minutes, ids = village.ties * village.rng.integers(0, 30, (60, 60)), np.array(village.study.ids)
    first, second = np.nonzero(village.ties)
    edges = {"a": ids[first], "b": ids[second], "minutes": minutes[first, second]}
    study = igr.Study(village.study.units, id="id", network=edges, edge_weight="minutes", directed=True)
    z = village.design.allocations.astype(int)
    classes = np.where((z == 0) & (5 * (z @ minutes.T) > 2 * minutes.sum(axis=1)), 2, z)
    assert (classes != village.classes).any()
    chances = np.array([village.probabilities @ (classes == it) for it in range(3)])
    design = igr.Design.from_allocations(study, z, village.probabilities)
    expected = [naive("hajek", village.base, classes[3], chances, first) for first in (1, 2)]
    assert analysed(design, 3, {"exposure": RULE}, y=village.base).estimate == pytest.approx(expected)


def test_korea_villages_are_directed_and_have_people_without_ties(data):
    units, edges = (pd.read_csv(data / "korea_villages" / f"{name}.csv") for name in ("units", "edges"))
    study = igr.Study(units, id="id", network=edges, directed=True)
    design = igr.Pool(study, igr.Complete(), {}, size=10, seed=1).benchmark(400)
    ties = np.zeros((len(units), len(units)))
    ties[tuple(pd.Index(units.id).get_indexer(edges.iloc[:, end]) for end in (0, 1))] = 1
    z = design.allocations
    classes = np.where((z == 0) & (4 * z @ ties.T > ties.sum(axis=1)), 2, z)
    chances = np.array([(classes == it).mean(axis=0) for it in range(3)])
    y = np.random.default_rng(0).normal(size=len(units)) + classes[0]
    result = igr.analyze(design, 0, units[["id"]].assign(y=y), outcome="y", exposure=igr.FracExposed(0.25))
    assert result.table.contrast.tolist() == ["treated - unexposed", "exposed - unexposed"]
    assert result.estimate == pytest.approx(
        [naive("hajek", y, classes[0], chances, first) for first in (1, 2)]
    )
    never = np.count_nonzero((chances[0] == 0) | (chances[2] == 0))
    assert result.table.n[1] == len(units) - never
    assert never >= 30
    assert any(f"leaves out {never} units" in note for note in result.notes)


@pytest.mark.slow
def test_ht_is_exactly_unbiased_where_effects_vary():
    village = Village(10, every_split(10, 4))
    potential = village.rng.normal(size=(3, 10))

    def model(z):
        exposed = (z == 0) & (5 * (z @ village.ties.T) > 2 * village.ties.sum(axis=1))
        return np.choose(z + 2 * exposed, potential)

    runs = igr.simulate(village.design, model, exposure=RULE, estimator="ht").runs
    for first, (_, own) in zip((1, 2), runs.groupby("contrast", sort=False), strict=True):
        kept = (village.chances[0] > 0) & (village.chances[first] > 0)
        assert own.probability @ own.estimate == pytest.approx(
            (potential[first] - potential[0])[kept].mean(), abs=1e-12
        )


@pytest.mark.slow
def test_the_tests_and_intervals_are_projections_of_the_joint_test():
    village = Village(60)
    y = village.outcomes(3, [0.4, 0.6])
    result = analysed(village.design, 3, {"exposure": RULE, "alpha": 0.1}, y=y)
    assert result.p_value == pytest.approx(village.p_value(3, y, [(0, 0)])[0])
    others = np.linspace(-3, 4, 1401)

    def greatest(effect, value):
        return village.p_value(3, y, [(value, it)[:: 1 - 2 * effect] for it in others]).max()

    for effect, row in enumerate(result.table.itertuples()):
        assert greatest(effect, 0) - 1e-12 <= row.p_value <= greatest(effect, 0) + 0.01
        step = 0.01 * (row.high - row.low)
        assert max(greatest(effect, row.low), greatest(effect, row.high)) <= 0.1
        assert min(greatest(effect, row.low + step), greatest(effect, row.high - step)) > 0.1
    at_the_end = analysed(village.design, 3, {"exposure": RULE, "null_effect": row.high}, y=y)
    assert at_the_end.table.p_value[1] == pytest.approx(0.1, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("direct", [0, 3, -1e3])
@pytest.mark.parametrize("options", [{}, {"estimator": "ols", "covariates": "x"}])
@pytest.mark.parametrize("tied", [False, True])
def test_the_test_of_no_spillover_has_size_at_most_alpha_whatever_the_direct_effect(direct, options, tied):
    village = Village(10, every_split(10, 4), seed=1)
    model = igr.Additive(1 * (village.base > 0) if tied else village.base, direct)
    runs = igr.simulate(village.design, model, exposure=RULE, contrasts="exposed - unexposed", **options).runs
    assert_size(runs.p_value, village.probabilities)
    assert runs.p_value.min() < 0.3


@pytest.mark.slow_except(base=["constant"])
@pytest.mark.parametrize("base", ["random", "constant"])
def test_both_intervals_cover_together_over_every_allocation(base):
    village = Village(12, every_split(12, 5)[::3], seed=2)
    model = igr.Additive(village.base * (base == "random"), 2, spillover=-1, q=0.4)
    runs = igr.simulate(village.design, model, exposure=RULE, alpha=0.2).runs
    truth = np.where(runs.contrast == "treated - unexposed", 2, -1)
    covered = ((runs.low <= truth) & (truth <= runs.high)).groupby(runs.allocation).all()
    assert village.probabilities @ covered >= 0.8


def test_the_simulation_equals_the_analysis_and_knows_both_truths():
    village, model = Village(48, cluster=2), {"effect": 1.5, "spillover": 0.5, "q": 0.4}
    simulation = igr.simulate(village.design, igr.Additive(village.base, **model), exposure=0.4, runs=5)
    assert simulation.table.truth.tolist() == pytest.approx([1.5, 0.5])
    for row, runs in simulation.runs.groupby("allocation"):
        table = analysed(village.design, row, {"exposure": RULE}, y=village.outcomes(row, [1.5, 0.5])).table
        np.testing.assert_allclose(
            runs[["estimate", "p_value", "low", "high"]], table[["estimate", "p_value", "low", "high"]]
        )


def test_a_sweep_estimates_both_effects_at_each_weight():
    village = Village(40)
    pool = igr.Pool(village.study, igr.Complete(), {"x": igr.SMD("x"), "exposure": RULE}, size=2_000, seed=1)
    model, options = igr.Additive(village.base, 1, spillover=0.5, q=0.4), {"exposure": RULE, "runs": 10}
    swept = igr.sweep(pool, igr.Top(100), model, metric="exposure", weights=[0.25], **options)
    alone = igr.simulate(pool.restrict(igr.Top(100), {"x": 0.75, "exposure": 0.25}), model, **options)
    assert swept.table.query("weight == 0.25").rmse.tolist() == alone.table.rmse.tolist()
    swept.plot().savefig(io.BytesIO())


def test_several_rules_show_how_the_estimates_change():
    village = Village(60)
    y = village.outcomes(0, [1, 1])
    both = analysed(village.design, 0, {"exposure": ["0.4", igr.FracExposed(0.5, inclusive=True)]}, y=y)
    assert both.table.contrast.tolist()[1:3] == [
        "exposed - unexposed at q = 0.4",
        "treated - unexposed at q ≥ 0.5",
    ]
    alone = analysed(village.design, 0, {"exposure": RULE}, y=y)
    assert both.estimate[:2].tolist() == alone.estimate.tolist()
    assert both.table.p_adjusted[0] == 2 * alone.table.p_value[0]
    assert any("rest on the exposure rule" in note for note in alone.notes)
    assert "2 times the least" in " ".join(repr(both).split())
    assert "tests an effect of 3" in repr(
        analysed(village.design, 0, {"exposure": RULE, "null_effect": 3}, y=y)
    )
    assert len(both.plot().axes) == 2
    both.plot().savefig(io.BytesIO())


def test_a_plan_holds_the_rule_and_needs_the_network(tmp_path):
    village = Village(60)
    plan, y = {"outcome": "y", "exposure": RULE, "covariates": ["x"]}, village.outcomes(0, [1, 1])
    village.design.register(tmp_path / "trial.zip", estimand="Global effect", plan=plan)
    loaded = igr.load(tmp_path / "trial.zip")
    assert loaded.plan["exposure"] == RULE.q
    result = analysed(loaded, 0, {"study": village.study, "exposure": 0.4}, y=y)
    assert result.table.equals(analysed(village.design, 0, plan, y=y).table)
    assert not result.departures
    with pytest.raises(igr.IGRError, match="`study=`"):
        analysed(loaded, 0, y=y, x=village.x)
    ignored = analysed(loaded, 0, {"exposure": False}, y=y)
    assert ignored.estimate == analysed(village.design, 0, y=y).estimate
    assert "exposure" in ignored.departures


def test_where_nobody_can_be_exposed_the_global_effect_is_still_bounded():
    village = Village(40)
    result = analysed(village.design, 0, {"exposure": 1}, y=village.base)
    assert result.estimate[0] == pytest.approx(
        analysed(village.design, 0, {"estimator": "hajek"}, y=village.base).estimate
    )
    assert np.isfinite(result.interval[0]).all()
    assert np.isnan(result.estimate[1])
    assert (result.table.p_value[1], *result.interval[1]) == (1, -np.inf, np.inf)
    assert any("Nobody is exposed" in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": igr.CutEdges()}, "must be a FracExposed"),
        ({"exposure": 25}, "between 0 and 1"),
        ({"estimator": "rank"}, "cannot compare exposure classes"),
        ({"alternative": "greater"}, "every direction"),
        ({"effect": "risk_ratio"}, "adds constants"),
        ({"contrasts": "treated - control"}, "'treated - unexposed', 'exposed - unexposed'"),
        ({"exposure": igr.FracExposed(0, inclusive=True)}, "nothing to compare"),
    ],
)
def test_bad_exposure_names_its_cause(options, message):
    village = Village(40, degree=20)
    with pytest.raises(igr.IGRError, match=message):
        analysed(village.design, 0, {"exposure": RULE} | options, y=1 * (village.base > 0))


def test_exposure_needs_a_network():
    design = igr.Design.from_allocations(igr.Study({"id": ["u00", "u01"]}, id="id"), [[0, 1], [1, 0]])
    with pytest.raises(igr.IGRError, match="needs a network"):
        analysed(design, 0, {"exposure": RULE}, y=[1, 2])
