"""Factorial designs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from igr_rs._base import checks, faults, limits
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.arms import check_labels
from igr_rs._specify.component import literal
from igr_rs._specify.factors import ON_OR_OFF, Factors
from igr_rs._specify.mechanisms.base import Draws, Mechanism, Space, check_room, use_complete
from igr_rs._specify.mechanisms.complete import Complete
from igr_rs._specify.mechanisms.matched import Matched
from igr_rs._specify.roster import Roster
from igr_rs._tables.text import fold, label

_DOSES = {"dose": ["none", "low", "high"], "text": ["no", "yes"]}
_EXAMPLE = literal(["cash", "text"], page="“cash, text”") + phrase(f", or {literal(_DOSES)}", page="")


@dataclass(frozen=True)
class Factorial(Mechanism):
    """Every combination of two or more treatments, in equal numbers within each block.

    The arms are the cells, with the first factor counting fastest: control, cash, text, cash+text. They are
    filled as by `Complete`. `Mahalanobis`, `RaabButcher` and `analyze` then work on the main effects and the
    interactions, named `cash` and `cash:text`. A main effect is averaged over the other factors' levels, and a
    two-way interaction is a difference in differences. The mirrors flip each factor, or move its levels along.

    Args:
        factors: The names of factors that are on or off, or a dict of name to levels. A factor's first level
            is the one that its others are compared with.
        blocks: As for `Complete`.

    Raises:
        IGRError: If there are under two factors, or a name or a level is empty or repeated. When a pool is
            made, if there are more cells than ids.

    References:
        Branson, Z., Dasgupta, T. and Rubin, D. B. (2016). Improving covariate balance in 2^K factorial designs
        via rerandomization with an application to a New York City Department of Education high school study.
        Annals of Applied Statistics 10(4), 1958–1976.

    Examples:
        >>> pool = Pool(Study({"age": range(8)}), Factorial(["cash", "text"]), {}, seed=1)
        >>> pool.size, pool.benchmark(8).arms
        (2520, ['control', 'cash', 'text', 'cash+text'])
    """

    factors: Sequence[str] | Mapping[str, Sequence[str]]
    blocks: str | Sequence[str] | Matched | None = None

    def __post_init__(self) -> None:
        factors = _check_factors(self.factors)
        pairs = tuple(zip(factors.names, factors.levels, strict=True))
        plain = factors.names if set(factors.levels) == {ON_OR_OFF} else pairs
        self._tidy(factors=plain, blocks=Complete(blocks=self.blocks).blocks)

    def _space(self, roster: Roster, draws: Draws) -> Space:
        factors = _check_factors(self.factors)
        check_room(roster, len(factors.cells), "cells")
        space = Complete(factors.cells, self.blocks)._space(roster, draws)
        return replace(space, arms=replace(space.arms, factors=factors))


def _check_factors(given: object) -> Factors:
    """From names, a dict of name to levels, or such pairs as a list."""
    items = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(items, list | tuple) or not all(
        isinstance(item, str) or (isinstance(item, list | tuple) and len(item) == 2) for item in items
    ):
        forms = f"names, or {phrase('a dict', 'a table')} of name to levels, such as {_EXAMPLE}"
        page = f"two or more names, such as {_EXAMPLE}, or a line for each with its levels"
        raise faults.bad_value(f"{arg('factors')} must be {phrase(forms, page=page)}.")
    pairs = [(item, ON_OR_OFF) if isinstance(item, str) else item for item in items]
    names = tuple(label(name) for name, _ in pairs)
    if len(names) < 2:
        two = phrase("two factors or more", page=f"two or more {arg('factors')}")
        raise faults.bad_value(
            f"A factorial needs {two}, such as {_EXAMPLE}. For one, {use_complete('use')}."
        )
    if len(set(map(fold, names))) < len(names) or "" in names:
        raise faults.bad_value(
            f"{arg('factors')} has an empty or repeated name: {listing(names)}. Give each its own."
        )
    levels = tuple(tuple(map(label, checks.sequence(f"factors[{name!r}]", own))) for name, own in pairs)
    for name, own in zip(names, levels, strict=True):
        check_labels(own, f"The factor {name!r}", "levels")
    limits.within(math.prod(map(len, levels)), limits.ARMS, "cells", "Use fewer factors or levels.")
    factors = Factors(names, levels)
    for labels in (factors.cells, [term.label for term in factors.terms()]):
        if len(set(labels)) < len(labels):
            raise faults.bad_value(
                f"The factors {listing(names)} would give two cells, or two effects, the same label. Rename them, "
                "without 'control', '+' or ':'."
            )
    return factors
