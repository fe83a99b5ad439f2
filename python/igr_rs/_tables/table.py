"""A table whose columns are converted only when they are asked for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Flags, Floats, Indices
from igr_rs._base.errors import IGRError, suggest, warn
from igr_rs._base.messages import Message, named
from igr_rs._base.wording import joined
from igr_rs._tables.cells import Cells, Packed, Words, last_cells, spell, taken
from igr_rs._tables.dates import to_days
from igr_rs._tables.edition import Edition
from igr_rs._tables.file import File, reading_option
from igr_rs._tables.kinds import AMBIGUOUS, Conventions, Kind, Reading, interpret, marks_shown, plain_column
from igr_rs._tables.labels import ValueLabels, partly_labelled
from igr_rs._tables.levels import LabelsWithCodes, Levels, lookalikes, sorted_levels
from igr_rs._tables.missing_codes import with_codes_remarked
from igr_rs._tables.numerals import plain_numbers
from igr_rs._tables.text import EXACT_INTEGERS, fold, plain_whole, tidy

_SHORTENED = re.compile(r"[0-9]([.,][0-9]+)?(E\+[0-9]{2,3}|e\+(1[5-9]|[2-9][0-9]))")
_NO_OPTIONS = File("-")


@dataclass(frozen=True)
class Column:
    """A column's name and cells."""

    name: str
    cells: Cells
    named: bool = True
    """False where the source gave no name, as for the row numbers that R and pandas write."""
    factor: bool = False
    """Whether the source itself, such as a pandas Categorical, says that these are categories."""
    labels: ValueLabels | None = None
    """Where the cells are value labels, the codes behind them."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, in the source's row order. Names are found in any letter case."""

    source: str
    """What to call the table in a message."""
    content: Sequence[Column]
    lines: Indices | None = None
    """The line or sheet row of each row; without it, rows are counted from 1."""
    file: File | None = None
    delimiter: str | None = None
    notes: tuple[Message, ...] = ()
    categorical: frozenset[int] = frozenset()
    edition: Edition = Edition.CURRENT
    _words: dict[int, Words] = field(default_factory=dict, repr=False)
    _readings: dict[int, Reading] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.content[0].cells) if self.content else 0

    def __contains__(self, column: str) -> bool:
        return fold(column) in self._places

    @property
    def columns(self) -> tuple[str, ...]:
        """The column names."""
        return tuple(column.name for column in self.content)

    def with_categorical(self, columns: Iterable[str]) -> Table:
        """The same table, with these columns taken as categories whatever they hold."""
        return replace(self, categorical=self.categorical | set(map(self.place, columns)))

    def with_columns(self, content: Sequence[Column], **changes: Any) -> Table:
        """The table with other cells, which are read afresh."""
        return replace(self, content=content, _words={}, _readings={}, **changes)

    def with_rows(self, kept: Flags) -> Table:
        """The table of these rows, which keep their numbers in messages."""
        content = []
        for column in self.content:
            labels = column.labels and replace(column.labels, codes=column.labels.codes[kept])
            content.append(replace(column, cells=taken(column.cells, kept), labels=labels))
        lines = np.arange(1, len(self) + 1) if self.lines is None else self.lines
        return self.with_columns(content, lines=lines[kept])

    def verbatim(self, column: str) -> Table:
        """A table of this column alone, in which only an empty cell is a gap."""
        alone = [self.column(column)]
        return Table(self.source, alone, self.lines, File("-", gaps=()), self.delimiter, edition=self.edition)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.columns):
            places.setdefault(fold(name), []).append(place)
        return places

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {self.content[found[0]].name: found[0] for found in self._places.values() if len(found) == 1}

    def place(self, column: str | int) -> int:
        """The position of a column, given its name or position."""
        if isinstance(column, int):
            return column
        if column in self._exact:
            return self._exact[column]
        if column not in self:
            advice = suggest(column, self.columns) + self._layout_hint(column)
            raise faults.unknown_name(
                f"There is no column {named('column', column)} in {self.source}. {advice}"
            )
        found = self.copies(column)
        if any(self.text(place) != self.text(found[0]) for place in found[1:]):
            raise faults.bad_data(
                f"Several columns of {self.source} are named {column!r}, and they differ. Rename all but one."
            )
        return found[0]

    def column(self, column: str | int) -> Column:
        """The column of this name or position."""
        return self.content[self.place(column)]

    def copies(self, column: str) -> list[int]:
        """The positions of the columns that a name means: more than one where a merge has repeated it."""
        found = self._places.get(fold(column), [])
        return [place for place in found if self.content[place].name == tidy(column)] or found

    def _layout_hint(self, column: str) -> str:
        if self.file is None or self.lines is None:
            return ""
        for cells in (other.cells for other in self.content):
            top = next(cells.runs(), [])[:20] if isinstance(cells, Packed) else cells[:20].tolist()
            if any(isinstance(cell, str) and fold(cell) == fold(column) for cell in top):
                return f" That name stands further down: give its line with {reading_option(header=...)}."
        if len(self.content) == 1 and self.delimiter:
            return f" Only one column was found: give the separator with {reading_option(delimiter=...)}."
        return ""

    def title(self, column: str | int) -> str:
        """The start of a message about a column. It is marked, so it must end up in a `Message`."""
        return f"Column {named('column', self.column(column).name)} of {self.source}"

    def fault(self, column: str | int, predicate: str) -> IGRError:
        """An error whose subject is a column."""
        return faults.bad_data(f"{self.title(column)} {predicate}")

    def where(self, rows: Iterable[int] | Indices | Flags, column: str | int | None = None) -> str:
        """The first few of `rows` as the user would look them up, with their cells in `column`."""
        chosen = rows if isinstance(rows, np.ndarray) else np.fromiter(rows, np.intp)
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        numbers = chosen[:5] + 1 if self.lines is None else self.lines[chosen[:5]]
        noun = "line" if self.delimiter else "row"
        more = f" and {len(chosen) - 5:,} more" if len(chosen) > 5 else ""
        if column is None:
            return f"{noun}{'s' if len(chosen) > 1 else ''} {joined(numbers, last=', ')}{more}"
        spelled = self.words(column)
        cells = (spelled.words[code][:40] for code in spelled.codes[chosen[:5]])
        return ", ".join(f"{cell!r} ({noun} {n})" for cell, n in zip(cells, numbers, strict=True)) + more

    def words(self, column: str | int) -> Words:
        """The distinct cells as typed, less surrounding space, and each row's."""
        place = self.place(column)
        if place not in self._words:
            self._words[place] = spell(self.content[place].cells, self.file.decimal if self.file else None)
        return self._words[place]

    def text(self, column: str | int) -> list[str]:
        """Each row's cell as typed; only an empty cell is a gap."""
        return self.words(column).per_row()

    def last_rows(self, count: int) -> list[tuple[str, ...]]:
        """The text of the last `count` rows."""
        return list(zip(*(last_cells(column.cells, count) for column in self.content), strict=True))

    def integers(self, column: str | int) -> Indices | None:
        """The cells, where the source holds them as signed integers, each of which is then its own id."""
        cells = self.column(column).cells
        signed = isinstance(cells, np.ndarray) and cells.dtype.kind == "i"
        return np.asarray(cells, np.int64) if signed else None

    def id_words(self, column: str | int, *, gaps: bool = False) -> Words:
        """The distinct ids and each row's. An empty cell is an error unless `gaps` lets it through."""
        spelled, cells = self.words(column), self.column(column).cells
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iu":
            return spelled
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "f":
            exact = EXACT_INTEGERS if cells.dtype == np.float64 else 2**24
            lost = np.abs(cells) > exact - (cells.dtype == np.float64)
        else:
            if any("." in word or "+" in word for word in spelled.words):
                spelled = spelled.mapped(list(map(plain_whole, spelled.words)))
            shortened = ["+" in word and bool(_SHORTENED.fullmatch(word)) for word in spelled.words]
            lost = np.array(shortened, bool)[spelled.codes]
            if isinstance(cells, np.ndarray) and not self.edition.is_first:
                huge = [isinstance(cell, float) and abs(cell) >= EXACT_INTEGERS for cell in cells.tolist()]
                lost |= np.array(huge, bool)
        if lost.any():
            cause = f"holds ids that have lost digits by being stored as numbers: {self.where(lost, column)}"
            raise self.fault(column, f"{cause}. Go back to the original ids and store them as text.")
        if not gaps and "" in spelled.words:
            empty = spelled.codes == spelled.words.index("")
            raise self.fault(column, f"has no id in {self.where(empty)}. Fill in the id or remove the row.")
        return spelled

    def ids(self, column: str | int) -> list[str]:
        """Each row's id, which may repeat: `007` and `NA` stay, 7.0 is `7`, and a gap is an error."""
        return self.id_words(column).per_row()

    def reading(self, column: str | int) -> Reading:
        """What the cells of a column say, row by row, whether or not it is declared categorical."""
        place = self.place(column)
        if place not in self._readings:
            self._readings[place] = self._read(place)
        return self._readings[place]

    def _read(self, place: int) -> Reading:
        cells, file = self.content[place].cells, self.file or _NO_OPTIONS
        gaps = None if file.gaps is None else frozenset({"", *(tidy(word).lower() for word in file.gaps)})
        if isinstance(cells, Packed) and file.decimal != "," and (plain := plain_column(cells)):
            reading = plain
        elif isinstance(cells, Packed) or cells.dtype == object:
            conventions = Conventions(
                file.decimal, file.day_first, gaps, self.delimiter, lambda: self._marks, self.edition
            )
            labels = None if self.edition.is_first else self.content[place].labels
            words = self.words(place)
            if labels and gaps:
                words = spell(np.where(labels.gap_rows(gaps), "", labels.cells()))
            reading = interpret(words, conventions).by_row(words.codes)
            reading = partly_labelled(labels, reading) if labels else reading
        else:
            kinds: dict[str, Kind] = {"M": "date", "b": "boolean"}
            if cells.dtype.kind == "f" and cells.dtype.itemsize < 8:
                cells = cells.astype(str)  # This gives the decimal that was typed, not its binary neighbour.
            values = to_days(cells) if cells.dtype.kind == "M" else cells.astype(np.float64) + 0.0
            reading = Reading(kinds.get(cells.dtype.kind, "number"), values, np.isnan(values))
        if gaps and reading.kind == "number":
            codes = [code[0] for word in gaps if (code := plain_numbers([word])) is not None]
            absent = reading.gaps | np.isin(reading.values, codes)
            reading = replace(reading, values=np.where(absent, np.nan, reading.values), gaps=absent)
        if reading.kind == "number" and file.gaps != ():
            reading = with_codes_remarked(reading)
        return replace(reading, kind="empty") if reading.gaps.all() else reading

    @cached_property
    def _marks(self) -> frozenset[str]:
        cells = (column.cells for column in self.content)
        textual = [at for at, own in enumerate(cells) if isinstance(own, Packed) or own.dtype == object]
        return frozenset().union(*(marks_shown(self.words(place)) for place in textual))

    def kind(self, column: str | int) -> Kind:
        """How a column enters a model."""
        place, kind = self.place(column), self.reading(column).kind
        declared = place in self.categorical or (self.content[place].factor and kind != "boolean")
        return "category" if declared and kind != "empty" else kind

    def problem(self, column: str | int) -> Message:
        """Why a column is unclear, and the remedy."""
        reading = self.reading(column)
        assert reading.bad_cells is not None
        assert reading.problem is not None
        before, after, code = reading.problem
        text = f"{self.title(column)} {before} {self.where(reading.bad_cells, column)}{after}"
        if code == AMBIGUOUS and not self.file:
            text += " In a frame, convert the column instead."
        return Message(text, code)

    def numbers(self, column: str | int, *, quiet: bool = False) -> Floats:
        """A fresh array of finite numbers, NaN for gaps. Yes is 1; a date is days since 1970."""
        reading = self.reading(column)
        if reading.kind == "unclear":
            raise IGRError(problem := self.problem(column), code=problem.code)
        labels = self.column(column).labels
        if reading.kind == "category" and labels and (coded := labels.numbers()) is not None:
            if not quiet:
                used = f"has value labels. The numbers behind them are used: {labels.listed(~reading.gaps)}."
                remedy = f"Declare any that mean no answer with {reading_option(gaps=[...])}."
                warn(f"{self.title(column)} {used} {remedy}", "value_labels")
            return np.where(reading.gaps, np.nan, coded)
        if reading.kind == "category":
            spelled = self.words(column)
            non_numeric = np.array([plain_numbers([word]) is None for word in spelled.words])[spelled.codes]
            cause = f"must hold numbers, but holds {self.where(non_numeric & ~reading.gaps, column)}"
            raise self.fault(column, f"{cause}. Recode it as numbers, or choose another column.")
        if (infinite := np.isinf(reading.values)).any():
            remedy = "Give those cells a finite value or leave them empty."
            raise self.fault(column, f"is infinite in {self.where(infinite)}. {remedy}")
        if reading.caution and not quiet:
            warn(f"{self.title(column)} {reading.caution}", "doubtful_values")
        return reading.values.copy()

    def levels(self, column: str | int) -> Levels:
        """The distinct values of any column in sorted order, and each row's."""
        reading, labels = self.reading(column), self.column(column).labels
        if reading.scale:
            reading = replace(reading, kind="category", values=np.full(len(self), np.nan))
        levels = sorted_levels(self.words(column), reading)
        if labels is None:
            return levels
        coded = LabelsWithCodes(levels.labels)
        pairs = zip(spell(labels.codes).per_row(), levels.codes.tolist(), strict=True)
        coded.by_code = {code: coded[level] for code, level in set(pairs) if level >= 0}
        return Levels(coded, levels.codes)

    def level_warnings(self, column: str | int, levels: Levels, *, covariate: bool = True) -> list[Message]:
        """A message for each thing about a column's levels that looks like a mistake."""
        count, reading = len(levels.labels), self.reading(column)
        found = []
        if reading.kind in ("number", "date"):
            if count > len(np.unique(reading.values[~reading.gaps])):
                found.append("spells one value in several ways, as in 01 and 1. Each is a level of its own.")
        elif alike := lookalikes(levels.labels):
            found.append(
                f"has levels that differ only in case or spaces: {alike}. They count as different; "
                "spell them alike if they are the same."
            )
        if covariate and count >= 8 and count > 0.7 * (levels.codes >= 0).sum():
            found.append(
                f"has {count:,} levels in {len(self):,} rows, so it looks like a name or id. "
                "As a covariate it cannot be balanced: leave it out or merge its levels."
            )
        return [Message(f"{self.title(column)} {warning}", "doubtful_levels") for warning in found]
