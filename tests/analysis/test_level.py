"""In every kind of trial the default analysis holds its level, but for the cells listed here, which carry a note.

The suggested plan holds it from ten ids an arm, unless the arms decide who is lost.
"""

import numpy as np
import pytest

from analysis.reference import assert_size
from analysis.scenarios import CELLS, EXACT, LAYOUTS, Scenario, explains

LEVEL = 0.07
STRAYING = {
    ("2:1", "varying effects"): 0.12,
    ("3:1", "varying effects"): 0.21,
    ("3:1, balanced", "varying effects"): 0.21,
    ("3:1 in blocks", "varying effects"): 0.21,
    ("three arms, balanced", "c follows x"): 0.12,
}
"""The cells in which the default's test is known to reject too often, and the most that it may."""

APPROXIMATE = [cell for cell in CELLS if cell[1] not in (*EXACT, "selective attrition")]
QUICK = ["3:1 in blocks", "three arms"]


@pytest.mark.slow_except(layout=QUICK)
@pytest.mark.parametrize(("layout", "outcome"), [cell for cell in CELLS if cell[1] in EXACT])
def test_without_any_effect_both_analyses_are_exact_whoever_is_lost_by_chance(layout, outcome):
    for seed in range(3):
        # A trial with gaps cannot be simulated, so each of its allocations takes a whole analysis.
        allocations = 40 if outcome == "attrition" else 240
        scenario = Scenario(layout, outcome, seed, allocations)
        for options in ({}, scenario.suggested):
            rows, p_values = scenario.p_values(len(scenario.design), **options)
            assert_size(p_values, scenario.design.probabilities[rows])
            assert p_values.min() <= 0.1
        if outcome == "attrition":
            assert explains(scenario.result(0))


@pytest.mark.slow_except(layout=QUICK)
@pytest.mark.parametrize(("layout", "outcome"), APPROXIMATE)
def test_a_zero_average_effect_is_seldom_rejected(layout, outcome):
    scenarios = [Scenario(layout, outcome, seed, 240) for seed in range(3)]
    runs = [scenario.rejected(240) for scenario in scenarios]
    assert np.mean([rejected for _, rejected in runs]) <= STRAYING.get((layout, outcome), LEVEL)
    if (layout, outcome) in STRAYING:
        for scenario, (rows, rejected) in zip(scenarios, runs, strict=True):
            assert all(explains(scenario.result(row)) for row in rows[rejected][:4])
    if LAYOUTS[layout].smallest_arm >= 10:
        assert np.mean([scenario.rejected(240, **scenario.suggested)[1] for scenario in scenarios]) <= LEVEL


@pytest.mark.parametrize("layout", LAYOUTS)
def test_where_an_arm_decides_who_is_lost_only_a_note_can_be_asked_for(layout):
    """Arm b loses its lowest outcomes, so those who remain do differ by arm, and no rate can be promised."""
    assert all(explains(Scenario(layout, "selective attrition", seed, 240).result(0)) for seed in range(3))
