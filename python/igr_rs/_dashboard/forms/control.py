"""A field with its present value, and the way to change that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from igr_rs._dashboard.forms.fields import Field
from igr_rs._dashboard.forms.typed import parsed, written


@dataclass(frozen=True)
class Control:
    """What a page shows of one setting."""

    key: str
    field: Field
    value: Any
    write: Callable[[Any], object]
    step: str
    """The page that it is on."""
    scope: str = ""
    """The table of the spec that it belongs to, as the library's errors name it, such as "metrics.balance"."""
    columns: Sequence[str] = ()
    free: bool = False
    """Whether a column that is not on offer can be typed, as one that only the outcomes will have."""
    cue: str = ""
    """What the library's errors call it, if that is not the field's name."""

    @property
    def argument(self) -> str:
        return self.cue or self.field.name

    @property
    def shown(self) -> Any:
        return self.field.default if self.value is None else self.value

    @property
    def text(self) -> str:
        return written(self.shown, self.field.widget)

    @property
    def chosen(self) -> list[str]:
        """The columns that it names."""
        if self.field.widget not in ("column", "columns") or not self.value:
            return []
        return list(map(str, self.value)) if isinstance(self.value, list | tuple) else [str(self.value)]

    @property
    def absent(self) -> list[str]:
        """The columns that it names and the table does not have."""
        known = {name.casefold() for name in self.columns}
        return [name for name in self.chosen if name.casefold() not in known] if known else []

    @property
    def gone(self) -> list[str]:
        """Those that it cannot do without."""
        return [] if self.free else self.absent

    @property
    def options(self) -> dict[str, str]:
        """The entries of its list, by the text that the browser sends for each."""
        if self.field.widget == "columns":
            return {name: name for name in self.columns if name not in self.chosen}
        entries = {str(value): words for value, words in self.field.choices.items()}
        if self.field.widget == "column":
            entries = {name: name for name in self.columns} | entries
        if self.shown is not None:
            entries.setdefault(str(self.shown), str(self.shown))
        return ({"": self.field.empty} if self.field.default is None else {}) | entries

    def receive(self, raw: object, how: object = None) -> None:
        """Take what the browser sent. `how` is "drop" to take one column out of a list."""
        text = str(raw)
        match self.field.widget:
            case "flag":
                self.write(None if (raw is True) == self.field.default else raw is True)
            case "choice":
                self.write({str(value): value for value in (*self.field.choices, self.shown)}.get(text))
            case "column":
                named = {str(value): value for value in self.field.choices}
                self.write(named.get(text, text.strip() if self.free else text) if text.strip() else None)
            case "columns" if text.strip():
                others = [name for name in self.chosen if name != text]
                self.write(
                    (others if how == "drop" else [*others, text.strip() if self.free else text]) or None
                )
            case "columns":
                pass
            case widget if text != self.text:
                self.write(parsed(text, widget))
