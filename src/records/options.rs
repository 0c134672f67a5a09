//! What a host may say about its files. Whatever it leaves open is worked out from the content.

use std::str::FromStr;

use crate::Limits;
use crate::error::{Error, error};

/// How files are read. Start from [`Options::default`], which works everything out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The format of text. Compressed and columnar files are always known by their content.
    pub format: Option<Format>,
    /// The text encoding. Otherwise it is UTF-8, UTF-16 or Windows-1252.
    pub encoding: Option<Encoding>,
    /// The character between cells: ASCII, and not a quote or a line end.
    pub delimiter: Option<u8>,
    /// The quotes that can enclose a cell. Otherwise double ones can in CSV, and in TSV that is written so.
    pub quotes: Option<Quotes>,
    /// Where the names of the columns are.
    pub header: Header,
    /// Which of several columns with one name is read. Otherwise reading one is an error.
    pub duplicate_columns: Option<Duplicates>,
    /// Cells that are null in every column, beside the empty one.
    pub null_values: Vec<String>,
    /// The decimal mark. The other mark groups thousands.
    pub decimal: Option<Decimal>,
    /// How to read a date such as `01/02/2024`.
    pub date_order: Option<DateOrder>,
    /// Only the size of a record and the depth of nesting count here.
    pub limits: Limits,
    /// How many threads may look through a file for its columns' types. Zero counts as one.
    pub threads: usize,
}

/// A format of text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A JSON object on each line.
    JsonLines,
    /// An array of JSON objects, or one object after another.
    Json,
    /// A table, with any delimiter.
    Csv,
    /// A table, with tabs.
    Tsv,
}

/// The quotes that can enclose a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quotes {
    /// As in `"a, b"`.
    Double,
    /// A quote is a character like any other.
    None,
}

/// Where the names of a table's columns are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// In the first row below any title.
    #[default]
    Detect,
    /// In the first row from this line on, counting from 1.
    Line(u64),
    /// Nowhere. The columns are `column1`, `column2` and so on.
    Absent,
}

/// Which of several columns with one name is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Duplicates {
    /// The leftmost.
    First,
    /// The rightmost.
    Last,
}

/// The mark that starts a fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

/// The order of a date that ends in its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// As in `31/12/2024`.
    DayFirst,
    /// As in `12/31/2024`.
    MonthFirst,
}

/// A text encoding, parsed from a name such as `shift_jis` or `windows-1250`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(super) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Encoding, Error> {
        encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()).map(Encoding).ok_or_else(|| {
            error!(Value, "unknown encoding `{name}`: expected a name such as utf-8 or windows-1250")
        })
    }
}
