//! A program over a host's struct.

use std::marker::PhantomData;
use std::sync::Arc;

use jibline_abi::Record;

use super::Output;
use super::unit::Unit;
use crate::error::{Error, Res};
use crate::input::Source;
use crate::input::record::Place;
use crate::runtime::Cx;

/// A compiled program that reads a `T` in place and gives an `R`.
pub struct TypedProgram<T, R> {
    unit: Arc<Unit>,
    types: PhantomData<fn() -> (T, R)>,
}

impl<T: Record, R: Output> TypedProgram<T, R> {
    pub(super) fn new(unit: Unit) -> Res<Self> {
        Ok(TypedProgram { unit: Arc::new(unit), types: PhantomData })
    }

    /// Evaluates the program.
    pub fn eval(&self, record: &T) -> Result<R, Error> {
        let arena = self.unit.arena();
        let cx = Cx::new(&arena, &self.unit.settings.services);
        self.unit.interpret(&cx, Source::Record(Place::of(record)))
    }

    /// How the evaluations of this program and its clones ran.
    pub fn stats(&self) -> super::Stats {
        self.unit.counters.read()
    }
}
