"""Whether a mechanism could have made an allocation, and how the two differ if not."""

from typing import NoReturn

import numpy as np

from igr_rs._base import faults
from igr_rs._base.arrays import Indices
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, named
from igr_rs._base.wording import counted
from igr_rs._specify.mechanisms.base import Space
from igr_rs._specify.mechanisms.ratios import quota_bounds
from igr_rs._specify.roster import Roster

KEEP_COUNTS = (
    "Give the arms as they were assigned, for everyone who was randomized, and the ratios and blocks that were "
    f"used. Or leave {arg('arms')} out of {named('type', 'Complete')}, which keeps each block's counts as they "
    "were observed."
)


def refuse(difference: str, remedy: str = KEEP_COUNTS) -> NoReturn:
    """The error for an allocation that differs in this way from all of a mechanism's."""
    raise faults.mismatch(
        f"The mechanism could not have made the observed allocation: {difference}. {remedy}"
    )


def stratum_counts(space: Space, values: Indices) -> Indices:
    """Strata × arms: how many ids each has. `values` follow the sorted ids."""
    arms = len(space.arms.labels)
    strata = np.repeat(np.arange(len(space.strata)), space.strata)
    cells = strata * arms + values[space.order[: len(strata)]]
    return np.bincount(cells, minlength=len(space.strata) * arms).reshape(-1, arms)


def check_possible(roster: Roster, space: Space, values: Indices) -> None:
    """Refuse an allocation that breaks the mechanism's quotas or fixed arms, or leaves an arm empty."""
    options, labels = space.options, space.arms.labels
    if options["type"] == "complete":
        placed = space.order[sum(space.strata) :]
        if len(moved := placed[values[placed] != options["fixed"]]):
            ids = f"the ids {listing(roster.ids[place] for place in moved)}"
            refuse(f"{ids} are not in the arms that {arg('fixed')} gives them", "Correct one or the other.")
        _check_quotas(roster, space, stratum_counts(space, values))
    elif options["type"] == "seated":
        counts = stratum_counts(space, values)
        for stratum in np.flatnonzero((counts != options["counts"]).any(axis=1)).tolist():
            refuse(
                f"{_stratum_name(roster, space, stratum)} has {_sizes(counts[stratum], labels)}, where the "
                f"mechanism gives {_sizes(np.array(options['counts'][stratum]), labels)}",
                "Give each id's group as it was assigned, and the shares that were used.",
            )
    elif options["type"] == "bernoulli":
        for arm in np.setdiff1d(np.arange(len(labels)), values):
            refuse(f"nobody is in the arm {labels[arm]!r}", "Leave that arm out of the mechanism.")


def _check_quotas(roster: Roster, space: Space, counts: Indices) -> None:
    """Each block's count of an arm, and each arm's total, is its quota rounded down or up."""
    options, labels = space.options, space.arms.labels
    ratios = np.broadcast_to(options.get("block_ratios", options["ratios"]), counts.shape)
    table = np.vstack([counts, counts.sum(axis=0)])
    least, most = quota_bounds(ratios, counts.sum(axis=1))
    if len(wrong := np.flatnonzero(((table < least) | (table > most)).any(axis=1))):
        row = wrong[0]
        ends = zip(least[row], most[row], strict=True)
        quotas = [f"{low:,} or {high:,}" if high > low else f"{low:,}" for low, high in ends]
        own = np.unique(ratios[row : row + 1] if row < len(counts) else ratios, axis=0)
        ratio = ":".join(map(str, own[0] // np.gcd.reduce(own[0]))) if len(own) == 1 else "of each block"
        where = _stratum_name(roster, space, row) if row < len(counts) else "the trial"
        others = int(np.count_nonzero(wrong[1:] < len(counts)))
        more = f" (and {counted(others, 'other block')} cannot be right either)" if others else ""
        refuse(
            f"{where} has {_sizes(table[row], labels)}, where the ratio {ratio} gives {', '.join(quotas)}{more}"
        )


def _stratum_name(roster: Roster, space: Space, stratum: int) -> str:
    columns = (space.arms.groups.attribute,) if space.arms.groups else space.block_columns
    member = space.order[sum(space.strata[:stratum])]
    levels = {name: roster.id_levels(name) for name in columns}
    values = ", ".join(f"{name} = {labels[codes[member]]}" for name, (labels, codes) in levels.items())
    return f"the {'stratum' if space.arms.groups else 'block'} {values}" if values else "the trial"


def _sizes(counts: Indices, labels: tuple[str, ...]) -> str:
    return ", ".join(f"{count:,} in {name!r}" for count, name in zip(counts, labels, strict=True))
