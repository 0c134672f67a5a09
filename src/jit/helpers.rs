//! The Rust functions that native code calls. Each takes words and gives a [`RawValue`].
//!
//! Their shared safety condition: they are called only by code from `lower`, with the arguments that
//! `specialize` emits for that [`Helper`]. Every address then points to a live value of the type in
//! the signature, and every pair of address and length to that many items.

use std::slice::from_raw_parts;

use hashbrown::HashSet;
use jibline_abi::{Layout, RawValue};
use serde_json::Value as Json;
use smallvec::SmallVec;

use super::run::Shared;
use crate::error::Res;
use crate::input::json;
use crate::input::record::{self, Place};
use crate::runtime::{Case, Cx, HostFunction, ListBuf, Map, Op, Pattern, Prototype, Val, Vocabulary};
use crate::specialize::TextPositions;
use crate::typed::Helper;
use crate::types::Kind;

pub(super) fn address(helper: Helper) -> usize {
    macro_rules! table {
        ($($(#[$condition:meta])? $helper:ident => $function:ident),*) => {
            match helper { $($(#[$condition])? Helper::$helper => $function as *const u8),* }
        };
    }
    table! {
        Row => row, Apply => apply, Host => host, HostShortcut => host_shortcut,
        List => list, Closure => closure, Range => range,
        StartList => start_list, PushItem => push_item, FinishList => finish_list,
        ImportJson => import_json, ImportRecord => import_record,
        #[cfg(feature = "arrow")] ImportColumn => import_column,
        Input => input, GetGlobal => get_global, SetGlobal => set_global,
        JsonField => json_field, JsonItem => json_item, JsonTruthy => json_truthy, Truthy => truthy,
        MapField => map_field, OptionContent => option_content,
        TextOrder => text_order, TextContains => text_contains, TextMatches => text_matches,
        TextTurns => text_turns, TextPosition => text_position, CharCount => char_count, InIntSet => in_int_set,
        Math => math, Math2 => math2
    }
    .expose_provenance()
}

/// A slice as native code passes it: in two registers, or two stack words.
macro_rules! slice {
    ($start:ident, $len:ident) => {
        // SAFETY: the module's condition.
        unsafe { from_raw_parts($start, $len) }
    };
}

/// A text likewise.
macro_rules! text {
    ($start:ident, $len:ident) => {
        // SAFETY: the module's condition; texts are UTF-8.
        unsafe { str::from_utf8_unchecked(from_raw_parts($start, $len)) }
    };
}

fn value<'a>(head: u64, bits: u64) -> Val<'a> {
    // SAFETY: the module's condition.
    unsafe { Val::from_raw(RawValue { head, bits }) }
}

/// Any failure becomes an exit, a panic too: nothing may unwind through native frames.
#[inline(always)]
fn attempt<'a>(work: impl FnOnce() -> Res<Val<'a>>) -> RawValue {
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)) {
        Ok(Ok(value)) => value.raw(),
        _ => RawValue::EXIT,
    }
}

fn word(value: impl Into<i64>) -> RawValue {
    Val::int(value.into()).raw()
}

extern "C" fn row<'a>(cx: &Cx<'a>, args: *const Val<'a>, count: usize, op: &Op, kinds: u16) -> RawValue {
    let result = attempt(|| op.apply(cx, slice!(args, count)));
    if kinds >> result.kind() as u8 & 1 == 1 { result } else { RawValue::EXIT }
}

extern "C" fn apply<'a>(
    cx: &Cx<'a>,
    values: *const Val<'a>,
    count: usize,
    names: &'a Vec<Box<str>>,
) -> RawValue {
    let (values, names): (_, SmallVec<[&str; 4]>) =
        (slice!(values, count), names.iter().map(|name| &**name).collect());
    attempt(|| cx.call(values[0], &values[1..], &names))
}

extern "C" fn host<'a>(cx: &Cx<'a>, args: *const Val<'a>, count: usize, host: &HostFunction) -> RawValue {
    attempt(|| cx.call_host(host, slice!(args, count)))
}

extern "C" fn host_shortcut(args: *const Val<'_>, count: usize, host: &HostFunction) -> RawValue {
    let call = std::panic::AssertUnwindSafe(|| host.shortcut.as_ref()?(slice!(args, count)));
    std::panic::catch_unwind(call).ok().flatten().map_or(RawValue::EXIT, Val::raw)
}

extern "C" fn list<'a>(cx: &Cx<'a>, items: *const Val<'a>, count: usize) -> RawValue {
    attempt(|| cx.arena.list(slice!(items, count)))
}

extern "C" fn closure<'a>(
    cx: &Cx<'a>,
    captures: *const Val<'a>,
    count: usize,
    prototype: &'a Prototype,
) -> RawValue {
    attempt(|| cx.closure(prototype, slice!(captures, count)))
}

extern "C" fn range(cx: &Cx<'_>, start: i64, len: i64) -> RawValue {
    attempt(|| cx.arena.collect((0..len).map(|offset| Ok(Val::int(start + offset)))))
}

extern "C" fn start_list(cx: &Cx<'_>) -> RawValue {
    attempt(|| {
        ListBuf::in_place(cx.arena)
            .map(|buffer| Val::int(std::ptr::from_mut(buffer).expose_provenance() as i64))
    })
}

extern "C" fn push_item<'a>(_: &Cx<'a>, buffer: &mut ListBuf<'a>, head: u64, bits: u64) -> RawValue {
    attempt(|| buffer.push(value(head, bits)).map(|()| Val::NULL))
}

