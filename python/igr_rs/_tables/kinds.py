"""Deciding whether a column of text holds numbers, yes and no, dates or categories."""

import re
import string
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from igr_rs._base.arrays import Flags, Floats, Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._tables.cells import Packed, Words
from igr_rs._tables.dates import CENTURY_TURN, read_dates
from igr_rs._tables.edition import Edition
from igr_rs._tables.file import reading_option
from igr_rs._tables.numerals import plain_numbers, read_numbers

Kind = Literal["number", "boolean", "date", "category", "unclear", "empty"]

GAPS = frozenset({"", "na", "n/a", ".", "nan", "#n/a", "<na>", "#null!"})
"""Gaps in any column but one of ids, in lower case."""
NUMERIC_GAPS = GAPS | {"null", "n.a.", "#na", "nat"} | {f".{letter}" for letter in string.ascii_lowercase}
"""Gaps among numbers, dates, or yes and no. `None` and `-` are left out: either may mean zero."""
TRUTH = dict.fromkeys(("yes", "y", "true", "t"), 1.0) | dict.fromkeys(("no", "n", "false", "f"), 0.0)
_TRUTH_SETS = ({"yes", "y", "true", "no", "n", "false"}, {"t", "true", "f", "false"})
_REGION_CODE = re.compile("[A-Z]{2,5}")
_AMBIGUOUS_POINT = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
_SPACED_DIGITS = re.compile("[0-9]+( [0-9]+)*")
_OTHER_ANSWER = re.compile(r"(\d)\1\1|99\d")
"""Codes such as 999 and 777, which surveys use for "other" and "don't know"."""


_CATEGORICAL = arg("categorical")
AMBIGUOUS = "ambiguous_column"
"""The code of a column's problem that an option of `File` can settle."""


class Problem(NamedTuple):
    """Why a column is unclear: the words `before` its bad cells, and those `after`, with the remedy."""

    before: str
    after: str
    code: str


@dataclass(frozen=True)
class Conventions:
    """What the user, or the rest of the file, says about how values are written."""

    decimal: str | None
    day_first: bool | None
    gaps: frozenset[str] | None
    delimiter: str | None
    marks_elsewhere: Callable[[], frozenset[str]]
    """The decimal marks that the table's columns show beyond doubt."""
    edition: Edition


@dataclass(frozen=True)
class Reading:
    """What a column holds. `values` and `gaps` have an entry for each word, or for each row."""

    kind: Kind
    values: Floats
    gaps: Flags
    bad_cells: Flags | None = None
    """The cells that make a column unclear."""
    problem: Problem | None = None
    caution: str = ""
    """A guess that is worth a warning when the column is used."""
    note: str = ""
    scale: bool = False
    """Whether these numbers are the codes of a scale, whose levels keep their labels."""

    def by_row(self, codes: Indices) -> Self:
        """This reading of words as a reading of rows."""
        bad_cells = None if self.bad_cells is None else self.bad_cells[codes]
        return replace(self, values=self.values[codes], gaps=self.gaps[codes], bad_cells=bad_cells)


def marks_shown(column: Words) -> frozenset[str]:
    """The decimal marks without which a column of numbers cannot be read."""
    words = [word for word in column.words[:1000] if word.lower() not in NUMERIC_GAPS]
    readings = read_numbers(words)
    return frozenset(mark for mark in ".," if readings.only(mark) and readings.read(mark).all())


def plain_column(cells: Packed) -> Reading | None:
    """What `interpret` would make of a column of plain decimals, without finding its distinct words."""
    runs, settled = [], False
    for run in cells.runs():
        values = plain_numbers(run)
        if values is None:
            return None
        runs.append(values + 0.0)
        settled = settled or any("." in word and not _AMBIGUOUS_POINT.fullmatch(word) for word in run)
    return _complete("number", np.concatenate(runs)) if settled else None


def interpret(column: Words, conventions: Conventions) -> Reading:
    """Read the distinct words of a column."""
    lowered = [word.lower() for word in column.words]
    spellings = NUMERIC_GAPS if conventions.gaps is None else conventions.gaps
    gaps = np.fromiter(map(spellings.__contains__, lowered), bool, len(lowered))
    words = [word for word, gap in zip(column.words, gaps.tolist(), strict=True) if not gap]
    if not words:
        return Reading("empty", np.full(len(gaps), np.nan), gaps)
    counts = np.bincount(column.codes, minlength=len(gaps))[~gaps]
    found = _booleans(words) or _numbers(words, counts, conventions) or _dates(words, counts, conventions)
    if found is None:
        return _category(column.words, lowered, conventions)
    values, bad_cells = np.full(len(gaps), np.nan), np.zeros(len(gaps), bool)
    values[~gaps] = found.values + 0.0  # Minus zero becomes zero.
    bad_cells[~gaps] = False if found.bad_cells is None else found.bad_cells
    return replace(found, values=values, gaps=gaps, bad_cells=bad_cells)


