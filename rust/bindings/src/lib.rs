//! The extension module `igr_rs._core`: it converts arguments, releases the GIL and maps errors.

mod errors;
mod inference;
mod rows;
mod run;

use igr_core::simd::Backend;
use pyo3::prelude::*;

/// The names of the instruction sets that this processor offers, fastest first.
#[pyfunction]
fn backends() -> Vec<&'static str> {
    Backend::available().into_iter().map(Backend::name).collect()
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(backends, module)?)?;
    module.add_class::<rows::PyRows>()?;
    inference::add_to(module)?;
    Ok(())
}
