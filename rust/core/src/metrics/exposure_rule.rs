//! The exposure rule on any network, weighted or not: which units each allocation exposes.
//!
//! A unit is exposed when it is a control and the weight of its treated neighbours reaches its threshold.
//! That weight is summed for 512 allocations at once, in bit-sliced counters.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::Study;
use super::edge_weights::whole_weights;
use super::incremental::Threshold;
use crate::block::{BLOCK, Block, GROUPS, Layout};
use crate::error::{check_below, check_length};
use crate::features::sliced::{Dependents, Sliced, SlicedCounts, transpose};
use crate::features::{Counter, Values};
use crate::simd::{Backend, CacheLine, LANES, Simd, Vector};
use crate::{Result, Rows, Watch, dispatch};

/// One unit's part of the rule.
struct Gate {
    /// The unit's own randomized id.
    own: u32,
    /// Where its inputs end. They start where those of the unit before it end.
    end: usize,
    /// The weight of its inputs in all, and the least that exposes it.
    total: u32,
    need: u32,
}

pub struct ExposureRule {
    layout: Layout,
    gates: Vec<Gate>,
    /// Another id, and the weight of a unit's neighbours in it.
    inputs: Vec<[u32; 2]>,
    /// The units whose exposure depends on each id, listed when a search first needs them.
    readers: OnceLock<Dependents>,
}

impl ExposureRule {
    /// The threshold `q` is a numerator and a denominator.
    pub fn new(study: &Study, q: [u64; 2], inclusive: bool, watch: &Watch) -> Result<Self> {
        check_below("The numerator of q", [q[0].max(1) - 1], q[1])?;
        let owners = &study.units.owners;
        let ends = study.edges.iter().zip(0..).flat_map(|(&[a, b], edge)| {
            [(a, edge), (b, edge)].into_iter().take(2 - usize::from(study.directed))
        });
        let edges = Dependents::new(owners.len(), ends);
        let (mut gates, mut inputs) = (Vec::with_capacity(owners.len()), Vec::new());
        for (unit, &own) in owners.iter().enumerate() {
            watch.check()?;
            let weights = match &study.edge_weights {
                Some(all) => whole_weights(
                    &edges.of(unit).iter().map(|&edge| all[edge as usize]).collect::<Vec<_>>(),
                    2e9,
                ),
                None => vec![1; edges.of(unit).len()],
            };
            let neighbour = |&edge: &u32| study.edges[edge as usize].iter().sum::<u32>() as usize - unit;
            let ties = edges.of(unit).iter().map(|edge| owners[neighbour(edge)]).zip(&weights);
            // Neighbours in the unit's own cluster are controls whenever it is.
            let mut ties: Vec<_> =
                ties.filter(|tie| tie.0 != own).map(|(id, &weight)| [id as u32, weight as u32]).collect();
            ties.sort_unstable();
            inputs.extend(
                ties.chunk_by(|a, b| a[0] == b[0])
                    .map(|same| [same[0][0], same.iter().map(|tie| tie[1]).sum()]),
            );

            let degree = u128::from(weights.iter().sum::<u64>());
            let (share, denominator) = (u128::from(q[0]) * degree, u128::from(q[1]));
            let need =
                if inclusive && degree > 0 { share.div_ceil(denominator) } else { share / denominator + 1 };
            let total = ties.iter().map(|tie| tie[1]).sum();
            gates.push(Gate { own: own as u32, end: inputs.len(), total, need: need as u32 });
        }
        Ok(Self { layout: study.layout.clone(), gates, inputs, readers: OnceLock::new() })
    }

    fn inputs(&self, unit: usize) -> &[[u32; 2]] {
        &self.inputs[unit.checked_sub(1).map_or(0, |before| self.gates[before].end)..self.gates[unit].end]
    }

    /// The rule of each unit that can be exposed.
    pub(super) fn thresholds(&self) -> impl Iterator<Item = Threshold<impl Iterator<Item = [u32; 2]>>> {
        let possible = self.gates.iter().enumerate().filter(|(_, gate)| gate.need <= gate.total);
        possible.map(|(unit, gate)| Threshold {
            id: gate.own,
            inputs: self.inputs(unit).iter().copied(),
            need: gate.need,
        })
    }

    /// The allocations that expose `unit`, given those that put each id in the control arm.
    #[inline(always)]
    fn exposing<S: Simd>(
        &self,
        simd: S,
        control: &[CacheLine],
        unit: usize,
        counts: &mut SlicedCounts,
    ) -> CacheLine {
        let gate = &self.gates[unit];
        if gate.need > gate.total {
            return CacheLine::default();
        }
        counts.reset(gate.total);
        for &[id, weight] in self.inputs(unit) {
            counts.add_weight(simd, simd.load(&control[id as usize]).not(), weight);
        }
        counts.at_least(simd, gate.need).and(simd.load(&control[gate.own as usize])).line()
    }

