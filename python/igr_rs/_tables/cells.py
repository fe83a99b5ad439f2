"""A column as it came from its source, before anything is made of it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress, count
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from igr_rs._base.arrays import Flags, Indices
from igr_rs._tables.text import cell_text, number_text, tidy

H = TypeVar("H", bound=Hashable)

_INTEGERS = re.compile("(?:(?:0|-?[1-9][0-9]{0,17})\0)*+")


@dataclass(frozen=True)
class Words:
    """A column of text: its distinct words, each in use, and the word of each row. A gap is empty."""

    words: list[str]
    codes: Indices

    def __len__(self) -> int:
        return len(self.codes)

    def mapped(self, words: Sequence[str]) -> Words:
        """The column with each word replaced, merging those that become equal."""
        distinct, codes = factorize(words)
        return Words(distinct, self.codes if len(distinct) == len(words) else codes[self.codes])

    def per_row(self) -> list[str]:
        """The word of each row."""
        texts: list[str] = np.array(self.words, dtype=object)[self.codes].tolist()
        return texts


@dataclass(frozen=True)
class Packed:
    """A column of a text file, at about its size on disk: runs of cells joined by NUL."""

    chunks: list[str]
    count: int

    def __len__(self) -> int:
        return self.count

    def runs(self) -> Iterator[list[str]]:
        """The cells, a run at a time."""
        return (chunk.split("\0") for chunk in self.chunks)


Cells = Packed | NDArray[Any]
"""Text, or an array of integers, floats, booleans, datetime64 or arbitrary objects."""


def factorize(items: Sequence[H]) -> tuple[list[H], Indices]:
    """The distinct items in order of appearance, and each item's place among them."""
    places = {item: place for place, item in enumerate(dict.fromkeys(items))}
    if len(places) == len(items):
        return list(places), np.arange(len(items))
    return list(places), np.fromiter(map(places.__getitem__, items), np.intp, len(items))


def as_integers(chunks: list[str]) -> Indices | None:
    """Packed cells as integers, where each is written just as that integer prints."""
    if not chunks or not all(_INTEGERS.fullmatch(chunk + "\0") for chunk in chunks):
        return None
    return np.concatenate([np.fromstring(chunk.replace("\0", " "), np.int64, sep=" ") for chunk in chunks])


def last_cells(cells: Cells, count: int) -> list[str]:
    """The text of the last `count` cells."""
    if isinstance(cells, Packed):
        return list(map(tidy, "\0".join(cells.chunks[-count:]).rsplit("\0", count)[-count:]))
    return list(map(cell_text, cells[-count:]))


def taken(cells: Cells, kept: Flags) -> Cells:
    """The cells of the rows that are kept."""
    if not isinstance(cells, Packed):
        return cells[kept]
    chunks, start = [], 0
    for chunk in cells.chunks:
        flags = kept[start : (start := start + chunk.count("\0") + 1)]
        if flags.any():
            chunks.append(chunk if flags.all() else "\0".join(compress(chunk.split("\0"), flags.tolist())))
    return Packed(chunks, int(kept.sum()))


def _tidied(column: Words) -> Words:
    words = list(map(tidy, column.words))
    return column if words == column.words else column.mapped(words)


def spell(cells: Cells, decimal: str | None = None) -> Words:
    """Any cells as tidy text. Floats that stand among text are written with `decimal`."""
    if isinstance(cells, Packed):
        places: dict[str, int] = defaultdict(count().__next__)
        rows = np.fromiter(map(places.__getitem__, chain.from_iterable(cells.runs())), np.intp, len(cells))
        return _tidied(Words(list(places), rows))
    if cells.dtype == object:
        items = cells.tolist()
        if set(map(type, items)) == {str}:
            return _tidied(Words(*factorize(items)))
        texts = list(map(cell_text, items))
        if decimal == ",":
            pairs = zip(items, texts, strict=True)
            texts = [text.replace(".", ",") if isinstance(item, float) else text for item, text in pairs]
        return Words(*factorize(texts))
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    if cells.dtype.kind in "iub":
        return Words(list(map(str, distinct.tolist())), codes)
    if cells.dtype == np.float64:
        return Words([number_text(value) if value == value else "" for value in distinct.tolist()], codes)
    return Words([], codes).mapped(list(map(cell_text, distinct)))
