"""Which covariates an evaluation shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from igr_rs._base import checks
from igr_rs._base.errors import IGRError
from igr_rs._restrict.state import DesignState
from igr_rs._specify.roster import Roster

OTHERS = 12
"""How many covariates outside the metrics are shown unasked."""
LEVELS = 12
"""A category with more levels than this is more likely a name or a place than a covariate."""


def choose_covariates(state: DesignState, asked: str | Sequence[str] | None) -> tuple[str, ...]:
    """The metrics' covariates, then those `asked` for, or else the roster's first few usable ones."""
    roster = state.roster
    chosen = {roster.data.place(name): name for name in state.columns}
    if asked is None:
        return (*chosen.values(), *islice(_usable(roster, set(chosen)), OTHERS))
    for name in checks.names("covariates", asked):
        roster.covariates([name], quiet=True)
        chosen.setdefault(roster.data.place(name), roster.columns[roster.data.place(name)])
    return tuple(chosen.values())


def _usable(roster: Roster, taken: set[int]) -> Iterator[str]:
    table = roster.data
    taken = taken | {
        table.place(name) for name in (roster.id_column, roster.cluster_column) if name is not None
    }
    for place, name in enumerate(table.columns):
        if place in taken or not table.content[place].named:
            continue
        if table.kind(place) == "category" and len(table.levels(place).labels) > LEVELS:
            continue
        try:
            varies = (
                bool((matrix := roster.covariates([name], quiet=True).matrix).size)
                and (matrix != matrix[0]).any()
            )
        except IGRError:  # Nobody asked for this column, and the account of what was read names its fault.
            continue
        if varies:
            yield name
