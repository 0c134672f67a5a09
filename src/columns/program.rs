//! A program over Arrow batches.

use std::fmt;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Schema};

use super::kernel::{Kernel, Purpose};
use crate::{Engine, Error, FieldPath, Stage, Stats, Target, Warning};

/// A compiled program that gives a column of results for a batch of rows. It is cheap to clone and to
/// share between threads, and its code is freed with the last clone.
#[derive(Clone)]
pub struct BatchProgram(Arc<Kernel>);

impl Engine {
    /// Compiles a program over Arrow batches. The columns of `schema` are its fields.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use arrow_array::{ArrayRef, Float64Array, RecordBatch};
    /// use jibline::{Dialect, Engine};
    ///
    /// let x: ArrayRef = Arc::new(Float64Array::from(vec![1.0, 2.5]));
    /// let batch = RecordBatch::try_from_iter([("x", x)])?;
    /// let kernel = Engine::new(Dialect::Kcl).compile_batch("x * x + 1", &batch.schema())?;
    /// assert_eq!(*kernel.eval(&batch)?, Float64Array::from(vec![2.0, 7.25]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`compile_for`](Engine::compile_for). Also a column that is read and whose type is not
    /// supported, and a result that no one type of column can hold.
    pub fn compile_batch(&self, source: &str, schema: &Schema) -> Result<BatchProgram, Error> {
        Ok(BatchProgram(Arc::new(Kernel::new(&self.settings, source, schema, Purpose::Result)?)))
    }
}

impl BatchProgram {
    /// The result for each row.
    ///
    /// # Errors
    ///
    /// That of the first row that fails, which [`Error::row`] gives. Or a column that the program
    /// reads is missing, has another type than in the schema, or has nulls that the schema forbids.
    pub fn eval(&self, batch: &RecordBatch) -> Result<ArrayRef, Error> {
        self.0.eval(batch, |row, error| Err(error.in_row(row)))
    }

    /// As [`eval`](BatchProgram::eval), but a row that fails is null, and its error is listed.
    ///
    /// # Errors
    ///
    /// The batch does not match the schema.
    pub fn eval_or_null(&self, batch: &RecordBatch) -> Result<(ArrayRef, Vec<Error>), Error> {
        let mut errors = Vec::new();
        let column = self.0.eval(batch, |row, error| {
            errors.push(error.in_row(row));
            Ok(())
        })?;
        Ok((column, errors))
    }

    /// The type of the result column. It is the same for every batch.
    pub fn data_type(&self) -> DataType {
        self.0.empty.data_type()
    }

    /// The source text.
    pub fn source(&self) -> &str {
        &self.0.unit().source
    }

    /// The columns, and the fields of struct columns, that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by([self.0.unit()])
    }

    /// Likely mistakes, in the order of the source. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.0.unit().warnings(false)
    }

    /// One stage of the program's compilation, as text for people. Each says whether the program runs
    /// in a vector loop or a scalar one, and why.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, stage: Stage, target: Target) -> Result<String, Error> {
        self.0.explain(stage, target)
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.0.code.fallback_reason().map(|failure| failure.message().to_owned())
    }

    /// How the rows given to this program and its clones ran.
    pub fn stats(&self) -> Stats {
        self.0.stats()
    }
}

impl fmt::Debug for BatchProgram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BatchProgram").field(&self.source()).finish()
    }
}
