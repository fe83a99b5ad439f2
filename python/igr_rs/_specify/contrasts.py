"""The comparisons that a design's arms, or groups, allow."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from igr_rs._base import checks, faults
from igr_rs._base.arrays import Floats, Indices
from igr_rs._base.errors import suggest
from igr_rs._base.frozen import FrozenMap
from igr_rs._base.messages import arg, phrase
from igr_rs._specify.arms import Arms
from igr_rs._specify.component import as_in, literal
from igr_rs._tables.text import label

KINDS = ("all", "control", "treatment", "composition", "interaction", "main")
FACTORIAL_KINDS = ("main", "interaction")
Chosen = tuple[str, ...] | FrozenMap[FrozenMap[float]]
"""Kinds and labels, or each linear contrast's weights by arm."""

_EXAMPLE = {"any": {"low": 0.5, "high": 0.5, "control": -1}}


@dataclass(frozen=True)
class ArmContrast:
    """A weighted sum of the means of the arms, or groups."""

    label: str
    kind: str
    weights: tuple[float, ...]
    shift: tuple[float, ...]
    """What the hypothesis of a constant effect of one adds to each arm's outcomes. Its contrast is one."""
    levels: tuple[int, ...] = ()
    """For compositions, the levels of the attribute that all have."""
    between_strata: bool = False
    """Whether it is the contrast where the sample's attribute is 1, less the contrast where it is 0."""

    @property
    def arms(self) -> list[int]:
        """The arms that it compares."""
        return [arm for arm, weight in enumerate(self.weights) if weight]

    @property
    def pair(self) -> tuple[int, int] | None:
        """The first arm and the second, if it is the difference of two."""
        is_pair = sorted(filter(None, self.weights)) == [-1, 1] and not self.levels
        return (self.weights.index(1), self.weights.index(-1)) if is_pair else None

    @property
    def stratified(self) -> bool:
        return bool(self.levels) or self.between_strata

    def coefficients(self, attribute: Indices | None, weights: Floats) -> Floats:
        """A row per stratum and a column per arm. A level of the `attribute` weighs as in the whole sample."""
        if self.between_strata:
            return np.outer([-1.0, 1.0], self.weights)
        if not self.levels or attribute is None:
            return np.array([self.weights])
        shares = np.bincount(attribute, weights, minlength=2) * np.isin([0, 1], self.levels)
        if not shares.any():
            raise faults.undefined(
                f"Nobody with an outcome has the level that {self.label!r} compares. Leave it out."
            )
        return np.outer((shares / shares.sum())[np.unique(attribute)], self.weights)


def _shared_levels(shares: Sequence[float]) -> tuple[int, ...]:
    """The levels of the attribute that the groups of every one of these shares have."""
    return tuple(level for level in (0, 1) if 1 - level not in shares)


