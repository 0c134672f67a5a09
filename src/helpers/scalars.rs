//! Helpers on texts and numbers. None needs a context.

use hashbrown::HashMap;
use jibline_abi::RawValue;

use super::word;
use crate::runtime::{Case, Helper, Pattern, Val, helper};

pub(crate) type TextPositions = HashMap<Box<[u8]>, u32>;

pub(crate) static TEXT_ORDER: Helper = helper!(text_order(left, left_len, right, right_len));

extern "C" fn text_order(left: *const u8, left_len: usize, right: *const u8, right_len: usize) -> RawValue {
    word(slice!(left, left_len).cmp(slice!(right, right_len)) as i8)
}

pub(crate) static TEXT_CONTAINS: Helper = helper!(text_contains(text, len, part, part_len)).costly();

extern "C" fn text_contains(text: *const u8, len: usize, part: *const u8, part_len: usize) -> RawValue {
    word(text!(text, len).contains(text!(part, part_len)))
}

pub(crate) static TEXT_MATCHES: Helper = helper!(text_matches(text, len, pattern)).costly();

extern "C" fn text_matches(text: *const u8, len: usize, pattern: &Pattern) -> RawValue {
    word(pattern.regex.is_match(text!(text, len)))
}

pub(crate) static EQUALS_RECASED: Helper = helper!(equals_recased(text, len, other, other_len, case));

extern "C" fn equals_recased(
    text: *const u8,
    len: usize,
    other: *const u8,
    other_len: usize,
    case: Case,
) -> RawValue {
    word(case.makes_equal(text!(text, len), text!(other, other_len)))
}

pub(crate) static CHAR_COUNT: Helper = helper!(char_count(text, len)).costly();

extern "C" fn char_count(text: *const u8, len: usize) -> RawValue {
    word(text!(text, len).chars().count() as i64)
}

pub(crate) static TEXT_POSITION: Helper = helper!(text_position(text, len, positions, otherwise));

extern "C" fn text_position(
    text: *const u8,
    len: usize,
    positions: &TextPositions,
    otherwise: u32,
) -> RawValue {
    word(positions.get(slice!(text, len)).copied().unwrap_or(otherwise))
}

pub(crate) static MATH: Helper = helper!(math(function, x)).costly();

#[expect(improper_ctypes_definitions, reason = "native code only passes the pointer on")]
extern "C" fn math(function: fn(f64) -> f64, x: u64) -> RawValue {
    Val::float(function(f64::from_bits(x))).raw()
}

pub(crate) static MATH2: Helper = helper!(math2(function, x, y)).costly();

#[expect(improper_ctypes_definitions, reason = "native code only passes the pointer on")]
extern "C" fn math2(function: fn(f64, f64) -> f64, x: u64, y: u64) -> RawValue {
    Val::float(function(f64::from_bits(x), f64::from_bits(y))).raw()
}
