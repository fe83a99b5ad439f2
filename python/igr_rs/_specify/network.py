"""A network, in any of its usual forms, as distinct pairs of units."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import counted
from igr_rs._specify.component import literal
from igr_rs._specify.inputs import StudyInputs
from igr_rs._specify.roster import Roster
from igr_rs._specify.square import bare_square, has_row_numbers, keyed_square, unkeyed
from igr_rs._tables.encode import LARGEST
from igr_rs._tables.matching import locate, locate_integers, near_miss
from igr_rs._tables.notes import Notes
from igr_rs._tables.read import is_file, read_table
from igr_rs._tables.respell import ids_by_code, respelled
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold

Endpoints = tuple[Indices, Indices]
_END_NAMES = (("source", "target"), ("from", "to"), ("ego", "alter"))
_FORMS = "a path, a table or list of pairs of ids, a networkx graph or an adjacency matrix"
_DIRECTED = arg("directed", True)
OFTEN_ZERO = 0.05
"""The share of zeros from which an unused column may be marking pairs that have no tie."""


def read_network(source: Any, roster: Roster, inputs: StudyInputs) -> Roster:
    """`roster` with the edges of `source` between its units, and an account of those left out."""
    directed = inputs.directed
    ends, weight = map(inputs.network_options.get, ("edge_columns", "edge_weight"))
    notes = Notes()
    places = dict(zip(roster.unit_ids, range(len(roster.unit_ids)), strict=True))
    expect = [*(ends or ()), *([] if weight is None else [weight])]
    source = _graph_as_pairs(source, directed, ends, weight, notes)
    found = _table_or_ties(source, roster, directed, places, expect, notes)
    weights = None
    if isinstance(found, Table):
        columns = _end_columns(found, directed, ends)
        by_code = ids_by_code(roster.table, roster.id_column)
        for place in columns:
            found = respelled(found, place, places, by_code)
        first, second = _edge_list(found, columns, roster, places, notes)
        if weight is None:
            _remark_on_unused(found, columns, notes)
        else:
            weights = _weights(found, columns, weight, notes)
    elif expect:
        raise faults.conflict(
            f"{arg('edge_columns')} and {arg('edge_weight')} name columns of an edge list, but {arg('network')} "
            "is an adjacency matrix. Give a table with a row for each edge (id, id, weight), or leave them out."
        )
    else:
        first, second = found
    return replace(with_edges(roster, first, second, directed, weights), network_notes=tuple(notes))


def with_edges(
    roster: Roster, first: Indices, second: Indices, directed: bool, weights: Floats | None = None
) -> Roster:
    """`roster` with the distinct edges between these units, of which -1 is an unknown one."""
    count = len(roster.unit_ids)
    known = (first >= 0) & (second >= 0)
    kept = known & (first != second)
    first, second = first[kept], second[kept]
    if not directed:
        first, second = np.minimum(first, second), np.maximum(first, second)
    keys = first.astype(np.int64) * count + second
    if weights is None:
        keys.sort()
    else:
        order = np.argsort(keys)
        keys, weights = keys[order], weights[kept][order]
    new = np.diff(keys, prepend=-1) > 0
    dropped = {
        "unknown ids": len(known) - int(known.sum()),
        "self-loops": int(known.sum()) - len(first),
        "repeats": len(first) - int(new.sum()),
    }
    if weights is not None:
        if len(clashes := np.flatnonzero(~new[1:] & (np.diff(weights) != 0))):
            a, b = (roster.unit_ids[unit] for unit in divmod(int(keys[clashes[0]]), count))
            low, high = sorted(weights[clashes[0] : clashes[0] + 2].tolist())
            both = "" if directed else f", or {_DIRECTED:pass} if each direction has its own weight"
            raise faults.bad_data(
                f"{arg('network')} gives the edge ({a!r}, {b!r}) the weights {low} and {high}. Keep one row for each "
                f"edge, with their sum or mean{both}."
            )
        dropped["weight 0"] = int((new & (weights == 0)).sum())
        new &= weights > 0
        weights = weights[new]
    keys = keys[new]
    if not len(keys):
        which = "edge" if weights is None else "edge of positive weight"
        raise faults.bad_data(
            f"{arg('network')} has no {which} between two different units. Check it, or leave it out."
        )
    edges = np.empty((len(keys), 2), np.intp)
    np.divmod(keys, count, out=(edges[:, 0], edges[:, 1]))
    return replace(roster, edges=edges, edge_weights=weights, directed=directed, dropped_edges=dropped)


def _graph_as_pairs(
    source: Any, directed: bool, ends: Sequence[str] | None, weight: str | None, notes: Notes
) -> Any:
    """The columns of a networkx graph's edge list; any other source as it is."""
    networkx = sys.modules.get("networkx")
    if not (networkx and isinstance(source, networkx.Graph)):
        return source
    if ends is not None:
        raise faults.conflict(
            f"{arg('edge_columns')} names columns of a table, but {arg('network')} is a graph. Leave it out."
        )
    if source.is_directed() and not directed:
        note = f"The graph is directed, but was read as undirected. {_DIRECTED:Pass} to keep that."
        notes.add(note, "network_read")
    rows = list(source.edges(data=weight or "weight"))
    if directed and not source.is_directed():
        rows += [(b, a, value) for a, b, value in rows]
    if weight is None:
        return _pairs(rows)
    if wrong := next((row for row in rows if not isinstance(row[2], Real | np.bool_)), None):
        raise faults.bad_data(
            f"The graph's edge {wrong[:2]!r} has no number as its attribute {weight!r}. Give every edge one, "
            f"or correct {arg('edge_weight')}."
        )
    return _pairs([row[:2] for row in rows]) | {weight: [row[2] for row in rows]}


