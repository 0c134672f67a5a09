//! `jibline map`: one result for each record.

use std::path::PathBuf;
use std::sync::Arc;

use jibline::{FieldPath, Stats};

use crate::engines::{Compiled, Engines};
use crate::failure::Outcome;
use crate::options::SourceArgs;
use crate::stream::{Job, Output, Record, StreamArgs};

/// Print a program's result for each record, as a line of JSON
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline map '{id = id, total = price * count}' orders.csv")]
pub struct Map {
    #[command(flatten)]
    source: SourceArgs,
    /// JSON Lines, a JSON array, CSV or TSV; none, or `-`, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    stream: StreamArgs,
}

impl Map {
    pub fn run(self, engines: &Engines) -> Outcome {
        let (source, files) = self.source.read_before(self.files, &engines.limits)?;
        self.stream.process(files, engines, Arc::new(Mapping(engines.compile(&source, None)?)))
    }
}

struct Mapping(Compiled);

impl Job for Mapping {
    fn fields(&self) -> Vec<FieldPath> {
        self.0.program().fields()
    }

    fn reads_whole_input(&self) -> bool {
        self.0.program().reads_whole_input()
    }

    fn process(&self, record: &Record<'_>, output: &mut Output) -> Outcome {
        output.write_json(&self.0.eval(record)?)?;
        output.text.push(b'\n');
        Ok(())
    }

    fn stats(&self) -> Stats {
        self.0.stats()
    }
}
