//! How a host's struct lies in memory, so that a rule can read it in place.

use crate::{MapLayout, Names, RawValue, Search, SetLayout, Table, Wanted};

/// A type that can be a field of a [`Record`].
///
/// # Safety
///
/// `LAYOUT` must describe `Self` exactly, and what it describes must not change behind a shared
/// reference.
#[diagnostic::on_unimplemented(
    message = "a rule cannot read a field of type `{Self}`",
    note = "a field can be a bool, a number, a string, an IpAddr, a SystemTime, a Duration or a serde_json::Value",
    note = "or an Option, a Vec, a slice, an array, a set, a map with text keys, a reference, a Box, an Arc or an Rc of one",
    note = "a struct, a newtype or an enum without data needs `#[derive(jibline::Record)]`",
    note = "`#[record(skip)]` hides a field from rules"
)]
pub unsafe trait Field {
    /// Where the parts of `Self` are.
    #[doc(hidden)]
    const LAYOUT: &'static Layout;

    /// How a map or set is asked for a key of this type.
    #[doc(hidden)]
    const SEARCH: Search = Search::InTurn;

    /// Asks `table` for the key that rules see as `wanted`, unless the search is in turn.
    #[doc(hidden)]
    fn find(_table: &impl Table<Self>, _wanted: Wanted<'_>) -> Option<*const u8>
    where
        Self: Sized,
    {
        None
    }
}

/// A struct that rules read in place. Implement it with `#[derive(Record)]`.
///
/// # Safety
///
/// Only the derive may implement this: it upholds that the layout is a record's.
#[diagnostic::on_unimplemented(
    note = "the input must be a struct with named fields and `#[derive(jibline::Record)]`"
)]
pub unsafe trait Record: Field {}

/// The memory layout of a [`Field`].
#[derive(Debug)]
pub enum Layout {
    /// One byte, 0 or 1.
    Bool,
    /// An integer in native byte order.
    Int {
        /// 1, 2, 4, 8 or 16.
        bytes: u8,
        /// Whether it is two's complement.
        signed: bool,
    },
    /// An `f32`.
    F32,
    /// An `f64`.
    F64,
    /// An address and a length of UTF-8.
    Text {
        /// Fills a slice with the texts of as many values, which lie `stride` bytes apart.
        read: unsafe fn(start: *const u8, stride: usize, texts: &mut [RawValue]),
        /// Finds the address and the length.
        words: fn() -> Option<SliceWords>,
        /// The size of the value.
        bytes: usize,
    },
    /// An address and a count of items.
    Slice {
        /// Gives the address and the count.
        read: unsafe fn(*const u8) -> (*const u8, usize),
        /// Finds where they are.
        words: fn() -> Option<SliceWords>,
        /// The size of the value that holds them.
        bytes: usize,
        /// The size of an item.
        stride: usize,
        /// The layout of an item.
        item: &'static Layout,
    },
    /// Items stored inline.
    Array {
        /// The count of items.
        len: usize,
        /// The size of an item.
        stride: usize,
        /// The layout of an item.
        item: &'static Layout,
    },
    /// An `Option`.
    Optional {
        /// Gives the address of the content, or null for `None`.
        content: unsafe extern "C" fn(*const u8) -> *const u8,
        /// Finds a test that needs no call, where there is one.
        presence: fn() -> Option<Presence>,
        /// The layout of the content.
        inner: &'static Layout,
    },
    /// One word that leads to a value.
    Pointer {
        /// Gives the address of the value.
        target: unsafe fn(*const u8) -> *const u8,
        /// Finds how far beyond the word's address the value lies.
        skip: fn() -> usize,
        /// The layout of the value.
        inner: &'static Layout,
    },
    /// Named fields.
    Record(&'static [FieldLayout]),
    /// An enum without data.
    Names(Names),
    /// A map with text keys.
    Map(MapLayout),
    /// A set.
    Set(SetLayout),
    /// One of the standard library's addresses.
    Ip(IpVersions),
    /// A `SystemTime`.
    Time,
    /// A `Duration`.
    Duration,
    /// A `serde_json::Value`.
    Json,
}

/// The type of an address.
#[derive(Clone, Copy, Debug)]
pub enum IpVersions {
    /// An `Ipv4Addr`.
    V4,
    /// An `Ipv6Addr`.
    V6,
    /// An `IpAddr`.
    Either,
}

/// One field of a record.
#[derive(Debug)]
pub struct FieldLayout {
    /// The name that rules use.
    pub name: &'static str,
    /// Bytes from the start of the record.
    pub offset: usize,
    /// The field's own layout.
    pub layout: &'static Layout,
}

/// Where a string or slice keeps its address and its length, in bytes from its start.
/// Rust does not fix these, so they are found by looking at a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SliceWords {
    /// The offset of the address.
    pub address: usize,
    /// The offset of the length.
    pub length: usize,
    /// How far beyond that address the first item lies.
    pub skip: usize,
}

/// An inline test for `None`: the integer of `bytes` bytes at `tag` equals `none`.
#[derive(Clone, Copy, Debug)]
pub struct Presence {
    /// The offset of the integer to test.
    pub tag: usize,
    /// Its width: 1, 2, 4 or 8.
    pub bytes: u8,
    /// Its value in a `None`.
    pub none: u64,
    /// The offset of the content in a `Some`.
    pub content: usize,
}
