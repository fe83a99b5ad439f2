//! An estimator set up for a sample and an accepted set, and its pass over the allocations.

use rayon::prelude::*;

use super::fit::Fit;
use super::line::{Alternative, Line};
use super::masses::Masses;
use super::stratum::{Column, Estimator, Sample, Stratum};
use super::totals::{Masks, Totals};
use super::{Finding, linear, rank};
use crate::error::{check_below, check_length, try_zeroed};
use crate::simd::Backend;
use crate::{Error, Result, Rows, Watch};

/// A weighted sum of the arms' means.
#[derive(Debug, Clone, PartialEq)]
pub struct Contrast {
    /// A row per stratum and a column per label.
    pub coefficients: Vec<f64>,
    /// The label whose outcomes a constant effect moves.
    pub shifted: u8,
}

/// What to test, and how.
#[derive(Debug, Clone)]
pub struct Question<'a> {
    pub contrasts: &'a [Contrast],
    pub alternative: Alternative,
    pub alpha: f64,
    pub studentize: bool,
    /// Subtract from each estimate its mean over the accepted set.
    pub centre: bool,
    /// Test the outcomes' ranks, and estimate as Hodges and Lehmann do.
    pub ranks: bool,
    /// The error that the outcomes may have beyond their own rounding.
    pub noise: f64,
    pub keep_null: bool,
}

/// A contrast, and the two columns from which it makes a [`Line`].
pub(super) struct Probe {
    pub contrast: usize,
    pub columns: [usize; 2],
}

pub struct Model<'a> {
    pub(super) rows: &'a Rows,
    pub(super) masses: Masses,
    pub(super) sample: Sample<'a>,
    pub(super) estimator: Estimator,
    pub(super) watch: &'a Watch,
    strata: Vec<Stratum>,
    backend: Backend,
}

impl<'a> Model<'a> {
    pub fn new(
        rows: &'a Rows,
        probabilities: &[f64],
        estimator: Estimator,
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
        if let Some(inverse) = sample.inverse {
            check_length("The table of probabilities", inverse.len(), rows.labels() * rows.width())?;
        }
        let levels = 0..=sample.strata.iter().copied().max().unwrap_or(0);
        if !levels.clone().all(|level| sample.strata.contains(&level)) {
            return Err(Error::Damaged("The list of strata"));
        }
        let strata = levels.map(|level| Stratum::new(estimator, &sample, level, rows.width(), watch));
        let (strata, masses) = (strata.collect::<Result<_>>()?, Masses::new(probabilities)?);
        Ok(Self { rows, masses, sample, estimator, watch, strata, backend })
    }

    /// Tests each contrast in each trial: a row of `outcomes`, seen under the allocation in `observed`.
    pub fn test(&self, question: &Question, outcomes: &[f64], observed: &[usize]) -> Result<Vec<Finding>> {
        check_length("The table of outcomes", outcomes.len(), observed.len() * self.sample.ids.len())?;
        check_below("An allocation's index", observed.iter().map(|&row| row as u64), self.rows.len() as u64)?;
        self.check(question.contrasts)?;
        if outcomes.is_empty() || question.contrasts.is_empty() {
            return Ok(Vec::new());
        }
        let trials: Vec<_> = outcomes.chunks(self.sample.ids.len()).zip(observed.iter().copied()).collect();
        if question.ranks {
            rank::test(self, question, &trials)
        } else {
            linear::test(self, question, &trials)
        }
    }

    fn check(&self, contrasts: &[Contrast]) -> Result<()> {
        let cells = self.strata.len() * self.rows.labels();
        contrasts
            .iter()
            .try_for_each(|contrast| check_length("A contrast", contrast.coefficients.len(), cells))
    }

    /// Whether every allocation puts two ids or more in each cell that the contrasts use.
    pub fn has_variances(&self, contrasts: &[Contrast]) -> Result<bool> {
        self.check(contrasts)?;
        let labels = self.rows.labels();
        let used = |&cell: &usize| contrasts.iter().any(|contrast| contrast.coefficients[cell] != 0.0);
        let cells: Vec<_> = (0..self.strata.len() * labels).filter(used).collect();
        let enough = |mask: &mut Vec<u32>, index| {
            cells.iter().all(|cell| {
                self.rows.mask(index, (cell % labels) as u8, mask);
                self.strata[cell / labels].count(mask) >= 2
            })
        };
        let scratch = || vec![0; self.rows.plane_words()];
        Ok((0..self.rows.len()).into_par_iter().map_init(scratch, enough).all(|enough| enough))
    }

