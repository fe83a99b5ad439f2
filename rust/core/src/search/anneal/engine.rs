//! Running chains: each on its own with incremental prices, or else in step and scored as blocks.

use rayon::prelude::*;

use crate::block::BLOCK;
use crate::features::Change;
use crate::metrics::incremental::{Incremental, Quadratic, Tracker};
use crate::pool::{Aggregate, Fitness};
use crate::search::{Evaluator, MirrorMode};
use crate::{Result, Rows};

/// The share by which an incremental value may differ from the scorer's through rounding.
pub const ROUNDING: f64 = 1e-10;

/// A rule for proposing and accepting changes to one allocation.
pub trait Walk: Send {
    /// Called once, before the first proposal.
    fn start(&mut self, _: &Chain) {}

    /// The next change to try, or None once the walk is over.
    fn propose(&mut self, chain: &Chain) -> Option<Change>;

    /// Whether to price the proposal in full, given its fitness with the costly metrics held still.
    fn screens(&mut self, _: &Chain, _estimate: f64) -> bool {
        true
    }

    /// Whether to make the change, which would give this fitness.
    fn accepts(&mut self, chain: &Chain, change: Change, fitness: f64) -> bool;
}

#[derive(Clone)]
pub struct Chain {
    pub labels: Vec<u8>,
    /// The chain's fitness, as its last walk priced it.
    pub fitness: f64,
}

impl Chain {
    pub fn of(rows: &Rows, index: usize) -> Self {
        let mut labels = vec![0; rows.width()];
        rows.decode(index, &mut labels);
        Self { labels, fitness: f64::INFINITY }
    }

    fn make(&mut self, change: Change, fitness: f64) {
        change.moves().for_each(|(id, _, to)| self.labels[id] = to as u8);
        self.fitness = fitness;
    }
}

pub struct Engine<'a> {
    pub evaluator: &'a Evaluator<'a>,
    /// The metrics that the fitness reads, by index; None unless all are incremental.
    forms: Option<Vec<(usize, Box<dyn Incremental>)>>,
    /// With its bounds widened, so that rounding does not shut out an allocation that lies on one.
    fitness: Fitness,
}

impl<'a> Engine<'a> {
    pub fn new(evaluator: &'a Evaluator<'a>) -> Self {
        let mut fitness = evaluator.fitness.clone();
        for (_, low, high) in &mut fitness.bounds {
            (*low, *high) = (*low - ROUNDING * (low.abs() + 1e-3), *high + ROUNDING * (high.abs() + 1e-3));
        }
        let mut used: Vec<_> = fitness.terms.iter().map(|term| term.metric).collect();
        used.extend(fitness.bounds.iter().map(|bound| bound.0));
        used.sort_unstable();
        used.dedup();
        let forms = used.into_iter().map(|metric| {
            let form = evaluator.scorer.incremental(metric)?;
            form.tracker(&evaluator.mirrors)?;
            Some((metric, form))
        });
        let forms = if fitness.aggregate == Aggregate::Function { None } else { forms.collect() };
        Self { evaluator, forms, fitness }
    }

    pub fn incremental(&self) -> bool {
        self.forms.is_some()
    }

    /// The quadratic metric of which the fitness is an increasing function, if there is one.
    pub fn sole_quadratic(&self) -> Option<&Quadratic> {
        match (self.forms.as_deref()?, &self.fitness.terms[..]) {
            ([(_, form)], [term]) if term.weight > 0.0 && self.fitness.bounds.is_empty() => form.quadratic(),
            _ => None,
        }
    }

