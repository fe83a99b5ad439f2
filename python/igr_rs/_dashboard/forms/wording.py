"""The library's messages as a page words them: an option is a control, and a value is one of its choices."""

from collections.abc import Sequence
from html import escape
from typing import Any

import igr_rs as igr
from igr_rs._base.messages import Arg, Named, Phrase, Wording, mentioned, parts
from igr_rs._base.options import declared
from igr_rs._base.wording import joined
from igr_rs._dashboard.forms.control import Control
from igr_rs._dashboard.forms.fields import Field, kind_words, plain_field
from igr_rs._dashboard.forms.typed import written


class PageWording(Wording):
    """For messages that may be about `controls`. Where two have one name, the earlier is meant.

    A message that opens with its `section` of the spec is about the controls of that table, before any others.
    """

    def __init__(self, controls: Sequence[Control], section: str | None = None) -> None:
        self._section = section
        self._within = [control for control in controls if control.scope == (section or "").strip("[]")]
        self._controls = [*self._within, *controls]

    def _named_by(self, option: Arg) -> Control | None:
        names = (option.written.removesuffix("="), option.name)
        return next((found for name in names for found in self._controls if found.argument == name), None)

    def _field(self, option: Arg) -> Field:
        if control := self._named_by(option):
            return control.field
        of_analysis = declared(igr.analyze).get(option.name)
        return plain_field("", option.name, choices=of_analysis.labels if of_analysis else {})

    def arg(self, option: Arg) -> str:
        field = self._field(option)
        text = "the registered files under Data" if option.name == "study" else f"“{field.label}”"
        entry = option.written.partition("[")[2].removesuffix("]")
        if entry and option.written not in [control.argument for control in self._controls]:
            text += f" for {entry}"
        if option.values:
            values = joined([_value(value, field) for value in option.values], last=" or ")
            text += f" to {values}" if option.verb else f" set to {values}"
        verb = "Set" if option.verb.istitle() else "set"
        return f"{verb} {text}" if option.verb else text

    def named(self, name: Named) -> str:
        if name.role == "section" and self._section is not None:
            return ""
        if name.role == "type":
            return f"“{kind_words(name.value)['title']}”"
        choice = self._field(Arg(name.role)).choices.get(name.value)
        return f"“{choice}”" if choice else super().named(name)

    def phrase(self, words: Phrase) -> str:
        return words.page

    def _options(self, message: str) -> list[Control]:
        controls = (self._named_by(part) for part in parts(message, self) if isinstance(part, Arg))
        return [control for control in controls if control]

    def about(self, message: str) -> Control | None:
        """The control that a message is about. A column that does not exist points to where it was chosen."""
        columns = set(mentioned(message, "column"))
        choosers = [control for control in self._controls if columns.intersection(control.chosen)]
        first = choosers if getattr(message, "code", None) == "unknown_name" else []
        table = [control for control in self._within if control.field.name != "type"]
        if getattr(message, "code", None) == "needs_input" and "history" in getattr(message, "options", ()):
            return None  # A history is an upload, which is no control.
        return next(iter([*first, *self._options(message), *choosers, *table]), None)

    def link(self, message: str) -> str:
        for control in self._options(message):
            label = escape(control.field.label)
            return f' <a href="#{control.step}" data-control="{control.key}">Go to “{label}”</a>'
        return ""


def _value(value: Any, field: Field) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no" if field.widget in ("flag", "choice") else "none"
    if isinstance(value, str):
        return f"“{field.choices[value]}”" if value in field.choices else repr(value)
    return written(value, field.widget) or "none"
