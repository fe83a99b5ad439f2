"""A design in words. The two reports and the registry paragraph are all written from these phrases.

Each phrase must be true of every design, so it says less wherever less is known.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.wording import counted, id_noun, joined, percent
from igr_rs._evaluate.arm_words import arms_phrase, ratios_sentence, schedule_sentence
from igr_rs._evaluate.selection import Selection
from igr_rs._restrict.accepted import AcceptedSet, specified_blocks
from igr_rs._restrict.reference import ReferenceState
from igr_rs._restrict.state import DesignState
from igr_rs._specify.arms import names_and_ratios

Source = Literal["pool", "benchmark", "trial", "unknown"]
"""Where a set is from: a restricted pool, an unrestricted one, a trial that another tool drew, or elsewhere."""

METHOD = "Inspection-Guided Randomization (Wang, Kizilcec and Baiocchi, 2025)"
LISTED = 12
"""How many arms or covariates a sentence names, where it need not name them all."""
_MECHANISMS = {
    **dict.fromkeys(["Complete", "Factorial", "SteppedWedge"], "complete randomization"),
    "Bernoulli": "simple randomization (an independent draw for each {noun}, with no arm left empty)",
    "GroupFormation": "filling the groups at random",
    "Listed": "taking rows from the investigators' own list",
    "Sampler": "the investigators' own sampler",
}


@dataclass(frozen=True, eq=False)
class Description:
    """What a design, a registration and a result all know of a trial."""

    accepted: AcceptedSet
    specification: Mapping[str, Any] | None
    source: Source
    id_column: str | None
    cluster_column: str | None
    units: int

    @classmethod
    def of(cls, state: DesignState) -> Self:
        source: Source = "pool" if state.specification else "benchmark" if state.origin else "unknown"
        source = "trial" if isinstance(state, ReferenceState) else source
        roster = state.roster
        keys = roster.id_column, roster.cluster_column
        return cls(state.accepted, state.specification, source, *keys, len(roster.unit_ids))

    @property
    def noun(self) -> str:
        """The word for what is randomized."""
        return id_noun(self.cluster_column is not None)

    @property
    def randomized(self) -> str:
        """Such as "100 clusters (4,000 units)"."""
        ids = len(self.accepted.ids)
        return counted(ids, self.noun) + (f" ({self.units:,} units)" if self.units != ids else "")

    @property
    def identified(self) -> str:
        """What is randomized, with the column of its ids where that says what they are."""
        column = self.cluster_column or self.id_column or "id"
        return self.randomized + ("" if column.lower() in ("id", self.noun) else f", identified by {column},")

    @property
    def _mechanism(self) -> Mapping[str, Any]:
        return self.specification["mechanism"] if self.specification else {}

    @property
    def _ratios(self) -> list[int] | None:
        """The ratios that the mechanism keeps to. A list's or a sampler's arms have none."""
        kind = self._mechanism.get("type")
        if kind in ("Factorial", "SteppedWedge"):
            return [1] * len(self.accepted.arms.names)
        return names_and_ratios(self._mechanism["arms"])[1] if kind in ("Complete", "Bernoulli") else None

    @property
    def ratio(self) -> str:
        """Such as " in the ratio 1:2", or nothing."""
        if (ratios := self._ratios) is None:
            return ""
        if "ratios" in self._mechanism:
            return " in a ratio that is set by block"
        if len(ratios) > 3 and len(set(ratios)) == 1:
            return " in equal proportions"
        return f" in the ratio {':'.join(map(str, ratios))}"

    @property
    def blocks(self) -> str | None:
        """Such as "4 blocks of 6 to 9 units (by region)"."""
        if (blocks := self.accepted.blocks) is None:
            columns = specified_blocks(self.specification)
            return f"blocks (by {joined(columns)})" if columns else None
        sizes = np.bincount(blocks.codes)
        spread = "" if sizes.min() == sizes.max() else f"{sizes.min():,} to "
        return f"{len(sizes):,} blocks of {spread}{counted(int(sizes.max()), self.noun)} ({blocks.formed})"

    def layout(self, most: int | None = None) -> str:
        """The arms, their ratio and the blocks."""
        arms = arms_phrase(self.accepted.arms, len(self.accepted.ids), most) + self.ratio
        return arms.rstrip(",") + (f", within {self.blocks}" if self.blocks else "")

    def details(self, most: int | None = None) -> Iterator[str]:
        """Sentences on any schedule, matching, ratios by block, and ids whose arms are fixed."""
        yield from schedule_sentence(self.accepted.arms, most)
        if self.accepted.blocks and (matched := self.accepted.blocks.matched):
            means = "' means" if self.units > len(self.accepted.ids) else ""
            yield (
                f"The blocks are formed to keep small the Mahalanobis distance between their {self.noun}s{means} on "
                f"{joined(matched.columns, most)}."
            )
        if by_block := self._mechanism.get("ratios"):
            yield ratios_sentence(self.accepted.arms, by_block, self._ratios or (), most)
        if fixed := len(self._mechanism.get("fixed", ())):
            yield (
                f"The arms of {counted(fixed, self.noun)} were fixed beforehand, and the ratio is that of the other "
                f"{len(self.accepted.ids) - fixed:,}."
            )

    @property
    def mechanism(self) -> str:
        """How a candidate is made."""
        kind = self._mechanism.get("type")
        words = _MECHANISMS.get(str(kind), "the mechanism {kind}").format(noun=self.noun, kind=kind)
        return f"{words} within the blocks" if self.blocks else words

    @property
    def allocations(self) -> str:
        """The size of the set, and whether its allocations are equally likely."""
        least, most = self.accepted.probabilities.min(), self.accepted.probabilities.max()
        if len(self.accepted) == 1:
            return "1 allocation"
        if math.isclose(least, most, rel_tol=1e-9):
            return f"{len(self.accepted):,} equally likely allocations"
        return f"{len(self.accepted):,} allocations (with probabilities from {least:.3g} to {most:.3g})"

    @cached_property
    def selection(self) -> Selection | None:
        if self.specification is None:
            return None
        count, known = self._space
        space = round(count) if known and count <= self.specification["pool"]["size"] else None
        return Selection(self.specification, len(self.accepted), self.accepted.arms, space)

    @property
    def candidates(self) -> str:
        """The pool as it was first made. A specification has the size that was asked for, which may not be reached."""
        assert self.selection is not None
        size = self.selection.specification["pool"]["size"]
        if self.selection.space is not None:
            return f"all {self.selection.space:,} possible allocations"
        if self._space[0] > size or self._mechanism.get("type") == "Sampler":
            return f"{size:,} candidate allocations"
        if self._mechanism.get("type") == "Listed":
            return f"{self._space[0]:,} candidate allocations"
        return f"up to {size:,} candidate allocations (all that are possible, if there are no more)"

    @cached_property
    def _space(self) -> tuple[float, bool]:
        """A lower bound on how many allocations the mechanism has, and whether it is their exact number.

        It counts the ways to shuffle one accepted allocation within the strata.
        """
        if self._mechanism.get("type") == "Listed":  # Its specification has only a count, as in "50 listed".
            return int(self._mechanism["allocations"].split()[0]), False
        if (counts := self._counts_by_stratum()) is None:
            return 1, False
        logs = [math.lgamma(row.sum() + 1) - sum(math.lgamma(count + 1) for count in row) for row in counts]
        if math.fsum(logs) > 60:
            return math.inf, False
        ways = math.prod(map(math.comb, counts.cumsum(axis=1).ravel().tolist(), counts.ravel().tolist()))
        if self.accepted.arms.groups:
            return ways, True
        if self._mechanism["type"] == "Bernoulli" or "ratios" in self._mechanism:
            return ways, False
        ratios = np.array(self._ratios)
        return ways, bool((counts * ratios.sum() == np.outer(counts.sum(axis=1), ratios)).all())

    def _counts_by_stratum(self) -> Indices | None:
        accepted = self.accepted
        row, labels = accepted.rows.matrix(0, 1)[0], accepted.rows.labels
        if groups := accepted.arms.groups:
            size = len(row) // labels
            having = np.repeat(np.rint(np.array(groups.shares) * size), len(accepted.arms.names))
            return np.array([having, size - having], np.int64)
        if self._ratios is None or (self.blocks and accepted.blocks is None):
            return None
        blocks = accepted.blocks.codes if accepted.blocks else np.zeros(len(row), np.int64)
        fixed = self._mechanism.get("fixed", ())
        free = np.array([name not in fixed for name in accepted.ids])
        cells = np.bincount((blocks * labels + row)[free], minlength=(blocks.max() + 1) * labels)
        return cells.reshape(-1, labels)

    def origin(self, most: int | None = None) -> str:
        """A sentence on where the accepted allocations come from, and what they were chosen for."""
        if (selection := self.selection) is None:
            return {
                "benchmark": "They stand for the mechanism without any restriction, as a benchmark.",
                "trial": "They stand for the randomization as it was described, and include the trial's own.",
            }.get(self.source, "How they were chosen is not recorded here.")
        if not selection.restricts:
            everything = len(self.accepted) == selection.space
            return f"They are {'all that are possible' if everything else 'a sample'}, with no further restriction."
        if selection.searches:
            return f"They were found by {selection.searches}, from {self.candidates}, {selection.aims(most)}."
        return f"They were chosen from {self.candidates}, {selection.aims(most)}."

    def chances(self, probabilities: Floats, *, past: bool) -> str:
        """A sentence on each id's chance of each arm, from a matrix of ids by arms."""
        verb, is_ = ("had", "was") if past else ("has", "is")
        labels = self.accepted.arms.labels
        fixed = self._mechanism.get("fixed", ())
        probabilities = probabilities[[name not in fixed for name in self.accepted.ids]]
        noun = f"{self.noun} that was not fixed" if fixed else self.noun
        if self.accepted.arms.groups:  # A composition suits one level of the attribute more than the other.
            labels = self.accepted.arms.names
            probabilities = probabilities.reshape(len(probabilities), -1, len(labels)).sum(axis=1)
        arm_noun = "sequence" if self.accepted.arms.schedule else "arm"
        if np.ptp(probabilities) < 1e-9:
            return f"Every {noun} {verb} an equal chance of each {arm_noun}."
        if np.ptp(probabilities, axis=0).max() < 1e-9:
            return f"Every {noun} {verb} the same chance of a given {arm_noun}."
        arm = 1 if len(labels) == 2 else int(np.ptp(probabilities, axis=0).argmax())
        low, high = percent(probabilities[:, arm].min()), percent(probabilities[:, arm].max())
        spread = f"about {low}" if low == high else f"from {low} to {high}"
        return f"For a {noun}, the chance of being assigned to {labels[arm]} {is_} {spread}."
