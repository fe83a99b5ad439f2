//! One stratum's estimates and variances under one allocation, from its arms' totals.

use super::line::Line;
use super::solve::{factor, solve};
use super::stratum::{Column, Estimator, Stratum};
use super::totals::{Masks, Totals};

/// The normal equations of an allocation, and the work space to use them.
///
/// `lever`, `influence` and `fitted` have a row per arm. The estimate is `lever` times the totals of the
/// outcomes' features. An observation's weight in it is its arm's `influence` times its regressors, and its
/// fitted value is its arm's `fitted` times the same.
pub struct Fit<'a> {
    stratum: &'a Stratum,
    inverse: Option<&'a [f64]>,
    masks: &'a Masks,
    totals: &'a Totals,
    arms: usize,
    allocation: usize,
    factors: Vec<f64>,
    lever: Vec<f64>,
    /// Where each entry of `lever` finds its total of the first column.
    places: Vec<usize>,
    influence: Vec<f64>,
    fitted: [Vec<f64>; 2],
}

impl<'a> Fit<'a> {
    /// `totals` are of the stratum's design features, then of each column's.
    pub fn new(
        stratum: &'a Stratum,
        inverse: Option<&'a [f64]>,
        masks: &'a Masks,
        totals: &'a Totals,
        arms: usize,
    ) -> Self {
        let (order, by_arm) = (stratum.order(), vec![0.0; arms * stratum.order()]);
        let factors =
            vec![0.0; arms * if stratum.estimator == Estimator::Ols { arms } else { order * order }];
        let (lever, fitted) = (vec![0.0; arms * stratum.depth()], [by_arm.clone(), by_arm.clone()]);
        let starts = |arm| (arm * totals.stride() + stratum.design.len()..).take(stratum.depth());
        Self {
            stratum,
            inverse,
            masks,
            totals,
            arms,
            allocation: 0,
            factors,
            lever,
            places: (0..arms).flat_map(starts).collect(),
            influence: by_arm,
            fitted,
        }
    }

