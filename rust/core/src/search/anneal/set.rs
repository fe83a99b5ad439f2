//! Annealing a set as a whole, for the least mean fitness within bounds on its pair correlations.
//!
//! The allocations take turns, a group at a time against the rest as they stand. Between sweeps the
//! temperature falls, and the price of correlation is steered towards that at which the bounds just hold.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::bounds::Bounds;
use super::engine::{Chain, Engine};
use super::overlaps::{Overlaps, Panel};
use super::pairs::{Baseline, Members};
use super::turn::{Conditions, Turn};
use super::walks::Probe;
use super::{Options, random};
use crate::search::{Context, MirrorMode, SearchResult, history_row};
use crate::{Result, Rows};

/// Sweeps while the set cools, and the most that follow to bring it within the bounds.
const SWEEPS: u32 = 100;
const REPAIRS: u32 = 60;

/// By default the set keeps this share of an unrestricted set's independent variation.
const VARIATION: f64 = 0.625;

/// The share of proposals that are to be climbs in the first sweep, and in the last.
const HOT: f64 = 0.03;
const COLD: f64 = 0.0001;

struct Set<'a> {
    engine: &'a Engine<'a>,
    context: Context<'a>,
    chains: Vec<Chain>,
    members: Members,
    /// Each chain's [`Turn::hope`].
    hopes: Vec<f64>,
    /// The allocations in the set, each as the mirror that stands for all that count as one.
    taken: FxHashSet<Vec<u32>>,
}

impl Set<'_> {
    fn keys(&self, chains: &[Chain]) -> Result<Vec<Vec<u32>>> {
        let (evaluator, mut rows) = (self.context.evaluator, self.engine.rows(chains)?);
        if evaluator.mode != MirrorMode::Ignored {
            rows = evaluator.scorer.layout().mirrors.canonical(&rows)?;
        }
        Ok((0..rows.len()).map(|index| rows.row(index).to_vec()).collect())
    }

    /// The mean size of the difference that a change makes to the fitness.
    fn roughness(&self) -> Result<f64> {
        let (context, mut chains) = (self.context, Vec::from_iter(self.chains.iter().take(64).cloned()));
        let probe = |chain| Probe {
            moves: context.moves,
            random: random(context, chain, 0),
            left: 64,
            differences: (0.0, 0.0),
        };
        let mut probes = Vec::from_iter((0..chains.len()).map(probe));
        self.engine.run(&mut chains, &mut probes)?;
        let differences = probes.iter().map(|probe| probe.differences);
        let (sum, count) = differences.fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
        Ok(if count > 0.0 { sum / count } else { 1.0 })
    }

    /// Exchanges the allocation at `index` with `chain`.
    fn exchange(&mut self, index: usize, chain: &mut Chain) {
        self.members.toggle(index, &self.chains[index]);
        self.members.toggle(index, chain);
        std::mem::swap(&mut self.chains[index], chain);
    }

    /// Gives a group its turns, and returns their climbs.
    ///
    /// A turn is void if it ends on another's allocation or, once the set is cold, adds to the excess over the bounds.
    fn take_turns(
        &mut self,
        group: Range<usize>,
        sweep: u32,
        conditions: Conditions,
        bounds: &Bounds<'_>,
    ) -> Result<u64> {
        let (context, moves, len) = (self.context, self.context.moves, self.chains.len());
        // The panel is the group and the allocations that went just before it.
        let size = len.min(Panel::capacity(moves.movable(), moves.labels).max(group.len()));
        let panel = Vec::from_iter((1..=size).map(|back| &self.chains[(group.end + len - back) % len]));
        let panel =
            Panel::new(&panel, moves.movable(), moves.labels, context.evaluator.scorer.features.backend);
        let pressure = bounds.pressure(&self.members);
        let turn = |index: usize| Turn {
            moves,
            random: random(context, index, sweep),
            conditions,
            overlaps: Overlaps::new(&panel, group.end - 1 - index),
            pressure: &pressure,
            hope: self.hopes[index],
            estimate: 0.0,
            climbs: 0,
        };
        let (mut turns, mut chains) =
            (Vec::from_iter(group.clone().map(turn)), self.chains[group.clone()].to_vec());
        let before = self.keys(&chains)?;
        self.engine.run(&mut chains, &mut turns)?;
        let climbs = turns.iter().map(|turn| turn.climbs).sum();
        let strict = conditions.temperature == 0.0;
        let mut excess = if strict { bounds.excess(&self.members) } else { 0.0 };
        let keys = before.into_iter().zip(self.keys(&chains)?);
        for ((index, mut chain), ((before, after), turn)) in group.zip(chains).zip(keys.zip(turns)) {
            self.hopes[index] = turn.hope;
            if before != after && self.taken.contains(&after) {
                continue;
            }
            self.exchange(index, &mut chain);
            let now = if strict { bounds.excess(&self.members) } else { 0.0 };
            if now > excess {
                self.exchange(index, &mut chain);
            } else {
                self.taken.remove(&before);
                self.taken.insert(after);
                excess = now;
            }
        }
        Ok(climbs)
    }
}

/// The set after one sweep, by which sweeps are compared.
struct Outcome {
    rows: Rows,
    fitness: Vec<f64>,
    mean_square: f64,
    /// How many pairs and shares are past their bounds.
    beyond: usize,
}

impl Outcome {
    /// Lower is better: feasible first, then within the bounds or nearer to them, then the lower fitness.
    fn rank(&self, allowed: f64) -> (bool, f64, f64) {
        let total = self.fitness.iter().sum::<f64>();
        let excess = (self.mean_square - allowed).max(0.0) / self.mean_square.max(1e-300);
        (!total.is_finite(), excess + self.beyond as f64, total)
    }
}

