"""What a registration says of its data outside the digest, and finding those data in a study.

Nothing here has to be trusted. It only suggests how to read the data, and the fingerprint in the manifest,
which the digest covers, has the last word.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from igr_rs._base import faults
from igr_rs._base.errors import IGRError, listing, warn
from igr_rs._base.messages import Message, arg, marked, phrase
from igr_rs._specify.component import as_plain
from igr_rs._specify.reading import described_parts, earlier_readings, without_columns
from igr_rs._specify.roster import Roster
from igr_rs._tables.file import OPTIONS, File, given_options
from igr_rs._tables.read import as_file, is_file

CHECK_DIGITS = 2
"""A registration is published, and from the whole hash of a column one could work out who said yes or no."""


def data_entries(roster: Roster) -> dict[str, Any]:
    """The options that each file was read with, and a check on each column and other part of the data."""
    files = roster.inputs.files if roster.inputs else {}
    read_with = {role: as_plain(options) for role, file in files.items() if (options := given_options(file))}
    return {"files": read_with, "checks": _checks(roster)}


def _checks(roster: Roster) -> dict[str, str]:
    return {part: digest[:CHECK_DIGITS] for part, digest in roster.part_digests.items()}


def ways_to_read(tables: Mapping[str, Any], about: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The tables with the registered options of their files, and then as they were given, if that differs."""
    completed = dict(tables)
    for role, registered in about.get("data", {}).get("files", {}).items():
        if is_file(tables.get(role)):
            file = as_file(tables[role], role)
            options = {name: value for name, value in registered.items() if name in OPTIONS}
            if (merged := File(file.path, **options | given_options(file))) != file:
                completed[role] = merged
    changed = any(completed[role] is not tables[role] for role in tables)
    return [completed, dict(tables)] if changed else [completed]


def as_fingerprinted(roster: Roster, fingerprint: str, about: Mapping[str, Any]) -> Roster | None:
    """The reading of `roster` that has this fingerprint, if one has. An earlier release's comes with a warning."""
    for reading in chain([roster], earlier_readings(roster)):
        for candidate in _with_and_without_added(reading, about.get("data", {}).get("checks")):
            if candidate.fingerprint == fingerprint:
                if reading is not roster:
                    warn(marked(reading.reading_notes[0]), "earlier_reading")
                return candidate
    return None


def _with_and_without_added(roster: Roster, checks: Mapping[str, str] | None) -> Iterator[Roster]:
    """An added column is dropped, so that no analysis can take it for a baseline measurement."""
    yield roster
    added = [] if checks is None else [part for part in roster.part_digests if part not in checks]
    if columns := [part for part in added if part.startswith("column:")]:
        shorter = without_columns(roster, {part.partition(":")[2] for part in columns})
        note = f"Left out {described_parts(columns)}, which the registered data did not have."
        yield replace(shorter, reading_notes=(*roster.reading_notes, Message(note, "added_columns")))


def mismatch(
    roster: Roster, study: Mapping[str, Any], ids: tuple[str, ...], about: Mapping[str, Any]
) -> IGRError:
    """The error for data that are not the registered ones. `study` is the manifest's entry."""
    data = about.get("data")
    causes = []
    if len(roster.unit_ids) != study["units"]:
        causes.append(f"it has {len(roster.unit_ids):,} units, not {study['units']:,}")
    if roster.ids != ids and (study["id"] or study["cluster"] or not causes):
        changes = {"lacks": set(ids) - set(roster.ids), "adds": set(roster.ids) - set(ids)}
        told = " and ".join(f"{verb} {listing(sorted(which), 4)}" for verb, which in changes.items() if which)
        causes.append(f"its ids differ (it {told})")
    if not causes and data is not None:
        *_, shorter = _with_and_without_added(roster, data["checks"])
        found, registered = _checks(shorter), data["checks"]
        parts = {
            "it lacks": registered.keys() - found.keys(),
            "it adds": found.keys() - registered.keys(),
            "it differs in": {part for part in found if found[part] != registered.get(part, found[part])},
        }
        causes = [f"{verb} {described_parts(which)}" for verb, which in parts.items() if which]
    cause = ", and ".join(causes) or "the ids are the same, but a column, value, edge or location differs"
    files = (data or {}).get("files", {})
    options = {"id": study["id"], "cluster": study["cluster"], **files.get("units", {})}
    remedy = f"read with the same options ({', '.join(str(arg(*option)) for option in options.items())})"
    if data is None:
        remedy = (
            f"with no column added{phrase(f', {remedy}', page='')}. This registration does not record options such as "
            f"{arg('gaps')} or {arg('header')}, so an unchanged file may only need those again: the spec has them"
        )
    return faults.mismatch(
        f"The study is not the one that was registered: {cause}. Use the data as they were then, {remedy}."
    )
