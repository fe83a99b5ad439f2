"""A trial's data files: taking them in, and reading them."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.jobs import Job, JobResult, NewJob, attempt
from igr_rs._dashboard.model.project import Data, as_table
from igr_rs._dashboard.model.store import Store

UPLOADS = ("units", "network", "history", "outcomes")


@dataclass(frozen=True)
class Reading:
    """A table's columns, which are known even where the settings do not fit it, and its study if they do."""

    columns: list[str]
    study: JobResult[igr.Study]


@dataclass
class Pending:
    """An upload that has not been read yet. Until it has, the earlier file stays in use."""

    entry: Data
    is_new: bool
    """Whether the folder had no such file before."""


class Tables:
    """The roster, the network, the history and the outcomes."""

    def __init__(self, store: Store, new_job: NewJob) -> None:
        self._store = store
        self.pending: dict[str, Pending] = {}
        self.checking: dict[str, Job[Data]] = {role: new_job() for role in UPLOADS}
        self.reading: Job[Reading] = new_job()
        self.listing: dict[str, Job[Reading]] = {role: new_job() for role in ("history", "outcomes")}

    @property
    def key(self) -> str:
        """Changes with anything that decides the study."""
        store = self._store
        files = [store.entry_key(store.entry(role)) for role in draft.TABLES]
        return repr((files, sorted(store.draft["study"].items())))

    @property
    def _reading_key(self) -> str:
        registration = self._store.registration
        return repr((self.key, registration and registration.digest))

    @property
    def study(self) -> igr.Study | None:
        """The study as the settings stand. After registration, it is the registered one or none."""
        reading = self.reading.result_for(self._reading_key).value
        return reading.study.value if reading else None

    def columns(self, role: str = "units") -> list[str]:
        reading = (self.reading if role == "units" else self.listing[role]).result.value
        return reading.columns if reading else []

    def receive(self, role: str, upload: Path, name: str) -> None:
        self.discard(role)
        name, is_new = self._store.project.adopt(upload, name)
        self.pending[role] = Pending({"path": name}, is_new)

    def discard(self, role: str) -> None:
        """Forget an upload that could not be read."""
        self.checking[role].clear()
        if (pending := self.pending.pop(role, None)) and pending.is_new:
            self._store.project.locate(pending.entry).unlink(missing_ok=True)

    def remove_network(self) -> None:
        for name in ("network", "directed", *draft.EDGE_OPTIONS):
            self._store.draft["study"].pop(name, None)

    def options(self, role: str) -> Data:
        """The path and reading options of the latest file."""
        return as_table(self.pending[role].entry if role in self.pending else self._store.entry(role) or {})

    def set_option(self, role: str, name: str, value: object) -> None:
        draft.put(entry := self.options(role), [name], value)
        if role in self.pending:
            self.pending[role].entry = entry
        else:
            self._store.set_entry(role, _short(entry))

    def advance(self) -> None:
        """Read whatever has changed."""
        store = self._store
        settings = deepcopy(store.draft["study"])
        registration = store.registration
        for role in self.pending:
            self._check(role, settings)
        if "units" in settings:
            self.reading.follow(self._reading_key, lambda _: self._read(settings, registration))
        else:
            self.reading.clear()
        for role in self.listing:
            self._list(role)

    def _list(self, role: str) -> None:
        if entry := self._store.entry(role):
            self.listing[role].follow(self._store.entry_key(entry), lambda _: self._read({"units": entry}))

    def open_study(self, settings: Data, registration: igr.Registration | None = None) -> igr.Study:
        """The study that a spec's [study] table describes."""
        files: Data = {
            role: self._store.project.file(settings[role]) for role in draft.TABLES if role in settings
        }
        if registration is not None:
            return registration.study(**files)
        unused = () if "network" in files else draft.EDGE_OPTIONS  # They may be set for a pending upload.
        return igr.Study(**{name: value for name, value in settings.items() if name not in unused} | files)

    def _read(self, settings: Data, registration: igr.Registration | None = None) -> Reading:
        result = attempt(lambda: self.open_study(settings, registration))
        study = result.value or attempt(lambda: self.open_study({"units": settings["units"]})).value
        if study is None:
            return Reading([], result)
        names = list(study.summary.columns["column"])
        networked = settings.keys() & {"network", "radius"} and "degree" not in map(str.lower, names)
        return Reading([*names, "degree"] if networked else names, result)

    def _check(self, role: str, settings: Data) -> None:
        store = self._store
        entry = dict(self.pending[role].entry)
        unregistered = store.registration is None

        def work(_: object) -> Data:
            """The settings that the file suggests."""
            if role == "network":
                if "units" not in settings:
                    raise faults.needs_input(
                        "Upload the roster too. This file will be read once it is there."
                    )
                if unregistered:
                    self.open_study(settings | {"network": entry})
                return {}
            columns = map(str.casefold, self.open_study({"units": entry}).summary.columns["column"])
            if role != "units" or not unregistered or str(settings.get("id")).casefold() in columns:
                return {}
            template = attempt(lambda: igr.Spec.template(store.project.file(entry)).to_dict()).value
            return {"id": guess} if (guess := draft.get(template, ("study", "id"))) else {}

        def accept(suggested: Data) -> None:
            del self.pending[role]
            store.set_entry(role, _short(entry))
            store.draft["study"].update(suggested)

        self.checking[role].follow(repr((entry, role == "network" and settings)), work, accept)


def _short(entry: Data) -> str | Data:
    return entry if len(entry) > 1 else str(entry["path"])
