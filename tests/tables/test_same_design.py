"""An awkward file registers the design that the clean one does, and its ids come back into the analysis."""

import pandas as pd
import pytest

import igr_rs as igr


def test_every_format_gives_the_same_digest(tmp_path):
    ids = ["001017", "1017", "NA", "=1+1", "José", "-3", "a;b", "7"]
    frame = pd.DataFrame({"id": ids, "age": [20.5, 31, 44, 25, 38, 29, 52, 47], "site": ["a", "None"] * 4})
    awkward = frame[::-1].rename(columns=str.upper)
    text = "Roster\r\n\r\n" + awkward.to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "roster.csv").write_bytes(text.encode("cp1252"))
    awkward.to_stata(tmp_path / "roster.dta", write_index=False)
    awkward.to_parquet(tmp_path / "roster.parquet")

    registrations = []
    for place, source in enumerate([frame, *sorted(tmp_path.iterdir())]):
        study = igr.Study(source, id="id")
        pool = igr.Pool(study, igr.Complete(blocks="site"), {"balance": igr.Mahalanobis(["age"])}, seed=1)
        registrations.append(pool.restrict(igr.Top(20)).register(tmp_path / f"{place}.zip", estimand="ATE"))
    assert len({registration.digest for registration in registrations}) == 1

    draw = registrations[1].draw("seed")
    draw.save(tmp_path / "draw.csv")
    outcomes = {"id": ids, "y": [2.5 * (draw.assignments[text] == "treated") for text in ids]}
    result = igr.analyze(registrations[0], tmp_path / "draw.csv", outcomes, outcome="y", alpha=0.2)
    assert result.estimate == pytest.approx(2.5)
