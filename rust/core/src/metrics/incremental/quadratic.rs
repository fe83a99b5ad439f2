//! Metrics that are squared norms of linear contrasts of the arms' covariate totals.

use super::{Incremental, Tracker};
use crate::dispatch;
use crate::features::{Change, Features};
use crate::simd::Backend;

/// What a contrast's coefficients multiply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scaling {
    Totals,
    Means,
    /// The means, over the contrast's standard error for unit variance.
    StandardErrors,
}

/// How the contrasts' squared norms make the metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Combine {
    Sum,
    Max,
    RootOfMax,
}

/// How a quadratic metric compares the arms.
pub struct Comparison {
    /// Each contrast's labels with their coefficients, which sum to zero.
    pub contrasts: Vec<Vec<(usize, f64)>>,
    pub scaling: Scaling,
    pub combine: Combine,
    /// Whether every mirror has the same value.
    pub symmetric: bool,
}

pub struct Quadratic {
    /// The coordinates of each id, padded with zeros to whole fours, and last a row of zeros.
    points: Vec<[f64; 4]>,
    /// The sum of the points.
    pub total: Vec<[f64; 4]>,
    /// How many coordinates are in use.
    pub axes: usize,
    /// The number of units in each id.
    pub sizes: Vec<f64>,
    pub comparison: Comparison,
    labels: usize,
    backend: Backend,
}

