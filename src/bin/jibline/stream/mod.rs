//! Runs a job over the records of files and pipes, in order and in flat memory. The library reads them.

mod flags;
mod pipeline;
mod progress;
mod reports;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use jibline::Stats;
use jibline::records::{Chunk, Event, Needs, Note, Reader, Record};

use crate::engines::{Engines, count_stats};
use crate::failure::{Failure, Outcome};
use crate::{advice, console, json};
pub use flags::{ReadArgs, inputs};
pub use reports::{Placed, Reports};

/// How records are read, and what a failure stops.
#[derive(clap::Args, Clone)]
pub struct StreamArgs {
    #[command(flatten)]
    read: ReadArgs,
    /// Stop at the first record that fails
    #[arg(long, help_heading = "Records", display_order = 1)]
    fail_fast: bool,
}

impl StreamArgs {
    /// For a job with so little output that writing it never holds the threads up.
    pub fn on_all_cores(self) -> StreamArgs {
        StreamArgs { read: self.read.on_all_cores(), ..self }
    }

    pub fn process(self, files: Vec<PathBuf>, engines: &Engines, job: Arc<dyn Job>) -> Outcome {
        let options = self.read.options(engines.limits);
        let crew = pipeline::Crew {
            threads: if engines.is_sequential { 1 } else { options.threads },
            stack_size: json::stack_size(&engines.limits),
            fail_fast: self.fail_fast,
        };
        let outcome = pipeline::run(Reader::new(inputs(files)?, job.needs(), options), crew, &job);
        count_stats(job.stats());
        outcome
    }
}

/// Passes on a note about the file `name`.
pub fn tell(name: &str, note: &Note) {
    let advice = note.setting().and_then(advice::on).map(|advice| format!("; {advice}"));
    console::note(name, &format!("{note}{}", advice.unwrap_or_default()));
}

pub type Visitor<'v> = &'v mut dyn FnMut(Event<'_>) -> ControlFlow<()>;

/// What a subcommand does with records.
pub trait Job: Send + Sync {
    fn needs(&self) -> Needs;

    /// A job may go through a chunk itself, and pass on only some of the records. It then says how many it took in.
    fn sift(&self, _chunk: &Chunk, _visit: Visitor<'_>) -> Option<u64> {
        None
    }

    fn process(&self, record: &Record<'_>, output: &mut Output) -> Outcome;

    /// Is given the text of the outputs, in order.
    fn write(&self, text: &[u8]) -> Outcome {
        console::output(text)
    }

    /// Writes what follows the last record.
    fn finish(&self, _counters: &Counters, _records: u64) -> Outcome {
        Ok(())
    }

    fn stats(&self) -> Stats;
}

/// What a job makes of a run of records.
#[derive(Default)]
pub struct Output {
    pub text: Vec<u8>,
    pub counters: Counters,
    pub failures: Vec<Failure>,
}

impl Output {
    pub fn write_json(&mut self, value: &(impl serde::Serialize + ?Sized)) -> Outcome {
        serde_json::to_writer(&mut self.text, value).map_err(|cause| Failure::io("standard output", &cause))
    }
}

/// Counts that a job numbers as it likes.
#[derive(Default)]
pub struct Counters(Vec<u64>);

impl Counters {
    pub fn add(&mut self, counter: usize, amount: u64) {
        self.0.resize(self.0.len().max(counter + 1), 0);
        self.0[counter] += amount;
    }

    pub fn get(&self, counter: usize) -> u64 {
        self.0.get(counter).copied().unwrap_or(0)
    }
}
