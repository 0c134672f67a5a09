//! Memory for one evaluation. Values are bumped into it against a budget and freed all at once.
//! The storage is taken from the thread only on first use and handed back warm.

use std::cell::{Cell, OnceCell};
use std::fmt;

use bumpalo::Bump;
use bumpalo::collections::Vec as BumpVec;

use super::Val;
use super::pattern::PatternCache;
use crate::error::{Error, Res};
use crate::limits::exceeded;

/// A thread keeps no more than this between evaluations.
const RETAINED_BYTES: usize = 8 << 20;
/// A thread keeps the storage of this many evaluations, each inside the last.
const MOST_SPARES: usize = 16;

#[derive(Default)]
struct Storage {
    bump: Bump,
    patterns: PatternCache,
    next_spare: Option<Box<Storage>>,
    /// How many follow it, while it is spare.
    spares_after: usize,
}

thread_local! {
    /// The first of a stack, since one evaluation may start inside another.
    static SPARE: Cell<Option<Box<Storage>>> = const { Cell::new(None) };
}

pub(crate) struct Arena {
    storage: OnceCell<Box<Storage>>,
    remaining: Cell<usize>,
    budget: usize,
    borrows_from_thread: bool,
}

impl Arena {
    /// An arena for one evaluation.
    #[inline]
    pub fn new(budget: usize) -> Arena {
        Arena { storage: OnceCell::new(), remaining: Cell::new(budget), budget, borrows_from_thread: true }
    }

    /// An arena that outlives evaluations, and so leaves the thread's warm storage alone.
    pub(super) fn lasting(budget: usize) -> Arena {
        Arena { storage: OnceCell::new(), remaining: Cell::new(budget), budget, borrows_from_thread: false }
    }

    #[inline]
    fn storage(&self) -> &Storage {
        self.storage.get_or_init(|| {
            let take = |spare: &Cell<Option<Box<Storage>>>| {
                let mut first = spare.take()?;
                spare.set(first.next_spare.take());
                Some(first)
            };
            let spare = self.borrows_from_thread.then(|| SPARE.try_with(take));
            spare.and_then(Result::ok).flatten().unwrap_or_default()
        })
    }

    #[inline]
    pub(super) fn bump(&self) -> &Bump {
        &self.storage().bump
    }

    pub(super) fn patterns(&self) -> &PatternCache {
        &self.storage().patterns
    }

    #[inline]
    pub(crate) fn is_used(&self) -> bool {
        self.storage.get().is_some()
    }

    pub(super) fn remaining(&self) -> usize {
        self.remaining.get()
    }

