//! The indexes that one evaluation keeps of the long texts and lists that it keeps coming back to.

use super::positions::TextIndex;
use super::set::ValueSet;

/// Enough for a few nested loops.
const KEPT: usize = 4;

#[derive(Default)]
pub(super) struct Indexes<'a> {
    pub texts: Recent<TextIndex<'a>>,
    pub lists: Recent<ValueSet<'a>>,
}

/// An address and a size. Nothing that an evaluation can see is changed or freed before it ends.
pub(super) type Identity = (usize, usize);

/// The latest subjects, first to last. One has no index until it is asked about again.
pub(super) struct Recent<T>([(Identity, Option<T>); KEPT]);

impl<T: Copy> Default for Recent<T> {
    fn default() -> Self {
        Recent([((0, 0), None); KEPT])
    }
}

impl<T: Copy> Recent<T> {
    /// Makes `subject` the latest. Gives what is kept for it, if it was known.
    pub fn touch(&mut self, subject: Identity) -> Option<Option<T>> {
        let found = self.0.iter().position(|(known, _)| *known == subject);
        self.0[..=found.unwrap_or(KEPT - 1)].rotate_right(1);
        if found.is_none() {
            self.0[0] = (subject, None);
        }
        found.map(|_| self.0[0].1)
    }

    pub fn keep(&mut self, subject: Identity, index: T) {
        self.touch(subject);
        self.0[0].1 = Some(index);
    }
}
