//! The rules that hold in each row of a batch.

use std::fmt;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, ListArray, RecordBatch, UInt32Array};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;

use super::set::{BatchSet, Groups, slices};
use crate::error::Res;
use crate::{Error, Match, RuleError, RuleSet, Value};

/// What [`Matches`](crate::Matches) is for an event, for each row of a batch. Its size follows the matches, and
/// not the number of rules.
#[derive(Clone)]
pub struct BatchMatches {
    rules: RuleSet,
    /// Where each row's matches start in `positions`, and where the last row's end.
    starts: Vec<usize>,
    positions: Vec<u32>,
    /// By row and rule, in order.
    values: Vec<((usize, u32), Value)>,
    errors: Vec<RuleError>,
}

impl BatchMatches {
    /// The errors come apart, each with its row and in order.
    pub(crate) fn find(set: &BatchSet, batch: &RecordBatch) -> Res<(BatchMatches, Vec<(usize, RuleError)>)> {
        let (mut starts, mut positions, mut values, mut errors) =
            (vec![0], Vec::new(), Vec::new(), Vec::new());
        for (start, slice) in slices(batch) {
            let found = set.find(&slice, &mut |row, error| errors.push((start + row, error)))?;
            let matches = found.pieces.iter().flat_map(|piece| piece.rows().map(|row| (row, piece.rule)));
            let mut by_row = Groups::new(slice.num_rows(), matches);
            by_row.starts.array_windows().for_each(|&[first, end]| by_row.items[first..end].sort_unstable());
            starts.extend(by_row.starts[1..].iter().map(|end| positions.len() + end));
            positions.append(&mut by_row.items);
            values.extend(found.values.into_iter().map(|((row, rule), value)| ((start + row, rule), value)));
        }
        values.sort_by_key(|(place, _)| *place);
        errors.sort_by_key(|(row, error)| (*row, error.position));
        Ok((BatchMatches { rules: set.rules.clone(), starts, positions, values, errors: Vec::new() }, errors))
    }

    pub(super) fn with_errors(self, errors: Vec<RuleError>) -> BatchMatches {
        BatchMatches { errors, ..self }
    }

    /// How many rows there are.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The rules that held in `row`, in the set's order, with their `then` values. A row past the end has none.
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = Match<'_>> {
        let own = if row < self.len() { self.starts[row]..self.starts[row + 1] } else { 0..0 };
        self.positions[own].iter().map(move |&rule| {
            let value = self.values.binary_search_by_key(&(row, rule), |(place, _)| *place).ok();
            Match {
                name: self.rules.name_at(rule),
                position: rule as usize,
                value: value.map(|at| &self.values[at].1),
            }
        })
    }

    /// For each row, the list of the names of the rules that held: a `List` of `Utf8`.
    ///
    /// # Errors
    ///
    /// The column would pass Arrow's limit of 2 GiB.
    pub fn names(&self) -> Result<ListArray, Error> {
        let each = || self.positions.iter().map(|&rule| self.rules.name_at(rule));
        let bytes = each().map(str::len).sum();
        within_arrow(bytes)?;
        let mut names = StringBuilder::with_capacity(self.positions.len(), bytes);
        each().for_each(|name| names.append_value(name));
        self.lists_of(Arc::new(names.finish()))
    }

    /// For each row, the list of the positions of those rules in the set: a `List` of `UInt32`.
    ///
    /// # Errors
    ///
    /// As [`names`](BatchMatches::names).
    pub fn positions(&self) -> Result<ListArray, Error> {
        self.lists_of(Arc::new(UInt32Array::from(self.positions.clone())))
    }

    fn lists_of(&self, items: ArrayRef) -> Res<ListArray> {
        within_arrow(self.positions.len())?;
        let offsets = OffsetBuffer::new(self.starts.iter().map(|&start| start as i32).collect());
        Ok(ListArray::new(
            Field::new_list_field(items.data_type().clone(), true).into(),
            offsets,
            items,
            None,
        ))
    }

    /// The failures of conditions and `then` values, by [`row`](Error::row) and then by rule. A rule that failed
    /// has not held.
    pub fn errors(&self) -> &[RuleError] {
        &self.errors
    }
}

fn within_arrow(size: usize) -> Res<()> {
    super::output::offset(size).map(drop)
}

impl fmt::Debug for BatchMatches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows: Vec<Vec<Match<'_>>> = (0..self.len()).map(|row| self.row(row).collect()).collect();
        f.debug_struct("BatchMatches").field("rows", &rows).field("errors", &self.errors).finish()
    }
}
