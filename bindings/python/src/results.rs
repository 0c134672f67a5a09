//! Traces, warnings and counts, as the dataclasses of `_results.py`.

use jibline::{FieldPath, Stats, StepOutcome, Trace, Warning};
use pyo3::prelude::*;

use crate::errors::{characters, exception};
use crate::output::to_python;
use crate::{imported, interrupt};

pub fn trace<'py>(py: Python<'py>, trace: &Trace) -> PyResult<Bound<'py, PyAny>> {
    interrupt::check()?;
    let source = &*trace.source;
    // Counting from the start for each step would be quadratic.
    let starts: Vec<usize> = source.char_indices().map(|(at, _)| at).collect();
    let position = |byte: usize| starts.partition_point(|&start| start < byte);
    let step = |step: &jibline::Step| {
        let (outcome, value) = match &step.outcome {
            StepOutcome::Value(value) => ("value", Some(to_python(py, value)?)),
            StepOutcome::Skipped => ("skipped", None),
            _ => ("failed", None),
        };
        let span = (position(step.span.start), position(step.span.end));
        imported!(py, "jibline._results", "Step")?.call1((span, outcome, value, step.runs))
    };
    let steps: Vec<_> = trace.steps.iter().map(step).collect::<PyResult<_>>()?;
    let (result, error) = match &trace.result {
        Ok(value) => (Some(to_python(py, value)?), None),
        Err(error) => (None, Some(exception(py, error, Some(source))?)),
    };
    imported!(py, "jibline._results", "Trace")?.call1((source, result, error, steps, trace.draw()))
}

pub fn warnings(py: Python<'_>, warnings: Vec<Warning>) -> PyResult<Vec<Bound<'_, PyAny>>> {
    let convert = |warning: &Warning| {
        let (source, rule) = (warning.source_text(), warning.rule_name());
        let (kind, span) = (warning.kind().as_str(), characters(source, warning.span()));
        let drawing = warning.diagnostic().to_string();
        let parts =
            (kind, warning.message(), source, span, warning.hint(), warning.is_fatal(), rule, drawing);
        imported!(py, "jibline._results", "RuleWarning")?.call1(parts)
    };
    warnings.iter().map(convert).collect()
}

pub fn stats(py: Python<'_>, stats: Stats) -> PyResult<Bound<'_, PyAny>> {
    imported!(py, "jibline._results", "Stats")?.call1((stats.native, stats.bailed, stats.interpreted))
}

pub fn dotted(fields: Vec<FieldPath>) -> Vec<String> {
    fields.iter().map(FieldPath::to_string).collect()
}

/// The columns that these fields lie in; `None` if any column may be read.
pub fn columns(fields: Vec<FieldPath>, reads_whole_input: bool) -> Option<Vec<String>> {
    let mut names: Vec<String> = fields.iter().map(|path| path.names()[0].clone()).collect();
    names.dedup();
    (!reads_whole_input).then_some(names)
}
