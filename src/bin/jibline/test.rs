//! `jibline test`: runs files of cases, one JSON object a line.

use std::path::PathBuf;

use jibline::{ErrorKind, Limits};
use serde::{Deserialize, Deserializer};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use crate::engines::Engines;
use crate::failure::{Failure, Outcome, Source};
use crate::same::{is_of_kind, same};
use crate::{console, json, text};

/// Run files of cases, each a line of JSON with a source, an input and what to expect
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  echo '{\"source\": \"a + 1\", \"input\": {\"a\": 1}, \"expect\": 2}' | jibline test --backend both"
)]
pub struct Test {
    /// Case files; none, or `-`, is standard input
    #[arg(value_name = "CASES.jsonl", default_value = "-", hide_default_value = true)]
    files: Vec<PathBuf>,
}

/// `input` and `expect` stay text at first, so that an input past a limit is the case's outcome.
#[derive(Deserialize)]
struct Case<'l> {
    name: Option<String>,
    dialect: Option<String>,
    source: String,
    #[serde(borrow)]
    input: Option<&'l RawValue>,
    #[serde(borrow, default, deserialize_with = "even_if_null")]
    expect: Option<&'l RawValue>,
    error: Option<String>,
}

fn even_if_null<'l, D: Deserializer<'l>>(field: D) -> Result<Option<&'l RawValue>, D::Error> {
    Deserialize::deserialize(field).map(Some)
}

impl Test {
    pub fn run(self, engines: &Engines) -> Outcome {
        let (mut passed, mut failed) = (0, 0);
        for path in &self.files {
            let cases = text::read(path, usize::MAX)?;
            for (index, line) in cases.lines().enumerate().filter(|(_, line)| !line.trim().is_empty()) {
                match run_line(engines, line) {
                    Ok(()) => passed += 1,
                    Err(failure) => {
                        failed += 1;
                        failure.within(format_args!("{}:{}", text::name_of(path), index + 1)).report();
                    }
                }
            }
        }
        console::output_line(format!("{passed} passed, {failed} failed"))?;
        match (passed, failed) {
            (0, 0) => Err(Failure::new(ErrorKind::Value, "there are no cases to run")),
            (_, 0) => Ok(()),
            _ => Err(Failure::already_reported()),
        }
    }
}

fn run_line(engines: &Engines, line: &str) -> Outcome {
    let case: Case<'_> = serde_json::from_str(line)
        .map_err(|cause| Failure::new(ErrorKind::Syntax, format!("not a case: {cause}")))?;
    case.check(engines).map_err(|failure| match &case.name {
        Some(name) => failure.within(format_args!("case `{name}`")),
        None => failure,
    })
}

impl Case<'_> {
    fn check(&self, engines: &Engines) -> Outcome {
        let dialect = self.dialect.as_deref().map_or(Ok(engines.dialect), str::parse)?;
        let engines = Engines { dialect, ..engines.clone() };
        let result = json::Document::parse(self.input.map_or("{}", RawValue::get), &engines.limits)
            .and_then(|input| engines.eval(&Source::unnamed(&self.source), &input));
        let expected = match (self.expect, &self.error, &result) {
            (Some(expected), None, Ok(value))
                if same(&value.to_json(), &expectation(expected, &engines)?) =>
            {
                return Ok(());
            }
            (None, Some(kind), Err(failure)) if is_of_kind(failure.kind(), kind) => return Ok(()),
            (Some(expected), None, _) => format!("expected {expected}"),
            (None, Some(kind), _) if kind == "any" => "expected an error of the program's own".to_owned(),
            (None, Some(kind), _) => format!("expected a `{kind}` error"),
            _ => return Err(Failure::new(ErrorKind::Syntax, "a case needs either `expect` or `error`")),
        };
        Err(match result {
            Ok(value) => Failure::new(ErrorKind::Value, format!("{expected}, but got {value}")),
            Err(failure) => failure.within(format_args!("{expected}, but it failed")),
        })
    }
}

fn expectation(text: &RawValue, engines: &Engines) -> Outcome<Json> {
    let mut limits = Limits::default();
    limits.nesting = limits.nesting.max(engines.limits.nesting);
    json::parse(text.get(), &limits)
}
