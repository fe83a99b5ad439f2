"""How often each analysis rejects a zero average effect: python benches/level.py [samples [design ...]]

The default analysis must hold its level where no arm has any effect, attrition or not. Elsewhere it must hold it, or
carry a note that says why not. The suggested plan must hold it where the arms have ten ids or more and nobody is
lost selectively, with at least the default's power.
The exit status is 1 where a cell misses.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from analysis.scenarios import CELLS, EXACT, LAYOUTS, Scenario, explains

LEVEL = 0.07
ALLOCATIONS = 600


def measure(layout: str, outcome: str, seed: int) -> list[float]:
    """The default's size, the part of it without a note, the plan's size, and the power of both."""
    scenario = Scenario(layout, outcome, seed, ALLOCATIONS)
    runs, plan = ALLOCATIONS if scenario.seen.all() else 40, scenario.suggested
    rows, rejected = scenario.rejected(runs)
    unexplained = [not explains(scenario.result(row)) for row in rows[rejected][:8]]
    if outcome == "selective attrition":  # No test is valid, so power means nothing.
        return [rejected.mean(), rejected.mean() * np.mean(unexplained or 0), np.nan, np.nan, np.nan]
    effect = 2.5 * np.sqrt(2 / LAYOUTS[layout].smallest_arm) * (0.6 if outcome == "0/1" else 0.7)
    others = (
        scenario.rejected(runs, **plan),
        scenario.rejected(runs, effect),
        scenario.rejected(runs, effect, **plan),
    )
    return [
        rejected.mean(),
        rejected.mean() * np.mean(unexplained or 0),
        *(found.mean() for _, found in others),
    ]


def main() -> int:
    samples, missed = int(sys.argv[1]) if sys.argv[1:] else 20, False
    print(f"{'Design':<24}{'Outcome':<21}{'Default':>8}{'No note':>8}{'Plan':>8}{'Power':>8}{'Plan':>8}")
    for layout, outcome in CELLS:
        if sys.argv[2:] and layout not in sys.argv[2:]:
            continue
        figures = np.array([measure(layout, outcome, seed) for seed in range(samples)])
        size, silent, planned, power, planned_power = means = figures.mean(axis=0)
        noise = 2 * np.std(figures[:, 4] - figures[:, 3]) / samples**0.5
        promised = LAYOUTS[layout].smallest_arm >= 10 and outcome != "selective attrition"
        checks = {
            "inexact": outcome in EXACT and max(size, planned) > LEVEL,
            "silent": size > LEVEL and silent > size / 4,
            "level": promised and planned > LEVEL,
            "power": promised and size <= LEVEL and planned_power < power - noise - 0.02,
        }
        faults = [name for name, failed in checks.items() if failed]
        missed |= bool(faults)
        print(
            f"{layout:<24}{outcome:<21}{''.join(f'{mean:>8.3f}' for mean in means)}  {' '.join(faults)}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
