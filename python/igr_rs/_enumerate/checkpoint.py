"""The file from which an interrupted scan resumes.

It is a line that names the format, a line with the SHA-256 of the rest, a line of JSON (a hash of the
inputs, and the ranges still to scan), and the core's summary of what has been scanned.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from igr_rs._base.errors import IGRError
from igr_rs._base.files import writing
from igr_rs._core import Rows, Summary
from igr_rs._enumerate.engine import Engine
from igr_rs._enumerate.shards import BLOCK, Shard

MAGIC = b"igr_rs checkpoint "
FORMAT = 1
MOST_BYTES = 2**29


class Checkpoint:
    """One pool's checkpoint file."""

    def __init__(self, path: Path, engine: Engine) -> None:
        self.path, self.engine = path, engine
        # A function cannot be hashed whole, so its values on the first candidates stand in for the rest of it.
        probe = engine.sample(BLOCK, 0) if engine.recipe.scoring.functions else None
        digest = hashlib.sha256()
        for part in _parts((engine.recipe, probe)):
            digest.update(len(part).to_bytes(8, "little") + part)
        self.inputs = digest.hexdigest()

    def load(self) -> tuple[Summary, list[Shard]] | None:
        """The summary so far and the ranges still to scan; None where there is no file yet."""
        found = _read(self.path)
        if found is None:
            return None
        header, summary = found
        if header.get("inputs") != self.inputs:
            raise IGRError(
                f"The checkpoint {self.path} is from another study, mechanism, metric, size or seed. "
                "Restore those inputs, or name another checkpoint file."
            )
        return Summary.from_bytes(summary), [(start, stop) for start, stop in header["remaining"]]

    def save(self, summary: Summary, remaining: list[Shard]) -> None:
        header = {"inputs": self.inputs, "seed": str(self.engine.recipe.draws.seed), "remaining": remaining}
        body = json.dumps(header).encode() + b"\n" + summary.to_bytes()
        with writing(self.path, replace=True) as stream:
            stream.write(b"%s%d\n%s\n%s" % (MAGIC, FORMAT, hashlib.sha256(body).hexdigest().encode(), body))


def recorded_seed(path: Path) -> int | None:
    """The seed of the scan that a checkpoint belongs to, so that a scan without one can resume."""
    found = _read(path)
    return None if found is None else int(found[0]["seed"])


def _read(path: Path) -> tuple[dict[str, Any], bytes] | None:
    if not os.path.lexists(path):
        return None
    remedy = "Delete it to start again, or name another checkpoint file."
    try:
        with open(path, "rb") as stream:
            first, checksum = stream.readline(64), stream.readline(65)
            if not first.startswith(MAGIC):
                raise IGRError(f"{path} is not a checkpoint, and is left as it is. Name another file.")
            if os.path.getsize(path) > MOST_BYTES:
                raise IGRError(f"The checkpoint {path} is larger than any that igr_rs writes. {remedy}")
            body = stream.read()
    except OSError as error:
        raise IGRError(
            f"The checkpoint {path} cannot be read: {error.strerror}. Name another file."
        ) from error
    version = first.removeprefix(MAGIC).strip()
    if version.isdigit() and int(version) > FORMAT:
        raise IGRError(
            f"The checkpoint {path} has the newer format {int(version)}. Upgrade igr_rs to resume it."
        )
    line, _, summary = body.partition(b"\n")
    try:
        header = json.loads(line)
        sound = version == b"%d" % FORMAT and checksum.strip() == hashlib.sha256(body).hexdigest().encode()
        if (
            sound
            and header["seed"].isdecimal()
            and all(0 <= a < b and a % BLOCK == 0 for a, b in header["remaining"])
        ):
            return header, summary
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    raise IGRError(f"The checkpoint {path} is truncated or was edited. {remedy}")


def _parts(value: object) -> Iterator[bytes]:
    """Bytes that change whenever `value` does."""
    if isinstance(value, np.ndarray):
        yield from (repr(value.shape).encode(), value.tobytes())
    elif isinstance(value, Rows):
        yield value.to_bytes()
    elif dataclasses.is_dataclass(value):
        yield from _parts([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()))
    elif isinstance(value, list | tuple):
        yield b"%d items" % len(value)
        for item in value:
            yield from _parts(item)
    elif isinstance(value, CodeType):
        yield from _parts((value.co_code, value.co_names, value.co_consts))
    elif callable(value):
        yield from _parts(getattr(value, "__code__", None))
    else:
        yield repr(sorted(value, key=repr) if isinstance(value, frozenset) else value).encode()
