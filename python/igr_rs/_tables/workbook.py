"""Excel and OpenDocument workbooks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from igr_rs._base import faults
from igr_rs._base.errors import listing, suggest
from igr_rs._tables.batches import Batch, Row
from igr_rs._tables.edition import Edition
from igr_rs._tables.extent import check_extent
from igr_rs._tables.extras import need
from igr_rs._tables.file import reading_option
from igr_rs._tables.grid import from_rows
from igr_rs._tables.header import HEAD_ROWS
from igr_rs._tables.stored import Stored
from igr_rs._tables.table import Table
from igr_rs._tables.text import cell_text, fold

_ESCAPES = {code: f"_x{code:04X}_" for code in range(32) if chr(code) not in "\t\n"}
"""How Excel stores control characters, such as a carriage return."""


def read_workbook(stored: Stored) -> Table:
    """The chosen sheet: the one named, else the only one with cells, or with the expected columns."""
    calamine = need("python_calamine", f"Reading {stored.name}")
    check_extent(stored)
    with stored.open() as stream:
        workbook = calamine.CalamineWorkbook.from_filelike(stream)
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    if stored.file.sheet is not None:
        name = named_sheet([sheet.name for sheet in sheets], stored.file.sheet, stored)
        sheet = workbook.get_sheet_by_name(name)
        stored = replace(stored, name=f"{stored.name} (sheet {name!r})")
    else:
        shown = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
        sheet = _only_sheet(workbook, shown, stored)
    return from_rows(iter([Batch(_rows(sheet, stored.edition))]), stored)


def _rows(sheet: Any, edition: Edition) -> Iterator[Row]:
    for line, cells in enumerate(sheet.to_python(), sheet.start[0] + 1 if sheet.height else 1):
        if cells.count("") < len(cells) and any(map(cell_text, cells)):
            if edition is Edition.FIRST_WITH_OLD_LIBRARIES:
                cells = [cell.translate(_ESCAPES) if isinstance(cell, str) else cell for cell in cells]
            yield line, cells


def _only_sheet(workbook: Any, names: list[str], stored: Stored) -> Any:
    """At most two sheets are held at a time, since each may be as large as the limit allows."""
    used, fitting = [], []
    chosen = None
    for sheet in map(workbook.get_sheet_by_name, names):
        if sheet.height:
            used.append(sheet.name)
            if fits := len(names) == 1 or _has(sheet, stored.expect):
                fitting.append(sheet.name)
            chosen = sheet if fits or chosen is None else chosen
    if not used:
        raise stored.fault("is empty. Check that it was saved in full.")
    if len(used) > 1 and len(fitting) != 1:
        remedy = f"Choose one with {reading_option(sheet=(fitting or used)[0])}."
        raise stored.fault(f"has several sheets: {listing(used)}. {remedy}")
    if len(used) > 1:
        note = f"Read sheet {fitting[0]!r} of {stored.name}, the only one with {listing(stored.expect)}."
        stored.notes.add(note, "chosen_sheet")
    return chosen


def named_sheet(names: list[str], sheet: str | int, stored: Stored) -> str:
    """The one of `names` that the option `sheet` means."""
    for position, name in enumerate(names, 1):
        if sheet == position or (isinstance(sheet, str) and fold(name) == fold(sheet)):
            return name
    raise faults.unknown_name(f"{stored.name} has no sheet {sheet!r}. {suggest(sheet, names)}")


def _has(sheet: Any, columns: Sequence[str]) -> bool:
    wanted = set(map(fold, columns))
    rows = sheet.to_python(nrows=HEAD_ROWS)
    return any(wanted <= {fold(cell_text(cell)) for cell in row} for row in rows)