def _complete(kind: Kind, values: Floats, *, caution: str = "", note: str = "") -> Reading:
    return Reading(kind, values, np.zeros(len(values), bool), caution=caution, note=note)


def _unclear(bad_cells: Flags, before: str, after: str, code: str = "bad_data") -> Reading:
    values = np.full(len(bad_cells), np.nan)
    return Reading("unclear", values, np.zeros_like(bad_cells), bad_cells, Problem(before, after, code))


def _mostly(read: Flags, counts: Indices) -> bool:
    """Whether most rows were read, or at least ten distinct words and most of them."""
    return bool(2 * counts[read].sum() > counts.sum() or read.sum() >= max(10, (~read).sum()))


def _two_ways(cells: Flags, before: str, question: str, option: str, *values: object) -> Reading:
    """A column whose cells read differently under the `values` of an option of `File`."""
    either = " or ".join(reading_option(**{option: value}) for value in values)
    return _unclear(cells, before, f", where {question}, with {either}.", AMBIGUOUS)


def _mixed(read: Flags, what: str) -> Reading:
    remedy = f"declare them gaps with {reading_option(gaps=[...])}, or name the column in {_CATEGORICAL}."
    return _unclear(~read, f"holds {what}, but also", f". Correct those cells, {remedy}", AMBIGUOUS)


def _booleans(words: list[str]) -> Reading | None:
    if len(words) > 20:
        return None
    lowered = [word.lower() for word in words]
    present = set(lowered)
    # A lone F or N may well be female or north.
    if any(present <= known for known in _TRUTH_SETS) and (len(present) > 1 or len(lowered[0]) > 1):
        return _complete("boolean", np.array([TRUTH[word] for word in lowered]))
    return None


def _numbers(words: list[str], counts: Indices, conventions: Conventions) -> Reading | None:
    mark, plain = conventions.decimal, plain_numbers(words)
    if plain is not None and mark != ",":
        pointed = [word for word in words if "." in word]
        if mark or not pointed or not all(map(_AMBIGUOUS_POINT.fullmatch, pointed)):
            return _complete("number", plain)
    readings = read_numbers(words)
    read = {mark: readings.read(mark) for mark in ".,"}
    if not _mostly(read["."] | read[","], counts):
        return None
    caution = note = ""
    if mark is None and not conventions.edition.is_first and (spaced := _spaced_digits(words)).any():
        alone = {word for word in words if " " not in word}
        parts = [word.split() for word in words if " " in word]
        small = any(len(word) < 3 and word != "0" for word in alone)
        remedy = (
            f"If they list several answers, name the column in {_CATEGORICAL}; if the spaces set off "
            f"thousands, say so with {reading_option(decimal='.')}."
        )
        later = {part for listed in parts for part in listed[1:]} - alone
        if all(map(alone.issuperset, parts)) or (small and all(map(_OTHER_ANSWER.fullmatch, later))):
            doubt = f", which may each be one number or several. {remedy}"
            return _unclear(spaced, "holds", doubt, AMBIGUOUS)
        if small:
            example = " ".join(parts[0])
            caution = f"has cells such as {example!r}, each of which was read as one number. {remedy}"
    if mark is None and (readings.only(".") or readings.only(",")):
        mark = max(".,", key=lambda mark: counts[read[mark]].sum())
        if mark == "," and conventions.delimiter == ",":
            if "." in conventions.marks_elsewhere():
                cause = ", in a file whose other numbers have decimal points. Correct those cells"
                remedy = f"or, if they list several answers, name the column in {_CATEGORICAL}."
                return _unclear(~read["."], "holds", f"{cause} {remedy}")
            caution = (
                f"was read as numbers with decimal commas. Confirm that with {reading_option(decimal=',')}, or, "
                f"if its cells list several answers, name it in {_CATEGORICAL}."
            )
    elif mark is None and (ambiguous := readings.ambiguous()).any():
        example = min(word for word, two_ways in zip(words, ambiguous, strict=True) if two_ways)
        mark = _likely_mark("." if "." in example else ",", conventions)
        if mark is None:
            question = "the mark may set off decimals or thousands. Say which is the decimal mark"
            return _two_ways(ambiguous, "holds", question, "decimal", ".", ",")
        if mark not in example:
            note = "has thousands separators."
    mark = mark or "."
    if not read[mark].all():
        numbers = read["."] | read[","]
        return _other_mark(read, mark, conventions) if numbers.all() else _mixed(numbers, "numbers")
    signs = sorted(readings.signs - {""})
    if len(signs) > 1 or ("%" in signs and _bare_fractions(words, readings.values[mark])):
        rarest = min(signs, key=lambda sign: sum(sign in word for word in words))
        rare = np.array([rarest in word for word in words])
        return _unclear(rare, "mixes units, as in", ". Write all its numbers in one unit.")
    if signs:
        note = f"was read without its {signs[0]} signs."
    return _complete("number", readings.values[mark], caution=caution, note=note)


