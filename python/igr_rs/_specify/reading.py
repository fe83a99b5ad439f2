"""From a study's inputs to its roster, under today's rules or those of the first release."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import replace

from igr_rs._base import faults
from igr_rs._base.errors import IGRError, IGRWarning, listing, warn
from igr_rs._base.files import as_path
from igr_rs._base.messages import Message, marked
from igr_rs._specify.geography import join_within, read_coords, read_distances
from igr_rs._specify.inputs import StudyInputs
from igr_rs._specify.network import read_network, with_edges
from igr_rs._specify.ordering import order_units
from igr_rs._specify.roster import Roster
from igr_rs._tables.edition import Edition
from igr_rs._tables.read import read_table
from igr_rs._tables.text import fold


def read_roster(inputs: StudyInputs) -> Roster:
    """The roster under today's rules.

    A file that only the first release's rules accept is read by those, with a warning, since a spec that names
    it may be needed for a registered trial.
    """
    try:
        return _read(inputs, Edition.CURRENT)
    except IGRError as error:
        if not inputs.files or _read_quietly(inputs, Edition.FIRST) is None:
            raise
        until = "Until then, the data are read as the first release of igr_rs read them, which may be wrong."
        note = Message(f"{marked(error)} {until}", "earlier_reading")
        warn(note, note.code)
        return replace(_read(inputs, Edition.FIRST), reading_notes=(note,))


def _read(inputs: StudyInputs, edition: Edition) -> Roster:
    tables, options = inputs.tables, inputs.network_options
    keys = [name for name in (inputs.id, inputs.cluster) if name is not None]
    table = read_table(tables.get("units"), name="units", expect=keys, edition=edition)
    if not len(table):
        raise faults.bad_data(
            f"There are no rows in {table.source}. Give a row for each unit, under a header."
        )
    table = table.with_categorical(inputs.categorical)
    roster = order_units(table, inputs.id, inputs.cluster, inputs.missing)
    if "network" in tables:
        roster = read_network(tables["network"], roster, inputs)
    located = {role: replace(file, path=as_path(file.path).absolute()) for role, file in inputs.files.items()}
    roster = replace(
        roster,
        inputs=replace(inputs, tables=tables | located),
        blank_block=inputs.blank_block,
        network_options=options,
        coords=None if inputs.coords is None else read_coords(inputs.coords, inputs.lonlat, roster),
        coord_columns=inputs.coords,
        lonlat=inputs.lonlat,
        distances=read_distances(tables["distances"], roster) if "distances" in tables else None,
    )
    return join_within(options["radius"], roster) if "radius" in options else roster


def _read_quietly(inputs: StudyInputs, edition: Edition) -> Roster | None:
    with warnings.catch_warnings(action="ignore", category=IGRWarning):
        try:
            return _read(inputs, edition)
        except Exception:  # The first release met some containers with errors of other libraries.
            return None


def earlier_readings(roster: Roster) -> Iterator[Roster]:
    """The same data as the first release read them, where that differs, each with a note on the difference."""
    if roster.inputs is None or roster.table.edition.is_first:
        return
    seen = {roster.fingerprint}
    for edition in (Edition.FIRST, Edition.FIRST_WITH_OLD_LIBRARIES)[: 2 if roster.inputs.files else 1]:
        earlier = _read_quietly(roster.inputs, edition)
        if earlier is None or earlier.fingerprint in seen:
            continue
        again = _read_quietly(roster.inputs, Edition.CURRENT)
        if again is None or again.fingerprint != roster.fingerprint:  # The source has changed since.
            return
        seen.add(earlier.fingerprint)
        note = (
            f"{roster.table.source} is taken as the first release of igr_rs read it, since the design was made "
            f"from that reading. Today's reading {_difference(roster, earlier)}."
        )
        yield replace(earlier, reading_notes=(Message(note, "earlier_reading"),))


def _difference(today: Roster, earlier: Roster) -> str:
    found = []
    if len(today.unit_ids) != len(earlier.unit_ids):
        found.append(f"has {len(today.unit_ids):,} units, not {len(earlier.unit_ids):,}")
    ours, theirs = ({*own.ids, *(own.unit_ids if own.id_column else ())} for own in (today, earlier))
    if today.id_column or today.cluster_column:
        changes = {"lacks": theirs - ours, "has": ours - theirs}
        found += [f"{verb} the ids {listing(sorted(ids))}" for verb, ids in changes.items() if ids]
    if not found:
        parts = {name for name, _ in today.part_digests.items() ^ earlier.part_digests.items()}
        found.append(f"differs in {described_parts(parts)}")
    return ", and ".join(found)


def described_parts(parts: Collection[str]) -> str:
    """Keys of `Roster.part_digests` in words."""
    columns = sorted(part.partition(":")[2] for part in parts if part.startswith("column:"))
    words = {"randomized": "the units' clusters", "units": "the units' ids", "coords": "the coordinates"}
    others = [words.get(part, f"the {part}") for part in sorted(parts) if not part.startswith("column:")]
    if columns:
        others.insert(0, f"the {'columns' if len(columns) > 1 else 'column'} {listing(columns, 20)}")
    return " and ".join(others)


def without_columns(roster: Roster, names: Collection[str]) -> Roster:
    """The roster that the table would give without the columns of these folded names."""
    old = roster.table
    kept = [at for at, name in enumerate(old.columns) if at in roster.key_places or fold(name) not in names]
    categorical = frozenset(new for new, place in enumerate(kept) if place in old.categorical)
    table = old.with_columns([old.content[place] for place in kept], categorical=categorical)
    with warnings.catch_warnings(action="ignore", category=IGRWarning):
        ordered = order_units(table, roster.id_column, roster.cluster_column, roster.missing)
    # Without an id column, the other columns decide the order of a cluster's units.
    order = ("unit_ids", "unit_appearance", "unit_rows", "unit_cluster")
    shorter = replace(roster, table=table, **{name: getattr(ordered, name) for name in order})
    if roster.coords is not None:
        shorter = replace(shorter, coords=roster.coords[roster.unit_appearance[ordered.unit_rows]])
    if roster.edges is not None:
        first, second = ordered.unit_appearance[roster.unit_rows][roster.edges.T]
        shorter = with_edges(shorter, first, second, roster.directed, roster.edge_weights)
    return replace(shorter, dropped_edges=roster.dropped_edges)
