"""Accepted sets that come from elsewhere, or go there."""

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr

STUDY = igr.Study({"id": ["c", "a", "d", "b"], "x": [1, 2, 3, 5]}, id="id")
ROWS = [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]]


def test_a_matrix_keeps_its_rows_columns_and_probabilities(tmp_path):
    design = igr.Design.from_allocations(STUDY, ROWS, [0.5, 0.25, 0.25], ["usual", "new"])
    assert (design.ids, design.arms, design.allocations.tolist()) == (STUDY.ids, ["usual", "new"], ROWS)
    assert design.probabilities.tolist() == [0.5, 0.25, 0.25]
    assert (design.scores, design.fitness, design.drawn) == ({}, None, None)
    draw = design.register(tmp_path / "trial.zip", estimand="ATE").draw("seed")
    assert [draw.assignments[name] for name in design.ids] == [design.arms[arm] for arm in ROWS[draw.index]]


def test_repeated_rows_merge():
    with pytest.warns(igr.IGRWarning, match="1 allocations repeat"):
        design = igr.Design.from_allocations(STUDY, [ROWS[0], *ROWS])
    assert design.allocations.tolist() == ROWS
    assert design.probabilities.tolist() == [0.5, 0.25, 0.25]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probabilities": [1, 1, 1]}, "sum to 3"),
        ({"probabilities": [0.5, 0.5, 0]}, "is 0 in row 2"),
        ({"probabilities": [0.5, 0.5, np.nan]}, "is nan in row 2"),
        ({"probabilities": [0.5, 0.5]}, "each of the 3"),
        ({"allocations": [[1, 2, 1, 2]], "arms": 2}, "only 2 arms"),
        ({"allocations": [[1, 2, 1, 2], [2, 1, 2, 1]]}, "never uses arm 0"),
    ],
)
def test_bad_sets_are_named(options, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.Design.from_allocations(STUDY, **{"allocations": ROWS, **options})


def test_cvcrand_layout_round_trips(tmp_path):
    igr.Design.from_allocations(STUDY, ROWS).to_cvcrand(tmp_path / "space.csv", drawn=1)
    assert (tmp_path / "space.csv").read_text().splitlines()[1:] == ["0,1,1,0,0", "1,0,1,1,0", "0,0,0,1,1"]
    design = igr.Design.from_cvcrand(STUDY, tmp_path / "space.csv")
    assert (design.allocations.tolist(), design.drawn) == (ROWS, 1)


def test_cvcrand_layout_refuses_what_it_would_lose(tmp_path):
    with pytest.raises(igr.IGRError, match="equally likely"):
        igr.Design.from_allocations(STUDY, ROWS, [0.5, 0.25, 0.25]).to_cvcrand(tmp_path / "space.csv")
    assert not list(tmp_path.iterdir())


def test_a_polars_frame_is_matched_by_id():
    polars = pytest.importorskip("polars")
    by_id = polars.DataFrame(np.array(ROWS), schema=STUDY.ids, orient="row").select("a", "b", "c", "d")
    for frame in (by_id, polars.DataFrame(np.array(ROWS), orient="row")):
        assert igr.Design.from_allocations(STUDY, frame).allocations.tolist() == ROWS


def test_a_series_is_matched_by_id_where_its_index_holds_ids():
    for series in (pd.Series(ROWS[0], STUDY.ids).sort_index(), pd.Series(ROWS[0], [3, 1, 0, 2])):
        assert igr.score(STUDY, igr.MeanDifference("x"), series).tolist() == [2.5]
