//! The loops that fill a column from a batch.

use jibline_abi::batch::{self as abi, BLOCK_ROWS};

use super::{Compilation, Entry, Name, Pages, Piece, Placement, Symbol};
use crate::error::Res;
use crate::input::columns::Batch;
use crate::limits::with_stack;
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
    pub fn compile(
        name: Name<'_>,
        scalar: Specialized,
        vector: Option<&Function>,
        placement: Placement,
    ) -> Res<Loops> {
        let mut compilation = Compilation::new();
        let scalar_at = compilation.add(&scalar.main, Symbol(name, Piece::Main))?;
        let vector_at =
            vector.map(|vector| compilation.add(vector, Symbol(name, Piece::VectorLoop))).transpose()?;
        let (pages, entries) = compilation.finish(placement)?;
        Ok(Loops {
            scalar: entries[scalar_at],
            vector: vector_at.map(|at| entries[at]),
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
        // A loop's frame may be large.
        with_stack(|| {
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
        })
    }
}
