"""The CSV layout in which the R package cvcrand saves an accepted set.

A row is an allocation. The first column, `SchemeChosen`, is 1 in the row that was drawn and else 0. The
others have no names: they are the clusters in the order given to cvcrand, 1 for treated and 0 for control.
That is what `cvrall` writes. `cvrcov` writes only the clusters, as V1, V2 and so on, and marks no row.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Allocations
from igr_rs._base.files import PathLike, writing
from igr_rs._base.messages import arg, phrase
from igr_rs._tables.file import File
from igr_rs._tables.read import read_table
from igr_rs._tables.text import fold

CHOSEN = "SchemeChosen"
_BATCH_CELLS = 1 << 22


def read_cvcrand(path: PathLike | File, width: int) -> tuple[Allocations, int | None]:
    """The allocations of `width` clusters, and the index of the drawn one if any is marked."""
    table = read_table(path, name="path", expect=[CHOSEN], most_rows=limits.ACCEPTED)
    chosen = table.place(CHOSEN) if CHOSEN in table else None
    row_numbers = len(table.content) > 1 and not table.content[0].named and table.content[1].named
    numbered = [f"v{place}" for place in range(1, len(table.content) - row_numbers + 1)]
    if not len(table) or (chosen is None and list(map(fold, table.columns[row_numbers:])) != numbered):
        raise faults.bad_file(
            f"{table.source} is not in cvcrand's layout, with a row for each allocation under {CHOSEN!r} or under "
            f"V1, V2 and so on. Give the file that cvcrand wrote for {phrase('`savedata`', 'savedata')}."
        )
    places = [place for place in range(row_numbers, len(table.content)) if place != chosen]
    if len(places) != width:
        raise faults.mismatch(
            f"{table.source} assigns {len(places):,} clusters, but the study randomizes {width:,}. "
            "Give a study with the same clusters, in the order that cvcrand had them."
        )
    if chosen not in (None, row_numbers):
        raise faults.bad_file(
            f"{CHOSEN!r} is not the first column of {table.source}. Restore the columns' order."
        )
    matrix = np.zeros((len(table), width + 1), np.uint8)
    for target, place in enumerate([chosen, *places]):
        if place is None:
            continue
        values = table.numbers(place)
        if len(wrong := np.flatnonzero((values != 0) & (values != 1))):
            held = f"{table.title(place)} holds {table.where(wrong, place)}"
            raise faults.bad_data(f"{held}. Only 0 and 1 may stand there.")
        matrix[:, target] = values
    drawn = np.flatnonzero(matrix[:, 0])
    if len(drawn) > 1:
        raise faults.bad_data(
            f"{table.source} marks several allocations as drawn: {table.where(drawn)}. Mark one."
        )
    return np.ascontiguousarray(matrix[:, 1:]), int(drawn[0]) if len(drawn) else None


def write_cvcrand(path: PathLike, matrix: NDArray[Any], drawn: int | None) -> None:
    """Write allocations to two arms, marking row `drawn`. An existing file is never replaced."""
    count, width = matrix.shape
    if matrix.max(initial=0) > 1:
        raise faults.conflict(
            "cvcrand's layout holds only two arms. Register the design to get its allocations as CSV."
        )
    if drawn is not None and not 0 <= drawn < count:
        indices = f"the index of an allocation, from 0 to {count - 1:,}"
        raise faults.bad_value(f"{arg('drawn')} must be {indices}, not {drawn}.")
    step = max(1, _BATCH_CELLS // (width + 1))
    with writing(path) as stream:
        stream.write((f'"{CHOSEN}"' + ',""' * width + "\n").encode())
        for start in range(0, count, step):
            batch = matrix[start : start + step]
            text = np.full((len(batch), 2 * width + 2), ord(","), np.uint8)
            text[:, 0] = ord("0") + (np.arange(start, start + len(batch)) == drawn)
            text[:, 2::2] = ord("0") + batch
            text[:, -1] = ord("\n")
            stream.write(text.tobytes())
