//! `jibline eval`: one program, one input, one result.

use crate::console;
use crate::engines::Engines;
use crate::failure::Outcome;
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
        console::output_line(engines.eval(&source, &self.input.read(&engines.limits)?.unwrap_or_default())?)
    }
}
