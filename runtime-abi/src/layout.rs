//! How a host's struct lies in memory, so that a rule can read it in place.

/// A type that can be a field of a [`Record`].
///
/// # Safety
///
/// `LAYOUT` must describe `Self` exactly, and what it describes must not change behind a shared
/// reference.
#[diagnostic::on_unimplemented(
    message = "a rule cannot read a field of type `{Self}`",
    note = "a field can be a bool, a number, a string, an Option, a Vec, a slice, an array or another Record",
    note = "`#[record(skip)]` hides a field from rules"
)]
pub unsafe trait Field {
    /// Where the parts of `Self` are.
    #[doc(hidden)]
    const LAYOUT: &'static Layout;
}

/// A struct that rules read in place. Implement it with `#[derive(Record)]`.
///
/// # Safety
///
/// Only the derive may implement this: it upholds that the layout is a record's.
#[diagnostic::on_unimplemented(note = "add `#[derive(jibline::Record)]` to `{Self}`")]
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
    Text(fn() -> SliceWords),
    /// An address and a count of items.
    Slice {
        /// Finds the address and the count.
        words: fn() -> SliceWords,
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
    /// The address of a value.
    Pointer(&'static Layout),
    /// Named fields.
    Record(&'static [FieldLayout]),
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
#[derive(Clone, Copy, Debug)]
pub struct SliceWords {
    /// The offset of the address.
    pub address: usize,
    /// The offset of the length.
    pub length: usize,
}

/// An inline test for `None`: the integer of `bytes` bytes at `tag` equals `none`.
#[derive(Clone, Copy, Debug)]
pub struct Presence {
    /// The offset of the integer to test.
    pub tag: usize,
    /// Its width: 1 or 8.
    pub bytes: u8,
    /// Its value in a `None`.
    pub none: u64,
    /// The offset of the content in a `Some`.
    pub content: usize,
}
