//! The Rust functions that native code calls, whatever its input. Each kind of input has a few of its own.
//!
//! Their shared safety condition: they are called only by native code, with the arguments that the
//! specialiser emits for them. Every address then points to a live value of the type in the signature, and
//! every pair of address and length to that many items.

/// A slice as native code passes it: in two registers, or two stack words.
macro_rules! slice {
    ($start:ident, $len:ident) => {
        // SAFETY: the condition of all helpers.
        unsafe { std::slice::from_raw_parts($start, $len) }
    };
}

/// A text likewise.
macro_rules! text {
    ($start:ident, $len:ident) => {
        // SAFETY: the condition of all helpers; texts are UTF-8.
        unsafe { str::from_utf8_unchecked(std::slice::from_raw_parts($start, $len)) }
    };
}

pub(crate) use {slice, text};

mod calls;
mod containers;
mod pieces;
mod scalars;

use jibline_abi::RawValue;

use crate::error::Res;
use crate::runtime::Val;
use crate::types::Kind;
pub(crate) use calls::*;
pub(crate) use containers::*;
pub(crate) use pieces::*;
pub(crate) use scalars::*;

fn value<'a>(head: u64, bits: u64) -> Val<'a> {
    // SAFETY: the module's condition.
    unsafe { Val::from_raw(RawValue { head, bits }) }
}

/// Any failure becomes an exit, a panic too: nothing may unwind through native frames.
#[inline(always)]
pub(crate) fn attempt<'a>(work: impl FnOnce() -> Res<Val<'a>>) -> RawValue {
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)) {
        Ok(Ok(value)) => value.raw(),
        _ => RawValue::EXIT,
    }
}

pub(crate) fn word(value: impl Into<i64>) -> RawValue {
    Val::int(value.into()).raw()
}

/// Builds a list or a map of the input in the arena. Any other value needs nothing.
#[inline(always)]
pub(crate) fn import<'a>(
    raw: RawValue,
    list: impl FnOnce(usize) -> Res<Val<'a>>,
    map: impl FnOnce() -> Res<Val<'a>>,
) -> RawValue {
    match raw.kind() {
        Kind::List => attempt(|| list((raw.head >> RawValue::LENGTH_SHIFT) as usize)),
        Kind::Map => attempt(map),
        _ => raw,
    }
}
