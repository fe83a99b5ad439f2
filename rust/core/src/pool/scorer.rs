//! A study's metrics, ready to score candidates in parallel.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::lock;
use crate::block::{BLOCK, Block, Layout};
use crate::error::{check_below, check_length, try_zeroed};
use crate::features::{Batch, Features, Mirror, Requests, Values};
use crate::metrics::incremental::Incremental;
use crate::metrics::{self, Context, Metric, Study};
use crate::sampling::Source;
use crate::simd::Backend;
use crate::{Job, Result, Rows, Watch, dispatch};

/// Which values stand for a candidate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// The values of one mirror; 0 is the candidate itself.
    Mirror(usize),
    /// Each metric's mean over the mirrors.
    Joint,
}

/// The metric values of consecutive candidates.
#[derive(Debug, Clone, Default)]
pub struct Chunk {
    /// The first candidate's index in the pool.
    pub first: u64,
    pub len: usize,
    /// `len` values of the first metric, then `len` of the next, and so on.
    pub values: Vec<f64>,
}

impl Chunk {
    pub fn column(&self, metric: usize) -> &[f64] {
        &self.values[metric * self.len..][..self.len]
    }
}

pub struct Scorer {
    pub features: Features,
    metrics: Vec<Box<dyn Metric>>,
}

impl Scorer {
    /// Builds each metric from its options, as JSON, and its covariates.
    pub fn new(
        study: &Study,
        specs: &[(String, Vec<Vec<f64>>)],
        backend: Backend,
        watch: &Watch,
    ) -> Result<Self> {
        let (layout, units) = (study.layout.clone(), &study.units);
        check_below("A unit's id", units.owners.iter().map(|&id| id as u64), layout.width as u64)?;
        let ends = study.edges.iter().flatten().map(|&unit| unit.into());
        check_below("The unit at an edge's end", ends, units.len() as u64)?;
        let mut requests = Requests::default();
        let metrics = specs.iter().map(|(options, columns)| {
            columns.iter().try_for_each(|column| check_length("A covariate", column.len(), units.len()))?;
            metrics::build(options, Context { study, columns, requests: &mut requests, backend, watch })
        });
        let metrics = metrics.collect::<Result<_>>()?;
        Ok(Self { features: Features::new(layout, requests, backend)?, metrics })
    }

    pub fn layout(&self) -> &Layout {
        &self.features.layout
    }

    pub fn metrics(&self) -> usize {
        self.metrics.len()
    }

    /// Whether all mirrors of an allocation share all its values.
    pub fn symmetric(&self) -> bool {
        self.metrics.iter().all(|metric| metric.symmetric())
    }

    /// A metric's incremental form, if it has one.
    pub fn incremental(&self, metric: usize) -> Option<Box<dyn Incremental>> {
        self.metrics.get(metric)?.incremental(&self.features)
    }

    /// The mirrors that a view needs.
    pub fn mirrors_of(&self, view: View) -> Vec<usize> {
        match view {
            _ if self.symmetric() => vec![0],
            View::Mirror(mirror) => vec![mirror % self.layout().mirrors.count()],
            View::Joint => (0..self.layout().mirrors.count()).collect(),
        }
    }

