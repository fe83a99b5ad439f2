//! Core errors as the package's own exception.

use pyo3::prelude::*;

pyo3::import_exception!(igr_rs._base.errors, IGRError);

pub trait OrRaise<T> {
    /// Turns a core error into an `IGRError`.
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for igr_core::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| IGRError::new_err(error.to_string()))
    }
}
