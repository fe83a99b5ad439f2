"""What every mechanism provides."""

import json
from dataclasses import dataclass
from typing import Any

from igr_rs._base import faults, limits
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.messages import named, phrase
from igr_rs._base.wording import id_noun
from igr_rs._core import Rows, Source
from igr_rs._specify.arms import Arms, Relabellings
from igr_rs._specify.component import Component
from igr_rs._specify.mechanisms.matched import Matching
from igr_rs._specify.roster import Roster

UNEQUAL_RATIOS = "the arms have unequal ratios"


@dataclass(frozen=True)
class Draws:
    """How many candidates to make, and from which random streams."""

    size: int
    seed: int
    usage: int = 0
    """Numbers the independent uses of one seed: 0 is the pool, and benchmarks and searches have others."""


@dataclass(frozen=True, eq=False)
class Space:
    """The allocations that a mechanism allows in one study, as plain data."""

    arms: Arms
    order: Indices
    """The core works on the ids stratum by stratum: this is the sorted index of each in turn."""
    strata: tuple[int, ...]
    """The sizes of the runs of `order` that are shuffled among themselves."""
    options: dict[str, Any]
    """The `type` of a mechanism in the core, and then the fields of its Rust `Options`."""
    why_no_mirrors: str | None = None
    """Why it has no mirrors, or None if every relabelling in `mirrors` keeps each allocation's probability."""
    rows: Rows | None = None
    """For a list, its allocations."""
    weights: Floats | None = None
    """For a list, the relative probability of each row's allocation, where these are known and may differ."""
    whole: bool = True
    """Whether this is the whole mechanism, and not a list that only samples it."""
    block_columns: tuple[str, ...] = ()
    """The columns whose levels are the blocks, which the analysis respects."""
    matching: Matching | None = None
    """The matched blocks, if there are any. They lie within the levels of any `block_columns`."""

    @property
    def mirrors(self) -> Relabellings:
        return self.arms.mirrors

    def source(self, draws: Draws) -> Source:
        layout = len(self.order), len(self.arms.labels), self.mirrors
        return Source(json.dumps(self.options), self.rows, layout, draws)


class Mechanism(Component):
    """The base of all mechanisms, for type annotations and for making one from plain data.

    A mechanism is a probability distribution over allocations, such as complete randomization. A `Pool`
    draws its candidates from one. For a mechanism of your own, use `Sampler` or `Listed`.

    Examples:
        >>> Mechanism.from_spec({"type": "Complete", "blocks": "school"}) == Complete(blocks="school")
        True
    """

    def _space(self, roster: Roster, draws: Draws) -> Space:
        raise faults.bad_value(
            "Mechanism is only a base class. Use Complete, or Sampler for a mechanism of your own."
        )


def use_complete(verb: str) -> str:
    """The remedy of complete randomization, after the `verb` "Use" or "use"."""
    choose = "Choose" if verb.istitle() else "choose"
    return phrase(f"{verb} {named('type', 'Complete')}", page=f"{choose} parallel arms")


def check_room(roster: Roster, labels: int, noun: str = "arms") -> None:
    """Refuse more arms than ids, and more ids times arms than the limit."""
    what = f"{id_noun(roster.clustered)}s"
    if labels > len(roster.ids):
        raise faults.impossible(
            f"There are {labels} {noun} but only {len(roster.ids)} {what}. Use fewer {noun}."
        )
    limits.within(labels * len(roster.ids), limits.ARM_CELLS, f"{what} times {noun}", f"Use fewer {noun}.")
