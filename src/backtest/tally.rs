//! Counts records into a report. Rows are counted 64 at a time, and a single event is a batch of one row.

use std::fmt;

use arrow_array::{BooleanArray, RecordBatch};
use arrow_buffer::{BooleanBuffer, Buffer};
use serde_json::Value as Json;

use super::{Backtest, BatchSets, Counts, ExampleError, Report, Sets};
use crate::columns::set::{Piece, slices};
use crate::error::Res;
use crate::{Error, Matches, RuleError, RuleSet};

/// The count of one [`Backtest`] so far. Batches and single events may be mixed, and give the same numbers.
#[derive(Clone)]
pub struct Tally {
    test: Backtest,
    report: Report,
    /// What each set gave for the last event.
    matches: Sets<Matches>,
    rows: Rows,
}

/// What is known of the rows that are being counted. Its memory is used again.
#[derive(Clone, Default)]
struct Rows {
    /// One for every 64 rows.
    marks: Vec<Marks>,
    hits: Vec<Piece>,
    old_hits: Vec<Piece>,
}

/// A bit for each of 64 rows.
#[derive(Clone, Copy, Default)]
struct Marks {
    labelled: u64,
    hit: u64,
    hit_twice: u64,
    failed: u64,
    old_hit: u64,
    old_failed: u64,
    changed: u64,
    /// While one rule is compared with the old one: the rows that, so far, only the old one matches.
    unmatched: u64,
}

fn count(bits: u64) -> u64 {
    bits.count_ones().into()
}

fn add(total: &mut Option<u64>, bits: u64) {
    total.iter_mut().for_each(|total| *total += count(bits));
}

impl Tally {
    pub(super) fn new(test: Backtest) -> Tally {
        let (report, matches) = (test.0.empty.clone(), test.0.sets.map(|_| Matches::new()));
        Tally { test, report, matches, rows: Rows::default() }
    }

    /// Counts each row of `batch` as a record, with the columns as its fields. Says for each whether its verdict
    /// changed from that of the old rules.
    ///
    /// # Errors
    ///
    /// Two columns that are read have one name, or a column has nulls that the batch's own schema forbids. The rules'
    /// errors are only counted.
    pub fn add_batch(&mut self, batch: &RecordBatch) -> Result<BooleanArray, Error> {
        self.add_rows(&self.test.sets_for(batch.schema_ref()), batch).map(Into::into)
    }

    /// Counts one event, an object. Says whether its verdict changed from that of the old rules.
    ///
    /// # Errors
    ///
    /// As [`RuleSet::eval_json`]. Then it is not counted.
    pub fn add_json(&mut self, event: &Json) -> Result<bool, Error> {
        self.add_event(|rules, matches| rules.eval_json(event, matches))
    }

    /// As [`add_json`](Tally::add_json), for an event of any kind: `eval` evaluates on it each set that it is given.
    ///
    /// # Errors
    ///
    /// That of `eval`. Then the event is not counted.
    pub fn add_event<E>(
        &mut self,
        mut eval: impl FnMut(&RuleSet, &mut Matches) -> Result<(), E>,
    ) -> Result<bool, E> {
        let Tally { test, report, matches: Sets { rules, label, old }, rows } = self;
        for (set, matches) in
            test.0.sets.iter().zip([&mut *rules].into_iter().chain(&mut *label).chain(&mut *old))
        {
            eval(set, matches)?;
        }
        rows.start(1);
        let pieces = |matches: &Matches, pieces: &mut Vec<Piece>| {
            pieces.extend(matches.iter().map(|hit| Piece { rule: hit.position as u32, word: 0, bits: 1 }));
        };
        pieces(rules, &mut rows.hits);
        rules.errors().iter().for_each(|error| rows.note_error(report, 0, error));
        if let Some(label) = label {
            rows.marks[0].labelled = u64::from(!label.is_empty());
            label.errors().iter().for_each(|error| note_label_error(report, error));
        }
        if let Some(old) = old {
            pieces(old, &mut rows.old_hits);
            rows.marks[0].old_failed = u64::from(!old.errors().is_empty());
        }
        rows.count_in(report, 1, &test.0.heirs);
        Ok(rows.marks[0].changed != 0)
    }

