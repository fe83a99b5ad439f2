"""A file that is being read: its bytes, unpacked if need be, and all that the readers know of it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from igr_rs._base import faults, limits
from igr_rs._base.errors import IGRError, listing
from igr_rs._base.files import as_path
from igr_rs._tables.edition import Edition
from igr_rs._tables.file import File
from igr_rs._tables.notes import Notes

ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_ENDING = re.compile(r"\.(csv|tsv|tab|dat|dta|z?sav|parquet|rds|rda|rdata|xls[xmb]?|ods)\Z")
FEWER_COLUMNS = "Keep only the columns you need."
_UNPACK_IT = "Unpack it, and keep only the rows and columns you need."


@dataclass(frozen=True)
class Stored:
    """A file, or the `content` that was unpacked from it, with what the caller of `read_table` expects."""

    file: File
    name: str
    """What to call it in a message."""
    suffix: str
    """The extension of the table's own name, in lower case."""
    expect: Sequence[str]
    ids: Collection[str] | None
    most_rows: int
    known: Collection[str]
    edition: Edition
    content: bytes | None = None
    delimiter: str | None = None
    """The delimiter of a text file, once it is known."""
    notes: Notes = field(default_factory=Notes)

    @property
    def noun(self) -> str:
        return "line" if self.delimiter else "row"

    def title(self, line: int) -> str:
        """The start of a message about a line, or about a sheet's row."""
        return f"{self.noun.title()} {line} of {self.name}"

    def fault(self, predicate: str, line: int | None = None) -> IGRError:
        """An error whose subject is the file, or a line of it."""
        return faults.bad_file(f"{self.name if line is None else self.title(line)} {predicate}")

    def check_shape(self, rows: int, columns: int) -> None:
        check_shape(rows, columns, self.name, self.most_rows)

    def check_size(self, size: int, what: str = "bytes") -> None:
        limits.within(size, limits.FILE_BYTES, f"{what} in {self.name}", FEWER_COLUMNS)

    def open(self) -> IO[bytes]:
        return as_path(self.file.path).open("rb") if self.content is None else io.BytesIO(self.content)

    def read(self, most: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(most)


def check_shape(rows: int, columns: int, source: str, most_rows: int) -> None:
    """Refuse a table that is past the limits."""
    limits.within(columns, limits.COLUMNS, f"columns in {source}", FEWER_COLUMNS)
    limits.within(rows, most_rows, f"rows in {source}", "Split the study, or aggregate its rows.")
    limits.within(rows * columns, limits.TABLE_CELLS, f"cells in {source}", FEWER_COLUMNS)


def unpacked(stored: Stored) -> Stored:
    """The table inside a gzip, bzip2, xz or zip file. Any other file, a workbook included, is left as it is."""
    start = stored.read(16)
    opener = next((opener for mark, opener in _COMPRESSED.items() if start.startswith(mark)), None)
    if opener is not None:
        with stored.open() as packed, opener(packed) as stream:
            content = _within_limit(stream, stored.name)
        return replace(stored, suffix=Path(as_path(stored.file.path).stem).suffix.lower(), content=content)
    if not start.startswith(ZIP):
        return stored
    with stored.open() as packed, zipfile.ZipFile(packed) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.within(size, limits.UNPACKED_BYTES, f"bytes unpacked from {stored.name}", _UNPACK_IT)
        if _WORKBOOK_PARTS & {name.lower().replace("\\", "/") for name in archive.namelist()}:
            return stored
        inner = _only_table(archive.namelist(), stored)
        with archive.open(inner) as stream:
            content = _within_limit(stream, stored.name)
    name = f"{Path(inner).name} in {stored.name}"
    return replace(stored, name=name, suffix=Path(inner).suffix.lower(), content=content)


def _within_limit(stream: IO[bytes], name: str) -> bytes:
    """The size is counted before anything is kept, since a compressed file does not reliably declare it."""
    size = 0
    while block := stream.read(1 << 20):
        size += len(block)
        limits.within(size, limits.UNPACKED_BYTES, f"bytes or more unpacked from {name}", _UNPACK_IT)
    stream.seek(0)
    return stream.read()


def _only_table(members: list[str], stored: Stored) -> str:
    """The one file, or else the one whose extension is a table's. The Mac's hidden files do not count."""
    names = [name for name in members if not name.endswith("/") and not Path(name).name.startswith(".")]
    if {"manifest.json", "allocations.csv"} <= set(names):
        raise stored.fault("is a registration, which holds no data. Give the table itself.")
    tables = [name for name in names if _TABLE_ENDING.search(name.lower())] or names
    if len(tables) != 1:
        found = listing(tables) or "no file"
        raise stored.fault(f"must hold one table, but holds {found}. Unpack it, and give the one to read.")
    return tables[0]
