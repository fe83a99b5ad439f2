//! Finding the best partner in one vector pass over a row of the Gram matrix H: for few ids or many covariates.
//!
//! |u|² is z′Hz, and each chain keeps Hz. H is rounded to integers, so nothing drifts from swap to swap.

use std::ops::Range;

use rayon::prelude::*;

use super::tiles::{TILE, Tiles};
use super::two_arms::{Partners, byte_of, signed_sum};
use crate::dispatch;
use crate::metrics::incremental::{Quadratic, squared_norm};
use crate::random::SplitMix;
use crate::simd::{Backend, CacheLine, LANES, Simd, Vector};

/// A merit is `CENTRE − (Hz)ⱼ − Hⱼⱼ`, and a control's has the top bit too. H's scale keeps that bit from carries.
const CENTRE: u32 = 1 << 30;
const CONTROL: u32 = 1 << 31;

/// The bits of a key that hold an id.
const ID: u32 = (1 << 11) - 1;

pub struct Gram<'a> {
    form: &'a Quadratic,
    /// The rows of 2H, each of so many lines.
    rows: Vec<CacheLine>,
    lines: usize,
    /// For each run of four ids, and each of the sixteen subsets: what treating those takes from the merits.
    subsets: Vec<CacheLine>,
    /// z′Hz is `total`, plus these parts of the treated subsets, less twice the treated ids' merits.
    parts: Vec<i64>,
    diagonal: Vec<i64>,
    /// The merits when no id is treated.
    untreated: Vec<CacheLine>,
    /// Twice the diagonal, and keys that hold each movable id under all ones; other keys are zero.
    offsets: Vec<CacheLine>,
    keys: Vec<CacheLine>,
    /// The sum of all entries of H.
    total: i64,
    /// What 1 in H stands for.
    unit: f64,
    /// For each count, all ones in so many first lanes.
    prefixes: [CacheLine; LANES + 1],
}

#[derive(Default)]
pub struct State {
    merits: Vec<CacheLine>,
    /// The present z′Hz.
    form: i64,
    u: Vec<[f64; 4]>,
    /// Where the treated subset of each run of four ids starts in [`Gram::subsets`].
    subsets: Vec<usize>,
}

impl<'a> Gram<'a> {
    pub fn new(tiles: &Tiles<'a>, movable: usize, backend: Backend) -> Self {
        let (form, width) = (tiles.form, tiles.form.sizes.len());
        let norms = tiles.norms.as_flattened().iter().map(|&norm| f64::from(norm).sqrt());
        let longest = norms.clone().fold(0.0, f64::max);
        // By Cauchy and Schwarz, no merit with an entry of 2H added is further than this from the centre.
        let scale = 0.99 * f64::from(CENTRE) / (longest * (norms.sum::<f64>() + 3.0 * longest));
        let lines = width.div_ceil(LANES);
        let mut rows = vec![CacheLine::default(); width * lines];
        rows.par_chunks_mut(lines).enumerate().for_each(|(id, row)| {
            let point = &form.point(id).as_flattened()[..form.axes];
            let point: Vec<f32> = point.iter().map(|value| (value * tiles.scale) as f32).collect();
            dispatch!(
                backend,
                for (tile, row) in row.chunks_mut(TILE / LANES).enumerate().take(id / TILE + 1) {
                    for (lane, product) in
                        tiles.products(tile, &point).into_iter().enumerate().take(row.len() * LANES)
                    {
                        let entry = f64::from(product) * scale;
                        row[lane / LANES][lane % LANES] =
                            ((entry + 0.5f64.copysign(entry)) as i32 as u32) << 1;
                    }
                }
            );
        });
        for (a, b) in (0..width).flat_map(|a| (0..a).map(move |b| (a, b))) {
            rows[b * lines + a / LANES][a % LANES] = rows[a * lines + b / LANES][b % LANES];
        }
        // Runs come in twos; one past the last id holds zeros.
        let mut subsets = vec![CacheLine::default(); width.div_ceil(8) * 32 * lines];
        subsets.par_chunks_mut(16 * lines).zip(rows.par_chunks(4 * lines)).enumerate().for_each(|(run, (sums, rows))| {
            dispatch!(backend, simd => for subset in 1..1usize << (rows.len() / lines) {
                let (rest, row) = (subset & (subset - 1), &rows[subset.trailing_zeros() as usize * lines..]);
                for line in 0..lines {
                    sums[subset * lines + line] = simd.load(&sums[rest * lines + line]).add(simd.load(&row[line])).line();
                }
                let id = 4 * run + subset.trailing_zeros() as usize;
                sums[subset * lines + id / LANES][id % LANES] ^= CONTROL;
            });
        });
        let half = |twice: &u32| i64::from(*twice as i32 >> 1);
        let sums = Vec::from_iter(
            rows.chunks(lines).map(|row| row.iter().flat_map(|line| &line.0).map(half).sum::<i64>()),
        );
        let diagonal = Vec::from_iter((0..width).map(|id| half(&rows[id * lines + id / LANES][id % LANES])));
        let mut untreated = vec![CacheLine::default(); lines];
        for id in 0..width {
            untreated[id / LANES][id % LANES] =
                (CONTROL | CENTRE).wrapping_add((sums[id] - diagonal[id]) as u32);
        }
        // With t for the treated, z = 2t − 1, and z′Hz = 2·t′Hz − 2·t′H1 + 1′H1.
        let part = |subset: usize| {
            let ids = (subset / 16 * 4..width).take(4).filter(|id| subset >> (id % 4) & 1 == 1);
            ids.map(|id| 2 * (i64::from(CENTRE) - diagonal[id] - sums[id])).sum()
        };
        let parts = (0..subsets.len() / lines).map(part).collect();
        let (mut offsets, mut keys) = (vec![CacheLine::default(); lines], vec![CacheLine::default(); lines]);
        for id in 0..movable {
            offsets[id / LANES][id % LANES] = 2 * diagonal[id] as u32;
            keys[id / LANES][id % LANES] = !ID | id as u32;
        }
        let prefixes = std::array::from_fn(|count| {
            CacheLine(std::array::from_fn(|lane| if lane < count { !0 } else { 0 }))
        });
        let (total, unit) = (sums.iter().sum(), 1.0 / (scale * tiles.scale * tiles.scale));
        Self { form, rows, lines, subsets, parts, diagonal, untreated, offsets, keys, total, unit, prefixes }
    }