    /// Whether, within each stratum, all ids weigh the same and have the same probabilities.
    pub(super) fn has_equal_weights(&self) -> bool {
        let alike = |stratum: &Stratum, values: &[f64]| {
            let mut present =
                values.iter().zip(&stratum.design[0]).filter(|pair| *pair.1 > 0.0).map(|pair| pair.0);
            present.next().is_none_or(|first| present.all(|value| (value - first).abs() <= 1e-12 * first))
        };
        self.strata.iter().all(|stratum| {
            let mut by_label = self.sample.inverse.unwrap_or_default().chunks(self.rows.width());
            alike(stratum, &stratum.column(|_| 1.0, false).features[0])
                && by_label.all(|row| alike(stratum, row))
        })
    }

    fn mask(&self, allocation: usize, label: u8) -> Vec<u32> {
        let mut mask = vec![0; self.rows.plane_words()];
        self.rows.mask(allocation, label, &mut mask);
        mask
    }

    /// Whether each observation has `label` under an allocation.
    pub(super) fn indicator(&self, allocation: usize, label: u8) -> Vec<bool> {
        let mask = self.mask(allocation, label);
        self.sample.ids.iter().map(|id| mask[id / 32] >> (id % 32) & 1 == 1).collect()
    }

    /// [`Self::indicator`] made ready for each stratum. Only variances need its single observations.
    pub(super) fn indicator_column(&self, allocation: usize, label: u8, studentize: bool) -> Vec<Column> {
        if studentize {
            let inside = self.indicator(allocation, label);
            return self.column(|row| f64::from(inside[row]), true);
        }
        let mask = self.mask(allocation, label);
        self.strata.iter().map(|stratum| stratum.indicator(&mask)).collect()
    }

    /// Outcomes made ready for each stratum.
    pub(super) fn column(&self, outcome: impl Fn(usize) -> f64, studentize: bool) -> Vec<Column> {
        self.strata.iter().map(|stratum| stratum.column(&outcome, studentize)).collect()
    }

    /// A line per allocation and probe, in that order. Probes of one contrast should be neighbours.
    pub(super) fn lines(
        &self,
        contrasts: &[Contrast],
        columns: Vec<Vec<Column>>,
        probes: &[Probe],
        studentize: bool,
    ) -> Result<Vec<Line>> {
        let mut by_stratum: Vec<Vec<Column>> = self.strata.iter().map(|_| Vec::new()).collect();
        for column in columns {
            by_stratum.iter_mut().zip(column).for_each(|(columns, column)| columns.push(column));
        }
        let (labels, inverse) = (self.rows.labels(), self.sample.inverse);
        let mut lines: Vec<Line> = try_zeroed("statistics", self.rows.len().saturating_mul(probes.len()))?;
        for (level, (stratum, columns)) in self.strata.iter().zip(&by_stratum).enumerate() {
            let features = stratum.design.iter().chain(columns.iter().flat_map(|column| &column.features));
            let features: Vec<&[f64]> = features.map(Vec::as_slice).collect();
            let block = ((1 << 18) / (labels * features.len().max(self.rows.plane_words())))
                .clamp(8, 256)
                .min(self.rows.len().div_ceil(4));
            lines.par_chunks_mut(block * probes.len()).enumerate().try_for_each(|(place, lines)| {
                let masks = Masks::new(self.rows, place * block..place * block + lines.len() / probes.len());
                let totals = Totals::new(self.backend, &masks, &features, inverse);
                let mut fit = Fit::new(stratum, inverse, &masks, &totals, labels);
                for (allocation, lines) in lines.chunks_mut(probes.len()).enumerate() {
                    self.watch.check()?;
                    fit.start(allocation);
                    let (mut aimed, mut defined) = (usize::MAX, false);
                    for (line, probe) in lines.iter_mut().zip(probes) {
                        let coefficients =
                            &contrasts[probe.contrast].coefficients[level * labels..][..labels];
                        if aimed != probe.contrast {
                            (aimed, defined) = (probe.contrast, fit.aim(coefficients));
                        }
                        line.a += if defined { fit.estimate(probe.columns[0]) } else { f64::NAN };
                        line.b += fit.estimate(probe.columns[1]);
                        if studentize {
                            fit.add_variances(coefficients, columns, probe.columns, line);
                        }
                    }
                }
                Ok(())
            })?;
        }
        Ok(lines)
    }
}
