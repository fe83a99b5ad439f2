"""One trial: its folder, and the work that follows from it."""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from igr_rs._base import faults
from igr_rs._base.messages import marked
from igr_rs._dashboard.model.analysing import Analysing
from igr_rs._dashboard.model.committing import Committing
from igr_rs._dashboard.model.data import Tables
from igr_rs._dashboard.model.designing import Designing
from igr_rs._dashboard.model.jobs import Job
from igr_rs._dashboard.model.project import Project
from igr_rs._dashboard.model.sizing import Sizing
from igr_rs._dashboard.model.store import Store


class OpenTrial:
    """A trial that the dashboard has open. Change its `store`, or call one of its steps, and then `advance` it."""

    def __init__(self, project: Project, home: Path, changed: Callable[[], None]) -> None:
        self.token = secrets.token_hex(8)
        """Tells a request that was meant for this trial from one that was meant for the last."""
        self.project = project
        self.store = Store(project)
        self._changed = changed
        self.jobs: list[Job[Any]] = []
        self.tables = Tables(self.store, self._new_job)
        self.designing = Designing(self.store, self.tables, self._new_job)
        self.sizing = Sizing(self.store, self.designing, self._new_job)
        self.committing = Committing(self.store, self.tables, self.designing, home, self._new_job)
        self.analysing = Analysing(self.store, self.tables, self._new_job)

    def _new_job(self) -> Job[Any]:
        self.jobs.append(Job(self.advance))
        return self.jobs[-1]

    @property
    def busy(self) -> bool:
        return any(job.busy for job in self.jobs)

    @property
    def empty(self) -> bool:
        """Whether it has no data and no registration."""
        return not (self.store.entry("units") or self.store.locked)

    def advance(self) -> None:
        """Save, start whatever work has become due, and tell the tabs."""
        self.store.refresh()
        self.store.save()
        self.tables.advance()
        self.designing.advance()
        self.sizing.advance()
        self.analysing.advance()
        self._changed()

    def check_editable(self) -> None:
        """Refuse a change to the data, the design or the plan once they are registered."""
        if self.store.locked or self.committing.registering.busy:
            raise faults.conflict("This trial is registered, so its data, design and plan cannot change.")
        for error in self.store.unreadable.values():
            raise faults.conflict(f"Nothing can be changed until this is put right. {marked(error)}")

    def close(self) -> None:
        """Stop its work, and remove any upload that could not be read."""
        for role in list(self.tables.pending):
            self.tables.discard(role)
        for job in self.jobs:
            job.clear()
