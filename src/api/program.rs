//! A program over JSON, with or without a schema.

mod bytes;

use std::fmt;
use std::sync::Arc;

use serde_json::Value as Json;

use super::output::FromResult;
use super::stats::Route;
use super::tiers::Tiers;
use super::unit::Unit;
use super::{Backend, Stage, Stats, Target, Trace, Value};
use crate::error::{Error, Res, Warning};
use crate::input::bytes::Decoder;
use crate::input::{Source, json, schema};
use crate::ir::{Demand, InputField, Reads};
use crate::runtime::Cx;
use crate::specialize::Access;
use crate::types::InputType;
use crate::types::Type;

/// A compiled program over JSON. It is cheap to clone and to share between threads, and its code
/// is freed with the last clone.
#[derive(Clone)]
pub struct Program(Arc<Compiled>);

struct Compiled {
    unit: Arc<Unit>,
    reads: Reads,
    decoder: Decoder,
    over_json: Arc<Tiers>,
    /// For input that is decoded first: bytes, and JSON that is held to a schema.
    over_decoded: Arc<Tiers>,
}

const DECODED: Access<'static> = Access::Decoded { positions: None };

impl Program {
    pub(super) fn new(unit: Unit) -> Res<Program> {
        let [over_json, over_decoded] =
            [Access::Json, DECODED].map(|access| Arc::new(Tiers::new(access, unit.counters.is_enabled())));
        let compiled = match (&unit.input, unit.backend()) {
            (InputType::Declared(_), _) => {
                let native = unit.compile_declared(DECODED, Value::KINDS)?;
                over_decoded.add(|_| native)
            }
            (_, Backend::Interpreter) | (InputType::Unknown, Backend::Auto) => Ok(()),
            (InputType::Sample(sample), _) => {
                over_json.compile_for(&unit, sample).and(over_decoded.compile_for(&unit, sample))
            }
            (InputType::Unknown, _) if unit.is_huge() => Ok(()),
            (InputType::Unknown, _) => over_json.compile_generic(&unit),
        };
        if unit.may_compile_in_background() && matches!(unit.input, InputType::Unknown) {
            crate::jit::background::start();
        }
        if unit.backend() == Backend::Jit {
            compiled?;
        }
        let reads = unit.ir.reads();
        Ok(Program(Arc::new(Compiled {
            decoder: Decoder::new(unit.ir.inputs.iter().map(InputField::name).zip(&reads)),
            reads,
            unit: Arc::new(unit),
            over_json,
            over_decoded,
        })))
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

    #[inline]
    fn run<R: FromResult>(&self, input: &Json) -> Res<R> {
        if let Some(direct) = self.0.over_json.direct()
            && input.is_object()
            // SAFETY: the code was made for JSON, and `self` keeps it.
            && let Some(result) = unsafe { direct.run_direct(Source::Json(input)) }.and_then(R::quickly)
        {
            return Ok(result);
        }
        // Code that needs no context has no effects, so it may simply run again.
        self.run_in_context(input)
    }

    #[inline(never)]
    fn run_in_context<R: FromResult>(&self, input: &Json) -> Res<R> {
        let input = json::object(input)?;
        let Compiled { unit, reads, .. } = &*self.0;
        let arena = unit.arena();
        let cx = Cx::new(&arena, &unit.settings.services);
        match &unit.input {
            InputType::Declared(declared) => {
                self.run_source(&cx, Source::Decoded(schema::decode(&cx, &unit.ir, reads, declared, input)?))
            }
            _ => self.run_source(&cx, Source::Json(input)),
        }
    }

    /// `source` is JSON, or one decoded value for each of the program's fields.
    #[inline(always)]
    fn run_source<'a, R: FromResult>(&'a self, cx: &Cx<'a>, source: Source<'a>) -> Res<R> {
        let Compiled { unit, over_json, over_decoded, .. } = &*self.0;
        let tiers = if matches!(source, Source::Json(_)) { over_json } else { over_decoded };
        let Some(native) = tiers.current() else { return self.run_without_code(cx, source, tiers) };
        // SAFETY: the code was made from this unit, for this kind of source.
        let Some(value) = (unsafe { native.run(cx, &unit.ir, source) }) else {
            return self.interpret(cx, source, tiers, Route::Bailed);
        };
        if tiers.is_warming() {
            tiers.watch(unit, source);
        }
        unit.finish(cx, value)
    }

