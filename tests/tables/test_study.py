"""Ids, covariates, blocks, the summary and the fingerprint."""

import hashlib
import pickle
import struct

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import igr_rs as igr
from igr_rs._tables.text import label


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (7, "7"),
        (7.0, "7"),
        ("7.0", "7"),
        (" 007 ", "007"),
        (True, "True"),
        (np.True_, "True"),
        (np.float32(0.1), "0.1"),
        ("1.10", "1.10"),
        (None, ""),
    ],
)
def test_label(value, expected):
    assert label(value) == expected


def test_ids_are_text_in_order_of_appearance_and_sorted_inside():
    study = igr.Study({"id": ["1017", "b", "001017", 9.0]}, id="id")
    assert study.ids == ["1017", "b", "001017", "9"]
    assert study._roster.ids == ("001017", "1017", "9", "b")
    assert igr.Study({"x": range(11)}).ids == [str(row) for row in range(11)]


def test_a_study_is_immutable_and_picklable():
    frame = pd.DataFrame(np.arange(30.0).reshape(3, 10)).assign(id=[3, 1, 2])
    study = igr.Study(frame, id="id", network=[(1, 2)])
    frame.iloc[0, :] = 99
    study.ids.append("4")
    copy = study.units
    copy.iloc[0, 0] = 99
    with pytest.raises(AttributeError):
        study.ids = []
    for same in (study, pickle.loads(pickle.dumps(study))):
        assert same.ids == ["3", "1", "2"]
        assert same.units["0"].tolist() == [0, 10, 20]
        assert repr(same) == "<Study: 3 units, 11 columns, 1 edge>"


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        ({"pupil": [1]}, {"id": "pupl"}, "no column 'pupl'.*Did you mean 'pupil'"),
        ({"id": [1, 2, 1.0]}, {"id": "id"}, "repeats the id '1' in rows 1, 3"),
        ({"id": [1, None]}, {"cluster": "id"}, "no id in row 2"),
        ({"id": [1]}, {"id": ["id"]}, "one column"),
        ({"id": [1]}, {"categorical": ["x"]}, "no column 'x'"),
        ({"id": [1]}, {"missing": "drop"}, "`missing` cannot be"),
        ({"id": [1]}, {"directed": True}, "Pass `network`"),
        ({"id": [1]}, {"lonlat": True}, "Pass `coords`"),
        ({"a": [1], "b": [1, 2]}, {}, "differ in length"),
        ({"a": 1}, {}, "one value per row"),
        ({"a": pd.Series([1, 2]), "b": pd.Series([1, 2], [1, 0])}, {}, "different indexes"),
        ({}, {}, "no rows"),
        ([1, 2], {}, "must be a path"),
    ],
)
def test_errors_name_their_cause(units, options, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Study(units, **options)


def test_indicators_equal_those_of_pandas():
    frame = pd.DataFrame({"c": ["b", "a", "c", "a"], "n": [10, 9, 10, 100], "x": [0.5, 1, 2, 3]})
    covariates = igr.Study(frame, categorical="n")._roster.covariates(["x", "c", "n"])
    expected = pd.get_dummies(frame, columns=["c", "n"], prefix_sep="=", drop_first=True, dtype=float)
    assert covariates.names == tuple(expected)
    assert covariates.sources == ("x", "c", "c", "n", "n")
    np.testing.assert_array_equal(covariates.matrix, expected)


def test_gaps_take_the_mean_or_a_level_with_a_warning():
    units = {"x": [1, None, 5, None], "c": ["b", None, "a", "b"]}
    with pytest.warns(igr.IGRWarning) as caught:
        covariates = igr.Study(units)._roster.covariates(["x", "c"])
    assert "2 missing values (rows 2, 4)" in str(caught[0].message)
    assert covariates.names == ("x", "x (missing)", "c=b", "c (missing)")
    assert covariates.matrix.T.tolist() == [[1, 3, 5, 3], [0, 1, 0, 1], [1, 0, 0, 1], [0, 1, 0, 0]]
    for column in units:
        with pytest.raises(igr.IGRError, match="missing value"):
            igr.Study(units, missing="error")._roster.covariates([column])


def test_only_the_columns_in_use_are_checked():
    units = {"constant": ["a"] * 3, "far": [1, np.inf, 2], "huge": [1, 2, 1e300], "stray": [1, 2, "x"]}
    roster = igr.Study(units)._roster
    assert roster.covariates(["constant"]).matrix.tolist() == [[0]] * 3
    for column, message in (("far", "infinite in row 2"), ("huge", "too large"), ("stray", "'x' .row 3")):
        with pytest.raises(igr.IGRError, match=message):
            roster.covariates([column])
    assert igr.Study(units, categorical="stray")._roster.covariates(["stray"]).names == ("stray=2", "stray=x")


def test_levels_are_sorted_by_size_and_found_by_any_spelling():
    roster = igr.Study({"n": ["10", "9.50", "02"], "b": ["yes", "No", ""], "z": [1, 0, 1]})._roster
    assert roster.levels("n").labels == ("02", "9.5", "10")
    assert (roster.levels("b").labels, roster.levels("b").codes.tolist()) == (("False", "True"), [1, 0, -1])
    assert {roster.levels(name).find(value, name) for name in "bz" for value in (True, 1, 1.0, "Yes")} == {1}
    with pytest.raises(igr.IGRError, match="no level '2'"):
        roster.levels("z").find(2, "z")


def test_blocks_go_by_label():
    units = {"a": ["a", "d", "_b", "2", "a"], "b": [10, 9, 9, 9, 9], "code": ["1.1", "1.10", "1.1", "2", "2"]}
    roster = igr.Study(units)._roster
    assert roster.block_codes(["a"]).tolist() == [2, 3, 1, 0, 2]
    assert roster.block_codes(["b", "a"]).tolist() == [4, 3, 1, 0, 2]
    with pytest.warns(igr.IGRWarning, match="several ways"):
        assert roster.block_codes(["code"]).tolist() == [0, 1, 0, 2, 2]


def test_blocks_of_clusters():
    units = {"c": ["NA", "x", "NA"], "whole": [2, 1, 2], "split": [1, 1, 2], "gap": [1, None, 1]}
    roster = igr.Study(units, cluster="c")._roster
    assert roster.block_codes(["whole"]).tolist() == [1, 0]
    assert roster.block_codes(["c"]).tolist() == [0, 1]
    with pytest.raises(igr.IGRError, match="Cluster 'NA' spans"):
        roster.block_codes(["split"])
    with pytest.raises(igr.IGRError, match=r"has gaps.*row 2"):
        roster.block_codes(["gap"])


CELLS = st.tuples(
    st.sampled_from("pqr"),
    st.none() | st.floats(-1e9, 1e9) | st.just(0.1),
    st.sampled_from([None, "u", "v", "1"]),
)


@given(
    st.lists(CELLS, min_size=1, max_size=12),
    st.sampled_from([("id", None), ("id", "c"), (None, "c")]),
    st.randoms(),
)
def test_the_order_of_rows_and_columns_changes_nothing(rows, keys, random):
    frame = pd.DataFrame([*rows, ("p", 0.3, "u")], columns=["c", "x", "t"])
    if keys[0]:
        frame["id"] = range(len(frame))
    shuffled = frame.iloc[random.sample(range(len(frame)), len(frame)), ::-1].rename(columns=str.upper)
    one, other = (
        igr.Study(table, id=keys[0], cluster=keys[1], categorical="t")._roster for table in (frame, shuffled)
    )
    assert (one.ids, one.fingerprint) == (other.ids, other.fingerprint)
    assert one.unit_cluster.tolist() == other.unit_cluster.tolist()
    first, second = (roster.covariates(["x", "t"], quiet=True) for roster in (one, other))
    assert (first.names, first.matrix.tobytes()) == (second.names, second.matrix.tobytes())


def test_the_fingerprint_follows_its_documented_format():
    def texts(*items):
        return b"".join(b"%d:%b" % (len(item.encode()), item.encode()) for item in items)

    def floats(*values):
        return struct.pack(f"<{len(values)}d", *values)

    units = {
        "ID": ["é", "a"],
        "C": [2, 1],
        "Age  Now": [None, -0.0],
        "t": ["u", None],
        "x": [3, 1],
        "y": [4, 2],
        "none": [None, None],
    }
    options = {"network": [("é", "a")], "coords": ["x", "y"], "distances": [[0, 5], [5, 0]]}
    parts = [
        texts("randomized", "") + texts("1", "2"),
        texts("units", "") + texts("a", "é"),
        texts("numbers", "age now") + floats(0) + bytes.fromhex("000000000000f87f"),
        texts("text", "t") + texts("", "u"),
        texts("numbers", "x") + floats(1, 3),
        texts("numbers", "y") + floats(2, 4),
        texts("edges", "undirected") + struct.pack("<2I", 0, 1),
        texts("coords", "plane") + floats(1, 2, 3, 4),
        texts("distances", "") + floats(0, 5, 5, 0),
    ]
    digests = sorted(hashlib.sha256(part).digest() for part in parts)
    expected = hashlib.sha256(b"igr-data-1" + b"".join(digests)).hexdigest()
    assert igr.Study(units, id="id", cluster="c", **options)._roster.fingerprint == expected


def test_the_summary_and_the_typed_frame():
    units = {
        "id": [1, 2, 3],
        "<script>": ["1", "2", "<b>"],
        "x": ["1.5", "NA", "2"],
        "ok": ["yes", "no", ""],
        "day": ["2020-01-31"] * 3,
        "c": ["a", "b", "a"],
    }
    study = igr.Study(units, id="id", network=[(1, 2), (2, 1), (3, 3)])
    assert study.summary.columns.to_numpy().tolist() == [
        ["id", "id", 0, 3],
        ["<script>", "unclear", 0, 3],
        ["x", "number", 1, 2],
        ["ok", "boolean", 1, 2],
        ["day", "date", 0, 1],
        ["c", "category", 0, 2],
    ]
    assert study.summary.dropped_edges == {"unknown ids": 0, "self-loops": 1, "repeats": 1}
    assert repr(study.summary).startswith("3 units; 1 edge, 1 unit without any")
    assert "<script>" not in study._repr_html_()
    assert "&lt;b&gt;" in study._repr_html_()
    assert [str(dtype)[:7] for dtype in study.units.dtypes[2:]] == [
        "float64",
        "boolean",
        "datetim",
        "categor",
    ]
    assert (
        igr.Study(study.units, id="id", network=study.edges)._roster.fingerprint == study._roster.fingerprint
    )
