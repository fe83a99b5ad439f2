"""Saving columns as CSV, as an Excel workbook or as a Stata file, by the ending of the name."""

import io
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from igr_rs._base import faults, limits
from igr_rs._base.errors import warn
from igr_rs._base.files import PathLike, as_path, write_bytes
from igr_rs._tables.extras import need
from igr_rs._tables.text import fold
from igr_rs._tables.write import csv_bytes, escape

Columns = Mapping[str, NDArray[Any]]
"""Arrays of equal length by name: of text, as objects, or of numbers, with NaN for a gap."""

SHEET_ROWS, SHEET_COLUMNS, SHEET_CHARACTERS = 1_048_575, 16_384, 32_767
STATA_COLUMNS = 32_767
_AS_CSV = "Save it as .csv."
_OTHER_FORMATS = (".xls", ".xlsm", ".ods", ".sav", ".parquet", ".rds", ".rdata")
_NOT_IN_STATA_NAMES = re.compile("[^0-9A-Za-z_\xc0-\U0010ffff]|[×÷]")


def save_table(path: PathLike, columns: Columns) -> None:
    """Write a new file, whole or not at all. Any ending but .xlsx and .dta gives CSV."""
    target = as_path(path)
    ending = target.suffix.lower()
    if ending in _OTHER_FORMATS:
        remedy = "End it with .csv, .xlsx or .dta."
        warn(f"{target.name} is written as CSV, whatever its name says. {remedy}", "written_as_csv")
    write_bytes(target, {".xlsx": _workbook, ".dta": _stata}.get(ending, _csv)(columns, target))


def saved_names(name: str) -> tuple[str, ...]:
    """The names that a column may have in a saved table. Saved draws depend on this never changing."""
    return name, _stata_name(name), "_" + _stata_name(name)  # pandas puts _ before a reserved word.


def _csv(columns: Columns, path: Path) -> bytes:
    return csv_bytes(list(columns), zip(*columns.values(), strict=True))


def _workbook(columns: Columns, path: Path) -> bytes:
    xlsxwriter = need("xlsxwriter", f"Writing {path.name}", otherwise="it as .csv or .dta")
    count = len(next(iter(columns.values())))
    limits.within(count, SHEET_ROWS, "rows in an Excel sheet", _AS_CSV)
    limits.within(len(columns), SHEET_COLUMNS, "columns in an Excel sheet", _AS_CSV)
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as workbook:
        sheet, bold = workbook.add_worksheet(), workbook.add_format({"bold": True})
        as_text = workbook.add_format({"num_format": "@"})  # So that an edited 007 stays 007.
        for place, (name, cells) in enumerate(columns.items()):
            sheet.write_string(0, place, _sheet_text(name), bold)
            for row, cell in enumerate(cells.tolist(), 1):
                if isinstance(cell, str) and cell:
                    sheet.write_string(row, place, _sheet_text(cell), as_text)
                elif not isinstance(cell, str) and cell is not None and cell == cell:
                    sheet.write_number(row, place, cell)
            sheet.set_column(place, place, _width([name, *cells[:1000]]))
        sheet.freeze_panes(1, 0)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    return content.getvalue()


def _sheet_text(text: str) -> str:
    """A text cell is never run as a formula, so only an apostrophe that reading would take off is doubled."""
    limits.within(len(text), SHEET_CHARACTERS - 1, "characters in an Excel cell", _AS_CSV)
    return escape(text) if text.startswith("'") else text


def _width(cells: Iterable[object]) -> int:
    return min(40, 2 + max(len(str(cell)) for cell in cells))


def _stata(columns: Columns, path: Path) -> bytes:
    limits.within(len(columns), STATA_COLUMNS, "columns in a Stata file", _AS_CSV)
    originals: dict[str, str] = {}
    for name in columns:
        if (other := originals.setdefault(fold(_stata_name(name)), name)) != name:
            raise faults.cannot_write(
                f"The columns {other!r} and {name!r} would have the same name in Stata. "
                "Leave one out, or save the table as .csv or .xlsx."
            )
    frame = pd.DataFrame({_stata_name(name): cells for name, cells in columns.items()})
    labels = {_stata_name(name): name[:80] for name in columns if _stata_name(name) != name}
    with warnings.catch_warnings(action="ignore", category=pd.errors.InvalidColumnName):
        frame.to_stata(content := io.BytesIO(), write_index=False, version=118, variable_labels=labels)
    return content.getvalue()


def _stata_name(name: str) -> str:
    plain = _NOT_IN_STATA_NAMES.sub("_", name)
    return ("_" + plain if re.match("[0-9]", plain) else plain)[:32]
