//! `jibline run`: a rules file over records.

use std::cell::RefCell;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use jibline::records::{Needs, Record};
use jibline::{Matches, RuleSet, Stats};
use unicode_width::UnicodeWidthStr;

use crate::console::{self, counted};
use crate::engines::{Engines, Twins};
use crate::failure::Outcome;
use crate::rules::{Rules, failure_of};
use crate::stream::{Counters, Job, Output, StreamArgs};

/// Run a rules file, and print the rules that each record matches
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline run rules.toml events.jsonl --summary")]
pub struct Run {
    /// The rules file
    #[arg(value_name = "RULES.toml")]
    rules: PathBuf,
    /// CSV, TSV, JSON, Parquet or Arrow, or a folder of them; none, or `-`, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print a table of each rule's hits and errors, in place of a line a record
    #[arg(long)]
    summary: bool,
    /// Stop at each record's first match
    #[arg(long)]
    first: bool,
    #[command(flatten)]
    stream: StreamArgs,
}

impl Run {
    pub fn run(self, engines: &Engines) -> Outcome {
        let Rules { sets, .. } = Rules::open(&self.rules, engines)?;
        let job = Running { sets, summarizes: self.summary, first_only: self.first };
        self.stream.process(self.files, engines, Arc::new(job))
    }
}

struct Running {
    sets: Twins<RuleSet>,
    summarizes: bool,
    first_only: bool,
}

fn hits_counter(rule: usize) -> usize {
    2 * rule
}

fn errors_counter(rule: usize) -> usize {
    2 * rule + 1
}

/// What one record gave. Its debug form is what the back ends must agree on.
struct Verdict(Matches);

impl fmt::Debug for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let errors = self
            .0
            .errors()
            .iter()
            .map(|failed| (failed.name(), failed.error().kind(), failed.error().span()));
        f.debug_list().entries(self.0.iter()).entries(errors).finish()
    }
}

thread_local! {
    /// The last record's matches, whose memory the next one uses again.
    static SPARE: RefCell<Option<Matches>> = const { RefCell::new(None) };
}

impl Job for Running {
    fn needs(&self) -> Needs {
        Needs::new().rules(&self.sets.main)
    }

    fn process(&self, record: &Record<'_>, output: &mut Output) -> Outcome {
        let Verdict(matches) = self.sets.agree(|set| {
            let mut matches =
                SPARE.take().unwrap_or_else(if self.first_only { Matches::first_only } else { Matches::new });
            set.eval_record(record, &mut matches)?;
            Ok(Verdict(matches))
        })??;
        output.failures.extend(matches.errors().iter().map(failure_of));
        if self.summarizes {
            matches.iter().for_each(|hit| output.counters.add(hits_counter(hit.position), 1));
            matches
                .errors()
                .iter()
                .for_each(|error| output.counters.add(errors_counter(error.position()), 1));
        } else {
            write_line(record.number(), &matches, output)?;
        }
        SPARE.set(Some(matches));
        Ok(())
    }

    fn finish(&self, counters: &Counters, records: u64) -> Outcome {
        if self.summarizes {
            console::output_line(summary(&self.sets.main, counters, records))
        } else {
            Ok(())
        }
    }

    fn stats(&self) -> Stats {
        self.sets.iter().map(RuleSet::stats).sum()
    }
}

fn write_line(number: u64, matches: &Matches, output: &mut Output) -> Outcome {
    output.text.extend(b"{\"record\": ");
    output.write_json(&number)?;
    output.text.extend(b", \"matched\": [");
    for (index, name) in matches.names().enumerate() {
        output.text.extend(if index == 0 { "" } else { ", " }.as_bytes());
        output.write_json(name)?;
    }
    let mut ending = "]}\n";
    for (index, (name, value)) in matches.iter().filter_map(|hit| Some((hit.name, hit.value?))).enumerate() {
        output.text.extend(if index == 0 { "], \"values\": {" } else { ", " }.as_bytes());
        output.write_json(name)?;
        output.text.extend(b": ");
        output.write_json(value)?;
        ending = "}}\n";
    }
    output.text.extend(ending.as_bytes());
    Ok(())
}

fn summary(set: &RuleSet, counters: &Counters, records: u64) -> String {
    const LONGEST_BAR: u64 = 30;
    let names: Vec<String> = set.names().map(console::escaped).collect();
    let width = names.iter().map(|name| name.width()).max().unwrap_or(0).clamp("rule".len(), 60);
    let most_hits = (0..set.len()).map(|rule| counters.get(hits_counter(rule))).max().unwrap_or(0);
    let mut table = format!("{:width$} {:>10} {:>8}\n", "rule", "hits", "errors");
    for (rule, name) in names.iter().enumerate() {
        let (hits, errors) = (counters.get(hits_counter(rule)), counters.get(errors_counter(rule)));
        let bar = match hits {
            0 => "never fired".to_owned(),
            _ => "█".repeat((hits * LONGEST_BAR).div_ceil(most_hits) as usize),
        };
        let padding = " ".repeat(width.saturating_sub(name.width()));
        table += &format!("{name}{padding} {hits:>10} {errors:>8}  {bar}\n");
    }
    table + &counted(records, "record")
}
