"""Finding one table's ids in another's, and saying why some are not there."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import repeat

import numpy as np
import pandas as pd

from igr_rs._base.arrays import Indices

_ZEROS = re.compile(r"(?<![0-9])0+(?=[0-9])")
_NORMALIZATIONS: dict[str, Callable[[str], str]] = {
    "leading zeros are": lambda text: _ZEROS.sub("", text),
    "letter case is": str.casefold,
    "spaces and punctuation are": lambda text: "".join(filter(str.isalnum, text)),
}


def locate(ids: Sequence[str], places: Mapping[str, int]) -> Indices:
    """The place of each id, or -1."""
    return np.fromiter(map(places.get, ids, repeat(-1)), np.intp, len(ids))


def locate_integers(ids: Indices, known: Indices) -> Indices:
    """The place of each id among `known`, which are distinct, or -1."""
    least, most = int(known.min()), int(known.max())
    if most - least > 8 * len(known):
        return np.asarray(pd.Index(known).get_indexer(pd.Index(ids)))
    places = np.full(most - least + 1, -1, np.intp)
    places[known - least] = np.arange(len(known))
    inside = ids.clip(least, most)
    return np.where(inside == ids, places[inside - least], -1)


def near_miss(unknown: Iterable[str], known: Iterable[str]) -> str:
    """A sentence, after a space, on ids that nearly match known ones; empty if none does."""
    unmatched, known_ids = sorted(unknown)[:10_000], list(known)
    for what, normalize in _NORMALIZATIONS.items():
        normalized = {normalize(text): text for text in known_ids}
        for text in unmatched:
            if normalize(text) and normalize(text) in normalized:
                return (
                    f" Some match only if {what} ignored, such as {text!r} and {normalized[normalize(text)]!r}: "
                    "write the ids the same way in both tables."
                )
    return ""
