//! A program over a host's struct.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use jibline_abi::Record;

use super::stats::Route;
use super::unit::Unit;
use super::{FieldPath, Output, Stage, Stats, Target, Trace};
use crate::error::{Error, Res, Warning};
use crate::input::Source;
use crate::input::record::Place;
use crate::jit::{Entry, Native};
use crate::runtime::{Cx, Val};
use crate::specialize::Access;
use crate::types::kinds::BOOL;

/// A compiled program that reads a `T` in place and gives an `R`. It is cheap to clone and to share
/// between threads, and its code is freed with the last clone.
pub struct TypedProgram<T, R> {
    /// The code's entry, if it can be called with nothing set up. It is here to spare a load.
    direct: Option<Entry>,
    compiled: Arc<Compiled>,
    /// Covariant, so that a program for `Row<'static>` reads a `Row` of any lifetime.
    types: PhantomData<fn() -> (T, R)>,
}

struct Compiled {
    unit: Unit,
    /// The error is why there is none.
    native: Res<Option<Native>>,
}

impl<T: Record, R: Output> TypedProgram<T, R> {
    pub(super) fn new(unit: Unit) -> Res<Self> {
        let native = unit.compile_declared(Access::Record(T::LAYOUT), R::KINDS)?;
        let direct = native.iter().flatten().find_map(Native::direct).filter(|_| !unit.counters.is_enabled());
        Ok(TypedProgram { direct, compiled: Arc::new(Compiled { unit, native }), types: PhantomData })
    }

    /// Evaluates the program.
    ///
    /// # Errors
    ///
    /// Whatever the language calls an error, a passed limit, or a result that is not an `R`.
    #[inline]
    pub fn eval(&self, record: &T) -> Result<R, Error> {
        let Some(direct) = self.direct else { return self.eval_in_context(record) };
        // SAFETY: the code was made for `T`'s layout, and `self.compiled` keeps it.
        let value = unsafe { direct.run_direct(Source::Record(Place::of(record))) };
        // Such code has no effects, so it may simply run again.
        value.and_then(R::quickly).map_or_else(|| self.eval_rarely(record), Ok)
    }

    #[cold]
    #[inline(never)]
    fn eval_rarely(&self, record: &T) -> Res<R> {
        self.eval_in_context(record)
    }

    #[inline(never)]
    fn eval_in_context(&self, record: &T) -> Res<R> {
        let Compiled { unit, native } = &*self.compiled;
        let arena = unit.arena();
        let (cx, source) = (Cx::new(&arena, &unit.settings.services), Source::Record(Place::of(record)));
        let Ok(Some(native)) = native else { return unit.interpret(&cx, source, Route::Interpreted) };
        // SAFETY: the code was made from this unit, for `T`'s layout.
        let value: Option<Val<'_>> = unsafe { native.run(&cx, &unit.ir, source) };
        match value {
            Some(value) => unit.finish(&cx, value),
            None => unit.interpret(&cx, source, Route::Bailed),
        }
    }

    /// Evaluates the program on `record`, and records what each sub-expression gave and which were skipped.
    pub fn why(&self, record: &T) -> Trace {
        self.compiled.unit.trace(Source::Record(Place::of(record)))
    }

    /// The source text.
    pub fn source(&self) -> &str {
        &self.compiled.unit.source
    }

    /// The parts of the record that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        self.compiled.unit.fields()
    }

    /// The type of the result in the dialect's words, such as `float` or `int or null`.
    pub fn result_type(&self) -> String {
        self.compiled.unit.result_type(Access::Record(T::LAYOUT))
    }

    /// Likely mistakes, in the order of the source. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.compiled.unit.warnings(R::KINDS == BOOL)
    }

    /// One stage of the program's compilation, as text for people.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, stage: Stage, target: Target) -> Result<String, Error> {
        self.compiled.unit.explain(Access::Record(T::LAYOUT), stage, target)
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.compiled.native.as_ref().err().map(|failure| failure.message().to_owned())
    }

    /// How the evaluations of this program and its clones ran.
    pub fn stats(&self) -> Stats {
        self.compiled.unit.counters.read()
    }
}

impl<T, R> Clone for TypedProgram<T, R> {
    fn clone(&self) -> Self {
        TypedProgram { direct: self.direct, compiled: self.compiled.clone(), types: PhantomData }
    }
}

impl<T, R> fmt::Debug for TypedProgram<T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TypedProgram").field(&self.compiled.unit.source).finish()
    }
}
