"""Repeated visits under an `Additive` model, with dropout that depends on the latest one."""

import math

import numpy as np

from igr_rs._base.arrays import Floats
from igr_rs._simulate.additive import Additive


def draw_visits(model: Additive, random: np.random.Generator, means: Floats, noise: Floats) -> Floats:
    """One run's observations × visits, with NaN after dropout, from independent `noise` of that shape."""
    people, count = noise.shape
    visits = noise.copy()
    for visit in range(1, count):
        fresh = math.sqrt(1 - model.correlation**2) * noise[:, visit]
        visits[:, visit] = model.correlation * visits[:, visit - 1] + fresh
    visits += means[:, None]
    for visit in range(1, count):
        present = np.flatnonzero(~np.isnan(visits[:, visit - 1]))
        latest = visits[present, visit - 1]
        staying = int(people * (1 - model.dropout) ** (visit / (count - 1)) + random.random())
        order = np.argsort(latest + random.normal(0, latest.std(), len(latest)))
        visits[present[order[max(staying, 1) :]], visit:] = np.nan
    return visits
