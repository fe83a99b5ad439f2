"""What the values in an allocation stand for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from numbers import Integral, Real

from igr_rs._base import checks, faults, limits
from igr_rs._base.errors import listing, suggest
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.component import literal
from igr_rs._specify.factors import Factors
from igr_rs._specify.schedule import Schedule
from igr_rs._tables.text import label

Relabellings = tuple[tuple[int, ...], ...]
"""Permutations of the arms, the identity first and closed under composition. Each makes one mirror."""


@dataclass(frozen=True)
class Groups:
    """The compositions of a group formation: each share of units with `attribute == level`."""

    attribute: str
    level: str
    shares: tuple[float, ...]


@dataclass(frozen=True)
class Arms:
    """The arms, control first. With groups, a value is `share_index * len(names) + arm`; else the arm."""

    names: tuple[str, ...]
    groups: Groups | None = None
    factors: Factors | None = None
    """The factors, if the arms are the cells of a factorial."""
    schedule: Schedule | None = None
    """The schedule, if the arms are sequences of treated and untreated periods."""

    @property
    def labels(self) -> tuple[str, ...]:
        """A label for each value of an allocation."""
        if self.groups is None:
            return self.names
        shares = self.groups.shares
        tags = [
            f"{share:g}" if shares.count(share) == 1 else f"{share:g} #{shares[:place].count(share) + 1}"
            for place, share in enumerate(shares)
        ]
        return tuple(f"{name} at {tag}" for tag in tags for name in self.names)

    @property
    def noun(self) -> str:
        """The word for what an allocation assigns an id to."""
        return "group" if self.groups else "sequence" if self.schedule else "arm"

    @property
    def mirrors(self) -> Relabellings:
        """The relabellings that make mirrors. Without factors or a schedule, each shifts all the arms alike."""
        if structure := self.factors or self.schedule:
            return structure.mirrors
        arms = tuple(range(len(self.names)))
        return tuple(arms[shift:] + arms[:shift] for shift in arms)

    def value_of(self, arm: object, argument: str, *, group: bool = False) -> int:
        """The index of an arm, or with `group` of an allocation's value, given by label or by index."""
        known = self.labels if group else self.names
        text = label(arm)
        if text in known and (isinstance(arm, str) or not group or self.groups is None):
            return known.index(text)
        if isinstance(arm, Integral) and 0 <= int(arm) < len(known):
            if any(str(place) in known and known[place] != str(place) for place in range(len(known))):
                raise faults.bad_value(
                    f"{arg(argument)} names the arm {arm!r}, but the arms' labels are numbers, which could be "
                    f"confused with positions. Give a label: {listing(known)}."
                )
            return int(arm)
        raise faults.unknown_name(
            f"{arg(argument)} names the arm {arm!r}, which does not exist. {suggest(text, known)}"
        )


ArmsArgument = int | Sequence[str] | Mapping[str, float] | Sequence[tuple[str, float]]
"""A count, a list of labels, or labels with ratios: a dict, or a list of pairs."""

MOST_RATIO_SUM = 2**24 - 1


def check_arms(arms: object) -> tuple[str, ...] | tuple[tuple[str, int], ...]:
    """`arms` in one form: the labels, or where ratios differ, (label, whole ratio) pairs in lowest terms."""
    if isinstance(arms, Real):
        count = checks.whole("arms", arms, 2, limits.ARMS)
        treated = ["treated"] if count == 2 else [f"treated_{number}" for number in range(1, count)]
        return ("control", *treated)
    arms = checks.labelled(arms)
    items = tuple(arms.items()) if isinstance(arms, Mapping) else checks.sequence("arms", arms)
    pairs = [item if isinstance(item, tuple | list) else (item, 1) for item in items]
    if any(len(pair) != 2 or not isinstance(pair[0], str | Real) for pair in pairs):
        forms = "a count, a list of labels, or " + phrase("a dict", "a table") + " of label to ratio"
        page = "a number, a list of names, or names with ratios"
        raise faults.bad_value(f"{arg('arms')} must be {phrase(forms, page=page)}.")
    _refuse_ratios_as_labels([float(item) for item in items if isinstance(item, Real)], len(items))
    names = tuple(label(name) for name, _ in pairs)
    limits.within(len(names), limits.ARMS, "arms", "Use fewer arms.")
    check_labels(names, arg("arms"))
    ratios = whole_ratios({name: ratio for name, (_, ratio) in zip(names, pairs, strict=True)})
    return names if len(set(ratios)) == 1 else tuple(zip(names, ratios, strict=True))


def check_labels(labels: Sequence[str], owner: object, noun: str = "labels") -> None:
    """Refuse labels that could not tell two or more arms, sequences or levels apart."""
    if len(set(labels)) < max(2, len(labels)) or "" in labels:
        rule = f"at least two different {noun}, none empty or repeated"
        raise faults.bad_value(f"{owner} needs {rule}, not {list(labels)}.")


def _refuse_ratios_as_labels(numbers: list[float], count: int) -> None:
    """A list holds labels. Rising numbers may be codes or doses; others were likelier meant as ratios."""
    if len(numbers) == count and all(number > 0 for number in numbers):
        shares = count > 1 and math.isclose(sum(numbers), 1, abs_tol=0.011)
        if shares or any(first >= second for first, second in pairwise(numbers)):
            example = literal({"control": 2, "treated": 1})
            form = f"as {phrase('a dict', 'a table')}, such as {example}, or labels as text"
            raise faults.bad_value(
                f"{arg('arms')} is a list of labels, but {listing(map(label, numbers))} look like ratios. Give ratios "
                f"{phrase(form, page='with names, such as “control: 2, treated: 1”')}."
            )


def whole_ratios(given: Mapping[str, object]) -> list[int]:
    """Positive ratios by arm, as whole numbers in lowest terms."""
    fractions = []
    for name, value in given.items():
        ratio = checks.number(f"the ratio of arm {name!r}", value, 0, 1e15)
        if ratio == 0:
            raise faults.bad_value(
                f"Arm {name!r} has ratio 0, so nobody could be assigned to it. Leave it out."
            )
        near = Fraction(ratio).limit_denominator(10**6)
        fractions.append(near if math.isclose(near, ratio, rel_tol=1e-14) else Fraction(repr(ratio)))
    shares = [fraction / sum(fractions) for fraction in fractions]
    total = math.lcm(*(share.denominator for share in shares))
    if total > MOST_RATIO_SUM:
        raise faults.bad_value(
            f"The arms' ratios {list(given.values())} have too many digits. Round them to six or fewer."
        )
    return [int(share * total) for share in shares]


def names_and_ratios(arms: object) -> tuple[tuple[str, ...], list[int]]:
    """The arms' labels and whole ratios."""
    pairs = [(item, 1) if isinstance(item, str) else item for item in check_arms(arms)]
    return tuple(name for name, _ in pairs), [ratio for _, ratio in pairs]
