"""The figures that the R scripts of this folder wrote."""

import csv
from pathlib import Path


def from_r(script, case, *names):
    """The named figures that `script`.R recorded for a case: a list of them, or one by itself."""
    _versions, *lines = Path(__file__).with_name(f"{script}.csv").read_text("utf-8").splitlines()
    figures = {(row["case"], row["figure"]): float(row["value"]) for row in csv.DictReader(lines)}
    found = [figures[case, name] for name in names]
    return found[0] if len(found) == 1 else found
