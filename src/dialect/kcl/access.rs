//! KCL's selectors, indexes and slices, and the operations behind its loops and calls.

use super::schema::{Class, unknown_attribute};
use super::{operators, strings};
use crate::dialect::find;
use crate::error::{Error, Res, did_you_mean, error, routine_error};
use crate::runtime::{
    Bounds, Cx, FIELD_NAME, Form, ListBuf, Missing, Op, Prim, Returns, Val, View, form, kind_test, list,
    operation, positions, text,
};
use crate::types::Kinds;
use crate::types::kinds::*;

pub(super) const ITERABLE: Kinds = LIST.or(TEXT).or(MAP);
const BOUND: Kinds = INT.or(NULLISH);
pub(super) const CHARACTERS: Form = form(&[TEXT], LIST).of(TEXT).native(Prim::Characters);
const TURN: &[&str] = &["source", "item", "position"];

pub(super) static FIELD: &Op = operation!(
    ".",
    &["x", FIELD_NAME],
    field,
    &[
        form(&[MAP, TEXT], ANY).native(Prim::Field(Missing::Undefined)),
        form(&[TEXT.or(LIST), TEXT], FUNCTION),
    ],
    constant_time(),
    hinted(guard_hint)
);

/// As [`FIELD`], where the methods of strings and lists have been dealt with already. So only a dict needs a
/// call by value.
pub(super) static OTHER_METHOD: &Op = operation!(
    ".",
    &["x", FIELD_NAME],
    |cx, args| {
        let found = field(cx, args)?;
        if args[0].is(MAP) { Ok(found) } else { Err(cx.mismatch(args)) }
    },
    &[form(&[MAP, TEXT], ANY).native(Prim::Field(Missing::Undefined)), form(&[TEXT.or(LIST), TEXT], NEVER)],
    constant_time(),
    hinted(guard_hint)
);

fn guard_hint(kinds: &[Kinds]) -> Option<&'static str> {
    kinds[0].meets(NULLISH).then_some("`?.` gives None where there is nothing to select from")
}

pub(super) static INDEX: &Op = operation!(
    "[]",
    &["x", "index"],
    index,
    &[
        form(&[LIST, INT], ANY).native(Prim::Index { from_end: true, missing: Missing::Exit }),
        form(&[MAP, TEXT], ANY).native(Prim::Field(Missing::Undefined)),
        form(&[MAP, ANY], UNDEFINED).by_kind(),
        form(&[TEXT, INT], TEXT).native(Prim::Substring(Bounds::One)).borrowing(),
    ],
    keeps_index()
);

pub(super) static SLICE: &Op = operation!(
    "[:]",
    &["x", "start", "stop", "stride"],
    slice,
    &[
        form(&[TEXT, BOUND, BOUND, NULL], TEXT).native(Prim::Substring(Bounds::EitherEnd)).borrowing(),
        Form::new(&[LIST, BOUND, BOUND, NULL], Returns::ItemsOf(0)).native(Prim::Sublist(Bounds::EitherEnd)),
        Form::new(&[LIST, BOUND, BOUND, BOUND], Returns::ItemsOf(0)).native(Prim::Reverse),
        form(&[TEXT, BOUND, BOUND, BOUND], TEXT)
    ],
    keeps_index()
);

pub(super) static IS_TEXT: &Op = kind_test!("is str", &["x"], TEXT);

pub(super) static IS_LIST: &Op = kind_test!("is list", &["x"], LIST);

/// Passes a top-level variable that a lambda reads, unless it has no value yet.
pub(super) static ASSIGNED: &Op = operation!(
    "variable",
    &["x?", "name"],
    |cx, args| {
        let name = cx.text(args[1])?;
        args[0].present().ok_or_else(|| error!(Name, "`{name}` is read before it is assigned"))
    },
    &[form(&[ANY, TEXT], ANY).native(Prim::Operand), form(&[ABSENT, TEXT], NEVER)],
    constant_time()
);

pub(super) static ITEMS: &Op = operation!(
    "for",
    &["x"],
    |cx, args| items(cx, args[0]).map(Val::list),
    &[
        form(&[LIST], LIST).native(Prim::Operand),
        Form::new(&[MAP], Returns::ListOf(TEXT)).native(Prim::Keys),
        CHARACTERS
    ],
    constant_time()
);

