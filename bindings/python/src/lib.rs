//! The native half of the Python package: what runs for each event or each row. It uses only jibline's public API.
//!
//! The Python half, in `python/jibline`, takes the options and defines the exceptions and the plain results.

mod arrow;
mod backtest;
mod batches;
mod engine;
mod entry;
mod errors;
mod functions;
mod input;
mod interrupt;
mod live;
mod output;
mod program;
mod results;
mod rules;

/// The name of a Python object of the package's own, looked up once.
macro_rules! imported {
    ($py:expr, $module:literal, $name:literal) => {{
        static FOUND: pyo3::sync::PyOnceLock<pyo3::Py<pyo3::PyAny>> = pyo3::sync::PyOnceLock::new();
        FOUND.import($py, $module, $name)
    }};
}
use imported;

// The tables of `input` rely on the GIL.
#[pyo3::pymodule(gil_used = true)]
mod _jibline {
    #[pymodule_export]
    use super::{
        arrow::ArrowResult,
        backtest::{Backtest, add_reports, draw_report},
        engine::Compiler,
        errors::draw_error,
        live::LiveRules,
        program::Program,
        rules::{Matches, RuleSet},
    };

    #[pymodule_init]
    fn init(py: pyo3::Python<'_>) -> pyo3::PyResult<()> {
        super::entry::install(py)
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
