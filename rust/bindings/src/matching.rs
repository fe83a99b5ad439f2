//! Blocks of ids with similar covariates.

use igr_core::matching::{self, Options};
use igr_core::simd::Backend;
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;

use crate::rows::{Indices, indices};
use crate::run::run;

/// Each id's block, each block's mean distance, the typical distance, and whether the blocks are optimal pairs.
#[pyfunction]
#[pyo3(signature = (covariates, strata, *, size, most_optimal, effort))]
pub fn match_ids(
    py: Python<'_>,
    covariates: PyReadonlyArray2<'_, f64>,
    strata: Indices<'_>,
    size: usize,
    most_optimal: usize,
    effort: usize,
) -> PyResult<(Vec<usize>, Vec<f64>, f64, bool)> {
    let columns = covariates.as_array().columns().into_iter().map(|column| column.to_vec()).collect();
    let (strata, options) = (indices(&strata), Options { size, most_optimal, effort });
    let found = run(py, None, None, |watch| {
        matching::match_ids(columns, &strata, options, Backend::chosen()?, watch)
    })?;
    Ok((found.blocks, found.distances, found.typical_distance, found.optimal))
}
