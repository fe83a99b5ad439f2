"""Whether the suggested plan is sound, or else the rehearsal says that it is not: python benches/plans.py [design ...]

In each design the plan must run under every accepted allocation, and `analyze` must not advise another. Where effects
vary but average zero, its bias must be under a quarter of its SD and it must reject at most 0.08 of the time, or else
the rehearsal must have a finding. A plan that is clearly sound must get none. The outcomes are made here, and not by
the rehearsal's own code. For 100 ids, `suggest_plan` must take under 0.5 CPU seconds and `rehearse` under 2.
The exit status is 1 where a design misses.
"""

from __future__ import annotations

import sys
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from harness import header, row, timed

import igr_rs as igr

BIAS, LEVEL = 0.25, 0.08
SAMPLES, RUNS, ALLOCATIONS = 5, 200, 400
ADVICE = {"estimator", "covariates", "studentize", "two_sided", "exposure"}
"""A note that names one of these options advises another plan."""
PAIRS, TRIPLES = igr.Complete(blocks=igr.Matched("x")), igr.Complete(3, blocks=igr.Matched("x"))
TWO_TO_ONE = igr.Complete({"control": 1, "treated": 2})


@dataclass(frozen=True)
class Case:
    ids: int
    mechanism: Any = field(default_factory=igr.Complete)
    sizes: float | None = None
    """For clusters of about 15, the SD of the logarithm of their sizes."""
    balanced: tuple[str, ...] = ()
    accepted: float = 0.05
    ties: int = 0
    """With a network, how many each unit has on average."""
    options: dict[str, Any] = field(default_factory=dict)


FIVE = ("x", "a", "b", "c", "d")
CASES = {
    "people": Case(100),
    "balanced": Case(100, balanced=("x", "a")),
    "five columns, 20 people": Case(20, balanced=FIVE),
    "best 0.1%": Case(40, balanced=("x", "a"), accepted=0.001),
    "coin flips": Case(60, igr.Bernoulli(), balanced=("x",)),
    "pairs": Case(100, PAIRS, balanced=("a",)),
    "pairs, subgroups": Case(100, PAIRS, options={"subgroups": "kind"}),
    "blocks": Case(60, igr.Complete(blocks="site"), balanced=("x",)),
    "2:1": Case(99, TWO_TO_ONE),
    "2:1, risk ratio": Case(99, TWO_TO_ONE, options={"effect": "risk_ratio"}),
    "2:1, best 1%": Case(60, TWO_TO_ONE, balanced=("x", "a"), accepted=0.01),
    "3:1 in blocks": Case(80, igr.Complete({"control": 3, "treated": 1}, blocks="site")),
    "ratios by block": Case(100, igr.Complete(blocks="site", ratios={0: {"control": 4, "treated": 1}})),
    "ratios by block, balanced": Case(
        100, igr.Complete(blocks="site", ratios={0: {"control": 4, "treated": 1}}), balanced=("x",)
    ),
    "three arms": Case(60, igr.Complete(3), balanced=("x",)),
    "three arms, five columns": Case(30, igr.Complete(3), balanced=FIVE),
    "triples": Case(60, TRIPLES),
    "factorial": Case(100, igr.Factorial(["cash", "advice"]), balanced=("x",)),
    "equal clusters": Case(20, sizes=0, balanced=("x",)),
    "unequal clusters": Case(40, sizes=0.5, balanced=("x",)),
    "100 unequal clusters": Case(100, sizes=0.5, balanced=("x", "a")),
    "very unequal clusters": Case(12, sizes=1.3),
    "paired unequal clusters": Case(24, PAIRS, sizes=0.8),
    "paired very unequal clusters": Case(16, PAIRS, sizes=1.4),
    "pairs, by cluster": Case(24, PAIRS, sizes=0.8, options={"weighting": "clusters"}),
    "unequal clusters in blocks": Case(40, igr.Complete(blocks="site"), sizes=0.7, balanced=("x",)),
    "2:1 clusters": Case(30, TWO_TO_ONE, sizes=0.5),
    "three arms of clusters": Case(36, TRIPLES, sizes=0.5),
    "stepped wedge": Case(24, igr.SteppedWedge(4), sizes=0.5, balanced=("x",)),
    "crossover": Case(40, igr.SteppedWedge({"ab": [1, 0], "ba": [0, 1]})),
    "sparse network": Case(100, balanced=("x",), ties=1),
    "dense network": Case(100, balanced=("x",), ties=6),
    "network, three arms": Case(150, igr.Complete(3), balanced=("x",), ties=6),
    "network of clusters": Case(20, sizes=0.3, balanced=("x",), ties=4),
}


