//! The candidates that some choice of weights might accept, out of a pool too large to keep.
//!
//! A corner is a vector of metric values that [`DEPTH`] candidates match or beat on every metric. It dominates
//! the candidates that are no better on any metric, and those are dropped. Fitness never falls as a metric
//! rises, so a dropped candidate's fitness is at least that of some corner. Hence every candidate with lower
//! fitness than all the corners has been kept, whatever the weights.

use serde::{Deserialize, Serialize};

use super::Chunk;
use crate::simd::Backend;
use crate::{Result, Watch, dispatch};

/// About how many of the best candidates are kept for any weights.
pub const DEPTH: usize = 10_000;

/// A frontier that still has more candidates than this after pruning is given up.
const MOST_KEPT: usize = 1_500_000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Frontier {
    pub metrics: usize,
    pub indices: Vec<u64>,
    /// For each metric, the values of `indices`.
    pub columns: Vec<Vec<f64>>,
    /// The corners that new candidates are compared with.
    pub active: Vec<Vec<f64>>,
    /// Every corner ever used, less those that another dominates. One of them dominates each dropped candidate.
    pub corners: Vec<Vec<f64>>,
    /// The number of candidates after the last pruning.
    pruned: usize,
}

/// The rows of `columns` that are better than each corner on some metric.
fn undominated(columns: &[&[f64]], corners: &[Vec<f64>], backend: Backend) -> Vec<usize> {
    const RUN: usize = 64;
    let (len, mut rows) = (columns[0].len(), Vec::new());
    dispatch!(backend, {
        for start in (0..len).step_by(RUN) {
            let mut kept = !0u64 >> (RUN - RUN.min(len - start));
            for corner in corners {
                let mut better = 0;
                for (column, &bound) in columns.iter().zip(corner) {
                    better |= match column[start..].first_chunk::<RUN>() {
                        Some(run) => below(run, bound),
                        None => below(&column[start..], bound),
                    };
                }
                kept &= better;
                if kept == 0 {
                    break;
                }
            }
            while kept != 0 {
                rows.push(start + kept.trailing_zeros() as usize);
                kept &= kept - 1;
            }
        }
    });
    rows
}

/// A bit for each of up to 64 values that is below `bound`.
#[inline(always)]
fn below(values: &[f64], bound: f64) -> u64 {
    let mut bits = 0;
    for (bit, &value) in values.iter().enumerate() {
        bits |= u64::from(value < bound) << bit;
    }
    bits
}

/// Weights for the metrics, from equal to very unequal, in that order.
fn directions(metrics: usize) -> Vec<Vec<f32>> {
    let steps: &[f32] = match metrics {
        1 => &[1.0],
        2 => &[1.0, 1.5, 2.3, 3.5, 5.5, 9.0, 16.0, 32.0],
        3 => &[1.0, 2.0, 5.0, 20.0],
        _ => &[1.0, 4.0, 20.0],
    };
    let mut found = vec![vec![]];
    for _ in 0..metrics {
        found = found
            .iter()
            .flat_map(|head| steps.iter().map(move |&step| [&head[..], &[step]].concat()))
            .collect();
    }
    found.retain(|direction| direction.contains(&1.0));
    found.sort_by(|a, b| a.iter().sum::<f32>().total_cmp(&b.iter().sum()));
    found
}

impl Frontier {
    /// None where there are no metrics, or too many.
    pub fn new(metrics: usize) -> Option<Self> {
        (1..=4).contains(&metrics).then(|| Self::with_corners(metrics, Vec::new()))
    }

    /// An empty frontier that starts from the `active` corners of another.
    pub fn with_corners(metrics: usize, active: Vec<Vec<f64>>) -> Self {
        let columns = vec![Vec::new(); metrics];
        Self { metrics, columns, corners: active.clone(), active, ..Self::default() }
    }

