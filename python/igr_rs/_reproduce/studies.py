"""The paper's two studies, designed and simulated for one data sample."""

from functools import partial
from itertools import combinations

import pandas as pd

from igr_rs import datasets
from igr_rs._api.design import Design
from igr_rs._api.pool import Pool
from igr_rs._api.simulation import simulate
from igr_rs._enumerate.ranking import Mirrors
from igr_rs._simulate.additive import Additive
from igr_rs._specify.mechanisms.complete import Complete
from igr_rs._specify.mechanisms.groups import GroupFormation
from igr_rs._specify.metrics.balance import SMD, Mahalanobis
from igr_rs._specify.metrics.network import FracExposed
from igr_rs._specify.metrics.spatial import InvMinDistance
from igr_rs._specify.rules import Top
from igr_rs._specify.study import Study

POOL = 100_000
ACCEPTED = 500
WEIGHTS = tuple(eighth / 8 for eighth in range(9))
COVARIATES = ("x1", "x2")
LABELLED = "ols with labels"
SHARES = (0.5, 0.3, 0.7)
EFFECT_SIZES = (0.3, 0.5, 0.1)
MIRRORS: tuple[Mirrors, ...] = ("none", "all")

_pool = partial(Pool, size=POOL, progress=False)
_simulate = partial(simulate, progress=False)


def _schools(sample: int) -> Study:
    """The interference study, with the labels of its settlements and of the schools within them as numbers."""
    study = datasets.schools(sample)
    units = study.units
    settlement, school = pd.factorize(units["settlement"])[0], pd.factorize(units["school"])[0]
    units = units.assign(settlement_number=settlement, school_number=school % 20)
    return Study(units, id="pupil", cluster="school", network=study.edges)


def schools(sample: int) -> pd.DataFrame:
    """A row for each weight on exposure, with and without mirrors, and the benchmark, by estimator."""
    study = _schools(sample)
    effect = 0.3 * float(study.units["baseline"].std(ddof=0))
    model = Additive("baseline", effect, spillover=effect, inclusive=True)
    metrics = {"balance": Mahalanobis(COVARIATES), "exposure": FracExposed(inclusive=True)}
    pool = _pool(study, Complete(), metrics, seed=sample)
    settings = {f"{mirrors} {weight}": (mirrors, weight) for mirrors in MIRRORS for weight in WEIGHTS}
    designs = {
        name: pool.restrict(Top(ACCEPTED), {"balance": 1 - weight, "exposure": weight}, mirrors)
        for name, (mirrors, weight) in settings.items()
    }
    run = partial(_simulate, model=model, benchmark=pool.benchmark(ACCEPTED))
    labelled = [*COVARIATES, "settlement_number", "school_number"]
    simulations = {
        "difference": run(designs),
        "ols": run(designs, estimator="ols", covariates=COVARIATES),
        LABELLED: run({"all 0.75": designs["all 0.75"]}, estimator="ols", covariates=labelled),
    }
    table = pd.concat(simulation.table.assign(estimator=name) for name, simulation in simulations.items())
    labels = pd.DataFrame.from_dict(settings, orient="index", columns=["mirrors", "weight"])
    return table.join(labels, on="design").assign(sample=sample)


def iterations(sample: int) -> dict[str, Design]:
    """The three designs that the paper inspects in turn."""
    study, balance = datasets.schools(sample), Mahalanobis(COVARIATES)
    by_distance, by_exposure = (
        _pool(study, Complete(), {"balance": balance, "interference": metric}, seed=sample)
        for metric in (InvMinDistance(), FracExposed(inclusive=True))
    )
    weights = {"balance": 0.25, "interference": 0.75}
    return {
        "1: distance, equal weights": by_distance.restrict(Top(ACCEPTED)),
        "2: exposure, equal weights": by_exposure.restrict(Top(ACCEPTED)),
        "3: exposure, weight 0.75": by_exposure.restrict(Top(ACCEPTED), weights),
    }


def classrooms(sample: int) -> pd.DataFrame:
    """A row for each composition's treatment effect, under each balance metric and the benchmark."""
    study, columns = datasets.classrooms(sample), ["age", "major", "homework"]
    spread = float(study.units["exam"].std(ddof=0))
    model = Additive("exam", [effect for size in EFFECT_SIZES for effect in (0, size * spread)])
    # Group 2c + a has composition c and arm a. Balance is between groups that share either.
    pairs = [(g, h) for g, h in combinations(range(6), 2) if g // 2 == h // 2 or g % 2 == h % 2]
    metrics = {"Mahalanobis": Mahalanobis(columns, pairs=pairs), "SMD": SMD(columns, pairs=pairs)}
    pool = _pool(study, GroupFormation("man", SHARES), metrics, seed=sample)
    designs = {
        name: pool.restrict(Top(ACCEPTED), {other: float(other == name) for other in metrics})
        for name in metrics
    }
    benchmark = pool.benchmark(ACCEPTED)
    table = _simulate(designs, model, benchmark=benchmark, contrasts="treatment", studentize=False).table
    return table.assign(share=SHARES * (len(designs) + 1), sample=sample)