def design_of(case: Case) -> igr.Design:
    random = np.random.default_rng(1)
    sizes = (
        1
        if case.sizes is None
        else np.ceil(15 * np.exp(case.sizes * random.normal(size=case.ids))).astype(int)
    )
    owner = np.repeat(np.arange(case.ids), sizes)
    units = pd.DataFrame({name: random.normal(size=case.ids)[owner] for name in FIVE})
    units = units.assign(
        id=range(len(owner)), owner=owner, site=owner % 4, kind=random.random(len(owner)) < 0.35
    )
    metrics: dict[str, Any] = {"balance": igr.Mahalanobis(case.balanced)} if case.balanced else {}
    network = None
    if case.ties:  # Most ties are between neighbours in the roster, and so within any clusters.
        ends = random.integers(len(owner), size=len(owner) * case.ties // 2)
        network = {"from": ends, "to": (ends + random.integers(1, 5, len(ends))) % len(owner)}
        metrics["spillover"] = igr.FracExposed(0.25)
    study = igr.Study(units, id="id", cluster=None if case.sizes is None else "owner", network=network)
    pool = igr.Pool(study, case.mechanism, metrics, size=int(ALLOCATIONS / case.accepted), seed=1, threads=1)
    return pool.restrict(igr.Top(ALLOCATIONS)) if metrics else pool.benchmark(ALLOCATIONS)


def potential_outcomes(design: igr.Design, plan: dict[str, Any], trait: str, seed: int) -> list[np.ndarray]:
    """Control's outcomes, and those of any other arm, whose effect follows a trait and averages zero."""
    units, random = design.study.units, np.random.default_rng(seed)
    owner, periods = units["owner"].to_numpy(int), 1 if design.schedule is None else design.schedule.shape[1]
    units["size"] = np.bincount(owner)[owner]
    lasting = 0.5 * units["x"] + 0.2 * random.normal(size=len(owner))[owner] + 0.3 * (units["site"] == 0)
    control = lasting.to_numpy()[:, None] + 0.8 * random.normal(size=(len(owner), periods))
    if "effect" in plan:
        return [events := 1.0 * (control > 0.4), random.permutation(events)]
    weights = 1 / units["size"] if plan.get("weighting") == "clusters" else np.ones(len(owner))
    gain = (units[trait] == 0 if trait == "site" else units[trait]).astype(float)
    for _, group in gain.groupby(units["kind"] & ("subgroups" in plan)):
        gain[group.index] -= np.average(group, weights=weights[group.index])
    gain *= (0.3 if trait == "size" else 0.5) / (gain.std() or 1)
    return [control, control + gain.to_numpy()[:, None]]


def worst(design: igr.Design, plan: dict[str, Any]) -> tuple[float, float, float]:
    """The greatest bias over SD, rejection rate and chance of no result, among the traits and the contrasts."""
    found = []
    for trait in ("x", "site", "size"):
        tables = []
        for seed in range(SAMPLES):
            control, other = potential_outcomes(design, plan, trait, seed)
            model = [control] + [other] * (1 if design.schedule is not None else len(design.arms) - 1)
            runs = igr.simulate(design, model, runs=RUNS, seed=seed, **plan).runs
            errors = np.log(runs["estimate"]) if "effect" in plan else runs["estimate"]
            tables.append(
                runs.assign(error=errors, rejected=runs["p_value"] <= 0.05, undefined=runs["p_value"].isna())
            )
        by_contrast = pd.concat(tables).groupby("contrast")
        bias = (by_contrast["error"].mean() / by_contrast["error"].std()).abs()
        found.append(
            [bias.max(), by_contrast["rejected"].mean().max(), by_contrast["undefined"].mean().max()]
        )
    return tuple(np.max(found, axis=0))


def objections(design: igr.Design, plan: dict[str, Any]) -> set[str]:
    """The codes of the notes that advise another plan, and of any refusal, over some draws."""
    units, found = design.study.units, set()
    places = pd.Index(design.ids).get_indexer(units["owner"].astype(str))
    for index in range(0, len(design), len(design) // 8):
        arms = design.allocations[index, places]
        treated = arms[:, None] > 0 if design.schedule is None else design.schedule.to_numpy()[arms] > 0
        outcomes = np.where(treated, *potential_outcomes(design, plan, "x", index)[::-1])
        table = pd.DataFrame(outcomes).assign(id=units["id"]).melt("id", var_name="period", value_name="y")
        try:
            period = None if design.schedule is None else "period"
            notes = igr.analyze(design, index, table, outcome="y", period=period, **plan).notes
        except igr.IGRError as error:
            return {error.code}
        found |= {note.code for note in notes if note.code != "exposure_rule" and ADVICE & set(note.options)}
    return found


def main() -> int:
    warnings.simplefilter("ignore", igr.IGRWarning)  # Unequal ratios have no mirrors, and ties repeat.
    missed = False
    header("Design", "Plan", "Bias / SD", "Rejection", "Findings", "Suggest, s", "Rehearse, s", "Misses")
    for name in sys.argv[1:] or CASES:
        design = design_of(CASES[name])
        suggesting, plan = timed(lambda: design.suggest_plan(**CASES[name].options), time.process_time)  # noqa: B023
        rehearsing, rehearsal = timed(lambda: design.rehearse(plan), time.process_time)  # noqa: B023
        bias, level, undefined = worst(design, plan)
        codes = [finding.code for finding in rehearsal.findings]
        checks = {
            "cannot run": undefined > 0 or "plan_cannot_run" in codes,
            "fails in silence": (bias > BIAS or level > LEVEL) and not codes,
            "false alarm": bias < BIAS / 2 and level < 0.06 and bool(codes),
            "slow": len(design.ids) <= 100
            and not CASES[name].options
            and (suggesting > 0.5 or rehearsing > 2),
        }
        misses = [miss for miss, failed in checks.items() if failed] + sorted(objections(design, plan))
        missed |= bool(misses)
        words = " ".join([plan["estimator"], *plan.get("covariates", ()), *({"exposure"} & plan.keys())])
        figures = (f"{figure:.3f}" for figure in (bias, level))
        row(
            name,
            words,
            *figures,
            " ".join(codes),
            f"{suggesting:.2f}",
            f"{rehearsing:.2f}",
            ", ".join(misses),
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
