"""Writing and reopening a registration."""

import csv
import hashlib
import io
import json
import math
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import igr_rs as igr
from igr_rs._api.registration import register
from igr_rs._register import sheets
from igr_rs._register.canonical import canonical, parse, restored, stored
from igr_rs._specify.arms import Groups
from register.handmade import AWKWARD, pupils, registered, state_of, unzipped, zipped


@given(
    labels=st.sampled_from([2, 3, 10, 11, 100, 101, 255]),
    width=st.sampled_from([1, 2, 7, 31, 33, 70]),
    cells=st.sampled_from([1, 50, 1 << 20]),
    seed=st.integers(0, 99),
)
def test_a_set_comes_back_as_the_csv_module_reads_it(tmp_path_factory, labels, width, cells, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("set") / "trial.zip"
    matrix = random.permutation(np.unique(random.integers(labels, size=(40, width)), axis=0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sheets, "SLICE_CELLS", cells)
        written = registered(
            path,
            igr.Study({"x": range(width)}),
            matrix=matrix,
            probabilities=random.random(len(matrix)) ** 9,
            arms=[f"arm {number}" for number in range(labels)],
        )
        loaded = igr.load(path)
    header, *rows = csv.reader(io.StringIO(unzipped(path)["allocations.csv"].decode()))
    assert header == loaded.ids == sorted(map(str, range(width)))
    assert np.array(rows, int).tolist() == loaded.allocations.tolist() == matrix.tolist()
    assert loaded.probabilities.tolist() == written.probabilities.tolist()
    assert (loaded.digest, loaded.arms) == (written.digest, written.arms)


def test_the_digest_is_the_hash_of_the_manifest_whatever_the_zip(tmp_path):
    digest = registered(tmp_path / "a.zip").digest
    files = unzipped(tmp_path / "a.zip")
    assert hashlib.sha256(files["manifest.json"]).hexdigest() == digest
    again = dict(reversed(files.items())) | {"__MACOSX/._manifest.json": b"?"}
    assert igr.load(zipped(tmp_path / "b.zip", again, zipfile.ZIP_STORED)).digest == digest


@pytest.mark.parametrize("id_column", ["pupil", None])
def test_the_digest_ignores_row_order_file_format_and_version(tmp_path, monkeypatch, id_column):
    frame, options = pupils().units, {"id": id_column, "cluster": "school"}
    first = registered(tmp_path / "a.zip", igr.Study(frame, **options))
    frame.sample(frac=1, random_state=1).to_excel(tmp_path / "roster.xlsx", index=False)
    monkeypatch.setattr(igr._core, "__version__", "99.0.0")
    second = registered(tmp_path / "b.zip", igr.Study(tmp_path / "roster.xlsx", **options))
    assert first.digest == second.digest
    assert "igr_rs 99.0.0" in igr.load(tmp_path / "b.zip").summary


def test_the_digest_covers_every_promise(tmp_path):
    other = pupils().units.assign(age=lambda frame: frame.age + 1)
    changes = [
        {},
        {"plan": {"outcome": "exam"}},
        {"plan": "We will see."},
        {"beacon_round": 10**9},
        {"arms": ("placebo", "drug")},
        {"include_units": False},
        {"probabilities": np.arange(1, len(state_of(pupils()).accepted) + 1)},
        {"study": igr.Study(other, id="pupil", cluster="school")},
    ]
    digests = {registered(tmp_path / f"{at}.zip", **change).digest for at, change in enumerate(changes)}
    digests.add(register(state_of(pupils()), tmp_path / "late.zip", estimand="LATE").digest)
    assert len(digests) == len(changes) + 1


def test_the_file_holds_no_covariates_and_units_only_if_asked(tmp_path):
    study = pupils()
    registered(tmp_path / "a.zip", study, include_units=False)
    content = b"".join(unzipped(tmp_path / "a.zip").values()).decode()
    assert "p11" not in content
    assert not [age for age in study.units.age if str(age) in content]
    registered(tmp_path / "b.zip", study)
    assert "p11,d\n" in unzipped(tmp_path / "b.zip")["clusters.csv"].decode()


def test_awkward_ids_come_back_and_are_no_formulas(tmp_path):
    registered(tmp_path / "a.zip", pupils(AWKWARD), arms=("=A1", "<script>"))
    loaded = igr.load(tmp_path / "a.zip")
    assert loaded.ids == sorted(pupils(AWKWARD).ids)
    for name in ("allocations.csv", "clusters.csv"):
        lines = csv.reader(io.StringIO(unzipped(tmp_path / "a.zip")[name].decode()))
        assert not [cell for line in lines for cell in line if cell[0] in "=+-@"]
    assert "<script>" not in loaded._repr_html_() + loaded.draw("1")._repr_html_()


def test_groups_come_back(tmp_path):
    written = registered(tmp_path / "a.zip", groups=Groups("man", "1", (0.0, 0.5, 0.5)))
    loaded = igr.load(tmp_path / "a.zip")
    assert loaded._accepted.arms == written._accepted.arms
    assert loaded.groups.iloc[3].tolist() == [3, 0.5, "treated"]


def test_the_summary_and_paragraph_tell_what_was_registered(tmp_path):
    registration = registered(tmp_path / "a.zip", plan={"outcome": "exam", "notes": "No peeking."})
    readme = unzipped(tmp_path / "a.zip")["README.txt"].decode()
    assert registration.summary in readme
    assert registration.paragraph in readme
    assert registration.digest in registration.paragraph
    assert all(told in readme for told in ("8 clusters (24 units)", 'outcome="exam"', "No peeking."))


def test_a_registration_is_never_replaced(tmp_path):
    digest = registered(tmp_path / "a.zip").digest
    with pytest.raises(igr.IGRError, match="never replaced"):
        registered(tmp_path / "a.zip", plan="Another")
    assert igr.load(tmp_path / "a.zip").digest == digest


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimand": " "}, "estimand"),
        ({"estimand": None}, "estimand"),
        ({"estimand": "\ud800"}, "JSON"),
        ({"plan": 3}, "plan"),
        ({"plan": {"estimater": "ols"}}, "Did you mean 'estimator'"),
        ({"plan": {"notes": 3}}, "notes"),
        ({"beacon_round": 0}, "at least 1"),
        ({"beacon_round": "soon"}, "whole number"),
        ({"include_units": "no"}, "True or False"),
    ],
)
def test_bad_arguments_leave_no_file(tmp_path, arguments, message):
    with pytest.raises(igr.IGRError, match=message):
        register(state_of(pupils()), tmp_path / "a.zip", **{"estimand": "ATE", **arguments})
    assert not list(tmp_path.iterdir())


