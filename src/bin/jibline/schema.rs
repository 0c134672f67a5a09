//! `jibline schema`: prints the schema that files have by their content.

use std::path::PathBuf;

use jibline::records::{Event, Fault, InferredSchema};

use crate::console;
use crate::engines::Engines;
use crate::failure::{Failure, Outcome};
use crate::stream::{self, Placed, ReadArgs, Reports};

/// Print the types of the fields in files, ready to edit and pass to `--schema`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline schema orders.csv > orders.schema.json")]
pub struct Schema {
    /// CSV, TSV, JSON, Parquet or Arrow, or a folder of them; none, or `-`, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    read: ReadArgs,
}

impl Schema {
    pub fn run(self, engines: &Engines) -> Outcome {
        let mut reports = Reports::default();
        let options = self.read.options(engines.limits);
        let schema = InferredSchema::of(stream::inputs(self.files)?, options, |name, event| match event {
            Event::Note(note) => stream::tell(name, note),
            Event::Fault(Fault { error, line, .. }) => {
                reports.add(name, Placed { failure: error.clone().into(), line })
            }
            _ => {}
        });
        reports.tell_repeats();
        console::output_line(schema)?;
        if reports.failures == 0 { Ok(()) } else { Err(Failure::already_reported()) }
    }
}
