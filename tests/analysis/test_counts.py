"""Those randomized, lost and analysed are counted in one unit, and add up."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import igr_rs as igr
from igr_rs._analyze.reporting.flow import flow_tables

SCHOOLS = np.repeat(np.arange(12), [3, 4, 5] * 4)
PUPILS = pd.DataFrame({"pupil": [f"p{i}" for i in range(48)], "school": [f"s{i:02}" for i in SCHOOLS]})
STUDIES = {
    "pupils": lambda: igr.Study(PUPILS[["pupil"]], id="pupil"),
    "pupils in schools": lambda: igr.Study(PUPILS, id="pupil", cluster="school"),
    "schools": lambda: igr.Study(PUPILS[["school"]].drop_duplicates(), id="school"),
}


@cache
def design_of(study, wedge=False):
    mechanism = igr.SteppedWedge(2) if wedge else igr.Complete()
    return igr.Pool(STUDIES[study](), mechanism, {}, size=40, seed=1, threads=1).benchmark(40)


def analysed(design, rows, **options):
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):
        return igr.analyze(design, 0, rows, **{"outcome": "y"} | options)


def flow(result, section):
    rows = flow_tables(result._reported)[0][1][section].rows
    return {name: np.array(cells, int) for name, cells in rows if all(map(str.isdecimal, cells))}


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    study=st.sampled_from(list(STUDIES)),
    wedge=st.booleans(),
    visits=st.sampled_from([1, 1, 2]),
    newcomers=st.booleans(),
    size=st.sampled_from([None, "weights", "trials"]),
    lose=st.sets(st.sampled_from(["school", "pupil", "value"])),
    seed=st.integers(0, 1000),
)
def test_the_counts_add_up(study, wedge, visits, newcomers, size, lose, seed):
    design, rng = design_of(study, wedge), np.random.default_rng(seed)
    key, planned = "pupil" if study == "pupils" else "school", PUPILS.assign(new=False)
    if newcomers := newcomers and study == "pupils in schools":
        planned = pd.concat([planned, pd.DataFrame({"pupil": ["n1", "n2"], "school": "s11", "new": True})])
    planned = planned.merge(pd.DataFrame({"visit": range(visits)}), how="cross")
    planned["sequence"] = planned["arm"] = planned[key].map(
        dict(zip(design.ids, design.allocations[0], strict=True))
    )
    if wedge:
        planned = planned.merge(pd.DataFrame({"period": range(3)}), how="cross")
        planned["arm"] = design.schedule.to_numpy()[planned["sequence"], planned["period"]].astype(int)
    count = len(planned)
    planned["w"] = np.where(rng.random(count) < 0.1, 0, 3) if size else 1
    for name in "yv":
        events = rng.binomial(planned["w"], 0.5)
        planned[name] = np.where(rng.random(count) < 0.1 * ("value" in lose), np.nan, events)
    gone = (planned["school"] == f"s{seed % 11:02}") & ("school" in lose)
    if study != "schools" and "pupil" in lose:
        gone |= planned["pupil"] == f"p{seed % 48}"
    options = {"outcome": ["y", "v"], "period": "period" if wedge else None, **({size: "w"} if size else {})}
    if visits > 1 or newcomers or study == "schools":
        options["by"] = key
    result = analysed(design, planned[~gone].drop(columns=["arm", "sequence"]), **options)

    known = not gone.any() or (visits == 1 and study != "schools")
    for section, name in enumerate("yv", 1):
        arms, row = result.arms[result.arms["outcome"] == name], result.table.iloc[section - 1]
        used = ~gone & planned[name].notna() & (planned["w"] > 0)
        assert arms["observed"].tolist() == used.groupby(planned["arm"]).sum().tolist()
        assert row["n"] == used.sum()
        unknown = gone.groupby(planned["arm"]).any() & (not known)
        np.testing.assert_array_equal(arms["randomized"], planned.groupby("arm").size().mask(unknown))
        np.testing.assert_equal(row["n"] + row["missing"], count if known else np.nan)

        lines, expected = flow(result, section), planned if known else planned[~gone]
        ids_analysed, *_ = lines.values()
        total = lines.get("Observations analysed", ids_analysed).copy()
        for line, cells in lines.items():
            if re.search("Left out|without an outcome", line) or (known and "no record" in line):
                total += cells
        assert total.tolist() == expected.groupby("sequence").size().tolist()
        if not wedge and (gone | planned[name].isna()).any():
            text = re.search(rf"Missing {name}.*?: (.*?)\.", " ".join(result.notes))[1]
            by_arm = (~used).groupby(planned["arm"]).agg(["sum", "size"])[~unknown].to_numpy().tolist()
            assert [list(map(int, pair)) for pair in re.findall(r"(\d+) of (\d+)", text)] == by_arm
            assert text.count("unknown") == unknown.sum()
    joined = flow(result, 0).get("Observations of units that joined later", np.zeros(1))
    assert joined.sum() == planned["new"].sum()


def three_schools_lost(design):
    rows = PUPILS.assign(y=np.random.default_rng(0).integers(0, 2, 48).astype(float))
    lost = rows["school"].isin(np.array(design.ids)[design.allocations[0] == 1][:3])
    return rows[~lost], rows.assign(y=rows["y"].mask(lost))


@pytest.mark.parametrize("columns", [["pupil", "school", "y"], ["school", "y"]], ids=str)
def test_a_lost_cluster_counts_as_its_units_where_the_study_lists_them(columns):
    design = design_of("pupils in schools")
    without, empty = (analysed(design, rows[columns], by="school") for rows in three_schools_lost(design))
    pd.testing.assert_frame_equal(without.arms, empty.arms)
    assert without.bounds((0, 1)) == pytest.approx(empty.bounds((0, 1)))
    assert np.ptp(without.bounds((0, 1))) > 0.35


def test_a_lost_cluster_of_unknown_size_gives_no_bounds_unless_clusters_weigh_equally():
    design = design_of("schools")
    sent, empty = three_schools_lost(design)
    result = analysed(design, sent, by="school")
    with pytest.raises(igr.IGRError, match="not known for the 3 units without a row"):
        result.bounds((0, 1))
    assert "There are no bounds for the loss" in " ".join(repr(result).split())
    assert "Lee bounds for" not in repr(result)
    assert result.to_dict()["arms"][1]["randomized"] is None
    equal = [analysed(design, rows, by="school", weighting="clusters") for rows in (sent, empty)]
    assert equal[0].bounds((0, 1)) == pytest.approx(equal[1].bounds((0, 1)))
    assert np.ptp(equal[0].bounds((0, 1))) == pytest.approx(0.5)


def test_a_row_for_each_cluster_counts_clusters():
    design = design_of("pupils in schools")
    means = three_schools_lost(design)[0].groupby("school", as_index=False)["y"].mean()
    for by in (None, "school"):
        arms = analysed(design, means, by=by).arms
        assert arms[["randomized", "observed"]].to_numpy().tolist() == [[6, 6], [6, 3]]


@pytest.mark.parametrize("subgroups", [None, "kind"])
def test_in_pairs_n_counts_those_whose_outcome_moves_the_estimate(subgroups):
    rng = np.random.default_rng(3)
    people = pd.DataFrame({"id": range(40), "x": rng.normal(size=40), "kind": rng.choice(["a", "b"], 40)})
    mechanism = igr.Complete(blocks=igr.Matched(["x"]))
    design = igr.Pool(igr.Study(people, id="id"), mechanism, {}, size=40, seed=1, threads=1).benchmark(40)
    people["y"] = np.where(people["id"] < 3, np.nan, rng.normal(size=40))
    plan = {"estimator": "ols", "covariates": ["matched_block"], "subgroups": subgroups}
    result = analysed(design, people, **plan)

    pair = people["id"].astype(str).map({str(name): block for name, block in design.blocks.items()})
    within = [pair, people["kind"]] if subgroups else pair
    paired = people["y"].groupby(within).transform("count") == 2
    by_kind = paired.groupby(people["kind"]).sum().tolist() if subgroups else []
    assert result.table["n"].tolist() == [*by_kind, paired.sum()]
    moved = people.assign(y=people["y"] + ~paired * rng.normal(size=40))
    assert analysed(design, moved, **plan).estimate == pytest.approx(result.estimate)
    (note,) = (note for note in result.notes if note.code == "absorbed_by_blocks")
    assert f"{37 - paired.sum()} of 37" in note
    assert "covariates=['x']" in note
    assert analysed(design, people, **plan | {"covariates": ["x"]}).table["n"].iloc[-1] == 37
