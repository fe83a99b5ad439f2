"""Steps 5 and 6: the registration, and the one draw from it."""

import os
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._base.files import unused
from igr_rs._base.handouts import DRAW_TYPES, has_units
from igr_rs._base.messages import arg
from igr_rs._dashboard.model import draft, shelf
from igr_rs._dashboard.model.data import Tables
from igr_rs._dashboard.model.designing import Designing
from igr_rs._dashboard.model.jobs import Job, NewJob, attempt
from igr_rs._dashboard.model.store import Store


class Committing:
    """Each step writes its file before a page shows it: what a page shows is read from the folder."""

    def __init__(
        self, store: Store, tables: Tables, designing: Designing, home: Path, new_job: NewJob
    ) -> None:
        self._store = store
        self._tables = tables
        self._designing = designing
        self._home = home
        self.registering: Job[igr.Registration] = new_job()
        self.reporting: Job[None] = new_job()
        self.drawing: Job[igr.Draw] = new_job()

    @property
    def from_kept_design(self) -> bool:
        """Whether what would be registered is a design that was inspected earlier, as by `igr design`."""
        never_run = self._designing.enumerating.key is None
        return never_run and self._store.project.beside(".design").exists()

    def register(self) -> None:
        store, project = self._store, self._store.project
        made = self._designing.inspected.value
        settings = deepcopy(store.draft)
        report = project.beside("-report.html")
        if made is None and not self.from_kept_design:
            raise faults.needs_input(
                "There is no design to register yet. Wait for the checks of step 3 to appear."
            )
        if not str(draft.get(settings, ("register", "estimand")) or "").strip():
            raise faults.needs_input(f"{arg('estimand')} is empty. Say what the trial is to estimate.")

        def work(_: object) -> igr.Registration:
            spec = igr.Spec(settings, folder=project.folder)
            return spec.register(made.design if made else project.beside(".design"), project.registration)

        def note(registration: igr.Registration) -> None:
            store.note_registered(registration, settings)
            if made is not None:
                evaluate = self._designing.report(made)
                self.reporting.start("", lambda _: save_report(evaluate, registration, report))
            elif report.exists():
                self.reporting.start("", lambda _: registration.stamp(report))

        self.registering.start(repr(settings), work, note)

    def withdraw(self, digest: str) -> None:
        """Set the registration aside under another name, so that the design or the plan can change."""
        store = self._store
        if store.drawn or self.drawing.busy:
            raise faults.conflict("This trial has been drawn, so its registration is final.")
        if self.reporting.busy:
            raise faults.conflict("The registration's report is still being written. Try again in a moment.")
        self._check_seen(digest)
        if copies := self.draws_of_registration():
            raise faults.conflict(f"{copies[0]} is a draw from this registration, so it is final.")
        for ending in (".zip", "-report.html"):
            if (path := store.project.beside(ending)).exists():
                path.rename(unused(store.project.beside(f"-withdrawn-{digest[:8]}{ending}")))
        self.registering.clear()
        self.drawing.clear()

    def _check_seen(self, digest: str) -> igr.Registration:
        registration = self._store.registration
        if registration is None or registration.digest != digest:
            raise faults.conflict("The registration has changed since this page showed it. Look at it again.")
        return registration

    def earlier_draws(self) -> list[Path]:
        """Saved draws for much the same ids, in this trial's folder or in another's."""
        store = self._store
        found = [] if store.registration is None else shelf.draws_of(store.registration.ids, self._home)
        return found if store.assignments == store.project.draw else [*found, store.assignments]

    def draws_of_registration(self) -> list[Path]:
        """Those that came from this very registration, as when `igr draw` was given another name for its file."""
        registration = self._store.registration
        if registration is None:
            return []
        return [path for path in self.earlier_draws() if attempt(partial(registration.load_draw, path)).value]

    def draw(self, digest: str, source: str, *, despite_earlier: bool) -> None:
        """Draw from the registration that the user confirmed. `source` is a seed, or a beacon's JSON."""
        store = self._store
        if store.drawn or self.drawing.busy:
            raise faults.conflict("This trial has been drawn already, and a trial is drawn once.")
        registration = self._check_seen(digest)
        earlier = self.earlier_draws()
        if copies := self.draws_of_registration():
            raise faults.conflict(f"{copies[0]} is a draw from this registration, and a trial is drawn once.")
        if earlier and not despite_earlier:
            raise faults.conflict(
                f"{earlier[0]} is an earlier draw for the same ids. To draw all the same, tick the box that says so."
            )
        source = source.strip()
        by_beacon = registration.beacon_round is not None
        if by_beacon and not source.startswith("{"):  # The library would take it for a path.
            raise faults.bad_value(
                "Paste the whole text of the beacon's round, from its opening { to its closing }."
            )
        names = [os.path.relpath(path, self._home) for path in earlier]
        draft.put(store.memory, ["earlier_draws"], names or None)
        draft.put(store.memory, ["beacon"], source if by_beacon else None)
        store.save()
        self._write(
            lambda: registration.draw(beacon=source) if by_beacon else registration.draw(source or None)
        )

    def write_again(self) -> None:
        """Put back the files of the draw that the folder remembers."""
        store = self._store
        if (registration := store.registration) is None or "draw" not in store.memory:
            return
        if registration.beacon_round is None:
            draw = registration.draw(store.memory["draw"]["seed"])
        elif "beacon" in store.memory:
            draw = registration.draw(beacon=store.memory["beacon"])
        else:
            raise faults.needs_input(
                "The beacon's text is not in this folder. Upload a copy of the assignments."
            )
        store.check_same_draw(draw)
        self._write(lambda: draw)

    def _write(self, make: Callable[[], igr.Draw]) -> None:
        project, study = self._store.project, self._tables.study

        def work(_: object) -> igr.Draw:
            draw = make()
            draw.save(project.draw)  # It never replaces a file, so of two draws at once, only one is kept.
            units, baseline = project.beside("-draw-units.csv"), project.beside("-draw-baseline.csv")
            if has_units(draw, study) and not units.exists():
                draw.save(units, units=True, study=study)
            if study is not None and not baseline.exists():
                draw.save_baseline(baseline, study)
            return draw

        self.drawing.start("", work)

    def adopt_draw(self, upload: Path) -> None:
        """Take a draw that was made elsewhere as this trial's. The file is moved."""
        store = self._store
        if store.registration is None:
            raise faults.needs_input(
                "Open the registration first, and then upload the assignments drawn from it."
            )
        if store.project.draw.exists() or self.drawing.busy:
            raise faults.conflict("This trial has its draw already, and a saved draw is never replaced.")
        if (ending := upload.suffix.lower()) not in DRAW_TYPES:
            raise faults.bad_file(f"The assignments must be a file that ends in {', '.join(DRAW_TYPES)}.")
        if not store.drawn and "draw" not in map(str.lower, igr.Study(upload).summary.columns["column"]):
            # A plain table of ids and arms has no seed to check. The analysis checks it, and says so.
            store.memory["assignments"] = store.project.adopt(upload, upload.name)[0]
            return
        store.check_same_draw(store.registration.load_draw(upload))
        upload.rename(store.project.beside(f"-draw{ending}"))
        self.drawing.clear()


def save_report(
    evaluate: Callable[[], igr.Evaluation], registration: igr.Registration | None, path: Path
) -> None:
    """Write the design's report, with the digest and the plan once there are such."""
    evaluate().save(path)
    if registration is not None:
        registration.stamp(path)
