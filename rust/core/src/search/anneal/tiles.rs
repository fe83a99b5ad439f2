//! Finding a partner in covariate space, among one tile of ids: for many ids and few covariates.
//!
//! The coordinates are in single precision and are added in a fixed order, so every back end makes the same choice.

use std::ops::Range;

use super::two_arms::{Partners, signed_sum};
use crate::metrics::incremental::{Quadratic, squared_norm};
use crate::random::{Random, SplitMix};
use crate::simd::Simd;

/// Ids in a tile.
pub const TILE: usize = 32;

/// Added to the cost of a treated id, to rule it out as a partner.
const BARRED: f32 = 1e30;

type Tile = [f32; TILE];

/// The ids' coordinates, times a `scale` that makes their mean squared norm 1.
pub struct Tiles<'a> {
    pub form: &'a Quadratic,
    pub scale: f64,
    /// Indexed by tile, then axis.
    tiles: Vec<Tile>,
    /// Each id's squared norm.
    pub norms: Vec<Tile>,
}

#[derive(Default)]
pub struct State {
    u: Vec<[f64; 4]>,
    /// Each id's squared norm, unless it is barred.
    costs: Vec<Tile>,
    vector: Vec<f32>,
}

impl<'a> Tiles<'a> {
    /// None where all ids lie at the origin.
    pub fn new(form: &'a Quadratic) -> Option<Self> {
        let (width, axes) = (form.sizes.len(), form.axes);
        let squares: f64 = (0..width).map(|id| squared_norm(form.point(id).iter().copied())).sum();
        let scale = Some((width as f64 / squares).sqrt()).filter(|scale| scale.is_normal())?;
        let count = width.div_ceil(TILE);
        let (mut tiles, mut norms) = (vec![[0.0; TILE]; count * axes], vec![[0.0; TILE]; count]);
        for id in 0..width {
            for (axis, value) in form.point(id).as_flattened()[..axes].iter().enumerate() {
                let value = (value * scale) as f32;
                tiles[id / TILE * axes + axis][id % TILE] = value;
                norms[id / TILE][id % TILE] += value * value;
            }
        }
        Some(Self { form, scale, tiles, norms })
    }

    /// The product of `vector` with each id of a tile.
    #[inline(always)]
    pub fn products(&self, tile: usize, vector: &[f32]) -> Tile {
        let mut sums = [0.0; TILE];
        for (values, factor) in self.tiles[tile * self.form.axes..].iter().zip(vector) {
            for lane in 0..TILE {
                sums[lane] += factor * values[lane];
            }
        }
        sums
    }
}

/// An integer that sorts as `value` does.
#[inline(always)]
fn ordered(value: f32) -> i32 {
    let bits = value.to_bits() as i32;
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

impl Partners for Tiles<'_> {
    type State = State;

    fn patience(&self, treated: usize) -> usize {
        treated * treated.div_ceil(TILE)
    }

    #[inline(always)]
    fn load<S: Simd>(&self, _: S, state: &mut State, _: &[u8], treated: &[u32]) {
        signed_sum(self.form, treated, &mut state.u);
        state.vector.resize(self.form.axes, 0.0);
        state.costs.clone_from(&self.norms);
        let costs = state.costs.as_flattened_mut();
        treated.iter().for_each(|&id| costs[id as usize] = BARRED);
    }

    #[inline(always)]
    fn squared_norm(&self, state: &mut State, _: &[u32]) -> f64 {
        squared_norm(state.u.iter().copied())
    }

    #[inline(always)]
    fn best<S: Simd>(
        &self,
        _: S,
        state: &mut State,
        id: usize,
        among: Range<usize>,
        forced: bool,
        random: &mut SplitMix,
    ) -> Option<usize> {
        let (point, u) = (self.form.point(id).as_flattened(), state.u.as_flattened());
        for ((out, value), u) in state.vector.iter_mut().zip(point).zip(u) {
            *out = ((u - 2.0 * value) * self.scale) as f32;
        }
        let mut sums = [0.0; 4];
        for (value, u) in self.form.point(id).iter().zip(&state.u) {
            (0..4).for_each(|lane| sums[lane] += value[lane] * (u[lane] - value[lane]));
        }
        let saved = ((sums[0] + sums[2]) + (sums[1] + sums[3])) * self.scale * self.scale;
        let tile = (among.start + random.below(among.len())) / TILE;
        let (products, costs) = (self.products(tile, &state.vector), &state.costs[tile]);
        let (first, len) = ((tile * TILE).wrapping_sub(among.start) as u32, among.len() as u32);
        // The low bits of a key give way to its lane.
        let mut keys = [0; TILE];
        for lane in 0..TILE {
            let key = ordered(costs[lane] + products[lane]) & -(TILE as i32) | lane as i32;
            keys[lane] = if first.wrapping_add(lane as u32) < len { key } else { i32::MAX };
        }
        let best = keys.iter().copied().fold(i32::MAX, i32::min);
        let enough = ordered(if forced { BARRED / 2.0 } else { saved as f32 }) & -(TILE as i32);
        (best < enough).then(|| tile * TILE + best as usize % TILE)
    }

    #[inline(always)]
    fn swap<S: Simd>(&self, _: S, state: &mut State, out: usize, into: usize) {
        let costs = state.costs.as_flattened_mut();
        (costs[out], costs[into]) = (self.norms.as_flattened()[out], BARRED);
        let steps = self.form.point(into).as_flattened().iter().zip(self.form.point(out).as_flattened());
        state
            .u
            .as_flattened_mut()
            .iter_mut()
            .zip(steps)
            .for_each(|(u, (into, out))| *u += 2.0 * (into - out));
    }
}
