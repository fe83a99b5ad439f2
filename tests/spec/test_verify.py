"""What `verify` confirms, refuses and admits that it cannot check."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import igr_rs as igr
from register.handmade import ROUND_1000, pupils, registered, resealed, unzipped, zipped
from spec.mangling import VALUES, places

STUDY = pupils(tuple("abcdefghij"))


def design_of(metric=None, mechanism=None, fitness=None):
    metrics = {"age": metric or igr.SMD("age")}
    return igr.Pool(STUDY, mechanism or igr.Complete(), metrics, size=300, seed=1).restrict(
        igr.Top(20), fitness
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    place = tmp_path_factory.mktemp("verify") / "trial.zip"
    design_of().register(place, estimand="ATE", plan={"outcome": "exam"}).draw("1").save(
        place.with_name("draw.csv")
    )
    return place


def test_it_confirms_only_what_it_was_given_the_means_to(path):
    assert list(igr.verify(path).confirmed) == ["file"]
    assert list(igr.verify(path).unchecked) == ["digest", "data", "design", "draw"]
    shuffled = igr.Study(STUDY.units.sample(frac=1, random_state=1), id="pupil", cluster="school")
    digest = igr.load(path).digest.upper()
    found = igr.verify(path, digest=digest, study=shuffled, draw=path.with_name("draw.csv"), threads=1)
    assert (list(found.confirmed), found.unchecked) == (["file", "digest", "data", "design", "draw"], {})


def test_other_data_fail(path):
    with pytest.raises(igr.IGRError, match="not the one that was registered"):
        igr.verify(path, study=igr.Study(STUDY.units.assign(age=1.0), id="pupil", cluster="school"))


def test_careful_forgeries_fail_the_rebuild_the_digest_and_the_draw(path, tmp_path):
    files = unzipped(path)
    head, _, *rest = files["allocations.csv"].splitlines(keepends=True)
    forgeries = {
        "other allocations": files | {"allocations.csv": b"".join([head, b"1," * 9 + b"0\n", *rest])},
        "other probabilities": files
        | {"probabilities.csv": files["probabilities.csv"].replace(b"0.05\n0.05\n", b"0.04\n0.06\n", 1)},
    }
    for message, forged in forgeries.items():
        with pytest.raises(igr.IGRError, match=message):
            igr.verify(zipped(tmp_path / "forged.zip", resealed(forged)), study=STUDY)
    zipped(tmp_path / "forged.zip", resealed(files, plan={"outcome": "quiz"}))
    with pytest.raises(igr.IGRError, match="has been altered"):
        igr.verify(tmp_path / "forged.zip", digest=igr.load(path).digest)
    for draw in (path.with_name("draw.csv"), igr.load(path).draw()):
        with pytest.raises(igr.IGRError, match="belong together"):
            igr.verify(tmp_path / "forged.zip", draw=draw)


def shuffles(rng, count):
    return rng.permuted(np.tile([0, 1], (count, 5)), axis=1)


@pytest.mark.parametrize(
    ("parts", "named"),
    [
        ({"metric": igr.Custom(lambda z: z @ np.arange(10))}, "the Custom metric 'age'"),
        ({"mechanism": igr.Sampler(shuffles, symmetric=True)}, "the Sampler mechanism"),
        ({"fitness": igr.Fitness(aggregate=lambda terms: terms.max(axis=1))}, "the aggregate function"),
    ],
)
def test_the_users_own_code_is_admitted_to_be_beyond_it(tmp_path, parts, named):
    design_of(**parts).register(tmp_path / "a.zip", estimand="ATE")
    found = igr.verify(tmp_path / "a.zip", study=STUDY)
    assert named in found.unchecked["design"]
    assert "data" in found.confirmed
    assert "design" in igr.verify(tmp_path / "a.zip", design=design_of(**parts)).confirmed
    with pytest.raises(igr.IGRError, match="other allocations"):
        igr.verify(tmp_path / "a.zip", design=design_of(igr.Contrast("age")))


def test_a_set_from_elsewhere_cannot_be_rebuilt(tmp_path):
    assert "elsewhere" in igr.verify(registered(tmp_path / "a.zip"), study=pupils()).unchecked["design"]


def test_a_draw_without_its_seed_fails(path, tmp_path):
    pd.read_csv(path.with_name("draw.csv")).drop(columns="draw").to_csv(tmp_path / "bare.csv", index=False)
    with pytest.raises(igr.IGRError, match="cannot be redone"):
        igr.verify(path, draw=tmp_path / "bare.csv")


def test_a_beacon_draw_is_checked_against_its_signature(tmp_path, monkeypatch):
    with pytest.warns(igr.IGRWarning, match="in the past"):
        registration = registered(tmp_path / "a.zip", beacon_round=1000)
    registration.draw(beacon=ROUND_1000).save(tmp_path / "draw.csv")
    assert "already public" in igr.verify(tmp_path / "a.zip", draw=tmp_path / "draw.csv").confirmed["draw"]
    with monkeypatch.context() as patch:
        patch.setattr("igr_rs._api.registration.checked_signature", lambda *_: "ab" * 48)
        registration.draw(beacon=ROUND_1000).save(tmp_path / "shopped.csv")
    with pytest.raises(igr.IGRError, match="not quicknet's"):
        igr.verify(tmp_path / "a.zip", draw=tmp_path / "shopped.csv")


@pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")
@given(data=st.data(), value=VALUES)
def test_a_forged_specification_raises_nothing_but_our_error(path, data, value):
    files = unzipped(path)
    specification = json.loads(files["manifest.json"])["specification"]
    found = list(places(specification))
    holder, key = found[data.draw(st.integers(0, len(found) - 1))]
    holder[key] = json.loads(json.dumps(value), parse_constant=str, parse_int=float)
    forged = zipped(path.with_name("forged.zip"), resealed(files, specification=specification))
    with suppress(igr.IGRError):
        assert igr.load(forged).digest in igr.load(forged).summary
        assert "data" in igr.verify(forged, study=STUDY).confirmed


def test_a_design_without_metrics_is_rebuilt(tmp_path):
    design = igr.Pool(STUDY, igr.Complete(), {}, seed=1).restrict(igr.Top(6))
    assert (
        "design" in igr.verify(design.register(tmp_path / "plain.zip", estimand="ATE"), study=STUDY).confirmed
    )
