"""The simulated studies follow the paper's model, and never change."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.spatial.distance import pdist, squareform

import igr_rs as igr


def test_schools_follow_the_model():
    study = igr.datasets.schools(1)
    units = study.units.set_index("pupil")
    assert units.groupby("settlement", observed=True)["school"].nunique().tolist() == [20] * 5
    assert set(units["school"].value_counts()) == {40}
    np.testing.assert_allclose(units["baseline"], units["x1"] + units["x2"], atol=1e-9)
    sites = units.groupby("school").first()
    assert (
        sites.loc[sites["settlement"] == "Kibera", ["lon", "lat"]] - [36.7879, -1.3115]
    ).abs().max().max() <= 0.005

    apart = pdist(sites[["lon", "lat"]])
    near = pdist(sites["settlement"].cat.codes.to_numpy()[:, None]) == 0
    ties = np.zeros((100, 100))
    np.add.at(
        ties, tuple(sites.index.get_indexer(units.loc[study.edges[end], "school"]) for end in study.edges), 1
    )
    between, decay = squareform(ties + ties.T, checks=False), 1600 * (apart / apart.min()) ** -0.5
    for found, expected in (
        (ties.trace(), 0.2 * 100 * 780),
        (between[near].sum(), 0.02 * decay[near].sum()),
        (between[~near].sum(), 0.01 * decay[~near].sum()),
    ):
        assert abs(found - expected) < 4 * expected**0.5
    # The paper's variance under complete randomization is 0.61 ± 0.10.
    assert 4 * units.groupby("school")["baseline"].mean().var() / 100 == pytest.approx(0.61, abs=0.2)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (
            "ability ~ standardize(age) + man + C(major)",
            {"standardize(age)": 1, "man": -0.5, "C(major)[T.1]": -1},
        ),
        ("confidence ~ man + C(major)", {"man": 1, "C(major)[T.2]": 1}),
        ("homework ~ ability", {"ability": 1}),
        ("exam ~ ability + confidence", {"ability": 1, "confidence": 1}),
    ],
)
def test_classrooms_follow_the_model(formula, expected):
    units = igr.datasets.classrooms(1).units
    assert (len(units), units["man"].sum()) == (120, 60)
    fit = smf.ols(formula, units).fit()
    assert fit.params.to_dict() == pytest.approx(dict.fromkeys(fit.params.index, 0) | expected, abs=0.08)
    assert fit.scale**0.5 == pytest.approx(0.1, abs=0.025)


def test_a_seed_gives_the_same_data_for_ever():
    assert igr.datasets.schools(1)._roster.fingerprint[:16] == "3e38270f0cc2ca54"
    assert igr.datasets.classrooms(1)._roster.fingerprint[:16] == "c7c204c91a2015ec"
    assert igr.datasets.classrooms(2)._roster.fingerprint[:16] != "c7c204c91a2015ec"
