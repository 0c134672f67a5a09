//! Maps and sets. Their insides are the standard library's own, so they are read through their methods.

use std::borrow::Borrow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::hash::{BuildHasher, Hash};
use std::ptr::from_ref;

use crate::entries::Container;
use crate::{Entries, Field, Layout, Pair};

/// A field that rules see as a text, and that can be the key of a map.
///
/// # Safety
///
/// Its layout must be that of a text or of an enum without data.
#[diagnostic::on_unimplemented(
    message = "a rule cannot read a map whose keys are of type `{Self}`",
    note = "a key can be a string, an enum without data, or a newtype of one",
    note = "`#[record(skip)]` hides a field from rules"
)]
pub unsafe trait TextKey: Field {}

/// A key, as rules see it.
#[derive(Clone, Copy, Debug)]
pub enum Wanted<'a> {
    /// An int.
    Int(i64),
    /// A text.
    Text(&'a str),
}

/// How a key is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    /// By the container's own lookup.
    Direct,
    /// By comparing each: no key of its type can be made from what a rule has.
    InTurn,
}

/// A map or set with keys of type `K`. A lookup gives the address of the value, or of a set's item.
pub trait Table<K> {
    /// Looks up a key.
    fn by_key(&self, key: &K) -> Option<*const u8>;

    /// Looks up a text.
    fn by_text(&self, key: &str) -> Option<*const u8>
    where
        K: Borrow<str>;
}

/// Looks up a key in the container at an address. It runs the host's hasher, and so may panic.
pub type Find = unsafe fn(*const u8, Wanted<'_>) -> Option<*const u8>;

/// The layout of a map.
#[derive(Debug)]
pub struct MapLayout {
    /// Its keys and values, in any order.
    pub entries: Entries,
    /// `None` if the search is in turn.
    pub find: Option<Find>,
    /// The layout of a key.
    pub key: &'static Layout,
    /// The layout of a value.
    pub value: &'static Layout,
}

/// The layout of a set.
#[derive(Debug)]
pub struct SetLayout {
    /// Its items, in any order.
    pub entries: Entries,
    /// `None` if the search is in turn.
    pub find: Option<Find>,
    /// The layout of an item.
    pub item: &'static Layout,
}

fn address<T>(value: &T) -> *const u8 {
    from_ref(value).cast()
}

const fn finder<K: Field, T: Table<K>>() -> Option<Find> {
    match K::SEARCH {
        // SAFETY: the caller gives the address of a `T`.
        Search::Direct => Some(|table, wanted| K::find(unsafe { &*table.cast::<T>() }, wanted)),
        Search::InTurn => None,
    }
}

macro_rules! tables {
    ($(impl[$($parameters:tt)*] $type:ty;)*) => {$(
        impl<$($parameters)*> Table<K> for $type {
            #[inline]
            fn by_key(&self, key: &K) -> Option<*const u8> {
                self.get::<K>(key).map(address)
            }

            #[inline]
            fn by_text(&self, key: &str) -> Option<*const u8>
            where
                K: Borrow<str>,
            {
                self.get::<str>(key).map(address)
            }
        }
    )*};
}

tables! {
    impl[K: Eq + Hash, V, S: BuildHasher] HashMap<K, V, S>;
    impl[K: Eq + Hash, S: BuildHasher] HashSet<K, S>;
    impl[K: Ord, V] BTreeMap<K, V>;
    impl[K: Ord] BTreeSet<K>;
}

macro_rules! maps {
    ($(impl[$($parameters:tt)*] $type:ty;)*) => {$(
        impl<$($parameters)*> Container for $type {
            #[inline]
            fn pairs(&self) -> impl ExactSizeIterator<Item = Pair> {
                self.iter().map(|(key, value)| [address(key), address(value)])
            }
        }

        // SAFETY: each function is instantiated for this very type, and its caller gives the address of one.
        unsafe impl<$($parameters)*> Field for $type {
            const LAYOUT: &'static Layout = &Layout::Map(MapLayout {
                entries: Entries::of::<Self>(),
                find: finder::<K, Self>(),
                key: K::LAYOUT,
                value: V::LAYOUT,
            });
        }
    )*};
}

maps! {
    impl[K: TextKey + Eq + Hash, V: Field, S: BuildHasher] HashMap<K, V, S>;
    impl[K: TextKey + Ord, V: Field] BTreeMap<K, V>;
}

macro_rules! sets {
    ($(impl[$($parameters:tt)*] $type:ty;)*) => {$(
        impl<$($parameters)*> Container for $type {
            #[inline]
            fn pairs(&self) -> impl ExactSizeIterator<Item = Pair> {
                self.iter().map(|item| [address(item); 2])
            }
        }

        // SAFETY: each function is instantiated for this very type, and its caller gives the address of one.
        unsafe impl<$($parameters)*> Field for $type {
            const LAYOUT: &'static Layout = &Layout::Set(SetLayout {
                entries: Entries::of::<Self>(),
                find: finder::<K, Self>(),
                item: K::LAYOUT,
            });
        }
    )*};
}

sets! {
    impl[K: Field + Eq + Hash, S: BuildHasher] HashSet<K, S>;
    impl[K: Field + Ord] BTreeSet<K>;
}
