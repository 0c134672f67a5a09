//! A program over JSON, with or without a schema.

use std::fmt;
use std::sync::Arc;

use serde_json::Value as Json;

use super::output::FromResult;
use super::unit::{Input, Unit};
use super::{Stage, Stats, Target, Value};
use crate::error::{Error, Res, error};
use crate::input::{Source, schema};
use crate::ir::Reads;
use crate::runtime::Cx;

/// A compiled program over JSON. It is cheap to clone and to share between threads, and its code
/// is freed with the last clone.
#[derive(Clone)]
pub struct Program(Arc<Compiled>);

struct Compiled {
    unit: Unit,
    reads: Reads,
}

impl Program {
    pub(super) fn new(unit: Unit) -> Res<Program> {
        Ok(Program(Arc::new(Compiled { reads: unit.ir.reads(), unit })))
    }

    /// Evaluates the program. The keys of `input`, an object, are its fields.
    ///
    /// # Errors
    ///
    /// Whatever the language calls an error, a passed limit, or input that does not fit the schema.
    pub fn eval_json(&self, input: &Json) -> Result<Value, Error> {
        self.run(input)
    }

    /// Whether the result holds, as the language's own `if` would judge it. Null does not.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json); and in Flux, a result that is neither a bool nor null.
    pub fn test_json(&self, input: &Json) -> Result<bool, Error> {
        self.run(input)
    }

    fn run<R: FromResult>(&self, input: &Json) -> Res<R> {
        require_object(input)?;
        let Compiled { unit, reads } = &*self.0;
        let arena = unit.arena();
        let cx = Cx::new(&arena, &unit.settings.services);
        match &unit.input {
            Input::Declared(declared) => {
                unit.interpret(&cx, Source::Decoded(schema::decode(&cx, &unit.ir, reads, declared, input)?))
            }
            _ => unit.interpret(&cx, Source::Json(input)),
        }
    }

    /// Compiles the program now, on this thread, for the types in `samples`.
    pub fn specialize<'j>(&self, _samples: impl IntoIterator<Item = &'j Json>) {}

    /// The source text.
    pub fn source(&self) -> &str {
        &self.0.unit.source
    }

    /// The parts of the input that the program may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        self.0.unit.fields()
    }

    /// The type of the result in the dialect's words, such as `float` or `int or null`; `any` if
    /// it is not known.
    pub fn result_type(&self) -> String {
        "any".to_owned()
    }

    /// One stage of the program's compilation, as text for people.
    ///
    /// # Errors
    ///
    /// The program is too large to compile, or this build cannot generate code for `target`.
    pub fn explain(&self, _stage: Stage, _target: Target) -> Result<String, Error> {
        Ok(self.0.unit.ir.to_string())
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run this program as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        None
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

#[inline]
pub(crate) fn require_object(input: &Json) -> Res<()> {
    let found = match input {
        Json::Object(_) | Json::Null => return Ok(()),
        Json::Bool(_) => "a bool",
        Json::Number(_) => "a number",
        Json::String(_) => "a string",
        Json::Array(_) => "an array",
    };
    Err(error!(Type, "the input must be a JSON object, but is {found}"))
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
        let may_exist = |name: &str| match &self.input {
            Input::Unknown => true,
            Input::Sample(known) | Input::Declared(known) => known.field_names().any(|field| field == name),
        };
        let read = self
            .ir
            .inputs
            .iter()
            .zip(self.ir.reads())
            .filter(|(field, _)| field.required_at.is_some() || may_exist(&field.name));
        let mut paths: Vec<FieldPath> = read
            .flat_map(|(field, demand)| demand.paths(vec![field.name.to_string()]))
            .map(FieldPath)
            .collect();
        paths.sort();
        paths
    }
}
