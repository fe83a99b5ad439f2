"""The files that a page offers: those in the trial's folder, and other forms of them that are made on request."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.handouts import DRAW_TYPES, columns_of_ids
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.committing import save_report
from igr_rs._dashboard.model.project import PURPOSES
from igr_rs._dashboard.model.trial import OpenTrial

T = TypeVar("T")
Writer = Callable[[Path], object]

DATA_FILES = {
    "units": "The roster",
    "network": "The network",
    "distances": "The distances",
    "outcomes": "The outcomes",
}
KEPT = ("-report.html", "-results.html")
"""Reports are written to the trial's folder as well."""


def files(trial: OpenTrial) -> dict[str, tuple[Path, str]]:
    """The trial's files, each with what it is, under the name by which a page asks for it."""
    project, store = trial.project, trial.store
    found = {
        role: (project.locate(entry), what)
        for role, what in DATA_FILES.items()
        if (entry := store.entry(role))
    }
    found |= {ending: (project.beside(ending), what) for ending, what in PURPOSES.items()}
    found[".toml"] = project.spec, PURPOSES[".toml"]
    return {name: (path, what) for name, (path, what) in found.items() if path.is_file()}


def prepare(trial: OpenTrial, name: str, *, fresh: bool) -> Callable[[], tuple[str, bytes]]:
    """The work that gives a download's file name and content. With `fresh` it is made now, and not just read."""
    project = trial.project
    if not fresh:
        path = _needed(files(trial).get(name), "That file is not in the trial's folder.")[0]
        return lambda: (path.name, path.read_bytes())
    write = _writer(trial, name)
    kept = project.beside(name)

    def work() -> tuple[str, bytes]:
        with project.scratch() as scratch:
            write(path := kept if name in KEPT else scratch / kept.name)
            return path.name, path.read_bytes()

    return work


def _writer(trial: OpenTrial, name: str) -> Writer:
    store, designing = trial.store, trial.designing
    if name == "-report.html":
        made = _needed(designing.inspected.value, "These settings have not given a design yet.")
        return partial(save_report, designing.report(made), store.registration)
    if name == "-comparison.html":
        return _needed(designing.comparing.result.value, "Nothing has been compared yet.")[0].save
    if name in ("-results.html", "-results.csv"):
        return _needed(trial.analysing.current, "The settings have changed. Analyse again first.").result.save
    if name in ("-accepted.csv", "-accepted.dta"):
        return _needed(store.registration, "There is no registration yet.").export
    draw = _needed(store.reopened.value, "The trial has not been drawn yet.")
    if name == "-draw-baseline.csv":
        return partial(draw.save_baseline, study=trial.tables.study)
    stem, ending = os.path.splitext(name)
    if stem not in ("-assignments", "-assignments-units") or ending not in DRAW_TYPES:
        raise faults.unknown_name("There is no such download.")
    columns = draft.get(store.draft, ("draw", "columns")) or []
    columns = [columns] if isinstance(columns, str) else columns
    return partial(_save_copy, draw, trial.tables.study, columns, stem != "-assignments")


def _save_copy(draw: igr.Draw, study: igr.Study | None, columns: list[str], units: bool, path: Path) -> None:
    draw.save(
        path, units=units, study=study, columns=columns if units else columns_of_ids(draw, study, columns)
    )


def _needed(value: T | None, problem: str) -> T:
    if value is None:
        raise faults.needs_input(problem)
    return value
