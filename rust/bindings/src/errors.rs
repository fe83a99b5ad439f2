//! Core errors as the package's own exception.

use igr_core::Error;
use pyo3::prelude::*;

pyo3::import_exception!(igr_rs._base.errors, IGRError);

/// An `IGRError` with one of the codes of `igr_rs._base.faults`.
pub fn fault(text: &str, code: &str) -> PyErr {
    Python::attach(|py| {
        let message = py.import("igr_rs._base.messages")?.call_method1("Message", (text, code))?;
        Ok(IGRError::new_err(message.unbind()))
    })
    .unwrap_or_else(|error: PyErr| error)
}

pub trait OrRaise<T> {
    /// Turns a core error into an `IGRError`.
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for igr_core::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| {
            let code = match error {
                Error::Damaged(_) => "bad_file",
                Error::Memory { .. } => "past_limit",
                Error::Backend { .. } => "unavailable",
                Error::Unsearchable => "conflict",
                _ => "bad_value",
            };
            fault(&error.to_string(), code)
        })
    }
}
