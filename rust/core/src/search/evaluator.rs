//! The fitness that a search minimizes, with an allocation's mirrors taken into account.

use rayon::prelude::*;

use crate::block::BLOCK;
use crate::features::{Batch, Values};
use crate::pool::{Fitness, Scorer, View, mean};
use crate::{Job, Result, Rows};

/// How a candidate's mirrors bear on its fitness.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MirrorMode {
    /// The candidate has its own fitness.
    Ignored,
    /// The candidate has its own fitness, unless a mirror's is infinite.
    All,
    /// The candidate has the fitness of each metric's mean over the mirrors, unless a mirror's is infinite.
    Joint,
}

pub struct Evaluator<'a> {
    pub scorer: &'a Scorer,
    pub mode: MirrorMode,
    /// The mirrors that must be scored.
    pub mirrors: Vec<usize>,
    pub job: Job<'a>,
    pub fitness: &'a Fitness,
}

impl<'a> Evaluator<'a> {
    pub fn new(scorer: &'a Scorer, fitness: &'a Fitness, mode: MirrorMode, job: Job<'a>) -> Self {
        let mirrors =
            scorer.mirrors_of(if mode == MirrorMode::Ignored { View::Mirror(0) } else { View::Joint });
        Self { scorer, mode, mirrors, job, fitness }
    }

    /// Writes the fitness of each candidate of a batch whose features are current.
    ///
    /// Returns the candidates' own values, one metric after another.
    pub fn batch(&self, batch: &Batch, out: &mut [f64]) -> Result<Vec<f64>> {
        let (len, metrics, mirrors) = (out.len(), self.scorer.metrics(), self.mirrors.len());
        // The values of each mirror, and last their means.
        let (mut views, mut scores) =
            (vec![vec![0.0; metrics * len]; mirrors + 1], vec![Values::ZERO; mirrors]);
        for metric in 0..metrics {
            let scores = self.scorer.score_metric(metric, batch, &self.mirrors, self.job, &mut scores)?;
            for (view, values) in views[..mirrors].iter_mut().zip(scores.iter().cycle()) {
                view[metric * len..][..len].copy_from_slice(&values[..len]);
            }
            mean(scores, &mut views[mirrors][metric * len..][..len]);
        }
        let ranked = if self.mode == MirrorMode::Joint && mirrors > 1 { mirrors } else { 0 };
        self.fitness.apply(&views[ranked], self.job, out)?;
        let mut other = vec![0.0; len];
        for mirror in (0..mirrors).filter(|&mirror| mirror != ranked) {
            self.fitness.apply(&views[mirror], self.job, &mut other)?;
            out.iter_mut()
                .zip(&other)
                .for_each(|(out, other)| *out = if other.is_finite() { *out } else { f64::INFINITY });
        }
        Ok(views.swap_remove(0))
    }

    /// The fitness of each of `rows`.
    pub fn rows(&self, rows: &Rows) -> Result<Vec<f64>> {
        self.rows_and_values(rows, &mut [])
    }

    /// The fitness of each of `rows`. Their own values are appended to `values`, if that has a list for each metric.
    pub fn rows_and_values(&self, rows: &Rows, values: &mut [Vec<f64>]) -> Result<Vec<f64>> {
        self.scorer.check_layout(rows.width(), rows.labels())?;
        let (features, mut fitness) = (&self.scorer.features, vec![0.0; rows.len()]);
        let blocks = fitness.par_chunks_mut(BLOCK).enumerate().map_init(
            || features.batch(&self.mirrors),
            |batch, (index, out)| {
                self.job.watch.check()?;
                batch.block.load(rows, out.len(), |offset| index * BLOCK + offset);
                features.refresh(batch, &self.mirrors, self.job.watch)?;
                self.batch(batch, out)
                    .map(|own| (out.len(), if values.is_empty() { Vec::new() } else { own }))
            },
        );
        for (len, own) in blocks.collect::<Result<Vec<_>>>()? {
            values.iter_mut().zip(own.chunks(len)).for_each(|(all, own)| all.extend(own));
        }
        Ok(fitness)
    }
}
