//! `jibline.LiveRules`.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyType;
use pyo3::{PyTraverseError, PyVisit};

use crate::rules::{Matches, RuleSet};

/// A rule set that is replaced while other threads use it. Each event sees one whole version.
#[pyclass(frozen, module = "jibline")]
pub struct LiveRules(
    /// It is locked only under the GIL, and never around Python code. So nobody waits, and no fork inherits it locked.
    Mutex<Py<RuleSet>>,
);

impl LiveRules {
    fn lock(&self, _: Python<'_>) -> MutexGuard<'_, Py<RuleSet>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl LiveRules {
    #[new]
    fn new(rules: Py<RuleSet>) -> LiveRules {
        LiveRules(Mutex::new(rules))
    }

    /// The version that is now serving.
    #[getter]
    fn current(&self, py: Python<'_>) -> Py<RuleSet> {
        self.lock(py).clone_ref(py)
    }

    /// Serves `rules` from now on.
    #[pyo3(signature = (rules, /))]
    fn replace(&self, py: Python<'_>, rules: Py<RuleSet>) {
        let old = std::mem::replace(&mut *self.lock(py), rules);
        drop(old);
    }

    /// Serves what `change` makes of the current version. If another thread changes the rules meanwhile, `change`
    /// is called again on those, so no update is lost. If it raises, the old version goes on serving.
    #[pyo3(signature = (change, /))]
    fn update(&self, change: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = change.py();
        loop {
            let old = self.current(py);
            let mut new = change.call1((&old,))?.cast_into::<RuleSet>()?.unbind();
            let mut current = self.lock(py);
            if current.is(&old) {
                std::mem::swap(&mut *current, &mut new);
                return Ok(());
            }
        }
    }

    /// As `RuleSet.match`, with the current version.
    #[pyo3(name = "match", signature = (input, /, *, first = false))]
    fn match_record(&self, input: &Bound<'_, PyAny>, first: bool) -> PyResult<Matches> {
        self.current(input.py()).get().match_record(input, first)
    }

    /// As `RuleSet.match_json`, with the current version.
    #[pyo3(signature = (text, /, *, first = false))]
    fn match_json(&self, text: &Bound<'_, PyAny>, first: bool) -> PyResult<Matches> {
        self.current(text.py()).get().match_json(text, first)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (Py<RuleSet>,)) {
        (py.get_type::<LiveRules>(), (self.current(py),))
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.0.try_lock().map_or(Ok(()), |rules| visit.call(&*rules))
    }
}
