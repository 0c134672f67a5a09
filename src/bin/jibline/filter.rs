//! `jibline filter`: keeps the records for which a program holds.

use std::path::PathBuf;
use std::sync::Arc;

use jibline::Stats;
use jibline::records::{Needs, Record};

use crate::console;
use crate::engines::{Engines, TwinProgram};
use crate::failure::Outcome;
use crate::options::SourceArgs;
use crate::stream::{Counters, Job, Output, StreamArgs};

/// Print the records for which a program holds
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline filter 'status >= 500' access.jsonl")]
pub struct Filter {
    #[command(flatten)]
    source: SourceArgs,
    /// CSV, TSV, JSON, Parquet or Arrow, or a folder of them; none, or `-`, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print only how many records match
    #[arg(long)]
    count: bool,
    #[command(flatten)]
    stream: StreamArgs,
}

impl Filter {
    pub fn run(self, engines: &Engines) -> Outcome {
        let (source, files) = self.source.read_before(self.files, &engines.limits)?;
        let job = Filtering { condition: engines.compile(&source, None)?, only_counts: self.count };
        self.stream.process(files, engines, Arc::new(job))
    }
}

struct Filtering {
    condition: TwinProgram,
    only_counts: bool,
}

/// The one counter that filtering keeps.
const MATCHES: usize = 0;

impl Job for Filtering {
    fn needs(&self) -> Needs {
        let needs = Needs::new().condition(self.condition.program());
        if self.only_counts { needs } else { needs.copies() }
    }

    fn process(&self, record: &Record<'_>, output: &mut Output) -> Outcome {
        match self.condition.test(record)? {
            true if self.only_counts => output.counters.add(MATCHES, 1),
            true => record.copy_to(&mut output.text)?,
            false => {}
        }
        Ok(())
    }

    fn finish(&self, counters: &Counters, _records: u64) -> Outcome {
        if self.only_counts { console::output_line(counters.get(MATCHES)) } else { Ok(()) }
    }

    fn stats(&self) -> Stats {
        self.condition.stats()
    }
}
