"""The searches on the schools study: their time, what they gain, and what that costs in correlation."""

from __future__ import annotations

import numpy as np
from harness import header, row, seconds, timed

import igr_rs as igr

METRICS = {"balance": igr.Mahalanobis(["x1", "x2"]), "spillover": igr.FracExposed(0.25)}
SAMPLES = range(1, 6)


def weights(spillover: float) -> dict[str, float]:
    return {"balance": 1 - spillover, "spillover": spillover}


def refined(pool: igr.Pool, spillover: float, swaps: int, bound: float | None = None) -> igr.Design:
    pool = pool.refine(
        weights(spillover), swaps, keep=250, max_correlation=bound, mirrors="joint", progress=False
    )
    return pool.restrict(igr.Top(500), weights(spillover), "joint")


DESIGNS = {
    "unrestricted": lambda pool: pool.benchmark(500),
    "the paper's: best 500, w = 0.75": lambda pool: pool.restrict(igr.Top(500), weights(0.75)),
    "`evolve`, w = 0.25": lambda pool: pool.evolve(weights(0.25)).restrict(igr.Top(500), weights(0.25)),
    "`refine`, w = 0.25, 2,000 swaps": lambda pool: refined(pool, 0.25, 2000),
    "`refine`, w = 0.4, 5,000 swaps": lambda pool: refined(pool, 0.4, 5000),
    "the same, `max_correlation=0.5`": lambda pool: refined(pool, 0.4, 5000, 0.5),
    "the same, `max_correlation=0.3`": lambda pool: refined(pool, 0.4, 5000, 0.3),
}


def judge(design: igr.Design) -> tuple[float, float, float]:
    """The bias and variance of the difference in means, and the SD of the pairwise correlations."""
    effect = 0.3 * design.study.units["baseline"].std()
    found = igr.simulate(design, igr.Additive("baseline", effect, spillover=effect)).table.iloc[0]
    correlations = np.corrcoef(design.allocations.T)[np.triu_indices(len(design.ids), 1)]
    return found["bias"], found["variance"], correlations.std()


def span(values: np.ndarray, form: str) -> str:
    return "–".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def main() -> None:
    studies = [igr.datasets.schools(seed) for seed in SAMPLES]

    def pool_of(study: igr.Study) -> igr.Pool:
        return igr.Pool(study, igr.Complete(), METRICS, size=100_000, seed=1, progress=False)

    took = seconds(lambda: pool_of(studies[0]).evolve(weights(0.75), generations=3), 5)
    print(f"100,000 candidates, sampled and taken through three generations: {took:.2f} s")
    unrestricted = np.array([judge(pool_of(study).benchmark(4000))[0] for study in studies])
    header("Design", "Bias, % of unrestricted", "Variance", "SD of correlations", "Seconds")
    for name, make in DESIGNS.items():
        times, designs = zip(*(timed(lambda: make(pool_of(study))) for study in studies), strict=True)  # noqa: B023
        bias, variance, spread = np.transpose([judge(design) for design in designs])
        row(
            name,
            span(100 * bias / unrestricted, ".0f"),
            span(variance, ".2g"),
            span(spread, ".2f"),
            f"{max(times):.2f}",
        )


if __name__ == "__main__":
    main()
