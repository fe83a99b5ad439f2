//! Packed allocations as a Python class.

use std::sync::Arc;

use igr_core::Rows;
use igr_core::error::{check_below, check_length};
use igr_core::mirrors::Relabellings;
use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;

use crate::errors::{OrRaise, fault};
use crate::run::run;

#[pyclass(name = "Rows", module = "igr_rs._core", frozen)]
pub struct PyRows(pub Arc<Rows>);

impl From<Rows> for PyRows {
    fn from(rows: Rows) -> Self {
        Self(Arc::new(rows))
    }
}

/// An index array as a vector; a negative index becomes one that is out of range.
pub fn indices(array: &Indices<'_>) -> Vec<usize> {
    array.as_array().iter().map(|&index| index as usize).collect()
}

pub type Floats<'py> = Bound<'py, PyArray1<f64>>;
pub type Indices<'py> = PyReadonlyArray1<'py, i64>;
pub type Matrix<'py, T> = Bound<'py, PyArray2<T>>;

type Pickled<'py> = (Bound<'py, PyAny>, (Bound<'py, PyBytes>, usize, usize));

#[pymethods]
impl PyRows {
    #[new]
    fn new(py: Python<'_>, matrix: PyReadonlyArray2<'_, u8>, labels: usize) -> PyResult<Self> {
        let (width, matrix) = (matrix.shape()[1], matrix.as_array());
        let matrix = matrix.as_standard_layout();
        let flat = matrix.as_slice().unwrap_or_default();
        run(py, None, None, |_| Rows::from_matrix(flat, width, labels)).map(Self::from)
    }

    #[staticmethod]
    fn concatenate(parts: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let (first, rest) = parts.split_first().ok_or_else(|| fault("There are no rows.", "bad_value"))?;
        let mut all = Rows::clone(&first.0);
        rest.iter().try_for_each(|part| all.append(&part.0)).or_raise()?;
        Ok(all.into())
    }

    #[staticmethod]
    fn from_bytes(packed: &[u8], width: usize, labels: usize) -> PyResult<Self> {
        Rows::from_bytes(packed, width, labels).or_raise().map(Self::from)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.to_bytes())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Pickled<'py>> {
        Ok((py.get_type::<Self>().getattr("from_bytes")?, (self.to_bytes(py), self.width(), self.labels())))
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.0 == other.0
    }

    #[getter]
    fn width(&self) -> usize {
        self.0.width()
    }

    #[getter]
    fn labels(&self) -> usize {
        self.0.labels()
    }

    #[pyo3(signature = (start=0, stop=None))]
    fn matrix<'py>(&self, py: Python<'py>, start: usize, stop: Option<usize>) -> PyResult<Matrix<'py, u8>> {
        let rows = &self.0;
        let (len, width) = (stop.unwrap_or(usize::MAX).min(rows.len()).saturating_sub(start), rows.width());
        let mut matrix = igr_core::error::try_zeroed("allocations", len * width).or_raise()?;
        py.detach(|| matrix.chunks_mut(width).zip(start..).for_each(|(out, row)| rows.decode(row, out)));
        matrix.into_pyarray(py).reshape([len, width])
    }

    /// Writes these `columns` of every row to `out`, whose fresh pages are quicker to fill from all threads.
    fn unpack_into(
        &self,
        py: Python<'_>,
        columns: Indices<'_>,
        mut out: PyReadwriteArray2<'_, i32>,
    ) -> PyResult<()> {
        let (rows, columns, out) = (&*self.0, indices(&columns), out.as_slice_mut()?);
        run(py, None, None, |_| {
            check_below("A column index", columns.iter().map(|&column| column as u64), rows.width() as u64)?;
            check_length("The matrix", out.len(), rows.len() * columns.len())?;
            let each = out.par_chunks_mut(columns.len().max(1)).enumerate();
            each.for_each_init(
                || vec![0; rows.width()],
                |labels, (row, out)| {
                    rows.decode(row, labels);
                    out.iter_mut().zip(&columns).for_each(|(out, &column)| *out = labels[column].into());
                },
            );
            Ok(())
        })
    }

    fn take(&self, py: Python<'_>, rows: Indices<'_>) -> PyResult<Self> {
        let rows = indices(&rows);
        py.detach(|| self.0.take(&rows)).or_raise().map(Self::from)
    }

    fn select(&self, py: Python<'_>, columns: Indices<'_>) -> PyResult<Self> {
        let columns = indices(&columns);
        run(py, None, None, |_| self.0.select(&columns)).map(Self::from)
    }

    fn mirrored(&self, py: Python<'_>, mirrors: Vec<Vec<usize>>, which: Indices<'_>) -> PyResult<Self> {
        let which = indices(&which);
        run(py, None, None, |_| Relabellings::new(&mirrors)?.apply(&self.0, &which)).map(Self::from)
    }

    fn canonical(&self, py: Python<'_>, mirrors: Vec<Vec<usize>>) -> PyResult<Self> {
        run(py, None, None, |_| Relabellings::new(&mirrors)?.canonical(&self.0)).map(Self::from)
    }

    fn first_equal<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<i64>> {
        let first = py.detach(|| self.0.first_equal());
        PyArray1::from_iter(py, first.into_iter().map(|index| index as i64))
    }

    fn find(&self, py: Python<'_>, row: PyReadonlyArray1<'_, u8>) -> PyResult<Option<usize>> {
        let row = row.as_array().to_vec();
        run(py, Some(1), None, |_| Ok(self.0.find(&row)))
    }
}
