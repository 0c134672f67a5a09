//! The meaning of KCL's `int` and `float`.

use crate::error::{Res, error, quoted, routine_error};
use crate::runtime::{Cx, Val, View};

/// What a decimal number may end in, with what it is then multiplied and divided by.
const UNITS: &[(&str, u64, u64)] = &[
    ("n", 1, 1_000_000_000),
    ("u", 1, 1_000_000),
    ("m", 1, 1_000),
    ("k", 1_000, 1),
    ("K", 1_000, 1),
    ("M", 1_000_000, 1),
    ("G", 1_000_000_000, 1),
    ("T", 1_000_000_000_000, 1),
    ("P", 1_000_000_000_000_000, 1),
    ("ki", 1 << 10, 1),
    ("Ki", 1 << 10, 1),
    ("Mi", 1 << 20, 1),
    ("Gi", 1 << 30, 1),
    ("Ti", 1 << 40, 1),
    ("Pi", 1 << 50, 1),
];

#[inline(always)]
pub(super) fn int<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match args[0].as_text().filter(|_| args[1].is_absent()).map(str::parse) {
        Some(Ok(plain)) => Ok(Val::int(plain)),
        _ => any_int(cx, args),
    }
}

fn any_int<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let base = args[1].present().map_or(Ok(10), |base| cx.int(base))?;
    let text = match args[0].view() {
        View::Int(_) => return Ok(args[0]),
        View::Bool(value) => return Ok(Val::int(value.into())),
        View::Float(float) => return Ok(Val::int(float as i64)),
        _ => cx.text(args[0])?,
    };
    let (sign, digits) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let prefix = [(16, "0x"), (8, "0o"), (2, "0b")].into_iter().find(|(radix, _)| *radix == base);
    let digits = prefix.and_then(|(_, prefix)| digits.strip_prefix(prefix)).unwrap_or(digits);
    let (digits, times, per) = UNITS
        .iter()
        .filter(|_| base == 10 && digits.ends_with(char::is_alphabetic))
        .find_map(|&(unit, times, per)| Some((digits.strip_suffix(unit)?, times, per)))
        .unwrap_or((digits, 1, 1));
    let magnitude = ((2..=36).contains(&base) && !digits.starts_with('+'))
        .then(|| Some(u64::from_str_radix(digits, base as u32).ok()?.checked_mul(times)? / per))
        .flatten();
    let int = magnitude
        .and_then(|int| if sign == "-" { 0_i64.checked_sub_unsigned(int) } else { int.try_into().ok() });
    int.map(Val::int).ok_or_else(|| {
        let text = quoted(text);
        routine_error!(Value, "{text} is not an int in base {base}")
    })
}

#[inline(always)]
pub(super) fn float<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match args[0].view() {
        View::Bool(value) => Ok(Val::float(value.into())),
        View::Text(text) => match text.parse::<f64>() {
            Ok(float) if float.is_infinite() => Err(error!(Arithmetic, "{} overflows a float", quoted(text))),
            parsed => parsed.map(Val::float).map_err(|_| {
                let text = quoted(text);
                routine_error!(Value, "{text} is not a float")
            }),
        },
        _ => cx.number(args[0]).map(Val::float),
    }
}
