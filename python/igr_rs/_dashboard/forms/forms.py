"""Every control of a trial, grouped as the pages show them."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, get_args, get_type_hints

import igr_rs as igr
from igr_rs._dashboard.forms.control import Control
from igr_rs._dashboard.forms.fields import VOCABULARY, Field, fields_of, kind_words, options_of, plain_field
from igr_rs._dashboard.forms.groups import Group, Groups
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.project import Data
from igr_rs._dashboard.model.sizing import measures

SEARCHES = {
    name: method
    for name, method in inspect.getmembers(igr.Pool, inspect.isfunction)
    if not name.startswith("_") and get_type_hints(method)["return"] is Self
}
"""The searches by name: the public methods that return a new pool."""
MIRRORS = get_args(get_type_hints(igr.Pool.restrict)["mirrors"])
STILL_OPEN = ("analysis", "outcomes", "draw", "power")
"""The scopes whose controls can change after registration."""


@dataclass(frozen=True)
class Aim:
    """A metric, as what it is for."""

    name: str
    words: Mapping[str, str]
    definition: Group
    weighing: Group


class Forms(Groups):
    """The controls as the trial stands. Make another after any change."""

    def __iter__(self) -> Iterator[Control]:
        aims = [group for aim in self.aims for group in (aim.definition, aim.weighing)]
        design = [self.mechanism, *aims, self.pool, *self.searches, self.rule, self.scaling]
        later = [self.power, self.register, self.plan, self.draw, self.analysis]
        for group in (self.study, *self.files.values(), *design, *later):
            yield from group.values()

    @cached_property
    def study(self) -> Group:
        return self._group("study", fields_of(igr.Study, "study", draft.TABLES), ("study",), "data")

    @cached_property
    def files(self) -> dict[str, Group]:
        """Each data file's reading options."""
        tables = self._trial.tables
        groups: dict[str, Group] = {role: {} for role in tables.checking}
        for role in filter(tables.options, groups):
            step = {"outcomes": "analyze", "history": "specify"}.get(role, "data")
            for field in fields_of(igr.File, "file", ("path",)):
                value = tables.options(role).get(field.name)
                write = partial(tables.set_option, role, field.name)
                groups[role][field.name] = Control(f"{role}-{field.name}", field, value, write, step, role)
        return groups

    @cached_property
    def mechanism(self) -> Group:
        group = self._kind_group("mechanism", "mechanism", igr.Mechanism.kinds(), ("mechanism",), "specify")
        return self._with_matching(group) if "blocks" in group else group

    def _with_matching(self, group: Group) -> Group:
        """With matching, the control for blocks gives the columns that must match exactly."""
        blocks = group["blocks"]
        matched = draft.matching(self._settings)
        parts = matched or {"exact": blocks.value}

        def write(name: str, value: Any) -> None:
            new = {key: part for key, part in (parts | {name: value}).items() if part is not None}
            blocks.write({"type": "Matched"} | new if "columns" in new else new.get("exact"))

        def control(name: str, **facts: Any) -> Control:
            return replace(blocks, value=parts.get(name), write=partial(write, name), **facts)

        group["blocks"] = control("exact", cue="exact" if matched else "")
        for field in fields_of(igr.Matched, "Matched", ("exact",) if matched else ("exact", "size")):
            group[field.name] = control(field.name, key=f"match-{field.name}", field=field)
        return group

    @cached_property
    def aims(self) -> list[Aim]:
        return [self._aim(place, name) for place, name in enumerate(self._settings["metrics"])]

    def _aim(self, place: int, name: str) -> Aim:
        key = f"aim{place}"
        data = self._store.draft
        aim = kind_words(str(self._settings["metrics"][name].get("type")))["aim"]
        kinds = {title: kind for title, kind in igr.Metric.kinds().items() if kind_words(title)["aim"] == aim}
        definition = self._kind_group(key, "metric", kinds, ("metrics", name), "specify")
        if definition.pop("history", None):  # The page has an upload in its place.
            past = self._trial.tables.columns("history")
            definition["outcome"] = replace(definition["outcome"], columns=past, free=not past)

        def rename(new: str | None) -> None:
            draft.rename_metric(data, name, new or name)

        def weigh(weight: object) -> None:
            draft.put_fitness(data, ("weights", name), weight or 0)

        def control(part: str, value: Any, write: Callable[[Any], object], argument: str) -> Control:
            return self._ranking(
                f"{key}-{part}", plain_field("aim", part), value, write, f"{argument}[{name!r}]"
            )

        definition["name"] = Control(f"{key}-name", plain_field("metric", "name"), name, rename, "specify")
        weight = draft.fitness(self._settings)["weights"].get(name, 0)
        weighing = {"weight": control("weight", weight, weigh, "weights")}
        ends = draft.caliper(self._settings, name)
        # The library has one name for both ends of a caliper, which goes to the end that is likelier at fault.
        at_fault = "low" if isinstance(ends[0], str) or ends[1] is None else "high"
        for side, end in enumerate(("low", "high")):
            write = partial(draft.put_caliper, data, name, side)
            weighing[end] = control(end, ends[side], write, "require" if end == at_fault else end)
        if aim == "limit":
            definition["limit"] = replace(
                weighing["high"], key=f"{key}-limit", field=plain_field("aim", "limit"), step="specify"
            )
        return Aim(name, VOCABULARY["aim"][aim], definition, weighing)

    def _ranking(
        self, key: str, field: Field, value: Any, write: Callable[[Any], object], cue: str = ""
    ) -> Control:
        """A control that changes how candidates rank, which must not change a pool that was searched."""

        def change(new: Any) -> None:
            self._trial.designing.hold_searches()
            write(new)

        return Control(key, field, value, change, "evaluate", "restrict", cue=cue)

    @cached_property
    def pool(self) -> Group:
        return self._group(
            "pool",
            [plain_field("pool", "size", default=100_000), plain_field("pool", "seed")],
            ("pool",),
            "enumerate",
        )

    @cached_property
    def searches(self) -> list[Group]:
        skip = ("fitness", "mirrors", "progress")
        return [
            self._kind_group(f"search{place}", "search", SEARCHES, ("search", place), "enumerate", skip)
            for place in range(len(self._settings.get("search", [])))
        ]

    @cached_property
    def rule(self) -> Group:
        def choose(write: Callable[[Any], object], value: Any) -> None:
            self._store.memory.pop("suggested_rule", None)
            write(value)

        group = self._kind_group("rule", "rule", igr.Rule.kinds(), ("restrict", "rule"), "evaluate")
        for name, control in group.items():
            group[name] = replace(control, write=partial(choose, control.write), scope="restrict")
        return group

    @cached_property
    def scaling(self) -> Group:
        choices = {mode: mode for mode in MIRRORS}
        field = plain_field("restrict", "mirrors", widget="choice", default="auto", choices=choices)
        write = partial(draft.put, self._store.draft, ("restrict", "mirrors"))
        group = {"mirrors": self._ranking("mirrors", field, self._settings["restrict"].get("mirrors"), write)}
        for field in fields_of(igr.Fitness, "fitness", ("weights", "require")):
            value = draft.fitness(self._settings).get(field.name)
            write = partial(draft.put_fitness, self._store.draft, [field.name])
            group[field.name] = self._ranking(field.name, field, value, write)
        return group

    @cached_property
    def power(self) -> Group:
        """What the sample size depends on. It is no part of the spec."""
        sizing, group = self._trial.sizing, {}
        columns = [name for name in self._baseline if name != "matched_block"]
        for name in sizing.asked:
            field = plain_field("power", name, **{"choices": measures()} if name == "measure" else {})
            write = partial(draft.put, self._store.memory, ("power", name))
            group[name] = Control(
                f"power-{name}", field, sizing.answers.get(name), write, "evaluate/power", "power", columns
            )
        return group

    @cached_property
    def register(self) -> Group:
        fields = fields_of(igr.Design.register, "register", ("path", "plan"))
        return self._group("register", fields, ("register",), "register")

    @cached_property
    def plan(self) -> Group:
        fields = [*map(self._for_design, options_of(igr.analyze, "plan")), plain_field("plan", "notes")]
        facts = {"free": True, "scope": "register", "columns": self._baseline}
        return self._group("plan", fields, ("register", "plan"), "register", **facts)

    @property
    def _baseline(self) -> list[str]:
        """The columns that an analysis can take from the design."""
        made = {"matched_block": draft.matching, "prognostic_score": draft.prognostic}
        return self._columns + [name for name, has in made.items() if self._columns and has(self._settings)]

    def _for_design(self, field: Field) -> Field:
        """An option of the analysis, shown at once if this design is likely to need it."""
        stepped = self._settings["mechanism"].get("type") == "SteppedWedge"
        study = self._trial.tables.study
        grouped = stepped or study is None or study.summary.clusters is not None
        exposed = bool(self._plan.get("exposure"))
        needed = {"by": grouped, "period": stepped, "trials": stepped, "exposure": exposed}
        return replace(field, main=needed.get(field.name, field.main))

    @cached_property
    def _plan(self) -> Data:
        registration = self._store.registration
        return registration.plan if registration else draft.get(self._settings, ("register", "plan")) or {}

    @cached_property
    def draw(self) -> Group:
        return self._group("draw", [plain_field("draw", "columns")], ("draw",), "randomize")

    @cached_property
    def analysis(self) -> Group:
        """The options that go beyond the plan. Those that only say where the outcomes are come first."""
        memory = self._store.memory
        outcomes = self._trial.tables.columns("outcomes")
        has_plan = bool(self._plan.keys() - {"notes"})
        group = {}
        for field in map(self._for_design, options_of(igr.analyze, "analysis")):
            name = field.name
            locates = name in ("outcome", "by", "period")
            if has_plan and (name in self._plan or not locates):
                can_leave_out = name in self._plan and field.widget == "column"
                choices = {False: "(none, unlike the plan)"} if can_leave_out else field.choices
                field = replace(field, main=False, empty="(as planned)", example="", choices=choices)
            elif name == "by":
                field = replace(field, main=True)
            columns = outcomes if locates else list(dict.fromkeys([*outcomes, *self._baseline]))
            value = draft.get(memory, ("analysis", name))
            write = partial(draft.put, memory, ("analysis", name))
            group[name] = Control(f"analysis-{name}", field, value, write, "analyze", "analysis", columns)
        return group
