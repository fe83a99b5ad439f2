"""Steps 1 to 4: the pool, the accepted set and its checks, and pinned iterations."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import igr_rs as igr
from igr_rs._base import faults
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.data import Tables
from igr_rs._dashboard.model.jobs import Job, JobResult, NewJob, Progress, attempt
from igr_rs._dashboard.model.layout import Preview, preview
from igr_rs._dashboard.model.project import Data
from igr_rs._dashboard.model.store import Store

LIVE_PLOTS = ("fitness", "tradeoffs", "pairs", "balance")
"""The plots that follow each change of a weight or of the cut."""
RESUMED_POOL = 10**7
"""A pool up to this size is drawn again, unasked, when its trial is opened."""
SMALL_POOL = 2_000
"""Below this, a new trial accepts a quarter of the pool in place of a fixed number."""
PINNED = ("study", *draft.DESIGN, "evaluate")


@dataclass(frozen=True, eq=False)
class Iteration:
    """One round of restricting and evaluating."""

    settings: Data
    pool: igr.Pool
    design: igr.Design
    evaluation: igr.Evaluation
    parts: dict[str, str]
    """The parts of its report that the page shows at once, as HTML."""
    plan: Data
    """The analysis plan that is suggested for it."""


class Designing:
    """Everything between the data and the registration."""

    def __init__(self, store: Store, tables: Tables, new_job: NewJob) -> None:
        self._store = store
        self._tables = tables
        self.previewing: Job[Preview] = new_job()
        self.enumerating: Job[igr.Pool] = new_job()
        self.inspecting: Job[Iteration] = new_job()
        self.keeping: Job[None] = new_job()
        self.rehearsing: Job[Any] = new_job()
        self.plotting: Job[list[str]] = new_job()
        self.comparing: Job[tuple[igr.Comparison, list[str]]] = new_job()
        self._pinned: dict[str, Iteration] = {}
        size = store.draft["pool"].get("size", 0)
        quick = isinstance(size, int) and size <= RESUMED_POOL and "seed" in store.draft["pool"]
        self._resume = quick and store.project.beside(".design").exists() and not store.locked

    @property
    def _data_key(self) -> str:
        return repr((self._tables.key, *map(self._store.entry_key, draft.histories(self._store.draft))))

    @property
    def pool_key(self) -> str:
        return repr((self._data_key, draft.pool_settings(self._store.settings)))

    @property
    def key(self) -> str:
        return repr((self.pool_key, draft.sections(self._store.settings, ("restrict", "evaluate"))))

    @property
    def preview(self) -> Preview | None:
        return self.previewing.result.value if self._tables.study is not None else None

    @property
    def pool(self) -> igr.Pool | None:
        """The pool, unless the data or its settings have changed since."""
        return self.enumerating.result_for(self.pool_key).value

    @property
    def inspected(self) -> JobResult[Iteration]:
        """The design that the settings describe at this moment, or why there is none."""
        return self.inspecting.result_for(self.key if self.pool is not None else None)

    @property
    def pins(self) -> Data:
        return dict(self._store.memory.get("pins", {}))

    def _spec(self, settings: Data) -> igr.Spec:
        return igr.Spec(draft.sections(settings, PINNED[1:]), folder=self._store.project.folder)

    def advance(self) -> None:
        """Carry each change on to the next step."""
        settings = deepcopy(self._store.settings)
        if (study := self._tables.study) is not None and not self._store.locked:
            part = draft.sections(settings, ("mechanism", "metrics"))
            folder = self._store.project.folder
            self.previewing.follow(repr((self._data_key, part)), lambda _: preview(study, part, folder))
            if self._resume:
                self._start_pool(study)
        if self.enumerating.busy and self.enumerating.key != self.pool_key:
            self.enumerating.cancel()
        if (pool := self.pool) is not None:
            self.inspecting.follow(self.key, lambda _: self._inspect(settings, pool), self._keep)

    def enumerate(self) -> None:
        store = self._store
        if (study := self._tables.study) is None:
            raise faults.needs_input("The data have not been read yet. Go to Data first.")
        if not store.locked:
            store.draft["pool"].setdefault("seed", draft.new_seed())
            if not draft.get(store.draft, ("register", "plan")):
                store.memory["suggested_plan"] = {}
            for place in store.memory.pop("held_searches", []):
                for name in ("fitness", "mirrors"):
                    (draft.get(store.draft, ("search", place)) or {}).pop(name, None)
        self._start_pool(study)

    def _start_pool(self, study: igr.Study) -> None:
        self._resume = False
        settings = deepcopy(self._store.settings)

        def work(progress: Progress) -> igr.Pool:
            pool = self._spec(settings).pool(study, progress=progress)
            pool.summary  # noqa: B018 - computed here, off the event loop
            return pool

        self.enumerating.start(self.pool_key, work, self._suggest_rule)

    def _suggest_rule(self, pool: igr.Pool) -> None:
        store = self._store
        if store.memory.get("suggested_rule") and not store.locked:
            small = pool.size < SMALL_POOL and not len(pool.history)
            store.draft["restrict"]["rule"] = (
                {"type": "Quantile", "q": 0.25} if small else dict(draft.FIRST_RULE)
            )

    def hold_searches(self) -> None:
        """Before a weight moves, give each search the present ones, so that the spec still gives this pool."""
        store = self._store
        for place, step in enumerate(store.draft.get("search", []) if self.pool is not None else []):
            if "fitness" not in step:
                store.memory.setdefault("held_searches", []).append(place)
            step.update(deepcopy(draft.ranking(store.draft)) | step)

    def _inspect(self, settings: Data, pool: igr.Pool) -> Iteration:
        spec = self._spec(settings)
        design = spec.design(pool)
        evaluation = spec.evaluate(design)
        evaluation.findings, evaluation.summary  # noqa: B018 - computed here, off the event loop
        names = ["metrics", *filter(LIVE_PLOTS.__contains__, evaluation.plots)]
        parts = {name: evaluation.to_html(name) for name in names}
        return Iteration(settings, pool, design, evaluation, parts, design.suggest_plan())

    def _keep(self, made: Iteration) -> None:
        """Leave the design where `igr register` looks for it, and let the plan follow it."""
        store = self._store
        if store.locked:
            return
        path = store.project.beside(".design")
        self.keeping.start(self.key, lambda _: self._spec(made.settings).keep(made.design, path))
        plan = draft.get(store.draft, ("register", "plan")) or {}
        before = store.memory.get("suggested_plan", {})
        names = {*made.plan, *before, "covariates"}
        if "suggested_plan" in store.memory and all(plan.get(name) == before.get(name) for name in names):
            self.suggest_plan(made)

    def suggest_plan(self, made: Iteration) -> None:
        """Replace the parts of the plan that a suggestion decides."""
        store = self._store
        suggested = self.suggestion(made)
        names = {*suggested, *store.memory.get("suggested_plan", {}), "covariates"}
        chosen = {name: value for name, value in suggested.items() if value is not None}
        plan = draft.get(store.draft, ("register", "plan")) or {}
        kept = {name: value for name, value in plan.items() if name not in names}
        store.memory["suggested_plan"] = deepcopy(chosen)
        draft.put(store.draft, ("register", "plan"), kept | deepcopy(chosen))

    def suggestion(self, made: Iteration) -> Data:
        """The options to suggest. Once the plan has been rehearsed, they suit the rest of it too."""
        return made.plan if (rehearsal := self.rehearsed.value) is None else dict(rehearsal.suggested)

    @property
    def _rehearsed_plan(self) -> Data:
        """The options that bear on a rehearsal."""
        plan = draft.get(self._store.draft, ("register", "plan")) or {}
        return {name: value for name, value in plan.items() if name not in ("outcome", "notes")}

    @property
    def _rehearsal_key(self) -> str:
        return repr((self.key, self.inspected.value is None, self._rehearsed_plan))

    @property
    def rehearsed(self) -> JobResult[Any]:
        """The rehearsal of the plan as it is at this moment."""
        return self.rehearsing.result_for(self._rehearsal_key)

    def rehearse(self) -> None:
        """Rehearse the plan on what would be registered. Only the page that registers asks for this."""
        made, kept = self.inspected.value, self._store.project.beside(".design")
        if not self._store.locked and (made or (self.enumerating.key is None and kept.exists())):
            settings = deepcopy(self._store.draft | {"register": {"plan": self._rehearsed_plan}})
            spec = partial(igr.Spec, settings, folder=self._store.project.folder)
            self.rehearsing.follow(
                self._rehearsal_key, lambda _: spec().rehearse(made.design if made else kept)
            )

    def report(self, made: Iteration) -> Callable[[], igr.Evaluation]:
        """The work that evaluates a design for its report, which rehearses the plan as it is now."""
        settings = deepcopy(
            draft.sections(made.settings, PINNED[1:]) | {"register": {"plan": self._rehearsed_plan}}
        )
        folder = self._store.project.folder
        return lambda: (
            attempt(lambda: igr.Spec(settings, folder=folder).evaluate(made.design)).value or made.evaluation
        )

    def plot_more(self) -> None:
        if (made := self.inspected.value) is not None:
            names = [name for name in made.evaluation.plots if name not in made.parts]
            self.plotting.follow(self.key, lambda _: list(map(made.evaluation.to_html, names)))

    def pinned_as(self) -> str | None:
        """The name under which the present settings are pinned."""
        settings = draft.sections(self._store.settings, PINNED)
        return next((name for name, pinned in self.pins.items() if pinned == settings), None)

    def pin(self) -> None:
        if (made := self.inspected.value) is None:
            raise faults.needs_input("Nothing was pinned: these settings have not given a design yet.")
        names = (f"Iteration {number}" for number in count(len(self.pins) + 1))
        name = self.pinned_as() or next(free for free in names if free not in self.pins)
        draft.put(self._store.memory, ("pins", name), deepcopy(draft.sections(made.settings, PINNED)))
        self._pinned[name] = made

    def unpin(self, name: str) -> None:
        draft.put(self._store.memory, ("pins", name), None)
        self._pinned.pop(name, None)

    def restore(self, name: str) -> None:
        """Go back to the data and the settings of a pinned iteration. Its pool is drawn again, from its files."""
        if (pinned := self.pins.get(name)) is not None:
            store = self._store
            kept = {name: table for name, table in store.draft.items() if name not in PINNED}
            store.draft = kept | deepcopy(pinned)
            store.memory.pop("suggested_rule", None)
            self._resume = self.pool is None

    def compare(self) -> None:
        """Set the pins side by side. Those from before a restart are worked out again."""
        pins = deepcopy(self.pins)
        known = self._pinned

        def work(progress: Progress) -> tuple[igr.Comparison, list[str]]:
            for name, settings in pins.items():
                if name not in known or draft.sections(known[name].settings, PINNED) != settings:
                    study = self._tables.open_study(settings["study"])
                    known[name] = self._inspect(settings, self._spec(settings).pool(study, progress=progress))
            comparison = igr.compare({name: known[name].evaluation for name in pins})
            return comparison, [comparison.to_html(part) for part in ("table", *comparison.plots)]

        if pins:
            self.comparing.follow(repr(pins), work)
