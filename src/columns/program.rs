//! A program over Arrow batches.

use std::fmt;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Schema};

use super::declared::Declared;
use super::kernel::{Kernel, Purpose};
use crate::error::Res;
use crate::exec::Unit;
use crate::{Engine, Error, FieldPath, Program, Stage, Stats, Target, Warning};

/// A compiled program that gives a column of results for a batch of rows. It is cheap to clone and to
/// share between threads, and its code is freed with the last clone.
#[derive(Clone)]
pub struct BatchProgram(Code);

#[derive(Clone)]
enum Code {
    Kernel(Arc<Kernel>),
    Declared(Arc<Declared>),
}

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
        let kernel = Kernel::new(&self.settings, source, schema, Purpose::Result)?;
        kernel.code.prepare()?;
        Ok(BatchProgram(Code::Kernel(kernel.into())))
    }
}

impl Program {
    /// This very program over batches with the columns of `schema`. If it has a schema of its own, each row is held to
    /// that. Columns of integers and floats are converted to suit it; if any other column that is read differs from
    /// its declared type, the rows are evaluated one at a time.
    ///
    /// # Errors
    ///
    /// As [`Engine::compile_batch`].
    pub fn for_batches(&self, schema: &Schema) -> Result<BatchProgram, Error> {
        let unit = self.unit();
        Ok(BatchProgram(match unit.input.declared() {
            Some(_) => Code::Declared(Declared::new(self, schema)?.into()),
            None => Code::Kernel(Kernel::new(&unit.settings, &unit.source, schema, Purpose::Result)?.into()),
        }))
    }
}

impl BatchProgram {
    fn run(&self, batch: &RecordBatch, on_error: impl FnMut(usize, Error) -> Res<()>) -> Res<ArrayRef> {
        match &self.0 {
            Code::Kernel(kernel) => kernel.eval(batch, on_error),
            Code::Declared(declared) => declared.eval(batch, on_error),
        }
    }

    /// The code for whole batches, or else the program that takes each row.
    fn code(&self) -> Result<&Kernel, &Program> {
        match &self.0 {
            Code::Kernel(kernel) => Ok(kernel),
            Code::Declared(declared) => declared.kernel().ok_or(&declared.program),
        }
    }

    fn unit(&self) -> &Unit {
        self.code().map_or_else(Program::unit, Kernel::unit)
    }

    /// The result for each row.
    ///
    /// # Errors
    ///
    /// That of the first row that fails, which [`Error::row`] gives. Or a column that the program
    /// reads is missing, has another type than in the schema, or has nulls that the schema forbids.
    pub fn eval(&self, batch: &RecordBatch) -> Result<ArrayRef, Error> {
        self.run(batch, |row, error| Err(error.in_row(row)))
    }

    /// As [`eval`](BatchProgram::eval), but a row that fails is null, and its error is listed.
    ///
    /// # Errors
    ///
    /// The batch does not match the schema.
    pub fn eval_or_null(&self, batch: &RecordBatch) -> Result<(ArrayRef, Vec<Error>), Error> {
        let mut errors = Vec::new();
        let column = self.run(batch, |row, error| {
            errors.push(error.in_row(row));
            Ok(())
        })?;
        Ok((column, errors))
    }

    /// The type of the result column. It is the same for every batch.
    pub fn data_type(&self) -> DataType {
        match &self.0 {
            Code::Kernel(kernel) => kernel.empty.data_type(),
            Code::Declared(declared) => declared.empty.data_type(),
        }
    }

    /// The source text.
    pub fn source(&self) -> &str {
        &self.unit().source
    }

    /// The columns, and the fields of struct columns, that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by([self.unit()])
    }

    /// Likely mistakes, in the order of the source. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.unit().warnings(false)
    }

    /// One stage of the program's compilation, as text for people. Each says whether the program runs
    /// in a vector loop or a scalar one, and why.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, stage: Stage, target: Target) -> Result<String, Error> {
        const NO_LOOP: &str =
            "row by row, because it has effects, or reads what its schema must check in each row";
        let comment = if stage == Stage::Types { "" } else { "; " };
        match self.code() {
            Ok(kernel) => kernel.explain(stage, target),
            Err(program) => Ok(format!("{}{comment}{NO_LOOP}\n", program.explain(stage, target)?)),
        }
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        let of_kernel = |kernel: &Kernel| Some(kernel.code.fallback_reason()?.message().to_owned());
        self.code().map_or_else(Program::fallback_reason, of_kernel)
    }

    /// How the rows given to this program and its clones ran. Those that a [`Program`] takes row by row count as its own.
    pub fn stats(&self) -> Stats {
        self.code().map(Kernel::stats).unwrap_or_default()
    }
}

impl fmt::Debug for BatchProgram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BatchProgram").field(&self.source()).finish()
    }
}