def _table_or_ties(
    source: Any, roster: Roster, directed: bool, places: dict[str, int], expect: list[str], notes: Notes
) -> Table | Endpoints:
    """The table of an edge list, which should have the columns `expect`, or the ties of a matrix."""
    count = len(places)
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(source):
        return _adjacency(source, roster, directed)
    if isinstance(source, np.ndarray):
        if source.shape == (count, count) and source.dtype.kind in "iufb" and not _two_pairs(source):
            return _adjacency(np.asarray(source), roster, directed)
        if source.ndim != 2 or source.shape[1] not in (2, 3) or source.dtype.kind == "b":
            _refuse_shape(source.shape, count)
        source = dict(zip(("source", "target", "weight"), np.asarray(source).T, strict=False))
    elif isinstance(source, list | tuple | set):
        rows = list(source)
        if not all(isinstance(row, list | tuple | np.ndarray) and len(row) >= 2 for row in rows):
            raise faults.bad_value(
                f"{arg('network')} must be {_FORMS}, but this list holds something other than pairs."
            )
        if count > 2 and len(rows) == count and all(len(row) == count for row in rows):
            return _adjacency(np.array(rows, dtype=object), roster, directed)
        if wide := [row for row in rows if len(row) > 3]:
            _refuse_shape((len(rows), len(wide[0])), count)
        source = _pairs(rows)
    elif isinstance(source, pd.DataFrame) and source.shape == (count, count) and count > 2:
        if _in_row_order(source, roster):
            return _adjacency(source.to_numpy(), roster, directed)
    elif not (is_file(source) or isinstance(source, Mapping) or hasattr(source, "columns")):
        raise faults.bad_value(f"{arg('network')} must be {_FORMS}, not a {type(source).__name__}.")
    edition = roster.table.edition
    table = read_table(source, name="network", expect=expect, ids=places, edition=edition)
    notes.extend(table.notes)
    if len(table.content) > 2 and (square := keyed_square(source, table, places)) is not None:
        return _ties(np.nan_to_num(square), directed)
    if expect and all(name in table for name in expect):
        return table
    if len(table.content) >= len(table) == count > 3 and {*table.words(1).words} <= {"0", "1", ""}:
        if (square := bare_square(table, count)) is None:
            raise faults.bad_data(
                f"{table.source} looks like an adjacency matrix. Head its columns with the ids."
            )
        return _adjacency(np.nan_to_num(square), roster, directed)
    return table


