"""What every metric provides."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Literal, NamedTuple, Self, get_args, get_origin

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats
from igr_rs._base.errors import listing
from igr_rs._base.messages import arg
from igr_rs._specify.arms import Arms
from igr_rs._specify.attribute import check_level, check_shares
from igr_rs._specify.component import Component, literal
from igr_rs._specify.roster import Roster

Pairs = Sequence[tuple[int | str, int | str]] | None
"""Pairs of arms or groups, by number or label; None is all pairs."""


class Inputs(NamedTuple):
    """What the core builds a metric from."""

    options: dict[str, Any]
    """The fields of the metric's Rust `Options`."""
    covariates: Floats | None = None
    """Units × covariates."""


class Metric(Component):
    """The base of all metrics, for type annotations and for making one from plain data.

    A metric gives each allocation a number, and lower is better. It is defined over units, even where
    clusters are randomized, and a value that is undefined is infinite. `Pool` takes metrics by name, and
    `score` gives their raw values. For a metric of your own, use `Custom` rather than a subclass.

    Raises:
        IGRError: If `Metric` itself is used to score, or `from_spec` is given an unknown type or argument.

    Examples:
        >>> metric = igr.Metric.from_spec({"type": "FracExposed", "q": 0.5})
        >>> metric
        FracExposed(q=0.5, inclusive=False)
        >>> metric.to_spec()
        {'type': 'FracExposed', 'q': 0.5, 'inclusive': False}
    """

    _needs: ClassVar[str | None] = None
    """The part of a study that the metric reads, if it is "network" or "sites"."""
    _limits_spillover: ClassVar[bool] = False
    """Whether a design that restricts on it expects one unit's arm to affect others."""
    _separates_arms: ClassVar[bool] = False
    """Whether it wants the arms to differ in its columns."""
    _aim: ClassVar[str | None] = None
    """What allocations are chosen for, such as "short travel", unless that is balance on its columns."""

    def __post_init__(self) -> None:
        """Check each argument by its type or, if other metrics take it too, by its name."""
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type is bool:
                self._tidy(**{name: checks.flag(name, value)})
            elif get_origin(field.type) is Literal:
                checks.choice(name, value, get_args(field.type))
            elif name in _CHECKS:
                self._tidy(**{name: _CHECKS[name](value)})

    def _in_words(self) -> str:
        """What it measures, as a phrase for a paper's methods."""
        return f"the {type(self).__name__} score"

    @property
    def _mirrors_may_differ(self) -> bool:
        """Whether it looks at some arms in its own way, so that an allocation's mirrors may score far worse."""
        return False

    def _columns(self) -> tuple[str, ...]:
        """The columns that it compares between the arms: its `column` or `columns`."""
        return (self.column,) if hasattr(self, "column") else tuple(getattr(self, "columns", ()))

    def _settled(self, roster: Roster) -> Self:
        """The metric as a pool over these data keeps it, and its registration records it."""
        return self

    def _why_never_finite(self, roster: Roster) -> str:
        """The cause and the remedy, where no candidate has a finite value."""
        return "Use another metric, or larger arms."

    def _why_often_infinite(self, roster: Roster) -> str:
        """The cause and the remedy where most candidates have no finite value, if the data show one."""
        return ""

    def _inputs(self, roster: Roster, arms: Arms) -> Inputs:
        """The options and covariates of the Rust metric that has this class's name."""
        raise faults.bad_value(
            "Metric is only a base class. Use a built-in metric, or Custom for one of your own."
        )


def check_columns(columns: object) -> tuple[str, ...]:
    """`columns` as a tuple of names, refusing an empty one or a repeated name."""
    names = checks.names("columns", columns)
    if not names:
        raise faults.bad_value(f"{arg('columns')} is empty. Name the covariates to balance.")
    if repeated := sorted(name for name, count in Counter(names).items() if count > 1):
        raise faults.bad_value(
            f"{arg('columns')} names {listing(repeated)} more than once. Name each column once."
        )
    return names


def check_pairs(pairs: object) -> tuple[tuple[int | str, ...], ...] | None:
    """`pairs` as a tuple of pairs of numbers or labels, or None for all pairs."""
    if pairs is None:
        return None
    found = [checks.sequence("each of pairs", pair) for pair in checks.sequence("pairs", pairs)]
    kinds_fit = all(isinstance(arm, Integral | str) for pair in found for arm in pair)
    if set(map(len, found)) != {2} or not kinds_fit:
        example = literal([(0, 1), (0, 2)])
        raise faults.bad_value(f"{arg('pairs')} must list pairs of arms, such as {example}, not {pairs!r}.")
    return tuple(tuple(int(arm) if isinstance(arm, Integral) else str(arm) for arm in pair) for pair in found)


def resolve_pairs(pairs: Pairs, arms: Arms) -> list[list[int]] | None:
    """`pairs` with each arm or group replaced by the number that stands for it in an allocation."""
    if pairs is None:
        return None
    values = [[arms.value_of(arm, "pairs", group=True) for arm in pair] for pair in pairs]
    for (first, second), pair in zip(values, pairs, strict=True):
        if first == second:
            raise faults.bad_value(
                f"{arg('pairs')} compares an arm with itself in {pair}. Pair different arms."
            )
    return values


_CHECKS: dict[str, Callable[[Any], object]] = {
    "attribute": partial(checks.name, "attribute"),
    "column": partial(checks.name, "column"),
    "columns": check_columns,
    "level": check_level,
    "pairs": check_pairs,
    "shares": check_shares,
}
