"""Matrices of allocations, on their way from and to the user."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from igr_rs._base import checks, faults, limits
from igr_rs._base.arrays import Allocations, Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._base.wording import id_noun
from igr_rs._core import Rows
from igr_rs._specify.arms import Arms, names_and_ratios
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import label

_IDS = phrase("`study.ids`", "the study's ids")


def check_matrix(allocations: Any, what: str) -> Allocations:
    """`allocations` as a matrix of small whole numbers; one allocation alone becomes a row."""
    try:
        matrix = np.asarray(allocations)
        matrix = matrix if matrix.dtype.kind in "biuf" else np.array(matrix.tolist())
    except (TypeError, ValueError):
        raise faults.bad_data(f"{what} must have rows of equal length, one for each allocation.") from None
    if matrix.dtype.kind not in "biuf" or matrix.ndim not in (1, 2) or not matrix.size:
        raise faults.bad_data(
            f"{what} must be a matrix of arm numbers (0 for control, 1, ...), with a row for each allocation, "
            f"not an array of {matrix.dtype} with shape {matrix.shape}."
        )
    matrix = np.atleast_2d(matrix)
    limits.within(matrix.size, limits.ALLOCATION_CELLS, "allocations times ids", "Give fewer allocations.")
    with np.errstate(invalid="ignore"):
        packed = matrix.astype(np.uint8)
    if not np.array_equal(packed, matrix) or packed.max() >= limits.ARMS:
        row, column = np.argwhere((packed != matrix) | (packed >= limits.ARMS))[0]
        raise faults.bad_data(
            f"{what} holds {matrix[row, column]} in row {row}, column {column}. "
            f"Number the arms with whole numbers from 0, for control, to at most {limits.ARMS - 1}."
        )
    return packed


def column_ids(allocations: Any) -> tuple[str, ...] | None:
    """The ids that head the columns of a frame or label a Series, unless they are just default numbering."""
    if isinstance(allocations, pd.Series):
        by_id = checks.labelled(allocations)
        return tuple(map(label, by_id)) if isinstance(by_id, dict) else None
    if type(allocations).__module__.startswith("polars.") and hasattr(allocations, "columns"):
        numbered = all(name == f"column_{place}" for place, name in enumerate(allocations.columns))
        return None if numbered else tuple(map(label, allocations.columns))
    headed = isinstance(allocations, pd.DataFrame) and not isinstance(allocations.columns, pd.RangeIndex)
    return tuple(map(label, allocations.columns)) if headed else None


def arms_for(matrix: Allocations, arms: object) -> Arms:
    """The given arms, or as many as `matrix` uses."""
    return Arms(names_and_ratios(max(2, int(matrix.max()) + 1) if arms is None else arms)[0])


def check_control(matrix: Allocations, what: str) -> None:
    """Refuse a set of allocations whose arms are numbered from 1, as they often are in R and Stata."""
    if matrix.min() > 0:
        raise faults.bad_data(f"{what} never uses arm 0, the control. Number the arms from 0.")


def pack(
    matrix: Allocations, roster: Roster, arms: Arms, what: str, ids: tuple[str, ...] | None = None
) -> Rows:
    """Pack a matrix whose columns follow `ids`, or else `study.ids`, with its columns in sorted order."""
    if matrix.shape[1] != len(roster.ids):
        raise faults.bad_data(
            f"{what} has {matrix.shape[1]:,} columns, but the study randomizes {len(roster.ids):,} "
            f"{id_noun(roster.clustered)}s. Give a column for each of {_IDS}, in that order."
        )
    if matrix.max() >= len(arms.labels):
        raise faults.bad_data(
            f"{what} holds the arm number {matrix.max()}, but there are only {len(arms.labels)} arms, "
            f"numbered from 0. Renumber them, or {arg('arms'):pass}."
        )
    columns = np.argsort(roster.appearance)
    if ids is not None:
        places = {name: place for place, name in enumerate(ids)}
        if absent := [name for name in roster.ids if name not in places]:
            raise faults.bad_data(
                f"{what} has no column for the ids {listing(absent)}. Head its columns with the ids"
                + phrase(f", or pass an array with its columns in the order of {_IDS}.", ".")
            )
        columns = np.array([places[name] for name in roster.ids])
    return Rows(matrix, len(arms.labels)).select(columns)


def unpack(rows: Rows, columns: Indices | None = None) -> NDArray[np.int32]:
    """The matrix that users get: signed and wide, so that `2 * z - 1` and `z @ z.T` do not wrap around."""
    order = np.arange(rows.width, dtype=np.int64) if columns is None else np.asarray(columns, np.int64)
    matrix = np.empty((len(rows), len(order)), np.int32)
    rows.unpack_into(order, matrix)
    return matrix
