"""The hash by which a checkpoint is recognized as a pool's own.

It is the SHA-256 of the nested list in `identity`, flattened by `_parts`, with each part preceded by its
length in eight little-endian bytes. The list holds all that decides the candidates and their metric values.

Saved checkpoints hold this hash, so the list of a pool that could be made before must never change:

- Append a new input only for the pools that use it.
- Leave a new option out of a mechanism's or a metric's options while it has its default.
- Keep the wording of `why_no_mirrors`, which is in the list.

`tests/enumerate/test_checkpoint_identity.py` pins the hash for every mechanism and metric.
"""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from types import CodeType

import numpy as np

from igr_rs._base.messages import worded
from igr_rs._core import Rows
from igr_rs._enumerate.candidates import Candidates

PROBED = 512
"""A user's function may read any state, so its values on this many candidates are hashed with its code."""


def identity(candidates: Candidates) -> str:
    """The pool's hash, in hexadecimal."""
    space, draws, scoring = candidates.space, candidates.draws, candidates.scoring
    groups, study = space.arms.groups, scoring.study
    arms: list[object] = [space.arms.names, groups and [groups.attribute, groups.level, groups.shares]]
    arms += [space.mirrors] if space.arms.factors or space.arms.schedule else []
    kind, *options = space.options.values()
    sampler = [kind, options if space.rows is None else [*options, space.rows]]
    ids = [study.labels, len(space.arms.names), study.positions, study.owners, study.strata, study.precise]
    places = [study.edges, study.directed, study.coords, study.lonlat, study.distances]
    places += [] if study.edge_weights is None else [study.edge_weights]
    why_no_mirrors = space.why_no_mirrors and worded(space.why_no_mirrors)
    inputs = [
        [arms, space.order, space.strata, *sampler, why_no_mirrors, space.weights, space.whole],
        [draws.size, draws.seed, draws.usage],
        [scoring.names, [*ids, *places], scoring.inputs, scoring.functions, scoring.appearance],
    ]
    digest = hashlib.sha256()
    for part in _parts([inputs, candidates.sample(PROBED, 0) if scoring.functions else None]):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _parts(value: object) -> Iterator[bytes]:
    """Bytes that change whenever `value` does."""
    if isinstance(value, np.ndarray):
        yield from (repr(value.shape).encode(), value.tobytes())
    elif isinstance(value, Rows):
        yield value.to_bytes()
    elif dataclasses.is_dataclass(value):  # Only a user's callable object can be a dataclass.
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