def _spaced_digits(words: list[str]) -> Flags:
    """The words with a space, in a column of nothing but digits and spaces, as a multiple choice is exported."""
    only_digits = all(map(_SPACED_DIGITS.fullmatch, words))
    return np.array([only_digits and " " in word for word in words])


def _other_mark(read: dict[str, Flags], mark: str, conventions: Conventions) -> Reading:
    """A column of numbers, some of which can be read only with the decimal mark that is not `mark`."""
    other, name, other_name = (",", "point", "comma") if mark == "." else (".", "comma", "point")
    if conventions.decimal is None:
        cause = f"mixes decimal marks: it has decimal {name}s, but a decimal {other_name} in"
        return _unclear(~read[mark], cause, ". Write all its numbers with one mark.")
    instead = f"If the whole file has decimal {other_name}s, {arg('decimal', other):pass}; otherwise write"
    remedy = f"{instead if read[other].all() else 'Write'} those cells with a decimal {name}."
    cause = f", but the file is read with {arg('decimal', mark)}"
    return _unclear(~read[mark], f"has a decimal {other_name} in", f"{cause}. {remedy}")


def _bare_fractions(words: list[str], values: Floats) -> bool:
    """Whether something like 0.25 stands among percentages, where it may mean 25%."""
    return any("%" not in word and 0 < abs(value) <= 1 for word, value in zip(words, values, strict=True))


def _likely_mark(seen: str, conventions: Conventions) -> str | None:
    """The decimal mark of a column whose only marks are like that of 1,234, if the file settles it."""
    elsewhere = conventions.marks_elsewhere()
    if conventions.delimiter == ";" or (seen == "," and conventions.delimiter != ","):
        return next(iter(elsewhere)) if len(elsewhere) == 1 else None
    return None if elsewhere == {","} else "."


def _dates(words: list[str], counts: Indices, conventions: Conventions) -> Reading | None:
    dates = read_dates(words)
    values = {True: dates.day_first, False: dates.month_first}
    read = {order: ~np.isnan(days) for order, days in values.items()}
    if not _mostly(read[True] | read[False], counts):
        return None
    order = conventions.day_first
    if order is None:
        order = bool(counts[read[True]].sum() >= counts[read[False]].sum())
        ambiguous = values[True] != values[False]
        if read[True].all() and read[False].all() and ambiguous.any() and not dates.dotted:
            question = "the day or the month may come first. Say which"
            return _two_ways(ambiguous, "holds dates such as", question, "day_first", True, False)
    if not read[order].all():
        mixed = (read[not order] & ~read[order]).any()
        first = "day" if order else "month"
        return _mixed(read[order], f"dates with the {first} first" if mixed else "dates")
    caution = (
        f"has two-digit years, which were read as 19{CENTURY_TURN} to 20{CENTURY_TURN - 1}. "
        "Write them in full to be sure."
    )
    return _complete("date", values[order], caution=caution if dates.short_years else "")


def _category(words: list[str], lowered: list[str], conventions: Conventions) -> Reading:
    spellings = GAPS if conventions.gaps is None else conventions.gaps
    gaps = np.fromiter(map(spellings.__contains__, lowered), bool, len(words))
    note = ""
    if conventions.gaps is None:
        levels = (word for word, gap in zip(words, gaps.tolist(), strict=True) if not gap)
        if "NA" in words and all(map(_REGION_CODE.fullmatch, levels)):
            gaps[words.index("NA")] = False
            note = "has 'NA' among codes like it, so it was read as a level and not as a gap."
        elif spelled := sorted(words[place] for place in np.flatnonzero(gaps) if words[place]):
            keep = phrase("", "Using ") + reading_option(gaps=[])
            note = f"has {listing(spelled)}, read as a gap. {keep} keeps it as a level."
    return Reading("category", np.full(len(words), np.nan), gaps, note=note)
