"""Text as R's write.table leaves it: each row starts with a row name, for which the header has no cell."""

import csv
import io
import re
from itertools import islice

from igr_rs._tables.header import HEAD_ROWS
from igr_rs._tables.stored import Stored

_QUOTED = r'"(?:[^"\r\n]|"")*+"'


def with_row_names_headed(text: str, stored: Stored) -> tuple[str, str | None]:
    """The text with an empty name above R's row names, and its delimiter. Other text comes back unchanged."""
    given = stored.file.delimiter
    start = text[: 1 << 20].replace('\\"', '""')  # R writes a quote inside quotes as \".
    lines = list(islice(io.StringIO(start, newline=""), HEAD_ROWS))
    lines = [line for line in (lines if len(text) <= 1 << 20 else lines[:-1]) if line.strip()]
    for delimiter in given or "\t;, ":
        names = _row_names(lines, delimiter)
        if not names or not start.startswith(lines[0]):
            continue
        all_quoted = re.compile(rf"{_QUOTED}(?:{re.escape(delimiter)}{_QUOTED})*+[\r\n]*")
        # A quoted title above a quoted header has the same shape, but no row number and nothing unquoted.
        if all_quoted.fullmatch(lines[0]) and lines[1][0] == '"':
            if all(map(str.isdecimal, names)) or not all_quoted.fullmatch(lines[1]):
                note = f"The first column of {stored.name} has no name, and holds R's row names."
                stored.notes.add(note, "row_names")
                return '""' + delimiter + text.replace('\\"', '""'), delimiter
        # Among commas, the extra cell could as well come from a decimal comma.
        elif delimiter in (given or "\t;") and delimiter != "," and names == _counted(len(names)):
            stored.notes.warn(
                f"The header of {stored.name} is one name short, so its first column was taken for R's row names. "
                "If another column lacks its name, add that.",
                "row_names",
            )
            return '""' + delimiter + text, delimiter
    return text, given


def _row_names(lines: list[str], delimiter: str) -> list[str]:
    """The rows' first cells, if they are distinct and every row has one cell more than the header."""
    if len(lines) < 2 or delimiter not in lines[1]:
        return []
    try:
        header, *rows = csv.reader(lines, delimiter=delimiter)
    except csv.Error:
        return []
    rows = rows[:-1] if len(lines) == HEAD_ROWS else rows  # The last may have been cut inside a cell.
    names = [row[0] for row in rows]
    fits = all(len(row) == len(header) + 1 for row in rows) and any(row[-1].strip() for row in rows)
    return names if fits and len(set(names)) == len(names) else []


def _counted(count: int) -> list[str]:
    return list(map(str, range(1, count + 1)))
