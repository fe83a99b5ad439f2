//! The Mahalanobis distance between arm means.
//!
//! A difference of means lies in the span of the centred covariates, where every generalized inverse
//! of their covariance agrees with the pseudo-inverse. So it is enough to orthonormalize the columns
//! and drop those that add nothing.
//!
//! Any positive definite quadratic form of that difference is such a distance under another covariance,
//! which is how the prognostic metric runs on the same kernels.

use rayon::prelude::*;
use serde::Deserialize;

use super::contrasts::{Compared, Contrast};
use super::incremental::{Combine, Incremental, Quadratic, Scaling};
use super::{Context, Metric, round_to_tie, worse};
use crate::block::BLOCK;
use crate::features::fixed::{self, ExactColumn, LIMB};
use crate::features::{Features, Mirror, Values};
use crate::geometry::{WhitenedColumn, whiten, whiten_by};
use crate::{Job, Result};

/// Up to this many columns of few digits are summed exactly and whitened afterwards.
///
/// Many allocations have equal totals of such columns, and whitening first would break those ties by rounding.
const MOST_EXACT: usize = 16;

#[derive(Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "lowercase")]
enum DistanceScale {
    Distance,
    Squared,
    Chi2,
}

#[derive(Deserialize)]
pub struct Options {
    scale: DistanceScale,
    pairs: Option<Vec<[usize; 2]>>,
    #[serde(default)]
    contrasts: Vec<Contrast>,
}

/// The distance under a covariance that is given, in place of the units' own.
#[derive(Deserialize)]
pub struct GivenOptions {
    /// The rows of its Cholesky factor, each as far as the diagonal.
    root: Vec<Vec<f64>>,
    #[serde(flatten)]
    distance: Options,
}

/// A whitened coordinate: `factor` times a column, less its `loadings` on the earlier coordinates.
struct Axis {
    column: usize,
    factor: f64,
    loadings: Vec<f64>,
}

pub struct Mahalanobis {
    scale: DistanceScale,
    compared: Compared,
    labels: usize,
    sizes: usize,
    axes: Vec<Axis>,
    /// Whether the columns were whitened before they were summed, so that the axes have no loadings.
    whitened: bool,
}

impl GivenOptions {
    pub fn build(self, context: Context<'_>) -> Result<Mahalanobis> {
        self.distance.along(whiten_by(context.columns, &self.root, context.watch)?, context)
    }
}

impl Options {
    pub fn build(self, context: Context<'_>) -> Result<Mahalanobis> {
        self.along(whiten(context.columns, context.backend, context.watch)?, context)
    }

    /// The metric that is Euclidean along `axes`.
    fn along(self, axes: Vec<WhitenedColumn>, mut context: Context<'_>) -> Result<Mahalanobis> {
        let (units, sizes) = (&context.study.units, context.sizes());
        let coarse = |column: &Vec<f64>| {
            ExactColumn::of(column).is_some_and(|exact| fixed::largest(&exact.steps) < LIMB as f64)
        };
        let whitened = context.columns.len() > MOST_EXACT || !context.columns.iter().all(coarse);
        let columns = &context.columns;
        let summed = axes.into_par_iter().map(|axis| {
            let WhitenedColumn { column, loadings, residual_sd, values } = axis;
            match (!whitened).then(|| units.standardized_sums(&columns[column])).flatten() {
                Some((sums, factor)) => (
                    sums,
                    factor / residual_sd,
                    loadings.iter().map(|loading| loading / residual_sd).collect(),
                ),
                None => {
                    let (sums, scale) = units.rounded_sums(&values, false);
                    (sums, 1.0 / scale, Vec::new())
                }
            }
        });
        let axis =
            |(sums, factor, loadings)| Axis { column: context.requests.column(sums), factor, loadings };
        let axes = summed.collect::<Vec<_>>().into_iter().map(axis).collect();
        let compared = Compared::new(self.pairs, self.contrasts, &context.study.layout)?;
        Ok(Mahalanobis {
            scale: self.scale,
            compared,
            labels: context.study.layout.labels,
            sizes,
            axes,
            whitened,
        })
    }
}

impl Mahalanobis {
    /// Adds the square of a whitened coordinate to each lane's `sum`, given the `difference` in its column.
    #[inline(always)]
    fn add_axis(
        &self,
        index: usize,
        difference: impl Fn(usize) -> f64,
        coordinates: &mut [Values],
        sum: &mut [f64],
    ) {
        let (axis, lanes) = (&self.axes[index], sum.len().min(BLOCK));
        if self.whitened {
            for (lane, sum) in sum[..lanes].iter_mut().enumerate() {
                let d = difference(lane) * axis.factor;
                *sum += d * d;
            }
            return;
        }
        let (earlier, rest) = coordinates.split_at_mut(index);
        let d = &mut rest[0];
        for lane in 0..lanes {
            d[lane] = difference(lane) * axis.factor;
        }
        for (earlier, loading) in earlier.iter().zip(&axis.loadings) {
            for lane in 0..lanes {
                d[lane] -= loading * earlier[lane];
            }
        }
        for lane in 0..lanes {
            sum[lane] += d[lane] * d[lane];
        }
    }

