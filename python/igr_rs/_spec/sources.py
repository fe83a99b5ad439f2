"""The files that a spec names."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from igr_rs._base import faults
from igr_rs._base.errors import inside
from igr_rs._base.files import CHECK_THE_PATH, as_path
from igr_rs._randomize.saved import id_headers, saved_header
from igr_rs._spec.keys import arguments, table
from igr_rs._specify.arms import Arms
from igr_rs._specify.inputs import TABLES
from igr_rs._specify.mechanisms.base import Mechanism
from igr_rs._specify.mechanisms.supplied import Listed
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.prognostic import Prognostic, Unread, is_fitted
from igr_rs._specify.roster import Roster
from igr_rs._specify.study import Study
from igr_rs._tables.file import File
from igr_rs._tables.read import read_table
from igr_rs._tables.respell import ids_by_code, respelled


def file_at(value: object, folder: Path) -> File:
    """A path, or a table of `File`'s arguments, with the path taken from `folder`."""
    if not isinstance(value, str | Mapping):
        raise faults.bad_value(f'Give a path in quotes, such as "roster.csv", not {value!r:.60}.')
    options = table({"path": value} if isinstance(value, str) else value, arguments(File), ["path"])
    return File(folder / as_path(options.pop("path")), **options)


def study_arguments(section: object, folder: Path) -> dict[str, Any]:
    """The arguments of `Study`. No file is opened yet."""
    given = table(section, arguments(Study))
    for name in given.keys() & TABLES:
        with inside(name):
            given[name] = file_at(given[name], folder)
    return given


def metric_at(section: Mapping[str, Any], folder: Path) -> Metric:
    """A metric, with any history that it names left unread."""
    if (
        section.get("type") == Prognostic.__name__
        and "history" in section
        and not is_fitted(section["history"])
    ):
        with inside("history"):
            section = {**section, "history": Unread(file_at(section["history"], folder))}
    return Metric.from_spec(section)


@dataclass(frozen=True)
class FromFile:
    """A mechanism with an argument that is too long to type: `Listed`'s candidates, or an earlier wave."""

    settings: dict[str, Any]
    """The mechanism's table, without the argument that names the file."""
    file: File

    @classmethod
    def parse(cls, section: Mapping[str, Any], folder: Path) -> Self | None:
        """None for a mechanism that names no file."""
        settings = dict(section)
        if settings.get("type") == Listed.__name__:
            table(settings, ["type", *arguments(Listed)], ["allocations"])
            file = file_at(settings.pop("allocations"), folder)
            # Ids that are all numbers would not be taken for a header.
            return cls(settings, replace(file, header=1) if file.header is None else file)
        if not isinstance(settings.get("fixed"), str):
            return None
        Mechanism.from_spec(settings | {"fixed": {}})
        file = file_at(settings.pop("fixed"), folder)
        return cls(settings, file)

    def read(self, roster: Roster) -> Mechanism:
        reader = _listed if self.settings["type"] == Listed.__name__ else _after_earlier_wave
        return reader(self.settings, self.file, roster)

    def to_spec(self) -> dict[str, Any]:
        """Plain data that changes whenever the file does."""
        try:
            with open(self.file.path, "rb") as stream:
                return self.settings | {"sha256": hashlib.file_digest(stream, "sha256").hexdigest()}
        except OSError as error:
            raise faults.bad_file(
                f"{self.file.path} cannot be read: {error.strerror}. {CHECK_THE_PATH}"
            ) from None


def _listed(settings: dict[str, Any], file: File, roster: Roster) -> Mechanism:
    sheet = read_table(file, name="allocations")
    columns = pd.DataFrame({place: sheet.numbers(place) for place in range(len(sheet.columns))})
    return Listed(columns.set_axis(list(sheet.columns), axis=1), arms=settings.get("arms"))


def _after_earlier_wave(settings: dict[str, Any], file: File, roster: Roster) -> Mechanism:
    """The mechanism with `fixed` read from a saved draw, or from any table of ids and arms."""
    key = id_headers(roster.id_column, roster.cluster_column, Arms(()))[0]
    sheet = read_table(file, name="fixed", expect=[key, "arm"], known=roster.ids)
    by_code = ids_by_code(roster.table, roster.cluster_column or roster.id_column)
    key = saved_header(sheet, key)
    sheet = respelled(sheet, key, set(roster.ids), by_code)
    fixed: dict[str, str] = {}
    for id_, arm in zip(sheet.ids(key), sheet.ids("arm"), strict=True):
        if fixed.setdefault(id_, arm) != arm:
            raise faults.bad_data(f"{sheet.source} gives the id {id_!r} two arms. Keep one.")
    return Mechanism.from_spec(settings | {"fixed": fixed})
