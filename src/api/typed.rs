//! A program over a host's struct.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use jibline_abi::Record;

use super::{FieldPath, Output, Stage, Target, Trace, trace};
use crate::error::{Error, Res, Warning};
use crate::exec::{Executable, Start, Stats, Unit};
use crate::input::record::{self, Borrowed};
use crate::types::kinds::BOOL;

/// A compiled program that reads a `T` in place and gives an `R`. It is cheap to clone and to share
/// between threads, and its code is freed with the last clone.
pub struct TypedProgram<T, R> {
    /// Covariant, so that a program for `Row<'static>` reads a `Row` of any lifetime.
    executable: Executable<T>,
    result: PhantomData<fn() -> R>,
}

impl<T: Record, R: Output> TypedProgram<T, R> {
    pub(super) fn new(unit: Arc<Unit>) -> Res<Self> {
        let executable = Executable::new(&unit, record::reader(), Some(R::KINDS), Start::Always)?;
        Ok(TypedProgram { executable, result: PhantomData })
    }

    /// Evaluates the program.
    ///
    /// # Errors
    ///
    /// Whatever the language calls an error, a passed limit, or a result that is not an `R`.
    #[inline]
    pub fn eval(&self, record: &T) -> Result<R, Error> {
        self.executable.eval(Borrowed(record))
    }

    /// Evaluates the program on `record`, and records what each sub-expression gave and which were skipped.
    pub fn why(&self, record: &T) -> Trace {
        trace::of(self.executable.unit(), &Borrowed(record))
    }

    /// The source text.
    pub fn source(&self) -> &str {
        &self.executable.unit().source
    }

    /// The parts of the record that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by([self.executable.unit()])
    }

    /// The type of the result in the dialect's words, such as `float` or `int or null`.
    pub fn result_type(&self) -> String {
        self.executable.unit().result_type(self.executable.specialized())
    }

    /// Likely mistakes, in the order of the source. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.executable.unit().warnings(R::KINDS == BOOL)
    }

    /// One stage of the program's compilation, as text for people.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, stage: Stage, target: Target) -> Result<String, Error> {
        self.executable.unit().explain(&self.executable.specialized()?, stage, target)
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.executable.fallback_reason().map(|failure| failure.message().to_owned())
    }

    /// How the evaluations of this program and its clones ran.
    pub fn stats(&self) -> Stats {
        self.executable.unit().stats()
    }
}

impl<T, R> Clone for TypedProgram<T, R> {
    fn clone(&self) -> Self {
        TypedProgram { executable: self.executable.clone(), result: PhantomData }
    }
}

impl<T, R> fmt::Debug for TypedProgram<T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TypedProgram").field(&self.executable.unit().source).finish()
    }
}
