"""The accepted set: all that a draw and a test depend on."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import IGRWarning
from igr_rs._base.wording import joined
from igr_rs._core import Rows
from igr_rs._specify.arms import Arms
from igr_rs._specify.mechanisms.base import Space
from igr_rs._specify.mechanisms.blocks import by_first_appearance
from igr_rs._specify.mechanisms.matched import Closeness, Matched
from igr_rs._specify.roster import Roster


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks within which the ids were randomized, where there are two or more."""

    columns: tuple[str, ...]
    """The columns whose levels are the blocks. Matched blocks have one name, which stands for them."""
    codes: Indices
    """Each id's block, numbered from 0 in order of first appearance, so that they do not depend on labels."""
    matched: Matched | None = None
    closeness: Closeness | None = None
    """How close the ids of matched blocks are. A registration does not record it."""

    @property
    def formed(self) -> str:
        """Such as "by region", or "matched on age within sex"."""
        if self.matched is None:
            return f"by {joined(self.columns)}"
        within = f" within {joined(self.matched.exact)}" if self.matched.exact else ""
        return f"matched on {joined(self.matched.columns, 12)}{within}"

    def by_id(self, roster: Roster) -> list[int] | list[str] | list[tuple[str, ...]]:
        """Each id's block as a user knows it: its number from 1 if it is matched, or else its levels."""
        if self.matched:
            return [code + 1 for code in self.codes.tolist()]
        with warnings.catch_warnings(action="ignore", category=IGRWarning):  # The pool has warned already.
            levels = [list(roster.id_levels(column).per_row()) for column in self.columns]
        return levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))


def blocks_of(roster: Roster, columns: Sequence[str]) -> Blocks | None:
    """The blocks that these columns make."""
    codes = by_first_appearance(roster.block_codes(columns))
    return Blocks(tuple(columns), codes) if codes.any() else None


def blocks_in(roster: Roster, space: Space) -> Blocks | None:
    """The blocks of a mechanism's space."""
    if (matching := space.matching) is None:
        return blocks_of(roster, space.block_columns)
    return Blocks((matching.column,), matching.codes, matching.matched, matching.closeness)


def specified_blocks(specification: Mapping[str, Any] | None) -> tuple[str, ...]:
    """The block columns in a design's specification. Matched blocks have none, and are always recorded."""
    blocks = specification["mechanism"].get("blocks", ()) if specification else ()
    return () if isinstance(blocks, Mapping) else tuple(blocks)


@dataclass(frozen=True, eq=False)
class AcceptedSet:
    """Distinct allocations with their probabilities."""

    ids: tuple[str, ...]
    """What is randomized, sorted by code point: the order of the columns of `rows`."""
    arms: Arms
    rows: Rows
    probabilities: Floats
    """Each is positive, and they sum to one within rounding."""
    blocks: Blocks | None = None
    periods: int = 1
    """Over 1 where each run of so many `ids` stands for one randomized id, in the periods of a schedule."""

    def __len__(self) -> int:
        return len(self.rows)
