//! The flags that subcommands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use jibline::{Dialect, Limits, Value};

use crate::failure::{Failure, Outcome, Source};
use crate::json::{self, Document};
use crate::text;

/// The settings of the engine.
#[derive(Args, Clone)]
#[command(about = None, long_about = None, next_help_heading = "Engine")]
pub struct Options {
    /// The language of the source
    #[arg(short, long, global = true, default_value = "kcl", ignore_case = true, value_parser = dialects())]
    pub dialect: Dialect,
    /// A JSON file that declares the input's fields and their types
    #[arg(long, global = true, value_name = "FILE")]
    pub schema: Option<PathBuf>,
    /// Name a value for programs to read, such as `limit=500`; `NAME=@FILE` reads the JSON from a file
    #[arg(long = "constant", global = true, value_name = "NAME=JSON")]
    constants: Vec<String>,
    /// How to run; `both` runs native code and the interpreter, and fails if they differ
    #[arg(long, global = true, value_enum, default_value_t)]
    pub backend: BackendChoice,
    /// What an absent top-level field is, where the dialect or the schema would refuse it
    #[arg(long, global = true, value_enum, default_value_t)]
    pub missing: Missing,
    /// Make random numbers repeatable
    #[arg(long, global = true, value_name = "N")]
    pub seed: Option<u64>,
    /// End standard error with a line of JSON that counts how evaluations ran
    #[arg(long, global = true)]
    pub stats: bool,

    /// Bytes of source text
    #[arg(long, global = true, help_heading = "Limits", value_name = "N", default_value_t = Limits::default().source_bytes)]
    max_source_bytes: usize,
    /// Levels of nesting, in source and in values
    #[arg(long, global = true, help_heading = "Limits", value_name = "N", default_value_t = Limits::default().nesting)]
    #[arg(value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(..=100_000))]
    max_nesting: usize,
    /// Calls in progress at once
    #[arg(long, global = true, help_heading = "Limits", value_name = "N", default_value_t = Limits::default().call_depth)]
    max_call_depth: usize,
    /// Steps of work in one evaluation
    #[arg(long, global = true, help_heading = "Limits", value_name = "N", default_value_t = Limits::default().steps)]
    max_steps: u64,
    /// Bytes that one evaluation allocates
    #[arg(long, global = true, help_heading = "Limits", value_name = "N", default_value_t = Limits::default().memory_bytes)]
    max_memory_bytes: usize,
    /// Bytes of one input record
    #[arg(long, global = true, help_heading = "Limits", value_name = "N", default_value_t = Limits::default().record_bytes)]
    max_record_bytes: usize,
}

impl Options {
    pub fn constants(&self) -> Outcome<Vec<(&str, Value)>> {
        self.constants.iter().map(|written| constant(written, &self.limits())).collect()
    }

    pub fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.source_bytes = self.max_source_bytes;
        limits.nesting = self.max_nesting;
        limits.call_depth = self.max_call_depth;
        limits.steps = self.max_steps;
        limits.memory_bytes = self.max_memory_bytes;
        limits.record_bytes = self.max_record_bytes;
        limits
    }
}

fn constant<'w>(written: &'w str, limits: &Limits) -> Outcome<(&'w str, Value)> {
    let place = format!("--constant {written:.60}");
    let Some((name, json)) = written.split_once('=').filter(|(name, _)| !name.trim().is_empty()) else {
        return Err(Failure::usage(format!("{place}: expected NAME=JSON")));
    };
    let path = json.strip_prefix('@');
    let text = path.map_or(Ok(json.to_owned()), |path| text::read(Path::new(path), limits.record_bytes))?;
    if let Some(wide) = json::wide_integer(&text) {
        return Err(Failure::usage(format!("{place}: {wide:.60} is beyond 64 bits, and would be rounded"))
            .with_hint("put it in quotes to keep it as text, or write `.0` after it for a float"));
    }
    let value = match path {
        Some(path) => json::parse(&text, limits).map_err(|failure| failure.within(path))?,
        None => json::parse(json, limits).map_err(|failure| {
            Failure::usage(format!("{place}: {}", failure.message()))
                .with_hint(format!("a text needs its quotes, as in '{name}=\"eu\"'"))
        })?,
    };
    Ok((name.trim(), value.into()))
}

