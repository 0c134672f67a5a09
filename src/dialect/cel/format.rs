//! The clauses of `format`.

use super::compare::{as_double, as_integer};
use super::{convert, maps};
use crate::error::{Res, error, quoted};
use crate::runtime::number::signed_exponent;
use crate::runtime::text::write_bracketed;
use crate::runtime::{Cx, ListBuf, TextBuf, Val, View, list};
use crate::syntax::Cursor;
use crate::types::kinds::*;

/// A double has no more decimals than this.
const MOST_DECIMALS: usize = 1074;

pub(super) fn format<'a>(cx: &Cx<'a>, template: &str, values: &[Val<'a>]) -> Res<Val<'a>> {
    let mut out = TextBuf::new(cx.arena);
    let mut cursor = Cursor::new(template);
    let mut unused = values.iter();
    loop {
        out.push_str(cursor.eat_while(|c| c != '%'))?;
        let start = cursor.position();
        if cursor.eat("%%") {
            out.push('%')?;
            continue;
        }
        if !cursor.eat("%") {
            return Ok(out.finish());
        }
        let decimals = if cursor.eat(".") { cursor.eat_digits().parse().ok() } else { Some(6) };
        let letter = cursor.bump().filter(|&letter| "sdfebxXo".contains(letter));
        let clause = cursor.text_from(start);
        let Some((decimals, letter)) = decimals.filter(|&decimals| decimals <= MOST_DECIMALS).zip(letter)
        else {
            let hint = "the clauses are %s, %d, %f, %e, %b, %x, %X and %o, and %.2f has two decimals";
            return Err(
                error!(Value, "{} is no clause of a format", quoted(clause)).with_hint(hint.to_owned())
            );
        };
        let too_few =
            || error!(Value, "the format needs more than the {} values that it is given", values.len());
        let &value = unused.next().ok_or_else(too_few)?;
        let before = out.len();
        write_clause(cx, &mut out, letter, decimals, value)?;
        cx.charge((out.len() - before) as u64)?;
    }
}

fn write_clause<'a>(
    cx: &Cx<'a>,
    out: &mut TextBuf<'a>,
    letter: char,
    decimals: usize,
    value: Val<'a>,
) -> Res<()> {
    let bytes = value.as_bytes().or(value.as_text().map(str::as_bytes));
    match (letter, as_integer(value), as_double(value)) {
        ('s', ..) | ('d', _, Some(_)) => write_value(cx, out, value),
        ('f' | 'e', _, Some(number)) if !number.is_finite() => write_value(cx, out, value),
        ('f', _, Some(number)) => write!(out, "{number:.decimals$}"),
        ('e', _, Some(number)) => out.push_str(&signed_exponent(&format!("{number:.decimals$e}"))),
        (_, Some(integer), _) => {
            out.push_str(if integer < 0 { "-" } else { "" })?;
            let size = integer.unsigned_abs();
            match letter {
                'b' => write!(out, "{size:b}"),
                'o' => write!(out, "{size:o}"),
                'x' => write!(out, "{size:x}"),
                _ => write!(out, "{size:X}"),
            }
        }
        ('b', ..) if let Some(bit) = value.as_bool() => write!(out, "{}", u8::from(bit)),
        ('x', ..) if let Some(bytes) = bytes => bytes.iter().try_for_each(|byte| write!(out, "{byte:02x}")),
        ('X', ..) if let Some(bytes) = bytes => bytes.iter().try_for_each(|byte| write!(out, "{byte:02X}")),
        _ => Err(error!(Value, "`%{letter}` cannot format {}", cx.type_name(value))),
    }
}

/// As `%s` does.
fn write_value<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>) -> Res<()> {
    match value.view() {
        View::Null => out.push_str("null"),
        View::Text(text) => out.push_str(text),
        View::Bytes(bytes) => write_bytes(out, bytes),
        View::Type(kind) => out.push_str(super::type_name(kind)),
        View::Float(float) if float.is_infinite() => {
            out.push_str(if float > 0.0 { "Infinity" } else { "-Infinity" })
        }
        View::Float(float) => write!(out, "{float}"),
        View::List(items) => cx.descend(value, || {
            write_bracketed(out, ['[', ']'], items, |out, item| write_value(cx, out, item))
        }),
        View::Map(_) | View::Table(_) => cx.descend(value, || write_map(cx, out, value)),
        _ if value.is(OPTIONAL) => Err(error!(Value, "`%s` cannot format an optional")),
        _ => convert::write(cx, out, value),
    }
}

/// Each run of bytes that are not UTF-8 becomes one replacement character.
fn write_bytes(out: &mut TextBuf<'_>, bytes: &[u8]) -> Res<()> {
    for (at, chunk) in bytes.utf8_chunks().enumerate() {
        out.push_str(chunk.valid())?;
        if !chunk.invalid().is_empty() && (at == 0 || !chunk.valid().is_empty()) {
            out.push(char::REPLACEMENT_CHARACTER)?;
        }
    }
    Ok(())
}

/// In order of the keys' text.
fn write_map<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, map: Val<'a>) -> Res<()> {
    let mut entries = ListBuf::new(cx.arena);
    for [key, value] in maps::entries(map) {
        let mut text = TextBuf::new(cx.arena);
        write_value(cx, &mut text, key)?;
        entries.push((text.into_str(), value))?;
    }
    let sorted = list::sorted(cx, &entries, |a, b| Ok(a.0 < b.0))?;
    write_bracketed(out, ['{', '}'], sorted, |out, (key, value)| {
        write!(out, "{key}: ")?;
        write_value(cx, out, value)
    })
}
