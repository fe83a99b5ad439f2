"""The one way in for every table."""

import os
import stat
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from igr_rs._base import faults, limits
from igr_rs._base.errors import IGRError, IGRWarning
from igr_rs._base.files import as_path
from igr_rs._base.messages import arg, phrase
from igr_rs._tables.decoding import decode
from igr_rs._tables.delimited import split
from igr_rs._tables.edition import Edition
from igr_rs._tables.file import File
from igr_rs._tables.frames import frame_columns
from igr_rs._tables.grid import from_rows
from igr_rs._tables.rfiles import read_r
from igr_rs._tables.spss import read_spss
from igr_rs._tables.stata import read_stata
from igr_rs._tables.stored import FEWER_COLUMNS, ZIP, Stored, unpacked
from igr_rs._tables.table import Table
from igr_rs._tables.typed import read_parquet
from igr_rs._tables.where import rows_where
from igr_rs._tables.workbook import read_workbook

# Formats are known by their first bytes, since exports often bear the wrong extension.
_OLDER_STATA = [bytes([version, byte_order, 1]) for version in range(104, 116) for byte_order in (1, 2)]
_BINARY: tuple[tuple[str, tuple[bytes, ...], Callable[[Stored], Table]], ...] = (
    ("a workbook", (ZIP, b"\xd0\xcf\x11\xe0"), read_workbook),
    ("a Stata file", (b"<stata_dta>", *_OLDER_STATA), read_stata),
    ("an SPSS file", (b"$FL2", b"$FL3"), read_spss),
    ("a Parquet file", (b"PAR1\x15", b"PAR1\x00"), read_parquet),
    ("an R file", (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\nA", b"RDA3\nA"), read_r),
)


def is_file(source: object) -> bool:
    """Whether `source` names a file."""
    return isinstance(source, str | os.PathLike | File)


def as_file(source: object, name: str = "path") -> File:
    """A path as a `File` without options."""
    return source if isinstance(source, File) else File(as_path(source, name))


def read_table(
    source: object,
    *,
    name: str = "table",
    expect: Sequence[str] = (),
    ids: Collection[str] | None = None,
    most_rows: int | None = None,
    known: Collection[str] = (),
    edition: Edition = Edition.CURRENT,
) -> Table:
    """Read a path, a `File`, a pandas or polars frame or a dict of arrays.

    Args:
        source: The table.
        name: The argument that it was given as, for messages.
        expect: Columns that it should have, which single out its sheet and header.
        ids: For a table of pairs, the ids that it names. Its header is then optional.
        most_rows: The limit on its rows, by default that on units or, for a table of pairs, on edges.
        known: Ids that it may hold, so that a last one such as `SUM` is not taken for totals.
        edition: The rules to read it by.
    """
    most_rows = most_rows or (limits.UNITS if ids is None else limits.EDGES)
    if is_file(source):
        file = as_file(source, name)
        path = as_path(file.path)
        stored = Stored(file, path.name, path.suffix.lower(), expect, ids, most_rows, known, edition)
        table = _read_file(stored)
        return rows_where(table, file.where) if file.where else table
    title = str(arg(name))
    columns = frame_columns(source, title, most_rows, edition)
    if columns is None:
        forms = phrase("a path, a pandas or polars frame or a dict of columns", "a path")
        raise faults.bad_value(f"{arg(name)} must be {forms}, not a {type(source).__name__}.")
    return Table(title, columns, edition=edition)


def _read_file(stored: Stored) -> Table:
    path = as_path(stored.file.path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise faults.bad_file(f"{path} is not a file. Give the path of the table itself.")
        stored.check_size(status.st_size)
        return _read_stored(stored)
    except FileNotFoundError:
        raise faults.bad_file(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise faults.bad_file(
            f"{path} cannot be read: {error.strerror or error}. Check the path and its permissions, "
            "and close the file in other programs."
        ) from None
    except UnicodeError:
        raise faults.bad_file(
            f"{path.name!r} cannot be decoded. Check its name and {arg('encoding')}."
        ) from None
    except MemoryError:
        raise faults.past_limit(f"{path.name} does not fit in memory. {FEWER_COLUMNS}") from None


def _read_stored(stored: Stored) -> Table:
    stored.read(1)  # A file that cannot be opened is not a damaged one.
    with _parsing(stored.name, "a workbook or a compressed table"):
        stored = unpacked(unpacked(stored))  # An R file in a zip is compressed twice.
    start = stored.read(16)
    what, _, reader = next((kind for kind in _BINARY if start.startswith(kind[1])), ("", (), _read_text))
    if stored.file.sheet is not None and reader not in (read_workbook, read_r):
        raise stored.fault(f" is not a workbook, so it has no sheets. Leave out {arg('sheet')}.")
    if stored.file.footer and reader not in (read_workbook, _read_text):
        raise stored.fault(f" is {what}, which has no footer. Choose its rows with {arg('where')}.")
    if not what:
        return reader(stored)
    with _parsing(stored.name, what):
        return reader(stored)


@contextmanager
def _parsing(name: str, what: str) -> Iterator[None]:
    """Run another library's parser, which may raise anything, or panic, on a damaged file."""
    try:
        yield
    except (IGRError, IGRWarning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise faults.bad_file(
            f"{name} cannot be read as {what} ({str(error)[:200] or type(error).__name__}). It may be "
            "damaged, cut short or protected by a password: save it again, or export it as CSV."
        ) from error


def _read_text(stored: Stored) -> Table:
    text = decode(stored.read(), stored.name, stored.file.encoding, stored.notes)
    delimiter, batches = split(text, stored)
    return from_rows(batches, replace(stored, delimiter=delimiter), ended=text.endswith(("\n", "\r")))
