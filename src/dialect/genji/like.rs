//! `LIKE`. A short constant pattern becomes a regular expression; any other is matched as it stands.

use std::str::Chars;

use crate::error::Res;
use crate::runtime::{Cx, Op, Prim, Val, View, form, operation, text};
use crate::types::kinds::*;

/// Beyond this many bytes, compiling a pattern costs more than it saves.
const LONGEST_COMPILED: usize = 128;

pub(super) static LIKE: &Op = operation!(
    "LIKE",
    &["text", "pattern"],
    |cx, args| match (args[0].view(), args[1].view()) {
        (View::Text(text), View::Pattern(pattern)) => Ok(Val::bool(pattern.regex.is_match(text))),
        (View::Text(text), View::Text(pattern)) => matches(cx, text, pattern).map(Val::bool),
        _ => Ok(Val::NULL),
    },
    &[
        form(&[TEXT, PATTERN], BOOL).native(Prim::Matches),
        form(&[TEXT, TEXT], BOOL),
        form(&[ANY, ANY], NULL).native(Prim::Null),
    ],
    prepared(|cx, args| {
        let source = args[1]?.as_text().filter(|source| source.len() <= LONGEST_COMPILED)?;
        // Every pattern is valid, so one that cannot be compiled is matched as it stands.
        Some((1, Ok(Val::pattern(cx.compile_pattern(source, translate).ok()?))))
    })
);

/// The `NOT` of `NOT LIKE`, which keeps NULL.
pub(super) static NEGATE: &Op = operation!(
    "NOT LIKE",
    &["matched"],
    |cx, args| if args[0].is(NULL) { Ok(Val::NULL) } else { Ok(Val::bool(!cx.bool(args[0])?)) },
    &[form(&[BOOL], BOOL).native(Prim::Falsy), form(&[NULL], NULL).native(Prim::Null)],
    constant_time()
);

#[derive(PartialEq)]
enum Piece {
    AnyRun,
    AnyOne,
    Literal(char),
}

fn next_piece(pattern: &mut Chars<'_>) -> Option<Piece> {
    Some(match pattern.next()? {
        '%' => Piece::AnyRun,
        '_' => Piece::AnyOne,
        '\\' => Piece::Literal(pattern.next()?),
        literal => Piece::Literal(literal),
    })
}

fn translate(pattern: &str) -> Res<String> {
    let mut rest = pattern.chars();
    let pieces: Vec<Piece> = std::iter::from_fn(|| next_piece(&mut rest)).collect();
    // A run at either end is the lack of an anchor, which lets the search skip ahead.
    let (start, pieces) =
        pieces.strip_prefix(&[Piece::AnyRun]).map_or((r"\A", &pieces[..]), |rest| ("", rest));
    let (end, pieces) = pieces.strip_suffix(&[Piece::AnyRun]).map_or((r"\z", pieces), |rest| ("", rest));
    let mut regex = format!("(?is){start}");
    for piece in pieces {
        match piece {
            Piece::AnyRun => regex.push_str(".*"),
            Piece::AnyOne => regex.push('.'),
            Piece::Literal(literal) => {
                regex_syntax::escape_into(literal.encode_utf8(&mut [0; 4]), &mut regex)
            }
        }
    }
    Ok(regex + end)
}

/// One code point for each class of Unicode simple case folding.
fn folded(character: char) -> char {
    match character {
        _ if character.is_ascii() => character.to_ascii_lowercase(),
        // The Turkish letters have case partners, but fold to themselves.
        'İ' | 'ı' => character,
        // These fold together without being case partners.
        '\u{1FD3}' => '\u{390}',
        '\u{1FE3}' => '\u{3B0}',
        '\u{FB05}' => '\u{FB06}',
        _ => text::simple_lower(text::simple_upper(character)),
    }
}

fn matches(cx: &Cx<'_>, text: &str, pattern: &str) -> Res<bool> {
    let (mut text, mut pattern) = (text.chars(), pattern.chars());
    // Where to resume if the latest `%` has to take one more code point.
    let mut retry = None;
    loop {
        let fits = match next_piece(&mut pattern) {
            Some(Piece::AnyRun) if pattern.as_str().is_empty() => return Ok(true),
            Some(Piece::AnyRun) => {
                retry = Some((text.clone(), pattern.clone()));
                true
            }
            Some(Piece::AnyOne) => text.next().is_some(),
            Some(Piece::Literal(literal)) => text.next().map(folded) == Some(folded(literal)),
            None if text.as_str().is_empty() => return Ok(true),
            None => false,
        };
        if !fits {
            let Some((from, after_run)) = &mut retry else { return Ok(false) };
            cx.charge((after_run.as_str().len() - pattern.as_str().len()) as u64 / 2)?;
            if from.next().is_none() {
                return Ok(false);
            }
            (text, pattern) = (from.clone(), after_run.clone());
        }
    }
}