def _in_row_order(frame: pd.DataFrame, roster: Roster) -> bool:
    """Whether a square frame's labels are just the positions 0, 1, 2, ... and not ids."""
    if not unkeyed(frame):
        return False
    positions = list(map(str, range(len(frame))))
    by_row = [roster.unit_ids[at] for at in roster.unit_appearance]
    if by_row == positions or set(by_row) != set(positions):
        return True
    if isinstance(frame.columns, pd.RangeIndex):
        raise faults.bad_data(
            f"The labels 0, 1, 2, ... of {arg('network')} may be positions or ids, which differ here. Pass "
            "network.to_numpy() for row order, or label its rows and columns with the ids as text."
        )
    return False


def _two_pairs(matrix: NDArray[Any]) -> bool:
    """Whether a 2 × 2 array lists ids, where it could also be the adjacency matrix of two units."""
    return len(matrix) == 2 and bool((matrix > 1).any())


def _pairs(rows: Sequence[Any]) -> dict[str, list[object]]:
    """The rows as columns, with `weight` where each has a number in third place."""
    weighted = all(len(row) > 2 and isinstance(row[2], Real | np.bool_) for row in rows)
    names = ("source", "target", "weight")[: 2 + weighted]
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}


def _refuse_shape(shape: tuple[int, ...], count: int) -> NoReturn:
    raise faults.bad_data(
        f"{arg('network')} has shape {shape}. An adjacency matrix needs a row and a column for each of the "
        f"{count:,} units, and an edge list two columns of ids."
    )


def _adjacency(matrix: Any, roster: Roster, directed: bool) -> Endpoints:
    if matrix.shape != (len(roster.unit_ids),) * 2:
        _refuse_shape(matrix.shape, len(roster.unit_ids))
    first, second = _ties(matrix, directed)
    return roster.unit_appearance[first], roster.unit_appearance[second]


def _ties(matrix: Any, directed: bool) -> Endpoints:
    """The rows and columns of the entries that are not zero."""
    dense = isinstance(matrix, np.ndarray)
    try:
        matrix = matrix.astype(np.float64) if matrix.dtype == object else matrix
        entries = matrix if dense else matrix.tocoo().data
        valid = entries.dtype.kind in "iufb" and entries.min(initial=0) >= 0
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise faults.bad_data(
            "The adjacency matrix must hold 0 for no tie and a positive number for a tie, without gaps."
        )
    limits.within(int(np.count_nonzero(entries)), 2 * limits.EDGES, "ties", "Keep only the strongest.")
    first, second = matrix.nonzero()
    if not directed:  # The two halves of a symmetric matrix are not repeats.
        lesser, greater = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
        keys = np.sort(lesser * matrix.shape[0] + greater)
        first, second = np.divmod(keys[np.diff(keys, prepend=-1) > 0], matrix.shape[0])
    return first, second


def _end_columns(table: Table, directed: bool, chosen: Sequence[str] | None) -> list[int]:
    """The positions of the two columns of ids."""
    start = int(len(table.content) > 2 and has_row_numbers(table))
    if len(table.content) < 2:
        raise faults.bad_data(f"{table.source} has one column, but an edge list needs two columns of ids.")
    if not len(table):
        raise faults.bad_data(
            f"There are no edges in {table.source}. Check it, or leave {arg('network')} out."
        )
    if chosen is not None:
        columns = list(map(table.place, chosen))
        if len(columns) != 2 or columns[0] == columns[1]:
            example = literal(("from", "to"))
            raise faults.bad_value(
                f"{arg('edge_columns')} must name two columns, such as {example}, not {chosen!r}."
            )
        return columns
    leading = tuple(map(fold, table.columns[start : start + 2]))
    for ends in _END_NAMES:
        if all(end in table for end in ends) and leading not in (ends, ends[:: 1 if directed else -1]):
            option = phrase(f"pass edge_columns={ends!r}", f"{arg('edge_columns', ends):pass}")
            raise faults.bad_data(
                f"Edges run from the first column of {table.source} to its second, but those are "
                f"{listing(leading)}. Move {ends[0]!r} and {ends[1]!r} to the front, in that order, or {option}."
            )
    return [start, start + 1]


