//! `jibline.ArrowResult`: a column or a table for any Arrow package to take.

use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::{Array, ArrayRef, new_empty_array};
use arrow_schema::{ArrowError, DataType, Field};
use jibline::{BatchMatches, Error, ErrorKind, RuleError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use super::export::export;
use crate::errors::{OrRaise, exception, of_rule};
use crate::output::to_python;

/// What failed, and where. A slice comes with the number of the rows before it.
pub enum Failures {
    /// With its source.
    Program(Box<str>, Vec<Error>),
    Rules(Vec<(usize, Vec<RuleError>)>),
    Matches(Vec<(usize, BatchMatches)>),
}

/// One entry for each row of a table. Give it to `polars.Series`, `pyarrow.chunked_array` or the like; one from
/// `RuleSet.eval_arrow` is a table, for `polars.DataFrame` or `pyarrow.table`.
#[pyclass(frozen, module = "jibline")]
pub struct ArrowResult {
    field: Field,
    chunks: Vec<ArrayRef>,
    failures: Failures,
}

/// A column of lists of rules' names.
pub fn names_field(name: &str) -> Field {
    Field::new_list(name, Field::new_list_field(DataType::Utf8, true), true)
}

fn unfit(cause: ArrowError) -> Error {
    Error::new(ErrorKind::Value, format!("the result cannot be exported: {cause}"))
}

impl ArrowResult {
    pub fn new(field: Field, chunks: Vec<ArrayRef>, failures: Failures) -> ArrowResult {
        ArrowResult { field, chunks, failures }
    }

    fn matches(&self) -> &[(usize, BatchMatches)] {
        if let Failures::Matches(slices) = &self.failures { slices } else { &[] }
    }
}

#[pymethods]
impl ArrowResult {
    /// An exception for each failure, with its `row` and any `rule`, in the order of the rows.
    #[getter]
    fn errors<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let slices: Vec<(usize, &[RuleError])> = match &self.failures {
            Failures::Program(source, errors) => {
                return errors.iter().map(|error| exception(py, error, Some(source))).collect();
            }
            Failures::Rules(slices) => slices.iter().map(|(before, errors)| (*before, &errors[..])).collect(),
            Failures::Matches(slices) => {
                slices.iter().map(|(before, found)| (*before, found.errors())).collect()
            }
        };
        let mut all: Vec<_> = slices
            .iter()
            .flat_map(|&(before, errors)| errors.iter().map(move |fault| (before, fault)))
            .collect();
        all.sort_by_key(|(before, fault)| (*before, fault.error().row()));
        all.into_iter().map(|(before, fault)| of_rule(py, fault, before)).collect()
    }

    /// From `match_arrow`: for each row that has any, the `then` values by the rules' names.
    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let by_row = PyDict::new(py);
        for (before, found) in self.matches() {
            for row in (0..found.len()).filter(|&row| found.row(row).any(|held| held.value.is_some())) {
                let values = PyDict::new(py);
                for (name, value) in found.row(row).filter_map(|held| Some((held.name, held.value?))) {
                    values.set_item(name, to_python(py, value)?)?;
                }
                by_row.set_item(before + row, values)?;
            }
        }
        Ok(by_row)
    }

    /// From `match_arrow`: a column of the names of the rules that failed in each row.
    #[pyo3(name = "_failed")]
    fn failed(&self) -> ArrowResult {
        let chunk = |(_, found): &(usize, BatchMatches)| -> ArrayRef {
            let (mut lists, mut errors) =
                (ListBuilder::new(StringBuilder::new()), found.errors().iter().peekable());
            for row in 0..found.len() {
                while let Some(fault) = errors.next_if(|fault| fault.error().row() == Some(row)) {
                    lists.values().append_value(fault.name());
                }
                lists.append(true);
            }
            Arc::new(lists.finish())
        };
        ArrowResult::new(
            names_field("failed"),
            self.matches().iter().map(chunk).collect(),
            Failures::Rules(Vec::new()),
        )
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let schema = FFI_ArrowSchema::try_from(&self.field).map_err(unfit).or_raise(py)?;
        PyCapsule::new_with_value(py, schema, c"arrow_schema")
    }

    /// The interface lets a producer pass over the type that is asked for.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        PyCapsule::new_with_value(py, export(self.field.clone(), self.chunks.clone()), c"arrow_array_stream")
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        drop(requested_schema);
        let chunks: Vec<&dyn Array> = self.chunks.iter().map(|chunk| &**chunk).collect();
        let whole = match chunks[..] {
            [] => new_empty_array(self.field.data_type()),
            _ => py.detach(|| arrow_select::concat::concat(&chunks)).map_err(unfit).or_raise(py)?,
        };
        let array = PyCapsule::new_with_value(py, FFI_ArrowArray::new(&whole.to_data()), c"arrow_array")?;
        Ok((self.__arrow_c_schema__(py)?, array))
    }

    fn __len__(&self) -> usize {
        self.chunks.iter().map(Array::len).sum()
    }

    fn __repr__(&self) -> String {
        format!("<jibline.ArrowResult of {} rows of {}>", self.__len__(), self.field.data_type())
    }
}
