"""Numbers as people write them: either decimal mark, grouped thousands, percent and currency signs."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from igr_rs._base.arrays import Flags, Floats

_NOT_PLAIN = re.compile(r"[^0-9eE+\-.]")
_SIGN = r"(?:US|R|C|A|NZ|HK)?\$|[¢-¥\u20a0-\u20bf฿%]|USD|EUR|GBP|CHF|KES|INR"
_FORMATTED = re.compile(
    rf"(?P<outer>[+-]?) ?(?P<before>{_SIGN})? ?(?P<inner>[+-]?)"
    rf"(?P<body>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][+-]?[0-9]+)? ?(?P<after>{_SIGN})?"
)
_INFINITE = re.compile(r"[+-]?(inf|infinity)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans("−–’０１２３４５６７８９．，－％", "--'0123456789.,-%")


def _body(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if other == "," else ""
    fraction = rf"(?:[{mark}][0-9]*)?"
    return re.compile(rf"(?:[0-9]+|{grouped}{lakhs}){fraction}|[{mark}][0-9]+")


_BODIES = {".": _body(".", ","), ",": _body(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


@dataclass(frozen=True)
class NumberReadings:
    """Words as numbers under each decimal mark, NaN where they are none, and the signs they bore."""

    values: dict[str, Floats]
    signs: frozenset[str]

    def read(self, mark: str) -> Flags:
        """The words that are numbers under this decimal mark."""
        return ~np.isnan(self.values[mark])

    def only(self, mark: str) -> bool:
        """Whether some word is a number under this decimal mark and not under the other."""
        return bool((self.read(mark) & ~self.read("," if mark == "." else ".")).any())

    def ambiguous(self) -> Flags:
        """The words, such as 1,234, that are a different number under each mark."""
        point, comma = self.values["."], self.values[","]
        return np.asarray((point < comma) | (point > comma))


def plain_numbers(words: Sequence[str]) -> Floats | None:
    """The words as correctly rounded floats, if all are written as a program would write them."""
    if _NOT_PLAIN.search("".join(words)):
        return None
    try:
        return np.fromiter(map(float, words), np.float64, len(words))
    except ValueError:
        return None


def is_number(word: str) -> bool:
    """Whether a word has the look of a number under some convention."""
    match = _FORMATTED.fullmatch(word)
    return match is not None and any(pattern.fullmatch(match["body"]) for pattern in _BODIES.values())


def read_numbers(words: Sequence[str]) -> NumberReadings:
    """Read every word under both decimal marks."""
    values = {mark: np.full(len(words), np.nan) for mark in _BODIES}
    signs: set[str] = set()
    for place, word in enumerate(words):
        word = word if word.isascii() else word.translate(_TYPOGRAPHY)
        if word.startswith("(") and word.endswith(")"):  # Accountants write a negative number so.
            word = "-" + word[1:-1]
        match = _FORMATTED.fullmatch(word)
        if match is None:
            if _INFINITE.fullmatch(word):
                values["."][place] = values[","][place] = -math.inf if word[0] == "-" else math.inf
            continue
        outer, before, inner, body, power, after = match.groups("")
        if (outer and inner) or (before and after):
            continue
        for mark, pattern in _BODIES.items():
            if pattern.fullmatch(body):
                values[mark][place] = float(outer + inner + body.translate(_TO_PLAIN[mark]) + power)
                signs.add(before or after)
    return NumberReadings(values, frozenset(signs))
