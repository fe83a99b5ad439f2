//! Building metrics, and scoring with them.

use igr_core::block::Layout;
use igr_core::error::check_length;
use igr_core::features::fixed::Units;
use igr_core::geometry::Sites;
use igr_core::metrics::Study;
use igr_core::pool::{Scorer, View};
use igr_core::simd::Backend;
use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::rows::{Indices, Matrix, PyRows, indices};
use crate::work::Work;

#[pyclass(name = "Scorer", module = "igr_rs._core", frozen)]
pub struct PyScorer(pub Scorer);

/// The attributes of `igr_rs._enumerate.scoring.StudyArrays`.
#[derive(FromPyObject)]
pub struct StudyArrays<'py> {
    labels: usize,
    mirrors: Vec<Vec<usize>>,
    positions: Indices<'py>,
    owners: Indices<'py>,
    strata: Vec<usize>,
    precise: bool,
    edges: Option<PyReadonlyArray2<'py, u32>>,
    edge_weights: Option<PyReadonlyArray1<'py, f64>>,
    directed: bool,
    coords: Option<PyReadonlyArray2<'py, f64>>,
    lonlat: bool,
    distances: Option<PyReadonlyArray2<'py, f64>>,
}

fn pairs<T: numpy::Element + Copy>(array: &PyReadonlyArray2<'_, T>) -> Vec<[T; 2]> {
    array.as_array().iter().copied().collect::<Vec<_>>().as_chunks().0.to_vec()
}

impl StudyArrays<'_> {
    pub fn study(self) -> igr_core::Result<Study> {
        let (positions, owners) = (indices(&self.positions), indices(&self.owners));
        let layout = Layout::new(positions.len(), self.labels, &self.mirrors)?;
        let sites = match (&self.distances, &self.coords) {
            (Some(table), _) => {
                Some(Sites::from_table(table.as_array().iter().copied().collect(), positions)?)
            }
            (None, Some(coords)) => Some(Sites::from_coordinates(&pairs(coords), &owners, self.lonlat)?),
            (None, None) => None,
        };
        let strata =
            self.strata.iter().scan(0, |start, size| Some(std::mem::replace(start, *start + size)..*start));
        let units = Units { owners, width: layout.width, strata: strata.collect(), precise: self.precise };
        let edges = self.edges.as_ref().map(pairs).unwrap_or_default();
        let edge_weights = self.edge_weights.map(|weights| weights.as_array().to_vec());
        let weighted = edge_weights.as_ref().map_or(edges.len(), Vec::len);
        check_length("The list of edge weights", weighted, edges.len())?;
        Ok(Study { layout, units, edges, edge_weights, directed: self.directed, sites })
    }
}

/// A mirror's number, or None for the mean over mirrors.
pub fn view(mirror: Option<usize>) -> View {
    mirror.map_or(View::Joint, View::Mirror)
}

#[pymethods]
impl PyScorer {
    #[new]
    fn new(
        study: StudyArrays<'_>,
        metrics: Vec<(String, PyReadonlyArray2<'_, f64>)>,
        work: Work<'_>,
    ) -> PyResult<Self> {
        let (study, backend) = (study.study().or_raise()?, Backend::chosen().or_raise()?);
        let columns = |matrix: PyReadonlyArray2<'_, f64>| {
            matrix.as_array().columns().into_iter().map(|column| column.to_vec()).collect()
        };
        let specs: Vec<_> = metrics.into_iter().map(|(options, matrix)| (options, columns(matrix))).collect();
        work.run(|job| Scorer::new(&study, &specs, backend, job.watch)).map(Self)
    }

    #[getter]
    fn symmetric(&self) -> bool {
        self.0.symmetric()
    }

    fn score<'py>(
        &self,
        rows: &PyRows,
        mirror: Option<usize>,
        work: Work<'py>,
    ) -> PyResult<Matrix<'py, f64>> {
        let values = work.run(|job| self.0.score(&rows.0, view(mirror), job))?;
        values.into_pyarray(work.py()).reshape([self.0.metrics(), rows.0.len()])
    }
}
