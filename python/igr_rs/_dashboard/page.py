"""A page as HTML: a function of the trial and of where the tab is. Templates escape all text."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

import igr_rs as igr
from igr_rs._base.display import Viewed, findings_html, picture_of, view_of
from igr_rs._base.handouts import has_units
from igr_rs._base.messages import Message, mentioned, section_of, worded
from igr_rs._base.wording import shown
from igr_rs._dashboard import downloads
from igr_rs._dashboard.actions import is_locked
from igr_rs._dashboard.forms import sentence
from igr_rs._dashboard.forms.control import Control
from igr_rs._dashboard.forms.fields import VOCABULARY
from igr_rs._dashboard.forms.forms import Forms
from igr_rs._dashboard.forms.wording import PageWording
from igr_rs._dashboard.model import shelf
from igr_rs._dashboard.model.designing import LIVE_PLOTS, Iteration
from igr_rs._dashboard.model.jobs import JobResult, attempt
from igr_rs._dashboard.model.layout import Layout
from igr_rs._dashboard.model.workspace import Workspace

STEPS = {
    "data": ("", "Data"),
    "specify": ("1", "Specify"),
    "enumerate": ("2", "Enumerate"),
    "evaluate": ("3·4", "Restrict and evaluate"),
    "register": ("5", "Pre-register"),
    "randomize": ("6", "Randomize"),
    "analyze": ("", "Analyse"),
}
PAGES = (*STEPS, "files", "manual")
SCOPES = {
    "units": ("units", "study"),
    "network": ("network", "study"),
    "outcomes": ("outcomes",),
    "study": ("study", "units", "network"),
    "design": ("mechanism", "metrics", "pool", "search", "restrict", "study", "units"),
    "restrict": ("restrict", "metrics", "search", "mechanism"),
    "register": ("register",),
    "power": ("power", "restrict", "mechanism", "register"),
    "draw": ("draw",),
    "analysis": ("analysis", "outcomes"),
}
"""For each source of messages, the controls that they may be about, likeliest first."""


@dataclass
class Tab:
    """What is one tab's own."""

    place: str = ""
    """The end of its address, such as "evaluate/pins"."""
    refusal: JobResult[None] = field(default_factory=JobResult)
    """What came of its last request."""