def test_it_is_immutable_and_picklable(tmp_path):
    registration = registered(tmp_path / "a.zip", plan={"outcome": "exam"})
    registration.plan["outcome"] = "other"
    registration.ids.clear()
    for copy in (registration, pickle.loads(pickle.dumps(registration))):
        assert (copy, copy.plan["outcome"], len(copy.ids)) == (registration, "exam", 8)
        assert not copy.allocations.flags.writeable
        assert not copy.probabilities.flags.writeable
    with pytest.raises(AttributeError):
        registration.digest = "0"
    draw = registration.draw("1")
    assert pickle.loads(pickle.dumps(draw)).assignments == draw.assignments


def test_the_data_are_read_again_with_the_registered_options(tmp_path):
    units = {"n": [1, 2, 3, 4], "site": [1, 1, 2, 3], "x": [0, 1, 2, 3], "y": [5, 6, 7, 9]}
    ties = [(1, 2), (3, 1)]
    study = igr.Study(units, id="n", network=ties, directed=True, coords=("x", "y"), categorical="site")
    registered(tmp_path / "a.zip", study)
    loaded = igr.load(tmp_path / "a.zip")
    assert loaded.study(units, network=ties)._roster.fingerprint == study._roster.fingerprint
    with pytest.raises(igr.IGRError, match="had `network`"):
        loaded.study(units)
    with pytest.raises(igr.IGRError, match="not the one that was registered"):
        loaded.study(units | {"y": [5, 6, 7, 8]}, network=ties)


def test_canonical_json_follows_rfc_8785():
    numbers = [-0.0, 1.0, 1e21, 1e20, 1e-7, 0.000001, 5e-324]
    assert canonical(numbers) == b"[0,1,1e+21,100000000000000000000,1e-7,0.000001,5e-324]"
    assert canonical(parse(canonical(numbers))) == canonical(numbers)
    # Keys sort by UTF-16 code unit, which is not the order of code points; so ids are never keys of ours.
    assert list(json.loads(canonical({"\ufb33": 1, "😀": 2, "1": 3}))) == ["1", "😀", "\ufb33"]
    for unfit in (math.inf, math.nan, 2**53, "\udead", {"\udead": 1}):
        with pytest.raises(igr.IGRError):
            canonical(unfit)


def test_seeds_and_infinities_are_text_but_names_like_them_survive():
    specification = {
        "mechanism": {"type": "Complete", "arms": {"seed": 1, "inf": 2}, "blocks": ["inf"]},
        "metrics": {"seed": {"type": "SMD", "columns": ["inf", "-inf"]}},
        "pool": {"size": 10, "seed": 2**64 - 1},
        "search": [{"type": "refine", "seed": 2**60, "fitness": {"weights": {"seed": 0.5}}}],
        "restrict": {"rule": {"s": math.inf}, "fitness": {"require": {"seed": [-math.inf, 2]}}},
    }
    encoded = canonical(stored(specification))
    assert b'"seed":"18446744073709551615"' in encoded
    assert restored(parse(encoded)) == specification
