//! One stratum's regression on the arms, reduced to features of each id whose totals by arm determine it.

use std::ops::Range;

use super::sample::Observations;
use super::solve::Basis;

/// How a regression uses the columns of its basis, the first of which is the constant.
pub struct Terms {
    /// How many are regressors in an arm's fitted values.
    pub regressors: usize,
    /// How many of those have a coefficient for each arm.
    pub by_arm: usize,
    /// Those that are projected out of the outcomes once, for all allocations.
    pub projected: Range<usize>,
}

impl Terms {
    /// A mean for each arm, and nothing else.
    pub const MEANS: Self = Self { regressors: 1, by_arm: 1, projected: 0..0 };
}

pub struct Regression<'a> {
    pub observations: Observations<'a>,
    pub basis: Basis,
    pub terms: Terms,
    /// The regressors of each observation in turn, where the fit is more than a mean for each arm.
    pub regressors: Vec<f64>,
    /// The features that do not depend on the outcomes: by default each regressor's weighted total.
    pub design: Vec<Vec<f64>>,
    /// Each id's share of its block's weight, where the blocks have effects.
    pub shares_of_block: Vec<f64>,
    /// By id, each basis column's weighted total.
    moments: Vec<Vec<f64>>,
    /// By id, what an outcome of one there adds to the slope on each basis column.
    slopes: Vec<Vec<f64>>,
}

/// Outcomes made ready for one regression.
pub struct Response {
    /// By id, the weighted total of the outcomes times each regressor that has a coefficient for each arm.
    pub features: Vec<Vec<f64>>,
    /// By observation, with what all allocations share projected out. Kept only for a regression's variance.
    pub values: Vec<f64>,
}

impl<'a> Regression<'a> {
    pub fn new(observations: Observations<'a>, basis: Basis, terms: Terms) -> Self {
        let columns = &basis.columns;
        let moments: Vec<_> = columns.iter().map(|x| observations.products(x, &columns[0])).collect();
        let slopes = (0..columns.len()).map(|k| observations.by_id(basis.slope_weights(k))).collect();
        let rows = 0..if terms.regressors > 1 || observations.absorbed().is_some() {
            observations.rows.len()
        } else {
            0
        };
        let regressors =
            rows.flat_map(|row| columns[..terms.regressors].iter().map(move |x| x[row])).collect();
        let design = moments[..terms.regressors].to_vec();
        let blocks = observations.absorbed().unwrap_or_default().iter();
        let shares_of_block =
            blocks.zip(&design[0]).map(|(&block, own)| own / basis.group_weights[block]).collect();
        Self { observations, basis, terms, regressors, design, shares_of_block, moments, slopes }
    }

    /// Whether the fit is more than a mean for each arm.
    pub fn refits(&self) -> bool {
        !self.regressors.is_empty()
    }

    /// `outcome` gives the value of an observation of the whole sample.
    pub fn response(&self, outcome: impl Fn(usize) -> f64, studentize: bool) -> Response {
        let mut values: Vec<_> = self.observations.rows.iter().map(|&row| outcome(row)).collect();
        self.basis.remove(self.terms.projected.clone(), &mut values);
        let columns = self.basis.columns[..self.terms.by_arm].iter();
        let features = columns.map(|x| self.observations.products(x, &values)).collect();
        Response { features, values: if studentize && self.refits() { values } else { Vec::new() } }
    }

    /// The response that is constant within ids, found from their moments: it has no `values`.
    pub fn response_by_id(&self, by_id: &[f64]) -> Response {
        let times = |values: &Vec<f64>| values.iter().zip(by_id).map(|(x, y)| x * y).collect::<Vec<_>>();
        let mut features: Vec<_> = self.moments[..self.terms.by_arm].iter().map(times).collect();
        for column in self.terms.projected.clone() {
            let slope: f64 = times(&self.slopes[column]).iter().sum();
            features[0].iter_mut().zip(&self.moments[column]).for_each(|(total, x)| *total -= slope * x);
        }
        Response { features, values: Vec::new() }
    }
}
