//! Remembers what came of compiling each pattern, so that a thread need not try again for every record.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::sync::Arc;

use hashbrown::{Equivalent, HashMap};

use super::Pattern;
use super::compile::{Failure, Reading};

/// Between evaluations, a thread keeps this many of the most recently used patterns, in this many bytes.
const RETAINED_ENTRIES: usize = 512;
const RETAINED_BYTES: usize = 64 << 20;
/// Those that the latest evaluation used may take this much, since the next is likely to want them all.
const IN_USE_BYTES: usize = 256 << 20;
/// In place of a time of last use, marks an entry to drop.
const FORGOTTEN: u64 = u64::MAX;

/// What an entry takes apart from its compiled pattern.
pub(super) fn entry_bytes(source: &str) -> usize {
    source.len() + 512
}

#[derive(PartialEq, Eq, Hash)]
struct Key<S>(S, (usize, bool));

impl Equivalent<Key<Arc<str>>> for Key<&str> {
    fn equivalent(&self, key: &Key<Arc<str>>) -> bool {
        self.1 == key.1 && self.0 == &*key.0
    }
}

struct Entry {
    outcome: Result<Arc<Pattern>, Failure>,
    last_used: Cell<u64>,
}

/// Patterns stay put until the cache is borrowed mutably.
#[derive(Default)]
pub(in crate::runtime) struct PatternCache {
    entries: RefCell<HashMap<Key<Arc<str>>, Entry>>,
    /// The patterns that are a program's constants.
    constants: RefCell<Vec<Arc<Pattern>>>,
    /// Counts evaluations.
    clock: u64,
    has_grown: Cell<bool>,
}

impl PatternCache {
    pub(super) fn get(&self, source: &str, reading: Reading) -> Option<Result<&Pattern, Failure>> {
        let entries = self.entries.borrow();
        let entry = entries.get(&Key(source, reading.identity()))?;
        entry.last_used.set(self.clock);
        Some(self.lend(entry))
    }

    pub(super) fn insert(
        &self,
        source: Arc<str>,
        reading: Reading,
        outcome: Result<Pattern, Failure>,
    ) -> Result<&Pattern, Failure> {
        self.has_grown.set(true);
        let fresh = || Entry { outcome: Err(Failure::Needs(0)), last_used: Cell::new(self.clock) };
        let mut entries = self.entries.borrow_mut();
        let entry = entries.entry(Key(source, reading.identity())).or_insert_with(fresh);
        // A compiled pattern may be on loan, so only a failure gives way.
        if entry.outcome.is_err() {
            entry.outcome = outcome.map(Arc::new);
        }
        self.lend(entry)
    }

    fn lend(&self, entry: &Entry) -> Result<&Pattern, Failure> {
        // SAFETY: the pattern is behind an `Arc` that only `end_evaluation` drops, and that takes `&mut self`.
        entry.outcome.as_ref().map(|pattern| unsafe { &*Arc::as_ptr(pattern) }).map_err(Failure::clone)
    }

    /// Holds `pattern` for an arena that outlives evaluations.
    pub fn keep(&self, pattern: Pattern) -> &Pattern {
        let pattern = Arc::new(pattern);
        let address = Arc::as_ptr(&pattern);
        self.constants.borrow_mut().push(pattern);
        // SAFETY: the `Arc` is dropped only with the cache.
        unsafe { &*address }
    }

    #[inline]
    pub fn end_evaluation(&mut self) {
        if self.has_grown.take() {
            self.trim();
        }
        self.clock += 1;
    }

    /// Forgets the least recently used entries that are over the bounds.
    #[cold]
    fn trim(&mut self) {
        let entries = self.entries.get_mut();
        let mut newest_first: Vec<_> = entries.iter().collect();
        newest_first.sort_unstable_by_key(|(_, entry)| Reverse(entry.last_used.get()));
        let (mut kept, mut bytes) = (0, 0);
        for (Key(source, _), entry) in newest_first {
            let total =
                bytes + entry_bytes(source) + entry.outcome.as_ref().map_or(0, |pattern| pattern.size);
            let fits = if entry.last_used.get() == self.clock {
                total <= IN_USE_BYTES
            } else {
                total <= RETAINED_BYTES && kept < RETAINED_ENTRIES
            };
            if fits {
                kept += 1;
                bytes = total;
            } else {
                entry.last_used.set(FORGOTTEN);
            }
        }
        entries.retain(|_, entry| entry.last_used.get() != FORGOTTEN);
    }
}
