//! Runs back-tests for `jibline.backtest` and `jibline.spark`. Reports cross to Python as JSON.

use jibline::backtest::{Report, Tally};
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};

use crate::arrow::Table;
use crate::batches::{self, Threads};
use crate::errors::{OrRaise, raise};
use crate::input::{Loans, Record};
use crate::rules::RuleSet;
use crate::{interrupt, results};

#[pyclass(frozen, module = "jibline._jibline")]
pub struct Backtest {
    test: jibline::backtest::Backtest,
    rules: Py<RuleSet>,
    against: Option<Py<RuleSet>>,
}

#[pymethods]
impl Backtest {
    #[new]
    fn new(
        py: Python<'_>,
        rules: Py<RuleSet>,
        label: Option<&str>,
        against: Option<Py<RuleSet>>,
    ) -> PyResult<Backtest> {
        let mut test = jibline::backtest::Backtest::new(&rules.get().rules);
        if let Some(source) = label {
            test = test.label(source).map_err(|error| raise(py, &error, label))?;
        }
        if let Some(old) = &against {
            test = test.against(&old.get().rules);
        }
        Ok(Backtest { test, rules, against })
    }

    /// The top-level fields that are read; `None` if any may be.
    #[getter]
    fn columns(&self) -> Option<Vec<String>> {
        results::columns(self.test.fields(), self.test.reads_whole_input())
    }

    fn run_arrow(&self, table: &Bound<'_, PyAny>, threads: Option<usize>) -> PyResult<String> {
        let (py, test) = (table.py(), &self.test);
        let (threads, table) =
            (Threads::new(py, threads, &self.rules.get().origin)?, Table::new(table, || self.columns())?);
        let count = |tally: &mut Tally, _, batch: &_| tally.add_batch(batch).map(drop);
        let mut total = test.tally().into_report();
        for tally in batches::fold(py, table, threads, || test.tally(), count)?.or_raise(py)? {
            total.add(tally.report()).or_raise(py)?;
        }
        Ok(total.to_json())
    }

    fn run_events(&self, events: &Bound<'_, PyAny>) -> PyResult<String> {
        let (py, mut tally) = (events.py(), self.test.tally());
        for event in events.try_iter()? {
            let loans = Loans::new(None);
            let record = Record::new(&event?, &loans)?;
            tally.add_event(|rules, matches| rules.eval_lookup(&record, matches)).or_raise(py)?;
            interrupt::check().and_then(|()| py.check_signals())?;
        }
        Ok(tally.report().to_json())
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit.call(&self.rules).and_then(|()| visit.call(&self.against))
    }
}

/// The sum of `first` and each of `others`.
#[pyfunction]
pub fn add_reports(first: &str, others: &Bound<'_, PyAny>) -> PyResult<String> {
    let py = others.py();
    let mut total: Report = first.parse().or_raise(py)?;
    for other in others.try_iter()? {
        other?.extract::<&str>()?.parse().and_then(|other| total.add(&other)).or_raise(py)?;
    }
    Ok(total.to_json())
}

#[pyfunction]
pub fn draw_report(py: Python<'_>, json: &str) -> PyResult<String> {
    Ok(json.parse::<Report>().or_raise(py)?.to_string())
}
