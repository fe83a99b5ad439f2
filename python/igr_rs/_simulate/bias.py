"""The two sources of the bias of the difference in means under the additive model."""

import numpy as np

from igr_rs._base import faults
from igr_rs._restrict.accepted import AcceptedSet
from igr_rs._simulate.additive import Additive, by_unit, exposure
from igr_rs._specify.roster import Roster

_CELLS = 1 << 21


def decompose(accepted: AcceptedSet, roster: Roster, model: Additive) -> dict[str, float]:
    """The exact expectations over the accepted set, a batch of allocations at a time."""
    if accepted.rows.labels != 2 or accepted.arms.schedule:
        raise faults.conflict(
            "The bias decomposition is for two parallel arms. Otherwise, read the bias from igr.simulate."
        )
    baseline = by_unit("baseline", model.baseline, roster)[:, 0]
    totals = np.bincount(roster.unit_cluster, baseline - baseline.mean())
    sizes = np.bincount(roster.unit_cluster)
    exposed = exposure(model, roster, accepted.arms) if model.spillover or roster.edges is not None else None
    perturbation, share, chances = 0.0, 0.0, np.zeros(len(sizes))
    step = max(1, _CELLS // len(baseline))
    for start in range(0, len(accepted), step):
        treated, weights = (
            accepted.rows.matrix(start, start + step),
            accepted.probabilities[start : start + step],
        )
        counts = treated @ sizes
        controls = len(baseline) - counts
        if not (counts.all() and controls.all()):
            raise faults.undefined(
                "An accepted allocation leaves an arm empty, so the bias is undefined. Remove it."
            )
        perturbation += float(weights @ ((treated @ totals) * (1 / counts + 1 / controls)))
        share += float(weights @ (exposed(treated).sum(axis=1) / controls)) if exposed else 0.0
        chances += weights @ treated
    if abs(perturbation) < 1e-12 * np.ptp(baseline):
        perturbation = 0.0
    return {
        "perturbation": perturbation,
        "spillover": -model.spillover * share + 0.0,
        "bias": perturbation - model.spillover * share,
        "exposure": share,
        "largest_delta": round(float(np.abs(chances - 0.5).max()), 12),
    }
