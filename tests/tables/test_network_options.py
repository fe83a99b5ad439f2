"""Weighted edges, chosen columns of ids, and networks from a radius."""

from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import igr_rs as igr
import naive_metrics as naive
from cli.commands import invoke

UNITS = {"id": list("abcde"), "x": [0, 1, 2, 4, 9], "y": [0, 0, 1, 1, 0]}
CONTACTS = {"minutes": [30, 2.5, 0, 30], "who": list("abcb"), "whom": list("bcda")}
COLUMNS = {"edge_columns": ("who", "whom"), "edge_weight": "minutes"}
KEPT = [["a", "b", 30], ["b", "c", 2.5]]


def study(network=None, **options):
    return igr.Study(UNITS, id="id", network=network, **options)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("parts", [1, 10, np.pi])
def test_weighted_metrics_equal_the_naive_ones(directed, clustered, parts):
    random, count = np.random.default_rng(1), 60
    whole = random.integers(0, 6, (count, count)) * (random.random((count, count)) < 0.08)
    np.fill_diagonal(whole, 0)
    whole = whole if directed else np.triu(whole) + np.triu(whole).T
    first, second = np.divmod(random.permutation(count**2), count)
    network = {"w": whole[first, second] / parts, "to": second, "from": first}
    cluster = np.arange(count) // (4 if clustered else 1)
    options = {"directed": directed, "edge_columns": ("from", "to"), "edge_weight": "w"}
    made = igr.Study({"c": cluster}, cluster="c" if clustered else None, network=network, **options)
    rows = np.array([random.permutation(len(made.ids)) % 3 for _ in range(40)])
    # Only typed decimals can be exactly at a threshold.
    for q in (0.2371,) if parts == np.pi else (0, 0.25, 0.5, 1):
        for inclusive in (False, True):
            expected = [naive.frac_exposed(whole, z[cluster], q, inclusive) for z in rows]
            assert igr.score(made, igr.FracExposed(q, inclusive), rows) == pytest.approx(expected)
    expected = [naive.cut_edges(whole, z[cluster]) for z in rows]
    assert igr.score(made, igr.CutEdges(), rows) == pytest.approx(expected)


def test_every_form_gives_the_same_weights(tmp_path):
    pd.DataFrame(CONTACTS).to_csv(tmp_path / "contacts.csv")
    graph = networkx.from_pandas_edgelist(pd.DataFrame(CONTACTS), "who", "whom", "minutes")
    table = study(CONTACTS, **COLUMNS)
    assert table.summary.dropped_edges == {"unknown ids": 0, "self-loops": 0, "repeats": 1, "weight 0": 1}
    for made in (
        table,
        study(tmp_path / "contacts.csv", **COLUMNS),
        study(graph, edge_weight="minutes"),
        study(KEPT, edge_weight="weight"),
        study(table.edges, edge_weight="weight"),
    ):
        assert made.edges.to_numpy().tolist() == KEPT
    both_ways = study(graph, edge_weight="minutes", directed=True).edges
    assert both_ways["weight"].tolist() == [30, 30, 2.5, 2.5]


