"""How often the checks for undeclared clusters and blocks, and for an effect that changes, raise an alarm.

Run `python benches/alarms.py [RUNS]`. It fails if a sound trial gets too many alarms, or a faulty one too few.
"""

import sys
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

import igr_rs as igr


def undeclared(
    random: np.random.Generator, units: int, drawn: str, size: int = 2, share: float = 0.5
) -> bool:
    """A trial with 30 baseline columns of 2 to 200 levels, a dose, a therapist and outcomes with large effects."""
    group = np.arange(units) // size
    if drawn == "clusters":
        arm = random.permutation(np.arange(units // size) % 2)[group]
    elif drawn == "units":
        arm = random.permutation(np.arange(units) < share * units).astype(int)
    else:
        arm = random.permuted(np.tile(np.arange(size) % 2, (units // size, 1)), axis=1).ravel()
    levels = np.geomspace(2, 200, 30).astype(int)
    trial = {f"x{place}": random.integers(count, size=units) for place, count in enumerate(levels)}
    trial |= {f"y{effect}": (5 * random.normal(effect * arm)).round() for effect in (1, 2, 3, 4)}
    trial |= {"dose": arm * random.integers(1, 9, units), "therapist": np.where(arm, group % 10, np.nan)}
    study = igr.Study(pd.DataFrame(trial | {"arm": arm, "group": group, "larger": group // 3}))
    with warnings.catch_warnings(record=True, action="always") as caught:
        mechanism = igr.Complete(blocks="group" if drawn == "declared blocks" else ())
        igr.Design.from_trial(study, mechanism, "arm", size=400, seed=1)
    return any(getattr(each.message, "code", "").startswith("undeclared") for each in caught or ())


@cache
def wedge(clusters: int) -> igr.Design:
    study = igr.Study({"id": range(clusters)}, id="id")
    return igr.Pool(study, igr.SteppedWedge(4), {}, size=200, seed=1, threads=1).benchmark(100)


def changing(
    random: np.random.Generator, clusters: int, effects: tuple[float, ...], events: bool = False
) -> bool:
    """Four steps, with periods that are correlated within a cluster, and sizes and effects that vary by cluster."""
    design, row = wedge(clusters), int(random.integers(100))
    assert design.schedule is not None
    effect = np.array([0, *effects])[design.schedule.to_numpy()[design.allocations[row]].cumsum(axis=1)]
    rows = pd.DataFrame({"id": np.repeat(design.ids, 5), "period": np.tile(range(5), clusters)})
    level = random.normal(0, 0.2, (clusters, 1))
    if events:
        rows["n"] = np.repeat(random.integers(50, 500, clusters), 5)
        risks = np.exp(effect + level) * [0.05, 0.1, 0.2, 0.3, 0.4]
        rows["y"] = random.binomial(rows["n"], np.minimum(risks, 1).ravel())
    else:
        drift = random.normal(0, 0.2, effect.shape).cumsum(axis=1)
        rows["y"] = (effect * (1 + level) + 3 * level + drift + random.normal(0, 0.2, effect.shape)).ravel()
    effect_name, trials = ("risk_ratio", "n") if events else (None, None)
    result = igr.analyze(design, row, rows, outcome="y", period="period", effect=effect_name, trials=trials)
    return any(note.code == "changing_effect" for note in result.notes)


CASES: dict[str, tuple[Callable[[np.random.Generator], bool], float, float]] = {
    "24 units, sound": (partial(undeclared, units=24, drawn="units"), 0, 0.01),
    "400 units, sound": (partial(undeclared, units=400, drawn="units"), 0, 0.01),
    "100 units, a fifth treated, sound": (partial(undeclared, units=100, drawn="units", share=0.2), 0, 0.01),
    "30 declared blocks of 4, sound": (
        partial(undeclared, units=120, drawn="declared blocks", size=4),
        0,
        0.01,
    ),
    "8 undeclared clusters of 10": (partial(undeclared, units=80, drawn="clusters", size=10), 0.9, 1),
    "50 undeclared clusters of 2": (partial(undeclared, units=100, drawn="clusters"), 0.9, 1),
    "25 undeclared pairs": (partial(undeclared, units=50, drawn="blocks"), 0.9, 1),
    "10 undeclared blocks of 20": (partial(undeclared, units=200, drawn="blocks", size=20), 0.9, 1),
    "8 clusters, steady effect": (partial(changing, clusters=8, effects=(1, 1, 1, 1)), 0, 0.03),
    "24 clusters, steady effect": (partial(changing, clusters=24, effects=(1, 1, 1, 1)), 0, 0.03),
    "24 clusters, steady ratio, rising risk": (
        partial(changing, clusters=24, effects=(-0.7,) * 4, events=True),
        0,
        0.03,
    ),
    "24 clusters, growing effect": (partial(changing, clusters=24, effects=(0, 0.3, 1, 1)), 0.5, 1),
    "24 clusters, growing ratio": (
        partial(changing, clusters=24, effects=(0, -0.2, -0.7, -0.7), events=True),
        0.5,
        1,
    ),
}
"""Each case, with the least and the greatest share of alarms that it may have."""


def main(runs: int) -> int:
    failed = False
    for name, (case, least, most) in CASES.items():
        random = np.random.default_rng(1)
        share = np.mean([case(random) for _ in range(runs)])
        print(f"{name:42}{share:.3f}", flush=True)
        failed |= not least <= share <= most
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 500))
