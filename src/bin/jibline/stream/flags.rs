//! The flags that say how records are read.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::ValueEnum;
use jibline::Limits;
use jibline::records::{self, Encoding, Header, Input, Options};

use crate::failure::Outcome;
use crate::text;

/// How records are read.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Records")]
pub struct ReadArgs {
    /// The format of records in text [default: by the extension, or else the content]
    #[arg(long, value_enum, ignore_case = true, display_order = 0)]
    format: Option<Format>,
    /// The text encoding, such as `shift_jis` [default: UTF-8, UTF-16 or Windows-1252, by the content]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    encoding: Option<Encoding>,
    /// The character between CSV cells [default: by the content]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    delimiter: Option<u8>,
    /// The quotes that can enclose a cell [default: double in CSV; by the content in TSV]
    #[arg(long, value_enum, value_name = "KIND")]
    quotes: Option<Quotes>,
    /// The decimal mark of CSV numbers; the other mark groups thousands [default: by the content]
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The order of a CSV date such as 01/02/2024 [default: by the content]
    #[arg(long, value_enum, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// CSV cells that are null in every column, with commas between them
    #[arg(long, value_name = "CELLS", value_delimiter = ',', allow_hyphen_values = true)]
    null_values: Vec<String>,
    /// The line that holds the CSV header [default: the first below any title]
    #[arg(long, value_name = "N")]
    header_line: Option<u64>,
    /// The first row is data, and the columns are `column1`, `column2` and so on
    #[arg(long, conflicts_with = "header_line")]
    no_header: bool,
    /// Which of several CSV columns with one name to read
    #[arg(long, value_enum, value_name = "WHICH")]
    duplicate_columns: Option<Duplicates>,
    /// How many threads evaluate [default: one a core, and at most 8 except in `backtest`]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    #[value(alias = "ndjson")]
    Jsonl,
    Json,
    Csv,
    Tsv,
}

#[derive(Clone, Copy, ValueEnum)]
enum Quotes {
    Double,
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, ValueEnum)]
enum DateOrder {
    Dmy,
    Mdy,
}

#[derive(Clone, Copy, ValueEnum)]
enum Duplicates {
    First,
    Last,
}

fn parse_encoding(name: &str) -> Result<Encoding, &'static str> {
    name.parse().map_err(|_| "expected a name such as utf-8 or windows-1250")
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("expected one ASCII character, or `tab`"),
    }
}

impl ReadArgs {
    pub fn on_all_cores(self) -> ReadArgs {
        ReadArgs { threads: self.threads.or_else(|| std::thread::available_parallelism().ok()), ..self }
    }

    pub fn options(self, limits: Limits) -> Options {
        const MOST_THREADS: usize = 256;
        let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(8));
        let mut options = Options::default();
        options.format = self.format.map(|format| match format {
            Format::Jsonl => records::Format::JsonLines,
            Format::Json => records::Format::Json,
            Format::Csv => records::Format::Csv,
            Format::Tsv => records::Format::Tsv,
        });
        options.encoding = self.encoding;
        options.delimiter = self.delimiter;
        options.quotes = self.quotes.map(|quotes| match quotes {
            Quotes::Double => records::Quotes::Double,
            Quotes::None => records::Quotes::None,
        });
        options.decimal = self.decimal.map(|mark| match mark {
            Decimal::Point => records::Decimal::Point,
            Decimal::Comma => records::Decimal::Comma,
        });
        options.date_order = self.date_order.map(|order| match order {
            DateOrder::Dmy => records::DateOrder::DayFirst,
            DateOrder::Mdy => records::DateOrder::MonthFirst,
        });
        options.null_values = self.null_values.iter().map(|cell| cell.trim().to_owned()).collect();
        options.header = if self.no_header {
            Header::Absent
        } else {
            self.header_line.map_or(Header::Detect, Header::Line)
        };
        options.duplicate_columns = self.duplicate_columns.map(|which| match which {
            Duplicates::First => records::Duplicates::First,
            Duplicates::Last => records::Duplicates::Last,
        });
        options.limits = limits;
        options.threads = self.threads.map_or_else(cores, NonZeroUsize::get).min(MOST_THREADS);
        options
    }
}

/// No file, or `-`, is standard input.
pub fn inputs(mut files: Vec<PathBuf>) -> Outcome<Vec<Input>> {
    if files.is_empty() {
        files.push("-".into());
    }
    let input = |path: PathBuf| match text::is_stdin(&path) {
        true => text::claim_stdin().map(|()| Input::stdin()),
        false => Ok(Input::path(path)),
    };
    files.into_iter().map(input).collect()
}
