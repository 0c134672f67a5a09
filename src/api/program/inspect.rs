//! What a host can ask about a program: its traces, fields, types, warnings and code.

use serde_json::Value as Json;

use super::Program;
use crate::api::{FieldPath, Lookup, Stage, Target, Trace, trace};
use crate::error::{Error, Res, Warning};
use crate::exec::{Executable, Stats};
use crate::specialize::Specialized;

impl Program {
    pub(crate) fn specialized(&self) -> Res<Specialized> {
        match (&self.placed, &self.in_place) {
            (Some(placed), _) => placed.executable.specialized(),
            (_, Some(in_place)) => in_place.specialized(),
            _ => self.decoded.specialized(),
        }
    }

    /// Evaluates the program on `input`, and records what each sub-expression gave and which were skipped.
    pub fn why(&self, input: &Json) -> Trace {
        trace::of_json(self.unit(), input)
    }

    /// As [`why`](Program::why), on JSON text. If that is malformed, the trace's result says so.
    pub fn why_json_bytes(&self, input: &[u8]) -> Trace {
        trace::of_json_bytes(self.unit(), input)
    }

    /// As [`why`](Program::why), on the fields that `input` gives. The parts of a list or an object that the program
    /// does not read are left out of the values, or are null.
    pub fn why_lookup(&self, input: &impl Lookup) -> Trace {
        trace::of_lookup(self.unit(), input)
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
        let asked = self.reads.asked.get().and_then(|asked| asked.as_ref().ok()?.fallback_reason());
        let reason = (self.placed.as_ref().and_then(|placed| placed.executable.fallback_reason()))
            .or(self.in_place.as_ref().and_then(Executable::fallback_reason))
            .or(self.decoded.fallback_reason())
            .or(asked);
        reason.map(|reason| reason.message().to_owned())
    }

    /// How the evaluations of this program and its clones ran.
    pub fn stats(&self) -> Stats {
        self.unit().stats()
    }
}
