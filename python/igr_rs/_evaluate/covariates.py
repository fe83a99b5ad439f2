"""Which covariates an evaluation shows."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from igr_rs._base import checks
from igr_rs._base.errors import IGRError
from igr_rs._restrict.state import DesignState
from igr_rs._specify.roster import Roster

OTHERS = 12
"""How many covariates outside the metrics are shown unasked."""
LEVELS = 12
"""A category with more levels than this is more likely a name or a place than a covariate."""


class Covariate(NamedTuple):
    """A column, or the indicator of a numeric column's gaps."""

    column: str
    gaps: bool = False


def choose_covariates(state: DesignState, asked: str | Sequence[str] | None) -> dict[str, Covariate]:
    """By label: any scores and the metrics' covariates, then those `asked` for, or else the first few usable ones."""
    roster, table = state.roster, state.roster.data
    columns = {table.place(name): name for name in (*roster.scores, *state.columns)}
    for name in () if asked is None else checks.names("covariates", asked):
        roster.covariates([name], quiet=True)
        columns.setdefault(table.place(name), table.columns[table.place(name)])
    chosen = {}
    for name in columns.values():
        chosen[name] = Covariate(name)
        if table.kind(name) != "category" and table.reading(name).gaps.any():
            chosen.setdefault(f"{name} (missing)", Covariate(name, gaps=True))
    if asked is None:
        others = (table.columns[place] for place in plain_places(roster) if place not in columns)
        chosen |= {name: Covariate(name) for name in islice(filter(partial(_varies, roster), others), OTHERS)}
    return chosen


def plain_places(roster: Roster) -> Iterator[int]:
    """The named columns that are neither ids nor categories of many levels."""
    table, keys = roster.data, roster.key_places
    for place, column in enumerate(table.content):
        if column.named and place not in keys:
            levels = table.levels(place).labels if table.kind(place) == "category" else ()
            if len(levels) <= LEVELS:
                yield place


def _varies(roster: Roster, name: str) -> bool:
    try:
        matrix = roster.covariates([name], quiet=True).matrix
    except IGRError:  # Nobody asked for this column, and the account of what was read names its fault.
        return False
    return bool((matrix != matrix[0]).any())
