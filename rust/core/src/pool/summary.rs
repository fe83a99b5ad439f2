//! What is kept of a scan: each metric's statistics, and enough values to find the best candidates.
//!
//! The summaries of threads, of shards and of checkpoints are all joined by [`Summary::merge`].

use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::frontier::Frontier;
use super::moments::Moments;
use super::{Best, Chunk, Entry, Scorer, View, lock};
use crate::error::check_length;
use crate::sampling::Source;
use crate::simd::Backend;
use crate::{Error, Job, Result, Watch};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Summary {
    /// For each metric, its statistics over the candidates scanned.
    pub moments: Vec<Moments>,
    /// Every value, where the scan was asked to keep them. They are not written to bytes.
    #[serde(skip)]
    chunks: Option<Vec<Chunk>>,
    frontier: Option<Frontier>,
}

impl Summary {
    /// A summary of no candidates, which will keep every value or else a frontier.
    pub fn new(metrics: usize, keep_all: bool) -> Self {
        let frontier = if keep_all { None } else { Frontier::new(metrics) };
        Self { moments: vec![Moments::default(); metrics], chunks: keep_all.then(Vec::new), frontier }
    }

    /// A summary of a whole pool whose values are known, with a list of equal length for each metric.
    pub fn of(values: &[Vec<f64>], backend: Backend) -> Self {
        let chunk = Chunk { first: 0, len: values.first().map_or(0, Vec::len), values: values.concat() };
        let moments = values.iter().map(|column| Moments::of(column, backend)).collect();
        Self { moments, chunks: Some(vec![chunk]), frontier: None }
    }

    /// An empty summary for a shard to fill. It has this one's corners, so it drops what this one would.
    pub fn for_shard(&self) -> Self {
        let frontier =
            self.frontier.as_ref().map(|own| Frontier::with_corners(own.metrics, own.active.clone()));
        let chunks = self.chunks.as_ref().map(|_| vec![]);
        Self { moments: vec![Moments::default(); self.moments.len()], chunks, frontier }
    }

    /// Adds the candidates in `range`, which starts at the start of a block.
    pub fn scan(
        self,
        scorer: &Scorer,
        source: &Source,
        range: Range<u64>,
        view: View,
        job: Job<'_>,
    ) -> Result<Self> {
        check_length("A summary", self.moments.len(), scorer.metrics())?;
        let (shared, backend) = (Mutex::new(self), scorer.features.backend);
        scorer.scan(source, range, view, job, |chunk| {
            let mut part = lock(&shared).for_shard();
            part.moments =
                (0..scorer.metrics()).map(|metric| Moments::of(chunk.column(metric), backend)).collect();
            if let Some(frontier) = &mut part.frontier {
                frontier.absorb(chunk, backend);
            }
            if let Some(chunks) = &mut part.chunks {
                chunks.push(std::mem::take(chunk));
            }
            lock(&shared).merge(part, backend, job.watch)
        })?;
        Ok(std::mem::replace(&mut lock(&shared), Self::new(0, false)))
    }

    /// Adds a summary of other candidates.
    pub fn merge(&mut self, other: Self, backend: Backend, watch: &Watch) -> Result<()> {
        check_length("A summary", other.moments.len(), self.moments.len())?;
        self.moments.iter_mut().zip(other.moments).for_each(|(ours, theirs)| ours.merge(theirs));
        self.chunks = self.chunks.take().zip(other.chunks).map(|(mut ours, theirs)| {
            ours.extend(theirs);
            ours
        });
        if let (Some(mut ours), Some(theirs)) = (self.frontier.take(), other.frontier) {
            self.frontier = ours.merge(theirs, backend, watch)?.then_some(ours);
        }
        Ok(())
    }

    /// The best candidates in order, and a fitness below which it is certain that none was dropped.
    pub fn best(&self, best: Best<'_>, job: Job<'_>) -> Result<(Vec<Entry>, f64)> {
        if let Some(chunks) = &self.chunks {
            chunks
                .par_iter()
                .try_for_each(|chunk| job.watch.check().and_then(|()| best.absorb(chunk, job)))?;
            return Ok((best.finish(), f64::INFINITY));
        }
        let Some(frontier) = &self.frontier else { return Ok((Vec::new(), f64::NEG_INFINITY)) };
        let (values, indices) = (frontier.columns.concat(), &frontier.indices);
        best.absorb_with(&values, indices.len(), |row| indices[row], job)?;
        let mut proven = f64::INFINITY;
        for corner in &frontier.corners {
            proven = proven.min(best.fitness.lower_bound(corner, job)?);
        }
        let mut entries = best.finish();
        entries.retain(|entry| entry.fitness < proven);
        Ok((entries, proven))
    }

    /// By metric, the values of these candidates. None unless they were kept, and are quicker to find than to score.
    pub fn values(&self, indices: &[u64]) -> Option<Vec<f64>> {
        let mut chunks = Vec::from_iter(self.chunks.as_ref().filter(|all| all.len() <= indices.len())?);
        chunks.sort_unstable_by_key(|chunk| chunk.first);
        let value = |metric, index: u64| {
            let chunk = chunks[chunks.partition_point(|chunk| chunk.first <= index).checked_sub(1)?];
            chunk.column(metric).get((index - chunk.first) as usize).copied()
        };
        (0..self.moments.len())
            .flat_map(|metric| indices.iter().map(move |&index| (metric, index)))
            .map(|(metric, index)| value(metric, index))
            .collect()
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        postcard::to_stdvec(self).map_err(|_| Error::Damaged("A summary of a scan"))
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let sound =
            |read: &Self| read.frontier.as_ref().is_none_or(|frontier| frontier.is_sound(read.moments.len()));
        postcard::from_bytes(bytes).ok().filter(sound).ok_or(Error::Damaged("A summary of a scan"))
    }
}
