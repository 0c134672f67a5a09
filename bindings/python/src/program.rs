//! `jibline.Program`.

use arrow_schema::Field;
use jibline::{BatchProgram, Error, ErrorKind, Stage, Target};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView, PyNone, PyString};
use pyo3::{PyTraverseError, PyVisit};

use crate::arrow::{ArrowResult, BySchema, Failures, Table};
use crate::batches;
use crate::engine::Origin;
use crate::errors::{OrRaise, raise};
use crate::input::{Keys, Loans, Record};
use crate::output::to_python;
use crate::{imported, interrupt, results};

/// A compiled expression. Threads can share it, and it pickles as its source and its engine's options.
#[pyclass(frozen, weakref, module = "jibline")]
pub struct Program {
    pub program: jibline::Program,
    origin: Origin,
    pub keys: Keys,
    batches: BySchema<BatchProgram>,
}

/// Runs `read` on the bytes of JSON text.
pub fn with_json<T>(text: &Bound<'_, PyAny>, read: impl FnOnce(&[u8]) -> T) -> PyResult<T> {
    let py = text.py();
    let refuse = |kind, message: &'static str| raise(py, &Error::new(kind, message), None);
    if let Ok(bytes) = text.cast::<PyBytes>() {
        Ok(read(bytes.as_bytes()))
    } else if let Ok(text) = text.cast::<PyString>() {
        Ok(read(
            text.to_str()
                .map_err(|_| refuse(ErrorKind::Syntax, "the JSON text has a lone surrogate"))?
                .as_bytes(),
        ))
    } else if text.is_instance_of::<PyByteArray>() || text.is_instance_of::<PyMemoryView>() {
        // A callback could change it while it is read.
        with_json(&py.get_type::<PyBytes>().call1((text,))?, read)
    } else {
        Err(refuse(ErrorKind::Type, "JSON text must be a str or bytes"))
    }
}

impl Program {
    pub fn new(program: jibline::Program, origin: Origin) -> Program {
        Program { program, origin, keys: Keys::default(), batches: BySchema::default() }
    }

    pub fn finish<T>(&self, py: Python<'_>, result: Result<T, Error>) -> PyResult<T> {
        match result {
            Ok(value) => interrupt::check().map(|()| value),
            Err(error) => Err(raise(py, &error, Some(self.program.source()))),
        }
    }
}

