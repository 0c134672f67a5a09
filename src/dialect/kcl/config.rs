//! KCL's dict entries and unions. Each entry's mark remembers the operator that set it.

use super::schema::Class;
use super::state::{new_draft, take_draft, with_draft};
use super::{access, instances, operators};
use crate::error::{Res, error};
use crate::runtime::{Cx, Entry, ListBuf, Map, MapBuf, Op, Prim, Val, View, form, list, operation};
use crate::types::kinds::*;

/// `=`, which is also the mark of the input's entries.
pub(super) const OVERRIDE: u8 = 0;
/// `:`.
pub(super) const UNIFY: u8 = 1;
/// `+=`.
pub(super) const APPEND: u8 = 2;

pub(super) static START: &Op =
    operation!("dict", &[], |cx, _| new_draft(cx), &[form(&[], INT)], in_context());
pub(super) static FINISH: &Op =
    operation!("dict", &["draft"], |cx, args| take_draft(cx, args[0])?.finish(), &[form(&[INT], MAP)]);

/// A whole dict from lists of one length, where no key is repeated and nothing is appended.
pub(super) static PLAIN: &Op = operation!(
    "dict",
    &["keys", "values", "marks"],
    |cx, args| {
        let mut dict = MapBuf::new(cx.arena);
        for ((&key, &value), &mark) in cx.list(args[0])?.iter().zip(cx.list(args[1])?).zip(cx.list(args[2])?)
        {
            cx.charge(key.weight())?;
            dict.put(Entry { key: cx.text(key)?, value, mark: cx.int(mark)? as u8 })?;
        }
        dict.finish()
    },
    &[form(&[LIST, LIST, LIST], MAP).native(Prim::Record)]
);

/// Gives the key's value after the entry.
pub(super) static PUT: &Op = operation!(
    "dict entry",
    &["draft", "key", "value", "mark"],
    |cx, args| {
        let entry = Entry { key: cx.text(args[1])?, value: args[2], mark: cx.int(args[3])? as u8 };
        cx.charge(args[1].weight())?;
        with_draft(cx, args[0], |dict| put(cx, dict, entry))
    },
    &[form(&[INT, ANY, ANY, INT], ANY)],
    constant_time()
);

/// The entry `key[index] = value`, or likewise with `:` or `+=`. Gives the key's value after it.
pub(super) static PUT_ITEM: &Op = operation!(
    "dict entry",
    &["draft", "key", "index", "value", "mark"],
    |cx, args| {
        let entry = Entry { key: cx.text(args[1])?, value: args[3], mark: cx.int(args[4])? as u8 };
        with_draft(cx, args[0], |dict| put_item(cx, dict, entry, cx.int(args[2])?))
    },
    &[form(&[INT, TEXT, INT, ANY, INT], LIST)]
);

/// `x {entries}`, where `x` is a dict or an instance.
pub(super) static CONFIGURE: &Op = operation!(
    "{...}",
    &["x", "entries"],
    |cx, args| cx.map(args[0]).and(cx.map(args[1])).and_then(|_| union(cx, args[0], args[1])),
    &[form(&[MAP, MAP], MAP)]
);

pub(super) static SPLICE: &Op = operation!(
    "**",
    &["draft", "x"],
    |cx, args| {
        let entries = if args[1].is(NULLISH) { &[] } else { cx.map(args[1])?.entries() };
        with_draft(cx, args[0], |dict| entries.iter().try_for_each(|&entry| put(cx, dict, entry).map(drop)))
            .map(|()| Val::NULL)
    },
    &[form(&[INT, ANY], NULL)],
    in_context()
);

/// A dict of one entry, for a dotted key.
pub(super) static WRAP: &Op = operation!(
    "dict entry",
    &["value", "key", "mark"],
    |cx, args| single(cx, Entry { key: cx.text(args[1])?, value: args[0], mark: cx.int(args[2])? as u8 }),
    &[form(&[ANY, TEXT, INT], MAP)],
    constant_time()
);

/// What the `filter` quantifier gives, from its source and the items or keys that passed.
pub(super) static KEPT: &Op = operation!(
    "filter",
    &["source", "kept"],
    kept,
    &[form(&[LIST, LIST], LIST).native(Prim::Operand).on(&[1]), form(&[MAP, LIST], MAP)]
);

/// A copy of a container with one item or key set.
pub(super) static UPDATED: &Op = operation!(
    "assignment",
    &["value", "container", "key"],
    updated,
    &[form(&[ANY, LIST, INT], LIST), form(&[ANY, MAP, TEXT], MAP)]
);

fn single<'a>(cx: &Cx<'a>, entry: Entry<'a>) -> Res<Val<'a>> {
    let mut dict = MapBuf::new(cx.arena);
    put(cx, &mut dict, entry)?;
    dict.finish()
}

fn kept<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let Some(source) = args[0].as_map() else { return cx.list(args[0]).and(cx.list(args[1])).map(Val::list) };
    let mut dict = MapBuf::new(cx.arena);
    cx.list(args[1])?
        .iter()
        .filter_map(|key| source.entry(key.as_text()?))
        .try_for_each(|&entry| dict.put(entry))?;
    dict.finish()
}

