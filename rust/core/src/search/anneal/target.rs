//! Distinct allocations below a target, each from a chain of its own.
//!
//! Chains run in waves. A small first wave shows whether the target can be reached and how long to mix; later
//! ones replace the chains that failed or that ended on an allocation already found.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::descent::{Course, Descent};
use super::engine::{Chain, Engine, ROUNDING};
use super::travel::Travel;
use super::two_arms::TwoArms;
use super::walks::{Cooling, Mixing};
use super::{Options, quick_mixing, random};
use crate::random::{Random, SplitMix, split_mix};
use crate::search::{Context, MirrorMode, SearchResult, history_row};
use crate::{Result, Rows};

/// Chains in the first wave.
const PILOT: usize = 32;

/// About the most chains times ids in a wave.
const WAVE_CELLS: usize = 1 << 24;

/// The most chains in a batch. A wave goes a batch at a time, from the starts to the scores, within the caches.
const BATCH: usize = 512;

/// By default a chain makes about so many swaps for each id, which leaves a correlation near 0.01 with its entry.
const SWAPS_PER_ID: f64 = 1.15;

/// The stages of a chain, each with its own random stream.
const DESCENT: u32 = 0;
const COOLING: u32 = 1;
const TRIAL: u32 = 2;
const MIXING: u32 = 3;

struct Chains<'a> {
    options: &'a Options,
    engine: &'a Engine<'a>,
    context: Context<'a>,
    arms: Option<&'a TwoArms<'a>>,
    descent: Option<Descent<'a>>,
    /// A little under the target, so that rounding does not let in an allocation that lies on it.
    target: f64,
    /// What [`Chains::plan`] has made of the first wave, unless none of that arrived.
    plan: OnceLock<(u64, bool)>,
}

/// What has come of a batch of chains.
struct Batch {
    courses: Vec<Course>,
    /// The rest is of those that got below the target. This is their fitness on getting there.
    entered: Vec<f64>,
    travel: Travel,
    rows: Rows,
    fitness: Vec<f64>,
    /// The rows' own values, by metric.
    values: Vec<Vec<f64>>,
}

