"""The file from which an interrupted scan resumes.

It is a line that names the format, a line with the SHA-256 of the rest, a line of JSON (the pool's
`identity` and seed, and the ranges still to scan), and the core's summary of what has been scanned.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from igr_rs._base import faults
from igr_rs._base.errors import IGRError
from igr_rs._base.files import writing
from igr_rs._core import Summary
from igr_rs._enumerate.candidates import Candidates
from igr_rs._enumerate.identity import identity
from igr_rs._enumerate.shards import BLOCK, Shard

MAGIC = b"igr_rs checkpoint "
FORMAT = 1
MOST_BYTES = 2**29
_START_AGAIN = "Delete it to start again, or name another checkpoint file."
_DAMAGED = "is truncated or was edited"


class Checkpoint:
    """One pool's checkpoint file."""

    def __init__(self, path: Path, candidates: Candidates) -> None:
        self.path, self.candidates = path, candidates
        self.identity = identity(candidates)

    def load(self) -> tuple[Summary, list[Shard]] | None:
        """The summary so far and the ranges still to scan; None where there is no file yet."""
        if (found := _read(self.path)) is None:
            return None
        header, summary = found
        if header.get("inputs") != self.identity:
            raise faults.mismatch(
                f"The checkpoint {self.path} is from another study, mechanism, metric, size or seed. "
                "Restore those inputs, or name another checkpoint file."
            )
        remaining = [(start, stop) for start, stop in header["remaining"]]
        with suppress(IGRError):
            scanned = Summary.from_bytes(summary)
            if _fits(scanned, remaining, self.candidates):
                return scanned, remaining
        _refuse(self.path, _DAMAGED)

    def save(self, summary: Summary, remaining: list[Shard]) -> None:
        header = {"inputs": self.identity, "seed": str(self.candidates.draws.seed), "remaining": remaining}
        body = json.dumps(header).encode() + b"\n" + summary.to_bytes()
        with writing(self.path, replace=True) as stream:
            stream.write(b"%s%d\n%s\n%s" % (MAGIC, FORMAT, hashlib.sha256(body).hexdigest().encode(), body))


def recorded_seed(path: Path) -> int | None:
    """The seed of the scan that a checkpoint belongs to, so that a scan without one can resume."""
    return int(found[0]["seed"]) if (found := _read(path)) else None


def recorded_identity(path: Path) -> object:
    """The `identity` of the pool that a checkpoint belongs to; None where there is no file yet."""
    return found[0].get("inputs") if (found := _read(path)) else None


def _read(path: Path) -> tuple[dict[str, Any], bytes] | None:
    if not os.path.lexists(path):
        return None
    try:
        with open(path, "rb") as stream:
            first, checksum = stream.readline(64), stream.readline(65)
            if not first.startswith(MAGIC):
                raise faults.bad_file(f"{path} is not a checkpoint, and is left as it is. Name another file.")
            if os.path.getsize(path) > MOST_BYTES:
                _refuse(path, "is larger than any that igr_rs writes")
            body = stream.read()
    except OSError as error:
        _refuse(path, f"cannot be read: {error.strerror}", "Name another file.")
    version = first.removeprefix(MAGIC).strip()
    if version.isdigit() and int(version) > FORMAT:
        _refuse(path, f"has the newer format {int(version)}", "Upgrade igr_rs to resume it.")
    line, _, summary = body.partition(b"\n")
    with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
        header = json.loads(line)
        intact = version == b"%d" % FORMAT and checksum.strip() == hashlib.sha256(body).hexdigest().encode()
        ranges = header["remaining"]
        whole = isinstance(ranges, list) and all(type(a) is type(b) is int for a, b in ranges)
        if intact and whole and re.fullmatch("[0-9]{1,20}", header["seed"]):
            return header, summary
    _refuse(path, _DAMAGED)


def _fits(scanned: Summary, remaining: list[Shard], candidates: Candidates) -> bool:
    """Whether the ranges are whole blocks of the pool, in order, and none of them has been counted yet."""
    size = candidates.source.size
    ends = [end for shard in remaining for end in shard]
    left = sum(stop - start for start, stop in remaining)
    return (
        len(scanned.statistics()) == len(candidates.scoring.names)
        and [0, *ends, size] == sorted([0, *ends, size])
        and all(start < stop for start, stop in remaining)
        and all(end % BLOCK == 0 or end == size for end in ends)
        and all(finite <= size - left for finite, *_ in scanned.statistics())
    )


def _refuse(path: Path, cause: str, remedy: str = _START_AGAIN) -> NoReturn:
    raise faults.bad_file(f"The checkpoint {path} {cause}. {remedy}")
