"""What the folder holds, kept in step with the disk in both directions."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.jobs import JobResult, attempt
from igr_rs._dashboard.model.project import Data, Project, stamp


class Store:
    """The spec, the dashboard's memory, the registration and the draw.

    The files are the truth: the command line, or another dashboard, may change them at any time.
    """

    def __init__(self, project: Project) -> None:
        self.project = project
        self.draft = draft.blank()
        self.memory: Data = {} if project.spec.exists() else draft.first_memory()
        self.loaded: JobResult[igr.Registration] = JobResult()
        self.reopened: JobResult[igr.Draw] = JobResult()
        self.unreadable: dict[Path, str] = {}
        self.unsaved: str | None = None
        """Why the last change is not on the disk."""
        self.stamps: dict[Path, object] = {}
        self._saved = repr(self.draft), repr(self.memory)
        self._own_registration: tuple[str, str] | None = None
        self.refresh()

    @property
    def registration(self) -> igr.Registration | None:
        return self.loaded.value

    @property
    def drawn(self) -> bool:
        """Whether there has been a draw, even if its file has gone since."""
        return "draw" in self.memory or self.stamps.get(self.project.draw) is not None

    @property
    def assignments(self) -> Path:
        """What the analysis reads: the saved draw or, without one, a table of ids and arms that was uploaded."""
        table = None if self.drawn else self.memory.get("assignments")
        return self.project.draw if table is None else self.project.locate(table)

    @property
    def locked(self) -> bool:
        return self.drawn or self.stamps.get(self.project.registration) is not None

    @property
    def settings(self) -> Data:
        """The spec to show and to run. Once there is a registration, its design replaces the spec's."""
        if (registration := self.registration) is None or self._own_registration == self._identity():
            return self.draft
        registered = deepcopy(registration.specification) or {"mechanism": {}, "metrics": {}, "restrict": {}}
        if draft.get(registered, ("mechanism", "type")) == self.draft["mechanism"].get("type") == "Listed":
            del registered["mechanism"]  # The registration does not name the file of candidates.
        return self.draft | draft.sections(registered)

    def _identity(self) -> tuple[str, str] | None:
        return (self.registration.digest, repr(draft.sections(self.draft))) if self.registration else None

    def note_registered(self, registration: igr.Registration, settings: Data) -> None:
        """Record that `settings` are the registered ones, though the registration spells them its own way."""
        self._own_registration = registration.digest, repr(draft.sections(settings))

    def entry(self, role: str) -> str | Data | None:
        """A data file's path and reading options."""
        if role == "history":
            return next(iter(draft.histories(self.draft)), None)
        found: str | Data | None = (self.memory if role == "outcomes" else self.draft["study"]).get(role)
        return found

    def set_entry(self, role: str, entry: str | Data | None) -> None:
        if role != "history":
            return draft.put(self.memory if role == "outcomes" else self.draft["study"], [role], entry)
        others = [other for other in draft.histories(self.draft) if other != self.entry(role)]
        for metric in draft.prognostic(self.draft):
            if metric.get(role) not in others:  # A spec may give some metrics a file of their own.
                draft.put(metric, [role], deepcopy(entry))

    def entry_key(self, entry: str | Data | None) -> str:
        """Text that changes with a data file's name, options or content."""
        return repr((entry, entry and stamp(self.project.locate(entry))))

    def refresh(self) -> bool:
        """Read whatever has changed on the disk, and say whether anything had."""
        project = self.project
        before = dict(self.stamps)
        if data := self._read_if_changed(project.spec, project.read_spec):
            self.draft = draft.completed(data)
            self._saved = repr(self.draft), self._saved[1]
        if data := self._read_if_changed(project.beside(".dashboard"), project.read_memory):
            self.memory = data
            self._saved = self._saved[0], repr(data)
        if reloaded := self._changed(path := project.registration):
            self.loaded = attempt(partial(igr.load, path)) if path.exists() else JobResult()
        if self._changed(path := project.draw) or reloaded:
            known = self.registration is not None and path.exists()
            self.reopened = attempt(partial(self._reopen, path)) if known else JobResult()
        for entry in filter(
            None, [*map(self.entry, (*draft.TABLES, "outcomes")), *draft.histories(self.draft)]
        ):
            self._changed(project.locate(entry))
        return self.stamps != before

    def _changed(self, path: Path) -> bool:
        before = self.stamps.get(path)
        self.stamps[path] = stamp(path)
        return before != self.stamps[path]

    def _read_if_changed(self, path: Path, reader: Callable[[], Data]) -> Data | None:
        if not self._changed(path):
            return None
        self.unreadable.pop(path, None)
        result = attempt(reader) if path.exists() else JobResult[Data]()
        if result.error:
            self.unreadable[path] = result.error
        return result.value

    def _reopen(self, path: Path) -> igr.Draw:
        assert self.registration is not None
        draw = self.registration.load_draw(path)
        self.memory.setdefault("draw", {"registration": draw.digest, "seed": draw.seed})
        self.check_same_draw(draw)
        return draw

    def check_same_draw(self, draw: igr.Draw) -> None:
        """Refuse any draw but the one that the folder remembers."""
        first = self.memory.get("draw")
        if first is not None and (first["registration"], first["seed"]) != (draw.digest, draw.seed):
            raise faults.mismatch(
                f"That is a second draw. This trial was drawn from the registration {first['registration'][:8]} "
                f"with the seed {first['seed']!r}, and must use those assignments."
            )

    def save(self) -> None:
        """Write whatever has changed in memory. A file that could not be read is not written over."""
        if not self.unreadable:
            self.unsaved = attempt(self._write).error

    def _write(self) -> None:
        project = self.project
        current = repr(self.draft), repr(self.memory)
        if current == self._saved:
            return
        if current[0] != self._saved[0] or not project.spec.exists():
            project.write_spec(self.draft)
            self._changed(project.spec)
        project.write_memory(self.memory)
        self._changed(project.beside(".dashboard"))
        self._saved = current
