"""The units of an experiment and what is known of them before it starts."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from igr_rs._base import checks, faults
from igr_rs._base.frozen import Frozen
from igr_rs._base.messages import arg
from igr_rs._base.wording import counted
from igr_rs._specify.inputs import StudyInputs
from igr_rs._specify.reading import read_roster
from igr_rs._specify.roster import Roster
from igr_rs._specify.summary import StudySummary, summarize, typed_frame
from igr_rs._tables.encode import LARGEST
from igr_rs._tables.read import as_file, is_file


class Study(Frozen):
    """The units of an experiment, with their covariates, clusters, network and locations.

    The order of rows and columns, the letter case of column names and the file's format never change
    a design. A column is checked only when something uses it; `summary` tells how each was read.

    Args:
        units: A row for each unit: a path, a `File`, a pandas or polars frame, or a dict of arrays.
        id: The column that identifies units. Ids are text: `007` stays `007`, and 7.0 is `7`. Without
            it, units are numbered by row from 0.
        cluster: The column of clusters, which are then randomized whole.
        network: Ties between units: a path or table whose first two columns are ids, a list of pairs,
            a networkx graph, or an adjacency matrix in row order, sparse or dense. Repeated edges count
            once, self-loops are dropped, and edges to unknown ids are dropped with a warning. It adds
            the covariate `degree`, unless a column has that name.
        directed: Whether the edge (a, b) means only that a named b, so that b's treatment exposes a.
        edge_columns: The two columns of ids in the table of edges, where they are not its first two.
        edge_weight: The column of weights in the table of edges, or a graph's edge attribute; in a list of
            triples the third is "weight". Exposure and cut edges are then shares of weight, while `degree`
            stays a count. Weight 0 is no edge, and the repeats of an edge must agree.
        coords: The two columns that locate each unit.
        lonlat: Whether `coords` is (longitude, latitude) in degrees; distances are then great-circle
            kilometres.
        radius: In place of `network`, join every two units whose `coords` are at most this far apart: in
            kilometres with `lonlat`, else in the units of `coords`.
        distances: Symmetric distances between the randomized ids, such as travel times, used in place
            of those from `coords`: a square table keyed by id, a table of (id, id, distance), or an
            array in the order of `ids`.
        categorical: Columns to treat as categories though they hold numbers. Categories become
            indicators, without the first level in sorted order.
        missing: With "indicator", a gap in a covariate takes the column's mean and gains an indicator
            (in a category, a level of its own), with a warning. "error" refuses it.
        blank_block: Whether the units with a gap in a column of blocks form a block of their own. Otherwise
            such a gap is an error.

    Raises:
        IGRError: If a file cannot be read, a named column is absent, an id is repeated or missing, or
            the network, weights, coordinates, radius or distances do not fit the units.

    Examples:
        >>> Study({"pupil": ["a", "b", "c"], "school": [7, 2, 7]}, id="pupil", cluster="school").ids
        ['7', '2']
        >>> study = Study({"pupil": ["a", "b", "c"], "age": [7, 8, 9]}, id="pupil", network=[("b", "a")])
        >>> study.units["age"].tolist()
        [7, 8, 9]
        >>> study.edges.to_numpy().tolist()
        [['a', 'b']]
        >>> study.summary.rows, study.summary.isolated
        (3, 1)
        >>> contacts = {"minutes": [30, 0], "who": ["a", "b"], "whom": ["b", "c"]}
        >>> columns = {"edge_columns": ("who", "whom"), "edge_weight": "minutes"}
        >>> Study({"pupil": ["a", "b", "c"]}, id="pupil", network=contacts, **columns).edges.to_numpy().tolist()
        [['a', 'b', 30.0]]
        >>> Study({"x": [0, 3, 9], "y": [0, 4, 9]}, coords=("x", "y"), radius=5).edges.to_numpy().tolist()
        [['0', '1']]
    """

    _roster: Roster

    def __init__(
        self,
        units: Any,
        *,
        id: str | None = None,
        cluster: str | None = None,
        network: Any = None,
        directed: bool = False,
        edge_columns: Sequence[str] | None = None,
        edge_weight: str | None = None,
        coords: Sequence[str] | None = None,
        lonlat: bool = False,
        radius: float | None = None,
        distances: Any = None,
        categorical: str | Sequence[str] = (),
        missing: Literal["indicator", "error"] = "indicator",
        blank_block: bool = False,
    ) -> None:
        for name, column in (("id", id), ("cluster", cluster), ("edge_weight", edge_weight)):
            if column is not None and not isinstance(column, str):
                raise faults.bad_value(
                    f"{arg(name)} must be the name of one column, not a {type(column).__name__}."
                )
        directed, lonlat = checks.flag("directed", directed), checks.flag("lonlat", lonlat)
        checks.choice("missing", missing, ("indicator", "error"))
        if radius is not None:
            radius = checks.number("radius", radius, 0, LARGEST)
            if network is not None:
                raise faults.conflict(
                    f"{arg('radius')} and {arg('network')} each give the edges. Keep one of them."
                )
            if coords is None or distances is not None:
                raise faults.conflict(
                    f"{arg('radius')} is measured between coordinates. {arg('coords'):Pass} and no "
                    f"{arg('distances')}, or list the close pairs as {arg('network')}."
                )
        if edge_columns is not None:
            edge_columns = list(checks.names("edge_columns", edge_columns))
        options = {"edge_columns": edge_columns, "edge_weight": edge_weight, "radius": radius}
        options = {name: value for name, value in options.items() if value is not None}
        described = (
            [arg("directed", True)] if directed else [arg(name) for name in options if name != "radius"]
        )
        if described and network is None:
            raise faults.conflict(
                f"{described[0]} describes a network, but there is none. {arg('network'):Pass} as well."
                if radius is None
                else f"The edges of a {arg('radius')} have no direction, columns or weights. Leave out {described[0]}."
            )
        if lonlat and coords is None:
            cause = f"{arg('lonlat', True)} describes coordinates, but there are none."
            raise faults.needs_input(f"{cause} {arg('coords'):Pass} as well.")
        given = {"units": units, "network": network, "distances": distances}
        given |= {role: as_file(table, role) for role, table in given.items() if is_file(table)}
        inputs = StudyInputs(
            {role: table for role, table in given.items() if table is not None},
            id,
            cluster,
            directed,
            options,
            None if coords is None else checks.names("coords", coords),
            lonlat,
            checks.names("categorical", categorical),
            missing,
            checks.flag("blank_block", blank_block),
        )
        self._set(_roster=read_roster(inputs))

    @classmethod
    def _of(cls, roster: Roster) -> Self:
        study = cls.__new__(cls)
        study._set(_roster=roster)
        return study

    @property
    def ids(self) -> list[str]:
        """What is randomized, clusters or else units, in order of first appearance."""
        return list(map(self._roster.ids.__getitem__, self._roster.appearance.tolist()))

    @property
    def units(self) -> pd.DataFrame:
        """A copy of the table as read: ids as text, and numbers, booleans, dates and categories typed."""
        return typed_frame(self._roster)

    @property
    def edges(self) -> pd.DataFrame | None:
        """The edges that were kept, as unit ids in `source` and `target`, with any `weight`; None without a network."""
        if self._roster.edges is None:
            return None
        ends = np.array(self._roster.unit_ids, dtype=object)[self._roster.edges]
        edges = pd.DataFrame(ends, columns=["source", "target"])
        weights = self._roster.edge_weights
        return edges if weights is None else edges.assign(weight=weights.copy())

    @cached_property
    def summary(self) -> StudySummary:
        """What was read: rows, each column's type, gaps and levels, dropped edges, and notes."""
        return summarize(self._roster)

    def __repr__(self) -> str:
        roster = self._roster
        clusters = f" in {counted(len(roster.ids), 'cluster')}" if roster.clustered else ""
        parts = [
            counted(len(roster.unit_ids), "unit") + clusters,
            counted(len(roster.table.content), "column"),
        ]
        if roster.edges is not None:
            noun = "directed edge" if roster.directed else "edge"
            parts.append(
                counted(len(roster.edges), noun if roster.edge_weights is None else f"weighted {noun}")
            )
        places = {"coordinates": roster.coords, "distances": roster.distances}
        parts += [name for name, given in places.items() if given is not None]
        return f"<Study: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return self.summary._repr_html_()
