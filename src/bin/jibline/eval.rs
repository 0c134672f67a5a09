//! `jibline eval`: one program, one input, one result.

use crate::console;
use crate::engines::Engines;
use crate::failure::{Failure, Outcome};
use crate::json::Document;
use crate::options::{InputArgs, SourceArgs};

/// Evaluate a program once, and print the result as JSON
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline eval 'a + b' --input '{\"a\": 1, \"b\": 2}'")]
pub struct Eval {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Eval {
    pub fn run(self, engines: &Engines) -> Outcome {
        let source = self.source.read(&engines.limits)?;
        let input = self.input.read(&engines.limits)?;
        let advise = |failure: Failure| match failure.setting() {
            Some(jibline::Setting::MissingAsNull) if input.is_none() => {
                failure.with_hint(r#"give the fields with `--input`, as in --input '{"a": 1}'"#)
            }
            _ => failure,
        };
        console::output_line(
            engines.eval(&source, input.as_ref().unwrap_or(&Document::default())).map_err(advise)?,
        )
    }
}
