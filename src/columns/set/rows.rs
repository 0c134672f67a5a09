//! Takes the rows of a slice through an index, as events. Their fields are decoded a column at a time.

use std::ops::Range;

use arrow_array::RecordBatch;
use hashbrown::HashMap;

use super::{BatchSet, Found, Groups, OnError, Piece};
use crate::Value;
use crate::columns::view::{Table, TableRow, View};
use crate::error::{Res, RuleError};
use crate::input::FieldSource;
use crate::input::columns::Places;
use crate::input::schema::conform_field;
use crate::rules::{Listener, Subset};
use crate::runtime::{Arena, Cx, Val};
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

/// So many values stay in the nearest cache.
const BLOCK_VALUES: usize = 1024;
const FEWEST_BLOCK_ROWS: usize = 16;

/// Rules that share an index, and the columns that they read.
pub(super) struct Part {
    subset: Subset,
    view: View,
    reads: Vec<Read>,
}

/// A slot that is read.
struct Read {
    slot: usize,
    /// The column, if its cells may be taken as they are.
    field: Option<usize>,
    /// The kinds that need no conversion to fit the rules' schema, if they have one.
    fitting: Option<Kinds>,
}

struct Sink<'s, 'e> {
    row: usize,
    found: &'s mut Found,
    on_error: OnError<'e>,
}

impl Listener for Sink<'_, '_> {
    #[inline]
    fn begin(&mut self, row: usize) {
        self.row = row;
    }

    #[inline]
    fn verdict(&mut self, rule: u32, holds: bool) {
        self.found.add_if(holds, rule, self.row);
    }

    fn value(&mut self, rule: u32, value: Value) {
        self.found.values.push(((self.row, rule), value));
    }

    fn error(&mut self, error: RuleError) {
        (self.on_error)(self.row, error);
    }
}

impl Part {
    pub fn new(subset: Subset, whole: &View) -> Part {
        let mut part = Part { view: whole.narrowed(subset.slots()), subset, reads: Vec::new() };
        let read = |(slot, (name, demand)): (usize, &(Option<Box<str>>, Option<_>))| {
            demand.as_ref()?;
            let Some(name) = name else { return Some(Read { slot, field: None, fitting: None }) };
            let declared = part.declared().filter(|declared| declared.declares(name));
            let fitting = declared.map(|declared| declared.field(name).kinds.without(LIST.or(MAP)));
            let field = part.view.position(name);
            // A column that is not there stays absent.
            (field.is_some() || fitting.is_some()).then(|| Read {
                slot,
                field: field.filter(|&field| !part.view.is_spelled(field)),
                fitting,
            })
        };
        part.reads = part.subset.slots().iter().enumerate().filter_map(read).collect();
        part
    }

    /// The schema that cells are held to.
    fn declared(&self) -> Option<&Type> {
        self.subset.declared().filter(|_| !self.view.is_theirs())
    }

