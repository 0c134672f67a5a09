//! Optionals, as values and as maybes.

use crate::error::{Res, error};
use crate::ir::Junction;
use crate::runtime::{Cx, Missing, Op, Prim, Val, View, form, kind_test, operation};
use crate::types::Kinds;
use crate::types::kinds::*;

const DEFINED: Kinds = ANY.without(UNDEFINED);

pub(super) fn wrap<'a>(cx: &Cx<'a>, maybe: Val<'a>) -> Res<Val<'a>> {
    Ok(Val::optional(maybe.is(DEFINED).then(|| cx.arena.alloc(maybe)).transpose()?))
}

fn unwrap<'a>(cx: &Cx<'a>, optional: Val<'a>) -> Res<Val<'a>> {
    let View::Optional(content) = optional.view() else { return Err(cx.expected(OPTIONAL, optional)) };
    Ok(content.copied().unwrap_or(Val::UNDEFINED))
}

fn compact<'a>(cx: &Cx<'a>, maybes: impl Iterator<Item = Res<Val<'a>>>) -> Res<Val<'a>> {
    cx.arena.collect(maybes.filter(|maybe| !maybe.as_ref().is_ok_and(|maybe| maybe.is(UNDEFINED))))
}

pub(super) static WRAP: &Op = operation!(
    "optional.of",
    &["maybe"],
    |cx, args| wrap(cx, args[0]),
    &[form(&[ANY], OPTIONAL)],
    constant_time()
);

pub(super) static UNWRAP: &Op = operation!(
    "optional",
    &["optional"],
    |cx, args| unwrap(cx, args[0]),
    &[form(&[OPTIONAL], ANY).borrowing()],
    hinted(|_| Some("an optional is needed here, as `a.?b`, `a[?b]` and `optional.of(a)` give"))
);

pub(super) static HAS_VALUE: &Op = kind_test!("hasValue", &["maybe"], DEFINED);

pub(super) static VALUE: &Op = operation!(
    "value",
    &["maybe"],
    |_, args| if args[0].is(DEFINED) { Ok(args[0]) } else { Err(error!(Value, "the optional has no value")) },
    &[form(&[DEFINED], DEFINED).native(Prim::Operand)],
    constant_time()
);

/// Gives the first operand that has a value, or the last.
pub(super) static OR: Junction = Junction { test: HAS_VALUE, stop_on: true, merge: None };

/// The values of a list of maybes.
pub(super) static COMPACT: &Op =
    operation!("[?]"(maybes: list) LIST, |cx| compact(cx, maybes.iter().copied().map(Ok))?);

/// The maybe at a position that counts from the end if it is negative.
pub(super) static END_ITEM: &Op = operation!(
    "first or last",
    &["list", "position"],
    |cx, args| {
        let items = cx.list(args[0])?;
        let position = cx.int(args[1])?;
        let start = if position < 0 { items.len() } else { 0 };
        let item = start.checked_add_signed(position as isize).and_then(|at| items.get(at));
        Ok(item.copied().unwrap_or(Val::UNDEFINED))
    },
    &[form(&[LIST, INT], ANY).native(Prim::Index { from_end: true, missing: Missing::Undefined })],
    constant_time()
);

fn values<'a>(cx: &Cx<'a>, optionals: &[Val<'a>]) -> Res<Val<'a>> {
    compact(cx, optionals.iter().map(|&optional| unwrap(cx, optional)))
}

pub(super) static LIBRARY: &[&Op] = &[
    operation!("optional.unwrap"(optionals: list) LIST, |cx| values(cx, optionals)?),
    operation!("unwrapOpt"(receiver: list) LIST, |cx| values(cx, receiver)?),
];
