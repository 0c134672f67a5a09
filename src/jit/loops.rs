//! The loops that fill a column from a batch.

use jibline_abi::batch::{self as abi, BLOCK_ROWS};

use super::memory::Pages;
use super::{Assembler, Entry};
use crate::error::Res;
use crate::input::columns::Batch;
use crate::specialize::{Constants, Specialized};
use crate::typed::Function;

/// The scalar loop of one program, and its vector loop if it has one.
pub(crate) struct Loops {
    scalar: Entry,
    vector: Option<Entry>,
    pub may_give_null: bool,
    _pages: Pages,
    _constants: Constants,
}

impl Loops {
    /// `scalar` needs no context, and `vector` was made from it.
    pub fn compile(scalar: Specialized, vector: Option<&Function>) -> Res<Loops> {
        let mut assembler = Assembler::new();
        let offsets =
            (assembler.place(&scalar.main)?, vector.map(|vector| assembler.place(vector)).transpose()?);
        let pages = Pages::new(&assembler.bytes)?;
        // SAFETY: each offset is that of a function made by `lower`, in pages that the result keeps.
        let entry = |offset: usize| unsafe { Entry::at(pages.start() + offset) };
        Ok(Loops {
            scalar: entry(offsets.0),
            vector: offsets.1.map(entry),
            may_give_null: scalar.main.may_give_null() || vector.is_some_and(Function::may_give_null),
            _pages: pages,
            _constants: scalar.constants,
        })
    }

    /// Writes the rows from `start`, until `end` or one that needs the interpreter, and gives that row.
    ///
    /// # Safety
    ///
    /// `batch` must have at least `end` rows, in the layout that the code was made for, with nulls only
    /// if it was made for those. Its `RESULTS`, and its `NULLS` if the code may give null, must be whole
    /// words with room for `end` rows; packed bits must be clear from `start` on.
    pub unsafe fn run(&self, batch: &Batch<'_>, start: usize, end: usize) -> usize {
        /// The longest stretch that the scalar loop takes over when the vector loop keeps stopping.
        const LONGEST_DETOUR: usize = 4096;
        let run = |entry: Entry, start: usize, end: usize| {
            batch.set(abi::END, end);
            // SAFETY: the caller's promise; a loop is entered only with a row to do.
            if start < end { unsafe { entry.run_loop(batch.address(), start) } } else { start }
        };
        let Some(vector) = self.vector else { return run(self.scalar, start, end) };
        let (mut row, mut stop, mut detour) = (start, start.next_multiple_of(BLOCK_ROWS), BLOCK_ROWS);
        loop {
            row = run(self.scalar, row, stop.min(end));
            if row < stop || row == end {
                return row;
            }
            row = run(vector, row, end - end % BLOCK_ROWS);
            detour = if row - stop > detour { BLOCK_ROWS } else { (2 * detour).min(LONGEST_DETOUR) };
            stop = row + detour;
        }
    }
}