def _remark_on_unused(table: Table, ends: list[int], notes: Notes) -> None:
    """Note the columns that are not used, and warn of one that looks as if it were meant for weights."""
    others = [at for at, column in enumerate(table.content) if at not in ends and (at or column.named)]
    if others:
        unused = listing(table.columns[at] for at in others)
        note = f"Every row of {table.source} counts as one edge; unused columns: {unused}."
        notes.add(note, "network_read")
    for place in others[:1] if max(ends) < min(others, default=0) else others:
        reading = table.reading(place)
        zeros = int((reading.values == 0).sum()) if reading.kind in ("number", "boolean") else 0
        if zeros >= OFTEN_ZERO * len(table):
            fault = f"is 0 in {zeros:,} of {len(table):,} rows, which count as edges all the same"
            remedy = f"If 0 means no tie, {arg('edge_weight', table.columns[place]):pass}; if not, remove the column"
            notes.warn(f"{table.title(place)} {fault}. {remedy}.", "doubtful_network")


def _weights(table: Table, ends: list[int], weight: str, notes: Notes) -> Floats:
    """Each row's weight."""
    if table.place(weight) in ends:
        remedy = f"Name the two columns of ids with {arg('edge_columns')}."
        raise table.fault(weight, f"is read as ids, so it cannot be {arg('edge_weight')} too. {remedy}")
    if table.kind(weight) == "date":
        raise table.fault(weight, f"holds dates. For {arg('edge_weight')}, choose a column of numbers.")
    values = table.numbers(weight)
    if (gaps := np.isnan(values)).any():
        raise table.fault(weight, f"has no weight in {table.where(gaps)}. Fill it in; 0 is no edge.")
    for wrong, remedy in (
        (values < 0, "A weight cannot be negative: recode it, with 0 for no edge"),
        ((values > LARGEST) | ((values > 0) & (values < 1 / LARGEST)), "Rescale it, or round it to 0"),
    ):
        if wrong.any():
            raise table.fault(weight, f"holds {table.where(wrong, weight)}. {remedy}.")
    notes.add(f"{table.title(weight)} weights the edges.", "network_read")
    return values


def _edge_list(
    table: Table, ends: list[int], roster: Roster, places: dict[str, int], notes: Notes
) -> Endpoints:
    (first, unmatched), (second, more) = (_units(table, place, roster, places) for place in ends)
    unknown = unmatched | more
    by_row = f"Without {arg('id')}, units are numbered by row from 0"
    if roster.id_column is None and not ((first == places["0"]).any() or (second == places["0"]).any()):
        remedy = f"{by_row}. Add a column of ids and name it with {arg('id')}."
        if str(len(places)) in unknown:
            cause = f"count from 1: they name {len(places)} and never 0"
            raise faults.bad_data(f"The edges of {table.source} {cause}. {remedy}")
        doubt = f"No edge of {table.source} names unit 0. If they count from 1, all are misread."
        notes.add(f"{doubt} {remedy}", "doubtful_network")
    if unknown:
        lost = int(((first < 0) | (second < 0)).sum())
        ids = listing(text or "(empty)" for text in sorted(unknown)).removesuffix(".")
        ids = f"{ids}.{near_miss(unknown, places)}"
        if lost == len(first):
            remedy = f"{by_row}: name the column of ids with {arg('id')}"
            if roster.id_column:
                columns = f"Its first two columns, or those named by {arg('edge_columns')},"
                remedy = f"{columns} must hold ids from column {roster.id_column!r}"
            raise faults.bad_data(
                f"No edge of {table.source} joins two known units. Unknown ids: {ids} {remedy}."
            )
        dropped = f"Dropped {lost:,} of {len(first):,} edges of {table.source}"
        notes.warn(f"{dropped}, which name {counted(len(unknown), 'unknown id')}: {ids}", "dropped_edges")
    return first, second


def _units(table: Table, place: int, roster: Roster, places: dict[str, int]) -> tuple[Indices, set[str]]:
    """The unit that each row names in one column, or -1, and the ids that are unknown."""
    numbers = table.integers(place)
    known = np.arange(len(places)) if roster.id_column is None else roster.table.integers(roster.id_column)
    if numbers is None or known is None:
        ids = table.id_words(place, gaps=True)
        units = locate(ids.words, places)
        return units[ids.codes], {ids.words[at] for at in np.flatnonzero(units < 0)}
    units = locate_integers(numbers, known[roster.unit_rows])
    return units, set(map(str, pd.unique(numbers[units < 0]).tolist()))
