//! One stratum's estimates and scores under one allocation, from its arms' totals.

use wide::f64x4;

use super::estimators::{Allocation, Estimator};
use super::model::Model;
use super::regression::{Regression, Response};
use super::totals::{ArmTotals, Masks, Totals};
use super::variance::Score;
use crate::dispatch;
use crate::simd::Backend;

/// A regressor's coefficients in the fitted values of two responses, and in an observation's influence on
/// the estimate. The fourth entry only fills a vector.
type Coefficients = [f64; 4];

const INFLUENCE: usize = 2;

/// The normal equations of one allocation of a batch, and the work space to use them.
pub struct Fit<'a> {
    estimator: &'a dyn Estimator,
    backend: Backend,
    regression: &'a Regression<'a>,
    inverse_probabilities: Option<&'a [f64]>,
    masks: &'a Masks,
    batch: &'a Totals,
    allocation: usize,
    totals: ArmTotals<'a>,
    /// Each arm's share of each block's weight, where the blocks have effects.
    block_shares: Vec<f64>,
    factors: Vec<f64>,
    /// An estimate of the condition number of the normal equations.
    condition: f64,
    /// By arm, the contrast's weight on each total of a response's features.
    weights: Vec<f64>,
    /// Where each entry of `weights` finds its total of the first response.
    places: Vec<usize>,
    solution: Vec<f64>,
    /// By arm and regressor.
    coefficients: Vec<Coefficients>,
    /// By block, what it adds to the arms' intercepts.
    block_effects: Vec<f64x4>,
}

impl<'a> Fit<'a> {
    /// `batch` has the totals of the regression's design, then of each response's features.
    pub fn new(model: &'a Model, regression: &'a Regression, masks: &'a Masks, batch: &'a Totals) -> Self {
        let (totals, terms, blocks) = (batch.of(0), &regression.terms, regression.basis.group_weights.len());
        let starts = |arm| (arm * totals.stride + regression.design.len()..).take(terms.by_arm);
        Self {
            estimator: model.estimator,
            backend: model.backend,
            regression,
            inverse_probabilities: model.sample.inverse_probabilities,
            masks,
            batch,
            allocation: 0,
            totals,
            block_shares: vec![0.0; blocks * totals.arms()],
            factors: Vec::new(),
            condition: 1.0,
            weights: vec![0.0; totals.arms() * terms.by_arm],
            places: (0..totals.arms()).flat_map(starts).collect(),
            solution: vec![0.0; totals.arms() * terms.regressors],
            coefficients: vec![[0.0; 4]; totals.arms() * terms.regressors],
            block_effects: vec![f64x4::ZERO; blocks],
        }
    }

    /// Factors the normal equations of an allocation of the batch. Only block effects need each id's arm.
    pub fn set_allocation(&mut self, allocation: usize, arms: &[u8]) {
        (self.allocation, self.totals) = (allocation, self.batch.of(allocation));
        if let Some(blocks) = self.regression.observations.absorbed() {
            let count = self.totals.arms();
            self.block_shares.fill(0.0);
            for ((&block, &arm), share) in blocks.iter().zip(arms).zip(&self.regression.shares_of_block) {
                self.block_shares[block * count + usize::from(arm)] += share;
            }
        }
        let allocation = Allocation { totals: self.totals, block_shares: &self.block_shares };
        self.condition = self.estimator.factor(self.regression, allocation, &mut self.factors);
    }

    /// Turns to a contrast of the arms' means. Returns whether it can be estimated.
    pub fn set_contrast(&mut self, contrast: &[f64]) -> bool {
        for (weights, &coefficient) in self.weights.chunks_mut(self.regression.terms.by_arm).zip(contrast) {
            weights.fill(0.0);
            weights[0] = coefficient;
        }
        self.estimator.weigh(self.regression, &self.factors, &mut self.weights)
    }

    /// How many times the estimator's usual rounding error the contrast's estimates may have.
    ///
    /// A nearly saturated fit extrapolates, with large weights on the outcomes and large slopes.
    pub fn amplification(&self, contrast: &[f64]) -> f64 {
        if !self.regression.refits() {
            return 1.0;
        }
        let size = |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>();
        let gain = size(&self.weights) * self.totals.weight() / size(contrast);
        (0.01 * gain * self.condition.sqrt()).max(1.0)
    }

    #[inline(always)]
    pub fn estimate(&self, response: usize) -> f64 {
        let sums = &self.totals.all[response * self.regression.terms.by_arm..];
        if let ([first, second], &[here, there]) = (&self.weights[..], &self.places[..]) {
            return first * sums[here] + second * sums[there];
        }
        self.weights.iter().zip(&self.places).map(|(weight, &place)| weight * sums[place]).sum()
    }

