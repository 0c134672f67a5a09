//! Helpers that make and read lists and maps in the arena.

use hashbrown::HashSet;
use jibline_abi::RawValue;

use super::{attempt, value, word};
use crate::runtime::{Cx, Helper, ListBuf, Map, Val, helper};

pub(crate) static LIST: Helper = helper!(list(context, values, count));

extern "C" fn list<'a>(cx: &Cx<'a>, items: *const Val<'a>, count: usize) -> RawValue {
    attempt(|| cx.arena.list(slice!(items, count)))
}

pub(crate) static RANGE: Helper = helper!(range(context, start, len));

extern "C" fn range(cx: &Cx<'_>, start: i64, len: i64) -> RawValue {
    attempt(|| cx.arena.collect((0..len).map(|offset| Ok(Val::int(start + offset)))))
}

pub(crate) static START_LIST: Helper = helper!(start_list(context));

extern "C" fn start_list(cx: &Cx<'_>) -> RawValue {
    attempt(|| {
        cx.arena
            .place(ListBuf::<Val<'_>>::new(cx.arena))
            .map(|buffer| Val::int(std::ptr::from_mut(buffer).expose_provenance() as i64))
    })
}

pub(crate) static PUSH_ITEM: Helper = helper!(push_item(context, buffer, head, bits));

extern "C" fn push_item<'a>(_: &Cx<'a>, buffer: &mut ListBuf<'a>, head: u64, bits: u64) -> RawValue {
    attempt(|| buffer.push(value(head, bits)).map(|()| Val::NULL))
}

pub(crate) static FINISH_LIST: Helper = helper!(finish_list(buffer));

extern "C" fn finish_list<'a>(buffer: &'a ListBuf<'a>) -> RawValue {
    Val::list(buffer).raw()
}

pub(crate) static MAP_FIELD: Helper = helper!(map_field(map, key, len));

/// Absent also for a map with a note, which only its dialect's operation can read.
extern "C" fn map_field(map: &Map<'_>, key: *const u8, len: usize) -> RawValue {
    map.get(text!(key, len)).filter(|_| map.is_plain()).unwrap_or(Val::ABSENT).raw()
}

pub(crate) static TRUTHY: Helper = helper!(truthy(head, bits));

extern "C" fn truthy(head: u64, bits: u64) -> RawValue {
    word(value(head, bits).is_truthy())
}

pub(crate) static IN_INT_SET: Helper = helper!(in_int_set(int, set));

extern "C" fn in_int_set(int: i64, set: &HashSet<i64>) -> RawValue {
    word(set.contains(&int))
}

pub(crate) static UNMADE_LIST: Helper = helper!(unmade_list(number));

/// Stands for the address of a list that is not made. Code in which a call of it is left is thrown away.
extern "C" fn unmade_list(_: u64) -> RawValue {
    RawValue::EXIT
}