    #[inline(never)]
    fn run_without_code<'a, R: FromResult>(
        &'a self,
        cx: &Cx<'a>,
        source: Source<'a>,
        tiers: &Arc<Tiers>,
    ) -> Res<R> {
        let unit = &self.0.unit;
        if unit.backend() != Backend::Jit {
            return self.interpret(cx, source, tiers, Route::Interpreted);
        }
        if unit.is_huge() {
            tiers.compile_for(unit, &unit.type_of(source))
        } else {
            tiers.compile_generic(unit)
        }?;
        tiers.failure().map_or_else(|| self.run_source(cx, source), |failure| Err(failure.clone()))
    }

    #[inline(never)]
    fn interpret<'a, R: FromResult>(
        &'a self,
        cx: &Cx<'a>,
        source: Source<'a>,
        tiers: &Arc<Tiers>,
        route: Route,
    ) -> Res<R> {
        let unit = &self.0.unit;
        if unit.may_compile_in_background() && !matches!(unit.input, InputType::Declared(_)) {
            tiers.watch(unit, source);
        }
        unit.interpret(cx, source, route)
    }

    /// Compiles the program now, on this thread, for the types in `samples` and any seen so far.
    /// Other types still work. With a schema, or with [`Backend::Interpreter`], it does nothing.
    pub fn specialize<'j>(&self, samples: impl IntoIterator<Item = &'j Json>) {
        let Compiled { unit, over_json, over_decoded, .. } = &*self.0;
        if unit.backend() != Backend::Interpreter && !matches!(unit.input, InputType::Declared(_)) {
            let sample = Type::join_all(samples.into_iter().map(|sample| unit.type_of(Source::Json(sample))));
            // A failure is kept for `fallback_reason`.
            let _ = over_json.compile_for(unit, &sample).and(over_decoded.compile_for(unit, &sample));
        }
    }

    fn access(&self) -> Access<'static> {
        if matches!(self.0.unit.input, InputType::Declared(_)) { DECODED } else { Access::Json }
    }

    /// Evaluates the program on `input`, and records what each sub-expression gave and which were skipped.
    pub fn why(&self, input: &Json) -> Trace {
        self.0.unit.trace(Source::Json(input))
    }

    /// The source text.
    pub fn source(&self) -> &str {
        &self.0.unit.source
    }

    /// The parts of the input that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        self.0.unit.fields()
    }

    /// Whether the program may read fields that [`fields`](Program::fields) cannot name, as Flux's
    /// `{r with ...}` does.
    pub fn reads_whole_input(&self) -> bool {
        self.0.unit.reads_whole_input()
    }

    /// The type of the result in the dialect's words, such as `float` or `int or null`; `any` if
    /// it is not known.
    pub fn result_type(&self) -> String {
        self.0.unit.result_type(self.access())
    }

    /// Likely mistakes, in the order of the source. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.0.unit.warnings(false)
    }

    /// One stage of the program's compilation, as text for people.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, stage: Stage, target: Target) -> Result<String, Error> {
        self.0.unit.explain(self.access(), stage, target)
    }

    /// Why [`Backend::Auto`] cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.0
            .over_json
            .failure()
            .or(self.0.over_decoded.failure())
            .map(|failure| failure.message().to_owned())
    }

    /// How the evaluations of this program and its clones ran.
    pub fn stats(&self) -> Stats {
        self.0.unit.counters.read()
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.source()).finish()
    }
}

/// A part of the input that a program reads: a field's name, then the names of any nested fields.
/// It displays as `user.age`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldPath(Vec<String>);

impl FieldPath {
    /// The names, outermost first. There is at least one.
    pub fn names(&self) -> &[String] {
        &self.0
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

impl Unit {
    pub fn fields(&self) -> Vec<FieldPath> {
        // A builtin's name counts as a field only if the input may have one of that name.
        let may_exist = |name: &str| self.input.known().is_none_or(|known| known.declares(name));
        let mut all = Demand::NOTHING;
        for (field, demand) in self.ir.inputs.iter().zip(self.ir.reads()) {
            match field.name() {
                Some(name) if field.required_at.or(field.asked_at).is_some() || may_exist(name) => {
                    for path in demand.paths(vec![name.to_owned()]) {
                        all.add(&path);
                    }
                }
                None => {
                    self.input
                        .known()
                        .into_iter()
                        .flat_map(Type::field_names)
                        .for_each(|name| all.add(&[name]));
                }
                Some(_) => {}
            }
        }
        all.paths(Vec::new()).into_iter().map(FieldPath).collect()
    }

    pub fn reads_whole_input(&self) -> bool {
        self.ir.inputs.iter().any(|field| field.name.is_none())
    }
}
