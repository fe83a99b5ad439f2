"""Damaged, edited and oversized registrations, and writes that are cut short."""

import json
import os
import signal
import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import igr_rs as igr
from igr_rs._base import files as safe
from igr_rs._base import limits
from igr_rs._randomize.saved import registered_index
from register.handmade import AWKWARD, pupils, registered, resealed, unzipped, zipped

JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 2**53 - 1) | st.floats(-1e300, 1e300) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=6), inner, max_size=3),
    max_leaves=6,
)
SPLICES = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=3
)


def spliced(content, splices):
    for where, cut, paste in splices:
        at = int(where * len(content))
        content = content[:at] + paste + content[at + cut :]
    return content


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / "trial.zip"
    registered(
        path, pupils(AWKWARD), arms=list("abcdefghijkl"), plan="As in the protocol.", beacon_round=None
    )
    return path


@pytest.fixture
def small(tmp_path):
    registered(tmp_path / "a.zip", matrix=np.eye(8)[:2], probabilities=[1, 3], plan={"outcome": "exam"})
    return unzipped(tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("allocations.csv", b"\n1,0,0", b"\n0,0,1", "allocations.csv is not the one"),
        ("allocations.csv", b"a,b", b"b,a", "not headed by"),
        ("probabilities.csv", b"0.25\n0.75", b"0.75\n0.25", "probabilities.csv is not the one"),
        ("clusters.csv", b"p0,a", b"p0,b", "clusters.csv is not the one"),
        ("manifest.json", b"exam", b"quiz", "does not match the digest"),
        ("manifest.json", b"ATE", b"ATT", "does not match the digest"),
        ("README.txt", b"exam", b"quiz", "README.txt is not the one"),
        ("manifest.json", b'"format":1', b'"format":3', "newer than this release.*Upgrade"),
    ],
)
def test_an_edit_is_named(small, tmp_path, name, old, new, message):
    assert old in small[name]
    with pytest.raises(igr.IGRError, match=message):
        igr.load(zipped(tmp_path / "b.zip", small | {name: small[name].replace(old, new)}))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("allocations.csv", b"\n1,0", b"\n0,1", "a row twice"),
        ("allocations.csv", b"\n1,0", b"\n2,0", "from 0 to 1"),
        ("allocations.csv", b"\n1,0", b"\n1\n0", "from 0 to 1"),
        ("allocations.csv", b"\n1,0,0,0,0,0,0,0", b"", "the 2 rows"),
        ("probabilities.csv", b"0.25", b"0.5", "sum to one"),
        ("probabilities.csv", b"0.25", b"nan", "sum to one"),
        ("probabilities.csv", b"0.25\n0.75", b"0\n1", "positive"),
        ("clusters.csv", b"p0,a", b"p0,z", "registered units"),
    ],
)
def test_nonsense_is_refused_though_its_hashes_agree(small, tmp_path, name, old, new, message):
    with pytest.raises(igr.IGRError, match=message):
        igr.load(zipped(tmp_path / "b.zip", resealed(small | {name: small[name].replace(old, new)})))


def test_a_file_with_two_readings_is_refused(small, tmp_path):
    with (
        zipfile.ZipFile(zipped(tmp_path / "b.zip", small), "a") as archive,
        pytest.warns(UserWarning, match="Dup"),
    ):
        archive.writestr("allocations.csv", small["allocations.csv"])
    with pytest.raises(igr.IGRError, match="more than one allocations"):
        igr.load(tmp_path / "b.zip")


def test_each_file_is_needed(small, tmp_path):
    for name in small:
        with pytest.raises(igr.IGRError, match=f"no {name}"):
            igr.load(zipped(tmp_path / "b.zip", {key: small[key] for key in small if key != name}))


def test_other_things_are_not_registrations(tmp_path):
    (tmp_path / "roster.csv").write_text("id\n1\n")
    nested = zipped(tmp_path / "deep.zip", {"manifest.json": b"[" * 10**6})
    for path in (tmp_path, tmp_path / "absent.zip", tmp_path / "roster.csv", nested, None, ""):
        with pytest.raises(igr.IGRError):
            igr.load(path)


def test_a_file_cut_anywhere_is_refused(original, tmp_path):
    content = original.read_bytes()
    for size in [*range(0, len(content), 37), len(content) - 1]:
        (tmp_path / "cut.zip").write_bytes(content[:size])
        with pytest.raises(igr.IGRError, match="cut short"):
            igr.load(tmp_path / "cut.zip")


@given(splices=SPLICES)
def test_a_damaged_zip_is_refused_or_unchanged(original, splices):
    path = original.with_name("damaged.zip")
    path.write_bytes(spliced(original.read_bytes(), splices))
    with suppress(igr.IGRError):
        assert igr.load(path).draw("1") == igr.load(original).draw("1")


def use(path):
    """All that a user might do with a registration that opens."""
    with suppress(igr.IGRError):
        registration = igr.load(path)
        assert registration.digest in registration.summary + registration._repr_html_()
        assert registration.digest in registration.paragraph
        assert registration.allocations.shape == (len(registration.probabilities), len(registration.ids))
        assert len(registration.draw("1").to_frame(units=True)) >= len(registration.ids)


