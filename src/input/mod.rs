//! The kinds of input: a host's struct, a JSON value, a host's lookup, a layout that was declared at run time,
//! fields that were decoded beforehand, and columns.
//!
//! Each kind has its own file or folder, and nothing else lists them. It implements [`Input`], which gives
//! the interpreter its fields and native code its address, and makes a [`Reader`], which tells the
//! specialiser how to read from that address.

pub(crate) mod bytes;
#[cfg(feature = "arrow")]
pub(crate) mod columns;
pub(crate) mod decoded;
pub(crate) mod json;
pub(crate) mod lookup;
pub(crate) mod placed;
pub(crate) mod record;
mod scanner;
pub(crate) mod schema;
mod spot;
mod wide;

use std::marker::PhantomData;
use std::sync::Arc;

pub(crate) use crate::ir::FieldSource;
use crate::specialize::Access;

/// One evaluation's input. Only code that was made through a `Reader<Self::Kind>` takes it.
///
/// # Safety
///
/// `address` and `extra` must be what the code of every such reader expects, for as long as `self` lives.
pub(crate) unsafe trait Input: FieldSource + Copy {
    type Kind;

    fn address(&self) -> *const u8;

    /// A second word that the code takes: a row's number, or the results that a set's rules share.
    #[inline(always)]
    fn extra(&self) -> Option<usize> {
        None
    }
}

/// How native code reads the inputs of the kind `K`.
pub(crate) struct Reader<K> {
    pub access: Arc<dyn Access>,
    kind: PhantomData<fn() -> K>,
}

impl<K> Reader<K> {
    /// # Safety
    ///
    /// The code that `access` emits must be sound on every [`Input`] of the kind `K`.
    pub unsafe fn new(access: Arc<dyn Access>) -> Self {
        Reader { access, kind: PhantomData }
    }
}
