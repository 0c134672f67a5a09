//! `jibline.RuleSet`, and what it finds for one event.

use std::cell::Cell;
use std::sync::Arc;

use arrow_array::{ArrayRef, StructArray};
use arrow_schema::{DataType, Field};
use jibline::{BatchRuleSet, Error, Rule};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator, PyList, PyString, PyTuple, PyType};
use pyo3::{PyTraverseError, PyVisit};

use crate::arrow::{ArrowResult, BySchema, Failures, Table};
use crate::batches::{self, Threads};
use crate::engine::Origin;
use crate::errors::{OrRaise, of_rule};
use crate::input::{Keys, Loans, Record};
use crate::output::to_python;
use crate::program::with_json;
use crate::{imported, interrupt, results};

/// A name, a condition, a `then` value and a dialect.
pub type Written = (String, String, Option<String>, Option<String>);

pub fn to_rules(written: Vec<Written>) -> Result<Vec<Rule>, Error> {
    let to_rule = |(name, when, then, dialect): Written| {
        let rule = then.into_iter().fold(Rule::new(name, when), Rule::then);
        dialect.into_iter().try_fold(rule, |rule, dialect| Ok(rule.dialect(dialect.parse()?)))
    };
    written.into_iter().map(to_rule).collect()
}

/// Rules that are compiled as one. A set never changes; threads can share it, and it pickles.
#[pyclass(frozen, weakref, module = "jibline")]
pub struct RuleSet {
    pub rules: jibline::RuleSet,
    pub origin: Origin,
    keys: Keys,
    /// The text of the file that gave it its constants and its schema.
    file: Option<Arc<str>>,
    batches: BySchema<BatchRuleSet>,
}

thread_local! {
    /// Working memory for finding all matches, and the first. It is taken out while in use, since a callback may
    /// evaluate another set.
    static SPARE: [Cell<Option<Box<jibline::Matches>>>; 2] = const { [Cell::new(None), Cell::new(None)] };
}

impl RuleSet {
    pub fn new(rules: jibline::RuleSet, origin: Origin, file: Option<Arc<str>>) -> RuleSet {
        RuleSet { rules, origin, keys: Keys::default(), file, batches: BySchema::default() }
    }

    fn changed(&self, py: Python<'_>, rules: Result<jibline::RuleSet, Error>) -> PyResult<RuleSet> {
        Ok(RuleSet::new(rules.or_raise(py)?, self.origin.clone_ref(py), self.file.clone()))
    }

    fn find(
        py: Python<'_>,
        first: bool,
        eval: impl FnOnce(&mut jibline::Matches) -> Result<(), Error>,
    ) -> PyResult<Matches> {
        let new = || Box::new(if first { jibline::Matches::first_only() } else { jibline::Matches::new() });
        let mut found = SPARE.with(|spare| spare[usize::from(first)].take()).unwrap_or_else(new);
        eval(&mut found).or_raise(py)?;
        interrupt::check()?;
        let matches = Matches::of(py, &found);
        // An error would keep the host's exception, and all that its traceback holds, alive.
        if found.errors().is_empty() {
            SPARE.with(|spare| spare[usize::from(first)].set(Some(found)));
        }
        matches
    }

    fn over(
        &self,
        table: &Bound<'_, PyAny>,
        threads: Option<usize>,
    ) -> PyResult<(Table, BatchRuleSet, Threads)> {
        let (py, rules) = (table.py(), &self.rules);
        let table = Table::new(table, || results::columns(rules.fields(), rules.reads_whole_input()))?;
        let set = self.batches.get(py, &table.schema, |schema| Ok(rules.for_batches(schema))).or_raise(py)?;
        Ok((table, set, Threads::new(py, threads, &self.origin)?))
    }
}

