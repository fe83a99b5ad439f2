"""The fingerprint of a study's data. Registrations store it, so it never changes: see docs/data.md."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igr_rs._base.arrays import Floats, Indices
from igr_rs._tables.levels import Levels
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold

Part = tuple[str, str, Iterable[str] | NDArray[Any]]
"""A tag, a name and a body: texts, an array of floats, or an array of unit numbers."""

_GAP_BITS = 0x7FF8_0000_0000_0000


def content_columns(table: Table, skip: Collection[int]) -> Iterator[tuple[str, Floats | Levels]]:
    """The folded name and the values of each column that has both and whose position is not in `skip`, by name."""
    for folded, _, place in sorted((fold(name), name, place) for place, name in enumerate(table.columns)):
        if place in skip or not table.content[place].named or table.kind(place) == "empty":
            continue
        textual = table.kind(place) in ("category", "unclear")
        yield folded, table.levels(place) if textual else table.reading(place).values


def column_parts(table: Table, skip: Collection[int], rows: Indices) -> Iterator[Part]:
    """A part for each of `content_columns`, with its values in the order of `rows`."""
    for name, content in content_columns(table, skip):
        if isinstance(content, Levels):
            yield "text", name, Levels(content.labels, content.codes[rows]).per_row()
        else:
            yield "numbers", name, content[rows]


def digest_of(part: Part) -> bytes:
    """The SHA-256 of one part."""
    tag, name, body = part
    digest = hashlib.sha256(_texts((tag, name)))
    digest.update(_numbers(body) if isinstance(body, np.ndarray) else _texts(body))
    return digest.digest()


def fingerprint(digests: Iterable[bytes]) -> str:
    """The SHA-256 of the sorted digests of the data's parts."""
    return hashlib.sha256(b"igr-data-1" + b"".join(sorted(digests))).hexdigest()


def _texts(texts: Iterable[str]) -> bytes:
    return b"".join(b"%d:%b" % (len(encoded), encoded) for encoded in map(str.encode, texts))


def _numbers(values: NDArray[Any]) -> bytes:
    if values.dtype.kind == "i":
        return values.astype("<u4").tobytes()
    bits: NDArray[np.uint64] = (values + 0.0).astype("<f8").view("<u8")
    bits[np.isnan(values)] = _GAP_BITS
    return bits.tobytes()
