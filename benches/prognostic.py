"""What balance learnt from a history gains, on made-up and on real data, and its speed beside Mahalanobis.

The real data are Angrist and Lavy's Achievement Awards, in IGR_DATA or ../shared/data. It exits with 1 if a
share misses its target.
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import header, row, timed

import igr_rs as igr

# Ids, covariates, rows of history and what mattered in it; and the targets for Mahalanobis, β̂ alone and Prognostic.
TARGETS = {
    (20, 12, 60, "the same three"): (0.65, 0.36, 0.34),
    (20, 12, 20, "the same three"): (0.65, 0.48, 0.42),
    (40, 30, 100, "the same three"): (0.80, 0.39, 0.37),
    (20, 12, 60, "any three"): (0.65, 0.93, 0.66),
    (20, 12, 60, "three others"): None,
}
TOLERANCE = 0.03
TRIALS = 200
EXPLAINED = 0.7
DATA = Path(os.environ.get("IGR_DATA", Path(__file__).parents[2] / "shared" / "data"))


def variances(study: igr.Study, prognostic: igr.Prognostic, y: np.ndarray, owner: np.ndarray) -> list[float]:
    """The mean squared difference in `y`: unrestricted, and over the best 5% by each of the three metrics."""
    metrics = {
        "mahalanobis": igr.Mahalanobis(prognostic.columns),
        "alone": igr.MeanDifference("prognostic_score"),
        "prognostic": prognostic,
    }
    pool = igr.Pool(study, igr.Complete(), metrics, size=10_000, seed=1, threads=1, progress=False)
    # A quantile counts mirrors, so with them it would take only the best 2.5% of the candidates.
    designs = [
        pool.benchmark(2000),
        *(pool.restrict(igr.Quantile(0.05), {name: 1}, "none") for name in metrics),
    ]
    totals, sizes, found = np.bincount(owner, y), np.bincount(owner), []
    for design in designs:
        z = design.allocations.astype(float)
        differences = z @ totals / (z @ sizes) - (1 - z) @ totals / ((1 - z) @ sizes)
        found.append(float(design.probabilities @ differences**2))
    return found


def made_up(
    rng: np.random.Generator, rows: int, width: int, mattering: str = "the same three"
) -> pd.DataFrame:
    """Independent normal covariates. Three of them make the `signal` in the outcome `y`."""
    x = rng.normal(size=(rows, width))
    three = {"the same three": [0, 1, 2], "three others": [3, 4, 5]}.get(mattering)
    signal = np.sqrt(EXPLAINED / 3) * x[:, three or rng.choice(width, 3, replace=False)].sum(1)
    y = signal + np.sqrt(1 - EXPLAINED) * rng.normal(size=rows)
    return pd.DataFrame(x).add_prefix("x").assign(signal=signal, y=y)


def shares(found: list[list[float]]) -> tuple[np.ndarray, list[str]]:
    """Each metric's variance as a share of the unrestricted one, over all trials, and that with its standard error."""
    unrestricted, restricted = np.split(np.array(found), [1], axis=1)
    ratios = restricted.mean(0) / unrestricted.mean()
    errors = (restricted - ratios * unrestricted).std(0) / unrestricted.mean() / np.sqrt(len(found))
    return ratios, [f"{ratio:.3f} ± {error:.3f}" for ratio, error in zip(ratios, errors, strict=True)]


def simulated() -> bool:
    header(
        "Ids; covariates; rows of history",
        "Mahalanobis",
        "β̂ alone",
        "Prognostic",
        "Targets",
    )
    met = True
    for (ids, width, rows, mattering), targets in TARGETS.items():
        rng, found = np.random.default_rng([ids, rows]), []
        for _ in range(TRIALS):
            history, trial = made_up(rng, rows, width, mattering), made_up(rng, ids, width)
            metric = igr.Prognostic(list(history.columns[:width]), history=history, outcome="y")
            signal = trial["signal"].to_numpy()
            noise = 4 * (1 - EXPLAINED) / ids  # Its expected part is the same under every allocation.
            found.append([own + noise for own in variances(igr.Study(trial), metric, signal, np.arange(ids))])
        ratios, cells = shares(found)
        met &= targets is None or bool(abs(ratios - targets).max() <= TOLERANCE)
        row(f"{ids}; {width}; {rows}; {mattering}", *cells, str(targets))
    return met


def real() -> None:
    """The cohort of 2000 is the history, and the pupils of 2001 have the outcomes, taken as fixed."""
    folder, outcome = DATA / "achievement_awards", "Bagrut_status"
    if not folder.is_dir():
        return print(f"\nThere are no real data in {folder}.")
    columns = ["lagscore", "sex", "siblings", "immigrant", "father_ed", "mother_ed", "school_type"]
    earlier, later = (pd.read_csv(folder / name) for name in ("baseline_cohort_2000.csv", "units.csv"))
    header("Trial; history", "Mahalanobis", "β̂ alone", "Prognostic")
    rng, controls = np.random.default_rng(1), later[later["treated"] == 0]
    for rows in (60, len(earlier)):
        found = []
        for _ in range(TRIALS):
            metric = igr.Prognostic(columns, history=earlier.sample(rows, random_state=rng), outcome=outcome)
            trial = controls.sample(20, random_state=rng)
            found.append(variances(igr.Study(trial), metric, trial[outcome].to_numpy(), np.arange(20)))
        row(f"20 pupils of control schools; {rows:,} pupils", *shares(found)[1])
    study, owner = igr.Study(later, cluster="school_id"), pd.factorize(later["school_id"])[0]
    unrestricted, *restricted = variances(study, metric, later[outcome].to_numpy(), owner)
    row(f"All 39 schools; {len(earlier):,} pupils", *(f"{own / unrestricted:.3f}" for own in restricted))


def speed() -> None:
    header("CPU seconds; ids × covariates", "Mahalanobis", "Prognostic")
    rng = np.random.default_rng(1)
    for ids, width in [(100, 12), (1000, 30)]:
        history, study = made_up(rng, 1000, width), igr.Study(made_up(rng, ids, width))
        columns, cells = list(history.columns[:width]), {"scan of 2 million": [], "anneal of 500": []}
        learn = partial(igr.Prognostic, columns, history=history, outcome="y")
        fit, prognostic = timed(learn, time.process_time)
        for metric in (igr.Mahalanobis(columns, "squared"), prognostic):
            times = np.array([steps(study, metric) for _ in range(3)])
            for own, least in zip(cells.values(), times.min(0), strict=True):
                own.append(f"{least:.2f}")
        for step, own in (cells | {"fit to 1,000 rows": ["", f"{fit:.2f}"]}).items():
            row(f"{step}; {ids:,} × {width}", *own)


def steps(study: igr.Study, metric: igr.Metric) -> tuple[float, float]:
    def pool(size: int) -> igr.Pool:
        return igr.Pool(study, igr.Complete(), {"m": metric}, size=size, seed=1, threads=1, progress=False)

    small = pool(10_000)
    scan = timed(lambda: pool(2_000_000).restrict(igr.Top(500)), time.process_time)[0]
    return scan, timed(lambda: small.anneal(keep=500, progress=False), time.process_time)[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore", igr.IGRWarning)  # A small sample of pupils may lack a kind of school.
    met = simulated()
    real()
    speed()
    sys.exit(not met)
