"""A column as it came from its source, before anything is made of it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from igr_rs._tables.text import cell_text, number_text, tidy

H = TypeVar("H", bound=Hashable)
Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Words:
    """A column of text: its distinct words, each in use, and the word of each row. A gap is empty."""

    words: list[str]
    codes: Codes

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


Cells = Words | NDArray[Any]
"""Text, or an array of integers, floats, booleans, datetime64 or arbitrary objects."""


def factorize(items: Sequence[H]) -> tuple[list[H], Codes]:
    """The distinct items in order of appearance, and each item's place among them."""
    places = {item: place for place, item in enumerate(dict.fromkeys(items))}
    if len(places) == len(items):
        return list(places), np.arange(len(items))
    return list(places), np.fromiter(map(places.__getitem__, items), np.intp, len(items))


def spell(cells: Cells, decimal: str | None = None) -> Words:
    """Any cells as tidy text. Floats that stand among text are written with `decimal`."""
    if isinstance(cells, Words):
        return cells.mapped(list(map(tidy, cells.words)))
    if cells.dtype == object:
        items = cells.tolist()
        if set(map(type, items)) == {str}:
            return spell(Words(*factorize(items)))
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
