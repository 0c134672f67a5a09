//! The columns of one file that the rules need, while the evidence on them is gathered and weighed.

use std::borrow::Cow;
use std::sync::atomic::AtomicU8;

use hashbrown::HashMap;

use super::column::Column;
use super::evidence::{Count, Evidence};
use super::names::Names;
use super::number::Showing;
use super::reading::{Custom, Marks, Purpose, Reading, Sort, sort_of};
use super::table::{Shape, Table};
use super::{Annotations, Cells, Layout};
use crate::error::{Res, Setting, quoted};
use crate::ir::uses::{Use, Ways};
use crate::records::{Decimal, Needs, Note, Options};

/// How many rows show the decimal mark of the columns that no rule reads.
const CUSTOM_ROWS: usize = 1000;
/// A pipe's column that is text by fewer cells than this may yet prove to be numbers.
const TELLING_CELLS: u64 = 100;

/// The evidence on each column of a draft.
#[derive(Clone, Default)]
pub(in crate::records) struct Tally {
    columns: Vec<Evidence>,
    /// Whether no further row could change what the cells mean.
    pub is_final: bool,
}

impl Tally {
    pub fn merge(&mut self, other: Tally) {
        self.columns.iter_mut().zip(other.columns).for_each(|(own, other)| own.merge(other));
    }
}

struct Wanted<'n> {
    name: Box<str>,
    position: usize,
    field: Option<&'n Use>,
    purpose: Purpose,
    declared: Option<Reading>,
    /// Whether it is a part of the record as a whole.
    is_in_whole: bool,
    /// The first of the columns that it is compared with, directly or through others. They must be read alike.
    circle: usize,
}

/// Finds the circles, and gives every column in one what the rules need of any.
fn join_circles(wanted: &mut [Wanted<'_>]) {
    let positions: HashMap<Box<str>, usize> = wanted.iter().map(|one| one.name.clone()).zip(0..).collect();
    let mut is_placed = vec![false; wanted.len()];
    for first in 0..wanted.len() {
        let mut circle = Vec::new();
        let mut pending = vec![first];
        while let Some(at) = pending.pop() {
            if !std::mem::replace(&mut is_placed[at], true) {
                let peers = wanted[at].field.into_iter().flat_map(|field| &field.peers);
                pending.extend(peers.filter_map(|peer| positions.get(peer)));
                circle.push(at);
            }
        }
        let shared = circle
            .iter()
            .fold(Ways::NONE, |all, &at| all.or(wanted[at].purpose.for_peers(wanted[at].declared)));
        for &at in circle.iter().filter(|_| circle.len() > 1) {
            wanted[at].purpose.add(shared);
        }
        circle.iter().for_each(|&at| wanted[at].circle = first);
    }
}

pub(in crate::records) struct Draft<'n> {
    layout: &'n Layout,
    annotations: &'n Annotations,
    options: &'n Options,
    wanted: Vec<Wanted<'n>>,
    custom: Custom,
    notes: Vec<Note>,
}

impl<'n> Draft<'n> {
    pub fn new(
        layout: &'n Layout,
        annotations: &'n Annotations,
        needs: &'n Needs,
        options: &'n Options,
    ) -> Res<Self> {
        let names = Names::new(&layout.names);
        let mut notes = layout.notes.clone();
        let mut wanted = Vec::new();
        let mut fields: Vec<&str> = Vec::new();
        if needs.wants.uses.whole {
            let mut seen = hashbrown::HashSet::new();
            fields.extend(
                layout.names.iter().map(String::as_str).filter(|name| !name.is_empty() && seen.insert(*name)),
            );
            fields.extend(
                needs.wants.uses.fields.keys().map(|name| &**name).filter(|name| !seen.contains(name)),
            );
        } else {
            fields.extend(needs.wants.uses.fields.keys().map(|name| &**name));
        }
        for name in fields {
            let field = needs.wants.uses.fields.get(name);
            let is_meant = field.is_some_and(|field| field.is_meant);
            let Some(position) = names.find(name, is_meant, options.duplicate_columns)? else {
                notes.extend(names.note_on_missing(name, &needs.wants.uses));
                continue;
            };
            notes.extend(names.note_on(name, position));
            let mut purpose = Purpose::of(name, field.unwrap_or(&Use::default()))?;
            let is_in_whole = needs.wants.uses.whole && layout.names[position] == name;
            if is_in_whole {
                purpose.ways = purpose.ways.or(Ways::SEEN);
            }
            let is_dated_text = purpose.has_bounds || purpose.needs_text;
            let annotated = annotations.reading(position).map(|reading| match reading {
                Reading::Times if is_dated_text && !purpose.ways.meets(Ways::TIME) => {
                    Reading::Dates { is_strict: true }
                }
                other => other,
            });
            let declared =
                needs.wants.declared.get(name).and_then(|ty| Reading::declared(ty.kinds)).or(annotated);
            wanted.push(Wanted {
                name: name.into(),
                position,
                field,
                purpose,
                declared,
                is_in_whole,
                circle: 0,
            });
        }
        join_circles(&mut wanted);
        let custom =
            Custom { delimiter: layout.style.delimiter, point: Showing::Nothing, comma: Showing::Nothing };
        Ok(Draft { layout, annotations, options, wanted, custom, notes })
    }

