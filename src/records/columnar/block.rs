//! One batch while it is visited: its rows as records, and the answers that were worked out for all of them.

use std::cell::{OnceCell, RefCell};
use std::ops::ControlFlow;

use arrow_array::RecordBatch;
use arrow_buffer::BooleanBuffer;

use super::json;
use super::kernels::{Answers, Asker, Key};
use super::view::Selection;
use crate::backtest::Tally;
use crate::columns::kernel::Purpose;
use crate::columns::view::{Table, TableRow};
use crate::error::{Res, error};
use crate::records::record::Fields;
use crate::records::{Event, Record};
use crate::{Matches, Program, RuleSet, Value};

struct Block<'b> {
    selection: &'b Selection,
    arranged: &'b RecordBatch,
    table: Table<'b>,
    answers: RefCell<Vec<(Key, Answers)>>,
    /// Once a back-test has counted the rows: those whose verdict changed.
    changed: OnceCell<Res<BooleanBuffer>>,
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
    let (table, (changed, whole)) = (selection.kernels.view.bind(arranged)?, Default::default());
    let block = Block { selection, arranged, table, answers: RefCell::default(), changed, whole, read_whole };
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

impl<'b> BatchRow<'b> {
    #[inline]
    fn ask<T>(&self, asker: Asker<'_>, read: impl FnOnce(&Answers) -> T) -> T {
        let Block { selection, arranged, answers, .. } = self.block;
        let (mut answers, key) = (answers.borrow_mut(), asker.key());
        let at = answers
            .iter()
            .position(|(known, own)| *known == key && own.covers(self.row))
            .unwrap_or_else(|| {
                answers.retain(|(known, _)| *known != key);
                answers.push((key, selection.kernels.answers(asker, arranged, self.row)));
                answers.len() - 1
            });
        read(&answers[at].1)
    }

    /// `None` if the row must be evaluated by itself.
    pub fn result_of(&self, program: &Program) -> Option<Value> {
        self.ask(Asker::Program(program, Purpose::Result), |answers| answers.result(self.row))
    }

    /// `None` likewise.
    pub fn verdict_of(&self, program: &Program) -> Option<bool> {
        self.ask(Asker::Program(program, Purpose::Condition), |answers| answers.verdict(self.row))
    }

    /// False likewise.
    pub fn find_matches(&self, rules: &RuleSet, matches: &mut Matches) -> bool {
        self.ask(Asker::Rules(rules, matches.is_first_only()), |answers| {
            answers.fill(self.row, rules, matches)
        })
    }

    /// Whether the row's verdict changed. The first row that is asked counts all those of its batch.
    #[inline]
    pub fn count_in(&self, tally: &mut Tally) -> Res<bool> {
        let Block { selection, arranged, changed, .. } = self.block;
        let count =
            || tally.add_rows(&tally.test().sets().map(|rules| selection.kernels.set(rules)), arranged);
        changed.get_or_init(count).as_ref().map(|changed| changed.value(self.row)).map_err(Clone::clone)
    }

    /// The row by itself.
    pub fn fields(&self) -> TableRow<'b> {
        TableRow { table: &self.block.table, row: self.row }
    }

    pub fn copy_to(&self, output: &mut Vec<u8>) -> Res<()> {
        let Block { selection, whole, read_whole, .. } = self.block;
        if !selection.copies {
            return Err(error!(Value, "the reader was not told that records would be copied"));
        }
        let whole =
            whole.get_or_init(|| selection.for_copies(read_whole()?)).as_ref().map_err(Clone::clone)?;
        if self.row >= whole.num_rows() {
            return Err(error!(Value, "the file's columns differ in length"));
        }
        json::write_record(whole.schema_ref().fields(), whole.columns(), self.row, output)
    }
}
