//! Recognises the patterns that only ask for a literal at the start or the end of a text.

use regex_syntax::hir::{Class, Dot, Hir, HirKind, Look};

/// Matches a byte that equals `value` once the `ignored` bits are set in it.
pub(super) struct Byte {
    pub value: u8,
    pub ignored: u8,
}

impl Byte {
    pub fn exactly(value: u8) -> Byte {
        Byte { value, ignored: 0 }
    }
}

/// At least one of the two ends is set.
pub(super) struct Affix {
    pub bytes: Vec<Byte>,
    pub at_start: bool,
    pub at_end: bool,
}

impl Affix {
    pub fn of(pattern: &str) -> Option<Affix> {
        let hir = crate::limits::with_stack(|| regex_syntax::parse(pattern).ok())?;
        let HirKind::Concat(parts) = hir.kind() else { return None };
        let is = |part: &Hir, look: Look| *part.kind() == HirKind::Look(look);
        let (parts, at_start) = match &parts[..] {
            [first, any, rest @ ..] if is(first, Look::Start) && is_anything(any) => (rest, false),
            [first, rest @ ..] if is(first, Look::Start) => (rest, true),
            all => (all, false),
        };
        let (parts, at_end) = match parts {
            [rest @ .., any, last] if is(last, Look::End) && is_anything(any) => (rest, false),
            [rest @ .., last] if is(last, Look::End) => (rest, true),
            all => (all, false),
        };
        let mut bytes = Vec::new();
        for part in parts {
            match part.kind() {
                HirKind::Literal(literal) => bytes.extend(literal.0.iter().copied().map(Byte::exactly)),
                HirKind::Class(Class::Unicode(class)) => {
                    bytes.push(either_case(class.ranges().iter().map(|range| (range.start(), range.end())))?)
                }
                _ => return None,
            }
        }
        (at_start || at_end).then_some(Affix { bytes, at_start, at_end })
    }
}

/// `(?s:.*)`.
fn is_anything(part: &Hir) -> bool {
    matches!(part.kind(), HirKind::Repetition(run) if run.min == 0 && run.max.is_none() && *run.sub == Hir::dot(Dot::AnyChar))
}

/// An ASCII letter in both its cases, and nothing else.
fn either_case(ranges: impl Iterator<Item = (char, char)>) -> Option<Byte> {
    let [(upper, last_upper), (lower, last_lower)] = ranges.collect::<Vec<_>>()[..] else { return None };
    let is_pair = upper == last_upper
        && lower == last_lower
        && upper.is_ascii_uppercase()
        && upper.to_ascii_lowercase() == lower;
    is_pair.then_some(Byte { value: lower as u8, ignored: b'a' - b'A' })
}
