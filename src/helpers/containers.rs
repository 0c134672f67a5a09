//! Helpers that make and read lists, maps and texts in the arena.

use hashbrown::HashSet;
use jibline_abi::RawValue;

use super::{attempt, import, value, word};
use crate::error::Res;
use crate::runtime::{Cx, Entry, Helper, ListBuf, Map, TextBuf, Val, helper};
use crate::types::Kind;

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
    attempt(|| placed(cx, ListBuf::<Val<'_>>::new(cx.arena)))
}

/// The address of `buffer` in the arena.
#[inline]
fn placed<'a, T>(cx: &Cx<'a>, buffer: T) -> Res<Val<'a>> {
    cx.arena.place(buffer).map(|buffer| Val::int(std::ptr::from_mut(buffer).expose_provenance() as i64))
}

pub(crate) static PUSH_ITEM: Helper = helper!(push_item(context, buffer, head, bits));

extern "C" fn push_item<'a>(_: &Cx<'a>, buffer: &mut ListBuf<'a>, head: u64, bits: u64) -> RawValue {
    attempt(|| buffer.push(value(head, bits)).map(|()| Val::NULL))
}

pub(crate) static FINISH_LIST: Helper = helper!(finish_list(buffer));

extern "C" fn finish_list<'a>(buffer: &'a ListBuf<'a>) -> RawValue {
    Val::list(buffer).raw()
}

pub(crate) static START_TEXT: Helper = helper!(start_text(context));

extern "C" fn start_text(cx: &Cx<'_>) -> RawValue {
    /// Most texts then never move.
    const FIRST_BYTES: usize = 64;
    attempt(|| {
        let mut buffer = TextBuf::new(cx.arena);
        buffer.reserve(FIRST_BYTES).and_then(|()| placed(cx, buffer))
    })
}

pub(crate) static PUSH_TEXTS: Helper =
    helper!(push_texts(context, buffer, first, first_len, second, second_len));

extern "C" fn push_texts<'a>(
    _: &Cx<'a>,
    buffer: &mut TextBuf<'a>,
    first: *const u8,
    first_len: usize,
    second: *const u8,
    second_len: usize,
) -> RawValue {
    let texts = [text!(first, first_len), text!(second, second_len)];
    attempt(|| texts.into_iter().try_for_each(|text| buffer.push_str(text)).map(|()| Val::NULL))
}

pub(crate) static FINISH_TEXT: Helper = helper!(finish_text(buffer));

extern "C" fn finish_text<'a>(buffer: &'a TextBuf<'a>) -> RawValue {
    Val::text(buffer).raw()
}

pub(crate) static DOUBLE_LIST: Helper = helper!(double_list(context, items, len));

/// A copy of the items, with room for as many again.
extern "C" fn double_list<'a>(cx: &Cx<'a>, items: *const Val<'a>, len: usize) -> RawValue {
    attempt(|| {
        let room = cx.arena.filled(2 * len, Val::NULL)?;
        room[..len].copy_from_slice(slice!(items, len));
        Ok(Val::int(room.as_mut_ptr().expose_provenance() as i64))
    })
}

pub(crate) static MAP_FIELD: Helper = helper!(map_field(map, key, len));

/// Absent also for a map with a note, which only its dialect's operation can read.
extern "C" fn map_field(map: &Map<'_>, key: *const u8, len: usize) -> RawValue {
    map.get(text!(key, len)).filter(|_| map.is_plain()).unwrap_or(Val::ABSENT).raw()
}

pub(crate) static MAP_HAS: Helper = helper!(map_has(map, key, len));

extern "C" fn map_has(map: &Map<'_>, key: *const u8, len: usize) -> RawValue {
    word(map.entry(text!(key, len)).is_some())
}

pub(crate) static MAP_ENTRIES: Helper = helper!(map_entries(map));

/// A list that has the address of the entries.
extern "C" fn map_entries(map: &Map<'_>) -> RawValue {
    RawValue::new(Kind::List, map.len() as u64, map.entries().as_ptr().expose_provenance() as u64)
}

pub(crate) static ENTRY_KEY: Helper = helper!(entry_key(entry));

extern "C" fn entry_key(entry: &Entry<'_>) -> RawValue {
    Val::text(entry.key).raw()
}

pub(crate) static IMPORT_KEYS: Helper = helper!(import_keys(context, head, entries));

extern "C" fn import_keys<'a>(cx: &Cx<'a>, head: u64, entries: *const Entry<'a>) -> RawValue {
    let list = |len| cx.arena.collect(slice!(entries, len).iter().map(|entry| Ok(Val::text(entry.key))));
    let raw = RawValue { head, bits: entries.addr() as u64 };
    import(raw, list, || Ok(value(raw.head, raw.bits)))
}

/// The list of the keys of a map of the input. Right after it come as many ints: the addresses of their values.
#[inline]
pub(crate) fn keys_and_addresses<'a>(
    cx: &Cx<'a>,
    entries: impl ExactSizeIterator<Item = (&'a str, *const u8)>,
) -> Res<Val<'a>> {
    let len = entries.len();
    cx.charge(len as u64)?;
    let both = cx.arena.filled(2 * len, Val::NULL)?;
    for (at, (key, address)) in entries.enumerate() {
        both[at] = Val::text(key);
        both[len + at] = Val::int(address.expose_provenance() as i64);
    }
    both.as_ptr().expose_provenance();
    Ok(Val::list(&both[..len]))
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
