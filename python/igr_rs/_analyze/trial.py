"""What an analysis needs to know of a Design or a Registration."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from igr_rs._analyze.inference.periods import by_period
from igr_rs._base.messages import Message
from igr_rs._base.wording import counted, id_noun
from igr_rs._register.record import Members, Record
from igr_rs._restrict.accepted import AcceptedSet, specified_blocks
from igr_rs._restrict.criteria import columns_of, deciding_metrics, prognostic_metrics
from igr_rs._restrict.state import DesignState
from igr_rs._specify.mechanisms.matched import Matched
from igr_rs._specify.metrics.base import Metric
from igr_rs._specify.metrics.network import FracExposed
from igr_rs._specify.metrics.prognostic import Prognostic, by_score
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import fold


@dataclass(frozen=True, eq=False)
class Trial:
    """An accepted set, and the means to join a table to it."""

    accepted: AcceptedSet
    id_column: str | None
    cluster_column: str | None
    roster: Roster | None
    members: Members | None = None
    """The units of each cluster, where a registration lists them."""
    digest: str | None = None
    """None unless the design is registered."""
    plan: Mapping[str, Any] | None = None
    specification: Mapping[str, Any] | None = None
    drawn_elsewhere: bool = False
    """Whether the set stands for the mechanism of a trial that another tool drew."""
    seed: int | None = None
    """The seed that sampled such a set, unless it lists every allocation."""
    unchecked_draw: str | None = None
    """Why the observed allocation of a registered trial is not known to be the one that was drawn."""
    record: Record | None = None
    """The registration, if there is one."""
    draw_seed: str | None = None
    """The seed that was seen to give the observed allocation."""
    benchmark: bool = False
    """Whether the set is known to be a mechanism's own, without restriction."""
    periods: tuple[str, ...] = ()
    """The labels of the periods in a table of outcomes, earliest first."""
    doubts: tuple[Message, ...] = ()
    """Where the data cast doubt on the declared mechanism, or on the order of the periods."""

    @classmethod
    def of(cls, state: DesignState) -> Self:
        """The trial of a design that is not registered."""
        roster = state.roster
        return cls(
            state.accepted, roster.id_column, roster.cluster_column, roster, specification=state.specification
        )

    @property
    def compared(self) -> AcceptedSet:
        """The allocations of the arms that are compared: over periods, of what each id received in each."""
        return by_period(self.accepted, len(self.periods))

    @property
    def noun(self) -> str:
        """The word for what is randomized."""
        return id_noun(self.cluster_column)

    @property
    def allocations(self) -> str:
        """The set that the tests run over, as the methods name it."""
        if not self.drawn_elsewhere:
            return f"the {counted(len(self.accepted), 'allocation')} of the accepted set"
        which = "all of them" if self.seed is None else f"sampled with the seed {self.seed}"
        return f"{len(self.accepted):,} allocations that the randomization could have given ({which})"

    @property
    def source(self) -> str:
        """Where the allocations come from."""
        if self.drawn_elsewhere:
            sampled = "" if self.seed is None else f", sampled with seed {self.seed}"
            return f"the trial's own mechanism{sampled}"
        return f"registration {self.digest[:12]}" if self.digest else "a design that is not registered"

    @property
    def block_columns(self) -> tuple[str, ...]:
        """The columns of the design's blocks, even where it is not known which block each id is in."""
        return self.accepted.blocks.columns if self.accepted.blocks else specified_blocks(self.specification)

    @property
    def matched(self) -> Matched | None:
        """What the blocks were matched on, if they were."""
        return self.accepted.blocks.matched if self.accepted.blocks else None

    @cached_property
    def restricting(self) -> dict[str, Metric]:
        """The built-in metrics that decided the accepted set, by name."""
        return deciding_metrics(self.specification)

    @property
    def exposure_rule(self) -> FracExposed | None:
        """The first such rule among the restricting metrics, unless the design forms groups."""
        rules = (metric for metric in self.restricting.values() if isinstance(metric, FracExposed))
        return None if self.accepted.arms.groups else next(rules, None)

    @property
    def balanced_columns(self) -> list[str]:
        """The covariates of the restricting metrics, each once. A prognostic score comes first, for its columns."""
        metrics = self.restricting.values()
        scores = [name for name, metric in self.scores.items() if metric in metrics]
        others = columns_of(metric for metric in metrics if not isinstance(metric, Prognostic))
        return list({fold(name): name for name in (*scores, *others)}.values())

    @cached_property
    def scores(self) -> dict[str, Prognostic]:
        """The metric behind each of the design's prognostic scores."""
        return by_score(prognostic_metrics(self.specification))

    @cached_property
    def places(self) -> dict[str, int]:
        """The column of each randomized id."""
        return {name: place for place, name in enumerate(self.accepted.ids)}

    @cached_property
    def clusters(self) -> dict[str, int] | None:
        """The column of each unit's cluster, where that is known."""
        if self.roster is not None:
            return dict(zip(self.roster.unit_ids, self.roster.unit_cluster.tolist(), strict=True))
        if self.members is None:
            return None
        return dict(zip(self.members.ids, self.members.cluster.tolist(), strict=True))