impl Chains<'_> {
    /// Takes the chains with these numbers down to the target and about the region below it, and scores them.
    fn batch(&self, starts: &Rows, numbers: Range<usize>) -> Result<Batch> {
        let (numbers, mut chains, courses) = self.enter(starts, numbers)?;
        let (entered, mut travel) = (chains.iter().map(|chain| chain.fitness).collect(), Travel::default());
        if self.plan.get().is_none() && !chains.is_empty() {
            let plan = self.plan(&numbers, &chains)?;
            self.plan.get_or_init(|| plan);
        }
        if let Some(&plan) = self.plan.get().filter(|plan| plan.0 > 0) {
            let entries = chains.clone();
            self.mix(&numbers, &mut chains, MIXING, plan)?;
            travel = Travel::of(&chains, &entries);
        }
        let (evaluator, rows) = (self.context.evaluator, self.engine.rows(&chains)?);
        let mut values = vec![Vec::new(); evaluator.scorer.metrics()];
        let fitness = evaluator.rows_and_values(&rows, &mut values)?;
        Ok(Batch { courses, entered, travel, rows, fitness, values })
    }

    /// Runs the chains with these numbers down. Returns those that arrive, with their numbers, and every course.
    fn enter(&self, starts: &Rows, numbers: Range<usize>) -> Result<(Vec<usize>, Vec<Chain>, Vec<Course>)> {
        let (context, target, ids) = (self.context, self.target, self.context.moves.movable() as f64);
        let scaled = |work: f64| (self.options.effort * work).ceil() as u64;
        let chains = numbers.clone().into_par_iter().with_min_len(1 + (1 << 16) / starts.width());
        let mut chains: Vec<_> = chains.map(|number| Chain::of(starts, number % starts.len())).collect();
        let mut courses = match &self.descent {
            Some(descent) => {
                // These chains are so short that a ChaCha block for each would show.
                let seed = random(context, 0, DESCENT).long();
                let random = |index| {
                    let number = numbers.start + index;
                    (SplitMix::new(split_mix(seed, number as u64)), number < starts.len())
                };
                descent.run(&mut chains, random, target, scaled(200_000.0 + 4.0 * ids))?
            }
            None => vec![Course { start: f64::NAN, best: f64::INFINITY }; chains.len()],
        };
        let above = Vec::from_iter((0..chains.len()).filter(|&index| chains[index].fitness >= target));
        let budget =
            scaled(if self.engine.incremental() { 200_000.0 + 100.0 * ids } else { 20_000.0 + 10.0 * ids });
        let walk = |&index| {
            Cooling::new(context.moves, random(context, numbers.start + index, COOLING), target, budget)
        };
        let mut walks = Vec::from_iter(above.iter().map(walk));
        let mut cooled = Vec::from_iter(above.iter().map(|&index| chains[index].clone()));
        self.engine.run(&mut cooled, &mut walks)?;
        for ((index, chain), Cooling { course, .. }) in above.into_iter().zip(cooled).zip(walks) {
            let start = if self.descent.is_some() { courses[index].start } else { course.start };
            (chains[index], courses[index]) =
                (chain, Course { start, best: course.best.min(courses[index].best) });
        }
        let (numbers, chains) = numbers.zip(chains).filter(|(_, chain)| chain.fitness < target).unzip();
        Ok((numbers, chains, courses))
    }

    /// Returns the share of the proposals that were taken.
    fn mix(
        &self,
        numbers: &[usize],
        chains: &mut [Chain],
        stage: u32,
        (proposals, jumps): (u64, bool),
    ) -> Result<f64> {
        let (moves, random) =
            (self.context.moves, |index: usize| random(self.context, numbers[index], stage));
        let taken = if let Some(arms) = self.arms.filter(|_| !jumps && !moves.sizes_vary) {
            quick_mixing::mix(arms, chains, random, self.target, proposals)?
        } else {
            let walk = |index| Mixing::new(moves, random(index), self.target, proposals, jumps);
            let mut walks = Vec::from_iter((0..chains.len()).map(walk));
            self.engine.run(chains, &mut walks)?;
            walks.iter().map(|walk| walk.taken).sum()
        };
        Ok(taken as f64 / (proposals as f64 * chains.len() as f64))
    }

    /// How many proposals each chain is to make, and whether with jumps, from a trial on copies of `chains`.
    fn plan(&self, numbers: &[usize], chains: &[Chain]) -> Result<(u64, bool)> {
        if self.options.mixing == Some(0) {
            return Ok((0, false));
        }
        let moves = self.context.moves;
        let trial = if self.engine.incremental() { 2000 } else { 300 };
        let taken = self.mix(numbers, &mut chains.to_vec(), TRIAL, (trial, false))?;
        let swaps: f64 = moves.strata.iter().map(|ids| (ids.len() * ids.len() / 4) as f64).sum();
        // Where an allocation has few neighbours below the target, single swaps may not connect the region.
        let (ids, jumps) = (moves.movable() as f64, taken * swaps < 32.0);
        let least = if jumps { 4000.0 } else { 500.0 };
        let most = if self.engine.incremental() { 100_000.0 } else { 10_000.0 } + 30.0 * ids;
        // The share taken tells how long forgetting takes unless some part of an allocation is slow to change.
        // So copies are mixed for half the time, which is doubled until they have all but forgotten.
        let mut half = (SWAPS_PER_ID * ids / taken).max(least).min(most) / 2.0;
        let (mut copies, mut more) = (chains.to_vec(), half);
        for stage in (MIXING + 1..).take_while(|_| self.options.mixing.is_none()) {
            self.mix(numbers, &mut copies, stage, (more as u64, jumps))?;
            if Travel::of(&copies, chains).moved().0 >= 0.87 || 4.0 * half > most {
                break;
            }
            (more, half) = (half, 2.0 * half);
        }
        Ok((self.options.mixing.unwrap_or((2.0 * half * self.options.effort.max(1.0)) as u64), jumps))
    }
}

