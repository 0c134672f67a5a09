//! Text routines that dialects share. Positions count code points unless a name says bytes.

pub(crate) use super::search::{contains, count, find, rfind};
use super::{Cx, TextBuf, Val};
use crate::error::Res;

pub(crate) fn concat<'a>(cx: &Cx<'a>, parts: &[&str]) -> Res<Val<'a>> {
    let mut text = TextBuf::new(cx.arena);
    text.reserve(parts.iter().map(|part| part.len()).sum())?;
    parts.iter().try_for_each(|part| text.push_str(part))?;
    Ok(text.finish())
}

/// A count below one gives the empty text.
pub(crate) fn repeat<'a>(cx: &Cx<'a>, part: &str, count: i64) -> Res<Val<'a>> {
    let count = if part.is_empty() { 0 } else { usize::try_from(count).unwrap_or(0) };
    let mut text = TextBuf::new(cx.arena);
    text.reserve(part.len().saturating_mul(count))?;
    cx.charge(count as u64 / 8)?;
    (0..count).try_for_each(|_| text.push_str(part))?;
    Ok(text.finish())
}

/// The byte at which code point `position` starts, or the length if there is none.
pub(crate) fn byte_offset(text: &str, position: usize) -> usize {
    let before = position.min(text.len());
    if text.as_bytes()[..before].is_ascii() {
        return before;
    }
    text.char_indices().nth(position).map_or(text.len(), |(offset, _)| offset)
}

/// At most `count` code points from `start`.
pub(crate) fn substring(text: &str, start: usize, count: usize) -> &str {
    let rest = &text[byte_offset(text, start)..];
    &rest[..byte_offset(rest, count)]
}

/// Each code point, as a slice of `text`.
pub(crate) fn characters(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.char_indices().map(|(at, character)| &text[at..at + character.len_utf8()])
}

/// A list of texts that already live long enough.
pub(crate) fn list_of<'a>(cx: &Cx<'a>, parts: impl IntoIterator<Item = &'a str>) -> Res<Val<'a>> {
    cx.arena.collect(parts.into_iter().map(|part| Ok(Val::text(part))))
}

/// At most `count` parts of `text`, between the `gaps`: each is where a separator starts and ends, in bytes.
pub(crate) fn cut<'a>(
    cx: &Cx<'a>,
    text: &'a str,
    gaps: impl Iterator<Item = Res<[usize; 2]>>,
    count: usize,
) -> Res<Val<'a>> {
    let gaps = gaps.take(count.saturating_sub(1)).chain([Ok([text.len(); 2])]).take(count);
    let mut from = 0;
    cx.arena.collect(gaps.map(|gap| {
        let [start, end] = gap?;
        Ok(Val::text(&text[std::mem::replace(&mut from, end)..start]))
    }))
}

pub(crate) fn from_chars<'a>(cx: &Cx<'a>, characters: impl IntoIterator<Item = char>) -> Res<Val<'a>> {
    let mut text = TextBuf::new(cx.arena);
    characters.into_iter().try_for_each(|character| text.push(character))?;
    Ok(text.finish())
}

/// Replaces the first `count` matches. An empty `old` matches at every gap and at both ends.
pub(crate) fn replace<'a>(cx: &Cx<'a>, text: &str, old: &str, new: &str, count: usize) -> Res<Val<'a>> {
    let mut replaced = TextBuf::new(cx.arena);
    let mut copied = 0;
    for (at, _) in text.match_indices(old).take(count) {
        replaced.push_str(&text[copied..at])?;
        replaced.push_str(new)?;
        copied = at + old.len();
    }
    replaced.push_str(&text[copied..])?;
    Ok(replaced.finish())
}

/// Writes each item with `write`, with `separator` between them.
pub(crate) fn join<'a>(
    cx: &Cx<'a>,
    items: &[Val<'a>],
    separator: &str,
    mut write: impl FnMut(&mut TextBuf<'a>, Val<'a>) -> Res<()>,
) -> Res<Val<'a>> {
    let mut text = TextBuf::new(cx.arena);
    for (position, &item) in items.iter().enumerate() {
        if position > 0 {
            text.push_str(separator)?;
        }
        write(&mut text, item)?;
    }
    Ok(text.finish())
}

