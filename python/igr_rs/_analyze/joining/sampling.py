"""Making the sample that the options describe, from a table of outcomes or from a study that is simulated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from igr_rs._analyze.inference.sample import Sample, has_level
from igr_rs._analyze.joining.columns import Source
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.trial import Trial
from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import IGRError, warn
from igr_rs._base.messages import arg, named
from igr_rs._tables.encode import encode
from igr_rs._tables.levels import Levels
from igr_rs._tables.table import Column, Table
from igr_rs._tables.text import fold


class Finder(Protocol):
    def __call__(self, column: str, role: str, *, baseline: bool = True) -> Source: ...


@dataclass(frozen=True)
class SampleReader:
    """Reads the columns that the parts of an analysis ask for."""

    find: Finder
    units: Callable[[], Indices]
    """Gives each observation's unit of the study."""

    def levels(self, column: str, role: str) -> Levels:
        source = self.find(column, role)
        labels, codes = source.table.levels(column)
        return Levels(labels, codes[source.rows])

    def numbers(self, column: str, role: str, least: float = -np.inf) -> Floats:
        """A column that every observation needs a value of."""
        table, rows, *_ = self.find(column, f"column of the {role}", baseline=False)
        values = table.numbers(column)[rows]
        tests = {
            "is missing": np.isnan(values),
            "is negative": values < least,
            "is too large": abs(values) > 1e100,
        }
        for fault, wrong in tests.items():
            if wrong.any():
                needed = f"{role}, of 0 or more" if least == 0 else role
                raise faults.bad_data(
                    f"{table.title(column)} {fault} in {table.where(np.unique(rows[wrong]), column)}. Every row with "
                    f"an outcome needs its {needed}: correct it, or leave the outcome empty."
                )
        return values


def make_sample(
    trial: Trial, procedure: Procedure, ids: Indices, reader: SampleReader, *, attribute: bool
) -> Sample:
    """The sample of observations with these randomized ids, and with `attribute` the groups' attribute."""
    options, groups, ones = procedure.options, trial.accepted.arms.groups, np.ones(len(ids))
    # A registration that records its blocks can supply their one column.
    blocks = [fold(name) for name in trial.accepted.blocks.columns] if trial.accepted.blocks else []
    absorbs = procedure.estimator.absorbs_blocks and procedure.assignment.absorbs_blocks
    columns = [name for name in options.covariates if not (absorbs and [fold(name)] == blocks)]
    sample = Sample(
        ids,
        _covariates(trial, procedure, reader.find, columns, ids),
        reader.numbers(options.weights, "sampling weight", least=0) if options.weights else ones,
        ones,
        block_effects=len(columns) < len(options.covariates),
        adjusted_blocks=_adjusted_blocks(trial, options.covariates, reader, ids),
        attribute=has_level(reader.levels(groups.attribute, "attribute"), groups)
        if groups and attribute
        else None,
    )
    for part in procedure.parts:
        sample = part.read(sample, reader)
    return sample


def _adjusted_blocks(
    trial: Trial, covariates: Sequence[str], reader: SampleReader, ids: Indices
) -> Indices | None:
    columns = [name for name in covariates if fold(name) in map(fold, trial.block_columns)]
    if not columns:
        return None
    if trial.accepted.blocks and len(columns) == len(trial.block_columns):
        return np.asarray(trial.accepted.blocks.codes[ids // trial.compared.periods], np.int64)
    codes = np.column_stack([reader.levels(name, "covariate").codes for name in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()


def _covariates(
    trial: Trial, procedure: Procedure, find: Finder, columns: Sequence[str], ids: Indices
) -> Floats:
    """Their matrix, in an order that does not depend on theirs. A block column is a category, even if numbered."""
    parts, blocks = [np.empty((len(ids), 0))], set(map(fold, trial.block_columns))
    missing = trial.roster.missing if trial.roster else "indicator"
    for column in sorted(columns):
        source = _matched_blocks(trial, column, ids) or find(column, "covariate")
        table, _, population, places, clusters = source
        table = table.with_categorical([column]) if fold(column) in blocks else table
        if table.kind(column) == "number" and not callable(procedure.options.estimator):
            _check_not_an_id(trial, procedure.options.by, column)
        matrix = encode(table, [column], rows=population, missing=missing).matrix
        if clusters is not None:
            matrix = pd.DataFrame(matrix).groupby(clusters).mean().to_numpy()
        parts.append(matrix[places])
    return np.hstack(parts)


def _check_not_an_id(trial: Trial, by: str | None, column: str) -> None:
    """Refuse a slope in an id's number, unless the design balanced on it. A registered plan gets only a warning."""
    keys = {fold(name) for name in (trial.id_column or "id", trial.cluster_column, by) if name}
    if fold(column) not in keys - set(map(fold, trial.balanced_columns)):
        return
    text = (
        f"{named('column', column)} holds ids, so as a covariate it gives a slope in their numbers, not an effect for "
        f"each. Take it out of {arg('covariates')}. For an effect for each id in rows from before and after treatment, "
        f"{arg('period'):pass} with {arg('estimator', 'ols')}. If the number is a measurement, copy it under another "
        "name."
    )
    if fold(column) not in map(fold, checks.names("covariates", (trial.plan or {}).get("covariates") or ())):
        raise faults.conflict(text)
    warn(f"{text} The registered plan is followed all the same.", "id_as_slope")


def _matched_blocks(trial: Trial, column: str, ids: Indices) -> Source | None:
    """If `column` stands for matched blocks, those: no table holds them."""
    blocks = trial.accepted.blocks
    if blocks is None or blocks.matched is None or fold(column) != fold(blocks.columns[0]):
        return None
    places = (ids // trial.compared.periods).astype(np.int64)
    table = Table("the design", [Column(column, blocks.codes + 1)])
    return Source(table, places, np.arange(len(table)), places)


def observation_frame(trial: Trial, columns: Sequence[str], find: Finder, ids: Indices) -> pd.DataFrame:
    """The columns that the observations determine, under each one's randomized id."""
    content = {}
    for name in dict.fromkeys(columns):
        try:
            table, rows, *_ = find(name, "column", baseline=False)
        except IGRError:  # It varies within clusters, and the rows are not units.
            continue
        is_id = name in (trial.id_column, trial.cluster_column)
        numeric = not is_id and table.kind(name) in ("number", "boolean")
        content[name] = (table.reading(name).values if numeric else np.array(table.text(name), object))[rows]
    return pd.DataFrame(content, pd.Index(np.array(trial.accepted.ids, object)[ids], name="randomized id"))
