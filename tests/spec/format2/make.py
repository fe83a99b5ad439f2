"""Write the files of the blocked trial in format1/blocks.toml, in the format of the installed igr_rs.

Commit b9ffa5e wrote the data and the files in format1/, and the first code with format 2 wrote those in this
folder. They stand for the files that users hold, and must never change, so nothing is replaced.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import igr_rs as igr

FORMAT1 = Path(__file__).parents[1] / "format1"


def main(folder):
    random, region = np.random.RandomState(2), np.tile([30, 7, 100, 7, 2, 30, 100, 7, 2], 3)
    clinics = pd.DataFrame({"clinic": [f"c{n:02}" for n in range(27)]})
    if not (FORMAT1 / "blocks.csv").exists():
        clinics.assign(region=region, beds=random.randint(10, 90, 27)).to_csv(
            FORMAT1 / "blocks.csv", index=False
        )
    spec = igr.Spec.load(FORMAT1 / "blocks.toml")
    draw = spec.register(design := spec.design(), folder / "blocks.zip").draw("4 1 6")
    spec.keep(design, folder / "blocks.design")
    draw.save(folder / "blocks-draw.csv")
    if not (FORMAT1 / "blocks-endline.csv").exists():
        effect = clinics["clinic"].map(draw.assignments).map({"usual": 0, "text": 2, "call": 9})
        visits = (50 + 5 * (region % 9) + effect + random.normal(0, 3, 27)).round(1)
        clinics.assign(visits=visits).to_csv(FORMAT1 / "blocks-endline.csv", index=False)
    print(draw.digest, draw.index)


def with_weights(folder):
    """A registration whose study has reading options for its network."""
    units = {"id": list("abcde"), "x": [0, 1, 2, 4, 9], "y": [0, 0, 1, 1, 0]}
    contacts = {"minutes": [30, 2.5, 0, 30], "who": list("abcb"), "whom": list("bcda")}
    study = igr.Study(units, id="id", network=contacts, edge_columns=("who", "whom"), edge_weight="minutes")
    design = igr.Pool(study, igr.Complete(), {"cut": igr.CutEdges()}, seed=1).restrict(igr.Top(10))
    design.register(folder / "weights.zip", estimand="ATE")


def matched(folder):
    """The same clinics in matched pairs, with an odd one out."""
    spec = igr.Spec.load(Path(__file__).with_name("matched.toml"))
    draw = spec.register(spec.design(), folder / "matched.zip").draw("4 1 6")
    draw.save(folder / "matched-draw.csv")
    print(draw.digest)


def prognostic(folder):
    """The same clinics, balanced on what predicted visits in other clinics."""
    spec = igr.Spec.load(Path(__file__).with_name("prognostic.toml"))
    draw = spec.register(spec.design(), folder / "prognostic.zip").draw("4 1 6")
    draw.save(folder / "prognostic-draw.csv")
    print(draw.digest)


def with_structure(folder):
    """The same clinics in a factorial, in a stepped wedge, and with a ratio for one region."""
    study = igr.Study(FORMAT1 / "blocks.csv", id="clinic")
    for name, mechanism in {
        "factorial": igr.Factorial({"text": ["no", "yes"], "call": ["none", "one", "two"]}),
        "schedule": igr.SteppedWedge({"never": [0, 0, 0], "late": [0, 0, 1], "early": [0, 1, 1]}, "region"),
        "ratios": igr.Complete(blocks="region", ratios={7: {"control": 3, "treated": 1}}),
    }.items():
        pool = igr.Pool(study, mechanism, {"balance": igr.Mahalanobis("beds")}, size=1000, seed=1)
        design = pool.restrict(igr.Top(60), mirrors="none" if name == "ratios" else "all")
        draw = design.register(
            folder / f"{name}.zip", estimand="ATE", plan=design.suggest_plan("visits")
        ).draw("4 1 6")
        draw.save(folder / f"{name}-draw.csv")
        print(name, draw.digest)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
    with_weights(Path(sys.argv[1]))
    matched(Path(sys.argv[1]))
    prognostic(Path(sys.argv[1]))
    with_structure(Path(sys.argv[1]))
