//! The operations behind `option`, which reads a field of the input that may be missing.

use super::conversions;
use crate::dialect::find;
use crate::error::{Error, Res, error, quoted};
use crate::runtime::{Cx, Op, Prim, Val, View, form, operation};
use crate::types::Kinds;
use crate::types::kinds::*;

const SCALAR: Kinds = NUMBER.or(BOOL).or(TEXT);

/// `option` with a computed key. It takes the whole input, then the arguments as written.
pub static LOOKUP: &Op = operation!(
    "option",
    &["input", "key", "type?", "required?", "default?", "help?"],
    |cx, args| {
        let key = cx.text(args[1])?;
        cx.charge(args[1].weight())?;
        let value = match cx.map(args[0])?.get(key).or(args[4].present()) {
            None if args[3].is_truthy() => return Err(missing(key)),
            value => value.unwrap_or(Val::NULL),
        };
        args[2].present().map_or(Ok(value), |ty| CONVERT.apply(cx, &[value, ty]))
    },
    &[form(&[MAP, TEXT, TEXT.optional(), ANY.optional(), ANY.optional(), ANY.optional()], ANY)],
    constant_time()
);

/// The conversion that a computed `type` names.
pub static CONVERT: &Op = operation!(
    "option",
    &["value", "type"],
    |cx, args| match cx.text(args[1])? {
        "" => Ok(args[0]),
        name => {
            let unknown = || {
                error!(Value, "an option's type is bool, int, float, str, list or dict, not {}", quoted(name))
            };
            find(CONVERSIONS, name).ok_or_else(unknown)?.apply(cx, &args[..1])
        }
    },
    &[form(&[ANY, TEXT], ANY)],
    constant_time()
);

/// An operation that passes its own kind and `None`, and gives the other scalars to `convert`.
macro_rules! conversion {
    ($name:literal, $kind:ident $(, $convert:expr)?) => {
        operation!(
            $name,
            &["value"],
            |cx, args| match args[0] {
                value if value.is($kind.or(NULLISH)) => Ok(value),
                $(value if value.is(SCALAR) => $convert(cx, value),)?
                value => Err(cx.expected($kind, value)),
            },
            &[
                form(&[$kind.or(NULLISH)], $kind.or(NULLISH)).native(Prim::Operand),
                $(conversion!(@form $kind, $convert),)?
            ])
    };
    (@form $kind:ident, $convert:expr) => {
        form(&[SCALAR], $kind)
    };
}

pub static CONVERSIONS: &[&Op] = &[
    conversion!("bool", BOOL, to_bool),
    conversion!("int", INT, to_int),
    conversion!("float", FLOAT, to_float),
    conversion!("str", TEXT, to_text),
    conversion!("list", LIST),
    conversion!("dict", MAP),
];

/// The parameters of `option` as a program sees it.
pub fn params() -> &'static [&'static str] {
    &LOOKUP.params[1..]
}

pub fn missing(key: &str) -> Error {
    error!(Value, "the option {} is required, but the input has no such field", quoted(key))
}

fn to_bool<'a>(_: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    Ok(Val::bool(value.as_text().map_or(value.is_truthy(), |text| matches!(text, "True" | "true"))))
}

fn to_int<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.as_text() {
        Some(text) => text.parse().map(Val::int).map_err(|_| error!(Value, "{} is not an int", quoted(text))),
        None => conversions::int(cx, &[value, Val::ABSENT]),
    }
}

fn to_float<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    conversions::float(cx, &[value])
}

/// Unlike `str`, it writes `true` and `2` for `True` and `2.0`.
fn to_text<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.view() {
        View::Bool(value) => cx.arena.format(format_args!("{value}")),
        View::Float(value) => cx.arena.format(format_args!("{value}")),
        _ => cx.arena.format(format_args!("{}", cx.int(value)?)),
    }
}
