//! The observations of one stratum, reduced to the per-id features that an estimator needs.

use std::ops::Range;

use super::solve::{Basis, dot};
use crate::{Result, Watch};

/// How the outcomes give each arm's mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Estimator {
    /// Weighted means: the difference in means or, with inverse probabilities, Hájek's estimator.
    Means,
    /// Totals over the size of the whole sample: with inverse probabilities, Horvitz and Thompson's.
    Totals,
    /// Weighted means of the residuals from an unweighted regression that ignores the arms.
    Residual,
    /// A regression with slopes that the arms share.
    Ols,
    /// A regression within each arm, evaluated at the covariates' overall mean.
    Lin,
}

/// What is known of the observations besides their outcomes.
#[derive(Debug, Clone, Copy)]
pub struct Sample<'a> {
    /// The randomized id of each observation.
    pub ids: &'a [usize],
    /// Each stratum is fitted by itself.
    pub strata: &'a [usize],
    pub weights: &'a [f64],
    /// One covariate after another.
    pub covariates: &'a [f64],
    /// One over each id's probability of each label, with a row per label.
    pub inverse: Option<&'a [f64]>,
}

pub struct Stratum {
    pub estimator: Estimator,
    /// The stratum's observations, in order of id.
    members: Vec<usize>,
    /// Where each id's observations start in `members`.
    pub starts: Vec<usize>,
    /// The ids that have observations, as a mask.
    pub present: Vec<u32>,
    pub weights: Vec<f64>,
    basis: Basis,
    /// The regressors of each observation in turn, for the estimators that refit under each allocation.
    pub regressors: Vec<f64>,
    /// Features that do not depend on the outcomes: the weight, then the other cross-products.
    pub design: Vec<Vec<f64>>,
    /// By id, each basis column's weighted total.
    moments: Vec<Vec<f64>>,
    /// By id, what an outcome of one there adds to the slope on each basis column.
    slopes: Vec<Vec<f64>>,
}

/// Outcomes made ready for one stratum.
pub struct Column {
    pub features: Vec<Vec<f64>>,
    /// By observation, with what all allocations share projected out. Kept only for a regression's variance.
    pub values: Vec<f64>,
}

impl Stratum {
    pub fn new(
        estimator: Estimator,
        sample: &Sample,
        level: usize,
        width: usize,
        watch: &Watch,
    ) -> Result<Self> {
        let mut members: Vec<_> = (0..sample.ids.len()).filter(|&row| sample.strata[row] == level).collect();
        members.sort_by_key(|&row| sample.ids[row]);
        let starts: Vec<_> =
            (0..=width).map(|id| members.partition_point(|&row| sample.ids[row] < id)).collect();
        let mut present = vec![0; width.div_ceil(32)];
        members.iter().map(|&row| sample.ids[row]).for_each(|id| present[id / 32] |= 1 << (id % 32));

        let pick = |all: &[f64]| members.iter().map(|&row| all[row]).collect::<Vec<_>>();
        let mut weights = pick(sample.weights);
        let fitting =
            if estimator == Estimator::Residual { vec![1.0; weights.len()] } else { weights.clone() };
        let basis = Basis::new(fitting, sample.covariates.chunks(sample.ids.len()).map(pick), watch)?;
        if estimator == Estimator::Totals {
            let total: f64 = weights.iter().sum();
            weights.iter_mut().for_each(|weight| *weight /= total);
        }

        let (regressors, [design, moments, slopes]) = (Vec::new(), Default::default());
        let mut stratum =
            Self { estimator, members, starts, present, weights, basis, regressors, design, moments, slopes };
        let columns = &stratum.basis.columns;
        stratum.moments = columns.iter().map(|column| stratum.products(column, &columns[0])).collect();
        stratum.slopes = (0..columns.len()).map(|k| stratum.by_id(stratum.basis.slope_weights(k))).collect();
        let columns = &columns[..stratum.order()];
        stratum.design = match estimator {
            Estimator::Totals => vec![stratum.starts.windows(2).map(|at| f64::from(at[1] > at[0])).collect()],
            Estimator::Lin => (0..columns.len())
                .flat_map(|i| (0..=i).map(move |j| (i, j)))
                .map(|(i, j)| stratum.products(&columns[i], &columns[j]))
                .collect(),
            _ => stratum.moments[..columns.len()].to_vec(),
        };
        if columns.len() > 1 {
            let rows = 0..stratum.members.len();
            stratum.regressors = rows.flat_map(|row| columns.iter().map(move |column| column[row])).collect();
        }
        Ok(stratum)
    }

    /// The number of regressors in an arm's fitted values, counting the constant.
    pub fn order(&self) -> usize {
        if matches!(self.estimator, Estimator::Ols | Estimator::Lin) { self.basis.columns.len() } else { 1 }
    }

    /// The number of features in a [`Column`].
    pub fn depth(&self) -> usize {
        if self.estimator == Estimator::Lin { self.order() } else { 1 }
    }

    /// The total of `values` over each id's observations.
    fn by_id(&self, mut values: impl Iterator<Item = f64>) -> Vec<f64> {
        self.starts.windows(2).map(|at| values.by_ref().take(at[1] - at[0]).sum()).collect()
    }

    /// The weighted total of `a` times `b` over each id's observations.
    fn products(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let total = |at: &[usize]| dot(&self.weights[at[0]..at[1]], &a[at[0]..at[1]], &b[at[0]..at[1]]);
        self.starts.windows(2).map(total).collect()
    }

    /// The columns of the basis that are projected out of the outcomes once, for all allocations.
    fn projected(&self) -> Range<usize> {
        match self.estimator {
            Estimator::Residual => 0..self.basis.columns.len(),
            Estimator::Ols => 1..self.basis.columns.len(),
            _ => 0..0,
        }
    }

    /// `outcome` gives the value of an observation of the whole sample.
    pub fn column(&self, outcome: impl Fn(usize) -> f64, studentize: bool) -> Column {
        let mut values: Vec<_> = self.members.iter().map(|&row| outcome(row)).collect();
        self.basis.remove(self.projected(), &mut values);
        let features = self.basis.columns[..self.depth()].iter().map(|x| self.products(x, &values)).collect();
        Column { features, values: if studentize && self.order() > 1 { values } else { Vec::new() } }
    }

    /// The column that is one for the ids of a mask, found from their moments: it has no `values`.
    pub fn indicator(&self, mask: &[u32]) -> Column {
        let inside = |values: &[f64]| -> Vec<f64> {
            values
                .iter()
                .enumerate()
                .map(|(id, value)| value * f64::from(mask[id / 32] >> (id % 32) & 1))
                .collect()
        };
        let mut features: Vec<_> =
            self.moments[..self.depth()].iter().map(|moments| inside(moments)).collect();
        for column in self.projected() {
            let slope: f64 = inside(&self.slopes[column]).iter().sum();
            features[0].iter_mut().zip(&self.moments[column]).for_each(|(total, x)| *total -= slope * x);
        }
        Column { features, values: Vec::new() }
    }

    /// How many ids of a mask have observations here.
    pub fn count(&self, mask: &[u32]) -> u32 {
        mask.iter().zip(&self.present).map(|(mask, present)| (mask & present).count_ones()).sum()
    }
}