/// The sum of squares, added in a fixed order.
#[inline(always)]
pub fn squared_norm(fours: impl Iterator<Item = [f64; 4]>) -> f64 {
    let mut sums = [0.0; 4];
    for four in fours {
        (0..4).for_each(|lane| sums[lane] += four[lane] * four[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

impl Quadratic {
    /// `columns` hold each id's sum of a covariate. None unless they are finite.
    pub fn build(
        features: &Features,
        sizes: usize,
        columns: &[Vec<f64>],
        comparison: Comparison,
    ) -> Option<Box<dyn Incremental>> {
        let (sizes, fours) = (features.column(sizes), columns.len().div_ceil(4).max(1));
        let (mut points, units) = (vec![[0.0; 4]; (sizes.len() + 1) * fours], sizes.iter().sum::<f64>());
        for (axis, column) in columns.iter().enumerate() {
            // A contrast of means ignores the origin. Centred, two arms' totals are each other's negatives.
            let centred = comparison.scaling != Scaling::Totals;
            let centre = if centred { column.iter().sum::<f64>() / units } else { 0.0 };
            for (id, (sum, size)) in column.iter().zip(&sizes).enumerate() {
                points[id * fours + axis / 4][axis % 4] = sum - size * centre;
            }
        }
        points.as_flattened().iter().all(|value| value.is_finite()).then_some(())?;
        let mut total = vec![[0.0; 4]; fours];
        points.chunks(fours).for_each(|point| add(&mut total, 1.0, point.iter().copied()));
        let (labels, backend) = (features.layout.labels, features.backend);
        Some(Box::new(Self { points, total, axes: columns.len(), sizes, comparison, labels, backend }))
    }

    /// The length of a point.
    #[inline(always)]
    pub fn fours(&self) -> usize {
        self.axes.div_ceil(4).max(1)
    }

    #[inline(always)]
    pub fn point(&self, id: usize) -> &[[f64; 4]] {
        &self.points[id * self.fours()..][..self.fours()]
    }

    /// Writes what a contrast multiplies each label's totals by, when the labels have so many units.
    pub fn weigh(&self, contrast: usize, sizes: &[f64], weights: &mut [f64]) {
        let terms = &self.comparison.contrasts[contrast];
        let variance = || terms.iter().map(|&(label, weight)| weight * weight / sizes[label]).sum::<f64>();
        let scaling = self.comparison.scaling;
        let error = if scaling == Scaling::StandardErrors { variance().sqrt() } else { 1.0 };
        weights.fill(0.0);
        for &(label, coefficient) in terms {
            weights[label] +=
                coefficient / if scaling == Scaling::Totals { 1.0 } else { sizes[label] * error };
        }
    }

    /// The metric, from each contrast's squared norm.
    #[inline(always)]
    pub fn value(&self, norms: &[f64]) -> f64 {
        let most = || norms.iter().copied().fold(0.0, crate::metrics::worse);
        match self.comparison.combine {
            Combine::Sum => norms.iter().sum(),
            Combine::Max => most(),
            Combine::RootOfMax => most().sqrt(),
        }
    }
}

impl Incremental for Quadratic {
    fn tracker<'a>(&'a self, mirrors: &[usize]) -> Option<Box<dyn Tracker + 'a>> {
        (self.comparison.symmetric || mirrors == [0]).then_some(())?;
        let contrasts = self.comparison.contrasts.len();
        let state = State {
            totals: vec![[0.0; 4]; self.labels * self.fours()],
            sizes: vec![0.0; self.labels],
            weights: vec![0.0; contrasts * self.labels],
            vectors: vec![[0.0; 4]; contrasts * self.fours()],
            norms: vec![0.0; contrasts],
        };
        Some(Box::new(QuadraticTracker { form: self, tried: state.clone(), state }))
    }

    fn costly(&self) -> bool {
        false
    }

    fn quadratic(&self) -> Option<&Quadratic> {
        Some(self)
    }
}

/// An allocation's totals and sizes by label, and its weights, vector and squared norm by contrast.
#[derive(Clone)]
struct State {
    totals: Vec<[f64; 4]>,
    sizes: Vec<f64>,
    weights: Vec<f64>,
    vectors: Vec<[f64; 4]>,
    norms: Vec<f64>,
}

/// `four` plus `factor` times `step`.
#[inline(always)]
fn plus([a, b, c, d]: [f64; 4], factor: f64, step: [f64; 4]) -> [f64; 4] {
    [a + factor * step[0], b + factor * step[1], c + factor * step[2], d + factor * step[3]]
}

/// Adds `factor` times `step` to `vector`.
#[inline(always)]
fn add(vector: &mut [[f64; 4]], factor: f64, step: impl Iterator<Item = [f64; 4]>) {
    for (vector, step) in vector.iter_mut().zip(step) {
        *vector = plus(*vector, factor, step);
    }
}

impl State {
    /// Computes the contrasts from the totals and sizes.
    #[inline(always)]
    fn contrast(&mut self, form: &Quadratic) {
        for (index, vector) in self.vectors.chunks_mut(form.fours()).enumerate() {
            let weights = &mut self.weights[index * form.labels..][..form.labels];
            form.weigh(index, &self.sizes, weights);
            vector.fill([0.0; 4]);
            for (totals, &weight) in self.totals.chunks(form.fours()).zip(&*weights) {
                if weight != 0.0 {
                    add(vector, weight, totals.iter().copied());
                }
            }
            self.norms[index] = squared_norm(vector.iter().copied());
        }
    }

    /// Moves the totals and sizes, but not the contrasts.
    #[inline(always)]
    fn shift(&mut self, form: &Quadratic, change: Change) {
        let (step, units) = transfer(form, change);
        for (label, sign) in [(change.from[0], -1.0), (change.to[0], 1.0)] {
            add(&mut self.totals[label * form.fours()..], sign, step.clone());
            self.sizes[label] += sign * units;
        }
    }
}

/// The coordinates, and the number of units, that a change takes from its first id's old label to its new one.
#[inline(always)]
fn transfer(form: &Quadratic, change: Change) -> (impl Iterator<Item = [f64; 4]> + Clone, f64) {
    let [id, other] = change.ids;
    let (other, returned) = if id == other { (form.sizes.len(), 0.0) } else { (other, form.sizes[other]) };
    let pairs = form.point(id).iter().zip(form.point(other));
    (pairs.map(|(a, b)| plus(*a, -1.0, *b)), form.sizes[id] - returned)
}

/// While the arms' sizes stand, so do the weights, and a change is priced in one pass over two ids' coordinates.
struct QuadraticTracker<'a> {
    form: &'a Quadratic,
    state: State,
    /// After the change that was priced last: its norms, and where it changes the sizes, all the rest.
    tried: State,
}

impl Tracker for QuadraticTracker<'_> {
    fn load(&mut self, labels: &[u8], out: &mut [f64]) {
        let (form, state) = (self.form, &mut self.state);
        state.totals.fill([0.0; 4]);
        state.sizes.fill(0.0);
        dispatch!(form.backend, {
            for (id, &label) in labels.iter().enumerate() {
                add(
                    &mut state.totals[usize::from(label) * form.fours()..],
                    1.0,
                    form.point(id).iter().copied(),
                );
                state.sizes[usize::from(label)] += form.sizes[id];
            }
            state.contrast(form);
        });
        out.fill(form.value(&state.norms));
    }

    fn price(&mut self, change: Change, out: &mut [f64]) {
        let Self { form, state, tried } = self;
        dispatch!(form.backend, {
            let (step, units) = transfer(form, change);
            if units == 0.0 {
                for (index, norm) in tried.norms.iter_mut().enumerate() {
                    let weights = &state.weights[index * form.labels..];
                    let factor = weights[change.to[0]] - weights[change.from[0]];
                    let moved = state.vectors[index * form.fours()..].iter().zip(step.clone());
                    let moved = moved.map(|(at, by)| plus(*at, factor, by));
                    *norm = if factor == 0.0 { state.norms[index] } else { squared_norm(moved) };
                }
            } else {
                tried.totals.copy_from_slice(&state.totals);
                tried.sizes.copy_from_slice(&state.sizes);
                tried.shift(form, change);
                tried.contrast(form);
            }
        });
        out.fill(form.value(&tried.norms));
    }

    fn commit(&mut self, change: Change) {
        let Self { form, state, tried } = self;
        let (step, units) = transfer(form, change);
        if units != 0.0 {
            return std::mem::swap(state, tried);
        }
        dispatch!(form.backend, {
            state.shift(form, change);
            for (index, norm) in state.norms.iter_mut().enumerate() {
                let weights = &state.weights[index * form.labels..];
                let factor = weights[change.to[0]] - weights[change.from[0]];
                add(&mut state.vectors[index * form.fours()..], factor, step.clone());
                *norm = tried.norms[index];
            }
        });
    }
}
