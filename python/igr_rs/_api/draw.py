"""The one allocation that the trial uses."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Allocations
from igr_rs._base.display import plain_html
from igr_rs._base.files import PathLike
from igr_rs._base.frozen import Frozen
from igr_rs._base.phrases import give_study
from igr_rs._randomize.baseline import baseline_table, usual_columns
from igr_rs._randomize.carried import carried_columns
from igr_rs._randomize.saved import DRAW_COLUMN, Provenance, draw_columns
from igr_rs._register.record import Members, Record
from igr_rs._specify.roster import Roster
from igr_rs._specify.study import Study
from igr_rs._tables.save import save_table
from igr_rs._tables.write import write_csv

_GIVE_DATA = give_study(what="the data")


class Draw(Frozen):
    """The allocation that a trial uses, from `Registration.draw` or `Registration.load_draw`.

    It carries its seed and the registration's digest, so that anyone can make the draw again.

    Examples:
        >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
        >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
        >>> draw = design.register("drawn.zip", estimand="Average treatment effect").draw("17 4 32")
        >>> draw.assignments
        {'a': 'control', 'b': 'treated', 'c': 'treated', 'd': 'control'}
        >>> draw.index, draw.seed, draw.digest == load("drawn.zip").digest
        (0, '17 4 32', True)
    """

    _record: Record
    _provenance: Provenance
    _roster: Roster | None

    def __init__(self, record: Record, provenance: Provenance, roster: Roster | None) -> None:
        self._set(_record=record, _provenance=provenance, _roster=roster)

    @property
    def index(self) -> int:
        """The row of the registration's `allocations`, counting from 0."""
        return self._provenance.index

    @property
    def seed(self) -> str:
        """The text that decided the draw. With a beacon, it is the round's randomness."""
        return self._provenance.seed

    @property
    def digest(self) -> str:
        """The digest of the registration that it was drawn from."""
        return self._provenance.registration

    @property
    def assignments(self) -> dict[str, str]:
        """Each randomized id's label from the registration's `arms`."""
        accepted = self._record.accepted
        return dict(zip(accepted.ids, map(accepted.arms.labels.__getitem__, self._row.tolist()), strict=True))

    @property
    def _row(self) -> Allocations:
        row: Allocations = self._record.accepted.rows.matrix(self.index, self.index + 1)[0]
        return row

    def to_frame(
        self, *, units: bool = False, study: Study | None = None, columns: Sequence[str] = ()
    ) -> pd.DataFrame:
        """The assignments as a table: the id and `arm`, with `group` and `share` for a group formation.

        Args:
            units: Whether to give a row for each unit, with its cluster, where clusters were randomized.
            study: The registered data. `columns` needs it once the registration has been loaded from its
                file, and `units` if the registration leaves the units out.
            columns: Columns of the roster to add, such as a name or a district.

        Returns:
            A row for each randomized id, or for each unit, in the natural order of the ids.

        Raises:
            IGRError: If the data are needed and not at hand, `study` is not the registered data, or one of
                `columns` is absent or, in a row for each cluster, varies within a cluster.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> draw = design.register("framed.zip", estimand="Average treatment effect").draw("17 4 32")
            >>> draw.to_frame().columns.tolist()
            ['id', 'arm']
            >>> draw.to_frame(columns=["age"])["age"].tolist()
            [7, 8, 9, 12]
        """
        return pd.DataFrame(self._columns(units, study, columns))

    def save(
        self, path: PathLike, *, units: bool = False, study: Study | None = None, columns: Sequence[str] = ()
    ) -> None:
        """Write the assignments, with the seed and digest, for the field team and for `analyze` and `verify`.

        The file appears whole or not at all. Ids are text in every format.

        Args:
            path: A file that does not exist yet: a saved draw is never replaced. A name that ends with
                .xlsx gives an Excel workbook, .dta a Stata file, and any other CSV.
            units: Whether to give a row for each unit, with its cluster, where clusters were randomized.
            study: The registered data, as for `to_frame`.
            columns: Columns of the roster to add, such as a name or a district.

        Raises:
            IGRError: If the file exists or cannot be written, or as for `to_frame`.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> draw = design.register("saved.zip", estimand="Average treatment effect").draw("17 4 32")
            >>> draw.save("assignments.csv")
            >>> draw.save("assignments.dta", columns=["age"])
            >>> "draw" in verify("saved.zip", draw="assignments.dta").confirmed
            True
        """
        table = self._columns(units, study, columns)
        stamp = np.full(len(table["arm"]), "", object)
        stamp[0] = self._provenance.text()
        save_table(path, table | {DRAW_COLUMN: stamp})

    def baseline(self, study: Study | None = None, *, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The covariates by arm: counts, means and SDs, shares of categories, and numbers of gaps.

        Units weigh equally, and a gap is left out of its covariate's figures.

        Args:
            study: The registered data. Needed once the registration has been loaded from its file.
            columns: The covariates to show. By default, those that the metrics used; where they used
                none, every number and every category of up to 12 levels.

        Returns:
            A column for each arm, and a row for each `covariate` and `statistic`. An SD divides by n − 1.

        Raises:
            IGRError: If the data are not at hand or not the registered ones, or a column is absent.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> draw = design.register("described.zip", estimand="Average treatment effect").draw("17 4 32")
            >>> sorted(draw.baseline().loc["age", "mean"].tolist())
            [8.5, 9.5]
        """
        roster = self._data(study)
        if roster is None:
            raise faults.needs_input(
                f"A registration holds no covariates. {give_study(what='the registered data')}."
            )
        if columns is None:
            columns = self._record.about["covariates"] or usual_columns(roster)
        names = checks.names("columns", columns)
        return baseline_table(roster, self._row, self._record.accepted.arms.labels, names)

    def save_baseline(
        self, path: PathLike, study: Study | None = None, *, columns: Sequence[str] | None = None
    ) -> None:
        """Write the table of `baseline` as CSV.

        Args:
            path: A file that does not exist yet.
            study: The registered data, as for `baseline`.
            columns: The covariates to show, as for `baseline`.

        Raises:
            IGRError: If the file exists or cannot be written, or as for `baseline`.

        Examples:
            >>> study = Study({"id": ["a", "b", "c", "d"], "age": [7, 8, 9, 12]}, id="id")
            >>> design = Design.from_allocations(study, [[0, 1, 1, 0], [1, 0, 0, 1]])
            >>> draw = design.register("tabled.zip", estimand="Average treatment effect").draw("17 4 32")
            >>> draw.save_baseline("baseline.csv")
            >>> from pathlib import Path
            >>> Path("baseline.csv").read_text().splitlines()[:2]
            ['covariate,statistic,control,treated', 'units,count,2,2']
        """
        table = self.baseline(study, columns=columns)
        rows = ((*key, *values) for key, values in zip(table.index, table.to_numpy(), strict=True))
        write_csv(path, ["covariate", "statistic", *table.columns], rows)

    def _data(self, study: Study | None) -> Roster | None:
        if study is None:
            return self._roster
        roster = checks.instance("study", study, Study, "registration.study('units.csv')")._roster
        return self._record.check_data(roster)

    def _columns(self, units: bool, study: Study | None, columns: Sequence[str]) -> dict[str, NDArray[Any]]:
        record = self._record
        roster = self._data(study)
        members = None
        if checks.flag("units", units) and record.cluster_column is not None:
            members = record.members if roster is None else Members(roster.unit_ids, roster.unit_cluster)
            if members is None:
                raise faults.needs_input(f"This registration does not list the units. {_GIVE_DATA}.")
        carried = {}
        if names := checks.names("columns", () if columns is None else columns):
            if roster is None:
                raise faults.needs_input(f"A registration holds no columns of the roster. {_GIVE_DATA}.")
            carried = carried_columns(roster, names, by_unit=members is not None)
        return draw_columns(record, self._row, members, carried)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Draw) and self._provenance == other._provenance

    def __hash__(self) -> int:
        return hash(self._provenance)

    def __repr__(self) -> str:
        labels = self._record.accepted.arms.labels
        counts = zip(np.bincount(self._row, minlength=len(labels)), labels, strict=True)
        sizes = ", ".join(f"{count:,} {label}" for count, label in counts)
        return f"<Draw: row {self.index} of registration {self.digest[:12]}, seed {self.seed!r}; {sizes}>"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, border=0, max_rows=20)
        return plain_html(f"<p>{html.escape(repr(self)[1:-1])}</p>{table}")
