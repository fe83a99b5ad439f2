"""Fuzz registrations whose hashes all agree, from opening one to its draw, audit and analysis."""

import hashlib
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import rfc8785
from harness import TESTS, fuzz, igr, one_in, patient

from igr_rs._analyze.reporting.methods import randomization
from igr_rs._api.analysis import trial_of

NAMES = ("manifest.json", "about.json", "allocations.csv", "probabilities.csv", "clusters.csv")
FROZEN = sorted(TESTS.glob("spec/format*/*.zip"))
STUDIES = [igr.Spec.load(path).study() for path in TESTS.glob("spec/format1/*.toml")]
WORDS = [*igr.Mechanism.kinds(), *igr.Metric.kinds(), "type", "blocks", "seed", "fitness", "notes"]
WORDS += ["factors", "schedule", "fixed", "require", "target"]
WORDS += ["outcome", "estimator", "ols", "covariates", "contrasts", "exposure", "radius", "exam"]


def seeds():
    for path in FROZEN:
        with zipfile.ZipFile(path) as archive:
            yield [archive.read(name) for name in NAMES if name in archive.namelist()]
    yield [FROZEN[0].read_bytes()]


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def pack(parts):
    files = dict(zip(NAMES, parts, strict=False)) | {"README.txt": b""}
    with suppress(ValueError, TypeError, RecursionError):
        hashes = {name: sha256(files[name]) for name in NAMES[2:] if name in files}
        files["manifest.json"] = rfc8785.dumps(json.loads(parts[0]) | {"files": hashes})
    with suppress(ValueError, TypeError, RecursionError):
        hashes = {"digest": sha256(files["manifest.json"]), "summary": sha256(b"")}
        files["about.json"] = json.dumps(json.loads(parts[1]) | hashes).encode()
    with zipfile.ZipFile("trial.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def check(*parts):
    pack(parts) if len(parts) > 1 else Path("trial.zip").write_bytes(parts[0])
    registration = igr.load("trial.zip")
    for name in ("summary", "paragraph", "specification", "groups", "plan"):
        str(getattr(registration, name)).encode()
    assert registration.allocations.shape == (len(registration.probabilities), len(registration.ids))
    igr.verify(registration)
    list(randomization(trial_of(registration, None)))  # The methods paragraph of the results report.
    if not one_in(4, b"".join(parts)):
        return
    for study in STUDIES:
        with suppress(igr.IGRError):
            igr.verify(registration, study=study, threads=1, progress=patient())
        if registration.ids == sorted(study.ids):
            with suppress(igr.IGRError):
                registration.study(study.units)
    if registration.beacon_round is None:
        table = (draw := registration.draw("1")).to_frame()
        outcomes = pd.DataFrame({"exam": table.index % 5, "visits": table.index % 3, "key": table.iloc[:, 0]})
        with suppress(igr.IGRError):
            repr(igr.analyze(registration, draw, outcomes, by="key"))


if __name__ == "__main__":
    fuzz(check, seeds, WORDS)