    /// Keeps the candidates of `chunk` that no active corner dominates.
    pub fn absorb(&mut self, chunk: &Chunk, backend: Backend) {
        let columns: Vec<&[f64]> = (0..self.metrics).map(|metric| chunk.column(metric)).collect();
        let rows = undominated(&columns, &self.active, backend);
        self.indices.extend(rows.iter().map(|&row| chunk.first + row as u64));
        self.columns
            .iter_mut()
            .zip(columns)
            .for_each(|(kept, new)| kept.extend(rows.iter().map(|&row| new[row])));
    }

    /// Adds the candidates of `other`. Returns false where that makes too many to go on.
    pub fn merge(&mut self, other: Self, backend: Backend, watch: &Watch) -> Result<bool> {
        self.indices.extend(other.indices);
        self.columns.iter_mut().zip(other.columns).for_each(|(kept, new)| kept.extend(new));
        other.corners.into_iter().for_each(|corner| self.record(corner));
        if self.indices.len() >= 2 * self.pruned.max(2 * DEPTH) {
            self.prune(backend, watch)?;
        }
        Ok(self.pruned <= MOST_KEPT)
    }

    /// Adds a corner to `corners`, unless one of those dominates it.
    fn record(&mut self, corner: Vec<f64>) {
        let covers = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a <= b);
        if !self.corners.iter().any(|known| covers(known, &corner)) {
            self.corners.retain(|known| !covers(&corner, known));
            self.corners.push(corner);
        }
    }

    /// Places new corners, and drops the candidates that they dominate.
    ///
    /// Each direction weights the metrics' ranks. Its corner is the greatest value of each metric among the
    /// [`DEPTH`] candidates whose worst weighted rank is least.
    fn prune(&mut self, backend: Backend, watch: &Watch) -> Result<()> {
        let ranks = self.columns.iter().map(|column| watch.check().map(|()| ranks(column)));
        let ranks: Vec<Vec<f32>> = ranks.collect::<Result<_>>()?;
        let corner = |direction: &Vec<f32>| {
            let mut worst = vec![0f32; self.indices.len()];
            for (ranks, step) in ranks.iter().zip(direction) {
                worst.iter_mut().zip(ranks).for_each(|(worst, rank)| *worst = worst.max(rank * step));
            }
            let mut bits: Vec<u32> = worst.iter().map(|worst| worst.to_bits()).collect();
            let limit = f32::from_bits(*bits.select_nth_unstable(DEPTH).1);
            let rows: Vec<usize> = (0..worst.len()).filter(|&row| worst[row] <= limit).collect();
            self.columns
                .iter()
                .map(|column| rows.iter().map(|&row| column[row]).fold(f64::NEG_INFINITY, f64::max))
                .collect()
        };
        self.active = directions(self.metrics)
            .iter()
            .map(|direction| watch.check().map(|()| corner(direction)))
            .collect::<Result<_>>()?;
        self.active.clone().into_iter().for_each(|corner| self.record(corner));
        let rows =
            undominated(&self.columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &self.active, backend);
        self.indices = rows.iter().map(|&row| self.indices[row]).collect();
        self.columns.iter_mut().for_each(|column| *column = rows.iter().map(|&row| column[row]).collect());
        self.pruned = rows.len();
        Ok(())
    }

    /// Whether the parts of a frontier that was read from bytes fit together.
    pub fn is_sound(&self, metrics: usize) -> bool {
        self.metrics == metrics
            && self.columns.len() == metrics
            && self.columns.iter().all(|column| column.len() == self.indices.len())
            && self.corners.iter().chain(&self.active).all(|corner| corner.len() == metrics)
    }
}

/// How many values are less than each.
fn ranks(values: &[f64]) -> Vec<f32> {
    let mut order: Vec<(f64, u32)> = values.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut ranks, mut less) = (vec![0.0; values.len()], 0);
    for tied in order.chunk_by(|a, b| a.0 == b.0) {
        tied.iter().for_each(|&(_, row)| ranks[row as usize] = less as f32);
        less += tied.len();
    }
    ranks
}
