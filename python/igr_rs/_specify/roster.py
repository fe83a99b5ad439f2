"""A study's data in the one order that does not depend on its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import listing, warn
from igr_rs._base.messages import Message, arg, named, phrase
from igr_rs._specify.fingerprint import Part, column_parts, digest_of, fingerprint
from igr_rs._specify.inputs import StudyInputs
from igr_rs._tables.encode import Covariates, encode
from igr_rs._tables.file import reading_option
from igr_rs._tables.levels import Levels
from igr_rs._tables.table import Column, Table

DEGREE = "degree"
_BLANK_BLOCK = phrase(
    f"with Study({arg('blank_block', True)})",
    f"with {arg('blank_block', True)}",
    page=f"by ticking {arg('blank_block')}",
)


@dataclass(frozen=True, eq=False, repr=False)
class Roster:
    """Units in canonical order: by id or, with clusters and no id column, by cluster and then content."""

    table: Table
    """The table as read, in its own row order."""
    ids: tuple[str, ...]
    """What is randomized, sorted by code point."""
    appearance: Indices
    """`study.ids[j] == ids[appearance[j]]`."""
    unit_ids: tuple[str, ...]
    """Without an id column these are row numbers, which alone follow the rows: keep them out of digests."""
    unit_appearance: Indices
    """The unit in each row of the table."""
    unit_rows: Indices
    """The row of each unit."""
    unit_cluster: Indices
    """Each unit's index into `ids`."""
    id_column: str | None
    cluster_column: str | None
    missing: str = "indicator"
    edges: Indices | None = None
    """Distinct pairs of units, sorted. Undirected ones come once, the lesser unit first."""
    edge_weights: Floats | None = None
    """A positive weight for each edge."""
    directed: bool = False
    coords: Floats | None = None
    lonlat: bool = False
    distances: Floats | None = None
    dropped_edges: dict[str, int] = field(default_factory=dict)
    """How many of the given edges were left out, by reason."""
    network_notes: tuple[Message, ...] = ()
    network_options: dict[str, Any] = field(default_factory=dict)
    """The arguments `edge_columns`, `edge_weight` and `radius`, where they were given."""
    coord_columns: tuple[str, ...] | None = None
    blank_block: bool = False
    inputs: StudyInputs | None = None
    reading_notes: tuple[str, ...] = ()
    """How this roster departs from today's reading of its inputs, to match a stored design."""
    scores: dict[str, Floats] = field(default_factory=dict)
    """A design's prognostic scores of each unit, by name. They follow from the data, and are no part of them."""

    @property
    def clustered(self) -> bool:
        """Whether clusters are randomized."""
        return self.cluster_column is not None

    @property
    def key_places(self) -> set[int]:
        """The positions in the table of the id and cluster columns."""
        keys = [name for name in (self.id_column, self.cluster_column) if name is not None]
        return {place for name in keys for place in self.table.copies(name)}

    @property
    def columns(self) -> tuple[str, ...]:
        """The table's columns, `degree` where the network supplies it, and any prognostic scores."""
        return self.data.columns

    @cached_property
    def data(self) -> Table:
        """The table with any scores, and `degree`: a unit's number of neighbours or, if directed, of those it named."""
        added = [Column(name, values[self.unit_appearance]) for name, values in self.scores.items()]
        if self.edges is not None and DEGREE not in self.table:
            ends = self.edges[:, 0] if self.directed else self.edges.ravel()
            added.insert(
                0, Column(DEGREE, np.bincount(ends, minlength=len(self.unit_ids))[self.unit_appearance])
            )
        if (
            self.scores
        ):  # The readings are kept by position, and another design's scores may have these positions.
            return self.table.with_columns([*self.table.content, *added])
        return replace(self.table, content=[*self.table.content, *added]) if added else self.table

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256 of the data, in hex. Registrations store it, so its parts never change."""
        return fingerprint(chain.from_iterable(self._digests.values()))

    @property
    def part_digests(self) -> dict[str, str]:
        """A hash of each part of the fingerprint, under its tag or as "column:" and the folded name."""
        return {part: fingerprint(digests) for part, digests in self._digests.items()}

    @cached_property
    def _digests(self) -> dict[str, list[bytes]]:
        parts: list[Part] = [("randomized", "", (self.ids[place] for place in self.unit_cluster.tolist()))]
        if self.clustered and self.id_column is not None:
            parts.append(("units", "", self.unit_ids))
        if self.edges is not None:
            parts.append(("edges", "directed" if self.directed else "undirected", self.edges))
        if self.edge_weights is not None:
            parts.append(("edge weights", "", self.edge_weights))
        if self.coords is not None:
            parts.append(("coords", "lonlat" if self.lonlat else "plane", self.coords))
        if self.distances is not None:
            parts.append(("distances", "", self.distances))
        digests = {part[0]: [digest_of(part)] for part in parts}
        for part in column_parts(self.table, self.key_places, self.unit_rows):
            digests.setdefault(f"column:{part[1]}", []).append(digest_of(part))
        return digests

    def covariates(self, names: Sequence[str], *, quiet: bool = False) -> Covariates:
        """The units × covariates matrix of these columns. It warns of gaps, unless `quiet`."""
        return encode(self.data, names, rows=self.unit_rows, missing=self.missing, quiet=quiet)

    def numbers(self, column: str) -> Floats:
        """A numeric column by unit, NaN for gaps."""
        return self.data.numbers(column)[self.unit_rows]

    def levels(self, column: str) -> Levels:
        """A column's levels in sorted order and each unit's code, -1 for a gap."""
        labels, codes = self.data.levels(column)
        return Levels(labels, codes[self.unit_rows])

    def id_levels(self, column: str, role: str = "block") -> Levels:
        """A column's levels and each randomized id's code. Clusters that vary are errors.

        So are gaps, unless they are in a block and `blank_block` makes them a last level, with an empty label.
        """
        data = self.data
        if data.place(column) in self.key_places:  # The id `NA` is no gap.
            data = data.verbatim(column)
        levels = data.levels(column)
        blank = levels.codes < 0
        if blank.any() and not (self.blank_block and role == "block"):
            own = f", or make them a block of their own {_BLANK_BLOCK}" if role == "block" else ""
            cause = f"has gaps: {data.where(blank, column)}. Every unit needs a {role}, so fill them in{own}."
            keep = f"If such a word is a label, keep it with {reading_option(gaps=[])}."
            raise data.fault(column, f"{cause} {keep}")
        for warning in data.level_warnings(column, levels, covariate=False):
            warn(warning, warning.code)
        if blank.any():
            levels = Levels((*levels.labels, ""), np.where(blank, len(levels.labels), levels.codes))
        by_unit = levels.codes[self.unit_rows]
        by_id = np.zeros(len(self.ids), np.intp)
        by_id[self.unit_cluster] = by_unit
        if len(split := self.unit_cluster[by_id[self.unit_cluster] != by_unit]):
            spanned = np.unique(by_unit[self.unit_cluster == split.min()])
            raise faults.bad_data(
                f"Cluster {self.ids[split.min()]!r} spans more than one {role} of column {named('column', column)}: "
                f"{listing(levels.labels[code] for code in spanned)}. A cluster is randomized whole, so "
                "use a column that is constant within clusters, or give distinct clusters distinct ids."
            )
        return Levels(levels.labels, by_id)

    def block_codes(self, columns: Sequence[str]) -> Indices:
        """Each randomized id's block, numbered from 0 in the sorted order of the columns' labels."""
        blocks = np.zeros(len(self.ids), np.intp)
        for column in columns:
            labels, codes = self.id_levels(column)
            blocks = np.unique(blocks * len(labels) + codes, return_inverse=True)[1]
        return blocks
