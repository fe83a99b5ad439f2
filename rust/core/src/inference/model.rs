//! An estimator set up for a sample and an accepted set.

use rayon::prelude::*;

use super::estimators::{Estimator, Rounding};
use super::hypothesis::{Contrast, Run, Test};
use super::masses::Masses;
use super::regression::{Regression, Response};
use super::sample::{Observations, Sample};
use super::scale::Scale;
use super::solve::largest;
use super::statistic::Comparison;
use super::variance::BlockMembers;
use crate::error::{check_below, check_length};
use crate::simd::Backend;
use crate::{Error, Result, Rows, Watch};

pub struct Model<'a> {
    pub(super) rows: &'a Rows,
    pub(super) masses: Masses,
    pub(super) sample: Sample<'a>,
    pub(super) estimator: &'a dyn Estimator,
    pub(super) watch: &'a Watch,
    pub(super) strata: Vec<Regression<'a>>,
    pub(super) blocks: Option<BlockMembers<'a>>,
    pub(super) backend: Backend,
}

impl<'a> Model<'a> {
    pub fn new(
        rows: &'a Rows,
        probabilities: &[f64],
        estimator: &'a dyn Estimator,
        sample: Sample<'a>,
        backend: Backend,
        watch: &'a Watch,
    ) -> Result<Self> {
        let count = sample.ids.len();
        check_length("The list of probabilities", probabilities.len(), rows.len())?;
        check_length("The list of strata", sample.strata.len(), count.max(1))?;
        check_length("The list of weights", sample.weights.len(), count.max(1))?;
        check_length("The covariates' last column", sample.covariates.len() % count.max(1), 0)?;
        check_below("An id", sample.ids.iter().map(|&id| id as u64), rows.width() as u64)?;
        check_below("A stratum", sample.strata.iter().map(|&level| level as u64), count as u64)?;
        if let Some(inverse) = sample.inverse_probabilities {
            check_length("The table of probabilities", inverse.len(), rows.labels() * rows.width())?;
        }
        if let Some(blocks) = sample.blocks {
            let count = blocks.expected_counts.len() / rows.labels();
            check_length("The list of blocks", blocks.of_id.len(), rows.width())?;
            check_below("A block", blocks.of_id.iter().map(|&block| block as u64), count as u64)?;
        }
        let levels = 0..=sample.strata.iter().copied().max().unwrap_or(0);
        if !levels.clone().all(|level| sample.strata.contains(&level)) {
            return Err(Error::Damaged("The list of strata"));
        }
        let strata =
            levels.map(|level| estimator.prepare(Observations::new(sample, level, rows.width()), watch));
        let (strata, masses) = (strata.collect::<Result<_>>()?, Masses::new(probabilities)?);
        let blocks = BlockMembers::of(&sample, rows.labels());
        Ok(Self { rows, masses, sample, estimator, watch, strata, blocks, backend })
    }

    /// Refuses contrasts and runs that do not fit the sample and the accepted set.
    pub(super) fn check(&self, contrasts: &[Contrast], runs: &[Run]) -> Result<()> {
        for run in runs {
            check_length("The list of outcomes", run.outcomes.len(), self.sample.ids.len())?;
            check_below("An allocation's index", [run.observed as u64], self.rows.len() as u64)?;
        }
        contrasts
            .iter()
            .try_for_each(|contrast| check_length("A shift", contrast.shift.len(), self.rows.labels()))?;
        let cells = self.strata.len() * self.rows.labels();
        contrasts
            .iter()
            .try_for_each(|contrast| check_length("A contrast", contrast.coefficients.len(), cells))
    }

    /// Whether every allocation puts two ids or more in each cell that the contrasts use.
    pub fn has_variances(&self, contrasts: &[Contrast]) -> Result<bool> {
        self.check(contrasts, &[])?;
        let labels = self.rows.labels();
        let used = |&cell: &usize| contrasts.iter().any(|contrast| contrast.coefficients[cell] != 0.0);
        let cells: Vec<_> = (0..self.strata.len() * labels).filter(used).collect();
        let enough = |mask: &mut Vec<u32>, index| {
            cells.iter().all(|cell| {
                self.rows.mask(index, (cell % labels) as u8, mask);
                self.strata[cell / labels].observations.count(mask) >= 2
            })
        };
        let scratch = || vec![0; self.rows.plane_words()];
        Ok((0..self.rows.len()).into_par_iter().map_init(scratch, enough).all(|enough| enough))
    }

    /// Whether, within each stratum, all ids weigh the same and have the same probabilities.
    pub(super) fn has_equal_weights(&self) -> bool {
        let alike = |stratum: &Regression, values: &[f64]| {
            let mut present =
                values.iter().zip(&stratum.design[0]).filter(|pair| *pair.1 > 0.0).map(|pair| pair.0);
            present.next().is_none_or(|first| present.all(|value| (value - first).abs() <= 1e-12 * first))
        };
        self.strata.iter().all(|stratum| {
            let mut by_label =
                self.sample.inverse_probabilities.unwrap_or_default().chunks(self.rows.width());
            alike(stratum, &stratum.response(|_| 1.0, false).features[0])
                && by_label.all(|row| alike(stratum, row))
        })
    }

    /// How a contrast's statistics compare, given the rounding of the scaled outcomes and of the arithmetic.
    pub(super) fn comparison(&self, test: &Test, contrast: &Contrast, scale: &Scale) -> Comparison {
        let summing = f64::EPSILON * (16.0 + 2.0 * (self.sample.ids.len() as f64).sqrt());
        let Rounding { gain, arithmetic } = self.estimator.rounding(&self.sample, self.rows.width(), summing);
        let gain = gain * contrast.coefficients.iter().map(|c| c.abs()).sum::<f64>();
        let error = gain * (f64::EPSILON + test.outcome_error / scale.unit + arithmetic * scale.spread);
        let slope_error = gain * arithmetic * largest(&contrast.shift, |shift| shift).max(1.0);
        Comparison { alternative: test.alternative, studentize: test.studentize, error, slope_error }
    }

    /// What a shift adds to the outcomes under an allocation, made ready for each stratum.
    pub(super) fn shift_response(&self, allocation: usize, shift: &[f64], studentize: bool) -> Vec<Response> {
        let mut arms = vec![0; self.rows.width()];
        self.rows.decode(allocation, &mut arms);
        let by_id: Vec<_> = arms.into_iter().map(|arm| shift[usize::from(arm)]).collect();
        // Only variances and block effects need the single observations.
        if studentize || self.sample.blocks.is_some_and(|blocks| blocks.absorbed) {
            return self.response(|row| by_id[self.sample.ids[row]], studentize);
        }
        self.strata.iter().map(|stratum| stratum.response_by_id(&by_id)).collect()
    }

    /// Outcomes made ready for each stratum.
    pub(super) fn response(&self, outcome: impl Fn(usize) -> f64, studentize: bool) -> Vec<Response> {
        self.strata.iter().map(|stratum| stratum.response(&outcome, studentize)).collect()
    }
}