_TEMPLATES = Environment(
    loader=PackageLoader("igr_rs._dashboard"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters.update(
    shown=shown,
    picture=picture_of,
    listed=sentence.listed,
    plan_in_words=sentence.plan_in_words,
    restriction_in_words=sentence.restriction_in_words,
)
_TEMPLATES.globals.update(STEPS=STEPS, VOCABULARY=VOCABULARY, LIVE_PLOTS=LIVE_PLOTS, has_units=has_units)


class Page:
    """What the templates know."""

    def __init__(self, workspace: Workspace, tab: Tab) -> None:
        self.workspace = workspace
        self.tab = tab
        self.trial = workspace.trial
        self.store = self.trial.store
        self.forms = Forms(self.trial)
        self.step, _, self.part = tab.place.partition("/")
        if self.step not in PAGES:
            self.step, self.part = self._next_step(), ""

    def _next_step(self) -> str:
        """Where a trial that has just been opened stands."""
        store = self.store
        if store.locked:
            return "analyze" if store.entry("outcomes") else "randomize"
        return "evaluate" if self.trial.project.beside(".design").exists() else "data"

    def prepare(self) -> None:
        """Start the work that only this page needs."""
        if (self.step, self.part) == ("evaluate", "more"):
            self.trial.designing.plot_more()
        elif (self.step, self.part) == ("evaluate", "pins"):
            self.trial.designing.compare()
        elif self.step == "register":
            self.trial.designing.rehearse()
        elif (self.step, self.part) == ("evaluate", "power"):
            self.trial.sizing.detect()
        elif self.step == "analyze":
            self.trial.analysing.plot()

    def html(self) -> str:
        steps = {
            name: getattr(self.trial, name)
            for name in ("tables", "designing", "sizing", "committing", "analysing")
        }
        template = _TEMPLATES.get_template(f"{self.step}.html")
        return template.render(page=self, forms=self.forms, store=self.store, **steps)

    def wording(self, source: str, section: str | None = None) -> PageWording:
        """The words for messages from one of `SCOPES`."""
        controls = []
        for scope in SCOPES.get(source, ()):
            controls += [control for control in self._every if control.scope.partition(".")[0] == scope]
        return PageWording(controls, section)

    @cached_property
    def _every(self) -> list[Control]:
        return list(self.forms)

    def explain(self, message: str, source: str = "") -> tuple[str, Control | None]:
        """A message in the page's words, with files by their names alone, and the control that it is about."""
        wording = self.wording(source, section_of(message))
        text = worded(message, wording)
        for folder in (self.trial.project.folder, self.workspace.home):
            text = text.replace(f"{folder}{os.sep}", "")
        return re.sub(r"\.igr-\w+[/\\]", "", text), wording.about(message)

    @property
    def source(self) -> str:
        """Which controls a refusal on this page may be about."""
        return {"register": "register", "analyze": "analysis", "data": "study"}.get(self.step, "design")

    def findings(self, made: Iteration) -> Markup:
        """Worded once for each iteration, since a page is drawn at every change."""
        if "findings" not in made.parts:
            made.parts["findings"] = findings_html(made.evaluation, self.wording("restrict"))
        return Markup(made.parts["findings"])

    def result(self, result: Viewed, source: str = "analysis") -> Markup:
        return Markup(view_of(result).html(self.wording(source)))

    def rehearsal(self, rehearsal: Any) -> Markup:
        """Its table and what that assumes. The page shows the findings and the notes as its own messages."""
        return Markup(replace(view_of(rehearsal), heading=(), notes=()).html(self.wording("register")))

    def is_locked(self, control: Control) -> bool:
        return self.store.locked and is_locked(self.trial, control.scope)

    @cached_property
    def gone(self) -> list[Control]:
        """The controls of the design that name a column which the roster does not have."""
        editable = [] if self.store.locked else self._every
        return [control for control in editable if control.gone and control.step != "analyze"]

    @cached_property
    def design_error(self) -> str | None:
        """What is wrong with the settings of steps 1 and 2, as far as that shows before the pool is drawn."""
        preview = self.trial.designing.preview
        return None if self.store.locked or preview is None else preview.run.error

    def is_unfinished(self, error: Message) -> bool:
        """Whether an error in the design only asks for something that has not been filled in yet."""
        control = self.explain(error, "design")[1]
        return error.code == "needs_input" and (control is None or control.value is None)

    @cached_property
    def layout(self) -> Layout | None:
        if (registration := self.store.registration) is not None:
            return Layout.of(registration)
        preview = self.trial.designing.preview
        return preview.layout if preview else None

    @property
    def noun(self) -> str:
        return sentence.noun(self.trial.tables.study)

    @property
    def sentence(self) -> str:
        return sentence.sentence(self.store.settings, self.trial.tables.study, self.layout)

    @property
    def files(self) -> dict[str, tuple[Path, str]]:
        return downloads.files(self.trial)

    @property
    def trials(self) -> Iterator[tuple[str, str, str]]:
        """Each trial that can be opened: its name, how far it has come, and when it was last worked on."""
        for project in shelf.trials(self.workspace.home):
            stage = "Registered" if project.registration.exists() else "Not registered"
            when = f"{datetime.fromtimestamp(shelf.last_used(project)):%Y-%m-%d %H:%M}"
            yield self.workspace.name(project), "Drawn" if project.draw.exists() else stage, when

    def near(self, path: Path) -> str:
        """A file's path from the folder where the dashboard was started."""
        return os.path.relpath(path, self.workspace.home)

    def beacon_source(self, registration: igr.Registration) -> list[str]:
        """When the registered round is published and where, as the library's refusal of a plain draw tells."""
        refusal = attempt(lambda: registration.draw("")).error
        return mentioned(refusal, "time") + mentioned(refusal, "address")

    def baseline(self, draw: igr.Draw) -> pd.DataFrame | None:
        table = attempt(lambda: draw.baseline(self.trial.tables.study)).value
        if table is None:
            return None
        table = table.rename(index=lambda name: name.replace("=", ": "), level=0)
        table = table.rename(index={"sd": "SD"}, level=1)
        return table.rename_axis(["Column", ""]).reset_index(allow_duplicates=True)

    def plan_error(self) -> str | None:
        """What is wrong with the plan or the beacon, as far as that shows without the design."""
        minimal = {"metrics": {"any": igr.CutEdges()}, "restrict": {"rule": igr.Top(1)}}
        return attempt(lambda: igr.Spec(minimal | {"register": self.store.draft.get("register", {})})).error
