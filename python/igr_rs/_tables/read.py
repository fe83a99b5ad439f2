"""The one way in for every table."""

from __future__ import annotations

import os
from collections.abc import Container, Sequence

import pandas as pd

from igr_rs._base import limits
from igr_rs._base.errors import IGRError
from igr_rs._tables.file import File
from igr_rs._tables.frames import frame_columns
from igr_rs._tables.table import Table


def is_file(source: object) -> bool:
    """Whether `source` names a file."""
    return isinstance(source, str | os.PathLike | File)


def read_table(
    source: object,
    *,
    name: str = "table",
    expect: Sequence[str] = (),
    ids: Container[str] | None = None,
    most_rows: int = limits.UNITS,
) -> Table:
    """Read a path, a `File`, a pandas or polars frame or a dict of arrays, given as the argument `name`."""
    if isinstance(source, str | os.PathLike | File):
        file = source if isinstance(source, File) else File(source)
        try:
            frame = pd.read_csv(file.path, dtype=str, na_filter=False, sep=file.delimiter or ",")
        except (OSError, ValueError) as error:
            raise IGRError(f"{file.path} cannot be read: {error}.") from None
        return Table(str(file.path), frame_columns(frame, name, most_rows) or [], file=file)
    columns = frame_columns(source, f"`{name}`", most_rows)
    if columns is None:
        raise IGRError(
            f"`{name}` must be a path, a pandas or polars frame or a dict of columns, "
            f"not a {type(source).__name__}."
        )
    return Table(f"`{name}`", columns)
