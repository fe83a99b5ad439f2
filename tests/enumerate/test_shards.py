"""Scans on executors, and scans that resume."""

import hashlib
import json
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

import igr_rs as igr
from igr_rs._core import Summary
from igr_rs._enumerate import shards
from igr_rs._enumerate.candidates import Candidates
from made_up import TWO_METRICS, assert_same_design, numbered, town

STUDY = town(60).study
QUERIES = [
    (igr.Top(200), igr.Fitness(normalize="zscore"), "all"),
    (igr.Top(200), None, "joint"),
    (igr.Top(200), igr.Fitness({"balance": 1}, require={"balance": (0.5, None)}), "none"),
]


def pool_of(size=400_001, metrics=TWO_METRICS, **options):
    return igr.Pool(STUDY, igr.Complete(), metrics, size=size, **{"seed": 1, **options})


def assert_as_local(pool):
    local = pool_of(pool.size, seed=pool.seed)
    assert pool.summary.equals(local.summary)
    for query in QUERIES:
        assert_same_design(pool.restrict(*query), local.restrict(*query))


def assert_another_version_is_refused(executor, monkeypatch):
    monkeypatch.setattr(shards, "__version__", "0.9")  # In this process, and not in the workers.
    with pytest.raises(igr.IGRError, match=f"has igr_rs {igr.__version__}, but this scan runs on 0.9"):
        pool_of(executor=executor)


@pytest.mark.parametrize("cells", [2**20, 2**33])
def test_the_shard_layout_changes_nothing(cells, monkeypatch):
    monkeypatch.setattr(shards, "SHARD_CELLS", cells)
    with ThreadPoolExecutor(3) as executor:
        assert_as_local(pool_of(executor=executor))


@pytest.mark.slow
def test_processes_get_the_study_once_each(monkeypatch):
    sent = []
    monkeypatch.setattr(shards, "SHARD_CELLS", 2**20)
    monkeypatch.setattr(
        Candidates, "__getstate__", lambda self, state=Candidates.__getstate__: sent.append(1) or state(self)
    )
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        pool = pool_of(executor=executor)
        assert 1 <= len(sent) <= 4
        assert_as_local(pool)
        with pytest.raises(igr.IGRError, match="can be pickled"):
            pool_of(metrics={"own": igr.Custom(lambda z: z[:, 0])}, executor=executor)
        assert_another_version_is_refused(executor, monkeypatch)


@pytest.mark.slow
def test_dask_gives_the_local_design_though_a_worker_is_killed(monkeypatch):
    monkeypatch.setattr(shards, "SHARD_CELLS", 2**21)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if victims and 0 < done < total / 2:
                os.kill(victims.pop(), 9)

        assert_as_local(pool_of(1_000_000, executor=client, progress=kill_one))
        assert not victims
        with pytest.raises(igr.IGRError, match="The metric 'own' raised ZeroDivisionError"):
            pool_of(metrics={"own": igr.Custom(lambda z: 1 / 0)}, executor=client)
        assert_another_version_is_refused(client, monkeypatch)