    /// Raises each lane of `out` to the squared distance, or the chi-square, between two arms.
    #[inline(always)]
    fn compare_pair(
        &self,
        mirror: Mirror<'_>,
        [a, b]: [usize; 2],
        coordinates: &mut [Values],
        out: &mut Values,
    ) {
        let (lanes, mut sum) = (mirror.lanes(), Values::ZERO);
        let (size_a, size_b) = (mirror.total(a, self.sizes), mirror.total(b, self.sizes));
        let totals = |axis: &Axis| (mirror.total(a, axis.column), mirror.total(b, axis.column));
        // Whitened axes go four at a time, which saves most of the reading and writing of sizes and sums.
        let fours = if self.whitened { self.axes.as_chunks::<4>().0 } else { &[] };
        for axes in fours {
            let (totals, factors) = (axes.each_ref().map(totals), axes.each_ref().map(|axis| axis.factor));
            for lane in 0..lanes {
                let mut squares = sum[lane];
                for ((total_a, total_b), factor) in totals.into_iter().zip(factors) {
                    let d = (total_a[lane] * size_b[lane] - total_b[lane] * size_a[lane]) * factor;
                    squares += d * d;
                }
                sum[lane] = squares;
            }
        }
        for (index, axis) in self.axes.iter().enumerate().skip(4 * fours.len()) {
            let (total_a, total_b) = totals(axis);
            let difference = |lane: usize| total_a[lane] * size_b[lane] - total_b[lane] * size_a[lane];
            self.add_axis(index, difference, coordinates, &mut sum[..lanes]);
        }
        for lane in 0..lanes {
            let product = size_a[lane] * size_b[lane];
            let other = if self.scale == DistanceScale::Chi2 { size_a[lane] + size_b[lane] } else { product };
            out[lane] = worse(out[lane], sum[lane] / (product * other));
        }
    }

    /// Keeps in `out` the worse of its value and a contrast's distance. `stretches` come from [`Self::stretches`].
    #[inline(always)]
    fn compare_contrast(
        &self,
        mirror: Mirror<'_>,
        contrast: &Contrast,
        stretches: &[Values],
        coordinates: &mut [Values],
        out: &mut Values,
    ) {
        let (lanes, largest) = (mirror.lanes(), &stretches[stretches.len() - 1]);
        let (mut sum, mut difference, mut variance) = (Values::ZERO, Values::ZERO, Values::ZERO);
        for (index, axis) in self.axes.iter().enumerate() {
            difference[..lanes].fill(0.0);
            for &(label, coefficient) in &contrast.terms {
                let (total, stretch) = (mirror.total(label, axis.column), &stretches[label]);
                for lane in 0..lanes {
                    difference[lane] += coefficient * (total[lane] * stretch[lane]);
                }
            }
            self.add_axis(index, |lane| difference[lane], coordinates, &mut sum[..lanes]);
        }
        for &(label, coefficient) in &contrast.terms {
            for lane in 0..lanes {
                variance[lane] += coefficient * coefficient * stretches[label][lane];
            }
        }
        for lane in 0..lanes {
            let (chi2, unit) = (self.scale == DistanceScale::Chi2, contrast.unit);
            let other = if chi2 { variance[lane] } else { largest[lane] / (unit * unit) };
            // An empty arm has an infinite stretch, which must leave the value undefined.
            out[lane] = worse(out[lane], sum[lane] / (largest[lane] * other) + 0.0 * variance[lane]);
        }
    }

    /// For each label, the largest label's size over its own; and last, that size.
    ///
    /// A total times its stretch is in proportion to the mean, and stays exact where the sizes are equal.
    #[inline(always)]
    fn stretches(&self, mirror: Mirror<'_>) -> Vec<Values> {
        let (lanes, labels) = (mirror.lanes(), self.labels);
        let mut all = vec![Values::ZERO; labels + 1];
        let (stretches, largest) = all.split_at_mut(labels);
        let largest = &mut largest[0];
        for label in 0..labels {
            let size = mirror.total(label, self.sizes);
            (0..lanes).for_each(|lane| largest[lane] = worse(largest[lane], size[lane]));
        }
        for (label, stretch) in stretches.iter_mut().enumerate() {
            let size = mirror.total(label, self.sizes);
            (0..lanes).for_each(|lane| stretch[lane] = largest[lane] / size[lane]);
        }
        all
    }
}

impl Metric for Mahalanobis {
    fn symmetric(&self) -> bool {
        self.compared.symmetric()
    }

    #[inline(always)]
    fn score(&self, mirror: Mirror<'_>, _: Job<'_>, out: &mut Values) -> Result<()> {
        let lanes = mirror.lanes();
        let mut coordinates = vec![Values::ZERO; if self.whitened { 0 } else { self.axes.len() }];
        out[..lanes].fill(0.0);
        match &self.compared {
            Compared::Pairs(pairs) => {
                for &pair in &pairs.list {
                    self.compare_pair(mirror, pair, &mut coordinates, out);
                }
            }
            Compared::Contrasts(contrasts) => {
                let stretches = self.stretches(mirror);
                for contrast in &contrasts.list {
                    self.compare_contrast(mirror, contrast, &stretches, &mut coordinates, out);
                }
            }
        }
        for value in &mut out[..lanes] {
            *value = round_to_tie(if self.scale == DistanceScale::Distance { value.sqrt() } else { *value });
        }
        Ok(())
    }

    fn incremental(&self, features: &Features) -> Option<Box<dyn Incremental>> {
        let mut columns: Vec<Vec<f64>> = Vec::new();
        for axis in &self.axes {
            let mut column = features.column(axis.column);
            column.iter_mut().for_each(|value| *value *= axis.factor);
            for (earlier, loading) in columns.iter().zip(&axis.loadings) {
                column.iter_mut().zip(earlier).for_each(|(value, along)| *value -= loading * along);
            }
            columns.push(column);
        }
        let comparison = match self.scale {
            DistanceScale::Distance => self.compared.comparison(1.0, Scaling::Means, Combine::RootOfMax),
            DistanceScale::Squared => self.compared.comparison(1.0, Scaling::Means, Combine::Max),
            DistanceScale::Chi2 => self.compared.comparison(1.0, Scaling::StandardErrors, Combine::Max),
        };
        Quadratic::build(features, self.sizes, &columns, comparison)
    }
}
