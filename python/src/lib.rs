//! `portent._native`: the library's public interface, as far as the Python package needs it. `_native.pyi` has the types.

mod cells;
mod guard;
mod job;
mod options;
mod rules;
mod session;
mod table;

use pyo3::prelude::*;

pyo3::import_exception!(portent._types, Error);

fn raised(error: portent::Error) -> PyErr {
    Error::new_err((error.to_string(), error.line()))
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{guard::Guard, job::Job, rules::Rules, session::Session, table::Table};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The module has its own copy of Rust's standard library, so the hook affects no other extension.
    #[pymodule_init]
    fn init(_module: &Bound<PyModule>) -> PyResult<()> {
        portent_command::silence_caught_panics();
        Ok(())
    }

    #[pyfunction]
    fn run_command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| portent_command::run_with(arguments))
    }

    #[pyfunction]
    fn sort_keys(title: &str, cells: Vec<String>, options: crate::options::Options) -> PyResult<Vec<String>> {
        options.notation()?.sort_keys(title, &cells).map_err(crate::raised)
    }
}
