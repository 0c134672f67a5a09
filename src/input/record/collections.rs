//! How native code uses a host's maps and sets: by their own methods, through helpers.

use std::mem::MaybeUninit;

use jibline_abi::{Cursor, Entries, Layout, MapLayout, Pair, RawValue, SetLayout, Wanted};

use super::Place;
use super::native::{Spot, read};
use super::place::charge_for_sorting;
use crate::helpers::{attempt, keys_and_addresses, word};
use crate::ir::Expr;
use crate::runtime::{Cond, Cx, Helper, Val, helper};
use crate::specialize::{Code, Flow, Keyed, Scanned, Specializer, Stop, Value};
use crate::typed::{Pure, ROOM_BYTES, Reg};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

impl Keyed for Layout {
    fn find<'a>(&self, s: &mut Specializer<'a>, map: &Value<'a>, key: &Value<'a>) -> Reg {
        find(s, self, map, key, None)
    }

    fn value_at<'a>(&'a self, s: &mut Specializer<'a>, address: Reg, _: Type, at: Expr) -> Flow<Value<'a>> {
        let Layout::Map(map) = self else { return Err(Stop::Exited) };
        read(s, Spot::at(s, address), map.value, at)
    }

    fn lister(&self, code: &mut Code) -> (&'static Helper, Vec<Reg>) {
        (&MAP_KEYS, vec![code.address(self)])
    }
}

/// As many entries as this are sorted in the frame. It is lower in tests, so that generated maps have more.
const FEW: usize = if cfg!(test) { 3 } else { ROOM_BYTES / size_of::<Pair>() };

const _: () = assert!(size_of::<Cursor>() <= ROOM_BYTES);

impl Scanned for Layout {
    fn start(&self, code: &mut Code, container: Reg, room: Reg) -> Reg {
        let layout = code.address(self);
        code.leaf(&START_ENTRIES, &[container, layout, room])
    }

    fn next(&self, code: &mut Code, room: Reg) -> Flow<[Reg; 2]> {
        let next = code.address(entries_of(self).ok_or(Stop::Exited)?.next as *const u8);
        Ok(code.call(&NEXT_ENTRY, Vec::new(), &[room, next], |_| {}))
    }

    fn sorted<'a>(&self, s: &mut Specializer<'a>, container: &Value<'a>, len: Reg, at: Expr) -> Flow<Reg> {
        let args = [container.bits, s.code.address(self), len];
        let in_arena = |s: &mut Specializer<'a>| {
            let [_, pairs] = s.code.call(&SORT_MANY, Vec::new(), &args, |call| {
                (call.memo, call.is_rare) = (container.path(), true)
            });
            Ok(s.code.scalar(Kind::Int, pairs))
        };
        let Some(room) = s.room_for_loop() else { return Ok(in_arena(s)?.bits) };
        let in_frame = |s: &mut Specializer<'a>| {
            if s.may_repeat() {
                s.code.charge(len);
            }
            let pairs = s.code.leaf(&SORT_FEW, &[&args[..], &[room]].concat());
            Ok(s.code.scalar(Kind::Int, pairs))
        };
        let are_few = s.code.op_imm(Pure::Unsigned(Cond::Le), len, FEW as i64);
        Ok(s.either(at, are_few, in_frame, in_arena)?.bits)
    }

    fn key_at<'a>(&'a self, s: &mut Specializer<'a>, address: Reg, at: Expr) -> Flow<Value<'a>> {
        read(s, Spot::at(s, address), key_layout(self).ok_or(Stop::Exited)?, at)
    }
}

/// Of a map's keys, or a set's items.
pub(super) fn key_layout(container: &Layout) -> Option<&'static Layout> {
    match container {
        Layout::Map(MapLayout { key, .. }) | Layout::Set(SetLayout { item: key, .. }) => Some(key),
        _ => None,
    }
}

pub(super) fn entries_of(container: &Layout) -> Option<&Entries> {
    match container {
        Layout::Map(MapLayout { entries, .. }) | Layout::Set(SetLayout { entries, .. }) => Some(entries),
        _ => None,
    }
}

pub(super) fn len(code: &mut Code, layout: &Layout, container: Reg) -> Reg {
    let layout = code.address(layout);
    code.leaf(&CONTAINER_LEN, &[container, layout])
}