/// The history has the starts, the points of entry and the results.
///
/// The diagnostic `moved` is how far chains ended from their own entries, over how far from other chains'.
pub fn search(
    options: &Options,
    target: f64,
    starts: &Rows,
    engine: &Engine<'_>,
    context: Context<'_>,
) -> Result<SearchResult> {
    let (evaluator, layout, keep) = (context.evaluator, context.evaluator.scorer.layout(), options.keep);
    let (arms, inside) = (TwoArms::new(engine, context.moves), target - ROUNDING * target.abs());
    let runner = Chains {
        options,
        engine,
        context,
        arms: arms.as_ref(),
        descent: arms.as_ref().and_then(|arms| Descent::new(arms, context.moves)),
        target: if engine.incremental() { inside } else { target },
        plan: OnceLock::new(),
    };
    let (mut rows, mut fitness) = (Rows::zeroed(0, layout.width, layout.labels)?, Vec::new());
    let (mut began, mut entered, mut best) = (Vec::new(), Vec::new(), f64::INFINITY);
    let mut values = vec![Vec::new(); evaluator.scorer.metrics()];
    let (mut size, mut fruitless, mut travel) = (PILOT, 0, Travel::default());
    loop {
        let (before, end) = (rows.len(), began.len() + size);
        let firsts = (began.len()..end).into_par_iter().step_by(BATCH);
        let batches = firsts.map(|first| runner.batch(starts, first..end.min(first + BATCH)));
        for batch in batches.collect::<Result<Vec<_>>>()? {
            best = batch.courses.iter().map(|course| course.best).fold(best, f64::min);
            began.extend(batch.courses.iter().map(|course| course.start));
            entered.extend(batch.entered);
            travel.add(batch.travel);
            rows.append(&batch.rows)?;
            fitness.extend(batch.fitness);
            values.iter_mut().zip(batch.values).for_each(|(all, more)| all.extend(more));
        }
        let Some(plan) = runner.plan.get() else { break };
        let first = match evaluator.mode {
            MirrorMode::Ignored => rows.first_equal(),
            _ => layout.mirrors.canonical(&rows)?.first_equal(),
        };
        let kept = Vec::from_iter(
            (0..rows.len()).filter(|&row| first[row] == row && fitness[row] < target).take(keep),
        );
        rows = rows.take(&kept)?;
        for column in values.iter_mut().chain([&mut fitness]) {
            *column = kept.iter().map(|&row| column[row]).collect();
        }
        let new = rows.len() - before;
        evaluator.job.watch.advance(new as u64)?;
        fruitless = if new == 0 { fruitless + size } else { 0 };
        // An allocation that is left to find is met about once in as many chains as have been found.
        if rows.len() == keep || fruitless >= 8 * (rows.len() + PILOT) || began.len() >= 32 * (keep + PILOT) {
            break;
        }
        let needed = ((keep - rows.len()) * size).div_ceil(new.max(1));
        let most = if plan.0 > 0 || runner.descent.is_none() { 512 } else { usize::MAX };
        size = needed.min(keep).min(WAVE_CELLS / layout.width).min(most.max(keep / 16)).max(PILOT);
    }
    let stages = (0..).zip([&began, &entered, &fitness]).filter(|(_, stage)| !stage.is_empty());
    let history = stages.map(|(step, stage)| history_row(step, stage)).collect();
    let mixing = runner.plan.get().map_or(0, |plan| plan.0) as f64;
    let (moved, error) = if mixing > 0.0 { travel.moved() } else { (0.0, 0.0) };
    let diagnostics = [("best", best), ("mixing", mixing), ("moved", moved), ("moved_error", error)].into();
    Ok(SearchResult { rows, fitness, values: Some(values), history, diagnostics })
}