    /// `sets` are those of its back-test, over this batch's columns.
    pub(crate) fn add_rows(&mut self, sets: &BatchSets, batch: &RecordBatch) -> Res<BooleanBuffer> {
        let Tally { test, report, rows, .. } = self;
        let mut changed = Vec::with_capacity(batch.num_rows().div_ceil(64));
        for (_, slice) in slices(batch) {
            rows.start(slice.num_rows());
            rows.hits =
                sets.rules.find(&slice, &mut |row, error| rows.note_error(report, row, &error))?.pieces;
            if let Some(label) = &sets.label {
                for piece in label.find(&slice, &mut |_, error| note_label_error(report, &error))?.pieces {
                    rows.marks[piece.word as usize].labelled |= piece.bits;
                }
            }
            if let Some(old) = &sets.old {
                rows.old_hits = old
                    .find(&slice, &mut |row, _| rows.marks[row / 64].old_failed |= 1 << (row % 64))?
                    .pieces;
            }
            rows.count_in(report, slice.num_rows(), &test.0.heirs);
            changed.extend(rows.marks.iter().map(|marks| marks.changed.to_le()));
        }
        Ok(BooleanBuffer::new(Buffer::from_vec(changed), 0, batch.num_rows()))
    }

    #[cfg(feature = "records")]
    pub(crate) fn test(&self) -> &Backtest {
        &self.test
    }

    /// The report on all that has been counted.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The same, to keep.
    pub fn into_report(self) -> Report {
        self.report
    }
}

fn note_label_error(report: &mut Report, error: &RuleError) {
    if let Some(label) = &mut report.label {
        label.errors += 1;
        ExampleError::offer(&mut label.example_error, error.error());
    }
}

impl Rows {
    fn start(&mut self, rows: usize) {
        self.marks.clear();
        self.marks.resize(rows.div_ceil(64), Marks::default());
        self.hits.clear();
        self.old_hits.clear();
    }

    fn note_error(&mut self, report: &mut Report, row: usize, error: &RuleError) {
        let counts = &mut report.rules[error.position()];
        counts.errors += 1;
        ExampleError::offer(&mut counts.example_error, error.error());
        self.marks[row / 64].failed |= 1 << (row % 64);
    }

    fn count_in(&mut self, report: &mut Report, rows: usize, heirs: &[usize]) {
        for &Piece { word, bits, .. } in &self.hits {
            let marks = &mut self.marks[word as usize];
            marks.hit_twice |= marks.hit & bits;
            marks.hit |= bits;
        }
        for piece in &self.hits {
            count_hits(&mut report.rules[piece.rule as usize], piece.bits, &self.marks[piece.word as usize]);
        }
        if report.against.is_some() {
            self.compare(report, heirs);
        }
        report.records += rows as u64;
        for marks in &self.marks {
            count_hits(&mut report.set, marks.hit, marks);
            report.set.errors += count(marks.failed);
            report.label.iter_mut().for_each(|label| label.hits += count(marks.labelled));
            if let Some(against) = &mut report.against {
                add(&mut report.set.gained, marks.hit & !marks.old_hit);
                add(&mut report.set.lost, marks.old_hit & !marks.hit);
                against.changed += count(marks.changed);
                against.errors += count(marks.old_failed);
            }
        }
    }

    /// Counts what each rule gained and lost.
    fn compare(&mut self, Report { rules, against, .. }: &mut Report, heirs: &[usize]) {
        let Rows { marks, hits, old_hits } = self;
        old_hits.iter_mut().for_each(|piece| piece.rule = heirs[piece.rule as usize] as u32);
        Piece::sort_by_rule(hits);
        Piece::sort_by_rule(old_hits);
        let (mut hits, mut old_hits) = (&hits[..], &old_hits[..]);
        while let Some(rule) = hits.first().into_iter().chain(old_hits.first()).map(|piece| piece.rule).min()
        {
            let [new, old] = [&mut hits, &mut old_hits].map(|pieces| {
                let own = pieces.iter().take_while(|piece| piece.rule == rule).count();
                pieces.split_off(..own).unwrap_or_default()
            });
            let (mut gained, mut lost) = (0, 0);
            for piece in old {
                marks[piece.word as usize].unmatched |= piece.bits;
                marks[piece.word as usize].old_hit |= piece.bits;
            }
            for piece in new {
                let Marks { unmatched, changed, .. } = &mut marks[piece.word as usize];
                gained += count(piece.bits & !*unmatched);
                *changed |= piece.bits & !*unmatched;
                *unmatched &= !piece.bits;
            }
            for piece in old {
                let Marks { unmatched, changed, .. } = &mut marks[piece.word as usize];
                lost += count(*unmatched);
                *changed |= std::mem::take(unmatched);
            }
            match (rule as usize).checked_sub(rules.len()) {
                Some(removed) => against.iter_mut().for_each(|against| against.removed[removed].lost += lost),
                None => {
                    let counts = &mut rules[rule as usize];
                    counts.gained = counts.gained.map(|total| total + gained);
                    counts.lost = counts.lost.map(|total| total + lost);
                }
            }
        }
    }
}

#[inline]
fn count_hits(counts: &mut Counts, bits: u64, marks: &Marks) {
    counts.hits += count(bits);
    counts.unique_hits += count(bits & !marks.hit_twice);
    add(&mut counts.true_hits, bits & marks.labelled);
}

impl fmt::Debug for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tally").field(&self.report).finish()
    }
}