    /// For each of `rows`, every unit's class: its arm, or the number of arms if it is an exposed control.
    pub fn classes(&self, backend: Backend, rows: &Rows, watch: &Watch) -> Result<Rows> {
        check_length("An allocation", rows.width(), self.layout.width)?;
        check_length("The list of labels", rows.labels(), self.layout.labels)?;
        let mut classes = Rows::zeroed(rows.len(), self.gates.len(), self.layout.arms + 1)?;
        let (stride, words) = (classes.stride(), classes.plane_words());
        classes.par_runs_mut(BLOCK).enumerate().try_for_each(|(place, out)| {
            let (mut block, mut sliced) = (Block::new(self.layout.clone()), Sliced::default());
            block.load(rows, out.len() / stride, |candidate| place * BLOCK + candidate);
            (0..self.layout.arms).for_each(|arm| sliced.prepare(backend, &block, arm));
            (0..words).try_for_each(|word| {
                dispatch!(backend, simd => self.write_word(simd, &sliced, word, (stride, words), out));
                watch.check()
            })
        })?;
        Ok(classes)
    }

    /// Writes the classes of 32 units, in every binary digit and every row of a block.
    #[inline(always)]
    fn write_word<S: Simd>(
        &self,
        simd: S,
        sliced: &Sliced,
        word: usize,
        (stride, words): (usize, usize),
        out: &mut [u32],
    ) {
        let (units, arms) = (32 * word..self.gates.len().min(32 * word + 32), self.layout.arms);
        let (mut exposed, mut counts) = ([CacheLine::default(); GROUPS], SlicedCounts::ZERO);
        for (line, unit) in exposed.iter_mut().zip(units.clone()) {
            *line = self.exposing(simd, sliced.arm(0), unit, &mut counts);
        }
        for digit in 0..stride / words {
            let mut square = if arms >> digit & 1 == 1 { exposed } else { [CacheLine::default(); GROUPS] };
            for arm in (1..arms).filter(|arm| arm >> digit & 1 == 1) {
                for (line, gate) in square.iter_mut().zip(&self.gates[units.clone()]) {
                    *line = simd.load(line).or(simd.load(&sliced.arm(arm)[gate.own as usize])).line();
                }
            }
            transpose(simd, &mut square);
            for (candidate, row) in out.chunks_mut(stride).enumerate() {
                row[digit * words + word] = square[candidate / LANES][candidate % LANES];
            }
        }
    }

    #[inline(always)]
    fn count_exposed<S: Simd>(&self, simd: S, control: &[CacheLine], out: &mut Values) {
        let (mut exposed, mut counts) = (SlicedCounts::ZERO, SlicedCounts::ZERO);
        exposed.reset(self.gates.len() as u32);
        for first in (0..self.gates.len()).step_by(8) {
            let mut eight = [simd.splat(0); 8];
            for (vector, unit) in eight.iter_mut().zip(first..self.gates.len()) {
                *vector = simd.load(&self.exposing(simd, control, unit, &mut counts));
            }
            exposed.add_eight(simd, &eight);
        }
        out.fill(0.0);
        exposed.add_to(simd, 1.0, out);
    }
}

impl Counter for ExposureRule {
    fn symmetric(&self) -> bool {
        false
    }

    fn count(&self, backend: Backend, block: &Block, sliced: &mut Sliced, mirror: usize, out: &mut Values) {
        let control = block.layout.mirrors.preimage(0, mirror);
        sliced.prepare(backend, block, control);
        dispatch!(backend, simd => self.count_exposed(simd, sliced.arm(control), out));
    }

    fn count_near(&self, block: &Block, candidate: usize, ids: [usize; 2], mirror: usize) -> f64 {
        let reads = self.gates.iter().enumerate().flat_map(|(unit, gate)| {
            self.inputs(unit).iter().map(|input| input[0]).chain([gate.own]).map(move |id| (id, unit as u32))
        });
        let readers = self.readers.get_or_init(|| Dependents::new(self.layout.width, reads));
        let control = block.layout.mirrors.preimage(0, mirror);
        let in_control = |id: u32| block.in_arm(candidate, id as usize, control);
        let exposed = readers.of_either(ids).filter(|&unit| {
            let treated =
                self.inputs(unit).iter().filter(|input| !in_control(input[0])).map(|input| input[1]);
            in_control(self.gates[unit].own) && treated.sum::<u32>() >= self.gates[unit].need
        });
        exposed.count() as f64
    }

    fn reads(&self) -> (f64, f64) {
        let squares: f64 =
            (0..self.gates.len()).map(|unit| (self.inputs(unit).len() as f64 + 1.0).powi(2)).sum();
        let width = self.layout.width;
        ((self.inputs.len() + self.gates.len() + width) as f64, squares / width as f64)
    }
}
