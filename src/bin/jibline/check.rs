//! `jibline check`: compiles without running.

use jibline::{FieldPath, Warning};

use crate::engines::Engines;
use crate::failure::{Failure, Outcome, Source};
use crate::options::{InputArgs, SourceArgs};
use crate::rules::Rules;
use crate::{console, text};

/// Report the errors and likely mistakes of a program or a rules file, its result type and the fields it reads
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  jibline check 'user.age >= 18' --input '{\"user\": {\"age\": 30}}'\n  jibline check rules.toml --strict"
)]
pub struct Check {
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    input: InputArgs,
    /// Fail on any warning, not only on one that makes every evaluation fail
    #[arg(long)]
    strict: bool,
}

impl Check {
    pub fn run(self, engines: &Engines) -> Outcome {
        if let Some(path) = self.source.rules_file() {
            let Rules { sets, file, .. } = Rules::open(path, engines)?;
            let (set, warnings) = (&sets.main, sets.main.warnings());
            for warning in &warnings {
                let place = warning.rule_position().zip(warning.rule_part());
                let line =
                    place.and_then(|(position, part)| file.line_of_part(position, part)).unwrap_or_default();
                Failure::warning(warning, Source::unnamed(warning.source_text()))
                    .within(format_args!("{}:{line}", text::name_of(path)))
                    .report();
            }
            let fields = list(&set.fields(), set.reads_whole_input());
            let mut summary = format!("rules: {}\nfields: {fields}", set.len());
            for (name, how) in set.names().zip(set.how_found()) {
                summary += &format!("\nrule `{}`: {how}", console::escaped(name));
            }
            return self.conclude(&warnings, summary);
        }
        let sample = self.input.read(&engines.limits)?.map(|input| input.json);
        let source = self.source.read(&engines.limits)?;
        let compiled = engines.compile(&source, sample.as_ref())?;
        let (program, warnings) = (compiled.program(), compiled.program().warnings());
        warnings.iter().for_each(|warning| Failure::warning(warning, source.clone()).report());
        let fields = list(&program.fields(), program.reads_whole_input());
        self.conclude(&warnings, format!("result: {}\nfields: {fields}", program.result_type()))
    }

    fn conclude(&self, warnings: &[Warning], summary: String) -> Outcome {
        if warnings.iter().any(|warning| self.strict || warning.is_fatal()) {
            return Err(Failure::already_reported());
        }
        console::output_line(summary)
    }
}

fn list(fields: &[FieldPath], reads_whole_input: bool) -> String {
    let mut names: Vec<String> = fields.iter().map(|field| console::escaped(&field.to_string())).collect();
    // In CEL, `a.b` is both a path and one key.
    let mut listed = std::collections::HashSet::new();
    names.retain(|name| listed.insert(name.clone()));
    names.extend(reads_whole_input.then(|| "(the whole record)".to_owned()));
    if names.is_empty() { "(none)".to_owned() } else { names.join(", ") }
}
