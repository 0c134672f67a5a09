//! `jibline backtest`: what a rules file would have done to past records.

use std::fs::File;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jibline::backtest::{self, Report, Tally};
use jibline::records::{Chunk, Needs, Record};
use jibline::{ErrorKind, Stats};

use crate::engines::{Engines, Twins};
use crate::failure::{Failure, Outcome, Source};
use crate::rules::Rules;
use crate::stream::{Counters, Job, Output, StreamArgs, Visitor};
use crate::{console, text};

/// Count what a rules file would have caught, how much of that is right, and what changes from older rules
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline backtest new.toml history/ --label fraud --against live.toml")]
pub struct Backtest {
    /// The rules file
    #[arg(value_name = "RULES.toml")]
    rules: PathBuf,
    /// CSV, TSV, JSON, Parquet or Arrow, or a folder of them; none, or `-`, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A condition, usually one column's name, that holds for the records which the rules should catch
    #[arg(long, value_name = "SOURCE")]
    label: Option<String>,
    /// The rules that these would replace; each rule is compared with the old one of its name
    #[arg(long, value_name = "OLD.toml")]
    against: Option<PathBuf>,
    /// Copy the records whose verdict changed to this file, as `filter` would print them
    #[arg(long, value_name = "FILE", requires = "against")]
    changed: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    stream: StreamArgs,
}

impl Backtest {
    pub fn run(self, engines: &Engines) -> Outcome {
        let mut tests = Rules::open(&self.rules, engines)?.sets.map(backtest::Backtest::new);
        if let Some(label) = &self.label {
            let labelled = tests.try_map(|test| test.label(label));
            tests = labelled.map_err(|error| Failure::in_source(&error, &Source::unnamed(label)))?;
        }
        if let Some(path) = &self.against {
            tests = tests.zip(&Rules::open(path, engines)?.sets, backtest::Backtest::against);
        }
        let files = if self.files.is_empty() { vec!["-".into()] } else { self.files };
        let inputs: Vec<&PathBuf> = files.iter().chain([&self.rules]).chain(&self.against).collect();
        let changed = self.changed.as_deref().map(|path| create(path, &inputs)).transpose()?;
        let job = Counting { tests, idle: Mutex::default(), changed, as_json: self.json };
        self.stream.on_all_cores().process(files, engines, Arc::new(job))
    }
}

/// Makes the file for the changed records, and gives it with its name.
fn create(path: &Path, inputs: &[&PathBuf]) -> Outcome<(File, String)> {
    let name = text::name_of(path);
    let refuse = |reason: &str| Err(Failure::usage(format!("`--changed {}`: {reason}", path.display())));
    if text::is_stdin(path) {
        return refuse("standard output has the report, so name a file");
    }
    if ["parquet", "arrow", "feather", "xlsx", "gz", "zst"]
        .iter()
        .any(|other| text::has_extension(path, other))
    {
        return refuse(
            "records are copied as text: rows of a table as they came, and any other as JSON Lines",
        );
    }
    let in_its_folder =
        || Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
    let place = path.canonicalize().ok().or_else(in_its_folder);
    let holds_it = |input: &&&PathBuf| {
        is_same_file(input, path)
            || input.canonicalize().is_ok_and(|input| place.iter().any(|place| place.starts_with(&input)))
    };
    match inputs.iter().find(holds_it) {
        Some(input) if input.is_dir() => {
            refuse(&format!("it is in `{}`, all of which is read", input.display()))
        }
        Some(_) => refuse("it is a file that is read"),
        None => Ok((File::create(path).map_err(|cause| Failure::io(&name, &cause))?, name)),
    }
}

/// Paths cannot tell this of a hard link, or of a file that is given as standard input.
#[cfg(unix)]
fn is_same_file(input: &Path, output: &Path) -> bool {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    let input = match text::is_stdin(input) {
        true => std::io::stdin().as_fd().try_clone_to_owned().and_then(|stdin| File::from(stdin).metadata()),
        false => input.metadata(),
    };
    let (Ok(input), Ok(output)) = (input, output.metadata()) else { return false };
    input.is_file() && (input.dev(), input.ino()) == (output.dev(), output.ino())
}

#[cfg(not(unix))]
fn is_same_file(_input: &Path, _output: &Path) -> bool {
    false
}

struct Counting {
    tests: Twins<backtest::Backtest>,
    /// The counts that no thread is adding to.
    idle: Mutex<Vec<Twins<Tally>>>,
    changed: Option<(File, String)>,
    as_json: bool,
}

impl Counting {
    fn idle(&self) -> MutexGuard<'_, Vec<Twins<Tally>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn total(&self) -> Outcome<Report> {
        let mut totals = self.tests.map(|test| test.tally().into_report());
        for tallies in self.idle().iter() {
            totals.iter_mut().zip(tallies.iter()).try_for_each(|(total, tally)| total.add(tally.report()))?;
        }
        Ok(totals.agree(|report| Ok(report.clone()))??)
    }
}

impl Job for Counting {
    fn needs(&self) -> Needs {
        let needs = Needs::new().backtest(&self.tests.main);
        if self.changed.is_some() { needs.copies() } else { needs }
    }

    fn sift(&self, chunk: &Chunk, visit: Visitor<'_>) -> Option<u64> {
        let idle = self.idle().pop();
        let mut tallies = idle.unwrap_or_else(|| self.tests.map(backtest::Backtest::tally));
        let before = tallies.main.report().records;
        tallies.main.add_chunk(chunk, visit);
        tallies.iter_mut().skip(1).for_each(|twin| twin.add_chunk(chunk, |_| ControlFlow::Continue(())));
        let records = tallies.main.report().records - before;
        self.idle().push(tallies);
        Some(records)
    }

    fn process(&self, record: &Record<'_>, output: &mut Output) -> Outcome {
        Ok(self.changed.iter().try_for_each(|_| record.copy_to(&mut output.text))?)
    }

    fn write(&self, text: &[u8]) -> Outcome {
        self.changed
            .iter()
            .try_for_each(|(file, name)| (&*file).write_all(text).map_err(|cause| Failure::io(name, &cause)))
    }

    fn finish(&self, _: &Counters, _records: u64) -> Outcome {
        let report = self.total()?;
        console::output_line(if self.as_json { report.to_json() } else { report.to_string() })?;
        let Some(label) = report.label.filter(|_| report.records > 0) else { return Ok(()) };
        if let Some(example) = label.example_error.filter(|_| label.errors == report.records) {
            return Err(Failure::new(
                ErrorKind::Value,
                format!("the label failed on every record: {}", example.message),
            ));
        }
        if label.hits == 0 {
            console::note("--label", "it holds for no record");
        } else if label.hits == report.records {
            console::note("--label", "it holds for every record; a column of words needs a comparison");
        }
        Ok(())
    }

    fn stats(&self) -> Stats {
        self.tests.iter().map(backtest::Backtest::stats).sum()
    }
}
