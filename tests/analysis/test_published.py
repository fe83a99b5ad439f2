"""Real trials, against figures from R and from their publications: see the scripts in `tests/references`."""

import pandas as pd
import pytest

import igr_rs as igr
from references.figures import from_r

pytestmark = pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")


def analysis(table, id, arm, cluster=None, blocks=None, size=200, **options):
    study = igr.Study(table, id=id, cluster=cluster)
    design = igr.Design.from_trial(study, igr.Complete(blocks=blocks), arm, size=size, seed=1)
    return igr.analyze(design, design.drawn, table, **options)


def figures(result, *columns):
    return result.table[list(columns)].to_numpy().ravel().tolist()


@pytest.mark.parametrize("estimator", ["difference", "ols", "lin"])
def test_lalonde(data, estimator):
    baseline = ["age", "educ", "black", "hisp", "married", "nodegr", "re74", "re75"]
    covariates = [] if estimator == "difference" else baseline
    result = analysis(
        data / "lalonde" / "units.csv",
        "id",
        "treat",
        outcome="re78",
        estimator=estimator,
        covariates=covariates,
    )
    assert figures(result, "estimate", "se") == pytest.approx(
        from_r("lalonde", estimator, "estimate", "se"), rel=1e-8
    )


@pytest.mark.parametrize(
    ("options", "cases"),
    [
        ({}, ["difference"]),
        ({"subgroups": "sex"}, ["boys", "girls"]),
        ({"blocks": "pair", "estimator": "ols", "covariates": "pair"}, ["pairs"]),
        ({"blocks": "pair", "estimator": "ols", "covariates": ["pair", "lagscore"]}, ["pairs and lagscore"]),
    ],
)
def test_achievement_awards(data, options, cases):
    table = data / "achievement_awards" / "units.csv"
    result = analysis(table, "student_id", "treated", "school_id", outcome="Bagrut_status", **options)
    for row, case in enumerate(cases):
        expected = from_r("achievement_awards", case, "estimate", "se", "df")
        assert result.table.loc[row, ["estimate", "se", "df"]].tolist() == pytest.approx(expected)


def test_star(data):
    options = {
        "outcome": "readk",
        "estimator": "ols",
        "covariates": "schoolidk",
        "contrasts": {"small": {"small": 1, "regular": -1}},
    }
    result = analysis(data / "star" / "units.csv", "id", "stark", blocks="schoolidk", **options)
    assert figures(result, "estimate", "se") == pytest.approx(
        from_r("star", "small", "estimate", "se"), abs=1e-6
    )


def test_dickinson(data):
    folder = data / "dickinson"
    design = igr.Design.from_cvcrand(
        igr.Study(folder / "counties.csv", id="county"), folder / "cvcrand_space.csv"
    )

    def result(effect):
        return igr.analyze(
            design, design.drawn, folder / "outcomes.csv", outcome="outcome", by="county", effect=effect
        )

    assert figures(result("shift"), "estimate", "se", "df") == pytest.approx(
        from_r("dickinson", "difference", "estimate", "se", "df"), abs=1e-6
    )
    for effect in ("risk_ratio", "odds_ratio"):
        expected = from_r("dickinson", "ratios", effect)
        found = result(effect)
        assert found.estimate == pytest.approx(expected, abs=1e-6)
        assert found.p_value == pytest.approx(from_r("dickinson", "cptest", "plain"), abs=1e-12)
        assert 1 < found.interval[0] < expected < found.interval[1]


def test_jobs2(data):
    result = analysis(
        data / "jobs2" / "jobs.csv", "id", "treat", size=5000, outcome="job_seek", received="comply"
    )
    assert figures(result, "estimate", "se") == pytest.approx(
        from_r("jobs2", "complier", "estimate", "se"), abs=1e-6
    )
    assert result.interval == pytest.approx(from_r("jobs2", "Anderson-Rubin", "low", "high"), abs=0.015)


def test_levendusky(data):
    table = pd.read_csv(data / "levendusky_attrition" / "subjects.csv")
    result = analysis(table.assign(y=table.L_dif_w2.where(table.R1 == 1)), "id", "Z1", outcome="y")
    for count in ("randomized", "observed"):
        assert result.arms[count].tolist() == from_r("levendusky", count, "control", "treated")
    assert result.bounds((0, 6)) == pytest.approx(from_r("levendusky", "bounds", "low", "high"), abs=1e-6)


def test_tipping(data):
    result = analysis(
        data / "tipping" / "tips.csv", "id", "happyface", size=10_000, outcome="tip", subgroups="female"
    )
    assert result.estimate == pytest.approx(
        from_r("tipping", "effects", "male", "female", "interaction"), abs=1e-6
    )
    # The 0.047 of Gerber and Green's exercise 9.6 takes the common effect as known.
    assert 0.047 < result.table.p_value[2] < 0.09
