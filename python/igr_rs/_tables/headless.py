"""Whether the first row of a table looks like data, and not like the names of its columns."""

import re

import numpy as np

from igr_rs._tables.dates import read_dates
from igr_rs._tables.kinds import NUMERIC_GAPS
from igr_rs._tables.numerals import is_number, read_numbers

PLAINLY_DATA = 2
"""One sign is not enough: columns may be named 2019 and 2020, and one named `treated` may hold that word."""
_SAMPLE_COLUMNS = 200


def signs_of_data(row: list[str], below: list[list[str]]) -> int:
    """How many things show that `row` is like the rows below. It is 0 if a word heads numbers or dates."""
    signs = 0
    numbers, usual = [], []
    for place, cell in enumerate(row[:_SAMPLE_COLUMNS] if row not in below else []):
        cells = [
            other[place] for other in below if place < len(other) and other[place].lower() not in NUMERIC_GAPS
        ]
        if cell.lower() in NUMERIC_GAPS or not cells:
            continue
        if np.mean(list(map(is_number, cells))) > 0.8:
            if not is_number(cell):
                return 0
            first, *rest = np.fmin(*read_numbers([cell, *cells]).values.values()).tolist()
            numbers.append(first)
            usual.append(2 * min(rest) - max(rest) <= first <= 2 * max(rest) - min(rest))
        elif _are_dates(cells[:10]):
            if not _are_dates([cell]):
                return 0
            signs += PLAINLY_DATA
        elif cell in cells:
            signs += 1
        elif _shape(cell) != cell and {_shape(other) for other in cells} == {_shape(cell)}:
            signs += PLAINLY_DATA  # It has their shape, as the id S01 has above S02 and S03.
    if numbers:
        years = all(1900 <= number <= 2100 for number in numbers)
        counting = numbers[0] in (0, 1) and numbers == [numbers[0] + step for step in range(len(numbers))]
        signs += 1 + (all(usual) and not years and not counting)
    return signs


def _are_dates(cells: list[str]) -> bool:
    dates = read_dates(cells)
    return not (np.isnan(dates.day_first) & np.isnan(dates.month_first)).any()


def _shape(cell: str) -> str:
    return re.sub("[0-9]+", "#", cell)