#[pymethods]
impl RuleSet {
    /// The rules that hold for a dict or an object, and those that fail. With `first`, it stops at the first that holds.
    #[pyo3(name = "match", signature = (input, /, *, first = false))]
    pub fn match_record(&self, input: &Bound<'_, PyAny>, first: bool) -> PyResult<Matches> {
        let loans = Loans::new(Some(&self.keys));
        let record = Record::new(input, &loans)?;
        RuleSet::find(input.py(), first, |found| self.rules.eval_lookup(&record, found))
    }

    /// As `match`, on the text of a JSON object.
    #[pyo3(signature = (text, /, *, first = false))]
    pub fn match_json(&self, text: &Bound<'_, PyAny>, first: bool) -> PyResult<Matches> {
        with_json(text, |json| {
            RuleSet::find(text.py(), first, |found| self.rules.eval_json_bytes(json, found))
        })?
    }

    /// A column with, for each row of an Arrow table or stream, the list of the names of the rules that hold.
    #[pyo3(signature = (table, /, *, threads = None))]
    fn match_arrow(&self, table: &Bound<'_, PyAny>, threads: Option<usize>) -> PyResult<ArrowResult> {
        let (py, (table, set, threads)) = (table.py(), self.over(table, threads)?);
        let done = batches::map(py, table, threads, |rows_before, batch| {
            let found = set.matches(batch)?;
            Ok((Arc::new(found.names()?) as ArrayRef, (rows_before, found)))
        })?;
        let (chunks, found) = done.or_raise(py)?.into_iter().unzip();
        Ok(ArrowResult::new(crate::arrow::names_field("matches"), chunks, Failures::Matches(found)))
    }

    /// A table with a boolean column for each rule. Where a rule fails, its column is null.
    #[pyo3(signature = (table, /, *, threads = None))]
    fn eval_arrow(&self, table: &Bound<'_, PyAny>, threads: Option<usize>) -> PyResult<ArrowResult> {
        let (py, (table, set, threads)) = (table.py(), self.over(table, threads)?);
        let done = batches::map(py, table, threads, |rows_before, batch| {
            let (verdicts, errors) = set.eval(batch)?;
            Ok((Arc::new(StructArray::from(verdicts)) as ArrayRef, (rows_before, errors)))
        })?;
        let (chunks, errors) = done.or_raise(py)?.into_iter().unzip();
        let columns = set.names().map(|name| Field::new(name, DataType::Boolean, true)).collect();
        Ok(ArrowResult::new(
            Field::new("", DataType::Struct(columns), false),
            chunks,
            Failures::Rules(errors),
        ))
    }

