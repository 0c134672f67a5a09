//! The engine's errors as Python exceptions, and Python's as the engine's errors.

use std::error::Error as _;
use std::ops::Range;

use jibline::{Diagnostic, Error, ErrorKind, RuleError};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::{imported, interrupt};

/// Bytes of `source` as positions in its Python string.
pub fn characters(source: &str, bytes: Range<usize>) -> (usize, usize) {
    let position = |at: usize| source[..source.floor_char_boundary(at)].chars().count();
    (position(bytes.start), position(bytes.end))
}

/// `source` is the text that the error's span points into.
pub fn exception<'py>(py: Python<'py>, error: &Error, source: Option<&str>) -> PyResult<Bound<'py, PyAny>> {
    let class = imported!(py, "jibline._errors", "BY_KIND")?.call_method1("get", (error.kind().as_str(),))?;
    let class = if class.is_none() { imported!(py, "jibline._errors", "Error")? } else { &class };
    let exception = class.call1((error.message(),))?;
    let details = exception.getattr("__dict__")?.cast_into::<PyDict>()?;
    if let Some((source, span)) = source.zip(error.span()) {
        details.set_item("source", source)?;
        details.set_item("span", characters(source, span))?;
    }
    error.hint().map(|hint| details.set_item("hint", hint)).transpose()?;
    error.row().map(|row| details.set_item("row", row)).transpose()?;
    error.field().map(|field| details.set_item("field", field)).transpose()?;
    if !error.rule_errors().is_empty() {
        let each: PyResult<Vec<_>> = error.rule_errors().iter().map(|fault| of_rule(py, fault, 0)).collect();
        details.set_item("errors", each?)?;
    }
    if let Some(cause) = error.source().and_then(|cause| cause.downcast_ref::<PyErr>()) {
        exception.setattr("__cause__", cause.clone_ref(py).into_value(py))?;
    }
    Ok(exception)
}

/// If the error is a row's, `rows_before` came before its batch.
pub fn of_rule<'py>(py: Python<'py>, fault: &RuleError, rows_before: usize) -> PyResult<Bound<'py, PyAny>> {
    let exception = exception(py, &fault.error().clone().after_rows(rows_before), Some(fault.source_text()))?;
    exception.setattr("rule", fault.name())?;
    Ok(exception)
}

/// What to raise for `error`: an interrupt that caused it, or else its own exception.
#[cold]
#[inline(never)]
pub fn raise(py: Python<'_>, error: &Error, source: Option<&str>) -> PyErr {
    interrupt::check()
        .and_then(|()| exception(py, error, source))
        .map_or_else(|other| other, PyErr::from_value)
}

pub trait OrRaise<T> {
    /// For an error that has no place in any source, or whose rules have their own.
    fn or_raise(self, py: Python<'_>) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T, Error> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T> {
        self.map_err(|error| raise(py, &error, None))
    }
}

/// The error for an exception in the host's own code.
#[cold]
#[inline(never)]
pub fn from_host(py: Python<'_>, exception: PyErr) -> Error {
    if !exception.is_instance_of::<PyException>(py) {
        return interrupt::defer(exception);
    }
    let refusal = imported!(py, "jibline._values", "Unsupported");
    if refusal.is_ok_and(|refusal| exception.is_instance(py, refusal)) {
        return Error::new(ErrorKind::Type, exception.value(py).to_string());
    }
    // The cause has the rest.
    const LONGEST: usize = 300;
    let message = exception.to_string();
    let headline = message.lines().next().unwrap_or_default().trim_end_matches(": ");
    Error::new(ErrorKind::Host, headline[..headline.floor_char_boundary(LONGEST)].to_owned())
        .caused_by(exception)
}

/// The message, the source with its place marked, and the hint.
#[pyfunction]
pub fn draw_error(
    kind: &str,
    message: &str,
    hint: Option<&str>,
    source: Option<&str>,
    span: Option<(usize, usize)>,
) -> String {
    let mut report = Diagnostic::new(kind, message);
    report.hint = hint;
    report.marked = source.zip(span).map(|(source, (start, end))| {
        let byte = |position: usize| source.char_indices().nth(position).map_or(source.len(), |(at, _)| at);
        (source, byte(start)..byte(end))
    });
    report.to_string()
}
