"""A registration's three CSV files. Their bytes are hashed, so each set has exactly one spelling."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np

from igr_rs._base.arrays import Allocations, Floats
from igr_rs._core import Rows
from igr_rs._register.record import Members
from igr_rs._register.shape import FormatError
from igr_rs._tables.matching import locate
from igr_rs._tables.write import csv_line, unescape

ALLOCATIONS, PROBABILITIES, CLUSTERS = "allocations.csv", "probabilities.csv", "clusters.csv"
SLICE_CELLS = 1 << 20
"""How much of a set is unpacked at a time."""
LONGEST_PROBABILITY = 32

_COMMA, _NEWLINE, _ZERO = b",\n0"
_CELLS = np.array([f"{value},".rjust(4, "\0") for value in range(256)], "S4").view(np.uint8).reshape(256, 4)


class Readable(Protocol):
    def read(self, size: int = -1, /) -> bytes: ...


def slices(count: int, width: int) -> Iterator[slice]:
    """Consecutive runs of `count` rows, each of about `SLICE_CELLS` cells."""
    step = max(1, SLICE_CELLS // width)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def _line(texts: Iterable[str]) -> bytes:
    return csv_line(texts).encode()


def write_allocations(ids: Sequence[str], rows: Rows) -> Iterator[bytes]:
    """The header, then the rows a slice at a time."""
    yield _line(ids)
    for part in slices(len(rows), rows.width):
        yield _csv_rows(rows.matrix(part.start, part.stop), rows.labels)


def _csv_rows(matrix: Allocations, labels: int) -> bytes:
    if labels <= 10:
        cells = np.full((*matrix.shape, 2), _COMMA, np.uint8)
        cells[..., 0] = matrix + _ZERO
    else:
        cells = _CELLS[matrix]
    cells[:, -1, -1] = _NEWLINE
    return cells.tobytes() if labels <= 10 else cells[cells != 0].tobytes()


def longest_allocations(ids: Sequence[str], count: int, labels: int) -> int:
    """The most bytes that `count` allocations can take."""
    return len(_line(ids)) + count * len(ids) * len(f"{labels - 1},")


def read_allocations(source: Readable, ids: Sequence[str], count: int, labels: int) -> Rows:
    """The inverse of `write_allocations`."""
    header = _line(ids)
    if source.read(len(header)) != header:
        raise FormatError(f"{ALLOCATIONS} is not headed by the registered ids")
    parts, pending = [], b""
    while block := source.read(max(2 * SLICE_CELLS, 4 * len(ids))):
        lines, newline, pending = (pending + block).rpartition(b"\n")
        if not newline:
            raise FormatError(f"{ALLOCATIONS} has a line that does not end")
        parts.append(Rows(_parsed(lines + newline, len(ids), labels), labels))
    if pending or sum(map(len, parts)) != count:
        raise FormatError(f"{ALLOCATIONS} does not have the {count:,} rows that were registered")
    rows = Rows.concatenate(parts)
    if (rows.first_equal() != np.arange(count)).any():
        raise FormatError(f"{ALLOCATIONS} has a row twice")
    return rows


def _parsed(lines: bytes, width: int, labels: int) -> Allocations:
    """Read the digits loosely, then require that writing them out gives `lines` back."""
    digits = np.frombuffer(lines, np.uint8) - np.uint8(_ZERO)
    if labels <= 10:
        values = digits[::2]
    else:
        ends = np.flatnonzero(digits > 9)
        lengths = np.diff(ends, prepend=-1) - 1
        values = np.zeros(len(ends), np.uint8)
        for place in range(3):
            values += digits.take(ends - 1 - place, mode="clip") * (lengths > place) * np.uint8(10**place)
    if len(values) % width == 0 and values.max() < labels:
        matrix = np.ascontiguousarray(values).reshape(-1, width)
        if _csv_rows(matrix, labels) == lines:
            return matrix
    raise FormatError(f"{ALLOCATIONS} has a row that is not {width:,} numbers from 0 to {labels - 1}")


def write_probabilities(probabilities: Floats) -> Iterator[bytes]:
    """Each as the shortest decimal that reads back as the same double."""
    yield b"probability\n"
    for part in slices(len(probabilities), LONGEST_PROBABILITY):
        distinct, codes = np.unique(probabilities[part], return_inverse=True)
        yield "".join(np.array([f"{value!r}\n" for value in distinct.tolist()], object)[codes]).encode()


def read_probabilities(source: Readable, count: int) -> Floats:
    """The inverse of `write_probabilities`."""
    content = source.read()
    if not content.startswith(b"probability\n") or content.count(b"\n") != count + 1:
        raise FormatError(f"{PROBABILITIES} does not have the {count:,} rows that were registered")
    lines = io.BytesIO(content)
    lines.readline()
    try:
        probabilities = np.fromiter(map(float, lines), np.float64)
    except ValueError:
        raise FormatError(f"{PROBABILITIES} holds something other than numbers") from None
    proper = len(probabilities) == count and ((probabilities > 0) & (probabilities <= 1)).all()
    if not proper or not math.isclose(probabilities.sum(), 1, rel_tol=1e-6):
        raise FormatError("its probabilities are not positive numbers that sum to one")
    return probabilities


def write_clusters(members: Members, ids: Sequence[str]) -> Iterator[bytes]:
    """A line for each unit."""
    yield b"unit,cluster\n"
    for part in slices(len(members.ids), 16):
        clusters = map(ids.__getitem__, members.cluster[part].tolist())
        yield b"".join(map(_line, zip(members.ids[part], clusters, strict=True)))


def read_clusters(source: Readable, ids: Sequence[str], count: int) -> Members:
    """The inverse of `write_clusters`."""
    lines = csv.reader(io.StringIO(source.read().decode(), newline=""), strict=True)
    if next(lines, None) != ["unit", "cluster"]:
        raise FormatError(f"{CLUSTERS} has lost its header")
    units: list[str] = []
    clusters = []
    for line in lines:
        if len(line) != 2 or len(units) == count or (units and unescape(line[0]) <= units[-1]):
            raise FormatError(f"{CLUSTERS} is not a sorted list of units and their clusters")
        units.append(unescape(line[0]))
        clusters.append(unescape(line[1]))
    places = locate(clusters, {id_: place for place, id_ in enumerate(ids)})
    if len(units) != count or not np.array_equal(np.unique(places), np.arange(len(ids))):
        raise FormatError(f"{CLUSTERS} does not list the registered units and clusters")
    return Members(tuple(units), places)
