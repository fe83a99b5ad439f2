"""Nothing but IGRError comes out of the reader, and oversized input is refused before it is allocated.

For a longer fuzz, set IGR_FUZZ to the number of examples.
"""

import datetime
import os
import subprocess
import sys
import warnings
import zipfile
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import igr_rs as igr
from igr_rs._restrict.cvcrand import read_cvcrand
from tables.specimen import save, text

FUZZ = settings(max_examples=int(os.environ.get("IGR_FUZZ", 150)))
SPELLINGS = (
    "id x SchemeChosen 0 1 2 3 007 1.0 1,5 1.234 -1e999 1e308 9999999999999999999999 NA . yes no T $5 5% (1) "
    "01/02/2020 31.12.99 0001-01-01 9999-12-31T23:59:59.9999 Total mean Source: # é İ ２ '= {} sep=;"
)
WORDS = st.sampled_from(SPELLINGS.split())
MARKS = st.sampled_from([*',,,;\t| "\n\n\r\0', "\r\n", "\ufeff", "\xa0"])
GRIDS = st.integers(1, 5).flatmap(
    lambda n: st.lists(st.lists(WORDS | st.just(""), min_size=n, max_size=n), min_size=1, max_size=7)
)
EDITS = st.lists(
    st.tuples(st.integers(0, 300), st.integers(0, 20), st.binary(max_size=3) | MARKS.map(str.encode))
)


def edited(edits):
    content = bytearray(text().encode())
    for start, length, new in edits:
        content[start : start + length] = new
    return bytes(content)


CONTENT = st.one_of(
    st.binary(max_size=60),
    st.lists(WORDS | MARKS, max_size=40).map("".join),
    st.builds(lambda rows, mark: text(rows[0], rows[1:], delimiter=mark), GRIDS, st.sampled_from(",;\t")),
    GRIDS.map(lambda rows: text(["id", *"wxyz"][: len(rows[0])], rows)),
    EDITS.map(edited),
)
OPTIONS = st.just({}) | st.fixed_dictionaries(
    {},
    optional={
        "encoding": st.sampled_from(["utf-16", "cp1251", "utf-7", "utf-32", "shift_jis"]),
        "delimiter": st.sampled_from(",; \t]^\\-1é"),
        "decimal": st.sampled_from(".,"),
        "day_first": st.booleans(),
        "header": st.integers(0, 4),
        "gaps": st.lists(WORDS, max_size=2),
    },
)


def use_in_every_way(source):
    """Run every reader on `source`; any error but an IGRError escapes."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", igr.IGRWarning)
        for options in ({}, {"id": "id"}, {"cluster": "id"}):
            with suppress(igr.IGRError):
                study = igr.Study(source, **options)
                assert study.summary.rows == len(study.units)
                assert study._repr_html_()
                assert len(study._roster.fingerprint) == 64
                for column in study._roster.columns:
                    with suppress(igr.IGRError):
                        assert abs(study._roster.covariates([column]).matrix).max() < float("inf")
                    with suppress(igr.IGRError):
                        study._roster.block_codes([column])
        for count in (2, 4):
            for role in ("network", "distances"):
                with suppress(igr.IGRError):
                    igr.Study({"id": range(count)}, id="id", **{role: source})
        with suppress(igr.IGRError):
            read_cvcrand(source, 2)


@FUZZ
@given(CONTENT, OPTIONS)
def test_any_file(tmp_path_factory, content, options):
    use_in_every_way(igr.File(save(tmp_path_factory.getbasetemp(), content, "fuzz.csv"), **options))


CELLS = [
    WORDS,
    st.none(),
    st.floats(),
    st.integers() | st.just(10**400),
    st.booleans(),
    st.text(st.characters(), max_size=4),
    st.datetimes(timezones=st.none() | st.just(datetime.UTC)),
    st.decimals(),
    st.binary(max_size=3) | st.timedeltas() | st.lists(st.none(), max_size=2),
]
COLUMNS = st.one_of(*(st.lists(cell, min_size=3, max_size=3) for cell in [*CELLS, st.one_of(CELLS)]))


@FUZZ
@given(st.dictionaries(st.sampled_from(["id", "ID", "x", "", 0, 1, None]), COLUMNS, max_size=4))
def test_any_dict(columns):
    use_in_every_way(columns)


CAPPED = """
import resource, sys
import numpy as np, pandas as pd, python_calamine
import igr_rs as igr

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (300 << 20),) * 2)
names = {"name": [f"n{row}" for row in range(50_000)]}
many = np.broadcast_to(np.int64(0), 300_000_000)
for attempt in (
    lambda: igr.Study({"x": range(10**10)}),
    lambda: igr.Study({f"x{column}": range(10**6) for column in range(1000)}),
    lambda: igr.Study({"x": [1, 2]}, network={"a": many, "b": many}),
    lambda: igr.Study(names)._roster.covariates(["name"], quiet=True),
    lambda: igr.Study(names, distances={"a": [0], "b": [1], "km": [1]}),
    *(lambda path=path: igr.Study(path) for path in sys.argv[1:]),
):
    try:
        attempt()
    except igr.IGRError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set through Linux's interfaces")
def test_oversized_input_is_refused_under_a_memory_cap(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as stream:
        stream.truncate(5 * 10**9)
    save(tmp_path, b"x\n" + b"1\n" * 11_000_000, "long.csv")
    save(tmp_path, b"ab," * 10_000_000, "wide.csv")
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(tmp_path / "stray.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.filelist[0].file_size = 2 * 10**9
    paths = sorted(map(str, tmp_path.iterdir()))
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert ["past the limit" in line for line in run.stdout.splitlines()] == [True] * 10, run.stdout
