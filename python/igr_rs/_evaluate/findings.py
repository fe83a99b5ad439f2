"""Findings in plain words, each with a remedy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """Something about a design that deserves a look before it is registered.

    Attributes:
        code: A fixed name for the kind of finding, such as `"coarse_metric"`.
        level: `"warning"` where the design should probably change, `"note"` where it is only worth knowing.
        message: What was found.
        remedy: What to do about it.
    """

    code: str
    level: Literal["warning", "note"]
    message: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.level.capitalize()}: {self.message} {self.remedy}"


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 pair", "1,200 pairs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """A share as a percentage that is 0% or 100% only when it is exactly so."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-9:
        return "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%") if share < 0.1 or share > 0.99 else f"{share:.0%}"
