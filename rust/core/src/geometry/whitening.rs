//! Coordinates in which the Mahalanobis distance is Euclidean, by Gram–Schmidt with sums in a fixed order.

use rayon::prelude::*;

use crate::error::check_length;
use crate::features::fixed;
use crate::simd::Backend;
use crate::{Error, Result, Watch, dispatch};

/// A column is collinear when the earlier ones leave less than this share of its standard deviation.
const COLLINEAR: f64 = 1e-7;

/// So many columns at a time are projected in parallel on the axes before them. No result depends on it.
const PANEL: usize = 32;

/// What the earlier columns leave of a standardized column.
pub struct WhitenedColumn {
    /// The column's position among the given columns.
    pub column: usize,
    /// The column's loading on each of the whitened columns before it.
    pub loadings: Vec<f64>,
    pub residual_sd: f64,
    /// The residuals, over `residual_sd`.
    pub values: Vec<f64>,
}

/// A dot product in eight running sums, added in a fixed order.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|i| sums[i] += a[i] * b[i]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// A standardized column, less its projections on the first axes.
struct Residual {
    values: Vec<f64>,
    loadings: Vec<f64>,
}

impl Residual {
    /// Takes out the projection on each axis from `first` on, in order.
    #[inline(always)]
    fn project(&mut self, basis: &[Vec<f64>], first: usize) {
        let df = (self.values.len() - 1) as f64;
        self.loadings.resize(basis.len(), 0.0);
        for (axis, loading) in basis.iter().zip(&mut self.loadings).skip(first) {
            let part = dot(axis, &self.values) / df;
            self.values.iter_mut().zip(axis).for_each(|(value, along)| *value -= part * along);
            *loading += part;
        }
    }
}

/// Extends `basis` by the standardized residual of a column on it, and returns the loadings and residual SD.
///
/// None where the column is collinear. Gram–Schmidt loses digits when little is left, so it is then repeated.
#[inline(always)]
fn orthonormalize(mut residual: Residual, basis: &mut Vec<Vec<f64>>) -> Option<(Vec<f64>, f64)> {
    let (df, mut residual_sd) = ((residual.values.len() - 1) as f64, 1.0);
    for first in [residual.loadings.len(), 0] {
        residual.project(basis, first);
        residual_sd = (dot(&residual.values, &residual.values) / df).sqrt();
        if residual_sd > 0.5 {
            break;
        }
    }
    let Residual { values: column, loadings } = residual;
    (residual_sd > COLLINEAR).then(|| {
        basis.push(column.into_iter().map(|value| value / residual_sd).collect());
        (loadings, residual_sd)
    })
}

/// Uncorrelated columns that span the given ones. Those that are constant or collinear are left out.
pub fn whiten(columns: &[Vec<f64>], backend: Backend, watch: &Watch) -> Result<Vec<WhitenedColumn>> {
    let (mut basis, mut kept) = (Vec::new(), Vec::new());
    for (first, panel) in (0..).step_by(PANEL).zip(columns.chunks(PANEL)) {
        let projected = panel.par_iter().enumerate().map(|(place, column)| {
            watch.check().ok()?;
            let mut residual = Residual { values: fixed::standardized(column)?, loadings: Vec::new() };
            dispatch!(backend, residual.project(&basis, 0));
            Some((first + place, residual))
        });
        for (column, residual) in projected.flatten().collect::<Vec<_>>() {
            watch.check()?;
            kept.extend(
                dispatch!(backend, orthonormalize(residual, &mut basis)).map(|found| (column, found)),
            );
        }
        watch.check()?;
    }
    let whitened = |((column, (loadings, residual_sd)), values)| WhitenedColumn {
        column,
        loadings,
        residual_sd,
        values,
    };
    Ok(kept.into_iter().zip(basis).map(whitened).collect())
}

/// The columns that would be uncorrelated if their covariance had the Cholesky factor `root`.
///
/// Each row of `root` ends at the diagonal, and every column must vary.
pub fn whiten_by(columns: &[Vec<f64>], root: &[Vec<f64>], watch: &Watch) -> Result<Vec<WhitenedColumn>> {
    check_length("The Cholesky factor", root.len(), columns.len())?;
    let mut axes: Vec<WhitenedColumn> = Vec::new();
    for (column, row) in root.iter().enumerate() {
        watch.check()?;
        check_length("A row of the Cholesky factor", row.len(), column + 1)?;
        let (mut values, sd, divisor) =
            fixed::centred(&columns[column]).ok_or(Error::Options("a column is constant".into()))?;
        let loadings: Vec<f64> = row[..column].iter().map(|loading| loading / divisor / sd).collect();
        let residual_sd = row[column] / divisor / sd;
        values.iter_mut().for_each(|value| *value /= sd);
        for (axis, loading) in axes.iter().zip(&loadings) {
            values.iter_mut().zip(&axis.values).for_each(|(value, along)| *value -= loading * along);
        }
        values.iter_mut().for_each(|value| *value /= residual_sd);
        if !values.iter().all(|value| value.is_finite()) {
            return Err(Error::Options("its Cholesky factor is singular".into()));
        }
        axes.push(WhitenedColumn { column, loadings, residual_sd, values });
    }
    Ok(axes)
}