    pub fn is_empty(&self) -> bool {
        self.wanted.is_empty()
    }

    /// The evidence in the first rows of a file, which also show the decimal mark that it uses.
    pub fn sample<'r>(&mut self, rows: impl Iterator<Item = (u64, Cow<'r, str>)>, is_whole: bool) -> Tally {
        if self.wanted.iter().all(|wanted| self.annotations.reading(wanted.position).is_some()) {
            return Tally { is_final: true, ..self.tally(std::iter::empty()) };
        }
        let rows: Vec<_> = rows.collect();
        let mut all = vec![Evidence::default(); self.layout.names.len()];
        self.each_row(
            rows.iter().take(CUSTOM_ROWS).map(|(line, row)| (*line, row.as_ref().into())),
            |line, row, cells| {
                for (position, evidence) in all.iter_mut().enumerate() {
                    evidence.add(self.cell(cells, row, position).trim(), line, false);
                }
            },
        );
        for evidence in all.iter().filter(|evidence| evidence[Count::Numbers] == evidence[Count::Values]) {
            match evidence.decimal().filter(|_| evidence[Count::Codes] == 0) {
                Some((Decimal::Point, showing)) => self.custom.point = self.custom.point.max(showing),
                Some((Decimal::Comma, showing)) => self.custom.comma = self.custom.comma.max(showing),
                None => {}
            }
        }
        let tally = self.tally(rows.into_iter());
        Tally { is_final: is_whole || !self.is_open(&tally), ..tally }
    }

    pub fn tally<'r>(&self, rows: impl Iterator<Item = (u64, Cow<'r, str>)>) -> Tally {
        let mut columns = vec![Evidence::default(); self.wanted.len()];
        self.each_row(rows, |line, row, cells| {
            for (wanted, evidence) in self.wanted.iter().zip(&mut columns) {
                let minds_dates = wanted.purpose.minds_dates()
                    || matches!(wanted.declared, Some(Reading::Times | Reading::DeclaredTimes));
                evidence.add(self.cell(cells, row, wanted.position).trim(), line, minds_dates);
            }
        });
        Tally { columns, is_final: false }
    }

    fn each_row<'r>(
        &self,
        rows: impl Iterator<Item = (u64, Cow<'r, str>)>,
        mut visit: impl FnMut(u64, &str, &Cells),
    ) {
        let mut cells = Cells::default();
        let shape = Shape::of(self.layout);
        for (line, row) in rows {
            if shape.split(&row, &mut cells).is_ok() {
                visit(line, &row, &cells);
            }
        }
    }

    fn cell<'r>(&self, cells: &Cells, row: &'r str, position: usize) -> Cow<'r, str> {
        let cell = cells.text(row, position);
        if self.options.null_values.iter().any(|null| *null == cell) { "".into() } else { cell }
    }

    fn marks(&self, evidence: &Evidence) -> Marks {
        Marks::of(evidence, self.custom, self.options)
    }

    /// Each column's name, its sort by its own cells, and whether some of them are null.
    pub fn sorts<'d>(&'d self, tally: &'d Tally) -> impl Iterator<Item = (&'d str, Sort, bool)> {
        self.wanted.iter().zip(&tally.columns).map(|(wanted, evidence)| {
            let sort = sort_of(&wanted.name, evidence, self.marks(evidence));
            let null_words = if sort == Sort::Text { 0 } else { evidence[Count::NullWords] };
            (&*wanted.name, sort, evidence[Count::Empty] + null_words > 0)
        })
    }

    /// Whether more rows could change what these mean.
    pub fn is_open(&self, tally: &Tally) -> bool {
        self.wanted.iter().zip(&tally.columns).zip(self.sorts(tally)).any(
            |((wanted, evidence), (_, sort, _))| {
                let reading = wanted
                    .declared
                    .unwrap_or_else(|| wanted.purpose.reading(evidence, sort, self.marks(evidence)));
                wanted.purpose.is_open(reading, evidence, self.options)
            },
        )
    }

    /// `shared` has the sort of each column in all the files that are known, and learns of this one.
    pub fn finish(self, tally: &Tally, shared: &mut HashMap<Box<str>, Sort>) -> (Table, Vec<Note>) {
        let mut notes = self.notes.clone();
        let mut sorts = Vec::new();
        let mut has_text = vec![false; self.wanted.len()];
        for ((name, own, _), wanted) in self.sorts(tally).zip(&self.wanted) {
            let known = shared.entry(name.into()).or_insert(Sort::Unknown);
            let sort = known.join(own);
            let shows = wanted.declared.is_none() && wanted.purpose.ways.meets(Ways::SEEN);
            if shows && ![sort, Sort::Unknown].contains(known) {
                let message =
                    format!("column `{name}` has {} here, and had {} before", sort.plural(), known.plural());
                notes.push(Note::new(message, Setting::Schema));
            }
            *known = sort;
            sorts.push(sort);
            has_text[wanted.circle] |= sort == Sort::Text;
        }
        let mut columns = Vec::new();
        for ((wanted, evidence), sort) in self.wanted.iter().zip(&tally.columns).zip(sorts) {
            let sort = if has_text[wanted.circle] { Sort::Text } else { sort };
            let column = self.column(wanted, evidence, sort, tally.is_final);
            notes.extend(remark(wanted, evidence, column.reading));
            columns.push(column);
        }
        let whole = (0..columns.len()).filter(|&at| self.wanted[at].is_in_whole).collect();
        let table = Table::new(self.layout, columns, whole, self.options);
        (table, notes)
    }

    fn column(&self, wanted: &Wanted<'_>, evidence: &Evidence, sort: Sort, is_final: bool) -> Column {
        let marks = self.marks(evidence);
        let reading = wanted.declared.unwrap_or_else(|| wanted.purpose.reading(evidence, sort, marks));
        let (known, is_provisional) = match reading {
            Reading::Inferred(Sort::Unknown) => (0, false),
            Reading::Inferred(sort) => {
                let is_thin = evidence[Count::Values] < TELLING_CELLS && !evidence.is_surely_text();
                (1 << sort as u8, !is_final && is_thin)
            }
            _ => (1 << Sort::Int as u8, evidence[Count::Numbers] == 0 && evidence[Count::Values] > 0),
        };
        Column {
            name: wanted.name.clone(),
            position: wanted.position,
            reading,
            ways: wanted.purpose.ways,
            marks,
            date_order: self.options.date_order.or(evidence.date_order()),
            separator: wanted.purpose.separator,
            words: wanted.field.map(|field| field.texts.clone()).unwrap_or_default(),
            default: self.annotations.default_of(wanted.position).into(),
            is_unsigned: self.annotations.is_unsigned(wanted.position),
            is_provisional,
            sorts: AtomicU8::new(known),
            used_marks: AtomicU8::new(0),
        }
    }
}

