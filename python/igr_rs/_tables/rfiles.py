"""R's .rds and .RData files, read by the rdata package, which runs none of the code that they may hold."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from igr_rs._base import faults, limits
from igr_rs._base.errors import listing
from igr_rs._tables.extras import need
from igr_rs._tables.file import reading_option
from igr_rs._tables.stored import Stored
from igr_rs._tables.table import Table
from igr_rs._tables.text import fold
from igr_rs._tables.typed import typed_table
from igr_rs._tables.workbook import named_sheet

Attributes = Mapping[str, Any]
_PER_DAY = {"secs": 86_400, "mins": 1440, "hours": 24, "days": 1, "weeks": 1 / 7}


class _Frame(NamedTuple):
    columns: dict[str, Any]
    row_names: Any


class _Labelled(NamedTuple):
    codes: Any
    labels: dict[Any, object]


def read_r(stored: Stored) -> Table:
    """The data frame in a file: the one that `sheet` names, the only one, or the one with the expected columns."""
    content = _content(stored)
    saved = content if isinstance(content, dict) else {stored.name: content}
    frames = {str(name): value for name, value in saved.items() if isinstance(value, _Frame)}
    if not frames:
        raise stored.fault("holds no data frame. Save one with saveRDS(as.data.frame(x), path).")
    if stored.file.sheet is not None:
        fitting = [named_sheet(list(frames), stored.file.sheet, stored)]
    else:
        wanted = set(map(fold, stored.expect)) if len(frames) > 1 else set()
        fitting = [name for name, frame in frames.items() if wanted <= set(map(fold, frame.columns))]
    if len(fitting) != 1:
        remedy = f"Choose one with {reading_option(sheet=(fitting or list(frames))[0])}."
        raise stored.fault(f"has several data frames: {listing(frames)}. {remedy}")
    if len(frames) > 1:
        stored.notes.add(f"Read the data frame {fitting[0]!r} of {stored.name}.", "chosen_sheet")
    frame = frames[fitting[0]]
    columns, labels = {}, {}
    if _values(frame.row_names).dtype.kind == "U":
        columns[""] = _values(frame.row_names)
    for name, column in frame.columns.items():
        if isinstance(column, _Labelled):
            column, labels[name] = column
        values = _values(column) if hasattr(column, "dtype") else None
        if values is None or values.shape[1:] not in ((), (1,)):
            note = f"Left out the column {name!r} of {stored.name}, which is a list or a matrix."
            stored.notes.add(note, "skipped_column")
        elif values.dtype.kind == "S" or (values.dtype == object and bytes in set(map(type, values))):
            remedy = f"Name it with {reading_option(encoding=...)}."
            raise faults.bad_file(f"Column {name!r} of {stored.name} is in an unknown encoding. {remedy}")
        else:
            columns[name] = values.ravel() if values.ndim > 1 else values
    return typed_table(columns, labels, stored)


def _content(stored: Stored) -> Any:
    rdata = need("rdata", f"Reading {stored.name}", "r")
    cells = 0

    def counted(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:  # R stores 1:n in a few bytes.
            nonlocal cells
            cells += int(state.value[0])
            remedy = "Save the data frame alone, with only the rows you need."
            limits.within(int(state.value[0]), limits.UNITS, f"values in a vector of {stored.name}", remedy)
            limits.within(cells, limits.TABLE_CELLS, f"values in {stored.name}", remedy)
            return expand(state)

        return checked

    compact = {
        name: counted(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    factors = {name: rdata.conversion.DEFAULT_CLASS_MAP[name] for name in ("factor", "ordered")}
    with warnings.catch_warnings(action="ignore"):  # It warns of each class that it has no rule for.
        parsed = rdata.parser.parse_data(stored.read(), altrep_constructor_dict=compact)
        native = stored.file.encoding or parsed.extra.encoding or "utf-8"
        return rdata.conversion.convert(parsed, factors | _CLASSES, default_encoding=native)


def _values(vector: Any) -> Any:
    """A vector without the names that R may have given its elements."""
    values = vector.values if hasattr(vector, "coords") else vector
    # R's NA is a signalling NaN, of which NumPy would warn in every sum.
    return np.where(np.isnan(values), np.nan, values) if values.dtype == np.float64 else values


def _floats(vector: Any) -> Any:
    return np.ma.filled(_values(vector).astype(np.float64), np.nan)


def _data_frame(columns: Any, attributes: Attributes) -> _Frame:
    if len(columns) != len(attributes["names"]):
        names = listing(attributes["names"])
        raise faults.bad_file(f"An R data frame has columns of one name: {names}. Rename them.")
    return _Frame({str(name): column for name, column in columns.items()}, attributes["row.names"])


def _moments(seconds: Any) -> Any:
    return np.rint(seconds * 1e6).astype("timedelta64[us]") + np.datetime64("1970-01-01")


def _date_times(vector: Any, attributes: Attributes) -> Any:
    """The clock in the column's time zone, or in UTC if it names none."""
    zone = str(attributes.get("tzone", [""])[0] or "UTC")
    return pd.DatetimeIndex(_moments(_floats(vector)), tz="UTC").tz_convert(zone)


def _integer64(vector: Any, _: Attributes) -> Any:
    return np.ma.masked_equal(np.asarray(vector, np.float64).view(np.int64), np.iinfo(np.int64).min)


def _haven_labelled(vector: Any, attributes: Attributes) -> _Labelled:
    """The codes and labels of a column that came from Stata or SPSS. Its declared missing values are gaps."""
    codes, labels = _values(vector), attributes.get("labels")
    if codes.dtype.kind not in "iuf":  # The rdata package drops the names of a vector of text.
        return _Labelled(codes, {})
    codes, (low, high) = _floats(codes), attributes.get("na_range", (np.inf, -np.inf))
    absent = np.isin(codes, attributes.get("na_values", [])) | ((low <= codes) & (codes <= high))
    if labels is not None:
        labels = dict(zip(labels.values.tolist(), labels["dim_0"].values.tolist(), strict=True))
    return _Labelled(np.where(absent, np.nan, codes), labels or {})


_CLASSES: dict[str, Callable[[Any, Attributes], Any]] = {
    "data.frame": _data_frame,
    "Date": lambda vector, _: _moments(_floats(vector) * 86_400),
    "POSIXct": _date_times,
    "difftime": lambda vector, attributes: _floats(vector) / _PER_DAY[attributes["units"][0]],
    "integer64": _integer64,
    "haven_labelled": _haven_labelled,
}