@given(name=st.sampled_from(["allocations.csv", "probabilities.csv", "clusters.csv"]), splices=SPLICES)
def test_a_forged_sheet_raises_nothing_but_our_error(original, name, splices):
    files = unzipped(original)
    use(zipped(original.with_name("forged.zip"), resealed(files | {name: spliced(files[name], splices)})))


@given(data=st.data(), value=JSON)
def test_a_forged_manifest_raises_nothing_but_our_error(original, data, value):
    files = unzipped(original)
    manifest = json.loads(files["manifest.json"])
    key = data.draw(st.sampled_from(sorted(manifest)))
    if isinstance(manifest[key], dict):
        value = manifest[key] | {data.draw(st.sampled_from(sorted(manifest[key]))): value}
    use(zipped(original.with_name("forged.zip"), resealed(files, **{key: value})))


@pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")
@given(splices=SPLICES)
def test_a_damaged_draw_is_refused_or_unchanged(original, splices):
    registration, path = igr.load(original), original.with_name("draw.csv")
    path.unlink(missing_ok=True)
    (draw := registration.draw("1")).save(path, units=True)
    path.write_bytes(spliced(path.read_bytes(), splices))
    with suppress(igr.IGRError):
        assert registered_index(path, registration._record)[0] == draw.index


def run(folder, code):
    """Run `code` in a process of its own, which can be capped or killed."""
    start = "import os, resource, signal, numpy as np, igr_rs as igr\nfrom register.handmade import *\n"
    search = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.run(
        [sys.executable, "-c", start + code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": search, "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )


linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and nameless files")


@pytest.mark.slow
@linux
def test_oversized_files_are_refused_before_they_are_unpacked(small, tmp_path):
    for name in ("manifest.json", "allocations.csv", "probabilities.csv"):
        rest = {key: small[key] for key in small if key != name}
        with (
            zipfile.ZipFile(
                zipped(tmp_path / f"{name}.zip", rest), "a", zipfile.ZIP_DEFLATED, True, 1
            ) as bomb,
            bomb.open(name, "w") as member,
        ):
            for _ in range(21):
                member.write(b"0" * 10**7)
    zipped(tmp_path / "claim.zip", resealed(small, allocations=10**12))
    done = run(
        tmp_path,
        """
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 100_000_000, -1))
for name in ("manifest.json", "allocations.csv", "probabilities.csv", "claim"):
    try:
        igr.load(name + ".zip")
    except igr.IGRError as error:
        print(error)
""",
    )
    assert ["limit of" in line for line in done.stdout.splitlines()] == [True] * 4, done


def test_the_limit_on_unpacked_size_holds_both_ways(small, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "REGISTRATION_BYTES", 1000)
    with pytest.raises(igr.IGRError, match="unpacked"):
        igr.load(tmp_path / "a.zip")
    with pytest.raises(igr.IGRError, match="past the limit"):
        registered(tmp_path / "b.zip")
    assert os.listdir(tmp_path) == ["a.zip"]


@linux
def test_a_full_disk_leaves_earlier_files_whole_and_no_partial_one(small, tmp_path):
    done = run(
        tmp_path,
        """
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
for nameless in (True, False):
    if not nameless:
        del os.O_TMPFILE
    for write in (lambda: registered("b.zip"), lambda: igr.load("a.zip").draw().save("draw.csv")):
        try:
            write()
        except igr.IGRError as error:
            print(error)
""",
    )
    assert done.stdout.count("Free some space") == 4, done
    assert not done.stderr
    assert os.listdir(tmp_path) == ["a.zip"]
    assert unzipped(tmp_path / "a.zip") == small


@linux
def test_a_kill_during_a_write_leaves_nothing(tmp_path):
    done = run(
        tmp_path,
        """
from igr_rs._register import writer
writer.summary = lambda record: os.kill(os.getpid(), signal.SIGKILL)
registered("b.zip", igr.Study({"x": range(20_000)}))
""",
    )
    assert done.returncode == -signal.SIGKILL
    assert not os.listdir(tmp_path)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(igr.IGRError, match="absent does not exist"):
        registered(tmp_path / "absent" / "a.zip")
    with pytest.raises(igr.IGRError, match="absent does not exist"):
        registered(tmp_path / "a.zip").draw().save(tmp_path / "absent" / "draw.csv")


@pytest.fixture(params=["nameless", "named", "no links", "nameless with no links"])
def file_system(request, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    if not request.param.startswith("nameless"):
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    if request.param.endswith("no links"):
        monkeypatch.setattr(os, "link", refuse)


@pytest.mark.usefixtures("file_system")
def test_a_write_is_whole_or_absent_on_each_kind_of_file_system(tmp_path):
    def write(name, meanwhile=lambda: None, replace=False):
        with safe.writing(tmp_path / name, replace=replace) as stream:
            stream.write(b"ours")
            meanwhile()

    def interrupt():
        raise KeyboardInterrupt

    write("new")
    with pytest.raises(igr.IGRError, match="never replaced"):
        write("raced", lambda: (tmp_path / "raced").write_bytes(b"theirs"))
    with pytest.raises(KeyboardInterrupt):
        write("raced", interrupt, replace=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "new": b"ours",
        "raced": b"theirs",
    }
    write("raced", replace=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"new": b"ours", "raced": b"ours"}