    /// Adds to `found`, and says how often each rule ran.
    pub fn run(
        &self,
        set: &BatchSet,
        slice: &RecordBatch,
        found: &mut Found,
        on_error: OnError<'_>,
    ) -> Res<impl Iterator<Item = (u32, u32)> + use<'_>> {
        let (table, services) = (&self.view.bind(slice)?, self.subset.services());
        let (rows, width) = (slice.num_rows(), self.subset.slots().len());
        let block_rows = (BLOCK_VALUES / width.max(1)).max(FEWEST_BLOCK_ROWS);
        let mut block = vec![Val::ABSENT; block_rows.min(rows) * width];
        let (mut runner, mut sink) = (self.subset.runner(), Sink { row: 0, found, on_error });
        let (mut unsettled, mut bound_passes) = (Vec::new(), HashMap::new());
        for start in (0..rows).step_by(block_rows) {
            let range = start..rows.min(start + block_rows);
            unsettled.clear();
            for read in &self.reads {
                let places =
                    &mut Places { values: &mut block[read.slot..range.len() * width], stride: width };
                unsettled
                    .extend((!self.decode_column(table, read, range.clone(), places)).then_some(read.slot));
            }
            let origin = |row: usize| TableRow { table, row };
            if unsettled.is_empty()
                && runner.run_block(&block[..range.len() * width], start, origin, &mut sink)
            {
                continue;
            }
            for row in range {
                sink.begin(row);
                let (source, arena) = (origin(row), Arena::new(services.limits.memory_bytes));
                let mut values = &block[(row - start) * width..][..width];
                if !unsettled.is_empty() {
                    let Ok(settled) = self.settle(&Cx::new(&arena, services), &source, values, &unsettled)
                    else {
                        // A kernel fails only if it gets as far as the fault.
                        let alone = |rule: u32, is_faulty: bool| {
                            let pass = is_faulty.then(|| set.pass(rule))??;
                            let kernel = pass.suits(slice).then_some(&pass.kernel)?;
                            let bound =
                                bound_passes.entry(rule).or_insert_with(|| kernel.code.over(slice).ok());
                            Some(
                                kernel
                                    .holds(bound.as_ref()?, row)
                                    .map_err(|error| set.rules.blame(rule, error)),
                            )
                        };
                        let all = 0..self.subset.positions.len() as u32;
                        runner.run_chosen(all, &source, self.declared(), alone, &mut sink)?;
                        continue;
                    };
                    values = settled;
                }
                runner.run(values, &arena, &source, &mut sink);
            }
        }
        Ok(self.subset.positions.iter().copied().zip(runner.runs))
    }

    /// Works out the `then` values of those of its rules whose conditions are among `held`, and adds to `found`.
    pub fn finish(
        &self,
        held: &Found,
        slice: &RecordBatch,
        found: &mut Found,
        on_error: OnError<'_>,
    ) -> Res<()> {
        let own =
            |piece: &Piece| Some((*piece, self.subset.positions.binary_search(&piece.rule).ok()? as u32));
        let hits =
            held.pieces.iter().filter_map(own).flat_map(|(piece, at)| piece.rows().map(move |row| (row, at)));
        let (by_row, table) = (Groups::new(slice.num_rows(), hits), &self.view.bind(slice)?);
        let (mut runner, mut sink) = (self.subset.runner(), Sink { row: 0, found, on_error });
        for (row, &[first, end]) in
            by_row.starts.array_windows().enumerate().filter(|(_, [first, end])| first < end)
        {
            sink.begin(row);
            let chosen = by_row.items[first..end].iter().copied();
            runner.run_chosen(
                chosen,
                &TableRow { table, row },
                self.declared(),
                |_, _| Some(Ok(true)),
                &mut sink,
            )?;
        }
        Ok(())
    }

    /// False if it leaves some places absent, for [`Part::settle`].
    fn decode_column<'b>(
        &self,
        table: &Table<'b>,
        read: &Read,
        rows: Range<usize>,
        places: &mut Places<'_, 'b>,
    ) -> bool {
        let Some(field) = read.field else { return false };
        let further = self.subset.services().vocabulary.further_kinds;
        let mut is_whole = table.cells.plain_cells(field, further, rows, places);
        if let Some(fitting) = read.fitting {
            for place in places.values.iter_mut().step_by(places.stride).filter(|place| !place.is(fitting)) {
                (*place, is_whole) = (Val::ABSENT, false);
            }
        }
        is_whole
    }

    /// `values` with those decoded that are absent in the `unsettled` slots.
    #[inline(never)]
    fn settle<'a>(
        &'a self,
        cx: &Cx<'a>,
        source: &'a TableRow<'a>,
        values: &[Val<'a>],
        unsettled: &[usize],
    ) -> Res<&'a [Val<'a>]> {
        let values = cx.arena.copy(values)?;
        for &slot in unsettled {
            let ((name, Some(demand)), true) = (&self.subset.slots()[slot], values[slot].is_absent()) else {
                continue;
            };
            let found = source.field(cx, slot, name.as_deref())?;
            values[slot] = match self.declared() {
                Some(declared) => conform_field(cx, found.present(), declared, name.as_deref(), demand)?,
                None => found,
            };
        }
        Ok(values)
    }
}
