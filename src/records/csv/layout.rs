//! Works out a file's delimiter, quoting, line ends and header from its first rows.

use std::borrow::Cow;
use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::date::Written;
use super::names::folded;
use super::number::Numeral;
use super::split::{Cells, Style};
use crate::draw::counted;
use crate::error::Setting;
use crate::input::columns::dates::is_iso;
use crate::records::framing::{Frame, Framer, Syntax};
use crate::records::{Header, Needs, Note, Options, Quotes, text};

/// How many rows are enough to tell the delimiter and the header, comments aside.
const TELLING_ROWS: usize = 50;

/// The start of a file.
#[derive(Clone, Copy)]
pub(in crate::records) struct Head<'b> {
    pub bytes: &'b [u8],
    pub is_whole: bool,
}

impl<'b> Head<'b> {
    /// The rows that are not empty.
    pub fn frames(self, style: Style) -> impl Iterator<Item = (Frame, Cow<'b, str>)> {
        let mut framer = Framer::new(Syntax::rows(style), usize::MAX);
        std::iter::from_fn(move || framer.next(self.bytes, self.is_whole))
            .filter(move |frame| !style.is_empty(&self.bytes[frame.range.clone()]))
            .map(move |frame| (frame.clone(), text::decode_loosely(&self.bytes[frame.range])))
    }

    /// The first rows that can be read, from `line` on.
    fn rows(self, style: Style, line: u64) -> Vec<Row> {
        let mut cells = Cells::default();
        let mut rows = Vec::new();
        let mut left = TELLING_ROWS;
        for (frame, text) in self.frames(style).filter(|(frame, _)| frame.line >= line) {
            if cells.split(&text, style).is_ok() {
                let cells = cells.texts(&text).map(|cell| cell.trim().to_owned()).collect();
                rows.push(Row { line: frame.line, cells });
            }
            left -= usize::from(!text.starts_with('#') || rows.len() > 20 * TELLING_ROWS);
            if left == 0 {
                break;
            }
        }
        rows
    }

    /// The delimiter that a first line such as `sep=;` names.
    fn declared_delimiter(self) -> Option<u8> {
        match self.bytes.strip_prefix(b"sep=")? {
            &[delimiter, b'\r' | b'\n', ..] if Style::can_delimit(delimiter) => Some(delimiter),
            _ => None,
        }
    }
}

struct Row {
    line: u64,
    cells: Vec<String>,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// The cells up to the last that is filled.
    fn reach(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn fits_under(&self, header: &Row) -> bool {
        self.cells.len() >= header.reach() && self.reach() <= header.cells.len()
    }

    /// Whether it could be a header. Years may be names, after a first name that is not one.
    fn has_names(&self) -> bool {
        let is_year = |cell: &str| cell.parse().is_ok_and(|year: u16| (1800..2200).contains(&year));
        let is_name = |cell: &String| Numeral::of(cell).is_none();
        is_name(&self.cells[0]) && self.cells.iter().all(|cell| is_name(cell) || is_year(cell))
    }
}

/// The names that the rules mean as columns.
struct Wanted<'n> {
    exact: HashSet<&'n str>,
    alike: HashSet<String>,
}

impl Wanted<'_> {
    fn count_in(&self, row: &Row) -> usize {
        row.cells.iter().filter(|cell| !self.alike.is_empty() && self.alike.contains(&folded(cell))).count()
    }
}

/// Where a file's table is, and how it is written.
#[derive(Clone)]
pub(in crate::records) struct Layout {
    pub style: Style,
    pub names: Vec<String>,
    /// Zero if there is no header.
    pub header_line: u64,
    /// Whether a row below the header was seen, and the header is either wanted or has several names.
    pub is_convincing: bool,
    pub notes: Vec<Note>,
}

/// The first rows, as one delimiter cuts them.
struct Candidate {
    style: Style,
    rows: Vec<Row>,
    header: usize,
}

impl Layout {
    /// `None` if there is no row. `delimiter` is the one that the options or the file's name call for.
    pub fn of(head: Head<'_>, delimiter: Option<u8>, options: &Options, needs: &Needs) -> Option<Layout> {
        let meant =
            || needs.wants.uses.fields.iter().filter(|(_, field)| field.is_meant).map(|(name, _)| &**name);
        let wanted = Wanted { exact: meant().collect(), alike: meant().map(folded).collect() };
        let declared = head.declared_delimiter();
        let first_line = match options.header {
            Header::Line(line) => line,
            _ => 1 + u64::from(declared.is_some()),
        };
        let candidate = |style: Style| {
            let rows = head.rows(style, first_line);
            let header = if options.header == Header::Detect { header_position(&rows, &wanted) } else { 0 };
            (!rows.is_empty()).then_some(Candidate { style, rows, header })
        };
        let styled = |delimiter: u8| {
            let style =
                Style { delimiter, has_quotes: options.quotes != Some(Quotes::None), ends_at_cr: true };
            let is_open = delimiter == b'\t' && options.quotes.is_none() && head.bytes.contains(&b'\t');
            let first = candidate(Style { has_quotes: style.has_quotes && !is_open, ..style })?;
            let has_quotes = if is_open { quotes_its_cells(head, &first) } else { style.has_quotes };
            let best = if is_open && has_quotes { candidate(style)? } else { first };
            // A CR that ends no line is only a stray, if the rows fit just as long as it is taken for one.
            let other = (best.misfits() > 0).then(|| candidate(Style { ends_at_cr: false, ..best.style }));
            let is_better = |other: &Candidate| other.misfits() == 0 && other.rows.len() > other.header + 1;
            Some(other.flatten().filter(is_better).unwrap_or(best))
        };
        let chosen = delimiter.or(declared);
        let best = match chosen {
            Some(delimiter) => styled(delimiter)?,
            // Of equals the last wins.
            None => b"|,\t;".iter().filter_map(|&delimiter| styled(delimiter)).max_by_key(|one| {
                let header = &one.rows[one.header];
                let is_table = header.cells.len() > 1;
                let fitting = one.rows.len() - one.header - one.misfits();
                (wanted.count_in(header).min(1), is_table, fitting, header.cells.len())
            })?,
        };
        Some(best.into_layout(head, chosen.is_some(), options, &wanted))
    }
}