    /// Finds `coefficients` and `block_effects` for a pair of responses.
    fn solve(&mut self, pair: [usize; 2]) {
        let (regression, unknowns) = (self.regression, self.places.len());
        for side in 0..=INFLUENCE {
            if side == INFLUENCE {
                self.solution[..unknowns].copy_from_slice(&self.weights);
            } else {
                let sums = &self.totals.all[pair[side] * regression.terms.by_arm..];
                self.solution.iter_mut().zip(&self.places).for_each(|(total, &place)| *total = sums[place]);
                self.estimator.solve(regression, &self.factors, &mut self.solution[..unknowns]);
            }
            self.estimator.expand(regression, self.totals, &mut self.solution);
            self.coefficients.iter_mut().zip(&self.solution).for_each(|(all, &value)| all[side] = value);
        }
        let (arms, order) = (self.totals.arms(), regression.terms.regressors);
        let by_block = self.block_shares.chunks_exact(arms);
        for (effect, shares) in self.block_effects.iter_mut().zip(by_block) {
            let intercepts = (0..arms).map(|arm| f64x4::new(self.coefficients[arm * order]));
            *effect = shares
                .iter()
                .zip(intercepts)
                .fold(f64x4::ZERO, |sum, (&share, intercept)| sum - intercept * share);
        }
    }

    /// Adds each id's scores for a pair of responses. Returns false if a compared arm has under two ids.
    ///
    /// With `correct`, an arm of n ids is scaled so that its squares gain n / (n - 1), as in Welch's variance.
    pub fn add_scores(
        &mut self,
        contrast: &[f64],
        (responses, pair): (&[Response], [usize; 2]),
        correct: bool,
        arms: &[u8],
        scores: &mut [Score],
    ) -> bool {
        self.solve(pair);
        let (regression, responses, mut defined) =
            (self.regression, pair.map(|place| &responses[place]), true);
        let order = regression.terms.regressors;
        for (arm, &coefficient) in contrast.iter().enumerate() {
            let count = f64::from(regression.observations.count(self.masks.of(self.allocation, arm)));
            defined &= coefficient == 0.0 || count > 1.0;
            if correct && count > 1.0 {
                let scale = (count / (count - 1.0)).sqrt();
                self.coefficients[arm * order..][..order].iter_mut().for_each(|row| row[INFLUENCE] *= scale);
            }
            if coefficient != 0.0 && !regression.refits() {
                self.add_arm(arm, responses, scores);
            }
        }
        if regression.refits() {
            // The usual numbers of regressors get loops of a known length.
            macro_rules! by_order {
                ($($known:literal)*) => {
                    match order {
                        $($known => dispatch!(self.backend, self.add_rows($known, arms, responses, scores)),)*
                        _ => dispatch!(self.backend, self.add_rows(order, arms, responses, scores)),
                    }
                };
            }
            by_order!(1 2 3 4 5 6 7 8);
        }
        defined
    }

    /// The scores of a regression, from every observation: an arm outside the contrast can share its slopes.
    #[inline(always)]
    fn add_rows(&self, order: usize, arms: &[u8], [first, second]: [&Response; 2], scores: &mut [Score]) {
        let (observations, coefficients) = (&self.regression.observations, &self.coefficients[..]);
        let (absorbed, effects) = (observations.absorbed(), &self.block_effects[..]);
        let rows =
            self.regression.regressors.chunks_exact(order).zip(&observations.ids).zip(&observations.weights);
        for (((regressors, &id), weight), (first, second)) in
            rows.zip(first.values.iter().zip(&second.values))
        {
            let own = &coefficients[usize::from(arms[id]) * order..][..order];
            let mut sum = f64x4::new(own[0]) + absorbed.map_or(f64x4::ZERO, |blocks| effects[blocks[id]]);
            for k in 1..order {
                sum += f64x4::splat(regressors[k]) * f64x4::new(own[k]);
            }
            let sum = sum.to_array();
            let (influence, [a, b]) = (weight * sum[INFLUENCE], scores[id]);
            scores[id] = [a + influence * (first - sum[0]), b + influence * (second - sum[1])];
        }
    }

    /// The scores of one arm's mean, from its ids' totals.
    fn add_arm(&self, arm: usize, responses: [&Response; 2], scores: &mut [Score]) {
        let regression = self.regression;
        let masks = (self.masks.of(self.allocation, arm), &regression.observations.present[..]);
        let (weights, means) = (&regression.design[0][..scores.len()], self.coefficients[arm]);
        let (influence, [a, b]) =
            (means[INFLUENCE], responses.map(|response| &response.features[0][..weights.len()]));
        let score = |id: usize, influence: f64| {
            [influence * (a[id] - weights[id] * means[0]), influence * (b[id] - weights[id] * means[1])]
        };
        match self.inverse_probabilities.map(|all| &all[arm * weights.len()..]) {
            Some(inverse) => add_each(masks, scores, |id| score(id, influence * inverse[id])),
            None => add_each(masks, scores, |id| score(id, influence)),
        }
    }
}

/// Adds to the scores of the ids that are in both masks.
#[inline(never)]
fn add_each(masks: (&[u32], &[u32]), scores: &mut [Score], score: impl Fn(usize) -> Score) {
    let wide = |words: &[u32]| u64::from(words[0]) | words.get(1).map_or(0, |&high| u64::from(high) << 32);
    for (word, (first, second)) in masks.0.chunks(2).zip(masks.1.chunks(2)).enumerate() {
        let mut bits = wide(first) & wide(second);
        while bits != 0 {
            let id = 64 * word + bits.trailing_zeros() as usize;
            let ([a, b], [c, d]) = (scores[id], score(id));
            scores[id] = [a + c, b + d];
            bits &= bits - 1;
        }
    }
}