/// The result is the best set that any sweep left, the starts included. The history ends with it.
pub fn search(
    options: &Options,
    starts: &Rows,
    engine: &Engine<'_>,
    context: Context<'_>,
) -> Result<SearchResult> {
    let (moves, evaluator, len) = (context.moves, context.evaluator, starts.len());
    let chains = Vec::from_iter((0..len).map(|index| Chain::of(starts, index)));
    let (baseline, members) = (Baseline::new(&chains, context), Members::new(&chains, moves));
    let mut set =
        Set { engine, context, chains, members, hopes: vec![0.0; len], taken: FxHashSet::default() };
    set.taken = set.keys(&set.chains)?.into_iter().collect();
    let (ids, chance) = (moves.movable().max(2) as f64, baseline.chance());
    // A set varies in about ids / (1 + (ids − 1)·r²) independent directions.
    let usual = chance + (1.0 / VARIATION - 1.0) * (chance + 1.0 / (ids - 1.0));
    let allowed = options.typical_correlation.map_or(usual, |typical| typical * typical);
    let mut bounds = Bounds::new(&baseline, options.max_correlation, options.typical_correlation.is_none());
    let (mean_square, beyond) =
        (baseline.mean_square(&set.chains, &set.members)?, bounds.review(&set.members, 0.0)?);
    let fitness = evaluator.rows(starts)?;
    let mut history = vec![history_row(0, &fitness)];
    let mut best = Outcome { rows: starts.clone(), fitness, mean_square, beyond };

    let roughness = set.roughness()?;
    let proposals = (6.0 * ids).min(600.0).max(ids / 4.0) / if engine.incremental() { 1.0 } else { 4.0 };
    let proposals = (options.effort * proposals.max(16.0)).ceil() as u64;
    let group = if engine.incremental() { (len / 16).clamp(2, 64) } else { len.div_ceil(4).min(128) };
    // The price of the mean squared correlation starts near the fitness that it buys: some SDs of the pool's.
    let first_price = roughness * ids.sqrt() / allowed.max(chance);
    let per_overlap = 2.0 / (baseline.pairs() * baseline.span * baseline.span);
    let (mut price, bound_price, mut last_error) = (first_price * 0.25, 0.03 * roughness, 0.0);
    let mut gain: f64 = 0.7;
    let mut heat = 0.2 * roughness;
    for sweep in 1..=SWEEPS + REPAIRS {
        let (progress, repairs) =
            (f64::from(sweep) / f64::from(SWEEPS), f64::from(sweep.saturating_sub(SWEEPS)));
        let temperature = if sweep + 3 > SWEEPS { 0.0 } else { heat };
        let conditions =
            Conditions { proposals, temperature, likeness: price * per_overlap, bounds: bound_price };
        // Allocations that move together overshoot together, so under a tight bound and at the end fewer do.
        let (group, mut climbs) = (
            if (sweep > SWEEPS || options.max_correlation.is_some()) && engine.incremental() {
                group.div_ceil(4)
            } else {
                group
            },
            0,
        );
        for first in (0..len).step_by(group) {
            climbs += set.take_turns(first..len.min(first + group), sweep, conditions, &bounds)?;
        }
        // The temperature is steered so that a steadily falling share of the proposals are climbs.
        let wanted = HOT * libm::pow(COLD / HOT, progress) * proposals as f64 * len as f64;
        heat *= libm::pow((wanted + 1.0) / (climbs as f64 + 1.0), 0.2).clamp(0.7, 1.3);
        heat = heat.min(2.0 * roughness);
        let (mean_square, beyond) = (
            baseline.mean_square(&set.chains, &set.members)?,
            bounds.review(&set.members, if temperature == 0.0 { 1.0 } else { 0.0 })?,
        );
        let rows = engine.rows(&set.chains)?;
        let outcome = Outcome { fitness: evaluator.rows(&rows)?, rows, mean_square, beyond };
        history.push(history_row(sweep.into(), &outcome.fitness));
        let within = outcome.rank(allowed).1 == 0.0;
        if outcome.rank(allowed) < best.rank(allowed) {
            best = outcome;
        }
        evaluator.job.watch.advance((sweep <= SWEEPS).into())?;
        if within && sweep >= SWEEPS {
            break;
        }
        // A proportional and integral controller, on the logarithm of the price. It eases off when it overshoots.
        let error =
            ((mean_square - 0.997 * allowed) / (allowed - 0.5 * chance).max(0.1 * chance)).clamp(-0.5, 0.5);
        let push = if error > 0.0 { 0.04 * repairs } else { 0.0 };
        gain = if error * last_error < -1e-3 { 0.6 * gain } else { (1.1 * gain).min(0.7) };
        price *= libm::exp(gain * (1.5 * error - 0.5 * last_error + push));
        (price, last_error) = (price.clamp(1e-4 * first_price, 1e4 * first_price), error);
    }
    let last = history_row(history.len() as u64, &best.fitness);
    if history.last().is_some_and(|row| (row.1, row.2, row.3) != (last.1, last.2, last.3)) {
        history.push(last);
    }
    let diagnostics =
        [("typical_correlation", best.mean_square.sqrt()), ("correlated_pairs", best.beyond as f64)];
    Ok(SearchResult {
        rows: best.rows,
        fitness: best.fitness,
        values: None,
        history,
        diagnostics: diagnostics.into(),
    })
}