def _every_contrast(arms: Arms) -> list[ArmContrast]:
    labels, count = arms.labels, len(arms.names)
    shares = arms.groups.shares if arms.groups else (0.0,)
    pairs = list(combinations(range(count), 2))
    starts = range(0, len(labels), count)

    def vector(plus: Sequence[int], minus: Sequence[int] = ()) -> tuple[float, ...]:
        weights = np.zeros(len(labels))
        weights[list(plus)], weights[list(minus)] = 1, -1
        return tuple(weights.tolist())

    def pair(kind: str, plus: int, minus: int, levels: tuple[int, ...] = ()) -> ArmContrast:
        name = f"{labels[plus]} - {labels[minus]}"
        return ArmContrast(name, kind, vector([plus], [minus]), vector([plus]), levels)

    found = [
        ArmContrast(name, FACTORIAL_KINDS[order > 1], tuple(weights.tolist()), tuple(shift.tolist()))
        for name, order, weights, shift in (arms.factors.terms() if arms.factors else ())
    ]
    found += [pair("treatment", start + b, start + a) for start in starts for a, b in pairs]
    unlike = [(c, d) for c, d in combinations(starts, 2) if shares[c // count] != shares[d // count]]
    for c, d in unlike:
        if levels := _shared_levels([shares[c // count], shares[d // count]]):
            found += [pair("composition", d + arm, c + arm, levels) for arm in range(count)]
    for c, d in unlike:
        tag, other = (labels[start].removeprefix(arms.names[0]) for start in (d, c))
        for a, b in pairs:
            name = f"({arms.names[b]} - {arms.names[a]}){tag} -{other}"
            weights = vector([d + b, c + a], [d + a, c + b])
            found.append(ArmContrast(name, "interaction", weights, vector([d + b])))
    return found


def check_contrasts(name: str, value: object) -> Chosen:
    """Kinds and labels, or linear contrasts: a mapping, or its JSON as a flag or a form gives it."""
    if not isinstance(value, Mapping):
        value = names = tuple(dict.fromkeys(checks.names(name, value)))
        if len(names) == 1 and names[0].startswith('{"'):
            try:
                value = json.loads(names[0])
            except (ValueError, RecursionError) as error:
                remedy = f"Write it as {json.dumps(_EXAMPLE)}."
                raise faults.bad_value(f"{arg(name)} is not valid JSON ({error}). {remedy}") from None
    if not value:
        raise faults.bad_value(f"{arg(name)} is empty. Name at least one, or leave it out.")
    if isinstance(value, tuple):
        return value
    by_title = checks.mapping(name, value, str(_EXAMPLE))
    return FrozenMap({label(title): _check_weights(label(title), own) for title, own in by_title.items()})


def _check_weights(title: str, given: object) -> FrozenMap[float]:
    name = f"contrasts[{title!r}]"
    by_arm = checks.mapping(name, checks.labelled(given), "{'high': 1, 'control': -1}")
    weights = {label(arm): checks.number(name, weight, -1e100, 1e100) for arm, weight in by_arm.items()}
    size, total = math.fsum(map(abs, weights.values())), math.fsum(weights.values())
    if not size:
        remedy = phrase(f"Write it as in {literal(_EXAMPLE)}", page="Give its arms weights that sum to 0")
        raise faults.bad_value(f"The contrast {title!r} gives no arm a weight. {remedy}.")
    if abs(total) > 1e-9 * size:
        raise faults.bad_value(
            f"The weights of the contrast {title!r} sum to {total:g}, but must sum to 0, so that it compares "
            f"arms. Balance them{as_in(_EXAMPLE)}, and give thirds to ten digits or more."
        )
    return FrozenMap(weights)


def _linear(arms: Arms, title: str, by_arm: Mapping[str, float]) -> ArmContrast:
    """In a group formation, an arm's weight is shared equally among its groups."""
    weights = np.zeros((len(arms.labels) // len(arms.names), len(arms.names)))
    for name, weight in by_arm.items():
        if name in arms.labels:
            weights.flat[arms.labels.index(name)] += weight
        else:
            arm = int(name) if name.isdecimal() and name not in arms.names else name
            weights[:, arms.value_of(arm, f"contrasts[{title!r}]")] += weight / len(weights)
    levels: tuple[int, ...] = ()
    if arms.groups:
        shares = np.array(arms.groups.shares)
        if any(abs(weights[shares == share].sum()) > 1e-9 * np.abs(weights).sum() for share in shares):
            levels = _shared_levels(shares[weights.any(axis=1)].tolist())
            if not levels:
                raise faults.conflict(
                    f"The contrast {title!r} compares groups with no level in common. Leave one out."
                )
    flat = weights.ravel()
    if not flat.any():
        raise faults.bad_value(f"The weights of the contrast {title!r} cancel. Name each arm once.")
    # Two arms differ by an effect on the first. Otherwise the effect is the least change that moves the contrast.
    shift = (flat > 0) / flat.max() if np.count_nonzero(flat) == 2 else flat / (flat @ flat)
    return ArmContrast(title, "linear", tuple(flat.tolist()), tuple(shift.tolist()), levels)


def choose_contrasts(arms: Arms, chosen: Chosen, *, treatment_only: str | None) -> list[ArmContrast]:
    """The contrasts that are chosen, those of a kind or a label in the design's order.

    `treatment_only` names whatever cannot compare compositions, if the analysis has such an option.
    """
    if isinstance(chosen, Mapping):
        found = [_linear(arms, title, by_arm) for title, by_arm in chosen.items()]
    else:
        every = _every_contrast(arms)
        wanted = {contrast for name in chosen for contrast in _named(name, every, arms, bool(treatment_only))}
        found = [contrast for contrast in every if contrast in wanted]
    across = any(contrast.levels or contrast.kind == "interaction" for contrast in found)
    if treatment_only and arms.groups and across:
        remedy = f"{arg('contrasts', 'treatment'):Pass}, or do without it."
        raise faults.conflict(f"{treatment_only} compares only arms within a composition. {remedy}")
    return found


def _named(name: str, every: list[ArmContrast], arms: Arms, treatment_only: bool) -> list[ArmContrast]:
    treatment = [contrast for contrast in every if contrast.kind == "treatment"]
    if name == "all" and arms.factors:
        return [contrast for contrast in every if contrast.kind in FACTORIAL_KINDS]
    if name == "all":
        return treatment if treatment_only else every
    if name == "control":
        return [contrast for contrast in treatment if contrast.weights.index(-1) % len(arms.names) == 0]
    labelled = [contrast for contrast in every if contrast.label == name]
    if found := labelled or [contrast for contrast in every if contrast.kind == name]:
        return found
    known = [*KINDS[:2], *(contrast.kind for contrast in every), *(contrast.label for contrast in every)]
    needs = {"main": "a factorial", "interaction": "a factorial, or groups with different shares"}
    need = f"It needs {needs.get(name, 'groups with different shares')}."
    lacks = phrase("The design has no contrast", page=f"{arg('contrasts')} cannot be")
    raise faults.unknown_name(f"{lacks} {name!r}. {need if name in KINDS else suggest(name, known)}")