@pytest.mark.parametrize(
    ("minutes", "message"),
    [
        ([30, -1, 0, 30], r"'-1' \(row 2\).*cannot be negative"),
        ([30, None, 0, 30], "no weight in row 2"),
        ([30, np.inf, 0, 30], "infinite in row 2"),
        ([30, 1e-310, 0, 30], "Rescale"),
        (["often", "never", "never", "often"], "must hold numbers"),
        (["2024-01-05"] * 4, "holds dates"),
        ([30, 1, 0, 20], r"\('a', 'b'\) the weights 20.0 and 30.0.*directed=True"),
        ([30, 1, 0, 0], "the weights 0.0 and 30.0"),
        ([0, 0, 0, 0], "no edge of positive weight"),
    ],
)
def test_bad_weights_are_refused(minutes, message):
    with pytest.raises(igr.IGRError, match=message):
        study(CONTACTS | {"minutes": minutes}, **COLUMNS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": np.ones((5, 5)), "edge_weight": "w"}, "adjacency matrix"),
        ({"network": sparse.csr_array(np.ones((5, 5))), "edge_weight": "w"}, "adjacency matrix"),
        ({"network": pd.DataFrame(1, UNITS["id"], UNITS["id"]), "edge_weight": "w"}, "adjacency matrix"),
        ({"network": networkx.path_graph("abc"), "edge_weight": "w"}, "no number as its attribute 'w'"),
        ({"network": networkx.path_graph("abc"), "edge_columns": ("a", "b")}, "is a graph"),
        ({"network": CONTACTS, "edge_columns": ("who", "WHO")}, "must name two columns"),
        ({"network": CONTACTS, "edge_columns": ("who", "whm")}, "no column 'whm'"),
        ({"network": CONTACTS, **COLUMNS, "edge_weight": "who"}, "read as ids"),
        ({"edge_weight": "w"}, "there is none"),
        ({"radius": 1}, "Pass `coords`"),
        ({"coords": ("x", "y"), "radius": 1, "network": KEPT}, "Keep one"),
        ({"coords": ("x", "y"), "radius": 1, "edge_weight": "w"}, "Leave out `edge_weight`"),
        ({"coords": ("x", "y"), "radius": -1}, "must lie between"),
        ({"coords": ("x", "y"), "radius": 0.5}, "larger `radius`"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(igr.IGRError, match=message):
        study(**options)


def test_an_unused_column_of_zeros_gets_a_warning():
    with pytest.warns(igr.IGRWarning, match="0 in 1 of 4 rows.*edge_weight='minutes'"):
        assert study(CONTACTS, edge_columns=("who", "whom")).summary.edges == 3
    with pytest.warns(igr.IGRWarning, match="edge_weight='weight'"):
        study([("a", "b", 1), ("a", "c", 0)])
    assert list(study(KEPT).edges) == ["source", "target"]
    assert study([("a", "b", {"weight": 0})]).summary.edges == 1


def joined(made):
    return {tuple(sorted(map(int, pair))) for pair in made.edges.to_numpy()}


@pytest.mark.parametrize(("lonlat", "radius"), [(False, 20), (True, 900), (True, 15_000)])
def test_a_radius_equals_brute_force(lonlat, radius):
    x, y = np.random.default_rng(2).uniform((-180, -90), (180, 90), (300, 2)).T
    distances = np.hypot(x[:, None] - x, y[:, None] - y)
    if lonlat:
        lon, lat = np.radians([x, y])
        along, across = (np.sin((angle[:, None] - angle) / 2) ** 2 for angle in (lat, lon))
        distances = 2 * 6371.0088 * np.arcsin(np.sqrt(along + np.outer(np.cos(lat), np.cos(lat)) * across))
    made = igr.Study({"x": x, "y": y}, coords=("x", "y"), lonlat=lonlat, radius=radius)
    assert joined(made) == set(map(tuple, np.argwhere(np.triu(distances <= radius, 1)).tolist()))


@pytest.mark.parametrize("origin", [0, 9_000_000])
def test_grid_points_at_exactly_the_radius_are_joined(origin):
    x, y = origin + np.array(np.divmod(np.arange(100), 10)) / 10
    assert igr.Study({"x": x, "y": y}, coords=("x", "y"), radius=0.1).summary.edges == 180


def test_a_radius_that_joins_everything_is_doubted_or_refused():
    with pytest.warns(igr.IGRWarning, match="all are neighbours"):
        study(coords=("x", "y"), radius=500)
    x, y = np.random.default_rng(3).random((2, 50_000))
    with pytest.raises(igr.IGRError, match="smaller `radius`"):
        igr.Study({"x": x, "y": y}, coords=("x", "y"), radius=500)


@pytest.mark.parametrize("options", [{"network": CONTACTS, **COLUMNS}, {"coords": ("x", "y"), "radius": 2}])
def test_a_registration_reads_the_same_network_again(options, tmp_path):
    made = study(**options)
    design = igr.Pool(made, igr.Complete(), {"cut": igr.CutEdges()}).restrict(igr.Top(10))
    design.register(tmp_path / "trial.zip", estimand="ATE")
    registration = igr.load(tmp_path / "trial.zip")
    assert registration.study(UNITS, network=options.get("network")).edges.equals(made.edges)
    assert "<img" in design.evaluate().to_html("network")


@pytest.mark.slow
def test_the_commands_keep_the_weights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"id": list("abcdefghij"), "age": np.arange(10) ** 2}).to_csv("units.csv", index=False)
    pd.DataFrame(CONTACTS).to_csv("contacts.csv", index=False)
    invoke(
        "init",
        "units.csv",
        "--network",
        "contacts.csv",
        "--edge-columns",
        "who",
        "whom",
        "--edge-weight",
        "minutes",
    )
    assert igr.Spec.load("trial.toml").study().edges.to_numpy().tolist() == KEPT
    spec = Path("trial.toml").read_text().partition("\n[register]")[0]
    Path("trial.toml").write_text(f'{spec}\n[register]\nestimand = "ATE"\n')
    invoke("design", "trial.toml")
    invoke("register", "trial.toml")
    invoke("verify", "trial.zip", "--units", "units.csv", "--network", "contacts.csv")
    pd.DataFrame(CONTACTS | {"minutes": [30, 3, 0, 30]}).to_csv("contacts.csv", index=False)
    with pytest.raises(igr.IGRError, match="not the one that was registered"):
        igr.load("trial.zip").study("units.csv", network="contacts.csv")


def test_a_frozen_registration_with_weights_verifies():
    registration = igr.load(Path(__file__).parents[1] / "spec" / "format2" / "weights.zip")
    assert igr.verify(registration, study=registration.study(UNITS, network=CONTACTS))


def test_outcome_models_expose_by_weight():
    made = study(CONTACTS, **COLUMNS)
    model = igr.Additive("x", 1, spillover=1, q=0.25)
    # Of the weight at b, a has 30 and c only 2.5.
    for treated, share in (([1, 0, 0, 0, 0], 0.25), ([0, 0, 1, 0, 0], 0)):
        design = igr.Design.from_allocations(made, [treated, [0, 0, 0, 1, 0]])
        assert igr.decompose_bias(design, model)["exposure"].item() == pytest.approx(share / 2)
