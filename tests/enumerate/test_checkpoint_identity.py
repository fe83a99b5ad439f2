"""The hash that ties a checkpoint to its pool. These lines never change: saved checkpoints depend on them."""

import json
from dataclasses import dataclass, field, make_dataclass

import numpy as np
import pytest

import igr_rs as igr
from igr_rs._enumerate import scoring
from made_up import TWO_METRICS, past, town

CLUSTERS = town(24, clustered=True).study
UNITS = town(24).study
HALVES = np.random.RandomState(0).rand(40, 24).argsort(1) % 2


@dataclass
class ArmOf:
    """A user's metric that is hashed by its fields, and so alike under every version of Python."""

    column: int

    def __call__(self, allocations):
        return allocations[:, self.column]


def small_study(**options):
    columns = {
        "x": [3, 1, None, 1, 5, 9, 2, 6],
        "kind": list("abcabcab"),
        "east": range(8),
        "north": [1, 2] * 4,
    }
    return igr.Study(columns, **options)


MECHANISMS = {
    "complete": (igr.Complete(), "52dcc5088fb94419"),
    "blocks": (igr.Complete(5, blocks=["block", "flag"]), "2d1c0dc0a569dcaa"),
    "ratios": (igr.Complete({"a": 2, "b": 3}), "19d54e2c0dca0b28"),
    "waves": (igr.Complete(fixed={"s3": "treated", "s4": "control"}), "3b3e4bd2e5a3d246"),
    "ratios by block": (igr.Complete(blocks="flag", ratios={1: {0: 2, 1: 1}}), "53e9637997431c8b"),
    "factorial": (igr.Factorial(["a", "b"]), "81857deacafe2726"),
    "stepped wedge": (igr.SteppedWedge(4), "d481503f236771da"),
    "matched": (igr.Complete(blocks=igr.Matched("real")), "0607f472c0b1a4c3"),
    "coins": (igr.Bernoulli(3), "edfeaa6f187ea9f4"),
    "unequal coins": (igr.Bernoulli({"a": 1, "b": 2}), "a55d93fa6567ce53"),
    "groups": (igr.GroupFormation("flag", [0.25, 0.5, 0.75]), "3dbb6aa1088fa68a"),
    "list": (igr.Listed(HALVES), "a1a9b43afe36d71f"),
    "list with mirrors and repeats": (igr.Listed(np.vstack([HALVES, 1 - HALVES] * 2)), "329221d94cbcf29c"),
    "sampler": (igr.Sampler(lambda rng, count: np.resize(HALVES, (count, 24))), "3336eded182e5a99"),
    "symmetric sampler": (
        igr.Sampler(lambda rng, count: np.resize(HALVES, (count, 24)), symmetric=True),
        "bd24389700065b03",
    ),
}
METRICS = [
    (igr.BetweenArmTrace(["real", "count"]), "913f3d674fdf7247"),
    (igr.Contrast("price"), "6028e2a15e3dc0c2"),
    (igr.Custom(ArmOf(3), "own"), "d2fd342585bfa3a5"),
    (igr.CutEdges(), "8b56e1a799332a76"),
    (igr.DesiredCompositions("flag", [0.25, 0.5]), "6156661087270871"),
    (igr.FracExposed(0.5, inclusive=True), "9277e114eb314e8f"),
    (igr.InvMinDistance(2), "71bc48565815649c"),
    (igr.KruskalWallis(["real", "count"]), "ae23d0bac7cd1a8e"),
    (igr.Mahalanobis(["real", "count"], "chi2", pairs=[(0, 1)]), "bf136a397f47334d"),
    (igr.MeanDifference("price", total=True), "f79996f6c34ef690"),
    (igr.Prognostic(["real", "skewed", "flag"], history=past(), outcome="y"), "90d8874ac9aece4c"),
    (igr.RaabButcher(["real", "flag"]), "54691cda7a442115"),
    (igr.SMD(["real", "price"], "max"), "f6cc56327b503c47"),
    (igr.TravelDistance(), "474cc1ed6eca55c7"),
]
STUDIES = {
    "gaps and categories": (small_study(), igr.SMD(["x", "kind"]), "9be7f37f8577f83b"),
    "directed": (town(24, directed=True).study, igr.FracExposed(), "014b44f91135aab2"),
    "lonlat": (small_study(coords=["east", "north"], lonlat=True), igr.InvMinDistance(), "40f65c2742911063"),
    "distances": (
        small_study(distances=abs(np.subtract.outer(range(8), range(8)))),
        igr.TravelDistance(),
        "33716991b1d336d2",
    ),
}


@pytest.fixture
def identity(tmp_path):
    def of(study, mechanism, metrics):
        igr.Pool(study, mechanism, metrics, size=600, seed=2**63 + 5, checkpoint=tmp_path / "scan")
        return json.loads((tmp_path / "scan").read_bytes().split(b"\n")[2])["inputs"][:16]

    return of


@pytest.mark.parametrize("name", MECHANISMS)
def test_a_mechanisms_identity_never_changes(identity, name):
    mechanism, expected = MECHANISMS[name]
    metrics = {"balance": TWO_METRICS["balance"]} if name == "stepped wedge" else TWO_METRICS
    assert identity(CLUSTERS, mechanism, metrics) == expected


@pytest.mark.parametrize(("metric", "expected"), METRICS, ids=[type(it).__name__ for it, _ in METRICS])
def test_a_metrics_identity_never_changes(identity, metric, expected):
    assert identity(UNITS, igr.Complete(), {"metric": metric}) == expected


@pytest.mark.filterwarnings("ignore:Column .x. of `units` has 1 missing value")
@pytest.mark.parametrize("name", STUDIES)
def test_a_studys_identity_never_changes(identity, name):
    study, metric, expected = STUDIES[name]
    assert identity(study, igr.Complete(), {"metric": metric}) == expected


def test_every_mechanism_and_metric_is_pinned():
    pinned = {type(part).__name__ for part, _ in [*MECHANISMS.values(), *METRICS]}
    assert pinned >= igr.Mechanism.kinds().keys() | igr.Metric.kinds().keys()


def test_a_new_field_leaves_the_identity_alone(identity, monkeypatch):
    grown = make_dataclass(
        "Grown", [("new", int, field(default=1))], bases=(scoring.StudyArrays,), frozen=True
    )
    monkeypatch.setattr(scoring, "StudyArrays", grown)
    assert identity(CLUSTERS, igr.Complete(), TWO_METRICS) == MECHANISMS["complete"][1]
