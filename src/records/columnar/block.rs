//! One batch while it is visited: its rows as records, and the answers that were worked out for all of them.

use std::cell::{OnceCell, RefCell};
use std::ops::ControlFlow;

use arrow_array::RecordBatch;

use super::json;
use super::kernels::{Answers, Asker, Key};
use super::view::{Selection, Spelling};
use crate::error::{Res, error};
use crate::input::FieldSource;
use crate::input::columns::Batch;
use crate::records::record::Fields;
use crate::records::{Event, Record};
use crate::runtime::{Cx, Val};
use crate::{Matches, Program, RuleSet, Value};

struct Block<'b> {
    selection: &'b Selection,
    arranged: &'b RecordBatch,
    bound: Batch<'b>,
    answers: RefCell<Vec<(Key, Answers)>>,
    /// Every column, once a row is copied.
    whole: OnceCell<Res<RecordBatch>>,
    read_whole: &'b dyn Fn() -> Res<RecordBatch>,
}

/// `before` is how many records came before the batch: in all inputs, and in its own.
pub(super) fn visit(
    selection: &Selection,
    used: &RecordBatch,
    read_whole: &dyn Fn() -> Res<RecordBatch>,
    before: [u64; 2],
    visit: &mut impl FnMut(Event<'_>) -> ControlFlow<()>,
) -> Res<ControlFlow<()>> {
    let arranged = &selection.arrange(used)?;
    let bound = Batch::new(&selection.view.layout, arranged)?;
    let block =
        Block { selection, arranged, bound, answers: RefCell::default(), whole: OnceCell::new(), read_whole };
    Ok((0..used.num_rows()).try_for_each(|row| {
        let [number, line] = before.map(|before| before + row as u64 + 1);
        visit(Event::Record(&Record {
            number,
            line,
            fields: Fields::Columns(BatchRow { block: &block, row }),
        }))
    }))
}

pub(in crate::records) struct BatchRow<'b> {
    block: &'b Block<'b>,
    row: usize,
}

impl BatchRow<'_> {
    #[inline]
    fn ask<T>(&self, asker: Asker<'_>, read: impl FnOnce(&Answers) -> T) -> T {
        let Block { selection, arranged, answers, .. } = self.block;
        let mut answers = answers.borrow_mut();
        let key = asker.key();
        let at = answers.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
            answers.push((key, selection.view.kernels.answers(asker, &selection.view, arranged)));
            answers.len() - 1
        });
        read(&answers[at].1)
    }

    /// `None` if the row must be evaluated by itself.
    pub fn result_of(&self, program: &Program) -> Option<Value> {
        self.ask(Asker::Result(program), |answers| answers.result(self.row))
    }

    /// `None` likewise.
    pub fn verdict_of(&self, program: &Program) -> Option<bool> {
        self.ask(Asker::Condition(program), |answers| Some(answers.hits(self.row)?.next().is_some()))
    }

    /// False likewise.
    pub fn find_matches(&self, rules: &RuleSet, matches: &mut Matches) -> bool {
        self.ask(Asker::Rules(rules), |answers| {
            answers.hits(self.row).map(|hits| rules.hold(hits, matches)).is_some()
        })
    }

    pub fn copy_to(&self, output: &mut Vec<u8>) -> Res<()> {
        let Block { selection, whole, read_whole, .. } = self.block;
        if !selection.copies {
            return Err(error!(Value, "the reader was not told that records would be copied"));
        }
        let whole = whole.get_or_init(read_whole).as_ref().map_err(Clone::clone)?;
        if self.row >= whole.num_rows() {
            return Err(error!(Value, "the file's columns differ in length"));
        }
        json::write_record(whole.schema_ref().fields(), whole.columns(), self.row, output)
    }

    fn cell<'a>(&'a self, cx: &Cx<'a>, field: usize) -> Res<Val<'a>> {
        let Block { selection, arranged, bound, .. } = self.block;
        let column = arranged.column(field);
        match selection.view.spellings[field].filter(|_| column.is_valid(self.row)) {
            None => bound.field(cx, field, self.row).unwrap_or_else(|| {
                let name = selection.view.schema.field(field).name();
                Err(error!(
                    Type,
                    "the column `{name}` has the type {}, which is not supported",
                    column.data_type()
                )
                .in_field(name))
            }),
            Some(Spelling::Instant) => cx.arena.text(&json::date_text(column, self.row, 'T', true)?),
            Some(Spelling::Sortable(separator)) => {
                cx.arena.text(&json::date_text(column, self.row, separator, false)?)
            }
        }
    }
}

impl FieldSource for BatchRow<'_> {
    fn field<'a>(&'a self, cx: &Cx<'a>, _slot: usize, name: Option<&str>) -> Res<Val<'a>> {
        let view = &self.block.selection.view;
        match name {
            Some(name) => view.positions.get(name).map_or(Ok(Val::ABSENT), |&field| self.cell(cx, field)),
            None => cx.map_of(
                (0..view.whole).map(|field| (view.schema.field(field).name().as_str(), self.cell(cx, field))),
            ),
        }
    }

    fn names<'a>(&'a self, _: &Cx<'a>) -> Vec<&'a str> {
        self.block.selection.names.iter().map(String::as_str).collect()
    }
}
