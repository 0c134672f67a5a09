//! A program over JSON, with or without a schema.

use std::fmt;
use std::sync::Arc;

use serde_json::Value as Json;

use super::{FieldPath, Stage, Target, Trace, Value, trace};
use crate::error::{Error, Res, Warning};
use crate::exec::{Executable, FromResult, RESULT_KINDS, Start, Stats, Unit};
use crate::input::FieldSource;
use crate::input::bytes::JsonText;
use crate::input::decoded::{Decoded, Document, Fields, Wanted};
use crate::input::json::Object;
use crate::runtime::Cx;
use crate::specialize::Specialized;

/// A compiled program over JSON. It is cheap to clone and to share between threads, and its code
/// is freed with the last clone.
#[derive(Clone)]
pub struct Program {
    /// There is none with a schema, to which input is held before the run.
    in_place: Option<Executable<Object<'static>>>,
    decoded: Executable<Decoded<'static>>,
    wanted: Arc<Wanted>,
}

impl Program {
    pub(super) fn new(unit: Arc<Unit>) -> Res<Program> {
        let in_place = || Executable::new(&unit, Object::reader(), None, Start::OnDemand);
        Ok(Program {
            in_place: unit.input.declared().is_none().then(in_place).transpose()?,
            decoded: Executable::new(&unit, Decoded::reader(), Some(RESULT_KINDS), Start::OnUse)?,
            wanted: Arc::new(Wanted::by(&unit.ir)),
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
        // SAFETY: `wanted` is what this program reads.
        let input = unsafe { Decoded::new(&cx, &unit.ir, &self.wanted, unit.input.declared(), document) }?;
        unit.convert(&cx, self.decoded.run(&cx, &input)?)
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

    fn specialized(&self) -> Res<Specialized> {
        self.in_place.as_ref().map_or_else(|| self.decoded.specialized(), Executable::specialized)
    }

    /// Evaluates the program on `input`, and records what each sub-expression gave and which were skipped.
    pub fn why(&self, input: &Json) -> Trace {
        trace::of_json(self.unit(), input)
    }

    /// The source text.
    pub fn source(&self) -> &str {
        &self.unit().source
    }

    /// The parts of the input that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by([self.unit()])
    }

    /// Whether the program may read fields that [`fields`](Program::fields) cannot name, as Flux's
    /// `{r with ...}` does.
    pub fn reads_whole_input(&self) -> bool {
        self.unit().reads_whole_input()
    }

    /// The type of the result in the dialect's words, such as `float` or `int or null`; `any` if
    /// it is not known.
    pub fn result_type(&self) -> String {
        self.unit().result_type(self.specialized())
    }

    /// Likely mistakes, in the order of the source. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.unit().warnings(false)
    }

    /// One stage of the program's compilation, as text for people.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, stage: Stage, target: Target) -> Result<String, Error> {
        self.unit().explain(&self.specialized()?, stage, target)
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        let reason =
            self.in_place.as_ref().and_then(Executable::fallback_reason).or(self.decoded.fallback_reason());
        reason.map(|reason| reason.message().to_owned())
    }

    /// How the evaluations of this program and its clones ran.
    pub fn stats(&self) -> Stats {
        self.unit().stats()
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.source()).finish()
    }
}