// `eval` and `test` are in `entry`.
#[pymethods]
impl Program {
    /// As `eval`, on the text of a JSON object. Only the fields that are read are decoded.
    #[pyo3(signature = (text, /))]
    fn eval_json<'py>(&self, py: Python<'py>, text: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, &self.finish(py, with_json(text, |json| self.program.eval_json_bytes(json))?)?)
    }

    /// As `test`, on the text of a JSON object.
    #[pyo3(signature = (text, /))]
    fn test_json(&self, py: Python<'_>, text: &Bound<'_, PyAny>) -> PyResult<bool> {
        self.finish(py, with_json(text, |json| self.program.test_json_bytes(json))?)
    }

    /// A column with the result for each row of an Arrow table or stream.
    ///
    /// The first row that fails raises its error. With `on_error="null"` such rows are null, and are listed in the
    /// result's `errors`.
    #[pyo3(signature = (table, /, *, on_error = "raise", threads = None))]
    fn eval_arrow(
        &self,
        table: &Bound<'_, PyAny>,
        on_error: &str,
        threads: Option<usize>,
    ) -> PyResult<ArrowResult> {
        let (py, program) = (table.py(), &self.program);
        if !["raise", "null"].contains(&on_error) {
            return Err(Error::new(ErrorKind::Value, "`on_error` must be \"raise\" or \"null\""))
                .or_raise(py);
        }
        let table = Table::new(table, || results::columns(program.fields(), program.reads_whole_input()))?;
        let kernel =
            self.finish(py, self.batches.get(py, &table.schema, |schema| program.for_batches(schema)))?;
        let threads = batches::Threads::new(py, threads, &self.origin)?;
        let done = batches::map(py, table, threads, |rows_before, batch| match on_error {
            "raise" => Ok((kernel.eval(batch).map_err(|error| error.after_rows(rows_before))?, Vec::new())),
            _ => kernel.eval_or_null(batch).map(|(column, errors)| {
                (column, errors.into_iter().map(|error| error.after_rows(rows_before)).collect())
            }),
        })?;
        let (chunks, errors): (_, Vec<_>) = self.finish(py, done)?.into_iter().unzip();
        let failures = Failures::Program(program.source().into(), errors.concat());
        Ok(ArrowResult::new(Field::new("", kernel.data_type(), true), chunks, failures))
    }

    /// Evaluates as `eval` does, and records what each part gave. Print the trace to see it under the source.
    #[pyo3(signature = (input = None, /))]
    fn why<'py>(&self, py: Python<'py>, input: Option<&Bound<'py, PyAny>>) -> PyResult<Bound<'py, PyAny>> {
        let (loans, none) = (Loans::new(None), PyNone::get(py));
        let record = Record::new(input.unwrap_or(none.as_any()), &loans)?;
        results::trace(py, &self.program.why_lookup(&record))
    }

    /// Compiles now for the types in `samples`, rather than in the background once the program is hot.
    #[pyo3(signature = (samples, /))]
    fn specialize(&self, samples: &Bound<'_, PyAny>) -> PyResult<()> {
        let loans = Loans::new(Some(&self.keys));
        let records = samples.try_iter()?.map(|sample| Record::new(&sample?, &loans));
        self.program.specialize_lookup(&records.collect::<PyResult<Vec<_>>>()?);
        interrupt::check()
    }

    /// One stage of compilation as text: "types", "ir", "clif" or "asm".
    #[pyo3(signature = (stage = "types"))]
    fn explain(&self, py: Python<'_>, stage: &str) -> PyResult<String> {
        let stage = match stage {
            "types" => Stage::Types,
            "ir" => Stage::Ir,
            "clif" => Stage::Clif,
            "asm" => Stage::Asm,
            _ => {
                return Err(Error::new(ErrorKind::Value, "the stage must be types, ir, clif or asm"))
                    .or_raise(py);
            }
        };
        self.finish(py, py.detach(|| self.program.explain(stage, Target::Host)))
    }

    /// The text that was compiled.
    #[getter]
    fn source(&self) -> &str {
        self.program.source()
    }

    /// The parts of the input that the program may read, such as `user.age`.
    #[getter]
    fn fields(&self) -> Vec<String> {
        results::dotted(self.program.fields())
    }

    /// Whether it may read fields that `fields` cannot name.
    #[getter]
    fn reads_whole_input(&self) -> bool {
        self.program.reads_whole_input()
    }

    /// The type of the result in the dialect's words; `any` if it is not known.
    #[getter]
    fn result_type(&self) -> String {
        self.program.result_type()
    }

    /// Likely mistakes, in the order of the source.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        results::warnings(py, self.program.warnings())
    }

    /// How its evaluations ran, if the engine has `stats=True`.
    #[getter]
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let of_batches = self.batches.all(py).into_iter().map(|kernel| kernel.stats());
        results::stats(py, of_batches.chain([self.program.stats()]).sum())
    }

    /// Why it cannot run as native code, if so.
    #[getter]
    fn fallback_reason(&self, py: Python<'_>) -> Option<String> {
        self.program
            .fallback_reason()
            .or_else(|| self.batches.all(py).iter().find_map(BatchProgram::fallback_reason))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<impl IntoPyObject<'py> + use<'py>> {
        let Origin { engine, schema, .. } = &self.origin;
        let arguments = (engine, self.source(), schema.as_deref()).into_pyobject(py)?;
        Ok((imported!(py, "jibline._engine", "restore_program")?.clone(), arguments))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("<jibline.Program {}>", PyString::new(py, self.source()).repr()?))
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.origin.traverse(visit)
    }
}