def test_workers_that_join_after_the_scan_has_begun_all_get_shards(monkeypatch):
    monkeypatch.setattr(shards, "PATIENCE_SECONDS", 0)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": 100,
        "protocol": "tcp",
    }
    with (
        LocalCluster(n_workers=0, threads_per_worker=4, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        ticks = []

        def start_one(done, total):
            ticks.append(done)
            if len(ticks) == 3:
                cluster.scale(1)

        with pytest.warns(igr.IGRWarning, match="has no workers"):
            pool = pool_of(32 * 1024, executor=client, progress=start_one)
    assert max(np.diff(ticks)) == 1024
    assert pool.summary.equals(pool_of(pool.size).summary)


def test_an_executor_that_has_shut_down_is_named():
    with ThreadPoolExecutor(1) as executor:
        pass
    with pytest.raises(igr.IGRError, match="The executor failed"):
        pool_of(executor=executor)


KILLED = """
import os, sys, igr_rs as igr
from made_up import TWO_METRICS, town
die = lambda done, total: done > 200_000 and os.kill(os.getpid(), 9)
igr.Pool(town(60).study, igr.Complete(), TWO_METRICS, size=3_000_000, checkpoint=sys.argv[1], progress=die)
"""


def test_a_killed_scan_resumes_to_the_same_design(tmp_path):
    path, ticks = tmp_path / "scan.checkpoint", []
    child = subprocess.run([sys.executable, "-c", KILLED, path], cwd=Path(__file__).parents[1], check=False)
    assert child.returncode != 0
    assert [file.name for file in tmp_path.iterdir()] == [path.name]
    resumed = pool_of(3_000_000, seed=None, checkpoint=path, progress=lambda done, total: ticks.append(done))
    assert 100_000 < ticks[0] < 3_000_000
    assert_as_local(resumed)


def test_shards_that_finish_out_of_order_resume_locally(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "SHARD_CELLS", 2**20)
    monkeypatch.setattr("igr_rs._enumerate.scan.CHECKPOINT_SECONDS", 0)

    def stop(done, total):
        if done > total / 3:
            raise InterruptedError

    with ThreadPoolExecutor(4) as executor, pytest.raises(InterruptedError):
        pool_of(executor=executor, checkpoint=tmp_path / "scan", progress=stop)
    assert_as_local(pool_of(checkpoint=tmp_path / "scan"))


def test_the_first_checkpoint_format_resumes(tmp_path):
    path, ticks = tmp_path / "scan", []
    path.write_bytes((Path(__file__).parent / "format-1.checkpoint").read_bytes())
    resumed = pool_of(1024, checkpoint=path, progress=lambda done, total: ticks.append(done))
    assert ticks[0] >= 512
    assert resumed.summary.equals(pool_of(1024).summary)
    assert_same_design(resumed.restrict(igr.Top(100)), pool_of(1024).restrict(igr.Top(100)))


@pytest.mark.parametrize(
    "other",
    [
        {"seed": 2},
        {"size": 2001},
        {"study": igr.Study({"x": range(40)})},
        {"mechanism": igr.Bernoulli()},
        {"metrics": {"x": igr.SMD("x", "max"), "own": igr.Custom(lambda z: z[:, 0])}},
        {"metrics": {"x": igr.SMD("x"), "own": igr.Custom(lambda z: z[:, 1])}},
    ],
    ids=lambda other: next(iter(other)),
)
def test_a_checkpoint_from_other_inputs_is_refused_and_kept(tmp_path, other):
    metrics = {"x": igr.SMD("x"), "own": igr.Custom(lambda z: z[:, 0])}
    inputs = {"study": numbered(40), "mechanism": igr.Complete(), "metrics": metrics, "size": 2000, "seed": 1}
    igr.Pool(**inputs, checkpoint=tmp_path / "scan")
    before = (tmp_path / "scan").read_bytes()
    with pytest.raises(igr.IGRError, match="is from another study"):
        igr.Pool(**inputs | other, checkpoint=tmp_path / "scan")
    assert (tmp_path / "scan").read_bytes() == before


@given(place=st.floats(0, 1, exclude_max=True), flip=st.integers(0, 255))
def test_a_truncated_or_edited_checkpoint_is_refused(tmp_path, place, flip):
    content = bytearray((Path(__file__).parent / "format-1.checkpoint").read_bytes())
    at = int(place**3 * len(content))
    content[at] ^= flip
    (tmp_path / "scan").write_bytes(content if flip else content[:at])
    with pytest.raises(igr.IGRError, match="checkpoint"):
        pool_of(1024, checkpoint=tmp_path / "scan")


@pytest.mark.parametrize(
    "change",
    [
        {"seed": "9" * 5000},
        {"remaining": [[512.0, 1024]]},
        {"remaining": [[512, 2048]]},
        {"remaining": [[512, 1000]]},
        {"remaining": [[0, 1024]]},
        {"remaining": [[512, 1024], [512, 1024]]},
        {"remaining": {}},
        {"remaining": [], "summary": Summary(1, False).to_bytes()},
    ],
    ids=lambda change: str(change)[:40],
)
def test_a_checkpoint_that_contradicts_itself_is_refused_though_its_checksum_holds(tmp_path, change):
    first, _, header, summary = (Path(__file__).parent / "format-1.checkpoint").read_bytes().split(b"\n", 3)
    entries = json.loads(header) | {"summary": summary} | change
    summary = entries.pop("summary")
    body = json.dumps(entries).encode() + b"\n" + summary
    (tmp_path / "scan").write_bytes(b"\n".join([first, hashlib.sha256(body).hexdigest().encode(), body]))
    with pytest.raises(igr.IGRError, match="was edited"):
        pool_of(1024, seed=None, checkpoint=tmp_path / "scan")


@pytest.mark.parametrize(
    ("content", "size", "message"),
    [
        (b"id,age\n1,20\n", 12, "is not a checkpoint"),
        (b"igr_rs checkpoint 2\n", 20, "newer format 2"),
        (b"igr_rs checkpoint 1\n", 2**30, "larger than any"),
    ],
)
def test_other_files_are_refused_and_kept(tmp_path, content, size, message):
    (tmp_path / "file").write_bytes(content)
    os.truncate(tmp_path / "file", size)
    with pytest.raises(igr.IGRError, match=message):
        pool_of(1024, checkpoint=tmp_path / "file")
    assert (tmp_path / "file").stat().st_size == size


def test_a_checkpoint_in_a_missing_folder_fails_before_the_scan(tmp_path):
    with pytest.raises(igr.IGRError, match="does not exist"):
        pool_of(10**13, checkpoint=tmp_path / "missing" / "scan")
