"""Time and memory as pools and studies grow, each at a tenth of the size too."""

from __future__ import annotations

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import apart, header, peak_megabytes, row, seconds, timed
from workloads import WEIGHTS, network, schools

import igr_rs as igr


def finish(pool: igr.Pool, fitness: dict[str, float] | None, scan: float) -> tuple[float, float, float]:
    """The time to the first design, the time for one more, and peak memory."""
    first, _ = timed(lambda: pool.restrict(igr.Top(500), fitness))
    other = fitness and dict(zip(fitness, reversed(fitness.values()), strict=True))
    return scan + first, seconds(lambda: pool.restrict(igr.Top(500), other)), peak_megabytes()


def large_pool(size: int) -> tuple[float, float, float]:
    work = schools()
    scan, pool = timed(lambda: work.pool(size))
    return finish(pool, WEIGHTS, scan)


def on_workers(size: int) -> tuple[float, float, float]:
    work = schools()
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as executor:
        work.pool(10**5, executor=executor)
        scan, pool = timed(lambda: work.pool(size, executor=executor))
        return finish(pool, WEIGHTS, scan)


def large_network(units: int) -> tuple[float, float, float]:
    work = network(units, contacts=20, size=10_000)
    scan, pool = timed(work.pool)
    return finish(pool, WEIGHTS, scan)


def many_sites(sites: int, metric: igr.Metric, size: int) -> tuple[float, float, float]:
    places = dict(zip(("lon", "lat"), np.random.default_rng(0).uniform(30, 35, (2, sites)), strict=True))

    def scan() -> igr.Pool:
        study = igr.Study(places, coords=["lon", "lat"], lonlat=True)
        return igr.Pool(study, igr.Complete(), {"distance": metric}, size=size, seed=1, progress=False)

    took, pool = timed(scan)
    more, _ = timed(lambda: pool.restrict(igr.Top(20), mirrors="none"))
    return took + more, more, peak_megabytes()


def main() -> None:
    jobs = {f"schools, {size:,} candidates": (large_pool, size) for size in (10**5, 10**7, 10**8, 10**9)}
    jobs["schools, 500,000,000 candidates on worker processes"] = (on_workers, 5 * 10**8)
    jobs |= {f"{n:,} units, {10 * n:,} edges, 10,000 candidates": (large_network, n) for n in (10**5, 10**6)}
    for metric, size in ((igr.InvMinDistance(), 100_000), (igr.TravelDistance(), 100)):
        name = type(metric).__name__
        jobs |= {
            f"{n:,} sites, `{name}`, {size:,} candidates": (many_sites, n, metric, size)
            for n in (10**4, 10**5)
        }
    header("Job", "To a design, s", "Restrict again, s", "Peak MB")
    for name, job in jobs.items():
        total, again, memory = apart(*job)
        row(name, f"{total:.2f}", f"{again:.3f}", f"{memory:,.0f}")


if __name__ == "__main__":
    main()
