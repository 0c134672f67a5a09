//! Helpers on texts and numbers. None needs a context.

use std::mem::MaybeUninit;
use std::net::{Ipv4Addr, Ipv6Addr};

use hashbrown::HashMap;
use jibline_abi::RawValue;

use super::word;
use crate::runtime::{Case, Helper, InRegister, Pattern, Val, helper, text};

pub(crate) type TextPositions = HashMap<Box<[u8]>, u32>;

pub(crate) static TEXT_ORDER: Helper = helper!(text_order(left, left_len, right, right_len));

extern "C" fn text_order(left: *const u8, left_len: usize, right: *const u8, right_len: usize) -> RawValue {
    word(slice!(left, left_len).cmp(slice!(right, right_len)) as i8)
}

pub(crate) static TEXT_CONTAINS: Helper = helper!(text_contains(text, len, part, part_len)).costly();

extern "C" fn text_contains(text: *const u8, len: usize, part: *const u8, part_len: usize) -> RawValue {
    word(text::contains(text!(text, len), text!(part, part_len)))
}

pub(crate) static TEXT_MATCHES: Helper = helper!(text_matches(text, len, pattern)).costly();

extern "C" fn text_matches(text: *const u8, len: usize, pattern: &Pattern) -> RawValue {
    word(pattern.regex.is_match(text!(text, len)))
}

pub(crate) static RECASED_HAS: Helper = helper!(recased_has(text, len, part, part_len, case, place)).costly();

/// Where in a text a part is looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Place {
    Whole,
    Start,
    End,
    Anywhere,
}

impl InRegister for Place {}

extern "C" fn recased_has(
    text: *const u8,
    len: usize,
    part: *const u8,
    part_len: usize,
    case: Case,
    place: Place,
) -> RawValue {
    let (text, part) = (text!(text, len), text!(part, part_len));
    let has = |recased: &str| match place {
        Place::Whole => recased == part,
        Place::Start => recased.starts_with(part),
        Place::End => recased.ends_with(part),
        Place::Anywhere => text::contains(recased, part),
    };
    if place == Place::Whole {
        return word(case.makes_equal(text, part));
    }
    let mut buffer = [MaybeUninit::uninit(); 512];
    let Some(room) = buffer.get_mut(..len).filter(|_| text.is_ascii()) else {
        return word(has(&case.with_characters(text, |characters| characters.collect::<String>())));
    };
    let copy = room.write_copy_of_slice(text.as_bytes());
    if case.is_upper() {
        copy.make_ascii_uppercase()
    } else {
        copy.make_ascii_lowercase()
    }
    // SAFETY: it is ASCII.
    word(has(unsafe { str::from_utf8_unchecked(copy) }))
}

pub(crate) static PARSE_IPV4: Helper = helper!(parse_ipv4(text, len));

/// -1 for any other text.
extern "C" fn parse_ipv4(text: *const u8, len: usize) -> RawValue {
    word(text!(text, len).parse::<Ipv4Addr>().map_or(-1, |address| i64::from(address.to_bits())))
}

pub(crate) static HAS_IPV6: Helper = helper!(has_ipv6(text, len, range)).costly();

/// -1 for a text that is not an IPv6 address.
extern "C" fn has_ipv6(text: *const u8, len: usize, range: &Option<(u128, u128)>) -> RawValue {
    word(text!(text, len).parse::<Ipv6Addr>().map_or(-1, |address| {
        i64::from(range.is_some_and(|(first, last)| (first..=last).contains(&address.to_bits())))
    }))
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
