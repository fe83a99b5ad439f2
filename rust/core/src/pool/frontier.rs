//! The candidates that some choice of weights might accept, out of a pool too large to keep.
//!
//! A corner is a point that [`DEPTH`] candidates match or beat on every metric. Any candidate that is
//! no better than a corner on every metric is dropped. So a dropped candidate's fitness is at least
//! that of some corner, and every candidate with less fitness than all the corners is still here.

use serde::{Deserialize, Serialize};

use super::Chunk;
use crate::simd::Backend;
use crate::{Result, Watch, dispatch};

/// About how many of the best candidates are kept for any weights.
pub const DEPTH: usize = 10_000;

/// Past this many candidates the metrics are too many for corners to help, and none are kept.
const MOST: usize = 1_500_000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Frontier {
    pub metrics: usize,
    pub indices: Vec<u64>,
    /// For each metric, the values of `indices`.
    pub columns: Vec<Vec<f64>>,
    /// The corners that new candidates are held against.
    pub active: Vec<Vec<f64>>,
    /// Enough of all the corners ever used that each dropped candidate is behind one.
    pub corners: Vec<Vec<f64>>,
    /// The number of candidates after the last pruning.
    pruned: usize,
}

/// The rows of `columns` that are better than each corner on some metric.
fn ahead(columns: &[&[f64]], corners: &[Vec<f64>], backend: Backend) -> Vec<usize> {
    const RUN: usize = 64;
    let (len, mut rows) = (columns[0].len(), Vec::new());
    dispatch!(backend, {
        for start in (0..len).step_by(RUN) {
            let mut open = !0u64 >> (RUN - RUN.min(len - start));
            for corner in corners {
                let mut better = 0;
                for (column, &bound) in columns.iter().zip(corner) {
                    better |= match column[start..].first_chunk::<RUN>() {
                        Some(run) => below(run, bound),
                        None => below(&column[start..], bound),
                    };
                }
                open &= better;
                if open == 0 {
                    break;
                }
            }
            while open != 0 {
                rows.push(start + open.trailing_zeros() as usize);
                open &= open - 1;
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

/// Directions spread over the positive orthant, the most central first.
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
        (1..=4).contains(&metrics).then(|| Self {
            metrics,
            columns: vec![Vec::new(); metrics],
            ..Self::default()
        })
    }

    /// An empty frontier that starts from the `active` corners of another.
    pub fn behind(metrics: usize, active: Vec<Vec<f64>>) -> Self {
        Self {
            metrics,
            columns: vec![Vec::new(); metrics],
            corners: active.clone(),
            active,
            ..Self::default()
        }
    }

    pub fn absorb(&mut self, chunk: &Chunk, backend: Backend) {
        let columns: Vec<&[f64]> = (0..self.metrics).map(|metric| chunk.column(metric)).collect();
        let rows = ahead(&columns, &self.active, backend);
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
        Ok(self.pruned <= MOST)
    }

    fn record(&mut self, corner: Vec<f64>) {
        let covers = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a <= b);
        if !self.corners.iter().any(|known| covers(known, &corner)) {
            self.corners.retain(|known| !covers(&corner, known));
            self.corners.push(corner);
        }
    }

    /// Places a corner in each direction, in the space of ranks, and drops what is behind them.
    fn prune(&mut self, backend: Backend, watch: &Watch) -> Result<()> {
        let ranks = self.columns.iter().map(|column| watch.check().map(|()| ranks(column)));
        let ranks: Vec<Vec<f32>> = ranks.collect::<Result<_>>()?;
        let corner = |direction: &Vec<f32>| {
            let mut reach = vec![0f32; self.indices.len()];
            for (ranks, step) in ranks.iter().zip(direction) {
                reach.iter_mut().zip(ranks).for_each(|(reach, rank)| *reach = reach.max(rank * step));
            }
            let mut bits: Vec<u32> = reach.iter().map(|reach| reach.to_bits()).collect();
            let limit = f32::from_bits(*bits.select_nth_unstable(DEPTH).1);
            let rows: Vec<usize> = (0..reach.len()).filter(|&row| reach[row] <= limit).collect();
            self.columns
                .iter()
                .map(|column| rows.iter().map(|&row| column[row]).fold(f64::NEG_INFINITY, f64::max))
                .collect()
        };
        self.active = directions(self.metrics)
            .iter()
            .map(|it| watch.check().map(|()| corner(it)))
            .collect::<Result<_>>()?;
        self.active.clone().into_iter().for_each(|corner| self.record(corner));
        let rows = ahead(&self.columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), &self.active, backend);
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
