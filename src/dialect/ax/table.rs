//! The notation of the library's tables, and how each sort of argument is read.

use crate::error::{Res, error};
use crate::runtime::number::truncate;
use crate::runtime::{Cx, Map, Val, View};
use crate::types::Kinds;
use crate::types::kinds::*;

/// The kinds that have a text.
pub(super) const WRITABLE: Kinds = TEXT.or(NUMBER).or(UINT).or(BOOL).or(NULL);

/// The kinds that the reader of this name takes.
#[rustfmt::skip]
macro_rules! kinds_of {
    (written) => { super::table::WRITABLE };
    (word) => { TEXT };
    (items) => { LIST.or(NULL) };
    (number) => { NUMBER };
    (whole) => { NUMBER };
    (count) => { NUMBER };
    (object) => { MAP };
    (any) => { ANY };
}

/// A row with one form: `"name"(parameter: reader, ...; optional: reader, ...) RESULT, |cx| value`.
macro_rules! function {
    ($name:literal($($param:ident: $read:ident),* $(; $($optional:ident: $read_optional:ident),*)?) $gives:expr, |$cx:pat_param| $value:expr) => {
        Op::new($name, &[$(stringify!($param),)* $($(concat!(stringify!($optional), "?")),*)?], |cx, args| {
            let &[$($param,)* $($($optional),*)?] = args else { return Err(cx.mismatch(args)) };
            $(let $param = super::table::$read(cx, $param)?;)*
            $($(let $optional = $optional.present().map(|given| super::table::$read_optional(cx, given)).transpose()?;)*)?
            let $cx = cx;
            Ok($value)
        }, &[form(&[$(kinds_of!($read),)* $($(kinds_of!($read_optional).optional()),*)?], $gives)])
    };
}

/// Any value but a list or an object, as its text.
pub(super) fn written<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a str> {
    cx.text(match value.view() {
        View::Text(_) => value,
        View::Null => Val::text(""),
        View::Bool(value) => Val::text(if value { "true" } else { "false" }),
        View::Int(int) => cx.arena.format(format_args!("{int}"))?,
        View::Uint(int) => cx.arena.format(format_args!("{int}"))?,
        // Adding zero drops the sign of a zero.
        View::Float(float) => cx.arena.format(format_args!("{}", float + 0.0))?,
        _ => return Err(cx.expected(WRITABLE.without(UINT), value)),
    })
}

pub(super) fn word<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a str> {
    cx.text(value)
}

/// Null counts as an empty list.
pub(super) fn items<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a [Val<'a>]> {
    if value.is(NULL) { Ok(&[]) } else { cx.list(value) }
}

pub(super) fn number<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    cx.number(value).map(|_| value)
}

/// An int, or a float without a fraction.
pub(super) fn whole<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<i64> {
    let float = cx.number(value)?;
    value
        .as_int()
        .or(truncate(float).filter(|_| float.fract() == 0.0))
        .ok_or_else(|| error!(Value, "{float:?} is not a whole number"))
}

/// A whole number that is not negative.
pub(super) fn count<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<usize> {
    whole(cx, value).and_then(|int| int.try_into().map_err(|_| error!(Value, "{int} must not be negative")))
}

pub(super) fn object<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a Map<'a>> {
    cx.map(value)
}

pub(super) fn any<'a>(_: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    Ok(value)
}
