//! `jibline check`: compiles without running.

use jibline::FieldPath;

use crate::console;
use crate::engines::Engines;
use crate::failure::Outcome;
use crate::options::{InputArgs, SourceArgs};
use crate::rules::Rules;

/// Report the errors of a program or a rules file, or else its result type and the fields it reads
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  jibline check 'user.age >= 18' --input '{\"user\": {\"age\": 30}}'\n  jibline check rules.toml"
)]
pub struct Check {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Check {
    pub fn run(self, engines: &Engines) -> Outcome {
        if let Some(path) = self.source.rules_file() {
            let set = Rules::open(path, engines)?.sets.main;
            return console::output_line(format!("rules: {}\nfields: {}", set.len(), list(&set.fields())));
        }
        let sample = self.input.read(&engines.limits)?.map(|input| input.json);
        let compiled = engines.compile(&self.source.read(&engines.limits)?, sample.as_ref())?;
        let program = compiled.program();
        console::output_line(format!(
            "result: {}\nfields: {}",
            program.result_type(),
            list(&program.fields())
        ))
    }
}

fn list(fields: &[FieldPath]) -> String {
    if fields.is_empty() {
        return "(none)".to_owned();
    }
    fields.iter().map(FieldPath::to_string).collect::<Vec<_>>().join(", ")
}
