//! A program over input that is described at run time, or not at all. This file makes one and runs it on JSON.
//! `lookup` and `placed` run it on the other kinds of input, and `inspect` answers questions about it.

mod inspect;
mod lookup;
mod placed;

use std::fmt;
use std::sync::{Arc, OnceLock};

use serde_json::Value as Json;

use super::{Output, Value};
use crate::error::{Error, Res};
use crate::exec::{Executable, FromResult, RESULT_KINDS, Start, Unit};
use crate::input::FieldSource;
use crate::input::bytes::JsonText;
use crate::input::decoded::{Decoded, Document, Fields, Wanted};
use crate::input::json::Object;
use crate::input::lookup::Asked;
use crate::ir::Reach;
use crate::jit::Entry;
use crate::runtime::Cx;
use placed::InLayout;

/// A compiled program over JSON or a [`Lookup`](super::Lookup). It is cheap to clone and to share between threads, and its code
/// is freed with the last clone.
#[derive(Clone)]
pub struct Program {
    /// Reads a JSON value where it lies. A program with a schema has none, since its input is checked first.
    in_place: Option<Executable<Object<'static>>>,
    decoded: Executable<Decoded<'static>>,
    reads: Arc<Reads>,
    placed: Option<InLayout>,
    /// The direct entry of the code for a struct. One test of this stands for all those of `run_placed`.
    for_struct: Option<Entry>,
}

struct Reads {
    wanted: Wanted,
    /// These two are made when a lookup first needs them.
    reach: OnceLock<Reach>,
    asked: OnceLock<Res<Executable<Asked<'static>>>>,
}

impl Program {
    pub(super) fn new(unit: Arc<Unit>) -> Res<Program> {
        let in_place = || Executable::new(&unit, Object::reader(), None, Start::OnDemand);
        Ok(Program {
            in_place: unit.input.declared().is_none().then(in_place).transpose()?,
            decoded: Executable::new(&unit, Decoded::reader(), Some(RESULT_KINDS), Start::OnUse)?,
            reads: Arc::new(Reads {
                wanted: Wanted::by(&unit.ir).under(unit.input.declared()).numbered_from(0),
                reach: OnceLock::new(),
                asked: OnceLock::new(),
            }),
            placed: None,
            for_struct: None,
        })
    }

    pub(crate) fn unit(&self) -> &Unit {
        self.decoded.unit()
    }

    /// Evaluates the program. The keys of `input`, an object, are its fields.
    ///
    /// # Errors
    ///
    /// Whatever the language calls an error, a passed limit, or input that does not fit the schema.
    #[inline]
    pub fn eval_json(&self, input: &Json) -> Result<Value, Error> {
        self.run(input)
    }

    /// Whether the result holds, as the language's own `if` would judge it. Null does not.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json); and in Flux, a result that is neither a bool nor null.
    #[inline]
    pub fn test_json(&self, input: &Json) -> Result<bool, Error> {
        self.run(input)
    }

    /// Gives what [`eval_json`](Program::eval_json) gives for the parsed `input`, but decodes only
    /// the fields that the program reads. Of two equal keys the last counts. Objects keep the order
    /// in which their keys are written, which a `serde_json::Value` forgets.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json). Malformed JSON is a syntax error that names the line
    /// and column, and the limits on nesting and record size hold, in fields that are not read too.
    pub fn eval_json_bytes(&self, input: &[u8]) -> Result<Value, Error> {
        self.run_document(&JsonText(input))
    }

    /// As [`test_json`](Program::test_json), straight from JSON text.
    ///
    /// # Errors
    ///
    /// As [`test_json`](Program::test_json) and [`eval_json_bytes`](Program::eval_json_bytes).
    pub fn test_json_bytes(&self, input: &[u8]) -> Result<bool, Error> {
        self.run_document(&JsonText(input))
    }

    /// As [`eval_json_bytes`](Program::eval_json_bytes), for a result of the type `R`.
    ///
    /// # Errors
    ///
    /// As [`eval_json_bytes`](Program::eval_json_bytes), and a result that is not an `R`.
    pub fn eval_json_bytes_as<R: Output>(&self, input: &[u8]) -> Result<R, Error> {
        self.run_document(&JsonText(input))
    }

    /// Evaluates the program on any source of fields.
    #[cfg_attr(not(feature = "records"), allow(dead_code, reason = "only the reader of records calls it"))]
    pub(crate) fn eval_fields<R: FromResult>(&self, fields: &impl FieldSource) -> Res<R> {
        self.run_document(&Fields(fields))
    }

    #[inline]
    fn run<R: FromResult>(&self, input: &Json) -> Res<R> {
        let input = Object::new(input)?;
        // As in `Executable::eval`, unwrapping keeps the result out of memory.
        Ok(match &self.in_place {
            Some(in_place) => in_place.eval(input)?,
            None => self.run_document(&input)?,
        })
    }

    #[inline(never)]
    fn run_document<R: FromResult>(&self, document: &impl Document) -> Res<R> {
        let unit = self.unit();
        let arena = unit.arena();
        let cx = Cx::new(&arena, unit.services());
        let input = self.decode(&cx, document)?;
        unit.convert(&cx, self.decoded.run(&cx, &input)?)
    }

    /// Evaluates in a context made from this program's services, and leaves the result there.
    #[cfg(feature = "arrow")]
    pub(crate) fn run_in<'a>(
        &'a self,
        cx: &Cx<'a>,
        document: &'a impl Document,
    ) -> Res<crate::runtime::Val<'a>> {
        self.decoded.run(cx, cx.arena.alloc(self.decode(cx, document)?)?)
    }

    #[inline(always)]
    fn decode<'a>(&'a self, cx: &Cx<'a>, document: &'a impl Document) -> Res<Decoded<'a>> {
        let unit = self.unit();
        // SAFETY: `wanted` is what this program reads.
        unsafe { Decoded::new(cx, &unit.ir, &self.reads.wanted, unit.input.declared(), document) }
    }

    /// Compiles the program now, on this thread, for the types in `samples` and any seen so far.
    /// Other types still work. With a schema, or with [`Backend::Interpreter`](crate::Backend::Interpreter), it does nothing.
    pub fn specialize<'j>(&self, samples: impl IntoIterator<Item = &'j Json>) {
        let samples: Vec<Object<'j>> =
            samples.into_iter().filter_map(|sample| Object::new(sample).ok()).collect();
        if let Some(in_place) = &self.in_place {
            in_place.specialize_for(&samples);
            self.decoded.specialize_for(&samples);
        }
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.source()).finish()
    }
}
