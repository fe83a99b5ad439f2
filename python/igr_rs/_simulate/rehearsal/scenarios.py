"""The outcomes that a rehearsal makes up from the roster. Effects are in SDs of the outcome."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from igr_rs._analyze.inference.permutation import Hypotheses, marginals
from igr_rs._analyze.parts.effects import EFFECTS
from igr_rs._analyze.plans.procedure import Procedure
from igr_rs._analyze.plans.suitability import unequal_chances
from igr_rs._analyze.trial import Trial
from igr_rs._base.arrays import Allocations, Floats, Indices
from igr_rs._simulate.additive import Additive
from igr_rs._simulate.events import MEASURES, Events
from igr_rs._simulate.rehearsal.dry_run import with_columns
from igr_rs._simulate.runs import SimulatedRow, SimulatedTrial
from igr_rs._specify.metrics.network import FracExposed
from igr_rs._specify.roster import DEGREE

EXPLAINED, ICC, RISK = 0.3, 0.05, 0.4
"""The shares of the variance that the covariates explain and that lie between clusters, and the risk of an event."""
_CV = math.sqrt(1 / RISK - 1)
"""Amounts vary as much as events do."""
DROPOUT = 0.2
"""The share who leave before the last visit, where the plan has earlier ones."""
_RATE = "made-up rate"


@dataclass(frozen=True, eq=False)
class Scenario:
    """Each array has an entry for each unit."""

    name: str
    signal: Floats
    """What the outcomes follow, with mean 0 and SD 1."""
    effect: float = 0.0
    variation: Floats | None = None
    """What each unit's effect differs from the average by."""
    spillover: float = 0.0
    rule: FracExposed = FracExposed(0.25)  # noqa: RUF009 (it is frozen)
    assumed: bool = True
    """Whether the plan's assumptions hold in it, so that a failure is the plan's."""


@dataclass(frozen=True, eq=False)
class _Varied(SimulatedTrial):
    """A trial in which treatment adds an amount of its own to each observation's mean."""

    added: Floats = field(kw_only=True)

    def _model(self, matrix: Allocations) -> Floats:
        treated = matrix[:, self._hypotheses.sample.ids] % len(self._accepted.arms.names) > 0
        return super()._model(matrix) + treated * self.added


def measure_for(procedure: Procedure) -> str | None:
    """The measure of the `Events` that give the plan's kind of outcome, or None for measurements."""
    kinds = (name for name in (procedure.options.effect, *MEASURES) if name in MEASURES)
    return next((name for name in kinds if isinstance(procedure.outcome, EFFECTS[name].outcomes[0])), None)


def assumptions(trial: Trial, procedure: Procedure) -> str:
    """What the made-up outcomes are like."""
    kind = f"drawn around a risk or mean of {RISK:g}" if measure_for(procedure) else "normal"
    clusters = f", and a further {ICC:.0%} lies between clusters" if trial.cluster_column else ""
    if procedure.outcome.visits:
        kind += f", and {DROPOUT:.0%} drop out before the last visit"
    return f"Outcomes are {kind}. Baseline traits explain up to {EXPLAINED:.0%} of their variance{clusters}."


def _standard(values: Floats, weights: Floats | None = None) -> Floats:
    """With mean 0 and SD 1; or all 0, if they do not vary."""
    centred = values - np.average(values, weights=weights)
    spread = math.sqrt(np.average(centred**2, weights=weights))
    return centred / spread if spread > 1e-9 * np.abs(values).max() else 0 * centred


def _signal(trial: Trial, procedure: Procedure, random: np.random.Generator) -> Floats:
    """The sum of what the design balances, the plan adjusts for and the blocks share; or else a hidden trait."""
    roster, blocks = trial.roster, trial.accepted.blocks
    assert roster is not None
    names = [
        *trial.balanced_columns,
        *(trial.matched.columns if trial.matched else ()),
        *procedure.options.covariates,
    ]
    names = [name for name in dict.fromkeys(names) if name in roster.data and name not in trial.block_columns]
    columns = list(roster.covariates(names, quiet=True).matrix.T) if names else []
    if blocks and not blocks.matched:
        columns.append(random.normal(size=len(blocks.codes))[blocks.codes[roster.unit_cluster]])
    signal = _standard(sum((_standard(column) for column in columns), np.zeros(len(roster.unit_ids))))
    return signal if signal.any() else _standard(random.normal(size=len(signal)))


