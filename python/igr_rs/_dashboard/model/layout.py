"""Who goes where: the arms and their sizes, seen in a few allocations."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

import igr_rs as igr
from igr_rs._base.errors import inside
from igr_rs._dashboard.model.jobs import JobResult, attempt
from igr_rs._dashboard.model.project import Data

SAMPLE = 32
MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Layout:
    """How many ids there are, and each arm's size in words, such as "8", "7 or 8" or "about 8"."""

    ids: int
    sizes: dict[str, str]
    schedule: dict[str, list[int]] | None
    """For a stepped wedge, each sequence's 0 or 1 in each period."""

    @classmethod
    def of(cls, design: igr.Design | igr.Registration) -> Self:
        schedule = None
        if design.schedule is not None:
            schedule = dict(zip(design.arms, design.schedule.values.tolist(), strict=True))
        if len(design) * len(design.ids) > MOST_CELLS and isinstance(design, igr.Registration):
            return cls(len(design.ids), dict.fromkeys(design.arms, ""), schedule)
        counts = [np.bincount(row, minlength=len(design.arms)) for row in design.allocations[:SAMPLE]]
        sizes = map(_size, np.transpose(counts).tolist())
        return cls(len(design.ids), dict(zip(design.arms, sizes, strict=True)), schedule)


@dataclass(frozen=True)
class Preview:
    """A trial run of the settings on a few candidates, which shows a mistake before the pool is drawn."""

    layout: Layout | None
    run: JobResult[igr.Pool]


def preview(study: igr.Study, settings: Data, folder: Path) -> Preview:
    """The layout is known as soon as the mechanism is, though the metrics may not be."""
    small = settings | {"pool": {"size": SAMPLE, "seed": 0}, "restrict": {"rule": igr.Top(1)}}

    def scored() -> igr.Pool:
        pool = igr.Spec(small, folder=folder).pool(study, progress=False)
        pool.summary  # noqa: B018 - this scores the candidates
        return pool

    def unscored() -> igr.Pool:
        with inside("[mechanism]"):
            mechanism = igr.Mechanism.from_spec(settings["mechanism"])
            return igr.Pool(study, mechanism, {}, size=SAMPLE, seed=0, progress=False)

    run = attempt(scored)
    if (pool := run.value) is None:
        bare = attempt(unscored)
        if (pool := bare.value) is None:
            known = settings["mechanism"].get("type") in igr.Mechanism.kinds()
            return Preview(None, bare if known else run)
    return Preview(attempt(lambda: Layout.of(pool.benchmark(SAMPLE))).value, run)


def _size(counts: list[int]) -> str:
    least, most = min(counts), max(counts)
    if most - least > 1:
        return f"about {round(sum(counts) / len(counts)):,}"
    return f"{least:,}" if least == most else f"{least:,} or {most:,}"
