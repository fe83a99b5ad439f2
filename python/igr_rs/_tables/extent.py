"""How far a workbook's cells reach.

calamine holds a sheet as a full rectangle, however few cells it fills, and ends the process if that does not
fit in memory. So the rectangle is measured first.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from functools import reduce
from typing import IO
from xml.parsers import expat

from igr_rs._base import limits
from igr_rs._tables.extras import need
from igr_rs._tables.stored import ZIP, Stored

Extent = tuple[int, int]
"""The last row and the last column that hold anything, counting from 1."""

_USED_CELL = re.compile(rb'[<:]c\s[^<>]*?(?<=\s)r=["\']([A-Za-z]{1,7})([0-9]{1,12})["\'][^<>]*(?<!/)>')
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?=[\s>])(?![^<>]*\sr=)[^<>]*>")
_XLS_SHEET_START, _XLS_DIMENSIONS, _XLS_SEVERAL_NUMBERS = 0x809, 0x200, 0xBD
_XLS_CELLS = {0x6, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}


def check_extent(stored: Stored) -> None:
    """Refuse a workbook whose sheets would not fit."""
    with stored.open() as stream:
        if stored.read(4) != ZIP:
            _check(list(_xls(stream, stored.name)), stored.name)
            return
        with zipfile.ZipFile(stream) as archive:
            for member in archive.infolist():
                name = member.filename.lower()
                with archive.open(member) as part:
                    if name == "content.xml":
                        _check(_Ods(stored.name).extents(part), stored.name)
                    elif "sheet" in name and name.endswith(".xml"):
                        _check([_xlsx(part)], stored.name)
                    elif "worksheets" in name and re.search(r"\bsheet[^/]*\.bin$", name):
                        _check([_xlsb(part.read())], stored.name)


def _check(sheets: list[Extent], name: str) -> None:
    """`sheets` are held at once, as are all those of an .xls or .ods file."""
    rows, columns = max(sheets, key=lambda extent: extent[0] * extent[1], default=(0, 0))
    remedy = f"Delete stray cells (it reaches row {rows:,} and column {columns:,}), or save it as CSV."
    what = f"cells in {'the sheets' if len(sheets) > 1 else 'a sheet'} of {name}"
    limits.within(sum(rows * columns for rows, columns in sheets), limits.SHEET_CELLS, what, remedy)


def _column_number(letters: bytes) -> int:
    return reduce(lambda place, letter: 26 * place + letter - ord("@"), letters.upper(), 0)


def _xlsx(stream: IO[bytes]) -> Extent:
    rows, columns, tail = 0, 0, b""
    while block := stream.read(1 << 20):
        if _UNPLACED_CELL.search(tail + block):
            stream.seek(0)
            return _xlsx_by_counting(stream)
        found = _USED_CELL.findall(tail + block)
        rows = max([rows, *map(int, {number for _, number in found})])
        columns = max([columns, *map(_column_number, {letters for letters, _ in found})])
        tail = block[-500:]
    return rows, columns


def _xlsx_by_counting(stream: IO[bytes]) -> Extent:
    """The slower way, for a sheet in which a cell without an address follows the one before."""
    row = column = rows = columns = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, rows, columns
        tag = tag.rpartition(":")[2]
        if tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif tag == "c" and (address := re.fullmatch("([A-Za-z]+)([0-9]+)", attributes.get("r", ""))):
            row, column = int(address[2]), _column_number(address[1].encode())
        elif tag == "c":
            column += 1
        elif tag in ("v", "is"):
            rows, columns = max(rows, row), max(columns, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)
    return rows, columns


def _xlsb(data: bytes) -> Extent:
    """A record is its type and its length, in seven bits to a byte, and its body. Type 0 starts a row."""
    at = row = rows = columns = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            value, at = value | (data[at] & 0x7F) << shift, at + 1
            if data[at - 1] < 0x80:
                break
        return value

    while at < len(data):
        kind, size = number(), number()
        first = int.from_bytes(data[at : at + 4], "little") + 1
        if kind == 0:
            row = first
        elif 2 <= kind <= 11:  # These are the cells that hold a value.
            rows, columns = max(rows, row), max(columns, first)
        at += size
    return rows, columns


def _xls(stream: IO[bytes], name: str) -> Iterator[Extent]:
    """A record is its type and its length, in two bytes each, and its body."""
    with need("olefile", f"Reading {name}").OleFileIO(stream) as container:
        book = next(filter(container.exists, ("Workbook", "Book")), None)
        data = container.openstream(book).read() if book else b""
    at = rows = columns = 0
    while at + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        body, at = data[at + 4 : at + 4 + size], at + 4 + size
        if kind == _XLS_SHEET_START and rows:
            yield rows, columns
            rows = columns = 0
        elif kind == _XLS_DIMENSIONS and len(body) in (10, 14):  # calamine reserves what a sheet declares.
            _, height, _, width = struct.unpack_from("<IIHH" if len(body) == 14 else "<HHHH", body)
            _check([(height, width)], name)
        elif kind in _XLS_CELLS and len(body) >= 6:
            row, column = struct.unpack_from("<HH", body)
            count = (len(body) - 6) // 6 if kind == _XLS_SEVERAL_NUMBERS else 1
            rows, columns = max(rows, row + 1), max(columns, column + count)
    yield rows, columns


class _Ods:
    """Follows an OpenDocument sheet, in which one element may stand for any number of rows, cells or spaces."""

    def __init__(self, name: str) -> None:
        self.name, self.sheets = name, [(0, 0)]
        self.row = self.column = self.characters = 0
        self.row_copies = self.cell_copies = 1

    def extents(self, stream: IO[bytes]) -> list[Extent]:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._add_text(0 if text.isspace() else len(text))
        parser.ParseFile(stream)
        return [extent for extent in self.sheets if extent[0]]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def copies(key: str) -> int:
            return max(1, int(attributes.get(key, 1)))

        if tag == "table:table":
            self.sheets.append((0, 0))
            self.row = 0
        elif tag == "table:table-row":
            self.row_copies, self.column = copies("table:number-rows-repeated"), 0
            self.row += self.row_copies
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.cell_copies = copies("table:number-columns-repeated")
            self.column += self.cell_copies
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.sheets[-1] = self.row, max(self.sheets[-1][1], self.column)
                text = attributes.get("office:string-value", "") + attributes.get("table:formula", "")
                self._add_text(len(text))
        elif tag == "text:s":
            self._add_text(copies("text:c"))

    def _add_text(self, length: int) -> None:
        if self.column and self.sheets[-1][0] == self.row:
            self.characters += length * self.row_copies * self.cell_copies
            what = f"characters in {self.name}"
            limits.within(self.characters, limits.UNPACKED_BYTES, what, "Save it as CSV.")
