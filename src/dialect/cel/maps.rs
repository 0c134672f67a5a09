//! Maps. One whose keys are all strings is the runtime's map. Any other is a table, in order of insertion.

use super::compare::{NUMERIC, as_integer};
use crate::error::{Error, Res, error, quoted};
use crate::runtime::{
    Arena, Cx, ListBuf, MapBuf, Op, Prim, Scratch, Val, View, form, kind_test, list, operation, text,
};
use crate::types::Kinds;
use crate::types::kinds::*;

pub(super) const MAPS: Kinds = MAP.or(TABLE);
/// What can be looked up. A double is no key itself, but may equal one.
pub(super) const KEY: Kinds = NUMERIC.or(BOOL).or(TEXT);

/// Up to this many entries, a search is faster than an index.
const SEARCHED: usize = 16;

/// A key, in a form that keys share only if they are equal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key<'a> {
    Bool(bool),
    Integer(i128),
    Text(&'a str),
}

impl<'a> Key<'a> {
    fn of(value: Val<'a>) -> Option<Key<'a>> {
        match value.view() {
            View::Bool(value) => Some(Key::Bool(value)),
            View::Text(text) => Some(Key::Text(text)),
            View::Float(float) => (float.fract() == 0.0).then_some(Key::Integer(float as i128)),
            _ => as_integer(value).map(Key::Integer),
        }
    }
}

/// A key as it is written, for messages.
pub(super) fn written(key: Val<'_>) -> String {
    match key.view() {
        View::Text(text) => quoted(text).to_string(),
        View::Bool(value) => value.to_string(),
        View::Int(int) => int.to_string(),
        View::Uint(uint) => format!("{uint}u"),
        View::Float(float) => format!("{float:?}"),
        _ => String::new(),
    }
}

type Pairs<'a> = &'a [[Val<'a>; 2]];

fn by_key<'a>(cx: &Cx<'a>, pairs: &[[Val<'a>; 2]]) -> Res<Pairs<'a>> {
    let less =
        |[a, _]: [Val<'a>; 2], [b, _]: [Val<'a>; 2]| cx.charge(a.weight()).map(|()| Key::of(a) < Key::of(b));
    Ok(list::sorted(cx, pairs, less)?)
}

/// The long tables that an evaluation has looked in, each with its copy in order of keys.
struct Indexes;

impl Scratch for Indexes {
    type State<'a> = ListBuf<'a, [Pairs<'a>; 2]>;

    fn start(arena: &Arena) -> Self::State<'_> {
        ListBuf::new(arena)
    }
}

fn in_table<'a>(cx: &Cx<'a>, pairs: Pairs<'a>, wanted: Val<'a>) -> Res<Option<Val<'a>>> {
    const KEPT: usize = 16;
    let key = Key::of(wanted);
    let Some(mut indexes) = (pairs.len() > SEARCHED).then(|| cx.scratch::<Indexes>().ok()).flatten() else {
        cx.charge(pairs.len() as u64 * (1 + wanted.weight()))?;
        return Ok(pairs.iter().find(|[own, _]| Key::of(*own) == key).map(|&[_, value]| value));
    };
    let sorted = match indexes.iter().rev().take(KEPT).find(|[table, _]| std::ptr::eq(*table, pairs)) {
        Some(&[_, sorted]) => sorted,
        None => by_key(cx, pairs).and_then(|sorted| indexes.push([pairs, sorted]).map(|()| sorted))?,
    };
    Ok(sorted.binary_search_by_key(&key, |&[own, _]| Key::of(own)).ok().map(|at| sorted[at][1]))
}

#[inline]
pub(super) fn get<'a>(cx: &Cx<'a>, map: Val<'a>, key: Val<'a>) -> Res<Option<Val<'a>>> {
    cx.charge(key.weight())?;
    match map.view() {
        View::Map(map) if key.is(KEY) => Ok(key.as_text().and_then(|key| map.get(key))),
        View::Table(pairs) if key.is(KEY) => in_table(cx, pairs, key),
        _ => Err(cx.mismatch(&[map, key])),
    }
}

/// The keys and values of a map of either sort.
pub(super) fn entries<'a>(map: Val<'a>) -> impl Iterator<Item = [Val<'a>; 2]> {
    let fields = map.as_map().map_or(&[][..], |map| map.entries());
    let pairs = map.as_table().unwrap_or_default();
    fields.iter().map(|entry| [Val::text(entry.key), entry.value]).chain(pairs.iter().copied())
}

#[cold]
fn repeated(key: Val<'_>) -> Error {
    error!(Value, "the key {} is repeated", written(key))
}

/// An entry whose value is `Undefined` is left out.
fn make<'a>(cx: &Cx<'a>, entries: impl Iterator<Item = [Val<'a>; 2]>) -> Res<Val<'a>> {
    let mut pairs = ListBuf::new(cx.arena);
    for [key, value] in entries {
        cx.charge(1 + key.weight())?;
        if !key.is(KEY.without(FLOAT)) {
            return Err(error!(
                Type,
                "a key is a bool, an int, a uint or a string, not {}",
                cx.type_name(key)
            ));
        }
        if !value.is(UNDEFINED) {
            pairs.push([key, value])?;
        }
    }
    if !pairs.iter().all(|[key, _]| key.is(TEXT)) {
        let twins = by_key(cx, &pairs)?.windows(2).find(|pair| Key::of(pair[0][0]) == Key::of(pair[1][0]));
        return twins.map_or(Ok(Val::table(pairs.into_slice())), |pair| Err(repeated(pair[1][0])));
    }
    let mut map = MapBuf::new(cx.arena);
    for &[key, value] in pairs.iter() {
        let name = cx.text(key)?;
        if map.entry(name).is_some() {
            return Err(repeated(key));
        }
        map.insert(name, value)?;
    }
    map.finish()
}

/// From a list of keys, each followed by its value.
pub(super) static MAKE: &Op = operation!(
    "{}",
    &["entries"],
    |cx, args| make(cx, cx.list(args[0])?.as_chunks().0.iter().copied()),
    &[form(&[LIST], MAPS)]
);

/// From a list of maps.
pub(super) static MERGE: &Op = operation!(
    "transformMapEntry",
    &["maps"],
    |cx, args| {
        let maps = cx.list(args[0])?;
        match maps.iter().find(|map| !map.is(MAPS)) {
            Some(&other) => Err(cx.expected(MAP, other)),
            None => make(cx, maps.iter().flat_map(|&map| entries(map))),
        }
    },
    &[form(&[LIST], MAPS)]
);

/// What a macro goes through: the items of a list, or the keys of a map.
pub(super) static ITEMS: &Op = operation!(
    "comprehension",
    &["source"],
    |cx, args| match args[0].view() {
        View::List(_) => Ok(args[0]),
        View::Map(map) => text::list_of(cx, map.keys()),
        _ => cx.arena.collect(cx.table(args[0])?.iter().map(|&[key, _]| Ok(key))),
    },
    &[
        form(&[LIST], LIST).native(Prim::Operand),
        form(&[MAP], LIST).of(TEXT).native(Prim::Keys),
        form(&[TABLE], LIST)
    ],
    constant_time(),
    hinted(|_| Some("macros such as `all` and `map` go through a list or a map"))
);

pub(super) static IS_LIST: &Op = kind_test!("list", &["x"], LIST);