fn dialects() -> impl TypedValueParser<Value = Dialect> {
    PossibleValuesParser::new(Dialect::ALL.iter().map(|dialect| dialect.as_str()))
        .try_map(|name| name.parse::<Dialect>())
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum BackendChoice {
    #[default]
    Auto,
    Jit,
    Interpreter,
    Both,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Missing {
    #[default]
    Error,
    Null,
}

/// Where the program comes from.
#[derive(Args)]
pub struct SourceArgs {
    /// The program's text
    #[arg(allow_hyphen_values = true, required_unless_present = "file")]
    source: Option<OsString>,
    /// Read the program from a file, in place of SOURCE
    #[arg(short, long)]
    file: Option<PathBuf>,
}

impl SourceArgs {
    /// The path, if what was given is a rules file. `config.toml` is also a valid program, but an unlikely one.
    pub fn rules_file(&self) -> Option<&Path> {
        let path = self.file.as_deref().or(self.source.as_deref().map(Path::new))?;
        text::has_extension(path, "toml").then_some(path)
    }

    pub fn read(&self, limits: &Limits) -> Outcome<Arc<Source>> {
        match self.read_before(Vec::new(), limits)? {
            (source, files) if files.is_empty() => Ok(source),
            _ => Err(Failure::usage("give SOURCE or `--file`, not both")),
        }
    }

    /// The program and the files after it. With `--file`, what stands in SOURCE's place is the first of those.
    pub fn read_before(
        &self,
        mut files: Vec<PathBuf>,
        limits: &Limits,
    ) -> Outcome<(Arc<Source>, Vec<PathBuf>)> {
        if let Some(flag) =
            self.source.as_ref().and_then(|source| source.to_str()).filter(|text| is_mistyped_flag(text))
        {
            return Err(Failure::usage(format!("unknown flag `{flag}`"))
                .with_hint("`--help` lists the flags; if this is SOURCE, put `--` before it"));
        }
        let Some(path) = &self.file else {
            let text = self.source.as_ref().and_then(|source| source.to_str());
            return Ok((Source::unnamed(text.ok_or_else(|| Failure::usage("SOURCE is not UTF-8"))?), files));
        };
        files.splice(..0, self.source.iter().map(PathBuf::from));
        Ok((read_source(path, limits.source_bytes)?, files))
    }
}

/// `--cuont` is a valid program, a double negation, but far more likely a slip.
fn is_mistyped_flag(source: &str) -> bool {
    let is_word = |name: &str| {
        name.len() > 2
            && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-')
            && !name.starts_with('-')
    };
    source.strip_prefix("--").is_some_and(is_word) && !std::env::args_os().any(|argument| argument == "--")
}

pub fn read_source(path: &Path, limit: usize) -> Outcome<Arc<Source>> {
    Ok(Arc::new(Source { name: Some(text::name_of(path)), text: text::read(path, limit)? }))
}

/// One input record.
#[derive(Args)]
pub struct InputArgs {
    /// The input: a JSON object whose keys are the fields
    #[arg(long, value_name = "JSON", conflicts_with = "input_file")]
    input: Option<String>,
    /// Read the input from a file; `-` is standard input
    #[arg(long, value_name = "FILE")]
    input_file: Option<PathBuf>,
}

impl InputArgs {
    pub fn read(&self, limits: &Limits) -> Outcome<Option<Document>> {
        match (&self.input, &self.input_file) {
            (Some(text), _) => {
                Document::parse(text, limits).map(Some).map_err(|failure| failure.within("--input"))
            }
            (_, Some(path)) => Document::read(path, limits).map(Some),
            _ => Ok(None),
        }
    }
}
