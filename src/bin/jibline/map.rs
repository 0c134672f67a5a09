//! `jibline map`: one result for each record.

use std::path::PathBuf;
use std::sync::Arc;

use jibline::Stats;
use jibline::records::{Needs, Record};

use crate::engines::{Engines, TwinProgram};
use crate::failure::Outcome;
use crate::options::SourceArgs;
use crate::stream::{Job, Output, StreamArgs};

/// Print a program's result for each record, as a line of JSON
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline map '{id = id, total = price * count}' orders.csv")]
pub struct Map {
    #[command(flatten)]
    source: SourceArgs,
    /// CSV, TSV, JSON, Parquet or Arrow, or a folder of them; none, or `-`, is standard input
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

struct Mapping(TwinProgram);

impl Job for Mapping {
    fn needs(&self) -> Needs {
        Needs::new().program(self.0.program())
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