/// The address of what a map or a set has under a text or an int, or zero.
pub(super) fn find<'a>(
    s: &mut Specializer<'a>,
    layout: &Layout,
    container: &Value<'a>,
    key: &Value<'a>,
    memo: Option<u32>,
) -> Reg {
    if matches!(layout, Layout::Map(MapLayout { find: None, .. }) | Layout::Set(SetLayout { find: None, .. }))
    {
        let entries = len(&mut s.code, layout, container.bits);
        s.code.charge(entries);
    }
    let mut args = vec![container.bits, s.code.address(layout), key.bits];
    let helper = if key.kinds() == TEXT {
        args.push(s.code.length(key));
        &FIND_TEXT
    } else {
        &FIND_INT
    };
    // A hasher is the host's own code, and may panic.
    s.code.call(helper, Vec::new(), &args, |call| (call.fallible, call.memo) = (true, memo))[1]
}

static CONTAINER_LEN: Helper = helper!(container_len(container, layout));

extern "C" fn container_len(container: *const u8, layout: &Layout) -> RawValue {
    // SAFETY: the condition of all helpers.
    word(entries_of(layout).map_or(0, |entries| unsafe { (entries.len)(container) }) as i64)
}

static FIND_TEXT: Helper = helper!(find_text(container, layout, key, len));

extern "C" fn find_text(
    container: *const u8,
    layout: &'static Layout,
    key: *const u8,
    len: usize,
) -> RawValue {
    found(container, layout, Wanted::Text(crate::helpers::text!(key, len)))
}

static FIND_INT: Helper = helper!(find_int(container, layout, key));

extern "C" fn find_int(container: *const u8, layout: &'static Layout, key: i64) -> RawValue {
    found(container, layout, Wanted::Int(key))
}

#[inline(always)]
fn found(container: *const u8, layout: &'static Layout, wanted: Wanted<'_>) -> RawValue {
    // SAFETY: the condition of all helpers.
    let place = unsafe { Place::from_raw(container, layout) };
    attempt(|| Ok(Val::int(place.find(wanted).expose_provenance() as i64)))
}

static MAP_KEYS: Helper = helper!(map_keys(context, map, layout));

extern "C" fn map_keys(cx: &Cx<'_>, map: *const u8, layout: &'static Layout) -> RawValue {
    // SAFETY: the condition of all helpers.
    attempt(|| keys_and_addresses(cx, unsafe { Place::from_raw(map, layout) }.entries(cx)?.iter().copied()))
}

static START_ENTRIES: Helper = helper!(start_entries(container, layout, cursor));

extern "C" fn start_entries(container: *const u8, layout: &Layout, cursor: &mut Cursor) -> RawValue {
    // SAFETY: the condition of all helpers.
    word(entries_of(layout).map_or(0, |entries| unsafe { (entries.start)(container, cursor) }) as i64)
}

static NEXT_ENTRY: Helper = helper!(next_entry(cursor, next));

extern "C" fn next_entry(
    cursor: &mut Cursor,
    next: unsafe extern "C" fn(*mut Cursor) -> RawValue,
) -> RawValue {
    // SAFETY: the condition of all helpers; the function comes from the layout that has set the cursor.
    unsafe { next(cursor) }
}

static SORT_FEW: Helper = helper!(sort_few(container, layout, len, room)).costly();

extern "C" fn sort_few(
    container: *const u8,
    layout: &'static Layout,
    len: usize,
    room: &mut [MaybeUninit<Pair>; FEW],
) -> RawValue {
    // SAFETY: the condition of all helpers.
    let place = unsafe { Place::from_raw(container, layout) };
    word(place.sort_into(&mut room[..len.min(FEW)]).as_ptr().expose_provenance() as i64)
}

static SORT_MANY: Helper = helper!(sort_many(context, container, layout, len));

extern "C" fn sort_many(cx: &Cx<'_>, container: *const u8, layout: &'static Layout, len: usize) -> RawValue {
    // SAFETY: the condition of all helpers.
    let place = unsafe { Place::from_raw(container, layout) };
    attempt(|| {
        charge_for_sorting(cx, len)?;
        let pairs = place.sort_into(cx.arena.filled(len, MaybeUninit::uninit())?);
        Ok(Val::int(pairs.as_ptr().expose_provenance() as i64))
    })
}
