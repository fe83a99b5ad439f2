"""A draw as a table, and back. docs/registration.md defines the format, which never changes."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igr_rs._base import faults
from igr_rs._base.arrays import Allocations, Indices
from igr_rs._base.errors import IGRError, listing, warn
from igr_rs._randomize.beacon import checked_signature, randomness
from igr_rs._randomize.pick import CanonicalSet, check_seed
from igr_rs._register.canonical import parse
from igr_rs._register.reader import check_format
from igr_rs._register.record import Members, Record
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._specify.arms import Arms
from igr_rs._specify.factors import ON_OR_OFF
from igr_rs._tables.matching import locate, near_miss
from igr_rs._tables.read import read_table
from igr_rs._tables.save import saved_names
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold, label

FORMAT = 1
DRAW_COLUMN = "draw"
"""The column whose first cell tells how the draw was made. As JSON, no spreadsheet takes it for a number."""


@dataclass(frozen=True)
class Provenance:
    """How a draw was made."""

    registration: str
    index: int
    seed: str
    signature: str | None = None
    """The signature of the beacon round, if one was used; `seed` is then that round's randomness."""

    def text(self) -> str:
        entries = {"format": FORMAT, **{key: item for key, item in vars(self).items() if item is not None}}
        return json.dumps(entries)


def id_headers(id_column: str | None, cluster_column: str | None, arms: Arms) -> tuple[str, str]:
    """The headers of the randomized ids and of a cluster's units, kept apart from the draw's own."""
    taken = list(value_columns(arms))
    key = _free_name(cluster_column or id_column or "id", "_id", taken)
    return key, _free_name(id_column or "unit", "_id", [*taken, key])


def _free_name(name: str, ending: str, taken: Iterable[str]) -> str:
    """`name`, with `ending` added until no other column of a draw has it."""
    folded = {DRAW_COLUMN, *map(fold, taken)}
    while fold(name) in folded:
        name += ending
    return name


def value_columns(arms: Arms) -> dict[str, list[Any]]:
    """What each column of a draw shows for each value of an allocation: text, or numbers with NaN for a gap.

    The first column tells the values apart. A column that is added here is written with every draw, in
    every format, and is checked against the first when the draw is read back.
    """
    if arms.groups is None:
        columns: dict[str, list[Any]] = {"arm": list(arms.names)}
        if arms.schedule:
            columns["start_period"] = [math.nan if start is None else start for start in arms.schedule.starts]
        for name, levels in arms.factors.columns.items() if arms.factors else ():
            on_or_off = tuple(sorted(set(levels))) == ON_OR_OFF
            columns[_free_name(name, "_factor", columns)] = list(map(int, levels)) if on_or_off else levels
        return columns
    return {
        "group": list(range(len(arms.labels))),
        "share": [share for share in arms.groups.shares for _ in arms.names],
        "arm": list(arms.names) * len(arms.groups.shares),
    }


