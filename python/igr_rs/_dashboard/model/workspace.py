"""Which trial is open. There is one at a time, and every tab shows it."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._dashboard.model import draft, shelf
from igr_rs._dashboard.model.data import UPLOADS
from igr_rs._dashboard.model.examples import EXAMPLES, write_example
from igr_rs._dashboard.model.jobs import attempt
from igr_rs._dashboard.model.project import Project
from igr_rs._dashboard.model.trial import OpenTrial


class Workspace:
    """The folder where the dashboard was started, and the open trial."""

    def __init__(self, start: str | os.PathLike[str] | None) -> None:
        """`start` is a spec, or a folder whose latest trial is opened; by default the current folder."""
        path = Path(os.path.abspath(os.path.expanduser(start or ".")))
        self.changed: Callable[[], None] = lambda: None
        if path.is_dir():
            self.home = path
            first = shelf.new_project(path) if start is None else Project(path / shelf.SPEC)
            project = next(iter(shelf.trials(path)), first)
        else:
            self.home = path.parent
            project = Project(path)
            project.read_spec()
        self.trial = self._trial(project)

    def _trial(self, project: Project) -> OpenTrial:
        return OpenTrial(project, self.home, lambda: self.changed())

    def name(self, project: Project) -> str:
        """What the pages call a trial."""
        return project.spec.relative_to(self.home).as_posix()

    def _switch(self, project: Project) -> None:
        if self.trial.committing.drawing.busy or self.trial.committing.registering.busy:
            raise faults.conflict("This trial's files are being written. Try again in a moment.")
        trial = self._trial(project)
        self.trial.close()
        self.trial = trial
        if project.spec.exists():
            with suppress(OSError):  # The latest trial is the one that a restart opens.
                project.beside(".dashboard").touch()

    def open(self, name: str) -> None:
        """Open a trial from the list. The browser names no path of its own."""
        project = next((found for found in shelf.trials(self.home) if self.name(found) == name), None)
        if project is None:
            raise faults.unknown_name("That trial is no longer in the folder. Choose another from the list.")
        self._switch(project)

    def start_again(self, name: str = "") -> None:
        """Begin a trial in a new folder. The last one stays as it is."""
        project = shelf.new_project(self.home, name)
        project.write_spec(draft.blank())
        project.write_memory(draft.first_memory())
        self._switch(project)

    def open_example(self, name: str) -> None:
        if name in EXAMPLES:
            project = shelf.new_project(self.home, f"example-{name}")
            write_example(name, project)
            self._switch(project)

    def receive(self, role: str, upload: Path) -> None:
        """Take in an uploaded file, by moving it."""
        trial = self.trial
        if role == "saved_registration":
            self._open_registration(upload)
        elif role == "saved_draw":
            trial.committing.adopt_draw(upload)
        elif role in UPLOADS:
            if role == "units" and trial.store.memory.get("example"):
                self.start_again()  # Nothing of an example carries into a real trial.
            elif role != "outcomes" and not (trial.store.locked and trial.tables.study is None):
                trial.check_editable()
            self.trial.tables.receive(role, upload, upload.name)

    def _open_registration(self, upload: Path) -> None:
        """Open the trial that it belongs to, whose draw then counts, or else give it a folder."""
        digest = igr.load(upload).digest
        for project in shelf.trials(self.home):
            theirs = attempt(partial(igr.load, project.registration)).value
            if theirs is not None and theirs.digest == digest:
                return self._switch(project)
            remembered = draft.get(attempt(project.read_memory).value, ("draw", "registration"))
            if remembered == digest and not project.registration.exists():
                upload.rename(project.registration)
                return self._switch(project)
        if not self.trial.empty:
            self.start_again()
        project = self.trial.project
        project.write_spec(self.trial.store.draft)
        upload.rename(project.registration)
        return None
