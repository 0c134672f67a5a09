//! AX's tokens.

use crate::error::Res;
use crate::runtime::Val;
use crate::syntax::{Cursor, Depth, Tokens, Worded};

const KEYWORDS: &[&str] = &["and", "or", "xor", "not", "in", "if", "then", "else"];
const SYMBOLS: &[&str] = &[
    "->", "==", "!=", "<=", ">=", "//", "=", "<", ">", "+", "-", "*", "/", "%", "(", ")", "[", "]", "{", "}",
    ",", ":", ".",
];

#[derive(Clone, PartialEq)]
pub(super) enum Token<'s> {
    Name(&'s str),
    Parameter(&'s str),
    /// A keyword or a symbol.
    Word(&'s str),
    Int(i64),
    Float(f64),
    Text(String),
    End,
}

impl Worded for Token<'_> {
    fn word(&self) -> Option<&str> {
        if let Token::Word(word) = self { Some(word) } else { None }
    }
}

pub(super) fn lex(source: &str, depth: Depth) -> Res<Tokens<'_, Token<'_>>> {
    let (mut cursor, mut tokens) = (Cursor::new(source), Vec::new());
    loop {
        cursor.eat_while(|c| matches!(c, ' ' | '\t' | '\r' | '\n'));
        let start = cursor.position();
        let last = tokens.last().map(|(token, _)| token);
        let expects_operand =
            last.is_none_or(|token| matches!(token, Token::Word(word) if !matches!(*word, ")" | "]" | "}")));
        let is_signed = expects_operand && cursor.peek_second().is_some_and(|c| c.is_ascii_digit());
        let token = match cursor.peek() {
            None => return Ok(Tokens::new(source, tokens, Token::End, depth)),
            Some(first) if first.is_ascii_digit() || (is_signed && matches!(first, '+' | '-')) => {
                let value = number(&mut cursor).filter(|_| !cursor.peek().is_some_and(is_name_part));
                let token = value
                    .and_then(|value| value.as_int().map(Token::Int).or(value.as_float().map(Token::Float)));
                token.ok_or_else(|| cursor.error_from(start, "the number is malformed, or too large"))?
            }
            Some('"') => {
                text(&mut cursor).ok_or_else(|| cursor.error_from(start, "the string is not closed"))?
            }
            Some(first) if first == '#' || is_name_part(first) => {
                match (cursor.eat("#"), cursor.eat_while(is_name_part)) {
                    (true, name) if name.starts_with(|c: char| !c.is_ascii_digit()) => Token::Parameter(name),
                    (true, _) => return Err(cursor.error_from(start, "expected a name directly after `#`")),
                    (_, word) if KEYWORDS.contains(&word) && last != Some(&Token::Word(".")) => {
                        Token::Word(word)
                    }
                    (_, name) => Token::Name(name),
                }
            }
            Some(first) => match cursor.eat_any(SYMBOLS) {
                Some(symbol) => Token::Word(if symbol == "=" { "==" } else { symbol }),
                None => {
                    cursor.bump();
                    return Err(cursor
                        .error_from(start, format!("unexpected `{first}`"))
                        .with_hint(hint(first).map(str::to_owned)));
                }
            },
        };
        tokens.push((token, cursor.span_from(start)));
    }
}

fn hint(found: char) -> Option<&'static str> {
    match found {
        '&' => Some("AX writes `and`"),
        '|' => Some("AX writes `or`"),
        '!' => Some("AX writes `not`"),
        '\'' => Some("strings are in double quotes"),
        '$' => Some("the older `$property` form is not supported; write `#property`"),
        _ => None,
    }
}

fn is_name_part(character: char) -> bool {
    character == '_' || character.is_alphabetic() || character.is_ascii_digit()
}

/// A number literal, with its sign.
pub(super) fn number(cursor: &mut Cursor<'_>) -> Option<Val<'static>> {
    let start = cursor.position();
    cursor.eat_any(&["+", "-"]);
    let has_digits = !cursor.eat_digits().is_empty();
    let has_point = cursor.eat(".");
    if !has_digits || (has_point && cursor.eat_digits().is_empty()) {
        return None;
    }
    if cursor.eat_exponent() || has_point {
        return cursor.text_from(start).parse().ok().filter(|float: &f64| float.is_finite()).map(Val::float);
    }
    cursor.text_from(start).parse().ok().map(Val::int)
}

fn text<'s>(cursor: &mut Cursor<'s>) -> Option<Token<'s>> {
    let mut text = String::new();
    cursor.bump();
    while !cursor.eat("\"") {
        text.push(if cursor.eat("\\\"") { '"' } else { cursor.bump()? });
    }
    Some(Token::Text(text))
}
