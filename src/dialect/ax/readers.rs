//! How the library reads each sort of argument.

use crate::error::{Res, error};
use crate::runtime::number::truncate;
use crate::runtime::{Cx, Map, Val, View};
use crate::types::Kinds;
use crate::types::kinds::*;

/// The kinds that have a text.
pub(super) const WRITABLE: Kinds = TEXT.or(NUMBER).or(UINT).or(BOOL).or(NULL);

readers! {
    /// Any value but a list or an object, as its text.
    written(cx, value): WRITABLE, TEXT.or(BOOL).or(NULL) => &'a str {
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

    word(cx, value): TEXT => &'a str {
        cx.text(value)
    }

    /// A pattern's text, or the pattern that was prepared from it.
    pattern(cx, value): TEXT.or(PATTERN) => Val<'a> {
        if value.is(PATTERN) { Ok(value) } else { cx.text(value).map(Val::text) }
    }

    /// Either spelling of the one mode that `contains` has.
    mode(cx, value): TEXT.or(BOOL) => () {
        if value.as_bool().map_or_else(|| cx.text(value).map(|mode| mode == "substring"), Ok)? {
            Ok(())
        } else {
            Err(error!(Value, "`contains`: the mode must be true or \"substring\", or be left out"))
        }
    }

    /// Null counts as an empty list.
    items(cx, value): LIST.or(NULL) => &'a [Val<'a>] {
        if value.is(NULL) { Ok(&[]) } else { cx.list(value) }
    }

    number(cx, value): NUMBER => Val<'a> {
        cx.number(value).map(|_| value)
    }

    /// An int, or a float without a fraction.
    whole(cx, value): NUMBER => i64 {
        let float = cx.number(value)?;
        value
            .as_int()
            .or_else(|| truncate(float).filter(|_| float.fract() == 0.0))
            .ok_or_else(|| error!(Value, "{float:?} is not a whole number"))
    }

    /// A whole number that is not negative.
    count(cx, value): NUMBER => usize {
        whole(cx, value).and_then(|int| int.try_into().map_err(|_| error!(Value, "{int} must not be negative")))
    }

    object(cx, value): MAP => &'a Map<'a> {
        cx.map(value)
    }

    any(_, value): ANY => Val<'a> {
        Ok(value)
    }
}
