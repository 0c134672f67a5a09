//! Numbers the costly tests of a set's rules, so that rules with the same test share its result.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use crate::exec::SharedTest;
use crate::runtime::Val;
use crate::specialize::Memo;
use crate::types::kinds::*;

/// The entries in use while one version of a set is compiled.
#[derive(Default)]
pub(super) struct Numbering {
    entries: HashMap<Arc<str>, u32>,
    /// Those of the rules that are kept from the last version. Any other is free again.
    inherited: HashSet<u32>,
    last: u32,
}

impl Numbering {
    pub fn after<'t>(tests: impl Iterator<Item = &'t SharedTest>) -> Numbering {
        let entries: HashMap<Arc<str>, u32> = tests.cloned().collect();
        Numbering { inherited: entries.values().copied().collect(), entries, ..Numbering::default() }
    }

    pub fn entry(&mut self, description: &Arc<str>) -> u32 {
        *self.entries.entry(description.clone()).or_insert_with(|| {
            self.last += 1;
            while self.inherited.contains(&self.last) {
                self.last += 1;
            }
            self.last
        })
    }
}

/// The results of shared tests. Each bears its event's number, so nothing need be cleared.
#[derive(Clone, Default)]
pub(super) struct Memos(Vec<Memo>);

impl Memos {
    /// Starts an event whose rules use entries up to `last`, and gives the table, which lasts until the next.
    #[inline]
    pub fn next_event(&mut self, last: u32) -> MemoTable {
        if self.0.len() <= last as usize {
            self.0.resize(last as usize + 1, Memo::default());
        }
        self.0[0][0] += 1;
        MemoTable(self.0.as_mut_ptr())
    }
}

/// The table during one event, when native code writes to it too.
#[derive(Clone, Copy)]
pub(super) struct MemoTable(*mut Memo);

impl MemoTable {
    pub fn address(self) -> usize {
        self.0.expose_provenance()
    }

    /// Keeps a result that the index worked out, if it is of a kind that rules share.
    ///
    /// # Safety
    ///
    /// The table must still last, and have the entry.
    pub unsafe fn remember(self, entry: u32, value: Val<'_>) {
        if value.is(NUMBER.or(BOOL).or(NULL)) {
            // SAFETY: the caller's promise.
            unsafe { *self.0.add(entry as usize) = [(*self.0)[0], value.raw().head, value.raw().bits] };
        }
    }

    /// The word that holds the address of the running rule's literals.
    #[inline(always)]
    pub fn literals(self) -> *mut u64 {
        self.0.cast::<u64>().wrapping_add(1)
    }
}