impl Candidate {
    fn misfits(&self) -> usize {
        self.rows[self.header..].iter().filter(|row| !row.fits_under(&self.rows[self.header])).count()
    }

    fn into_layout(self, head: Head<'_>, is_chosen: bool, options: &Options, wanted: &Wanted<'_>) -> Layout {
        let Candidate { mut style, mut rows, header } = self;
        let has_data = rows.len() > header + 1;
        let first_line = rows[0].line;
        let row = rows.swap_remove(header);
        if row.cells.len() == 1 && !is_chosen {
            style.delimiter = Style::NO_DELIMITER;
        }
        if options.header == Header::Absent {
            let names = (1..=row.cells.len()).map(|number| format!("column{number}")).collect();
            let header_line = u64::from(head.declared_delimiter().is_some());
            return Layout { style, names, header_line, is_convincing: true, notes: Vec::new() };
        }
        let mut notes = Vec::new();
        if header > 0 {
            let (rows, line) = (counted(header as u64, "row"), row.line);
            let message = format!(
                "{rows} from line {first_line} on, above the header in line {line}: passed over as a title"
            );
            notes.push(Note::new(message, Setting::Header));
        }
        let is_wanted = wanted.count_in(&row) > 0;
        let is_value =
            |cell: &&String| Numeral::of(cell).is_some() || is_iso(cell) || Written::of(cell).is_some();
        if let Some(value) =
            row.cells.iter().find(is_value).filter(|_| !is_wanted && options.header == Header::Detect)
        {
            let message =
                format!("line {} is taken for the header, though `{value}` looks like data", row.line);
            notes.push(Note::new(message, Setting::Header));
        }
        let is_convincing = has_data && (is_wanted || row.cells.len() > 1 || wanted.exact.is_empty());
        Layout { style, names: row.cells, header_line: row.line, is_convincing, notes }
    }
}

/// Some writers of TSV quote as in CSV, and for others a quote is a character like any other. `literal` is how
/// the rows come out for the latter.
fn quotes_its_cells(head: Head<'_>, literal: &Candidate) -> bool {
    let style = Style { has_quotes: true, ..literal.style };
    let header = &literal.rows[literal.header];
    let mut cells = Cells::default();
    let (mut has_bare, mut has_quoted, mut has_hidden_rows) = (false, false, false);
    for (frame, row) in head.frames(style).filter(|(frame, _)| frame.line >= header.line) {
        let is_sound = cells.split(&row, style).is_ok();
        if is_sound && cells.may_hide_rows(&row, style) && cells.len() > 2 {
            has_hidden_rows = true;
        } else if !is_sound || cells.has_bare_quotes {
            has_bare = true;
        } else if cells.has_quoted
            && (frame.line == header.line || cells.spans_lines && cells.len() == header.cells.len())
        {
            return !cells.may_hide_rows(&row, style) || !has_bare;
        } else {
            has_quoted |= cells.has_quoted;
        }
    }
    !has_bare && (has_quoted || !has_hidden_rows)
}

/// A title is narrower than the table, fills only its first cell or is a comment, and has names below it.
/// But a row that has the names which the rules read is the header, whatever it looks like.
fn header_position(rows: &[Row], wanted: &Wanted<'_>) -> usize {
    let mut widths: HashMap<usize, (usize, Reverse<usize>, usize)> = HashMap::new();
    for (at, row) in rows.iter().enumerate().filter(|(_, row)| row.cells.len() > 1) {
        let (count, _, reach) = widths.entry(row.cells.len()).or_insert((0, Reverse(at), 0));
        *count += usize::from(!row.cells[0].starts_with('#'));
        *reach = row.reach().max(*reach);
    }
    let (count, _, reach) = widths.into_values().max().unwrap_or_default();
    let is_title = |row: &Row| {
        row.cells[0].starts_with("# ")
            || row.cells[0].starts_with("##")
            || row.cells.len() < reach
            || (reach > 1 && row.reach() == 1)
    };
    let titles = rows.iter().take_while(|row| is_title(row)).count();
    let by_shape = match rows.get(titles) {
        Some(row) if row.has_names() && (count * 2 > rows.len() - titles || reach == 0) => titles,
        // The last comment may be the header.
        _ => rows[..titles].iter().rposition(|row| reach > 1 && row.reach() >= reach).unwrap_or(0),
    };
    if rows.get(by_shape).is_none_or(|row| wanted.count_in(row) > 0) {
        return by_shape;
    }
    const LONGEST_BARE_TITLE: usize = 3;
    let mut fullest = 0;
    let is_header = |(at, row): (usize, &Row)| {
        let is_fuller = row.filled() > fullest;
        fullest = fullest.max(if row.cells[0].starts_with('#') { 0 } else { row.filled() });
        let has_the_name = row.cells.iter().any(|cell| wanted.exact.contains(&**cell));
        match at < by_shape {
            true => has_the_name,
            // Nothing else tells a title from the header of a single column.
            false if reach == 0 => has_the_name && at <= LONGEST_BARE_TITLE,
            false => is_fuller && wanted.count_in(row) > 0,
        }
    };
    rows.iter().enumerate().position(is_header).unwrap_or(by_shape)
}
