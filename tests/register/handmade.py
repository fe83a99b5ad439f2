"""Registrations of accepted sets that a test writes out itself, and ways to tamper with them."""

import hashlib
import json
import zipfile

import numpy as np
import rfc8785

import igr_rs as igr
from igr_rs._api.registration import register
from igr_rs._core import Rows
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._restrict.state import DesignState
from igr_rs._specify.arms import Arms

AWKWARD = ["007", "7", "NA", "=1+1", "'=2", "-5", "@a", "a,b", "a;b", 'say "x"', "é", "😀", "דּ", "<script>"]

# Published by the League of Entropy.
ROUND_1000 = {
    "round": 1000,
    "randomness": "fe290beca10872ef2fb164d2aa4442de4566183ec51c56ff3cd603d930e54fdd",
    "signature": "b44679b9a59af2ec876b1a6b1ad52ea9b1615fc3982b19576350f93447cb1125"
    "e342b73a8dd2bacbe47e4b6b63ed5e39",
}


def pupils(clusters=tuple("abcdefgh"), per_cluster=3):
    count = len(clusters) * per_cluster
    units = {
        "pupil": [f"p{number}" for number in range(count)],
        "school": list(clusters) * per_cluster,
        "age": np.random.default_rng(1).normal(10, 1, count).round(3),
    }
    return igr.Study(units, id="pupil", cluster="school")


def state_of(study, matrix=None, probabilities=None, arms=("control", "treated"), groups=None):
    """A design whose columns are in sorted-id order; by default, some random rows."""
    ids, arms = study._roster.ids, Arms(tuple(arms), groups)
    if matrix is None:
        random = np.random.default_rng(2)
        matrix = random.permutation(np.unique(random.integers(len(arms.labels), size=(30, len(ids))), axis=0))
    weights = np.ones(len(matrix)) if probabilities is None else np.asarray(probabilities, float)
    rows = Rows(np.ascontiguousarray(matrix, np.uint8), len(arms.labels))
    return DesignState(study._roster, AcceptedSet(ids, arms, rows, weights / weights.sum()))


def registered(path, study=None, *, plan=None, beacon_round=None, include_units=True, **design):
    state = state_of(study or pupils(), **design)
    return register(
        state, path, estimand="ATE", plan=plan, beacon_round=beacon_round, include_units=include_units
    )


def unzipped(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def resealed(files, /, **changes):
    """The files as a careful forger leaves them: every hash inside agrees again."""
    manifest = json.loads(files["manifest.json"])
    manifest["files"] = {name: hashlib.sha256(files[name]).hexdigest() for name in manifest["files"]}
    encoded = rfc8785.dumps(manifest | changes)
    about = json.loads(files["about.json"]) | {"digest": hashlib.sha256(encoded).hexdigest()}
    return files | {"manifest.json": encoded, "about.json": json.dumps(about).encode()}
