"""Parquet files, and the step from any format with typed columns to a table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from igr_rs._tables.edition import Edition
from igr_rs._tables.extras import need
from igr_rs._tables.frames import frame_columns
from igr_rs._tables.labels import value_labels
from igr_rs._tables.stored import Stored
from igr_rs._tables.table import Column, Table

_PARQUET_BATCH_ROWS = 1024


def read_parquet(stored: Stored) -> Table:
    """A Parquet file, whose size in memory is counted as it is read: one long text may fill every row."""
    parquet, arrow = (need(module, f"Reading {stored.name}") for module in ("pyarrow.parquet", "pyarrow"))
    batches, size = [], 0
    with stored.open() as stream:
        reader = parquet.ParquetFile(stream)
        stored.check_shape(reader.metadata.num_rows, reader.metadata.num_columns)
        # Arrow's threads would outlive the call, and hang a process that forks later.
        for batch in reader.iter_batches(_PARQUET_BATCH_ROWS, use_threads=False):
            size += batch.nbytes
            stored.check_size(size, "bytes or more")
            batches.append(batch)
        whole = arrow.Table.from_batches(batches, reader.schema_arrow)
    return typed_table(whole.to_pandas(integer_object_nulls=True, use_threads=False), {}, stored)


def typed_table(frame: Any, labels: Mapping[str, Mapping[Any, object]], stored: Stored) -> Table:
    """The table of a frame from a file, with value labels in place of their codes."""
    columns = frame_columns(frame, stored.name, stored.most_rows, stored.edition) or []
    if stored.file.labels is not False:
        columns = [_labelled(column, labels.get(column.name, {}), stored.edition) for column in columns]
    return Table(stored.name, columns, file=stored.file, notes=tuple(stored.notes), edition=stored.edition)


def _labelled(column: Column, labels: Mapping[Any, object], edition: Edition) -> Column:
    assert isinstance(column.cells, np.ndarray)
    found = value_labels(column.cells, labels, edition)
    if found is None:
        return column
    return replace(column, cells=found.cells(), factor=found.shown.keys() <= found.given.keys(), labels=found)