    pub fn rows<'c>(&self, chains: impl IntoIterator<Item = &'c Chain>) -> Result<Rows> {
        let (layout, chains) = (self.evaluator.scorer.layout(), Vec::from_iter(chains));
        let mut rows = Rows::zeroed(chains.len(), layout.width, layout.labels)?;
        let packing = rows.par_runs_mut(1).zip(chains).with_min_len(256);
        packing.for_each(|(row, chain)| crate::rows::pack(&chain.labels, row));
        Ok(rows)
    }

    /// Takes each chain through its walk. No chain's course depends on another's.
    pub fn run<W: Walk>(&self, chains: &mut [Chain], walks: &mut [W]) -> Result<()> {
        let Some(forms) = &self.forms else {
            let size = chains.len().div_ceil(rayon::current_num_threads()).clamp(64, BLOCK);
            let batches = chains.par_chunks_mut(size).zip(walks.par_chunks_mut(size));
            return batches.try_for_each(|(chains, walks)| self.run_in_step(chains, walks));
        };
        let pairs = chains.par_iter_mut().zip(walks).with_max_len(8);
        pairs.try_for_each_init(|| Pricer::new(self, forms), |pricer, (chain, walk)| pricer.run(chain, walk))
    }

    fn run_in_step<W: Walk>(&self, chains: &mut [Chain], walks: &mut [W]) -> Result<()> {
        let Evaluator { scorer, mirrors, job, .. } = self.evaluator;
        let (features, len) = (&scorer.features, chains.len());
        let (mut batch, mut tried) = (features.batch(mirrors), vec![0.0; len]);
        batch.block.load(&self.rows(&*chains)?, len, |chain| chain);
        features.refresh(&mut batch, mirrors, job.watch)?;
        self.evaluator.batch(&batch, &mut tried)?;
        for ((chain, walk), &fitness) in chains.iter_mut().zip(&mut *walks).zip(&tried) {
            chain.fitness = fitness;
            walk.start(chain);
        }
        let (mut active, mut changes) = (Vec::from_iter(0..len), vec![None; len]);
        loop {
            job.watch.check()?;
            active.retain(|&index| {
                changes[index] = walks[index].propose(&chains[index]);
                changes[index].is_some()
            });
            if active.is_empty() {
                return Ok(());
            }
            let saved = features.change(&mut batch, &changes, mirrors, job.watch)?;
            self.evaluator.batch(&batch, &mut tried)?;
            for (index, change) in active.iter().filter_map(|&index| Some((index, changes[index]?))) {
                let (chain, walk, fitness) = (&mut chains[index], &mut walks[index], tried[index]);
                if walk.screens(chain, fitness) && walk.accepts(chain, change, fitness) {
                    chain.make(change, fitness);
                } else {
                    features.undo(&mut batch, index, change, &saved);
                }
            }
        }
    }
}

/// A tracker, with where its metric's values start.
type Slot<'a> = (usize, Box<dyn Tracker + 'a>);

/// One thread's trackers.
struct Pricer<'a> {
    engine: &'a Engine<'a>,
    cheap: Vec<Slot<'a>>,
    costly: Vec<Slot<'a>>,
    /// By metric and mirror: the chain's values, and those of its proposal.
    values: Vec<f64>,
    tried: Vec<f64>,
}

impl<'a> Pricer<'a> {
    fn new(engine: &'a Engine<'a>, forms: &'a [(usize, Box<dyn Incremental>)]) -> Self {
        let Evaluator { scorer, mirrors, .. } = engine.evaluator;
        let slots = |costly: bool| {
            let forms = forms.iter().filter(|(_, form)| form.costly() == costly);
            forms
                .filter_map(|(metric, form)| Some((metric * mirrors.len(), form.tracker(mirrors)?)))
                .collect()
        };
        let values = vec![0.0; scorer.metrics() * mirrors.len()];
        Self { engine, cheap: slots(false), costly: slots(true), tried: values.clone(), values }
    }

    /// What [`Evaluator::batch`] makes of the proposal's values.
    #[inline(always)]
    fn fitness(&self) -> f64 {
        let Engine { evaluator, fitness, .. } = self.engine;
        let mirrors = evaluator.mirrors.len();
        let of = |mirror: usize| fitness.of(|metric| self.tried[metric * mirrors + mirror]);
        if mirrors == 1 {
            of(0)
        } else if !fitness.bounds.is_empty() && !(0..mirrors).all(|mirror| of(mirror).is_finite()) {
            f64::INFINITY
        } else if evaluator.mode == MirrorMode::Joint {
            fitness
                .of(|metric| self.tried[metric * mirrors..][..mirrors].iter().sum::<f64>() / mirrors as f64)
        } else {
            of(0)
        }
    }

    fn run(&mut self, chain: &mut Chain, walk: &mut impl Walk) -> Result<()> {
        let (mirrors, watch) = (self.engine.evaluator.mirrors.len(), self.engine.evaluator.job.watch);
        for (at, tracker) in self.cheap.iter_mut().chain(&mut self.costly) {
            tracker.load(&chain.labels, &mut self.tried[*at..][..mirrors]);
        }
        self.values.copy_from_slice(&self.tried);
        chain.fitness = self.fitness();
        walk.start(chain);
        while let Some(change) = walk.propose(chain) {
            watch.check()?;
            for (at, tracker) in &mut self.cheap {
                tracker.price(change, &mut self.tried[*at..][..mirrors]);
            }
            let mut fitness = self.fitness();
            if !walk.screens(chain, fitness) {
                continue;
            }
            if !self.costly.is_empty() {
                for (at, tracker) in &mut self.costly {
                    tracker.price(change, &mut self.tried[*at..][..mirrors]);
                }
                fitness = self.fitness();
            }
            let accepted = walk.accepts(chain, change, fitness);
            if accepted {
                self.cheap.iter_mut().chain(&mut self.costly).for_each(|(_, tracker)| tracker.commit(change));
                chain.make(change, fitness);
            }
            match (self.costly.is_empty(), accepted) {
                (true, _) => {}
                (false, true) => self.values.copy_from_slice(&self.tried),
                (false, false) => self.tried.copy_from_slice(&self.values),
            }
        }
        Ok(())
    }
}
