"""Value labels, which Stata, SPSS and R's haven attach to the codes in a column."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igr_rs._base.arrays import Flags, Floats
from igr_rs._tables.cells import spell
from igr_rs._tables.edition import Edition
from igr_rs._tables.file import reading_option
from igr_rs._tables.kinds import AMBIGUOUS, Problem, Reading
from igr_rs._tables.numerals import plain_numbers
from igr_rs._tables.text import cell_text, plain_whole

_SCALES = sorted(
    [
        *((low, high) for low in (1, 0) for high in (*range(low + 2, 11), 100)),
        *((-high, high) for high in range(1, 6)),
    ],
    key=lambda ends: ends[1] - ends[0],
)
"""The ends that rating scales have, from the narrowest."""
_DOUBTFUL_ENDS = (8, 9)
"""These end a scale less often than they stand for "don't know" or "refused"."""
_REMEDY = (
    f"Declare the codes that mean no answer with {reading_option(gaps=[...])}, or read all codes as numbers with "
    f"{reading_option(labels=False)}."
)


@dataclass(frozen=True)
class ValueLabels:
    """A column's codes, with their labels. A code is known by its text, such as "99"."""

    codes: NDArray[Any]
    """Each row's code, as the file holds it."""
    given: Mapping[str, str]
    """The label of each code that has one."""
    shown: Mapping[str, str]
    """The text that stands for each code in the column: its label, made unique, or else the code itself."""

    def cells(self) -> NDArray[np.object_]:
        """The text that stands for each row's code."""
        spelled = spell(self.codes)
        return np.array([self.shown.get(word, word) for word in spelled.words], object)[spelled.codes]

    def numbers(self) -> Floats | None:
        """Each row's code as a number, or None if the codes are words."""
        spelled = spell(self.codes)
        values = plain_numbers([word or "0" for word in spelled.words])
        if values is None:
            return None
        return np.where(np.array(spelled.words) == "", np.nan, values)[spelled.codes]

    def gap_rows(self, gaps: Collection[str]) -> Flags:
        """The rows whose code or label is among `gaps`, which are in lower case."""
        spelled, wanted = spell(self.codes), set(map(plain_whole, gaps))
        found = []
        for code in spelled.words:
            label = self.given.get(code, code)
            # Stata's `encode` of "105" gives a label that is the value, and a code that means nothing.
            by_code = code.lower() in wanted and plain_numbers([label]) is None
            found.append(by_code or label.lower() in wanted)
        return np.array(found, bool)[spelled.codes]

    def listed(self, rows: Flags) -> str:
        """The labelled codes of these rows, for a message."""
        present = set(spell(self.codes[rows]).words)
        pairs = [f"{code} = {label[:40]!r}" for code, label in self.given.items() if code in present]
        return ", ".join(pairs if len(pairs) <= 6 else [*pairs[:3], "...", *pairs[-3:]])


def value_labels(codes: NDArray[Any], labels: Mapping[Any, object], edition: Edition) -> ValueLabels | None:
    """The labels of a column, or None if none of its rows has one."""
    numeric = codes.dtype.kind in "iuf"
    if not labels or not (numeric or (codes.dtype == object and not edition.is_first)):
        return None
    if codes.dtype == np.float32:  # The labels' codes are of double precision.
        labels = {np.float32(code): text for code, text in labels.items() if float(np.float32(code)) == code}
    ordered = sorted(labels.items(), key=lambda item: (isinstance(item[0], str), item[0]))
    pairs = ((cell_text(code), cell_text(text)) for code, text in ordered)
    given = {code: text for code, text in pairs if code and text}
    present = [code for code in spell(codes).words if code]
    if not given.keys() & present:
        return None
    texts = {code: given.get(code, code) for code in present}
    # Two villages of one name are still two villages. All labels count, so that no id depends on the other rows.
    uses = Counter((texts if edition.is_first else given).values())
    shown = {}
    for code, text in texts.items():
        shared = uses[text] > (1 if code in given or edition.is_first else 0)
        shown[code] = f"{text} ({code})" if shared else text
    return ValueLabels(codes, given, shown)


def partly_labelled(labels: ValueLabels, reading: Reading) -> Reading:
    """The reading of a column in which only some codes have labels: numbers, if those mark a scale's ends."""
    spelled, values = spell(labels.codes), labels.numbers()
    labelled = np.array([code in labels.given for code in spelled.words], bool)[spelled.codes] & ~reading.gaps
    bare = ~labelled & ~reading.gaps
    if values is None or not labelled.any() or not bare.any() or reading.kind not in ("category", "unclear"):
        return reading
    ends, listed = _scale(labels, values[bare]), labels.listed(labelled)
    partly = f"has labels on some values only ({listed})"
    if ends is not None and ends[0] <= values[labelled].min() and values[labelled].max() <= ends[1]:
        text = f"{partly}, and was read as a scale from {ends[0]} to {ends[1]}."
        scale = Reading("number", np.where(reading.gaps, np.nan, values), reading.gaps, scale=True)
        if ends[1] in _DOUBTFUL_ENDS:
            return replace(scale, caution=f"{text} {_REMEDY}")
        return replace(scale, note=text)
    if reading.kind == "category":
        return replace(reading, note=f"{partly}, and is a category. {_REMEDY}")
    problem = Problem(
        f"holds numbers, but also the labelled values {listed}, as in", f". {_REMEDY}", AMBIGUOUS
    )
    return replace(reading, bad_cells=labelled, problem=problem)


def _scale(labels: ValueLabels, bare: Floats) -> tuple[int, int] | None:
    """The narrowest scale around the unlabelled values whose ends have labels, and at most every other step."""
    for low, high in _SCALES:
        anchors = [step for step in range(low, high + 1) if str(step) in labels.given]
        around = low <= bare.min() and bare.max() <= high
        if around and anchors[:1] == [low] and anchors[-1] == high and 2 * len(anchors) <= high - low + 2:
            return low, high
    return None