def draw_columns(
    record: Record, row: Allocations, members: Members | None, carried: Mapping[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """A row for each randomized id, or for each of `members`, with 2 before 10.

    Any matched blocks come last, and then the `carried` columns of the roster. Each of those has a cell for
    each id or member.
    """
    ids, arms = record.accepted.ids, record.accepted.arms
    key, unit = id_headers(record.id_column, record.cluster_column, arms)
    places = order = readable_order(ids)
    columns = {}
    if members is not None:
        order = readable_order(members.ids)
        order = order[np.argsort(np.argsort(places)[members.cluster[order]], kind="stable")]
        places = members.cluster[order]
        columns[unit] = np.array(members.ids, object)[order]
    columns[key] = np.array(ids, object)[places]
    for name, shown in value_columns(arms).items():
        columns[name] = np.array(shown, object if isinstance(shown[0], str) else None)[row[places]]
    if (blocks := record.accepted.blocks) and blocks.matched:
        codes = blocks.codes[members.cluster] if members else blocks.codes
        carried = {blocks.columns[0]: codes + 1, **carried}
    for name, cells in carried.items():
        columns[_free_name(name, "_roster", columns)] = cells[order]
    return columns


def readable_order(ids: tuple[str, ...]) -> Indices:
    """The places of sorted ids in the order that people expect, with 2 before 10."""
    keys = [(id_.rstrip("0123456789"), len(id_)) for id_ in ids]
    return np.array(sorted(range(len(ids)), key=keys.__getitem__), np.intp)


def saved_index(
    source: object, accepted: AcceptedSet, id_column: str | None, cluster_column: str | None
) -> int:
    """The row of a design's accepted set that a saved draw holds, checked against its seed."""
    return _read(source, accepted, id_headers(id_column, cluster_column, accepted.arms), None)[0]


def registered_index(
    source: object, record: Record, *, need_seed: bool = False
) -> tuple[int, Provenance | None]:
    """The row that a saved draw holds, which must bear the registration's digest. A beacon is not checked."""
    headers = id_headers(record.id_column, record.cluster_column, record.accepted.arms)
    return _read(source, record.accepted, headers, record, need_seed)


def check_beacon(provenance: Provenance, record: Record) -> None:
    """Prove that a draw's seed is from the round that was registered."""
    if (round_ := record.beacon_round) is not None:
        checked_signature({"round": round_, "signature": provenance.signature}, round_)


def _refused(cause: str, code: str = "mismatch") -> IGRError:
    return IGRError(f"{cause} Use the file as it was saved, or draw again with the same seed.", code=code)


def _read(
    source: object,
    accepted: AcceptedSet,
    headers: tuple[str, str],
    record: Record | None,
    need_seed: bool = False,
) -> tuple[int, Provenance | None]:
    members = record.members if record else None
    known = accepted.ids + (members.ids if members else ())
    table = read_table(source, name="draw", expect=["arm"], known=known)
    provenance = _provenance(table)
    seedless = f"{table.source} has no {DRAW_COLUMN!r} cell with a seed"
    if provenance is None and need_seed:
        raise _refused(f"{seedless}, so it cannot be redone.", "bad_file")
    if provenance is not None and record is not None:
        check_origin(provenance, record, table.source)
    row = _allocation(table, accepted, headers, members)
    if provenance is None:
        if (index := accepted.rows.find(row)) is None:
            raise _refused(f"The allocation in {table.source} is not in the accepted set.")
        warn(f"{seedless}, so its arms were taken as they stand.", "no_seed")
        return index, None
    index = CanonicalSet(accepted).draw(provenance.seed)
    if len(moved := np.flatnonzero(accepted.rows.matrix(index, index + 1)[0] != row)):
        cause = "has been altered" if record else "has been altered, or is from another design"
        which = f"{len(moved):,} of the ids ({listing(accepted.ids[place] for place in moved)})"
        raise _refused(f"{table.source} {cause}: its seed gives another arm to {which}.")
    if record is not None and provenance.index != index:
        raise _refused(f"{table.source} names row {provenance.index}, but its seed draws row {index}.")
    return index, provenance


def _provenance(table: Table) -> Provenance | None:
    cells = set(table.words(DRAW_COLUMN).words) - {""} if DRAW_COLUMN in table else set()
    if not cells:
        return None
    entries = None
    with suppress(ValueError):
        entries = parse(cells.pop())
    if isinstance(entries, dict) and not cells:
        check_format(version := entries.pop("format", None), FORMAT, table.source)
        kinds = {"signature": str} | {key: type(item) for key, item in entries.items()}
        if version == FORMAT and kinds == {"registration": str, "index": int, "seed": str, "signature": str}:
            return Provenance(**{**entries, "seed": check_seed(entries["seed"])})
    raise _refused(f"The {DRAW_COLUMN!r} column of {table.source} is damaged.", "bad_file")


def check_origin(provenance: Provenance, record: Record, source: str) -> None:
    """Refuse a draw from another registration, or from a seed where a beacon was promised."""
    if provenance.registration != record.digest:
        raise faults.mismatch(
            f"{source} was drawn from the registration {provenance.registration[:64]}, not from this one "
            f"({record.digest}). Use the registration and the draw that belong together."
        )
    seeded = False
    with suppress(ValueError):
        seeded = provenance.signature is not None and randomness(provenance.signature) == provenance.seed
    if (record.beacon_round is not None) != seeded or (provenance.signature is not None) != seeded:
        raise _refused(f"The seed in {source} is not from the source that was registered.")


def _allocation(
    table: Table, accepted: AcceptedSet, headers: tuple[str, str], members: Members | None
) -> Allocations:
    key, unit = (saved_header(table, header) for header in headers)
    places = _places(table, key, accepted.ids)
    if members is not None and unit in table:
        units = _places(table, unit, members.ids)
        if len(misplaced := np.flatnonzero(members.cluster[units] != places)):
            raise _refused(f"{table.source} has {table.where(misplaced, unit)} in another cluster.")
    values = _values(table, accepted.arms)
    row = np.zeros(len(accepted.ids), np.uint8)
    row[places] = values
    if len(conflicting := np.flatnonzero(row[places] != values)):
        raise _refused(f"{table.source} gives two arms to {table.where(conflicting, key)}.")
    return row


def saved_header(table: Table, header: str) -> str:
    """What a column of a draw is called in `table`, since Stata allows only some names."""
    return next((name for name in saved_names(header) if name in table), header)


def _places(table: Table, column: str, ids: tuple[str, ...]) -> Indices:
    """Each row's place among `ids`, all of which must be there."""
    found = table.ids(column)
    places = locate(found, dict(zip(ids, range(len(ids)), strict=True)))
    if len(unknown := np.flatnonzero(places < 0)):
        cause = f"{table.title(column)} has ids that are not in the design: {table.where(unknown, column)}."
        raise _refused(cause + near_miss((found[row] for row in unknown), ids))
    if len(absent := np.flatnonzero(np.bincount(places, minlength=len(ids)) == 0)):
        which = f"{len(absent):,} of the ids ({listing(ids[place] for place in absent)})"
        raise _refused(f"{table.source} is incomplete: it lacks {which}.")
    return places


def _values(table: Table, arms: Arms) -> Indices:
    shown = {name: list(map(label, cells)) for name, cells in value_columns(arms).items()}
    lead = next(iter(shown))
    values = locate(table.ids(lead), {text: value for value, text in enumerate(shown[lead])})
    if len(unknown := np.flatnonzero(values < 0)):
        held = f"{table.title(lead)} holds {table.where(unknown, lead)}"
        raise _refused(f"{held}, which is none of {listing(shown[lead])}.")
    for name, cells in list(value_columns(arms).items())[1:]:
        if (column := saved_header(table, name)) not in table and arms.groups is None:
            continue  # A table typed by hand may have the arms alone.
        if isinstance(cells[0], str):
            wrong = np.array(shown[name], object)[values] != np.array(table.ids(column), object)
        else:
            found = table.numbers(column, quiet=True)
            wrong = ~np.isclose(found, np.array(cells)[values], rtol=0, atol=1e-6, equal_nan=True)
        if wrong.any():
            rows = table.where(np.flatnonzero(wrong))
            raise _refused(f"In {rows} of {table.source}, the {name} is not that of the {lead}.")
    return values
