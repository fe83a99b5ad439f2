"""An outcome in words, read through the order of its levels."""

from collections.abc import Sequence

import numpy as np

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._tables.cells import spell
from igr_rs._tables.file import reading_option
from igr_rs._tables.numerals import plain_numbers
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold, label, plain_whole

_HOW = phrase("", " Repeat the flag for each level.", page=" Put commas between them.")
_TURN_OFF = phrase("pass `levels=False`", 'pass --levels ""', page='type "" as its levels')


def check_levels(name: str, value: object) -> tuple[str, ...]:
    """The levels as text. False, or nothing, turns off those of a plan."""
    given = [value] if isinstance(value, str) else () if value is False else checks.sequence(name, value)
    if not any(levels := tuple(map(label, given))):
        return ()
    if not 2 <= len(set(map(fold, filter(None, levels)))) == len(levels):
        raise faults.bad_value(
            f"{arg(name)} must list two or more different values of the outcome, lowest first, not "
            f"{listing(levels)}.{_HOW}"
        )
    return levels


def plain_outcome(table: Table, name: str) -> Floats:
    """The numbers in a column, where no levels were given."""
    reading = table.reading(name)
    if reading.kind == "category" and table.column(name).labels is None:
        words = table.levels(name).labels
        if any(plain_numbers([word]) is None for word in words):
            raise table.fault(
                name,
                f"must hold numbers, but holds {listing(words)}. {arg('levels'):Pass} with its values in order, "
                f"lowest first; of two, the second is the event.{_HOW}",
            )
    return table.numbers(name)


def places_among(levels: Sequence[str], table: Table, name: str) -> Floats:
    """Each row's place among the `levels`, from 0. They name a labelled column's labels, or else all its codes.

    A level counts even where it looks like a gap, as "None" does.
    """
    places = {fold(level): place for place, level in enumerate(levels)}
    labels, gaps, unknown = table.column(name).labels, table.reading(name).gaps, []
    for spelled in [table.words(name), *([spell(labels.codes)] if labels else [])]:
        found = np.array([places.get(fold(plain_whole(word)), np.nan) for word in spelled.words], np.float64)
        unknown.append(np.isnan(found[spelled.codes]) & ~gaps)
        if not unknown[-1].any():
            return np.asarray(found[spelled.codes])
    raise table.fault(
        name,
        f"holds {table.where(min(unknown, key=np.sum), name)}, but {arg('levels')} lists only {listing(levels, 20)}. "
        f"Add each value in its place, or declare one that means no answer with {reading_option(gaps=[...])}. "
        f"For an outcome in numbers, {_TURN_OFF}.",
    )
