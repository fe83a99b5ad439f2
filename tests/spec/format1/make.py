"""Write the format-1 files in this folder from its two specs and synthetic data.

Run it as `PYTHONPATH=tests python tests/spec/format1/make.py`, and only before format 1 is released.
After that these files stand for those that users hold, and must never change.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import igr_rs as igr
from igr_rs._tables.write import write_csv
from register.handmade import AWKWARD, ROUND_1000

HERE = Path(__file__).parent


def write(name, **columns):
    write_csv(HERE / name, list(columns), zip(*columns.values(), strict=True))


def main():
    for old in [path for path in HERE.iterdir() if path.suffix in (".csv", ".zip", ".design", ".json")]:
        old.unlink()
    random, schools = np.random.RandomState(1), AWKWARD[:-2]
    pupils, students = [f"{n:03}" for n in range(36)], list(range(1, 49))
    write(
        "clusters.csv",
        pupil=pupils,
        school=schools * 3,
        age=random.normal(10, 1, 36).round(2),
        sex=["girl", "boy", "boy", "girl", "boy", "girl"] * 6,
    )
    write("clusters-endline.csv", pupil=pupils, exam=random.randint(100, size=36))
    write("groups.csv", student=students, man=[0, 1] * 24, age=random.normal(20, 2, 48).round(1))
    write("groups-endline.csv", student=students, exam=random.randint(100, size=48))
    expected = {}
    for name, source in (("clusters", {"seed": "dé 007"}), ("groups", {"beacon": ROUND_1000})):
        spec = igr.Spec.load(HERE / f"{name}.toml")
        spec.keep(spec.design(), HERE / f"{name}.design")
        with warnings.catch_warnings(action="ignore"):  # The beacon round is past.
            registration = spec.register(HERE / f"{name}.design", HERE / f"{name}.zip")
            (draw := registration.draw(**source)).save(HERE / f"{name}-draw.csv", units=True)
            result = igr.analyze(registration, draw, HERE / f"{name}-endline.csv")
        expected[name] = {"digest": draw.digest, "index": draw.index, "p_value": result.p_value}
    (HERE / "expected.json").write_text(json.dumps(expected, indent=2) + "\n")


if __name__ == "__main__":
    main()
