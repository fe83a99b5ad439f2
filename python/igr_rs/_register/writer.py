"""Writing a registration. docs/registration.md defines the formats, which never change."""

import hashlib
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from igr_rs import _core
from igr_rs._base import limits
from igr_rs._base.files import PathLike, writing
from igr_rs._base.messages import arg
from igr_rs._register import quicknet, sheets
from igr_rs._register.canonical import canonical, parse, stored
from igr_rs._register.data import data_entries
from igr_rs._register.record import (
    INSPECTED,
    Members,
    Record,
    arms_entries,
    blocks_entries,
    structure_entries,
)
from igr_rs._register.shape import check_manifest
from igr_rs._register.summary import summary
from igr_rs._restrict.state import DesignState
from igr_rs._specify.roster import Roster

MANIFEST, ABOUT, SUMMARY = "manifest.json", "about.json", "README.txt"


def write_record(
    state: DesignState,
    path: PathLike,
    *,
    kind: str,
    estimand: str = "",
    plan: Mapping[str, Any] | None = None,
    beacon_round: int | None = None,
    include_units: bool = True,
    about: Mapping[str, Any] | None = None,
) -> Record:
    """Write the whole file or nothing, and return what it holds. Only an inspected design is replaced."""
    accepted, roster = state.accepted, state.roster
    members = None
    if include_units and roster.clustered and roster.id_column is not None:
        members = Members(roster.unit_ids, roster.unit_cluster)
    size = sheets.longest_allocations(accepted.ids, len(accepted), accepted.rows.labels)
    _check_size(size)
    added = blocks_entries(accepted.blocks) | structure_entries(accepted.arms)
    manifest = {
        "kind": kind,
        "format": 2 if added or roster.network_options or roster.blank_block else 1,
        **added,
        "estimand": estimand,
        "plan": dict(plan or {}),
        "beacon": beacon_round and {"chain": quicknet.CHAIN, "round": beacon_round},
        "ids": accepted.ids,
        **arms_entries(accepted.arms),
        "allocations": len(accepted),
        "study": {
            "id": roster.id_column,
            "cluster": roster.cluster_column,
            "units": len(roster.unit_ids),
            "fingerprint": roster.fingerprint,
        },
        "specification": state.specification and stored(state.specification),
    }
    with (
        writing(path, replace=kind == INSPECTED) as stream,
        # On random digits the default level is many times slower than this one, for little gain.
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        files = {
            sheets.ALLOCATIONS: sheets.write_allocations(accepted.ids, accepted.rows),
            sheets.PROBABILITIES: sheets.write_probabilities(accepted.probabilities),
        }
        if members is not None:
            files[sheets.CLUSTERS] = sheets.write_clusters(members, accepted.ids)
        hashes = {name: _add(archive, name, blocks, large=size > 10**9) for name, blocks in files.items()}
        if members is not None:
            listed = archive.getinfo(sheets.CLUSTERS).file_size
            remedy = f"{arg('include_units', False):Pass}."
            limits.within(listed, limits.CLUSTER_LIST_BYTES, "bytes of units", remedy)
        encoded = canonical({**manifest, "files": hashes})
        limits.within(len(encoded), limits.MANIFEST_BYTES, "bytes of manifest", "Use shorter ids.")
        outside = {
            "digest": _add(archive, MANIFEST, [encoded]),
            "version": _core.__version__,
            "past_beacon": beacon_round is not None and quicknet.is_past(beacon_round),
            "covariates": list(state.columns),
            "reading": _reading(roster),
            "data": data_entries(roster),
            **(about or {}),
        }
        record = Record(accepted, members, parse(encoded), outside)
        check_manifest(record.manifest)  # Never leave a file that cannot be opened.
        text = "A design kept for `igr register`. It is not registered.\n" if kind == INSPECTED else None
        outside = {**outside, "summary": _add(archive, SUMMARY, [(text or summary(record)).encode()])}
        _add(archive, ABOUT, [canonical(outside)])
        _check_size(sum(entry.file_size for entry in archive.infolist()))
    return replace(record, about=outside)


def _check_size(unpacked: int) -> None:
    limits.within(unpacked, limits.REGISTRATION_BYTES, "bytes of registration", "Accept fewer allocations.")


def _add(archive: zipfile.ZipFile, name: str, blocks: Iterable[bytes], *, large: bool = False) -> str:
    """Add a file, and return its SHA-256."""
    digest = hashlib.sha256()
    with archive.open(name, "w", force_zip64=large) as member:
        for block in blocks:
            digest.update(block)
            member.write(block)
    return digest.hexdigest()


def _reading(roster: Roster) -> dict[str, Any]:
    """The options of `Study` that read the data again. They differ between formats of the same data."""
    table = roster.table
    categories = (place for place in range(len(table.columns)) if table.kind(place) == "category")
    declared = [table.columns[place] for place in categories if table.reading(place).kind != "category"]
    return {
        "network": roster.edges is not None and "radius" not in roster.network_options,
        "directed": roster.directed,
        "coords": roster.coord_columns and list(roster.coord_columns),
        "lonlat": roster.lonlat,
        "distances": roster.distances is not None,
        "categorical": declared,
        "missing": roster.missing,
        **roster.network_options,
        **({"blank_block": True} if roster.blank_block else {}),
    }