/// What the user should hear about how a column is read.
fn remark(wanted: &Wanted<'_>, evidence: &Evidence, reading: Reading) -> Option<Note> {
    let Wanted { name, purpose, .. } = wanted;
    let is_converted =
        matches!(reading, Reading::Numbers { .. } | Reading::Inferred(Sort::Int | Sort::Float));
    let is_shown = purpose.needs_text || purpose.ways.meets(Ways::SEEN);
    let message = match reading {
        _ if is_converted && (purpose.needs_text || purpose.has_bounds) => {
            format!("column `{name}` is read as numbers, though a rule uses it as text")
        }
        Reading::Bools
            if wanted.declared.is_none()
                && !purpose.ways.meets(Ways::BOOL)
                && evidence.is_all(Count::Denials) =>
        {
            format!(
                "column `{name}` is a condition, so its cells such as {} are read as false",
                quoted(&evidence.odd_cell.as_ref()?.1)
            )
        }
        Reading::Dates { .. } if is_shown && evidence[Count::LocalDates] > 0 => {
            format!("the dates in column `{name}` are rewritten as in 2024-06-01, so that they sort")
        }
        Reading::Inferred(Sort::Text)
            if evidence.is_mostly(Count::Numbers) && evidence[Count::Codes] == 0 =>
        {
            match &evidence.odd_cell {
                Some((line, cell)) => {
                    format!("column `{name}` is read as text because of {} in line {line}", quoted(cell))
                }
                None => format!("column `{name}` is read as text, though its cells look like numbers"),
            }
        }
        Reading::Inferred(Sort::Text)
            if purpose.ways == Ways::TRUTH && wanted.field.is_some_and(|field| field.texts.is_empty()) =>
        {
            let cell = quoted(&evidence.odd_cell.as_ref()?.1);
            format!("column `{name}` is a condition, but its cells such as {cell} are text, not bools")
        }
        _ => return None,
    };
    Some(Note::new(message, Setting::Schema))
}
