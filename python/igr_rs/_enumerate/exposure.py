"""Each unit's exposure class under allocations."""

from weakref import WeakKeyDictionary

from igr_rs._base import faults, limits
from igr_rs._base.messages import arg, phrase
from igr_rs._core import ExposureRule, Rows
from igr_rs._enumerate.scoring import prepare
from igr_rs._specify.arms import Arms
from igr_rs._specify.metrics.network import FracExposed, typed_fraction
from igr_rs._specify.roster import Roster

_RULES: WeakKeyDictionary[Roster, tuple[tuple[FracExposed, Arms], ExposureRule]] = WeakKeyDictionary()
"""The last rule that was built for each study, which the batches of a simulation share."""


def class_names(arms: Arms) -> tuple[str, ...]:
    """Controls who are not exposed, each other arm, and controls who are."""
    return ("unexposed", *(arms.names[1:] if len(arms.names) > 2 else ["treated"]), "exposed")


def exposure_classes(roster: Roster, arms: Arms, rule: FracExposed, rows: Rows) -> Rows:
    """For each allocation of the randomized ids, every unit's index into `class_names`."""
    if roster.edges is None:
        give = f"Give the {phrase('Study', 'study')} one with {arg('network')}"
        raise faults.needs_input(
            f"Spillover needs a network. {give}, or with {arg('coords')} and {arg('radius')}."
        )
    cells = len(rows) * len(roster.unit_ids)
    limits.within(cells, limits.ALLOCATION_CELLS, "allocations times units", "Accept fewer allocations.")
    built = _RULES.get(roster)
    if built is None or built[0] != (rule, arms):
        study = prepare(roster, {"exposure": rule}, arms).study
        q = typed_fraction(rule.q).as_integer_ratio()
        built = _RULES[roster] = (rule, arms), ExposureRule(study, q, rule.inclusive)
    return built[1].classes(rows)
