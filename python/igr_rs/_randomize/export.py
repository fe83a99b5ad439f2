"""The accepted set with a row for each id and a column for each allocation, as ritest and ri2 take it."""

import re

import numpy as np

from igr_rs._base import faults, limits
from igr_rs._base.files import PathLike, as_path, writing
from igr_rs._randomize.saved import id_headers, readable_order
from igr_rs._register.record import Record
from igr_rs._tables.save import STATA_COLUMNS, save_table
from igr_rs._tables.write import csv_bytes, csv_line


def export_set(record: Record, path: PathLike) -> None:
    """The work behind `Registration.export`."""
    accepted, target = record.accepted, as_path(path)
    if (ending := target.suffix.lower()) not in (".csv", ".dta"):
        remedy = "End its name with .csv for R, or .dta for Stata."
        raise faults.bad_value(f"{target} cannot hold an accepted set. {remedy}")
    least, most = accepted.probabilities.min(), accepted.probabilities.max()
    if most > least * (1 + 1e-12):
        raise faults.conflict(
            f"The allocations have unequal probabilities, from {least:.3g} to {most:.3g}. ritest and ri2 count "
            "each once, so their p-values would be wrong. Use igr's own analysis, or weigh the rows of "
            "allocations.csv by probabilities.csv, both of which are in the registration's zip."
        )
    if ending == ".dta":
        limits.within(len(accepted), STATA_COLUMNS - 1, "allocations in a Stata file", "Export them as .csv.")
    key = id_headers(record.id_column, record.cluster_column, accepted.arms)[0]
    if re.fullmatch("[Zz][0-9]*", key):
        key += "_id"
    names = [f"Z{number}" for number in range(1, len(accepted) + 1)]
    order, matrix = readable_order(accepted.ids), accepted.rows.matrix()
    ids = np.array(accepted.ids, object)[order]
    if ending == ".dta":
        kind = np.int8 if accepted.rows.labels <= 101 else np.int16  # Stata's byte ends at 100.
        save_table(target, {key: ids, **dict(zip(names, matrix[:, order].astype(kind), strict=True))})
        return
    texts = np.array([b",%d" % value for value in range(256)])
    with writing(target) as stream:
        # R would take a byte-order mark for part of the first name.
        stream.write(csv_bytes([key, *names], ()).decode("utf-8-sig").encode())
        for id_, place in zip(ids, order, strict=True):
            values = texts[matrix[:, place]].tobytes().replace(b"\0", b"")
            stream.write(csv_line([id_]).removesuffix("\n").encode() + values + b"\n")