    /// Factors the normal equations of an allocation of the block.
    pub fn start(&mut self, allocation: usize) {
        self.allocation = allocation;
        let (arms, order) = (self.arms, self.stratum.order());
        let of = |arm| self.totals.of(allocation, arm);
        if self.stratum.estimator == Estimator::Ols {
            // The arms' indicators with the covariates projected out.
            let total: f64 = (0..arms).map(|arm| of(arm)[0]).sum();
            for (i, j) in (0..arms).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let own = if i == j { of(i)[0] } else { 0.0 };
                self.factors[i * arms + j] = own - inner(&of(i)[1..order], &of(j)[1..order]) / total;
            }
            return factor(&mut self.factors, arms, |arm, _| of(arm)[0]);
        }
        for (arm, matrix) in self.factors.chunks_mut(order * order).enumerate() {
            for i in 0..order {
                matrix[i * order..][..=i].copy_from_slice(&of(arm)[i * (i + 1) / 2..][..=i]);
            }
            factor(matrix, order, |_, diagonal| diagonal.max(of(arm)[0]));
        }
    }

    /// Turns to a contrast of the arms' means. Returns whether it can be estimated.
    pub fn aim(&mut self, coefficients: &[f64]) -> bool {
        let depth = self.stratum.depth();
        for (lever, &coefficient) in self.lever.chunks_mut(depth).zip(coefficients) {
            lever.fill(0.0);
            lever[0] = coefficient;
        }
        self.stratum.estimator == Estimator::Totals
            || solve_arms(self.stratum, &self.factors, &mut self.lever)
    }

    fn sums(&self, arm: usize, column: usize) -> &'a [f64] {
        let depth = self.stratum.depth();
        &self.totals.of(self.allocation, arm)[self.stratum.design.len() + column * depth..][..depth]
    }

    #[inline(always)]
    pub fn estimate(&self, column: usize) -> f64 {
        let sums = &self.totals.all(self.allocation)[column * self.stratum.depth()..];
        if let ([first, second], &[here, there]) = (&self.lever[..], &self.places[..]) {
            return first * sums[here] + second * sums[there];
        }
        self.lever.iter().zip(&self.places).map(|(lever, &place)| lever * sums[place]).sum()
    }

    /// Adds the sandwich variances of two columns' estimates, and their covariance, to `line`.
    ///
    /// Ids are the clusters. An arm of n ids is scaled by n / (n - 1), so a plain difference gets Welch's.
    pub fn add_variances(
        &mut self,
        coefficients: &[f64],
        columns: &[Column],
        pair: [usize; 2],
        line: &mut Line,
    ) {
        let (order, depth) = (self.stratum.order(), self.stratum.depth());
        for (side, column) in pair.into_iter().enumerate() {
            for arm in 0..self.arms {
                let sums = self.sums(arm, column);
                self.fitted[side][arm * depth..][..depth].copy_from_slice(sums);
            }
            solve_arms(self.stratum, &self.factors, &mut self.fitted[side][..self.arms * depth]);
        }
        self.influence[..self.lever.len()].copy_from_slice(&self.lever);
        if depth < order {
            let [first, second] = &mut self.fitted;
            for by_arm in [first, second, &mut self.influence] {
                share_slopes(by_arm, order, |arm| self.totals.of(self.allocation, arm));
            }
        }

        for (arm, &coefficient) in coefficients.iter().enumerate() {
            if coefficient == 0.0 && depth == order {
                continue;
            }
            let count = f64::from(self.stratum.count(self.masks.of(self.allocation, arm)));
            let lone = if coefficient == 0.0 { 1.0 } else { f64::NAN };
            let scale = if count > 1.0 { count / (count - 1.0) } else { lone };
            let squares = self.squares(arm, pair.map(|column| &columns[column]));
            line.variance.iter_mut().zip(squares).for_each(|(sum, square)| *sum += scale * square);
        }
    }

    /// Over an arm's ids, the squares and the product of two columns' residuals times their influence.
    fn squares(&self, arm: usize, columns: [&Column; 2]) -> [f64; 3] {
        let (stratum, order) = (self.stratum, self.stratum.order());
        let influence = &self.influence[arm * order..][..order];
        let fitted = [0, 1].map(|side| &self.fitted[side][arm * order..][..order]);
        let masks = (self.masks.of(self.allocation, arm), &stratum.present[..]);
        if order > 1 {
            return sum_squares(masks, |id| {
                (stratum.starts[id]..stratum.starts[id + 1]).fold([0.0; 2], |[a, b], row| {
                    let regressors = &stratum.regressors[row * order..][..order];
                    let weight = stratum.weights[row] * inner(influence, regressors);
                    let residual = |side: usize| columns[side].values[row] - inner(fitted[side], regressors);
                    [a + weight * residual(0), b + weight * residual(1)]
                })
            });
        }
        let (weights, means) = (&stratum.design[0][..], fitted.map(|fitted| fitted[0]));
        let [a, b] = columns.map(|column| &column.features[0][..weights.len()]);
        let residuals = |id: usize| [a[id] - weights[id] * means[0], b[id] - weights[id] * means[1]];
        let squares = match self.inverse.map(|all| &all[arm * weights.len()..]) {
            Some(inverse) => sum_squares(masks, |id| residuals(id).map(|residual| residual * inverse[id])),
            None => sum_squares(masks, residuals),
        };
        squares.map(|square| square * influence[0] * influence[0])
    }
}

/// The sums of a², a b and b² over the ids that are in both masks.
#[inline(never)]
fn sum_squares(masks: (&[u32], &[u32]), pair: impl Fn(usize) -> [f64; 2]) -> [f64; 3] {
    let wide = |words: &[u32]| u64::from(words[0]) | words.get(1).map_or(0, |&high| u64::from(high) << 32);
    let mut sums = [0.0; 3];
    for (word, (first, second)) in masks.0.chunks(2).zip(masks.1.chunks(2)).enumerate() {
        let mut bits = wide(first) & wide(second);
        while bits != 0 {
            let [a, b] = pair(64 * word + bits.trailing_zeros() as usize);
            sums = [sums[0] + a * a, sums[1] + a * b, sums[2] + b * b];
            bits &= bits - 1;
        }
    }
    sums
}

#[inline(always)]
fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Solves the normal equations: one system for all arms where they share slopes, else one each.
fn solve_arms(stratum: &Stratum, factors: &[f64], values: &mut [f64]) -> bool {
    let order = if stratum.estimator == Estimator::Ols { values.len() } else { stratum.order() };
    let systems = factors.chunks(order * order).zip(values.chunks_mut(order));
    systems.filter_map(|(matrix, values)| (!solve(matrix, values)).then_some(())).count() == 0
}

/// Widens the intercepts at the start of `by_arm` to rows that end with the slopes they imply.
fn share_slopes<'a>(by_arm: &mut [f64], order: usize, totals: impl Fn(usize) -> &'a [f64]) {
    let arms = by_arm.len() / order;
    (0..arms).rev().for_each(|arm| by_arm[arm * order] = by_arm[arm]);
    let total: f64 = (0..arms).map(|arm| totals(arm)[0]).sum();
    for k in 1..order {
        let slope = -(0..arms).map(|arm| totals(arm)[k] * by_arm[arm * order]).sum::<f64>() / total;
        (0..arms).for_each(|arm| by_arm[arm * order + k] = slope);
    }
}
