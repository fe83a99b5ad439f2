"""Findings in plain words, each with a remedy."""

from dataclasses import dataclass
from typing import Literal

from igr_rs._base.messages import PYTHON, Message, Wording, marked, worded


@dataclass(frozen=True)
class Finding:
    """Something about a design that deserves a look before it is registered, from `Evaluation.findings`.

    Attributes:
        code: A fixed name for the kind of finding, such as `"coarse_metric"`.
        level: `"warning"` where the design should probably change, `"note"` where it is only worth knowing.
        message: What was found.
        remedy: What to do about it.

    Examples:
        >>> study = Study({"age": [age**1.5 for age in range(12)]})
        >>> pool = Pool(study, Complete(), {"age": MeanDifference("age")}, seed=1)
        >>> finding = pool.restrict(Top(10)).evaluate().findings[0]
        >>> finding.code, finding.level
        ('too_few_allocations', 'warning')
        >>> finding.remedy
        'Accept at least 200 allocations, from a larger pool or with wider calipers if need be.'
    """

    code: str
    level: Literal["warning", "note"]
    message: str
    remedy: str

    def __post_init__(self) -> None:
        for name in ("message", "remedy"):
            object.__setattr__(self, name, Message(getattr(self, name), self.code))

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the arguments that the message and the remedy mention."""
        return Message(marked(self.message) + marked(self.remedy), self.code).options

    def __str__(self) -> str:
        return finding_text(self)


def finding_text(finding: Finding, wording: Wording = PYTHON) -> str:
    """A finding's level, message and remedy, in a front end's words."""
    message, remedy = worded(finding.message, wording), worded(finding.remedy, wording)
    return f"{finding.level.capitalize()}: {message} {remedy}"
