"""After the trial: the analysis."""

import hashlib
from copy import deepcopy
from dataclasses import dataclass

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.messages import marked
from igr_rs._base.plots import svg_source
from igr_rs._dashboard.model.data import Tables
from igr_rs._dashboard.model.jobs import Job, NewJob
from igr_rs._dashboard.model.project import stamp
from igr_rs._dashboard.model.store import Store


@dataclass(frozen=True, eq=False)
class Analysed:
    result: igr.Result
    lacks_study: bool
    """Whether a note tells what the registered data would have changed."""


class Analysing:
    """The folder keeps the options, so a result is worked out again when its trial is opened."""

    def __init__(self, store: Store, tables: Tables, new_job: NewJob) -> None:
        self._store = store
        self._tables = tables
        self.job: Job[Analysed] = new_job()
        self.plotting: Job[str] = new_job()
        """Gives the null distribution, as the source of an image. The numbers do not wait for it."""

    @property
    def key(self) -> str:
        """Changes with anything that decides the result."""
        store = self._store
        inputs = (
            store.registration and store.registration.digest,
            stamp(store.assignments),
            store.entry_key(store.entry("outcomes")),
            sorted(store.memory.get("analysis", {}).items()),
            self._tables.study is not None,
        )
        return hashlib.sha256(ascii(inputs).encode()).hexdigest()

    @property
    def current(self) -> Analysed | None:
        """The result, unless its settings have changed since."""
        return self.job.result_for(self.key).value

    def advance(self) -> None:
        idle = self.job.key is None and not self._tables.reading.busy
        if idle and self._store.memory.get("analysed") == self.key:
            self.analyse()

    def analyse(self) -> None:
        store = self._store
        registration, draw, entry = store.registration, store.assignments, store.entry("outcomes")
        if registration is None or not draw.exists():
            raise faults.needs_input(
                "The analysis needs the registration and the assignments. Upload them first."
            )
        if store.reopened.error:
            raise faults.mismatch(f"{draw.name} cannot be used. {marked(store.reopened.error)}")
        if entry is None:
            raise faults.needs_input("There are no outcomes yet. Upload them first.")
        if self._tables.reading.busy or "outcomes" in self._tables.pending:
            raise faults.needs_input(
                "A file has not been read yet. Wait for that, or discard the file, and try again."
            )
        study = self._tables.study
        key = self.key
        options = deepcopy(store.memory.get("analysis", {}))

        def work(_: object) -> Analysed:
            result = igr.analyze(registration, draw, store.project.file(entry), study=study, **options)
            missed = any("study" in getattr(note, "options", ()) for note in result.notes)
            return Analysed(result, study is None and missed)

        self.job.start(key, work, lambda _: store.memory.update(analysed=key))

    def plot(self) -> None:
        if (done := self.job.result.value) is not None:
            self.plotting.follow(str(self.job.result.key), lambda _: svg_source(done.result.plot()))
