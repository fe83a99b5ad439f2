"""Clusters and blocks that a trial's allocation shows, and that were not declared."""

import warnings

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr


def found(study, arm="arm", blocks=()):
    """The design, and the warnings on it by their codes."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        design = igr.Design.from_trial(study, igr.Complete(blocks=blocks), arm, size=400, seed=1)
    return design, {each.message.code: str(each.message) for each in caught}


@pytest.fixture
def villages():
    random = np.random.default_rng(1)
    arm = np.repeat(random.permutation([0, 1] * 10), 10)
    return pd.DataFrame(
        {"id": range(200), "village": np.arange(200) // 10, "arm": arm, "y": random.normal(size=200)}
    )


@pytest.mark.slow
def test_undeclared_clusters_make_the_p_value_nominal(villages, tmp_path):
    design, warned = found(igr.Study(villages, id="id"))
    assert "Study(cluster='village')" in warned["undeclared_clusters"]
    result = igr.analyze(design, design.drawn, villages, outcome="y")
    assert [note.code for note in result.notes] == ["undeclared_clusters"]
    assert "Nominal p" in repr(result)
    assert result.null.endswith("(nominal)")
    assert result.table["null"][0].endswith("(nominal)")
    assert "exact" not in repr(result).lower()
    result.save(tmp_path / "result.html")
    assert "nominal, not exact, since the allocation" in (tmp_path / "result.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize("blocks", [(), "village"])
def test_clusters_show_though_a_few_units_moved_or_they_were_declared_as_blocks(villages, blocks):
    villages.loc[[0, 50, 100], "arm"] ^= 1
    assert list(found(igr.Study(villages, id="id"), blocks=blocks)[1]) == ["undeclared_clusters"]


def test_clusters_that_are_numbered_by_arm_show(villages):
    villages["arm"] = villages["village"] // 10
    assert list(found(igr.Study(villages, id="id"))[1]) == ["undeclared_clusters"]


def test_what_treatment_made_is_no_cluster():
    random = np.random.default_rng(0)
    arm = random.permutation([0, 1] * 100)
    trial = {
        "arm": arm,
        "copy": np.array(["no", "yes"])[arm],
        "cell": 2 * arm + random.integers(2, size=200),
        "dose": arm * random.integers(1, 12, 200),
        "therapist": np.where(arm, random.integers(12, size=200), np.nan),
        "score": (5 * random.normal(4 * arm)).round(),
    }
    assert not found(igr.Study(trial))[1]


@pytest.mark.parametrize(
    ("cluster", "blocks", "expected"),
    [
        (None, (), {"undeclared_clusters": "'school_id'"}),
        (None, "pair", {"undeclared_clusters": "'school_id'"}),
        ("school_id", (), {"undeclared_blocks": "'pair'"}),
        ("school_id", "pair", {}),
    ],
)
def test_the_achievement_awards_trial(data, cluster, blocks, expected):
    study = igr.Study(data / "achievement_awards" / "units.csv", id="student_id", cluster=cluster)
    warned = found(study, "treated", blocks)[1]
    assert {code: text.split()[3] for code, text in warned.items()} == expected