    #[inline(always)]
    fn row(&self, id: usize) -> &[CacheLine] {
        &self.rows[id * self.lines..][..self.lines]
    }

    /// Takes these `subsets` from `N` lines of the `merits`, which meanwhile stay in registers.
    #[inline(always)]
    fn subtract<S: Simd, const N: usize>(
        &self,
        simd: S,
        subsets: &[usize],
        first: usize,
        merits: &mut [CacheLine],
    ) {
        let (merits, mut sums) = (&mut merits[first..][..N], [simd.splat(0); N]);
        for subset in subsets {
            let lines = &self.subsets[subset + first..][..N];
            for line in 0..N {
                sums[line] = sums[line].add(simd.load(&lines[line]));
            }
        }
        for line in 0..N {
            merits[line] = simd.load(&merits[line]).sub(sums[line]).line();
        }
    }

    /// (Hz) at `id`.
    #[inline(always)]
    fn slope(&self, state: &State, id: usize) -> i64 {
        i64::from(CENTRE) - i64::from(state.merits[id / LANES][id % LANES] & !CONTROL) - self.diagonal[id]
    }
}

impl Partners for Gram<'_> {
    type State = State;

    fn patience(&self, treated: usize) -> usize {
        treated
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, state: &mut State, labels: &[u8], _: &[u32]) {
        state.merits.clone_from(&self.untreated);
        state.subsets.resize(self.parts.len() / 16, 0);
        let mut form = self.total;
        for (index, starts) in state.subsets.as_chunks_mut().0.iter_mut().enumerate() {
            let byte = usize::from(byte_of(labels, index));
            let (first, second) = (32 * index + byte % 16, 32 * index + 16 + byte / 16);
            *starts = [first * self.lines, second * self.lines];
            form += self.parts[first] + self.parts[second];
        }
        let merits = &mut state.merits[..];
        for first in (0..self.lines).step_by(4) {
            match self.lines - first {
                1 => self.subtract::<S, 1>(simd, &state.subsets, first, merits),
                2 => self.subtract::<S, 2>(simd, &state.subsets, first, merits),
                3 => self.subtract::<S, 3>(simd, &state.subsets, first, merits),
                _ => self.subtract::<S, 4>(simd, &state.subsets, first, merits),
            }
        }
        // The sum of the treated ids' merits, which lack the top bit, goes in halves so as not to overflow.
        let (mut high, mut low) = (simd.splat(0), simd.splat(0));
        for merit in &*merits {
            let treated = simd.load(merit).and(simd.load(merit).sign().not());
            (high, low) = (high.add(treated.shr(16)), low.add(treated.and(simd.splat(0xffff))));
        }
        let [high, low] = [high.line(), low.line()].map(|line| i64::from(line.iter().sum::<u32>()));
        state.form = form - 2 * ((high << 16) + low);
    }

    /// Rounding H moves z′Hz by about as much as there are ids. Where that would show, u is summed afresh.
    #[inline(always)]
    fn squared_norm(&self, state: &mut State, treated: &[u32]) -> f64 {
        if state.form > 4000 * self.diagonal.len() as i64 {
            return state.form as f64 * self.unit;
        }
        signed_sum(self.form, treated, &mut state.u);
        squared_norm(state.u.iter().copied())
    }

    /// The most promising id has the greatest (Hz)ᵢ − Hᵢᵢ. Complemented, the treated ids' merits are those with the top bit.
    #[inline(always)]
    fn most_promising<S: Simd>(&self, simd: S, state: &State) -> Option<usize> {
        let mut best = simd.splat(0);
        for ((merit, offset), key) in state.merits.iter().zip(&self.offsets).zip(&self.keys) {
            best = best
                .max(simd.load(merit).add(simd.load(offset)).not().or(simd.splat(ID)).and(simd.load(key)));
        }
        let best = best.line().iter().copied().fold(0, u32::max);
        (best >= CONTROL).then_some((best & ID) as usize)
    }

    #[inline(always)]
    fn best<S: Simd>(
        &self,
        simd: S,
        state: &mut State,
        id: usize,
        among: Range<usize>,
        forced: bool,
        _: &mut SplitMix,
    ) -> Option<usize> {
        let (first, last) = (among.start / LANES, (among.end - 1) / LANES);
        let (merits, row) = (&state.merits[first..=last], &self.row(id)[first..=last]);
        let head = simd.load(&self.prefixes[among.start % LANES]).not();
        let tail = simd.load(&self.prefixes[among.end - last * LANES]);
        let (mut best, mut mask) = (simd.splat(0), head);
        let mut latest = simd.load(&merits[0]).add(simd.load(&row[0]));
        for (merit, entry) in merits[1..].iter().zip(&row[1..]) {
            (best, mask) = (best.max(latest.and(mask)), simd.splat(!0));
            latest = simd.load(merit).add(simd.load(entry));
        }
        let best = best.max(latest.and(mask).and(tail));
        let level = i64::from(CENTRE) + self.diagonal[id] - self.slope(state, id);
        let level = simd.splat(CONTROL | if forced { 0 } else { level as u32 });
        if !best.max(level).xor(level).any() {
            return None;
        }
        let (best, mut lanes) = (best.line(), 0u32);
        let value = best.iter().copied().fold(0, u32::max);
        for lane in 0..LANES {
            lanes |= u32::from(best[lane] == value) << lane;
        }
        let (lane, mut partner) = ((lanes | 1).ilog2() as usize % LANES, 0);
        for (line, (merit, entry)) in merits.iter().zip(row).enumerate() {
            let other = (first + line) * LANES + lane;
            let found = (merit[lane].wrapping_add(entry[lane]) == value) & (other < among.end);
            partner = std::hint::select_unpredictable(found, other, partner);
        }
        Some(partner)
    }

    #[inline(always)]
    fn swap<S: Simd>(&self, simd: S, state: &mut State, out: usize, into: usize) {
        let pair = i64::from(self.row(out)[into / LANES][into % LANES] as i32);
        let slopes = self.slope(state, into) - self.slope(state, out);
        state.form += 4 * (slopes + self.diagonal[into] + self.diagonal[out] - pair);
        for ((merit, leaving), joining) in state.merits.iter_mut().zip(self.row(out)).zip(self.row(into)) {
            *merit = simd.load(merit).add(simd.load(leaving)).sub(simd.load(joining)).line();
        }
        for id in [out, into] {
            // Whole lines are stored, since the next pass would stall on loading one that had been stored in parts.
            let lane = simd.load(&self.prefixes[id % LANES]).xor(simd.load(&self.prefixes[id % LANES + 1]));
            let merit = &mut state.merits[id / LANES];
            *merit = simd.load(merit).xor(lane.and(simd.splat(CONTROL))).line();
        }
    }
}