fn updated<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    if let Some(items) = args[1].as_list() {
        let items = cx.arena.copy(items)?;
        items[access::position(cx.int(args[2])?, items.len())?] = args[0];
        return Ok(Val::list(items));
    }
    cx.map(args[1])?;
    union(cx, args[1], single(cx, Entry { key: cx.text(args[2])?, value: args[0], mark: OVERRIDE })?)
}

pub(super) fn put<'a>(cx: &Cx<'a>, dict: &mut MapBuf<'a>, entry: Entry<'a>) -> Res<Val<'a>> {
    let old = dict.entry(entry.key).map_or(Val::UNDEFINED, |old| old.value);
    let value = match entry.mark {
        OVERRIDE => entry.value,
        UNIFY if old.is(UNDEFINED) => entry.value,
        UNIFY => unify(cx, entry.key, old, entry.value)?,
        _ => append(cx, old, entry.value)?,
    };
    dict.put(Entry { value, ..entry }).map(|()| value)
}

/// `+=` inserts before the item, and `Undefined` removes it.
fn put_item<'a>(cx: &Cx<'a>, dict: &mut MapBuf<'a>, entry: Entry<'a>, index: i64) -> Res<Val<'a>> {
    let key = entry.key;
    let old = dict.entry(key).filter(|old| old.value.is(LIST));
    let old =
        old.ok_or_else(|| error!(Type, "`{key}[{index}]` needs an earlier entry whose value is a list"))?;
    let items = cx.list(old.value)?;
    let at = match entry.mark {
        APPEND if index == items.len() as i64 => items.len(),
        _ => access::position(index, items.len())?,
    };
    let mut list = ListBuf::new(cx.arena);
    list.extend(&items[..at])?;
    match entry.mark {
        OVERRIDE if entry.value.is(UNDEFINED) => {}
        OVERRIDE => list.push(entry.value)?,
        UNIFY => list.push(unify(cx, key, items[at], entry.value)?)?,
        _ => list.extend(cx.list(entry.value)?)?,
    }
    list.extend(&items[at + usize::from(entry.mark != APPEND)..])?;
    let value = list.finish();
    dict.put(Entry { value, ..old }).map(|()| value)
}

pub(super) fn append<'a>(cx: &Cx<'a>, old: Val<'a>, new: Val<'a>) -> Res<Val<'a>> {
    let new = cx.list(new)?;
    if old.is(NULLISH) { Ok(Val::list(new)) } else { list::concat(cx, cx.list(old)?, new) }
}

fn unify<'a>(cx: &Cx<'a>, key: &str, old: Val<'a>, new: Val<'a>) -> Res<Val<'a>> {
    match (old.view(), new.view()) {
        (View::Null | View::Undefined, _)
        | (_, View::Null | View::Undefined)
        | (View::Map(_), View::Map(_)) => union(cx, old, new),
        (View::List(a), View::List(b)) if a.len() == b.len() => {
            cx.descend(old, || cx.arena.collect(a.iter().zip(b).map(|(&a, &b)| unify(cx, key, a, b))))
        }
        _ if cx.charge(old.weight()).and_then(|()| operators::equal(cx, old, new))? => Ok(new),
        _ => Err(error!(Value, "conflicting values for the key `{key}`")
            .with_hint("`=` replaces a value, where `:` unifies with it".to_owned())),
    }
}

pub(super) fn union<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<Val<'a>> {
    match (left.view(), right.view()) {
        (View::Int(a), View::Int(b)) => Ok(Val::int(a | b)),
        (_, View::Null | View::Undefined) => Ok(left),
        (View::Null | View::Undefined, _) => Ok(right),
        (View::List(a), View::List(b)) => cx.descend(left, || {
            cx.arena.collect((0..a.len().max(b.len())).map(|at| match (a.get(at), b.get(at)) {
                (Some(&a), Some(&b)) if b.is(NULLISH) || (a.kind() == b.kind() && a.is(LIST.or(MAP))) => {
                    union(cx, a, b)
                }
                (a, b) => Ok(b.or(a).copied().unwrap_or(Val::NULL)),
            }))
        }),
        (View::Map(a), View::Map(b)) if let Some(class) = Class::of(a) => {
            instances::united(cx, class.name(), class.given, b)
        }
        (View::Map(a), View::Map(b)) if b.is_plain() => merge(cx, a, b)?.finish(),
        (View::Map(_), View::Map(_)) => {
            Err(error!(Type, "a dict cannot be the left side of a union with an instance"))
        }
        _ => Err(cx.mismatch(&[left, right])),
    }
}

fn merge<'a>(cx: &Cx<'a>, left: &'a Map<'a>, right: &'a Map<'a>) -> Res<MapBuf<'a>> {
    cx.charge(Val::map(left).weight())?;
    cx.descend(Val::map(right), || {
        let mut dict = MapBuf::copy_of(cx.arena, left)?;
        right.entries().iter().try_for_each(|&entry| put(cx, &mut dict, entry).map(drop)).map(|()| dict)
    })
}