def scenarios(trial: Trial, procedure: Procedure, hypotheses: Hypotheses, seed: int) -> Iterator[Scenario]:
    """Those that apply to the design. The first two are no effect and a constant one."""
    roster, accepted = trial.roster, trial.accepted
    assert roster is not None
    periods, signal = hypotheses.accepted.periods, _signal(trial, procedure, np.random.default_rng(seed))
    weights = hypotheses.weights[::periods] / hypotheses.weights[::periods].sum()
    shares = np.bincount(roster.unit_cluster, weights)
    # Effects are of the size that the trial can detect, and vary by as much.
    noise = (
        ICC * shares @ shares + (1 - ICC) * weights @ (weights / hypotheses.sample.sizes[::periods]) / periods
    )
    size = min(
        2.8 * math.sqrt(2 * hypotheses.accepted.rows.labels * noise), 0.5 if measure_for(procedure) else 1.0
    )
    yield Scenario("no effect", signal)
    yield Scenario("constant effect", signal, size)

    sizes = np.bincount(roster.unit_cluster, hypotheses.sample.sizes[::periods]).astype(np.float64)
    traits = {"cluster size": sizes[roster.unit_cluster]}
    followed = {DEGREE: roster.numbers(DEGREE)} if roster.edges is not None else {}
    if periods == 1 and unequal_chances(accepted):
        chance = marginals(accepted)[:: len(accepted.arms.names)].sum(axis=0)[roster.unit_cluster]
        traits["assignment probability"], followed["assignment probability"] = chance * (1 - chance), chance
    if procedure.effect.compares_means:
        # A plain test errs where the smaller arm has the greater variance.
        sign = 1 if marginals(accepted)[0].mean() >= 1 / accepted.rows.labels - 1e-9 else -1
        spread = min(size, 0.5) if roster.clustered else 0.5
        yield Scenario(
            "effect follows a covariate", signal, variation=sign * spread * _standard(signal, weights)
        )
        for name, trait in traits.items():
            if (variation := size * _standard(trait, weights)).any():
                yield Scenario(f"effect follows {name}", signal, variation=variation)
    for name, trait in followed.items():
        if np.isfinite(trait).all() and _standard(trait).any():
            yield Scenario(f"outcome follows {name}", _standard(trait))
    if roster.edges is not None and not accepted.arms.groups and measure_for(procedure) is None:
        rules = [*procedure.assignment.exposures(trial)]
        rule = next(filter(None, [*rules, trial.exposure_rule]), Scenario.rule)
        spilling = Scenario("spillover", signal, size, spillover=size / 2, rule=rule, assumed=len(rules) == 1)
        yield replace(spilling, name="spillover as assumed" if rules else "spillover")
        if rules:
            other = FracExposed(0.0 if rule.q else 0.5)
            yield replace(spilling, name="spillover by another rule", rule=other, assumed=False)


def play(
    scenario: Scenario, trial: Trial, procedure: Procedure, picked: tuple[Indices, Floats], seed: int
) -> list[SimulatedRow]:
    """Simulate the trial in a scenario, under the allocations that were `picked`."""
    assert trial.roster is not None
    random, clusters, periods = np.random.default_rng(seed), trial.roster.unit_cluster, trial.compared.periods
    appearance = trial.roster.unit_appearance
    shared = random.normal(size=len(trial.accepted.ids))[clusters]
    means = math.sqrt(EXPLAINED) * scenario.signal + math.sqrt(ICC) * shared
    added = np.zeros(len(means)) if scenario.variation is None else scenario.variation
    model: Additive | Events
    if measure := measure_for(procedure):
        spread = math.sqrt(RISK * (1 - RISK))
        rates = np.clip(RISK + spread * means, 0.2, 0.6)
        trial = with_columns(trial, {_RATE: rates})
        effect = EFFECTS[measure]().of_means(RISK + spread * scenario.effect, RISK)
        model = Events(_RATE, effect, measure=measure, cv=_CV if measure == "mean_ratio" else Events.cv)
        added = added * min(spread, 0.19 / (np.abs(added).max() or 1))
    else:
        model = Additive(
            means[appearance],
            scenario.effect,
            spillover=scenario.spillover,
            q=scenario.rule.q,
            inclusive=scenario.rule.inclusive,
            trend=0.1 if periods > 1 else None,
            noise=math.sqrt(1 - EXPLAINED - ICC),
            dropout=DROPOUT if procedure.outcome.visits else 0.0,
        )
    assert trial.roster is not None
    varied = _Varied(
        scenario.name, trial, trial.roster, model, procedure, picked, seed, added=added.repeat(periods)
    )
    return varied.run(None, lambda _: None)
