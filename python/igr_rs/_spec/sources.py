"""The files that a spec names."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from igr_rs._base.errors import IGRError
from igr_rs._base.files import as_path
from igr_rs._spec.keys import arguments, inside, table
from igr_rs._specify.mechanisms import Listed
from igr_rs._specify.study import Study
from igr_rs._tables.file import File
from igr_rs._tables.read import read_table

TABLES = ("units", "network", "distances")


def file_at(value: object, folder: Path) -> File:
    """A path, or a table of `File`'s arguments, with the path taken from `folder`."""
    if not isinstance(value, str | Mapping):
        raise IGRError(f'Give a path in quotes, such as "roster.csv", not {value!r:.60}.')
    options = table({"path": value} if isinstance(value, str) else value, arguments(File), ["path"])
    return File(folder / as_path(options.pop("path")), **options)


def study_arguments(section: object, folder: Path) -> dict[str, Any]:
    """The arguments of `Study`. No file is opened yet."""
    given = table(section, arguments(Study))
    for name in given.keys() & TABLES:
        with inside(name):
            given[name] = file_at(given[name], folder)
    return given


@dataclass(frozen=True)
class ListedFile:
    """The `Listed` mechanism, with its candidates in a file whose columns are headed by ids."""

    file: File
    arms: Any

    @classmethod
    def parse(cls, section: Mapping[str, Any], folder: Path) -> ListedFile:
        given = table(section, ["type", *arguments(Listed)], ["allocations"])
        file = file_at(given["allocations"], folder)
        # Ids that are all numbers would not be taken for a header.
        return cls(replace(file, header=1) if file.header is None else file, given.get("arms"))

    def read(self) -> Listed:
        sheet = read_table(self.file, name="allocations")
        columns = pd.DataFrame({place: sheet.numbers(place) for place in range(len(sheet.columns))})
        return Listed(columns.set_axis(list(sheet.columns), axis=1), arms=self.arms)

    def to_spec(self) -> dict[str, Any]:
        """Plain data that changes whenever the file does."""
        spec = self.read().to_spec()
        with open(self.file.path, "rb") as stream:
            return spec | {"sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
