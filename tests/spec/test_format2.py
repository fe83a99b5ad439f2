"""One blocked trial, frozen in format 2 and as the first release wrote it in format 1."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import igr_rs as igr
from register.handmade import resealed, unzipped, zipped

HERE = Path(__file__).parent
FOLDERS = {1: HERE / "format1", 2: HERE / "format2"}
DIGESTS = {
    1: "81d2ea34606ac231682a0ae54698fa5ae28c11d9e6692cfceb677b319683348e",
    2: "6f757c23663c8ab92bfb26ecb381acaad94e20c74cd348b4dbee466fcb060b63",
}
SEED, ROW = "4 1 6", 11
ROSTER, ENDLINE = FOLDERS[1] / "blocks.csv", FOLDERS[1] / "blocks-endline.csv"
SPEC = igr.Spec.load(FOLDERS[1] / "blocks.toml")
CODES = pd.factorize(pd.read_csv(ROSTER).sort_values("clinic")["region"])[0].tolist()

each = pytest.mark.parametrize("version", [1, 2])


def analysed(version, **options):
    folder = FOLDERS[version]
    return igr.analyze(igr.load(folder / "blocks.zip"), folder / "blocks-draw.csv", ENDLINE, **options)


@each
def test_a_frozen_registration_opens_verifies_and_draws_the_same_row(version, tmp_path):
    folder = FOLDERS[version]
    registration, saved = igr.load(folder / "blocks.zip"), folder / "blocks-draw.csv"
    found = igr.verify(registration, digest=DIGESTS[version], study=registration.study(ROSTER), draw=saved)
    assert not found.unchecked
    (draw := registration.draw(SEED)).save(tmp_path / "draw.csv")
    assert (draw.index, (tmp_path / "draw.csv").read_bytes()) == (ROW, saved.read_bytes())


@each
def test_a_kept_design_and_its_spec_register_with_the_blocks(version, tmp_path):
    assert SPEC.register(FOLDERS[version] / "blocks.design", tmp_path / "kept.zip").digest == DIGESTS[2]
    assert SPEC.register(SPEC.design(), tmp_path / "again.zip").digest == DIGESTS[2]


def test_format_2_adds_only_the_blocks_as_pandas_numbers_them():
    first, second = (json.loads(unzipped(it / "blocks.zip")["manifest.json"]) for it in FOLDERS.values())
    assert first["format"] == 1
    assert second == first | {"format": 2, "blocks": {"columns": ["region"], "of_ids": CODES}}


def test_the_summary_shows_the_blocks():
    first, second = (igr.load(it / "blocks.zip") for it in FOLDERS.values())
    assert re.search("Blocks +by region; the file does not list them", first.summary)
    assert all("4 blocks of 6 to 9 units (by region)" in it for it in (second.summary, second.paragraph))


@pytest.mark.parametrize("options", [{}, {"estimator": "ols", "covariates": ["region"]}])
def test_format_1_takes_the_blocks_from_the_study(options):
    first, second = (analysed(version, study=SPEC.study(), **options).table for version in FOLDERS)
    pd.testing.assert_frame_equal(first, second)


def test_a_plan_of_the_first_release_says_that_its_numbers_were_corrected():
    result = analysed(1, study=SPEC.study())
    (note,) = (note for note in result.notes if note.code == "corrected_since_registration")
    assert all(words in note for words in ("igr_rs 1.0", "Release 1.1", "within the design's blocks"))
    assert result.table["p_value"][0] == pytest.approx(7 / 150)
    plain = analysed(1, study=SPEC.study(), studentize=False)
    assert not any(note.code == "corrected_since_registration" for note in plain.notes)


def test_format_2_needs_no_study_for_neymans_blocked_variance():
    table = analysed(2).table
    pd.testing.assert_frame_equal(table, analysed(2, study=SPEC.study()).table)
    assert (150 * table["p_value"]).round(9).tolist() == [7, 1, 5]
    data = pd.read_csv(ROSTER).merge(pd.read_csv(ENDLINE)).merge(pd.read_csv(FOLDERS[2] / "blocks-draw.csv"))
    cells = data[data["arm"] != "call"].groupby(["region", "arm"])["visits"]
    variance = (cells.var() * cells.size()).sum() / 9**2
    assert table["se"][0] == pytest.approx(variance**0.5)


def test_format_1_without_the_study_warns():
    with pytest.warns(igr.IGRWarning, match="blocks .'region'.*format 1 does not record.*Pass `study=`"):
        table = analysed(1).table
    assert (table["se"] > 3 * analysed(2).table["se"]).all()


@each
def test_the_formats_page_redoes_the_digest_the_blocks_and_the_draw(version, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trial.zip").write_bytes((FOLDERS[version] / "blocks.zip").read_bytes())
    text = (HERE.parents[1] / "docs" / "registration.md").read_text("utf-8")
    page = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.S | re.M))
    exec(page[page.index("import csv") : page.index('with open("schools.csv"')], stranger := {})
    assert (stranger["digest"], stranger["drawn_row"](SEED)) == (DIGESTS[version], ROW)
    assert stranger["blocks"] == (CODES if version == 2 else None)


def entry(codes=CODES, columns=("region",), **more):
    return {"blocks": {"columns": list(columns), "of_ids": codes, **more}}


DAMAGED = {
    "null": {"blocks": None},
    "a bare list": {"blocks": CODES},
    "no codes": {"blocks": {"columns": ["region"]}},
    "an unknown key": entry(labels=[]),
    "no columns": entry(columns=[]),
    "a column that is no text": entry(columns=[7]),
    "empty": entry([]),
    "too short": entry(CODES[:-1]),
    "too long": entry([*CODES, 0]),
    "one block": entry([0] * len(CODES)),
    "a skipped number": entry([2 * code for code in CODES]),
    "not in order of first appearance": entry([3 - code for code in CODES]),
    **{repr(last): entry([*CODES[:-1], last]) for last in (-1, 0.5, True, "0", None, [0], 2**52)},
    "in format 1": {"format": 1},
}


@pytest.mark.parametrize("case", DAMAGED)
def test_a_damaged_entry_is_refused_though_the_hashes_agree(case, tmp_path):
    files = resealed(unzipped(FOLDERS[2] / "blocks.zip"), **DAMAGED[case])
    with pytest.raises(igr.IGRError, match=r"altered or damaged: .*blocks"):
        igr.load(zipped(tmp_path / "damaged.zip", files))


def test_other_blocks_break_the_digest_and_if_resealed_fail_against_the_roster(tmp_path):
    files = unzipped(FOLDERS[2] / "blocks.zip")
    forged = resealed(files, **entry([*CODES[:-1], 0]))
    with pytest.raises(igr.IGRError, match="does not match the digest"):
        igr.load(zipped(tmp_path / "edited.zip", files | {"manifest.json": forged["manifest.json"]}))
    with pytest.raises(igr.IGRError, match="has other blocks"):
        igr.verify(zipped(tmp_path / "forged.zip", forged), study=SPEC.study())


STRUCTURED = {
    "factorial": "182ac9b4cd4b182ffccf1207f0d8ac3d962681c5d222a6dfc2243012d3039eda",
    "schedule": "eab5d3c6470497b5f9bcfa0bf90edeaafa3b85dff665e4ee3f9d423f08043642",
    "ratios": "c45b571e9b41fcf3a0b7e011c7b6cb33eff3ebada7352c3f13701fa33aaeec42",
}


@pytest.mark.parametrize("name", STRUCTURED)
def test_frozen_factors_schedules_and_ratios_open_verify_and_draw_the_same_file(name, tmp_path):
    registration, saved = igr.load(FOLDERS[2] / f"{name}.zip"), FOLDERS[2] / f"{name}-draw.csv"
    study = registration.study(ROSTER)
    assert not igr.verify(registration, digest=STRUCTURED[name], study=study, draw=saved).unchecked
    registration.draw(SEED).save(tmp_path / "draw.csv")
    assert (tmp_path / "draw.csv").read_bytes() == saved.read_bytes()
