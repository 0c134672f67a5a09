//! Maps from text to values, in order of first insertion. Small ones are searched, large ones hashed.

use std::hash::BuildHasher;

use super::{Arena, ListBuf, Val};
use crate::error::Res;
use crate::fork::Lazy;

/// Up to this many entries, a search is faster than a hash.
const SEARCHED: usize = 16;
const VACANT: u32 = u32::MAX;
/// A key costs a further step for this many of its bytes, since it is compared or hashed whole.
const KEY_BYTES_A_STEP: usize = 64;

/// Seeded for each process, so that input cannot be crafted to collide.
pub(super) static HASHER: Lazy<hashbrown::DefaultHashBuilder> = Lazy::new(Default::default);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry<'a> {
    pub key: &'a str,
    pub value: Val<'a>,
    /// The dialect's own note on the entry, which nothing else reads. Zero in maps from the input.
    pub mark: u8,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Map<'a> {
    entries: &'a [Entry<'a>],
    /// Open addressing into `entries`; empty for a small map.
    index: &'a [u32],
    /// The steps that its long keys add to a pass over it.
    key_weight: usize,
    /// The dialect's own note on the map. It may change what reading a key means, so inline code leaves a
    /// map that has one to the dialect's operations. Absent in maps from the input, and in all those of a
    /// dialect that absorbs failures.
    pub note: Val<'a>,
}

impl<'a> Map<'a> {
    pub const EMPTY: Map<'static> = Map { entries: &[], index: &[], key_weight: 0, note: Val::ABSENT };

    pub fn entries(&self) -> &'a [Entry<'a>] {
        self.entries
    }

    pub fn is_plain(&self) -> bool {
        self.note.is_absent()
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The steps that one pass over its entries costs.
    pub(super) fn weight(&self) -> u64 {
        (self.len() + self.key_weight) as u64
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn keys(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.entries.iter().map(|entry| entry.key)
    }

    pub fn entry(&self, key: &str) -> Option<&'a Entry<'a>> {
        position(self.entries, self.index, key).map(|at| &self.entries[at])
    }

    pub fn get(&self, key: &str) -> Option<Val<'a>> {
        self.entry(key).map(|entry| entry.value)
    }
}

#[inline]
fn position(entries: &[Entry<'_>], index: &[u32], key: &str) -> Option<usize> {
    if index.is_empty() {
        return entries.iter().position(|entry| entry.key == key);
    }
    let found = index[slot(entries, index, key)];
    (found != VACANT).then_some(found as usize)
}

/// The slot that holds `key`, or the vacant one where it belongs.
fn slot(entries: &[Entry<'_>], index: &[u32], key: &str) -> usize {
    let mask = index.len() - 1;
    let mut at = HASHER.hash_one(key) as usize & mask;
    while index[at] != VACANT && entries[index[at] as usize].key != key {
        at = (at + 1) & mask;
    }
    at
}

/// A map under construction.
pub(crate) struct MapBuf<'a> {
    entries: ListBuf<'a, Entry<'a>>,
    index: &'a mut [u32],
    key_weight: usize,
    arena: &'a Arena,
}

impl<'a> MapBuf<'a> {
    pub fn new(arena: &'a Arena) -> Self {
        MapBuf { entries: ListBuf::new(arena), index: &mut [], key_weight: 0, arena }
    }

    /// Starts from the entries of `map`.
    pub fn copy_of(arena: &'a Arena, map: &Map<'a>) -> Res<Self> {
        let mut entries = ListBuf::new(arena);
        entries.extend(map.entries)?;
        Ok(MapBuf { entries, index: arena.copy(map.index)?, key_weight: map.key_weight, arena })
    }

    pub fn entry(&self, key: &str) -> Option<Entry<'a>> {
        position(&self.entries, self.index, key).map(|at| self.entries[at])
    }

    pub fn insert(&mut self, key: &'a str, value: Val<'a>) -> Res<()> {
        self.put(Entry { key, value, mark: 0 })
    }

    /// Adds the entry, or replaces the one with its key, keeping that one's position.
    pub fn put(&mut self, entry: Entry<'a>) -> Res<()> {
        if let Some(at) = position(&self.entries, self.index, entry.key) {
            self.entries[at] = entry;
            return Ok(());
        }
        self.entries.push(entry)?;
        self.key_weight += entry.key.len() / KEY_BYTES_A_STEP;
        let len = self.entries.len();
        if len > SEARCHED {
            let mut unindexed = len - 1;
            if len * 2 > self.index.len() {
                self.index = self.arena.filled((len * 4).next_power_of_two(), VACANT)?;
                unindexed = 0;
            }
            for at in unindexed..len {
                self.index[slot(&self.entries, self.index, self.entries[at].key)] = at as u32;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Res<Val<'a>> {
        self.finish_with_note(Val::ABSENT)
    }

    /// Finishes a map with a [`Map::note`].
    pub fn finish_with_note(self, note: Val<'a>) -> Res<Val<'a>> {
        let map =
            Map { entries: self.entries.into_slice(), index: self.index, key_weight: self.key_weight, note };
        self.arena.alloc(map).map(Val::map)
    }
}
