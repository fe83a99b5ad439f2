"""A trial's files, named as the command line names them."""

import filecmp
import os
import re
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.files import beside, numbered, unused, write_bytes
from igr_rs._base.handouts import DRAW_TYPES

Data = dict[str, Any]

HEADER = "# The dashboard saves this spec after each change. The igr command reads it too.\n"
PURPOSES = {
    ".toml": "Your settings (the spec)",
    ".design": "The accepted set that was last inspected",
    "-report.html": "The design report",
    ".zip": "The registration",
    **{f"-draw{ending}": "The assignments that were drawn" for ending in DRAW_TYPES},
    "-draw-units.csv": "The assignments, with a row for each unit",
    "-draw-baseline.csv": "The baseline table by arm",
    "-results.html": "The results report that was last downloaded",
    ".dashboard": "The dashboard's memory: pins, the draw, and the analysis",
}
"""What each file is, by how its name goes on from the spec's."""


@dataclass(frozen=True)
class Project:
    """A spec, and the files beside it that are named after it. The folder is made at the first write."""

    spec: Path

    @property
    def folder(self) -> Path:
        return self.spec.parent

    def beside(self, ending: str) -> Path:
        return beside(self.spec, ending)

    @property
    def registration(self) -> Path:
        return self.beside(".zip")

    @property
    def draw(self) -> Path:
        """The saved draw, or where it will go."""
        paths = [self.beside(f"-draw{ending}") for ending in DRAW_TYPES]
        return next(filter(os.path.lexists, paths), paths[0])

    def file(self, entry: str | Data) -> igr.File:
        """The data file that a spec's entry names."""
        options = as_table(entry)
        return igr.File(self.locate(options.pop("path")), **options)

    def locate(self, entry: str | Data) -> Path:
        return self.folder / os.path.expanduser(str(as_table(entry)["path"]))

    def read_spec(self) -> Data:
        """The spec's data. One that the dashboard saved may still be incomplete."""
        try:
            return igr.Spec.load(self.spec).to_dict()
        except igr.IGRError:
            if (data := self._as_saved()) is None:
                raise
            return data

    def write_spec(self, data: Data) -> None:
        """Replace the spec. One that somebody wrote or commented by hand is first kept as a .bak file."""
        if self.spec.exists() and self._as_saved() is None:
            copy = unused(self.beside(f"{self.spec.suffix}.bak"))
            copy.write_bytes(self.spec.read_bytes())
        _replace(self.spec, HEADER + tomli_w.dumps(data))

    def _as_saved(self) -> Data | None:
        """The spec's data, if the file is just as the dashboard would write them."""
        with suppress(OSError, ValueError):
            text = self.spec.read_text("utf-8")
            if text == HEADER + tomli_w.dumps(data := tomllib.loads(text)):
                return data
        return None

    def read_memory(self) -> Data:
        path = self.beside(".dashboard")
        try:
            return tomllib.loads(path.read_text("utf-8")) if path.exists() else {}
        except (OSError, ValueError) as error:
            raise faults.bad_file(f"{path} cannot be read ({error}). Restore it, or move it away.") from None

    def write_memory(self, data: Data) -> None:
        _replace(self.beside(".dashboard"), tomli_w.dumps(data))

    def adopt(self, upload: Path, name: str) -> tuple[str, bool]:
        """Move an upload into the folder, over no other file. Gives its name there, and whether it is new."""
        name = plain_name(name) or "upload"
        stem = self.spec.stem.lower()
        if name.lower() in {stem + ending for ending in PURPOSES} or name.lower().endswith(".toml"):
            name = f"data-{name}"
        self.folder.mkdir(parents=True, exist_ok=True)
        for path in numbered(self.folder / name):
            if not os.path.lexists(path):
                upload.rename(path)
                return path.name, True
            if path.is_file() and filecmp.cmp(path, upload, shallow=False):
                break
        return path.name, False

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A hidden folder for a file on its way in or out, so that no data pass through the temporary one."""
        place = next(folder for folder in (self.folder, *self.folder.parents) if folder.is_dir())
        with tempfile.TemporaryDirectory(prefix=".igr-", dir=place, ignore_cleanup_errors=True) as name:
            yield Path(name)


def as_table(entry: str | Data) -> Data:
    """A spec's entry for a data file, as its `path` and reading options."""
    return {"path": entry} if isinstance(entry, str) else dict(entry)


def stamp(path: Path) -> tuple[int, int, int] | None:
    """Something that changes whenever a file does; None if there is no file."""
    try:
        facts = path.stat()
    except (OSError, ValueError):
        return None
    return facts.st_mtime_ns, facts.st_size, facts.st_ino


def plain_name(name: str) -> str:
    """A harmless name for one file or folder, from what a browser sent. It may be empty."""
    return re.sub(r'[\x00-\x1f<>:"/\\|?*~]', "_", name)[-60:].strip(". ")


def _replace(path: Path, text: str) -> None:
    """Write a file whole, or leave the earlier one."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(path, text.encode(errors="replace"), replace=True)
