"""The suggested plan and its rehearsal, against biases and refusals that are worked out here."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import igr_rs as igr

SIZES = [8, 46, 9, 112, 10, 14, 87, 15, 16, 69, 19, 21, 23, 31, 32, 34, 43, 8, 48, 66, 18, 14, 10, 124]
PAIR_EFFECTS = {"estimator": "ols", "covariates": ["matched_block"], "studentize": True}


def codes(found):
    return [each.code for each in found]


def people(count, mechanism=None, balanced=(), allocations=200, **study):
    random = np.random.default_rng(0)
    units = pd.DataFrame(random.normal(size=(count, 5)), columns=list("abcde"))
    units = units.assign(id=range(count), kind=random.random(count) < 0.3)
    metrics = {"balance": igr.Mahalanobis(list(balanced))} if balanced else {}
    if study:
        metrics["spillover"] = igr.FracExposed(0.25)
    with warnings.catch_warnings(action="ignore", category=igr.IGRWarning):  # Unequal arms have no mirrors.
        pool = igr.Pool(
            igr.Study(units, id="id", **study), mechanism or igr.Complete(), metrics, size=20_000, seed=1
        )
        return pool.restrict(igr.Top(allocations)) if metrics else pool.benchmark(allocations)


def ring(count, steps):
    first = np.tile(np.arange(count), steps)
    return {"first": first, "second": (first + np.repeat(np.arange(steps) + 1, count)) % count}


def clinics(sizes):
    clinic = np.repeat(range(len(sizes)), sizes)
    study = igr.Study(
        {"id": range(len(clinic)), "clinic": clinic, "wealth": clinic}, id="id", cluster="clinic"
    )
    return igr.Pool(study, igr.Complete(blocks=igr.Matched("wealth")), {}, seed=1).benchmark(200)


def endline(design):
    units = design.study.units
    signal = units["wealth"] if "wealth" in units else 3 * units["a"]
    return units[["id"]].assign(y=signal + np.random.default_rng(1).normal(size=len(units)))


def test_pairs_of_unequal_clusters_get_the_average_over_people_or_over_clusters():
    design = clinics(SIZES * 4)
    sizes = np.repeat(SIZES * 4, SIZES * 4)
    model = [np.zeros(len(sizes)), (sizes - sizes.mean()) / sizes.std()]
    plan = design.suggest_plan()
    suggested, paired = (
        igr.simulate(design, model, runs=40, **each).table["bias"][0] for each in (plan, PAIR_EFFECTS)
    )
    assert abs(suggested) < 0.1 < 0.5 < abs(paired)
    assert design.suggest_plan(weighting="clusters") == PAIR_EFFECTS | {"weighting": "clusters"}
    assert clinics([20] * 24).suggest_plan() == PAIR_EFFECTS
    few = clinics(SIZES)
    assert codes(igr.analyze(few, 0, endline(few), outcome="y", studentize=True).notes) == [
        "unequal_clusters"
    ]


@pytest.mark.slow
def test_the_rehearsal_finds_that_pair_effects_are_biased_and_names_the_better_plan():
    rehearsal = clinics(SIZES).rehearse(PAIR_EFFECTS)
    (finding,) = (each for each in rehearsal.findings if each.code == "plan_is_biased")
    assert "effect follows cluster size" in finding.message
    assert "covariates=['wealth']" in finding.remedy
    assert rehearsal.table.set_index("scenario").loc["effect follows cluster size", "bias"] < -0.5


def test_a_sound_plan_has_no_finding_and_the_detectable_effect_of_the_formula():
    design = people(100)
    rehearsal = design.rehearse()
    assert (rehearsal.findings, rehearsal.notes, rehearsal.plan) == ((), (), design.suggest_plan())
    assert rehearsal.table["mde"][:2].mean() == pytest.approx(2.8 * 2 / 100**0.5, rel=0.12)
    assert "No findings" in repr(rehearsal)
    pd.testing.assert_frame_equal(people(100).rehearse().table, rehearsal.table)
    assert not design.rehearse(seed=1).table.equals(rehearsal.table)


@pytest.mark.slow
def test_the_rehearsal_finds_a_plain_test_between_unequal_arms_and_ignored_chances():
    uneven = people(100, igr.Complete({"control": 9, "treated": 1}))
    assert "plan_rejects_too_often" in codes(uneven.rehearse({}).findings)
    by_kind = people(100, igr.Complete(blocks="kind", ratios={True: {"control": 4, "treated": 1}}))
    assert "plan_is_biased" in codes(by_kind.rehearse({"studentize": True}).findings)
    assert not by_kind.rehearse().findings


def test_given_options_are_kept_and_the_rest_suit_them():
    design = people(100, igr.Complete(blocks=igr.Matched("a")))
    assert design.suggest_plan()["covariates"] == ["matched_block"]
    plan = design.suggest_plan("y", subgroups="kind")
    assert (plan["subgroups"], plan["covariates"]) == ("kind", ["a"])
    assert not igr.analyze(design, 0, endline(design), **plan).notes
    assert design.suggest_plan(estimator="rank") == {"estimator": "rank", "studentize": True}
    assert design.suggest_plan(covariates=["b"], studentize=False) == {
        "estimator": "ols",
        "studentize": False,
        "covariates": ["b"],
    }
    assert design.suggest_plan(family="poisson")["estimator"] == "residual"
    with pytest.raises(igr.IGRError, match="no option 'efect'"):
        design.suggest_plan(efect="risk_ratio")


def test_unequal_arms_get_doubled_tails_and_weights_where_restriction_moved_the_chances():
    two_to_one = igr.Complete({"control": 1, "treated": 2})
    assert people(60, two_to_one).suggest_plan()["two_sided"] == "doubled"
    design = people(12, two_to_one, "abc", 40)
    assert design.allocations.mean(axis=0).std() > 0.05
    plan = design.suggest_plan("y")
    assert plan["estimator"] == "hajek"
    assert not igr.analyze(design, 0, endline(design), **plan).notes


def test_the_columns_that_there_is_no_room_for_are_named_and_analyze_does_not_ask_for_them():
    design = people(18, igr.Complete(3), "abcde", 204)
    assert design.suggest_plan()["covariates"] == ["a"]
    (note,) = design.rehearse().notes
    assert re.search("not adjust for 'b', 'c', 'd'.*'e'.*room for 1", note)
    notes = igr.analyze(design, 0, endline(design), **design.suggest_plan("y")).notes
    assert not [note for note in notes if note.options]


def test_exposure_is_left_out_where_few_are_unexposed_and_register_warns_of_it(tmp_path):
    design = people(60, igr.Complete(3), allocations=204, network=ring(60, 3))
    treated = design.allocations > 0
    share = sum(np.roll(treated, step, axis=1).astype(int) for step in (-3, -2, -1, 1, 2, 3)) / 6
    none = ~(~treated & (share <= 0.25)).any(axis=1)
    plan = design.suggest_plan("y")
    assert none.any()
    assert "exposure" not in plan
    assert not [note for note in igr.analyze(design, 0, endline(design), **plan).notes if note.options]
    design.register(tmp_path / "suggested.zip", estimand="ATE", plan=plan)
    with pytest.warns(
        igr.IGRWarning, match=f"after {none.mean():.0%} of the possible draws.*no control is unexposed"
    ):
        design.register(tmp_path / "exposure.zip", estimand="ATE", plan={"exposure": 0.25})


def test_register_warns_of_the_draws_that_leave_a_subgroup_without_an_arm(tmp_path):
    study = igr.Study({"id": range(8), "kind": list("aabbbbbb")}, id="id")
    design = igr.Pool(study, igr.Complete(), {}).benchmark(70)
    together = np.mean(design.allocations[:, 0] == design.allocations[:, 1])
    with pytest.warns(igr.IGRWarning, match=f"after {together:.0%} of the possible draws"):
        design.register(tmp_path / "trial.zip", estimand="ATE", plan={"subgroups": "kind"})


def test_an_analysis_by_exposure_shows_treated_against_control_beside_it():
    design = people(80, network={"first": range(0, 40, 2), "second": range(1, 40, 2)})
    plan, table = design.suggest_plan("y"), endline(design)
    assert plan["exposure"] == 0.25
    treated = design.allocations[0] == 1
    difference = table["y"][treated].mean() - table["y"][~treated].mean()
    text = " ".join(str(igr.analyze(design, 0, table, **plan)).split())
    shown = re.search(r"treated - control on y, with all the controls whatever their exposure: (\S+)", text)
    assert float(shown[1]) == pytest.approx(difference, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"effect": "risk_ratio", "trials": "patients"},
        {"effect": "rate_ratio", "person_time": "years", "weights": "weight"},
        {"received": "took", "covariates": ["later"]},
        {"subgroups": "sex"},
        {"horizon": 12, "effect": "restricted_mean", "person_time": "months"},
        {"null_effect": -0.5, "alternative": "greater"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_columns_that_the_roster_lacks_are_made_up(options):
    design = people(60, balanced="a")
    rehearsal = design.rehearse(design.suggest_plan("y", **options))
    assert (rehearsal.findings, rehearsal.notes) == ((), ())
    assert rehearsal.table["coverage"].between(0.87, 1).all()


@pytest.mark.slow
def test_the_report_holds_the_findings_of_the_specs_plan():
    design = clinics(SIZES)
    spec = {"metrics": {"any": igr.SMD("wealth")}, "restrict": {"rule": igr.Top(1)}}
    page = igr.Spec(spec | {"register": {"plan": PAIR_EFFECTS}}).evaluate(design).to_html()
    assert "estimate is biased by" in page
    assert "No check raised a warning" not in page
    refused = igr.Spec(spec | {"register": {"plan": {"contrasts": "high - low"}}}).evaluate(design).to_html()
    assert "Correct the plan before you register" in refused
