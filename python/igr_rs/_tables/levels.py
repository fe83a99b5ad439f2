"""The distinct values of a column, in sorted order."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing, suggest
from igr_rs._base.messages import named
from igr_rs._tables.cells import Words
from igr_rs._tables.dates import to_moments
from igr_rs._tables.kinds import TRUTH, Reading
from igr_rs._tables.text import cell_text, label, number_text, plain_whole

_DIGITS = re.compile("-?[0-9]+")
_TRUTH = TRUTH | {"0": 0.0, "1": 1.0}


class LabelsWithCodes(tuple[str, ...]):
    """The levels of a column with value labels, which a user may also name by their codes."""

    by_code: Mapping[str, str]


class Levels(NamedTuple):
    """Labels in sorted order (numbers by size, False before True), and each row's: -1 for a gap."""

    labels: tuple[str, ...]
    codes: Indices

    def find(self, value: object, column: str) -> int:
        """The level that a user means by `value`; True, 1 and "yes" all find the same one."""
        text = label(value)
        if text in self.labels:
            return self.labels.index(text)
        truth = _TRUTH.get(text.lower())
        for pair in (("False", "True"), ("0", "1")):
            if truth is not None and set(self.labels) <= set(pair) and pair[int(truth)] in self.labels:
                return self.labels.index(pair[int(truth)])
        if isinstance(self.labels, LabelsWithCodes) and text in self.labels.by_code:
            return self.labels.index(self.labels.by_code[text])
        raise faults.unknown_name(
            f"Column {named('column', column)} has no level {text!r}. {suggest(text, self.labels)}"
        )

    def per_row(self) -> list[str]:
        """The label of each row; a gap is empty."""
        return Words([*self.labels, ""], self.codes).per_row()


def sorted_levels(column: Words, reading: Reading) -> Levels:
    """The levels of a column, from its words and the reading of its rows."""
    row = np.zeros(len(column.words), np.intp)
    row[column.codes] = np.arange(len(column))
    kept = np.flatnonzero(~reading.gaps[row])
    values = reading.values[row[kept]]
    texts = [plain_whole(column.words[place]) for place in kept.tolist()]
    if reading.kind == "boolean":
        texts = [str(bool(value)) for value in values]
    elif len(set(texts)) > len(set(values.tolist())):
        pass  # Two spellings share a value, as 1.1 and 1.10 do: they are codes, and stay as typed.
    elif reading.kind == "date":
        dated = list(map(cell_text, to_moments(values)))
        texts = dated if len(set(dated)) == len(set(texts)) else texts
    elif reading.kind == "number":
        pairs = zip(texts, values.tolist(), strict=True)
        texts = [text if _DIGITS.fullmatch(text) else number_text(value) for text, value in pairs]
    sizes = dict(zip(texts, np.nan_to_num(values).tolist(), strict=True))
    labels = tuple(sorted(sorted(sizes), key=sizes.__getitem__))
    places = {text: place for place, text in enumerate(labels)}
    codes = np.full(len(column.words), -1, np.intp)
    codes[kept] = [places[text] for text in texts]
    return Levels(labels, codes[column.codes])


def lookalikes(labels: Iterable[str]) -> str:
    """The labels that differ only in letter case, spaces or a final stop, if any, for a message."""
    groups: dict[str, list[str]] = {}
    for text in labels:
        key = "".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")
        groups.setdefault(key, []).append(text)
    return listing(text for group in groups.values() if len(group) > 1 for text in group)