extern "C" fn finish_list<'a>(buffer: &'a ListBuf<'a>) -> RawValue {
    Val::list(buffer).raw()
}

/// Builds a list or a map of the input in the arena. Any other value needs nothing.
#[inline(always)]
fn import<'a>(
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

extern "C" fn import_json(cx: &Cx<'_>, head: u64, address: *const Json) -> RawValue {
    let list = |len| json::import_items(cx, slice!(address, len));
    // SAFETY: the module's condition.
    import(RawValue { head, bits: address.addr() as u64 }, list, || json::import(cx, unsafe { &*address }))
}

extern "C" fn import_record(cx: &Cx<'_>, head: u64, address: *const u8, layout: &'static Layout) -> RawValue {
    // SAFETY: the module's condition: a list has the address of its items, and a map that of its record.
    let (list, map) = unsafe {
        (|len| record::import_items(cx, layout, address, len), || Place::from_raw(address, layout).import(cx))
    };
    import(RawValue { head, bits: address.addr() as u64 }, list, map)
}

#[cfg(feature = "arrow")]
extern "C" fn import_column<'a>(
    cx: &Cx<'a>,
    head: u64,
    index: usize,
    batch: &'a crate::input::columns::Batch<'a>,
    column: usize,
) -> RawValue {
    let list = |len| batch.items(cx, column, index..index + len);
    import(RawValue { head, bits: index as u64 }, list, || batch.cell(cx, column, index))
}

extern "C" fn input<'a>(cx: &Cx<'a>, shared: &Shared<'a>, field: usize) -> RawValue {
    attempt(|| shared.input.field(cx, field))
}

extern "C" fn get_global(shared: &Shared<'_>, slot: usize) -> RawValue {
    shared.globals[slot].get().raw()
}

/// There is nothing shared if, after all, no lambda is called as a value.
extern "C" fn set_global(shared: Option<&Shared<'_>>, slot: usize, head: u64, bits: u64) -> RawValue {
    shared.inspect(|shared| shared.globals[slot].set(value(head, bits)));
    Val::NULL.raw()
}

extern "C" fn json_field(object: &Json, key: *const u8, len: usize, vocabulary: &Vocabulary) -> RawValue {
    json::field(object, text!(key, len)).map_or(Val::ABSENT.raw(), |found| json_item(found, vocabulary))
}

/// A scalar as a value; an array as the address of its items; an object as its own address.
#[inline(always)]
extern "C" fn json_item(item: &Json, vocabulary: &Vocabulary) -> RawValue {
    match (json::scalar(vocabulary, item), item) {
        (Some(scalar), _) => scalar.raw(),
        (_, Json::Array(items)) => {
            RawValue::new(Kind::List, items.len() as u64, items.as_ptr().expose_provenance() as u64)
        }
        _ => RawValue::new(Kind::Map, 0, std::ptr::from_ref(item).expose_provenance() as u64),
    }
}

extern "C" fn json_truthy(_: u64, object: &Json) -> RawValue {
    word(object.as_object().is_some_and(|entries| !entries.is_empty()))
}

extern "C" fn truthy(head: u64, bits: u64) -> RawValue {
    word(value(head, bits).is_truthy())
}

/// Absent also for a map with a class, which only its dialect's row can read.
extern "C" fn map_field(map: &Map<'_>, key: *const u8, len: usize) -> RawValue {
    map.get(text!(key, len)).filter(|_| map.class.is_absent()).unwrap_or(Val::ABSENT).raw()
}

extern "C" fn option_content(
    content: unsafe extern "C" fn(*const u8) -> *const u8,
    option: *const u8,
) -> RawValue {
    // SAFETY: the module's condition; the function comes from this option's own layout.
    word(unsafe { content(option) }.expose_provenance() as i64)
}

extern "C" fn text_order(left: *const u8, left_len: usize, right: *const u8, right_len: usize) -> RawValue {
    word(slice!(left, left_len).cmp(slice!(right, right_len)) as i8)
}

extern "C" fn text_contains(text: *const u8, len: usize, part: *const u8, part_len: usize) -> RawValue {
    word(text!(text, len).contains(text!(part, part_len)))
}

extern "C" fn text_matches(text: *const u8, len: usize, pattern: &Pattern) -> RawValue {
    word(pattern.regex.is_match(text!(text, len)))
}

extern "C" fn text_turns(
    text: *const u8,
    len: usize,
    other: *const u8,
    other_len: usize,
    case: Case,
) -> RawValue {
    word(case.turns(text!(text, len), text!(other, other_len)))
}

extern "C" fn char_count(text: *const u8, len: usize) -> RawValue {
    word(text!(text, len).chars().count() as i64)
}

extern "C" fn in_int_set(int: i64, set: &HashSet<i64>) -> RawValue {
    word(set.contains(&int))
}

extern "C" fn text_position(
    text: *const u8,
    len: usize,
    positions: &TextPositions,
    otherwise: u32,
) -> RawValue {
    word(positions.get(slice!(text, len)).copied().unwrap_or(otherwise))
}

#[expect(improper_ctypes_definitions, reason = "native code only passes the pointer on")]
extern "C" fn math(function: fn(f64) -> f64, x: u64) -> RawValue {
    Val::float(function(f64::from_bits(x))).raw()
}

#[expect(improper_ctypes_definitions, reason = "native code only passes the pointer on")]
extern "C" fn math2(function: fn(f64, f64) -> f64, x: u64, y: u64) -> RawValue {
    Val::float(function(f64::from_bits(x), f64::from_bits(y))).raw()
}
