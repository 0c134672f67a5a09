//! Number routines that dialects share.

use std::cmp::Ordering;

use super::{Cond, Cx, Val, View};
use crate::error::{Error, Res, error, routine_error};

/// Two numbers in their common type: an int that meets a float becomes a float.
#[derive(Clone, Copy)]
pub(crate) enum Pair {
    Ints(i64, i64),
    Floats(f64, f64),
}

impl Pair {
    #[inline]
    pub fn of(left: Val<'_>, right: Val<'_>) -> Option<Pair> {
        match (left.view(), right.view()) {
            (View::Int(a), View::Int(b)) => Some(Pair::Ints(a, b)),
            _ => Some(Pair::Floats(left.as_number()?, right.as_number()?)),
        }
    }

    /// `None` with a NaN.
    #[inline]
    pub fn order(self) -> Option<Ordering> {
        match self {
            Pair::Ints(a, b) => Some(a.cmp(&b)),
            Pair::Floats(a, b) => a.partial_cmp(&b),
        }
    }
}

/// The order of two numbers, either of which may be a uint. `None` if one is no number, and within that for a NaN.
/// A uint above the greatest int is compared exactly, since it is likely an id and a float has no room for it.
#[inline]
pub(crate) fn order(left: Val<'_>, right: Val<'_>) -> Option<Option<Ordering>> {
    let of_uint = |uint: u64, other: Val<'_>| match (i64::try_from(uint), other.view()) {
        (_, View::Uint(other)) => Some(Some(uint.cmp(&other))),
        (Ok(int), _) => Pair::of(Val::int(int), other).map(Pair::order),
        (_, View::Int(_)) => Some(Some(Ordering::Greater)),
        (_, View::Float(other)) => Some((!other.is_nan()).then(|| i128::from(uint).cmp(&(other as i128)))),
        _ => None,
    };
    match (left.as_uint(), right.as_uint()) {
        (None, None) => Pair::of(left, right).map(Pair::order),
        (Some(uint), _) => of_uint(uint, right),
        (_, Some(uint)) => of_uint(uint, left).map(|order| order.map(Ordering::reverse)),
    }
}

impl Cond {
    /// Whether the comparison holds for operands in this order; `None` is unordered.
    #[inline]
    pub fn holds(self, order: Option<Ordering>) -> bool {
        match self {
            Cond::Eq => order.is_some_and(Ordering::is_eq),
            Cond::Ne => !order.is_some_and(Ordering::is_eq),
            Cond::Lt => order.is_some_and(Ordering::is_lt),
            Cond::Le => order.is_some_and(Ordering::is_le),
            Cond::Gt => order.is_some_and(Ordering::is_gt),
            Cond::Ge => order.is_some_and(Ordering::is_ge),
        }
    }
}

/// `value` cut toward zero, if that fits.
pub(crate) fn truncate(value: f64) -> Option<i64> {
    const BOUND: f64 = -(i64::MIN as f64);
    (-BOUND..BOUND).contains(&value).then_some(value as i64)
}

/// Likewise, as a value or an `arithmetic` error.
pub(crate) fn to_int<'a>(float: f64) -> Res<Val<'a>> {
    truncate(float).map(Val::int).ok_or_else(|| error!(Arithmetic, "{float:?} does not fit an int"))
}

/// A square is a product, which is correctly rounded on every system; `pow` need not be.
pub(crate) fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { base.powf(exponent) }
}

/// Reads an optional sign, digits with an optional point, and an optional exponent. Unlike
/// `str::parse` it takes no `inf` or `nan`. Too large a number gives an infinity.
pub(crate) fn parse_decimal(text: &str) -> Option<f64> {
    let is_decimal = text.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    text.parse().ok().filter(|_| is_decimal)
}

#[cold]
pub(crate) fn overflow(left: i64, operator: &'static str, right: i64) -> Error {
    routine_error!(Arithmetic, "{left} {operator} {right} overflows a 64-bit integer")
}

#[cold]
pub(crate) fn zero_divisor() -> Error {
    error!(Arithmetic, "division by zero")
}

/// Rust's `1e7` as `1e+07`: the exponent gets a sign and at least two digits.
pub(crate) fn signed_exponent(scientific: &str) -> String {
    let (digits, exponent) = scientific.split_once('e').unwrap_or((scientific, "0"));
    format!("{digits}e{:+03}", exponent.parse::<i32>().unwrap_or(0))
}

/// Puts a comma between each three of the digits that `number` starts with.
pub(crate) fn grouped(number: &str) -> String {
    let whole = number.bytes().take_while(u8::is_ascii_digit).count();
    let comma = |at: usize| (at > 0 && at < whole && (whole - at).is_multiple_of(3)).then_some(',');
    number.char_indices().flat_map(|(at, character)| comma(at).into_iter().chain([character])).collect()
}

/// A checked operation on two ints, or one on floats.
pub(crate) fn arithmetic<'a>(
    cx: &Cx<'a>,
    args: &[Val<'a>],
    sign: &'static str,
    ints: fn(i64, i64) -> Option<i64>,
    floats: fn(f64, f64) -> f64,
) -> Res<Val<'a>> {
    match Pair::of(args[0], args[1]).ok_or_else(|| cx.mismatch(args))? {
        Pair::Ints(a, b) => ints(a, b).map(Val::int).ok_or_else(|| overflow(a, sign, b)),
        Pair::Floats(a, b) => Ok(Val::float(floats(a, b))),
    }
}

/// Exact up to the 22nd, which is the last that a float can hold.
#[inline]
pub(crate) fn power_of_ten(exponent: u64) -> f64 {
    const EXACT: [f64; 23] = {
        let mut powers = [1.0; 23];
        let mut at = 1;
        while at < powers.len() {
            powers[at] = powers[at - 1] * 10.0;
            at += 1;
        }
        powers
    };
    EXACT.get(exponent as usize).copied().unwrap_or_else(|| 10_f64.powf(exponent.min(400) as f64))
}
