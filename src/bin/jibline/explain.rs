//! `jibline explain`: shows a stage of compilation.

use std::sync::Arc;

use clap::ValueEnum;
use jibline::{Stage, Target};
use serde_json::Value as Json;

use crate::console;
use crate::engines::Engines;
use crate::failure::{Failure, Outcome, Source};
use crate::options::{InputArgs, SourceArgs};

/// Show a program's types, its code, or why it gave its result
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline explain 'a * 2 > b' --input '{\"a\": 1, \"b\": 2}' --show asm")]
pub struct Explain {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
    /// What to show
    #[arg(long, value_enum, default_value = "types")]
    show: Show,
    /// The CPU to show code for [default: this one]
    #[arg(long, value_enum)]
    target: Option<Cpu>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Show {
    Types,
    Ir,
    Clif,
    Asm,
    Why,
}

#[derive(Clone, Copy, ValueEnum)]
enum Cpu {
    #[value(name = "x86_64")]
    X86_64,
    Aarch64,
}

impl Explain {
    pub fn run(self, engines: &Engines) -> Outcome {
        let target = self.target.map_or(Target::Host, |cpu| match cpu {
            Cpu::X86_64 => Target::X86_64,
            Cpu::Aarch64 => Target::Aarch64,
        });
        let source = self.source.read(&engines.limits)?;
        explain(
            engines,
            &source,
            self.input.read(&engines.limits)?.map(|input| input.json).as_ref(),
            self.show,
            target,
        )
    }
}

pub fn explain(
    engines: &Engines,
    source: &Arc<Source>,
    input: Option<&Json>,
    show: Show,
    target: Target,
) -> Outcome {
    let stage = match show {
        Show::Types => Stage::Types,
        Show::Ir => Stage::Ir,
        Show::Clif => Stage::Clif,
        Show::Asm => Stage::Asm,
        Show::Why => return explain_why(engines, source, input.unwrap_or(&serde_json::json!({}))),
    };
    let text = engines.compile(source, input)?.program().explain(stage, target);
    console::output_line(text.map_err(|error| Failure::in_source(&error, source))?.trim_end())
}

fn explain_why(engines: &Engines, source: &Arc<Source>, input: &Json) -> Outcome {
    let trace = engines.compile(source, Some(input))?.program().why(input);
    console::output(trace.draw().as_bytes())?;
    let result = trace.result.map_err(|error| Failure::in_source(&error, source))?;
    console::output_line(format!("result: {result}"))
}