/// Writes each item with `write`, in brackets and with a comma and a space between them.
pub(crate) fn write_bracketed<'a, T: Copy>(
    out: &mut TextBuf<'a>,
    [open, close]: [char; 2],
    items: &[T],
    mut write: impl FnMut(&mut TextBuf<'a>, T) -> Res<()>,
) -> Res<()> {
    out.push(open)?;
    for (position, &item) in items.iter().enumerate() {
        out.push_str(if position == 0 { "" } else { ", " })?;
        write(out, item)?;
    }
    out.push(close)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ends {
    Start,
    End,
    Both,
}

#[inline]
pub(crate) fn strip(text: &str, ends: Ends, unwanted: impl Fn(char) -> bool) -> &str {
    let text = if ends == Ends::End { text } else { text.trim_start_matches(&unwanted) };
    if ends == Ends::Start { text } else { text.trim_end_matches(&unwanted) }
}

/// Strips white space.
#[inline(always)]
pub(crate) fn trim(text: &str, ends: Ends) -> &str {
    let text = if ends == Ends::End { text } else { text.trim_ascii_start() };
    let text = if ends == Ends::Start { text } else { text.trim_ascii_end() };
    let is_solid = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_solid(text.as_bytes().first()) && is_solid(text.as_bytes().last()) {
        return text;
    }
    strip(text, ends, char::is_whitespace)
}

/// Strips every code point that occurs in `set`.
#[inline(always)]
pub(crate) fn strip_set<'a>(cx: &Cx<'_>, text: &'a str, ends: Ends, set: &str) -> Res<&'a str> {
    charge_for_pairs(cx, text, set)?;
    Ok(match *set.as_bytes() {
        // A set of one byte is ASCII, so what is left begins and ends between code points.
        [only] => {
            let is_kept = |byte: u8| byte != only;
            let text = if ends == Ends::End {
                text
            } else {
                &text[text.bytes().position(is_kept).unwrap_or(text.len())..]
            };
            if ends == Ends::Start {
                text
            } else {
                &text[..text.bytes().rposition(is_kept).map_or(0, |last| last + 1)]
            }
        }
        _ => strip(text, ends, |character| is_among(character, set)),
    })
}

#[inline]
fn is_among(character: char, set: &str) -> bool {
    if character.is_ascii() {
        set.bytes().any(|byte| byte == character as u8)
    } else {
        set.contains(character)
    }
}

/// Pays for looking up each character of `text` in `set`.
#[inline]
pub(crate) fn charge_for_pairs(cx: &Cx<'_>, text: &str, set: &str) -> Res<()> {
    cx.charge((text.len() as u64).saturating_mul(set.len() as u64 / 64))
}

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Case {
    /// In full: `ß` becomes `SS`.
    Upper,
    /// In full, with the final form of sigma.
    Lower,
    /// Each code point as its [`simple_upper`].
    SimpleUpper,
    /// Each as its [`simple_lower`].
    SimpleLower,
    /// Only the letters of ASCII.
    AsciiUpper,
    AsciiLower,
}

impl Case {
    pub fn apply<'a>(self, cx: &Cx<'a>, text: &str) -> Res<Val<'a>> {
        if !text.is_ascii() {
            return self.with_characters(text, |characters| from_chars(cx, characters));
        }
        let copy = cx.arena.str(text)?;
        if self.is_upper() {
            copy.make_ascii_uppercase()
        } else {
            copy.make_ascii_lowercase()
        }
        Ok(Val::text(copy))
    }

    /// Whether `text` in this case is `other`.
    #[inline]
    pub fn makes_equal(self, text: &str, other: &str) -> bool {
        if !text.is_ascii() {
            return self.with_characters(text, |characters| characters.eq(other.chars()));
        }
        let recased =
            |byte: u8| if self.is_upper() { byte.to_ascii_uppercase() } else { byte.to_ascii_lowercase() };
        text.len() == other.len() && text.bytes().map(recased).eq(other.bytes())
    }

    pub fn is_upper(self) -> bool {
        matches!(self, Case::Upper | Case::SimpleUpper | Case::AsciiUpper)
    }

    pub fn with_characters<T>(self, text: &str, take: impl FnOnce(&mut dyn Iterator<Item = char>) -> T) -> T {
        match self {
            Case::Upper => take(&mut text.chars().flat_map(char::to_uppercase)),
            Case::Lower if text.contains('Σ') => take(&mut text.to_lowercase().chars()),
            Case::Lower => take(&mut text.chars().flat_map(char::to_lowercase)),
            Case::SimpleUpper => take(&mut text.chars().map(simple_upper)),
            Case::SimpleLower => take(&mut text.chars().map(simple_lower)),
            Case::AsciiUpper => take(&mut text.chars().map(|character| character.to_ascii_uppercase())),
            Case::AsciiLower => take(&mut text.chars().map(|character| character.to_ascii_lowercase())),
        }
    }
}

/// The first code point in upper case, the rest in lower.
pub(crate) fn capitalize<'a>(cx: &Cx<'a>, text: &str) -> Res<Val<'a>> {
    let mut rest = text.chars();
    let first = rest.next().into_iter().flat_map(char::to_uppercase);
    from_chars(cx, first.chain(cx.text(Case::Lower.apply(cx, rest.as_str())?)?.chars()))
}

/// Upper case, one code point to one: `ß` stays.
pub(crate) fn simple_upper(character: char) -> char {
    // Greek letters with a subscript iota have a one-letter form beside their two-letter one.
    let shifted = |by: u32| char::from_u32(character as u32 + by).unwrap_or(character);
    match character {
        '\u{1F80}'..='\u{1F87}' | '\u{1F90}'..='\u{1F97}' | '\u{1FA0}'..='\u{1FA7}' => shifted(8),
        '\u{1FB3}' | '\u{1FC3}' | '\u{1FF3}' => shifted(9),
        _ => {
            let mut full = character.to_uppercase();
            if full.len() == 1 { full.next().unwrap_or(character) } else { character }
        }
    }
}

/// Lower case, one code point to one, without context.
pub(crate) fn simple_lower(character: char) -> char {
    character.to_lowercase().next().unwrap_or(character)
}
