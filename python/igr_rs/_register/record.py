"""A registration in memory, and the entries of its manifest for arms and blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from igr_rs._base.arrays import Indices
from igr_rs._register.data import as_fingerprinted, mismatch
from igr_rs._register.shape import FormatError
from igr_rs._restrict.accepted import AcceptedSet, Blocks
from igr_rs._restrict.criteria import prognostic_metrics
from igr_rs._specify.arms import Arms, Groups
from igr_rs._specify.factors import Factors
from igr_rs._specify.mechanisms.matched import Matched
from igr_rs._specify.metrics.prognostic import with_scores
from igr_rs._specify.roster import Roster
from igr_rs._specify.schedule import Schedule

REGISTRATION = "igr registration"
INSPECTED = "igr inspected design"
"""A design is kept in a file of this kind between inspection and registration. Nothing can be drawn from it."""


@dataclass(frozen=True, eq=False)
class Members:
    """The units of a clustered study, sorted by code point, and each one's index into the randomized ids."""

    ids: tuple[str, ...]
    cluster: Indices


@dataclass(frozen=True, eq=False)
class Record:
    """All that a registration holds."""

    accepted: AcceptedSet
    members: Members | None
    manifest: dict[str, Any]
    about: dict[str, Any]
    """The digest, and what it leaves out on purpose: the version, and hints on reading the data."""

    @property
    def digest(self) -> str:
        return str(self.about["digest"])

    @property
    def id_column(self) -> str | None:
        return cast(str | None, self.manifest["study"]["id"])

    @property
    def cluster_column(self) -> str | None:
        return cast(str | None, self.manifest["study"]["cluster"])

    @property
    def beacon_round(self) -> int | None:
        beacon = self.manifest["beacon"]
        return None if beacon is None else int(beacon["round"])

    def check_data(self, roster: Roster) -> Roster:
        """The data as they were registered: in that release's reading, and without columns added since."""
        study = self.manifest["study"]
        if (found := as_fingerprinted(roster, study["fingerprint"], self.about)) is None:
            raise mismatch(roster, study, self.accepted.ids, self.about)
        return with_scores(found, prognostic_metrics(self.manifest["specification"]))


def arms_entries(arms: Arms) -> dict[str, Any]:
    """The manifest's account of what the values of an allocation stand for."""
    groups = arms.groups and {
        "arms": list(arms.names),
        "attribute": arms.groups.attribute,
        "level": arms.groups.level,
        "shares": list(arms.groups.shares),
    }
    return {"arms": list(arms.labels), "groups": groups}


def structure_entries(arms: Arms) -> dict[str, Any]:
    """The manifest's account of the factors or the schedule, if there are any."""
    if factors := arms.factors:
        by_name = zip(factors.names, factors.levels, strict=True)
        return {"factors": [{"name": name, "levels": list(levels)} for name, levels in by_name]}
    return {"schedule": arms.schedule.matrix.tolist()} if arms.schedule else {}


def _read_structure(manifest: Mapping[str, Any]) -> Arms:
    names = tuple(manifest["arms"])
    if (given := manifest.get("factors")) is not None:
        levels = tuple(tuple(factor["levels"]) for factor in given)
        factors = Factors(tuple(factor["name"] for factor in given), levels)
        if "schedule" in manifest or math.prod(map(len, levels)) != len(names) or factors.cells != names:
            raise FormatError("its factors and its arms disagree")
        return Arms(names, factors=factors)
    schedule = Schedule(tuple(map(tuple, manifest["schedule"]))) if "schedule" in manifest else None
    if schedule and (len(schedule.rows) != len(names) or len(set(map(len, schedule.rows))) > 1):
        raise FormatError("its schedule and its arms disagree")
    return Arms(names, schedule=schedule)


def read_arms(manifest: Mapping[str, Any]) -> Arms:
    """The inverse of `arms_entries` and `structure_entries`."""
    groups = manifest["groups"]
    if groups is None:
        return _read_structure(manifest)
    shares = tuple(map(float, groups["shares"]))
    arms = Arms(tuple(groups["arms"]), Groups(groups["attribute"], groups["level"], shares))
    if len(shares) * len(arms.names) != len(manifest["arms"]) or list(arms.labels) != manifest["arms"]:
        raise FormatError("its groups and its arms disagree")
    return arms


def blocks_entries(blocks: Blocks | None) -> dict[str, Any]:
    """The manifest's account of the blocks, if there are any."""
    if blocks is None:
        return {}
    entry: dict[str, Any] = {"columns": list(blocks.columns), "of_ids": blocks.codes.tolist()}
    if matched := blocks.matched:
        entry["matched"] = {"on": list(matched.columns), "exact": list(matched.exact or ())}
    return {"blocks": entry}


def read_blocks(manifest: Mapping[str, Any]) -> Blocks | None:
    """The inverse of `blocks_entries`."""
    if "blocks" not in manifest:
        return None
    codes = np.array(manifest["blocks"]["of_ids"], np.int64)
    if len(codes) != len(manifest["ids"]) or not 1 < len(np.unique(codes)) == codes.max() + 1:
        raise FormatError("its blocks and its ids disagree")
    if (np.diff(np.unique(codes, return_index=True)[1]) < 0).any():
        raise FormatError("its blocks are not numbered in order of first appearance")
    columns, matched = tuple(manifest["blocks"]["columns"]), manifest["blocks"].get("matched")
    if matched and len(columns) > 1:
        raise FormatError("its matched blocks have more than one name")
    return Blocks(columns, codes, matched and Matched(matched["on"], exact=matched["exact"]))
