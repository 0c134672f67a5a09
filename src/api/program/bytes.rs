//! Evaluation straight from JSON text.

use super::{Compiled, Program};
use crate::api::Value;
use crate::api::output::FromResult;
use crate::error::{Error, Res};
use crate::input::{Source, bytes, schema};
use crate::runtime::Cx;
use crate::types::InputType;

impl Program {
    /// Gives what [`eval_json`](Program::eval_json) gives for the parsed `input`, but decodes only
    /// the fields that the program reads. Of two equal keys the last counts. Objects keep the order
    /// in which their keys are written, which a `serde_json::Value` forgets.
    ///
    /// # Errors
    ///
    /// As [`eval_json`](Program::eval_json). Malformed JSON is a syntax error that names the line
    /// and column, and the limits on nesting and record size hold, in fields that are not read too.
    pub fn eval_json_bytes(&self, input: &[u8]) -> Result<Value, Error> {
        self.run_bytes(input)
    }

    /// As [`test_json`](Program::test_json), straight from JSON text.
    ///
    /// # Errors
    ///
    /// As [`test_json`](Program::test_json) and [`eval_json_bytes`](Program::eval_json_bytes).
    pub fn test_json_bytes(&self, input: &[u8]) -> Result<bool, Error> {
        self.run_bytes(input)
    }

    fn run_bytes<R: FromResult>(&self, input: &[u8]) -> Res<R> {
        let Compiled { unit, reads, decoder, .. } = &*self.0;
        let arena = unit.arena();
        let cx = Cx::new(&arena, &unit.settings.services);
        let found = &*decoder.decode(&cx, input)?;
        let values = match &unit.input {
            InputType::Declared(declared) => {
                schema::conform_fields(&cx, &unit.ir, reads, declared, |at, _| found[at].present())?
            }
            _ => found,
        };
        self.run_source(&cx, Source::Decoded(values))
            .map_err(|error| bytes::suggest_field(&cx, &unit.ir, input, error))
    }
}
