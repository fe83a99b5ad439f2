"""SPSS files."""

import datetime
import hashlib
import io
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from igr_rs._base.files import as_path
from igr_rs._tables.edition import Edition
from igr_rs._tables.extras import need
from igr_rs._tables.file import reading_option
from igr_rs._tables.stored import Stored
from igr_rs._tables.table import Table
from igr_rs._tables.typed import typed_table

_TRIAL_READ = """
import io, sys, pyreadstat
source = sys.argv[1] or io.BytesIO(sys.stdin.buffer.read())
pyreadstat.read_sav(source, encoding=sys.argv[2] or None, metadataonly=True, output_format="dict")
"""
_SOUND: set[tuple[bytes, str | None]] = set()
"""The hash and encoding of each file that has passed the trial read, since a roster is often read again."""


def read_spss(stored: Stored) -> Table:
    """A .sav or .zsav file. Values that it declares missing are gaps."""
    pyreadstat = need("pyreadstat", f"Reading {stored.name}")
    if _crashes_pyreadstat(stored):
        raise stored.fault(
            f"has a damaged name or value label, which pyreadstat cannot read. Name its encoding with "
            f"{reading_option(encoding=...)}, save it again, or export it as CSV."
        )

    def read(**options: Any) -> Any:
        source = str(as_path(stored.file.path)) if stored.content is None else io.BytesIO(stored.content)
        return pyreadstat.read_sav(source, encoding=stored.file.encoding, **options)

    _, about = read(metadataonly=True)
    rows, width = about.number_rows or 0, sum(about.variable_storage_width.values())
    while True:  # A file need not declare its length, and is then read in growing steps.
        stored.check_shape(rows, about.number_columns)
        stored.check_size(rows * width)
        most = 0 if about.number_rows else 4 * rows + 1000
        frame, _ = read(row_limit=most)
        if not most or len(frame) < most:
            break
        rows = most
    if stored.edition is Edition.FIRST_WITH_OLD_LIBRARIES:
        frame = frame.map(_whole_seconds)
    return typed_table(frame, about.variable_value_labels, stored)


def _whole_seconds(cell: Any) -> Any:
    timed = isinstance(cell, datetime.datetime | datetime.time) and cell == cell
    return cell.replace(microsecond=0) if timed else cell


def _crashes_pyreadstat(stored: Stored) -> bool:
    """Whether the file's dictionary ends another Python process, as a label cut inside a character does."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return False  # Python is embedded in another program.
    encoding = stored.file.encoding
    with stored.open() as stream:
        key = hashlib.file_digest(stream, "sha256").digest(), encoding  # type: ignore[call-overload]
    if key in _SOUND:
        return False
    path = str(as_path(stored.file.path)) if stored.content is None else ""
    with suppress(OSError):
        status = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL_READ, path, encoding or ""],
            input=stored.content or b"",
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
        ).returncode
        if status not in (0, 1):  # An exception gives 1, and is reported when the file is read here.
            return True
        _SOUND.add(key)
    return False