pub(super) static SPLICED: &Op = operation!(
    "*",
    &["x"],
    |cx, args| spliced(cx, args[0]).map(Val::list),
    &[form(&[LIST], LIST).native(Prim::Operand), Form::new(&[NULLISH.or(MAP)], Returns::ListOf(TEXT))]
);

/// The first of two loop variables: a dict's key, otherwise the position.
pub(super) static LOOP_KEY: &Op = operation!(
    "for",
    TURN,
    |cx, args| cx.int(args[2]).and_then(|_| if args[0].is(MAP) {
        cx.text(args[1]).map(Val::text)
    } else {
        Ok(args[2])
    }),
    &[
        form(&[MAP, ANY, INT], TEXT).native(Prim::Operand).on(&[1]),
        form(&[ANY, ANY, INT], INT).native(Prim::Operand).on(&[2]),
    ],
    constant_time()
);

/// The second: a dict's value, otherwise the item.
pub(super) static LOOP_VALUE: &Op = operation!(
    "for",
    TURN,
    |cx, args| cx.int(args[2]).and_then(|_| if args[0].is(MAP) { index(cx, args) } else { Ok(args[1]) }),
    &[
        form(&[MAP, TEXT, INT], ANY).native(Prim::Field(Missing::Undefined)),
        form(&[MAP, ANY, INT], ANY).by_kind(),
        form(&[ANY, ANY, INT], ANY).native(Prim::Operand).on(&[1])
    ],
    constant_time()
);

pub(super) static UNPACK: &Op = operation!(
    "unpacking",
    &["x", "position", "len"],
    |cx, args| match (cx.list(args[0])?, cx.int(args[2])?) {
        (items, len) if items.len() as i64 == len => index(cx, args),
        (items, len) => Err(error!(Value, "cannot unpack {} items into {len} variables", items.len())),
    },
    &[form(&[LIST, INT, INT], ANY).native(Prim::Unpack)],
    constant_time()
);

/// A call with `*` or `**`. Each argument has a keyword, one of those, or an empty name.
pub(super) static SPREAD_CALL: &Op =
    operation!("call", &["f", "names", "values"], spread_call, &[form(&[FUNCTION, LIST, LIST], ANY)]);

pub(super) static LIST_INDEX: &Op = operation!(
    "index",
    &["self", "x"],
    |cx, args| {
        let found = list::position(cx, cx.list(args[0])?, |item| operators::equal(cx, item, args[1]))?;
        found
            .map(|at| Val::int(at as i64))
            .ok_or_else(|| error!(Value, "`index`: the item is not in the list"))
    },
    &[form(&[LIST, ANY], INT).native(Prim::Position { equal: operators::EQUAL, is_required: true })]
);

pub(super) fn items<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a [Val<'a>]> {
    cx.list(match value.view() {
        View::List(_) => value,
        View::Text(text) => text::list_of(cx, text::characters(text))?,
        View::Map(map) => text::list_of(cx, map.keys())?,
        _ => return Err(cx.expected(ITERABLE, value)),
    })
}

fn spliced<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a [Val<'a>]> {
    match value.view() {
        View::Null | View::Undefined => Ok(&[]),
        View::List(_) | View::Map(_) => items(cx, value),
        _ => Err(cx.expected(LIST.or(MAP), value)),
    }
}

fn spread_call<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let (mut values, mut names) = (ListBuf::new(cx.arena), ListBuf::<&str>::new(cx.arena));
    for (&name, &value) in cx.list(args[1])?.iter().zip(cx.list(args[2])?) {
        cx.charge(value.weight())?;
        match cx.text(name)? {
            "" => values.push(value)?,
            "*" => values.extend(spliced(cx, value)?)?,
            "**" if value.is(NULLISH) => {}
            "**" => cx
                .map(value)?
                .entries()
                .iter()
                .try_for_each(|entry| names.push(entry.key).and(values.push(entry.value)))?,
            name => names.push(name).and(values.push(value))?,
        }
    }
    cx.call(args[0], &values, &names)
}