    /// Traces the condition of the rule `name`.
    #[pyo3(signature = (name, input, /))]
    fn why<'py>(&self, name: &str, input: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, loans) = (input.py(), Loans::new(None));
        results::trace(py, &self.rules.why_lookup(name, &Record::new(input, &loans)?).or_raise(py)?)
    }

    /// A set with these rules too. One whose name is here takes that rule's place. Only they are compiled.
    #[pyo3(signature = (rules, /))]
    fn with_rules(&self, rules: &Bound<'_, PyAny>) -> PyResult<RuleSet> {
        let py = rules.py();
        let rules =
            to_rules(imported!(py, "jibline._rules", "written")?.call1((rules,))?.extract()?).or_raise(py)?;
        self.changed(py, py.detach(|| self.rules.with_rules(rules)))
    }

    /// A set without the rule of this name, or the rules of these.
    #[pyo3(signature = (names, /))]
    fn without_rules(&self, names: &Bound<'_, PyAny>) -> PyResult<RuleSet> {
        let py = names.py();
        let names: Vec<String> = match names.extract() {
            Ok(one) => vec![one],
            Err(_) => names.try_iter()?.map(|name| name?.extract()).collect::<PyResult<_>>()?,
        };
        self.changed(py, py.detach(|| self.rules.without_rules(names)))
    }

    /// The rules' names, in order.
    #[getter]
    fn names(&self) -> Vec<&str> {
        self.rules.names().collect()
    }

    /// The names of the rules that run on every event, since the index can never rule them out.
    #[getter]
    fn unindexed(&self) -> Vec<&str> {
        self.rules.unindexed().collect()
    }

    /// The parts of the input that some rule may read, such as `user.age`.
    #[getter]
    fn fields(&self) -> Vec<String> {
        results::dotted(self.rules.fields())
    }

    /// Whether some rule may read fields that `fields` cannot name.
    #[getter]
    fn reads_whole_input(&self) -> bool {
        self.rules.reads_whole_input()
    }

    /// The top-level fields that are read; `None` if any may be.
    #[getter(_columns)]
    fn columns(&self) -> Option<Vec<String>> {
        results::columns(self.rules.fields(), self.rules.reads_whole_input())
    }

    /// Likely mistakes, in the order of the rules.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        results::warnings(py, py.detach(|| self.rules.warnings()))
    }

    /// How its rules ran on single events, if the engine has `stats=True`.
    #[getter]
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        results::stats(py, self.rules.stats())
    }

    /// Why some rule cannot run as native code, if so.
    #[getter]
    fn fallback_reason(&self) -> Option<String> {
        self.rules.fallback_reason()
    }

    fn __len__(&self) -> usize {
        self.rules.len()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<impl IntoPyObject<'py> + use<'py>> {
        let Origin { engine, schema, .. } = &self.origin;
        let written = |rule: Rule| {
            let dialect = rule.own_dialect().map(|dialect| dialect.as_str());
            (rule.name(), rule.when_source(), rule.then_source(), dialect).into_pyobject(py)
        };
        let rules: Vec<_> = self.rules.rules().map(written).collect::<PyResult<_>>()?;
        let arguments = (engine, rules, schema.as_deref(), self.file.as_deref()).into_pyobject(py)?;
        Ok((imported!(py, "jibline._engine", "restore_rules")?.clone(), arguments))
    }

    fn __repr__(&self) -> String {
        format!(
            "<jibline.RuleSet of {} rule{}>",
            self.rules.len(),
            if self.rules.len() == 1 { "" } else { "s" }
        )
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.origin.traverse(visit)
    }
}

/// What a rule set found for one event. It is true if any rule held, and iterates over their names.
#[pyclass(frozen, module = "jibline")]
pub struct Matches {
    /// The names of the rules that held, in the set's order.
    #[pyo3(get)]
    names: Py<PyList>,
    /// The `then` value of each of those that has one, by name.
    #[pyo3(get)]
    values: Py<PyDict>,
    /// The exception of each rule that failed, by name. Such a rule has not held.
    #[pyo3(get)]
    errors: Py<PyDict>,
}

impl Matches {
    fn of(py: Python<'_>, found: &jibline::Matches) -> PyResult<Matches> {
        let (names, values, errors) = (PyList::empty(py), PyDict::new(py), PyDict::new(py));
        for held in found.iter() {
            let name = PyString::new(py, held.name);
            held.value.map(|value| values.set_item(&name, to_python(py, value)?)).transpose()?;
            names.append(name)?;
        }
        found.errors().iter().try_for_each(|fault| errors.set_item(fault.name(), of_rule(py, fault, 0)?))?;
        Ok(Matches::new(names.unbind(), values.unbind(), errors.unbind()))
    }

    fn parts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        (&self.names, &self.values, &self.errors).into_pyobject(py)
    }
}

#[pymethods]
impl Matches {
    #[new]
    fn new(names: Py<PyList>, values: Py<PyDict>, errors: Py<PyDict>) -> Matches {
        Matches { names, values, errors }
    }

    fn __len__(&self, py: Python<'_>) -> usize {
        self.names.bind(py).len()
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        self.names.bind(py).try_iter()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, Bound<'py, PyTuple>)> {
        Ok((py.get_type::<Matches>(), self.parts(py)?))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let (names, values, errors) = (self.names.bind(py), self.values.bind(py), self.errors.bind(py));
        Ok(format!("Matches(names={names}, values={values}, errors={errors})"))
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        visit
            .call(&self.names)
            .and_then(|()| visit.call(&self.values))
            .and_then(|()| visit.call(&self.errors))
    }
}
