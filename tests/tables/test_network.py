"""Every form of network, coordinates and distances."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import igr_rs as igr
from tables.specimen import save

IDS = [30, 7, 100, 4]
UNITS = {"id": IDS}
PAIRS = [(30, 7), (100, 7), (4, 30)]
MATRIX = np.array([[(a, b) in PAIRS for b in IDS] for a in IDS], int)
KEYED = pd.DataFrame(MATRIX, IDS, IDS).iloc[::-1, [1, 0, 3, 2]]


def edges(network, units=UNITS, **options):
    found = igr.Study(units, **{"id": "id", "directed": True, **options}, network=network).edges
    return {(int(a), int(b)) for a, b in found.to_numpy()}


@pytest.mark.parametrize(
    "network",
    [
        PAIRS,
        np.array(PAIRS),
        np.array(PAIRS, float),
        pd.DataFrame(PAIRS),
        pd.DataFrame(PAIRS).astype(str).assign(weight=2),
        nx.DiGraph(PAIRS),
        MATRIX,
        MATRIX.astype(bool),
        MATRIX.tolist(),
        pd.DataFrame(MATRIX),
        KEYED,
        sp.csr_array(MATRIX),
        sp.coo_matrix(MATRIX * 0.5),
        "source,target\n30,7\n100,7\n4,30\n",
        "30,7\n100,7\n4,30\n",
        ",30,7\n,100,7\n,4,30\n",
        "30.0;7.0;0,5\n100.0;7.0;1\n4.0;30.0;1\n",
        "# Friends of 2024\n30 7\n100  7\n4 30\n",
        "30 7 {}\n100 7 {}\n4 30 {}\n",
        "Friends,\n,\nego,alter\n30,7\n100,7\n4,30\n",
        pd.DataFrame(PAIRS).to_csv(),
        pd.DataFrame(PAIRS).to_csv(index=False),
        KEYED.to_csv(),
        KEYED.to_csv(index_label="id"),
        pd.DataFrame(MATRIX, IDS, IDS).to_csv(index=False),
        pd.DataFrame(MATRIX).to_csv(index=False, header=False),
    ],
)
def test_every_form_gives_the_same_edges(tmp_path, network):
    network = save(tmp_path, network) if isinstance(network, str) else network
    assert edges(network) == set(PAIRS)
    assert edges(network, directed=False) == {(30, 7), (100, 7), (30, 4)}


@given(
    st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11))),
    st.booleans(),
    st.sampled_from([1, -3, 10**12]),
    st.permutations(range(12)),
)
def test_edges_and_degrees_equal_those_of_networkx(pairs, directed, scale, order):
    pairs = [(a * scale, b * scale) for a, b in [*pairs, (0, 1)]]
    graph = nx.DiGraph(pairs) if directed else nx.Graph(pairs)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    graph.add_nodes_from(unit * scale for unit in order)
    study = igr.Study({"id": [unit * scale for unit in order]}, id="id", network=pairs, directed=directed)
    assert len(study.edges) == graph.number_of_edges()
    assert all(graph.has_edge(int(a), int(b)) for a, b in study.edges.to_numpy())
    degrees = study._roster.covariates(["degree"]).matrix[:, 0]
    assert degrees.tolist() == [len(graph[int(unit)]) for unit in study._roster.unit_ids]


def test_an_undirected_graph_runs_both_ways():
    assert edges(nx.Graph([(30, 7)])) == {(30, 7), (7, 30)}


def test_a_column_named_degree_is_kept():
    roster = igr.Study({"Degree": [5, 6]}, network=[(0, 1)])._roster
    assert roster.covariates(["degree"]).matrix.tolist() == [[5], [6]]


def test_unknown_ids_are_dropped_and_counted():
    with pytest.warns(
        igr.IGRWarning, match="Dropped 2 of 5 edges.*2 unknown ids.*leading zeros.*'007' and '7'"
    ):
        assert edges([*PAIRS, ("007", 4), (4, 99)]) == set(PAIRS)
    with pytest.warns(igr.IGRWarning, match="Dropped 2 of 5 edges.*'-5', '101'"):
        assert edges([*PAIRS, (-5, 4), (4, 101)]) == set(PAIRS)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ([("030", "007")], {}, "No edge.*leading zeros"),
        ([(1, 2), (3, 4)], {"id": None}, "count from 1"),
        (PAIRS[:2], {"id": None}, "numbered by row from 0"),
        ([(7, 7)], {}, "no edge between two different units"),
        ([], {}, "no edges"),
        ({"rank": [4], "source": [7], "target": [30]}, {}, "to the front"),
        ({"to": [7], "from": [30]}, {}, "in that order"),
        ({"only": [7]}, {}, "two columns"),
        (np.eye(5), {}, r"shape \(5, 5\)"),
        (sp.eye(5), {}, r"shape \(5, 5\)"),
        (MATRIX * np.nan, {}, "without gaps"),
        (-MATRIX, {}, "positive number"),
        (KEYED.drop(index=4, columns=4), {}, "no column for '4'"),
        (pd.DataFrame(MATRIX), {"units": {"id": [1, 0, 2, 3]}}, "positions or ids"),
        (7, {}, "must be a path"),
    ],
)
def test_faulty_networks(network, options, message):
    with pytest.raises(igr.IGRError, match=message):
        edges(network, **options)


def test_coordinates_follow_their_units():
    study = igr.Study({"id": ["b", "a"], "x": [1, 2], "y": [3, 4]}, id="id", coords=("x", "y"))
    assert study._roster.coords.tolist() == [[2, 4], [1, 3]]


@pytest.mark.parametrize(
    ("coords", "message"),
    [
        (["x"], "two columns"),
        (["x", "gap"], "no coordinate in row 2"),
        (["lon", "x"], "beyond ±90"),
        (["lat", "lon"], "longitude comes first"),
    ],
)
def test_faulty_coordinates(coords, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Study({"x": [1, 120], "gap": [1, None], "lon": [1, 2], "lat": [1, 2]}, coords=coords, lonlat=True)


APART = pd.DataFrame(np.abs(np.subtract.outer(IDS, IDS)) / 2, IDS, IDS)
LONG = APART.stack().reset_index().set_axis(["a", "b", "km"], axis=1)


@pytest.mark.parametrize(
    "distances",
    [
        APART.iloc[::-1],
        APART.to_numpy(),
        APART.reset_index(),
        APART.where(np.tri(4, k=-1) > 0),
        LONG,
        LONG[LONG["a"] < LONG["b"]],
        APART.to_csv(),
        APART.to_csv(sep=";", decimal=",", index_label="site"),
        APART.to_csv(index=False, header=False),
        APART.reindex(index=[9, *IDS], columns=[*IDS, 9]).to_csv(),
        LONG.to_csv(),
        LONG.to_csv(index=False, header=False),
    ],
)
def test_every_form_gives_the_same_distances(tmp_path, distances):
    distances = save(tmp_path, distances) if isinstance(distances, str) else distances
    roster = igr.Study({"site": IDS * 2}, cluster="site", distances=distances)._roster
    assert roster.distances.tolist() == [[abs(int(a) - int(b)) / 2 for b in roster.ids] for a in roster.ids]


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        (APART + np.tri(4, k=-1), "the other way"),
        (-APART, "not negative"),
        (APART + 1, "from itself"),
        (APART.mask(APART == 13), "from '30' to '4' is missing"),
        (APART.rename(index={7: "007"}, columns={7: "007"}), "no column for '7'.*leading zeros"),
        (pd.DataFrame(APART.to_numpy()), "has no ids"),
        (np.zeros((3, 3)), "4 × 4"),
        (pd.concat([LONG, LONG.assign(km=1)]), "two distances"),
        (LONG[["a", "b"]], "three columns"),
    ],
)
def test_faulty_distances(distances, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Study(UNITS, id="id", distances=distances)
