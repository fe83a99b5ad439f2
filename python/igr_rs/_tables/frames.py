"""Tables from pandas and polars frames and from dicts of arrays."""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np
import pandas as pd

from igr_rs._base import faults
from igr_rs._tables.cells import Cells, spell
from igr_rs._tables.edition import Edition
from igr_rs._tables.stored import check_shape
from igr_rs._tables.table import Column
from igr_rs._tables.text import cell_text, in_days, plain_whole

_PLACEHOLDER = re.compile(r"(Unnamed: [0-9]+)?")


def named_column(name: object, place: int, cells: Cells, *, factor: bool = False) -> Column:
    """A column under its tidy name, or as `column 3` where it has none."""
    text = cell_text(name)
    named = not _PLACEHOLDER.fullmatch(text)
    return Column(text or f"column {place + 1}", cells, named, factor)


def frame_columns(frame: object, source: str, most_rows: int, edition: Edition) -> list[Column] | None:
    """Copies of the columns of a frame or dict, or None if it is neither."""
    pairs: Iterable[tuple[object, Any]]
    if isinstance(frame, pd.DataFrame):
        check_shape(*frame.shape, source, most_rows)
        pairs = _pandas_columns(frame)
    elif isinstance(frame, Mapping):
        _check_lengths(frame, source, most_rows)
        pairs = frame.items()
    elif type(frame).__module__.startswith("polars.") and hasattr(frame, "get_columns"):
        polars: Any = frame
        check_shape(polars.height, polars.width, source, most_rows)
        pairs = ((series.name, series) for series in polars.get_columns())
    else:
        return None
    columns = []
    for place, (name, values) in enumerate(pairs):
        dtype = getattr(values, "dtype", None)
        factor = type(dtype).__name__ in ("CategoricalDtype", "Categorical", "Enum")
        columns.append(named_column(name, place, as_cells(values, edition), factor=factor))
    return columns


def _pandas_columns(frame: pd.DataFrame) -> Iterator[tuple[object, Any]]:
    """The columns, and then the levels of the index that have names."""
    floats = np.flatnonzero([dtype == np.float64 for dtype in frame.dtypes])
    # Taking the floats in one step is several times quicker than making a Series of each.
    block = {}
    if len(floats) > 8:
        block = dict(zip(floats.tolist(), frame.take(floats, axis=1).to_numpy().T, strict=True))
    for place, name in enumerate(frame.columns.tolist()):
        yield name, block[place] if place in block else frame.iloc[:, place]
    for level, key in enumerate(frame.index.names):
        if key is not None and key not in frame.columns:
            yield key, frame.index.get_level_values(level)


def _check_lengths(columns: Mapping[Any, Any], source: str, most_rows: int) -> None:
    for name, values in columns.items():
        flat = getattr(values, "ndim", 1) == 1 and isinstance(values, Sized)
        if not flat or isinstance(values, str | bytes | Mapping | set | frozenset):
            raise faults.bad_data(
                f"Column {name!r} of {source} must be a list or array with one value per row."
            )
    lengths = {len(values): name for name, values in columns.items()}
    if len(lengths) > 1:
        text = ", ".join(f"{name!r} has {length:,}" for length, name in list(lengths.items())[:3])
        raise faults.bad_data(
            f"The columns of {source} differ in length: {text}. Give each one value per row."
        )
    indexes = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise faults.bad_data(
            f"The Series in {source} have different indexes. Join them in a DataFrame first."
        )
    check_shape(max(lengths, default=0), len(columns), source, most_rows)


def labels_of(values: Any) -> list[str]:
    """The items of a series, index, array or list as ids or labels, spelled as a column of them would be."""
    return list(map(plain_whole, spell(as_cells(values)).per_row()))


def _unwrapped(values: Any) -> Any:
    """`values` without a wrapper that would turn float32 into other floats, or Arrow's nulls into text."""
    if type(values).__module__.startswith("pyarrow."):
        return pd.arrays.ArrowExtensionArray(values)
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype | pd.SparseDtype):
        inner = dtype.subtype if isinstance(dtype, pd.SparseDtype) else dtype.categories.dtype
        if getattr(inner, "numpy_dtype", inner) == np.float32:
            return np.asarray(values, np.float32)
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind == "f":
        return values.filled(np.nan)
    if isinstance(dtype, np.dtype) and dtype.kind == "m":
        return np.asarray(np.ma.filled(values, np.timedelta64("NaT")), "timedelta64[us]")
    return values


def as_cells(values: Any, edition: Edition = Edition.CURRENT) -> Cells:
    """A copy of a series, array or list that loses no digit of an integer. A duration is a number of days."""
    if not edition.is_first:
        values = _unwrapped(values)
    if isinstance(values, pd.Series) and isinstance(values.dtype, np.dtype):
        values = values.values
    if type(values) is np.ndarray and values.dtype in (np.float64, np.int64):
        return values.copy()
    if isinstance(values, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if isinstance(values.dtype, pd.DatetimeTZDtype):
            return as_cells(pd.DatetimeIndex(values).tz_localize(None), edition)
        plain = getattr(values.dtype, "numpy_dtype", values.dtype)
        if isinstance(values.dtype, np.dtype):
            values = values.to_numpy()
        elif isinstance(plain, np.dtype) and plain.kind == "f":
            values = values.to_numpy(dtype=plain, na_value=np.nan)
        else:
            values = np.asarray(values.astype(object), dtype=object)
    elif type(values).__module__.startswith("polars."):
        narrow = values.dtype.is_integer() and "128" not in str(values.dtype)
        exact = values.dtype.is_float() or (narrow and not values.null_count())
        values = values.to_numpy() if exact else values.to_list()
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        return values.astype("datetime64[us]")
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8):
        return values.astype(str).astype(np.float64)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iufb":
        return values.astype(values.dtype.newbyteorder("="))
    if isinstance(values, np.ndarray) and values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "D"))
    items = values.tolist() if isinstance(values, np.ndarray) else list(values)
    types = set(map(type, items))
    if not edition.is_first and any(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in types):
        return as_cells([None if item is pd.NaT or item is pd.NA else in_days(item) for item in items])
    if not edition.is_first and types - {type(None)} == {np.float32}:
        return np.array(items, np.float32)
    if types <= {float, np.float64, type(None)}:
        return np.array(items, np.float64)
    if types == {int} and min(items) >= -(2**63) and max(items) < 2**63:
        return np.array(items, np.int64)
    return np.fromiter(items, object, len(items))
