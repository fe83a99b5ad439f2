"""Controls for a table of the spec."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from igr_rs._dashboard.forms.control import Control
from igr_rs._dashboard.forms.fields import VOCABULARY, Field, fields_of, kind_words, plain_field
from igr_rs._dashboard.model import draft
from igr_rs._dashboard.model.project import Data
from igr_rs._dashboard.model.trial import OpenTrial

Group = dict[str, Control]
Kinds = Mapping[str, Callable[..., Any]]


class Groups:
    """Makes controls that show a trial's settings and write to its draft."""

    def __init__(self, trial: OpenTrial) -> None:
        self._trial = trial
        self._store = trial.store
        self._settings = trial.store.settings
        self._columns = trial.tables.columns()

    def _group(
        self, key: str, fields: Iterable[Field], path: tuple[str | int, ...], step: str, **more: Any
    ) -> Group:
        """Controls for the table of the spec at `path`."""
        scope = ".".join(part for part in path if isinstance(part, str))
        facts: Data = {"step": step, "scope": scope, "columns": self._columns} | more
        group = {}
        for field in fields:
            value = draft.get(self._settings, place := (*path, field.name))
            write = partial(draft.put, self._store.draft, place)
            group[field.name] = Control(f"{key}-{field.name}", field, value, write, **facts)
        return group

    def _kind_group(
        self,
        key: str,
        owner: str,
        kinds: Kinds,
        path: tuple[str | int, ...],
        step: str,
        skip: tuple[str, ...] = (),
    ) -> Group:
        """A choice among kinds, such as the mechanisms, with the chosen kind's own controls."""
        table = draft.get(self._settings, path) or {}
        kind = str(table.get("type"))
        # A kind that has no controls, such as Listed in a spec, is offered too and kept as it is.
        offered = [name for name in (*VOCABULARY["kind"], *kinds, kind) if name in (*kinds, kind)]
        titles = {name: kind_words(name)["title"] for name in offered}
        help_ = kind_words(kind, kinds.get(kind))["help"]
        chooser = plain_field(owner, "type", widget="choice", default=kind, choices=titles, help=help_)
        fields = fields_of(kinds[kind], kind, skip) if kind in kinds else []
        group = self._group(key, [chooser, *fields], path, step)

        def switch(new: str) -> None:
            if new in kinds and new != kind:
                names = {field.name for field in fields_of(kinds[new], new, skip)} | {*skip}
                kept = {name: value for name, value in table.items() if name in names}
                if "column" in names and isinstance(table.get("columns"), list):
                    kept["column"] = table["columns"][0]
                if "columns" in names and "column" in table:
                    kept["columns"] = [table["column"]]
                table.clear()
                table.update({"type": new} | VOCABULARY["start"].get(new, {}) | kept)

        return group | {"type": replace(group["type"], write=switch)}