fn field<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let name = cx.text(args[1])?;
    let methods = match args[0].view() {
        View::Map(map) => {
            return match map.get(name) {
                None if let Some(class) = Class::of(map) => {
                    Err(unknown_attribute(class.name(), name, map.keys()))
                }
                value => Ok(value.unwrap_or(Val::UNDEFINED)),
            };
        }
        View::Text(_) => strings::METHODS,
        View::List(_) => &[LIST_INDEX][..],
        _ => return Err(cx.mismatch(args)),
    };
    let unknown = || {
        error!(Name, "{} has no method `{name}`", cx.type_name(args[0]))
            .with_hint(did_you_mean(name, methods.iter().map(|op| op.name)))
    };
    cx.bind_op(find(methods, name).ok_or_else(unknown)?, &args[..1])
}

/// The position that `index` means among `len` items.
pub(super) fn position(index: i64, len: usize) -> Res<usize> {
    let position = usize::try_from(if index < 0 { index + len as i64 } else { index });
    position.ok().filter(|&at| at < len).ok_or_else(|| out_of_range(index, len))
}

fn out_of_range(index: i64, len: usize) -> Error {
    routine_error!(Index, "the index {index} is out of range for a length of {len}")
}

#[inline]
fn index<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match args[0].view() {
        View::List(items) => Ok(items[position(cx.int(args[1])?, items.len())?]),
        View::Text(text) => {
            let index = cx.int(args[1])?;
            let found = positions::at(cx, text, index)?;
            found.map(Val::text).ok_or_else(|| out_of_range(index, text.chars().count()))
        }
        View::Map(map) => cx
            .charge(args[1].weight())
            .map(|()| args[1].as_text().and_then(|key| map.get(key)).unwrap_or(Val::UNDEFINED)),
        _ => Err(cx.mismatch(args)),
    }
}

/// A slice bound among `len` items, clamped for a stride of this direction.
pub(super) fn bound<'a>(
    cx: &Cx<'a>,
    given: Val<'a>,
    default: i64,
    len: usize,
    is_backward: bool,
) -> Res<i64> {
    let (len, shift) = (len as i64, i64::from(is_backward));
    let given = if given.is(NULLISH.optional()) { default } else { cx.int(given)? };
    Ok(if given < 0 { given + len } else { given }.clamp(-shift, len - shift))
}

#[inline]
fn slice<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let Some(text) = args[0].as_text().filter(|_| args[3].is(NULLISH)) else { return strided(cx, args) };
    let or = |given: Val<'a>, default: i64| if given.is(NULLISH) { Ok(default) } else { cx.int(given) };
    positions::between(cx, text, or(args[1], 0)?, or(args[2], i64::MAX)?).map(Val::text)
}

fn strided<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let len = match args[0].view() {
        View::List(items) => items.len(),
        View::Text(text) => cx.charge(args[0].weight()).map(|()| text.chars().count())?,
        _ => return Err(cx.mismatch(args)),
    };
    let stride = if args[3].is(NULLISH) { 1 } else { cx.int(args[3])? };
    let (first, last) = if stride < 0 { (i64::MAX, i64::MIN) } else { (i64::MIN, i64::MAX) };
    let (start, stop) =
        (bound(cx, args[1], first, len, stride < 0)?, bound(cx, args[2], last, len, stride < 0)?);
    let covered = if stride < 0 {
        (stop + 1) as usize..(start.max(stop) + 1) as usize
    } else {
        start as usize..stop.max(start) as usize
    };
    let step = stride.unsigned_abs() as usize;
    match (args[0].view(), stride) {
        (_, 0) => Err(error!(Value, "a slice's stride cannot be zero")),
        (View::List(items), 1) => Ok(Val::list(&items[covered])),
        (View::List(items), ..0) => {
            cx.arena.collect(items[covered].iter().rev().step_by(step).map(|&item| Ok(item)))
        }
        (View::List(items), _) => cx.arena.collect(items[covered].iter().step_by(step).map(|&item| Ok(item))),
        _ => match text::substring(cx.text(args[0])?, covered.start, covered.len()) {
            part if stride == 1 => Ok(Val::text(part)),
            part if stride < 0 => text::from_chars(cx, part.chars().rev().step_by(step)),
            part => text::from_chars(cx, part.chars().step_by(step)),
        },
    }
}
