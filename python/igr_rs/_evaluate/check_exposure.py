"""Whether restriction leaves enough chance of each exposure class to estimate from."""

from collections.abc import Iterator

import numpy as np

from igr_rs._base.wording import percent
from igr_rs._evaluate.findings import Finding
from igr_rs._evaluate.inspection import Inspection

FEW_UNITS = 10
LOST_SHARE = 0.25
"""Of the units that had a fair chance of a class, the share that may lose nine tenths of it."""


def check_exposure(design: Inspection) -> Iterator[Finding]:
    if len(design.exposure) < 2:
        return
    # In a small set a modest chance can come out as none by luck.
    fair = max(0.05, 4 / min(design.accepted.tally.effective_size, design.exposure[0].allocations))
    for name, effect in (("unexposed", "the global effect or the spillover"), ("exposed", "the spillover")):
        own, free = (chances.by_class[name] for chances in design.exposure)
        had = free >= fair
        lost = np.count_nonzero(had & (own < 0.1 * free))
        if own.sum() < min(FEW_UNITS, 0.5 * free.sum()):
            cause = f"An allocation has {own.sum():.2g} {name} controls on average, "
            cause += f"against {free.sum():.3g} without restriction."
        elif lost > LOST_SHARE * had.sum():
            cause = f"Of the {had.sum():,} units with a fair chance of being an {name} control, "
            cause += f"restriction takes nearly all of it from {percent(lost / had.sum())}."
        else:
            continue
        yield Finding(
            f"rarely_{name}",
            "warning" if name == "unexposed" else "note",
            f"{cause} An estimate of {effect} will be imprecise, and describe only the units that can be {name}.",
            f"If the trial is to estimate {effect}, give exposure less weight or accept more allocations.",
        )