    /// Writes one metric's values in each of `mirrors`; a symmetric metric's only once. Returns those written.
    pub fn score_metric<'a>(
        &self,
        metric: usize,
        batch: &Batch,
        mirrors: &[usize],
        job: Job<'_>,
        out: &'a mut [Values],
    ) -> Result<&'a mut [Values]> {
        let (metric, backend) = (&self.metrics[metric], self.features.backend);
        let mirrors = if metric.symmetric() { &[0] } else { mirrors };
        for (&mirror, out) in mirrors.iter().zip(&mut *out) {
            metric.score_on_backend(Mirror { batch, index: mirror, backend }, job, out)?;
            // Adding zero turns −0 into 0, so that equal values have equal bits.
            let tidy = |value: &mut f64| *value = if value.is_nan() { f64::INFINITY } else { *value + 0.0 };
            dispatch!(backend, out.iter_mut().for_each(tidy));
        }
        Ok(&mut out[..mirrors.len()])
    }

    /// Scores the candidates of `source` in `range`, which starts at a multiple of [`BLOCK`].
    pub fn scan(
        &self,
        source: &Source,
        range: Range<u64>,
        view: View,
        job: Job<'_>,
        sink: impl Fn(&mut Chunk) -> Result<()> + Sync,
    ) -> Result<()> {
        check_below("The end of a scan", [range.end], source.size + 1)?;
        self.check_layout(source.layout.width, source.layout.labels)?;
        let fill = |first: u64, len: usize, block: &mut Block| {
            let indices: [u64; BLOCK] = std::array::from_fn(|offset| first + offset as u64);
            source.fill(&indices[..len], block, job.watch)
        };
        self.each_chunk(range, view, job, fill, sink)
    }

    /// The values of `rows`, metric by metric.
    pub fn score(&self, rows: &Rows, view: View, job: Job<'_>) -> Result<Vec<f64>> {
        self.check_layout(rows.width(), rows.labels())?;
        let values = Mutex::new(try_zeroed("scores", rows.len() * self.metrics())?);
        let fill = |first: u64, len: usize, block: &mut Block| {
            block.load(rows, len, |offset| first as usize + offset);
            Ok(())
        };
        self.each_chunk(0..rows.len() as u64, view, job, fill, |chunk| {
            for (metric, column) in lock(&values).chunks_mut(rows.len()).enumerate() {
                column[chunk.first as usize..][..chunk.len].copy_from_slice(chunk.column(metric));
            }
            Ok(())
        })?;
        Ok(std::mem::take(&mut lock(&values)))
    }

    pub(crate) fn check_layout(&self, width: usize, labels: usize) -> Result<()> {
        check_length("An allocation", width, self.layout().width)?;
        check_length("The list of labels", labels, self.layout().labels)
    }

    /// Shares `range` among the threads, which `fill` blocks, score them and pass each chunk to `sink`.
    fn each_chunk(
        &self,
        range: Range<u64>,
        view: View,
        job: Job<'_>,
        fill: impl Fn(u64, usize, &mut Block) -> Result<()> + Sync,
        sink: impl Fn(&mut Chunk) -> Result<()> + Sync,
    ) -> Result<()> {
        let (mirrors, threads) = (self.mirrors_of(view), rayon::current_num_threads() as u64);
        let blocks = range.end.saturating_sub(range.start).div_ceil(BLOCK as u64);
        let per_chunk =
            (blocks / (8 * threads)).min(4096 / self.layout().width as u64).clamp(1, 16) * BLOCK as u64;
        let next = AtomicU64::new(range.start);
        let work = |_| {
            let (mut batch, mut chunk) = (self.features.batch(&mirrors), Chunk::default());
            let mut values = vec![Values::ZERO; mirrors.len()];
            loop {
                chunk.first = next.fetch_add(per_chunk, Relaxed);
                chunk.len = range.end.saturating_sub(chunk.first).min(per_chunk) as usize;
                if chunk.len == 0 {
                    return Ok(());
                }
                chunk.values.resize(chunk.len * self.metrics(), 0.0);
                for offset in (0..chunk.len).step_by(BLOCK) {
                    let len = BLOCK.min(chunk.len - offset);
                    fill(chunk.first + offset as u64, len, &mut batch.block)?;
                    self.features.refresh(&mut batch, &mirrors, job.watch)?;
                    for (metric, column) in chunk.values.chunks_mut(chunk.len).enumerate() {
                        let scored = self.score_metric(metric, &batch, &mirrors, job, &mut values)?;
                        mean(scored, &mut column[offset..][..len]);
                    }
                    job.watch.advance(len as u64)?;
                }
                sink(&mut chunk)?;
            }
        };
        (0..threads.min(blocks))
            .into_par_iter()
            .try_for_each(|worker| work(worker).inspect_err(|_| next.store(range.end, Relaxed)))
    }
}

/// Writes each candidate's mean over `mirrors`.
///
/// The values are added in sorted order, so all mirrors of an allocation get the same mean. Rounding is not
/// allowed to carry it outside their range.
pub fn mean(mirrors: &mut [Values], out: &mut [f64]) {
    if let [only] = mirrors {
        return out.copy_from_slice(&only[..out.len()]);
    }
    crate::features::sort_lanes(mirrors, out.len().min(BLOCK));
    let (least, most, count) = (&mirrors[0], &mirrors[mirrors.len() - 1], mirrors.len() as f64);
    out.fill(0.0);
    mirrors
        .iter()
        .for_each(|mirror| out.iter_mut().zip(mirror.iter()).for_each(|(sum, value)| *sum += value));
    for ((out, least), most) in out.iter_mut().zip(least.iter()).zip(most.iter()) {
        *out = if out.is_nan() { f64::INFINITY } else { (*out / count).max(*least).min(*most) };
    }
}
