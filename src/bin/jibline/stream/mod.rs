//! Runs a job over the records of files and pipes, in order and in flat memory.
//!
//! `input` gives UTF-8 bytes, `framing` cuts them into records, `reader` gathers those in batches
//! (through `layout`, `table` and `column` for CSV), and `pipeline` spreads the batches over threads.

mod column;
mod framing;
mod input;
mod layout;
mod pipeline;
mod reader;
mod table;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use clap::ValueEnum;
use encoding_rs::Encoding;
use jibline::{FieldPath, Stats};
use serde_json::Value as Json;

use crate::engines::{Engines, count_stats};
use crate::failure::{Failure, Outcome};

/// How records are read.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Records")]
pub struct StreamArgs {
    /// The format of the records [default: by the extension, or else the content]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
    /// Stop at the first record that fails
    #[arg(long)]
    fail_fast: bool,
    /// The text encoding, such as `shift_jis` [default: UTF-8, UTF-16 or Windows-1252, by the content]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// The character between CSV cells [default: by the content]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    delimiter: Option<u8>,
    /// The decimal mark of CSV numbers; the other mark groups thousands [default: by the content]
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<column::Decimal>,
    /// The line that holds the CSV header [default: the first below any title]
    #[arg(long, value_name = "N")]
    header_line: Option<u64>,
    /// Which of several CSV columns with one name to read
    #[arg(long, value_enum, value_name = "WHICH")]
    duplicate_columns: Option<table::Duplicates>,
    /// How many threads evaluate [default: one a core, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    #[value(alias = "ndjson")]
    Jsonl,
    Json,
    Csv,
    Tsv,
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as utf-8 or windows-1250")
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("expected one ASCII character, or `tab`"),
    }
}

impl StreamArgs {
    pub fn process(self, mut files: Vec<PathBuf>, engines: &Engines, job: Arc<dyn Job>) -> Outcome {
        if files.is_empty() {
            files.push("-".into());
        }
        let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(8));
        let threads =
            if engines.is_sequential { 1 } else { self.threads.map_or_else(cores, NonZeroUsize::get) };
        let plan = reader::Plan {
            fields: job.fields().iter().map(|path| path.names()[0].clone()).collect(),
            reads_all: job.reads_whole_input(),
            schema: engines.schema.clone(),
            limits: engines.limits,
            args: self,
        };
        let outcome = pipeline::run(files, plan, threads, &job);
        count_stats(job.stats());
        outcome
    }
}

/// What a subcommand does with records.
pub trait Job: Send + Sync {
    /// What it reads; other CSV columns are left alone.
    fn fields(&self) -> Vec<FieldPath>;

    fn reads_whole_input(&self) -> bool;

    /// Whether its output is records, which need their CSV header.
    fn copies_records(&self) -> bool {
        false
    }

    fn process(&self, record: &Record<'_>, output: &mut Output) -> Outcome;

    /// Writes what follows the last record.
    fn finish(&self, _counters: &Counters, _records: u64) -> Outcome {
        Ok(())
    }

    fn stats(&self) -> Stats;
}

pub struct Record<'b> {
    /// Counts from 1, through all files.
    pub number: u64,
    /// The record as it came, without its line end.
    pub text: &'b str,
    pub fields: Fields<'b>,
}

#[derive(Clone, Copy)]
pub enum Fields<'b> {
    /// They are in the record's text, which is yet to be checked.
    Json,
    /// An object of the CSV cells that the job reads.
    Cells(&'b Json),
}

impl Record<'_> {
    /// Writes the record as it came, except that JSON spread over lines is put on one.
    pub fn copy_to(&self, output: &mut Vec<u8>) {
        if matches!(self.fields, Fields::Json) && self.text.contains('\n') {
            self.text.lines().for_each(|line| output.extend_from_slice(line.trim_ascii().as_bytes()));
        } else {
            output.extend_from_slice(self.text.as_bytes());
        }
        output.push(b'\n');
    }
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