    /// Takes `bytes` from the budget. Call it before allocating outside the arena.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Res<()> {
        let remaining = self.remaining.get().checked_sub(bytes).ok_or_else(|| self.full())?;
        self.remaining.set(remaining);
        Ok(())
    }

    #[cold]
    fn full(&self) -> Error {
        exceeded("memory", self.budget, "bytes")
    }

    /// Restores the budget for a second attempt. What was allocated stays valid.
    pub(super) fn refill(&self) {
        self.remaining.set(self.budget);
    }

    #[inline]
    pub fn alloc<T: Copy>(&self, value: T) -> Res<&T> {
        Ok(self.place(value)?)
    }

    /// Gives `value` an address that lasts as long as the arena.
    #[inline]
    pub fn place<T>(&self, value: T) -> Res<&mut T> {
        const { assert!(!std::mem::needs_drop::<T>(), "the arena drops nothing") };
        self.reserve(size_of::<T>())?;
        self.bump().try_alloc(value).map_err(|_| self.full())
    }

    /// `len` copies of `fill`, for the caller to overwrite.
    #[inline]
    pub fn filled<T: Copy>(&self, len: usize, fill: T) -> Res<&mut [T]> {
        if len == 0 {
            return Ok(&mut []);
        }
        self.reserve(len.saturating_mul(size_of::<T>()))?;
        self.bump().try_alloc_slice_fill_copy(len, fill).map_err(|_| self.full())
    }

    /// A copy of `items`, which the caller may still sort or change.
    #[inline]
    pub fn copy<T: Copy>(&self, items: &[T]) -> Res<&mut [T]> {
        self.reserve(size_of_val(items))?;
        self.bump().try_alloc_slice_copy(items).map_err(|_| self.full())
    }

    /// Likewise, of a text.
    #[inline]
    pub fn str(&self, text: &str) -> Res<&mut str> {
        self.reserve(text.len())?;
        self.bump().try_alloc_str(text).map_err(|_| self.full())
    }

    /// A text value that owns a copy of `text`.
    pub fn text(&self, text: &str) -> Res<Val<'_>> {
        Ok(Val::text(self.str(text)?))
    }

    /// A list value that owns a copy of `items`.
    pub fn list<'a>(&'a self, items: &[Val<'a>]) -> Res<Val<'a>> {
        Ok(Val::list(self.copy(items)?))
    }

    /// A list value of whatever `items` gives, stopping at its first error.
    pub fn collect<'a>(&'a self, items: impl IntoIterator<Item = Res<Val<'a>>>) -> Res<Val<'a>> {
        let items = items.into_iter();
        let mut list = ListBuf::new(self);
        list.reserve(items.size_hint().0)?;
        for item in items {
            list.push(item?)?;
        }
        Ok(list.finish())
    }

    /// A text value from `format_args!`.
    pub fn format(&self, arguments: fmt::Arguments<'_>) -> Res<Val<'_>> {
        let mut text = TextBuf::new(self);
        text.write_fmt(arguments)?;
        Ok(text.finish())
    }
}

impl Drop for Arena {
    #[inline]
    fn drop(&mut self) {
        if let Some(storage) = self.storage.take().filter(|_| self.borrows_from_thread) {
            hand_back(storage);
        }
    }
}

fn hand_back(mut storage: Box<Storage>) {
    if storage.bump.allocated_bytes() <= RETAINED_BYTES {
        storage.bump.reset();
    } else {
        storage.bump = Bump::new();
    }
    storage.patterns.end_evaluation();
    // A thread that is ending has no use for it.
    let _ = SPARE.try_with(|spare| {
        storage.next_spare = spare.take();
        storage.spares_after = storage.next_spare.as_ref().map_or(0, |next| next.spares_after + 1);
        spare.set(if storage.spares_after < MOST_SPARES { Some(storage) } else { storage.next_spare });
    });
}

/// A growing sequence in an arena: of values, unless another item type is named.
pub(crate) struct ListBuf<'a, T = Val<'a>> {
    items: std::mem::ManuallyDrop<BumpVec<'a, T>>,
    arena: &'a Arena,
}

impl<'a, T: Copy> ListBuf<'a, T> {
    #[inline]
    pub fn new(arena: &'a Arena) -> Self {
        ListBuf { items: std::mem::ManuallyDrop::new(BumpVec::new_in(arena.bump())), arena }
    }

    /// Makes room for `additional` items, or fails before allocating.
    #[inline]
    pub fn reserve(&mut self, additional: usize) -> Res<()> {
        if self.items.capacity() - self.items.len() >= additional { Ok(()) } else { self.grow(additional) }
    }

    fn grow(&mut self, additional: usize) -> Res<()> {
        let (len, capacity) = (self.items.len(), self.items.capacity());
        let wanted = len.saturating_add(additional).max(capacity * 2).max(8);
        self.arena.reserve(wanted.saturating_mul(size_of::<T>()))?;
        self.items.try_reserve_exact(wanted - len).map_err(|_| self.arena.full())
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Res<()> {
        self.reserve(1)?;
        self.items.push(item);
        Ok(())
    }

    #[inline]
    pub fn extend(&mut self, items: &[T]) -> Res<()> {
        self.reserve(items.len())?;
        self.items.extend_from_slice_copy(items);
        Ok(())
    }

    #[inline]
    pub fn into_slice(self) -> &'a mut [T] {
        std::mem::ManuallyDrop::into_inner(self.items).into_bump_slice_mut()
    }
}

impl<'a> ListBuf<'a> {
    pub fn finish(self) -> Val<'a> {
        Val::list(self.into_slice())
    }
}

impl<T> std::ops::Deref for ListBuf<'_, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> std::ops::DerefMut for ListBuf<'_, T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

/// A growing text in an arena. `write!(buffer, ...)?` works on it.
pub(crate) struct TextBuf<'a>(ListBuf<'a, u8>);

impl<'a> TextBuf<'a> {
    #[inline]
    pub fn new(arena: &'a Arena) -> Self {
        TextBuf(ListBuf::new(arena))
    }

    /// Makes room for `bytes` more, or fails before allocating.
    pub fn reserve(&mut self, bytes: usize) -> Res<()> {
        self.0.reserve(bytes)
    }

    #[inline]
    pub fn push_str(&mut self, text: &str) -> Res<()> {
        self.0.extend(text.as_bytes())
    }

    pub fn push(&mut self, character: char) -> Res<()> {
        self.push_str(character.encode_utf8(&mut [0; 4]))
    }

    pub fn write_fmt(&mut self, arguments: fmt::Arguments<'_>) -> Res<()> {
        struct Writer<'w, 'a>(&'w mut TextBuf<'a>);
        impl fmt::Write for Writer<'_, '_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                self.0.push_str(text).map_err(|_| fmt::Error)
            }
        }
        fmt::write(&mut Writer(self), arguments).map_err(|_| self.0.arena.full())
    }

    pub fn into_str(self) -> &'a str {
        // SAFETY: only whole strings were pushed.
        unsafe { str::from_utf8_unchecked(self.0.into_slice()) }
    }

    pub fn finish(self) -> Val<'a> {
        Val::text(self.into_str())
    }
}

impl std::ops::Deref for TextBuf<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        // SAFETY: only whole strings were pushed.
        unsafe { str::from_utf8_unchecked(&self.0) }
    }
}
