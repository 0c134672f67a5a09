//! Recognises the patterns that only ask for a literal at the start or the end of a text.

use regex_syntax::hir::{Class, Dot, Hir, HirKind, Look};

use crate::runtime::Pattern;

/// Matches a byte that equals `value` once the `ignored` bits are set in it.
#[derive(Clone, Copy)]
pub(crate) struct Byte {
    pub value: u8,
    pub ignored: u8,
}

impl Byte {
    pub const ANY_ASCII: Byte = Byte { value: 0x7F, ignored: 0x7F };

    pub fn exactly(value: u8) -> Byte {
        Byte { value, ignored: 0 }
    }

    pub fn in_either_case(letter: u8) -> Byte {
        Byte { value: letter.to_ascii_lowercase(), ignored: b'a' - b'A' }
    }
}

/// At least one of the two ends is set.
pub(in crate::specialize) struct Affix {
    pub bytes: Vec<Byte>,
    pub at_start: bool,
    pub at_end: bool,
    /// Whether a letter also matches something beyond ASCII, as `s` does `ſ` where case is ignored.
    pub has_wide_twins: bool,
}

impl Affix {
    pub fn of(pattern: &Pattern) -> Option<Affix> {
        let hir = pattern.syntax()?;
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
        let (mut bytes, mut has_wide_twins) = (Vec::new(), false);
        for part in parts {
            if let Some(exact) = literal_bytes(part) {
                bytes.extend(exact);
            } else {
                let HirKind::Class(Class::Unicode(class)) = part.kind() else { return None };
                let ranges = class.ranges().iter().map(|range| (range.start(), range.end()));
                bytes.push(either_case(ranges.filter(|(start, _)| start.is_ascii()))?);
                has_wide_twins = true;
            }
        }
        (at_start || at_end).then_some(Affix { bytes, at_start, at_end, has_wide_twins })
    }
}

/// The bytes that this part of a pattern matches, if it is a literal or one letter in either case.
fn literal_bytes(part: &Hir) -> Option<Vec<Byte>> {
    match part.kind() {
        HirKind::Literal(literal) => Some(literal.0.iter().copied().map(Byte::exactly).collect()),
        HirKind::Class(Class::Unicode(class)) => {
            either_case(class.ranges().iter().map(|range| (range.start(), range.end())))
                .map(|byte| vec![byte])
        }
        _ => None,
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
    is_pair.then_some(Byte::in_either_case(lower as u8))
}
