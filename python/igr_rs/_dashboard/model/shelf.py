"""The trials in the folder where the dashboard was started, and in the folders just inside it."""

import csv
import os
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import igr_rs as igr
from igr_rs._base.files import unused
from igr_rs._dashboard.model.jobs import attempt
from igr_rs._dashboard.model.project import Project, plain_name, stamp

SPEC = "trial.toml"
LARGEST_SPEC = 10**7
SAME_ROSTER = 0.8
"""Two draws are taken to be for one trial where they share this much of all their ids."""


def trials(home: Path) -> list[Project]:
    """The trials, with the one that was last worked on first."""
    return sorted(map(Project, filter(_is_spec, _files(home, ".toml"))), key=last_used, reverse=True)


def last_used(project: Project) -> float:
    """When the dashboard or the command line last worked on a trial, in seconds since 1970."""
    paths = (project.spec, project.beside(".dashboard"), project.registration, project.draw)
    return max(((stamp(path) or (0,))[0] for path in paths), default=0) / 1e9


def new_project(home: Path, name: str = "") -> Project:
    """A trial in a folder that does not exist yet."""
    return Project(unused(home / (plain_name(name) or "igr-trial")) / SPEC)


def draws_of(ids: list[str], home: Path) -> list[Path]:
    """The draws, of any registration, that assign much the same ids. A trial's counts even if its file has gone."""
    assigned = {path: _ids_in_draw(path) for path in _files(home, ".csv")}
    for project in trials(home):
        if project.draw.exists() or "draw" in (attempt(project.read_memory).value or {}):
            registered = _registered_ids(project.registration, stamp(project.registration))
            assigned[project.draw] = assigned.get(project.draw) or registered
    own = set(ids)
    return [path for path, theirs in assigned.items() if len(own & theirs) >= SAME_ROSTER * len(own | theirs)]


def _ids_in_draw(path: Path) -> frozenset[str]:
    """Empty for any other CSV file, of which only the header is read."""
    with suppress(OSError, ValueError, csv.Error), path.open(encoding="utf-8-sig", newline="") as stream:
        if stream.readline(10_000).rstrip().endswith(",draw"):
            rows = [row for row in csv.reader(stream) if row]
            if rows and '"registration"' in rows[0][-1]:
                return frozenset(row[0] for row in rows)
    return frozenset()


@lru_cache(maxsize=64)
def _registered_ids(path: Path, version: object) -> frozenset[str]:
    """`version` makes a file that has changed be read again."""
    return frozenset(attempt(lambda: igr.load(path).ids).value or ())


def _files(home: Path, ending: str, *, descend: bool = True) -> Iterator[Path]:
    with suppress(OSError):
        for entry in sorted(os.scandir(home), key=lambda entry: entry.name):
            if entry.name.startswith("."):
                continue
            if entry.name.endswith(ending) and entry.is_file():
                yield Path(entry)
            elif descend and entry.is_dir():
                yield from _files(Path(entry), ending, descend=False)


def _is_spec(path: Path) -> bool:
    """One that the dashboard has worked on counts even if it has been damaged since."""
    if Project(path).beside(".dashboard").exists():
        return True
    with suppress(OSError, ValueError, RecursionError):
        if path.stat().st_size <= LARGEST_SPEC:
            return {"metrics", "restrict"} <= tomllib.loads(path.read_text("utf-8-sig")).keys()
    return False
