"""Write registrations whose plans have an `effect`, with their outcomes and the tables that they give.

Release 1.1.0 (commit 5f63224) wrote these files. They stand for those that users hold, and must never change.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import igr_rs as igr

FOLDER = Path(__file__).parent
TRIALS = {
    "clinics": (igr.Complete(), {"effect": "risk_difference"}),
    "wedge": (igr.SteppedWedge(4), {"effect": "risk_ratio", "period": "quarter"}),
}

for name, (mechanism, plan) in TRIALS.items():
    random = np.random.RandomState(4)
    clinics = pd.DataFrame(
        {"clinic": [f"c{number:02}" for number in range(20)], "x": random.randn(20).round(2)}
    )
    pool = igr.Pool(igr.Study(clinics, id="clinic"), mechanism, {"x": igr.SMD("x")}, size=8000, seed=1)
    design, plan = pool.restrict(igr.Top(200)), plan | {"outcome": "cases", "trials": "seen"}
    registration = design.register(FOLDER / f"{name}.zip", estimand="The effect on cases", plan=plan)
    draw = registration.draw("3 5 8")
    rows, treated, risk = clinics, design.allocations[draw.index], 0.3
    if design.schedule is not None:
        rows = clinics.merge(pd.DataFrame({"quarter": range(1, 6)}), how="cross")
        treated, risk = design.schedule.to_numpy()[treated].ravel(), np.tile([0.3, 0.1, 0.1, 0.1, 0.3], 20)
    cases = random.binomial(100, risk * np.exp(0.35 * rows["x"]) * 0.75**treated)
    rows = rows.drop(columns="x").assign(seen=100, cases=cases)
    rows.to_csv(FOLDER / f"{name}-outcomes.csv", index=False, mode="x")
    igr.analyze(registration, draw, rows).save(FOLDER / f"{name}-table.csv")
