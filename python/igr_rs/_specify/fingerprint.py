"""The fingerprint of a study's data. Registrations store it, so it never changes: see docs/data.md."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from igr_rs._tables.levels import Levels
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold

if TYPE_CHECKING:
    from igr_rs._specify.roster import Roster

_GAP_BITS = 0x7FF8_0000_0000_0000


def content_columns(table: Table, keys: Sequence[str]) -> Iterator[tuple[str, NDArray[np.float64] | Levels]]:
    """The folded name and the values of each column that has both and is not one of `keys`, by name."""
    skipped = set(map(table.place, keys))
    for folded, _, place in sorted((fold(name), name, place) for place, name in enumerate(table.columns)):
        if place in skipped or not table.content[place].named or table.kind(place) == "empty":
            continue
        textual = table.kind(place) in ("category", "unclear")
        yield folded, table.levels(place) if textual else table.reading(place).values


def fingerprint(roster: Roster) -> str:
    """The SHA-256 of the sorted SHA-256 digests of the data's parts."""
    parts = [_part("randomized", "", _texts(roster.ids[place] for place in roster.unit_cluster.tolist()))]
    if roster.clustered and roster.id_column is not None:
        parts.append(_part("units", "", _texts(roster.unit_ids)))
    keys = [name for name in (roster.id_column, roster.cluster_column) if name is not None]
    for name, content in content_columns(roster.table, keys):
        if isinstance(content, Levels):
            by_unit = Levels(content.labels, content.codes[roster.unit_rows])
            parts.append(_part("text", name, _texts(by_unit.per_row())))
        else:
            parts.append(_part("numbers", name, _floats(content[roster.unit_rows])))
    if roster.edges is not None:
        sense = "directed" if roster.directed else "undirected"
        parts.append(_part("edges", sense, roster.edges.astype("<u4").tobytes()))
    if roster.coords is not None:
        parts.append(_part("coords", "lonlat" if roster.lonlat else "plane", _floats(roster.coords)))
    if roster.distances is not None:
        parts.append(_part("distances", "", _floats(roster.distances)))
    return hashlib.sha256(b"igr-data-1" + b"".join(sorted(parts))).hexdigest()


def _part(tag: str, name: str, body: bytes) -> bytes:
    digest = hashlib.sha256(_texts((tag, name)))
    digest.update(body)
    return digest.digest()


def _texts(texts: Iterable[str]) -> bytes:
    return b"".join(b"%d:%b" % (len(encoded), encoded) for encoded in map(str.encode, texts))


def _floats(values: NDArray[np.float64]) -> bytes:
    bits = (values + 0.0).astype("<f8").view("<u8")
    bits[np.isnan(values)] = _GAP_BITS
    return bits.tobytes()
