//! The fitness that a search follows.

use rayon::prelude::*;

use crate::block::BLOCK;
use crate::features::{Batch, Values};
use crate::pool::{Fitness, Job, Scorer, View, mean};
use crate::{Result, Rows};

/// How a candidate's mirrors bear on its fitness.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mirrors {
    Ignored,
    /// It has its own fitness, unless a mirror's is infinite.
    All,
    /// It has the fitness of each metric's mean over the mirrors, unless a mirror's is infinite.
    Joint,
}

pub struct Judge<'a> {
    pub scorer: &'a Scorer,
    pub mirrors: Mirrors,
    pub shifts: Vec<usize>,
    pub job: Job<'a>,
    fitness: &'a Fitness,
}

impl<'a> Judge<'a> {
    pub fn new(scorer: &'a Scorer, fitness: &'a Fitness, mirrors: Mirrors, job: Job<'a>) -> Self {
        let shifts = scorer.shifts(if mirrors == Mirrors::Ignored { View::Shift(0) } else { View::Joint });
        Self { scorer, mirrors, shifts, job, fitness }
    }

    /// Writes the fitness of each candidate of a batch whose features are current.
    pub fn batch(&self, batch: &Batch, out: &mut [f64]) -> Result<()> {
        let (len, metrics, shifts) = (out.len(), self.scorer.metrics(), self.shifts.len());
        // The values of each mirror, and last their means.
        let (mut views, mut mirrors) =
            (vec![vec![0.0; metrics * len]; shifts + 1], vec![Values::ZERO; shifts]);
        for metric in 0..metrics {
            let mirrors = self.scorer.mirrors(metric, batch, &self.shifts, self.job, &mut mirrors)?;
            for (view, mirror) in views[..shifts].iter_mut().zip(mirrors.iter().cycle()) {
                view[metric * len..][..len].copy_from_slice(&mirror[..len]);
            }
            mean(mirrors, &mut views[shifts][metric * len..][..len]);
        }
        let ranked = if self.mirrors == Mirrors::Joint && shifts > 1 { shifts } else { 0 };
        self.fitness.apply(&views[ranked], self.job, out)?;
        let mut other = vec![0.0; len];
        for shift in (0..shifts).filter(|&shift| shift != ranked) {
            self.fitness.apply(&views[shift], self.job, &mut other)?;
            out.iter_mut()
                .zip(&other)
                .for_each(|(out, other)| *out = if other.is_finite() { *out } else { f64::INFINITY });
        }
        Ok(())
    }

    pub fn rows(&self, rows: &Rows) -> Result<Vec<f64>> {
        self.scorer.check_layout(rows.width(), rows.labels())?;
        let (features, mut fitness) = (&self.scorer.features, vec![0.0; rows.len()]);
        fitness.par_chunks_mut(BLOCK).enumerate().try_for_each_init(
            || features.batch(&self.shifts),
            |batch, (index, out)| {
                batch.block.load(rows, out.len(), |offset| index * BLOCK + offset);
                features.refresh(batch, &self.shifts, self.job.watch)?;
                self.batch(batch, out)?;
                self.job.watch.check()
            },
        )?;
        Ok(fitness)
    }
}
