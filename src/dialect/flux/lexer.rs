//! Splits Flux source into tokens.

use crate::error::Res;
use crate::syntax::{Cursor, Tokens};

#[derive(Clone, PartialEq)]
pub(super) enum Token<'s> {
    Name(&'s str),
    /// A keyword or punctuation.
    Mark(&'static str),
    Int(i64),
    Float(f64),
    Text(String),
    End,
}

const KEYWORDS: &[&str] = &[
    "and", "or", "not", "exists", "if", "then", "else", "return", "import", "package", "option", "builtin",
    "testcase",
];
const MARKS: &[&str] = &[
    "=>", "==", "!=", "<=", ">=", "<-", "|>", "<", ">", "=", "+", "-", "*", "/", "%", "^", "(", ")", "[",
    "]", "{", "}", ",", ":", ".",
];

pub(super) fn lex(source: &str) -> Res<Tokens<'_, Token<'_>>> {
    let (mut cursor, mut tokens) = (Cursor::new(source), Vec::new());
    loop {
        cursor.eat_while(char::is_whitespace);
        let start = cursor.position();
        let Some(first) = cursor.peek() else { return Ok(Tokens::new(source, tokens, Token::End)) };
        let token = if cursor.eat("//") {
            cursor.eat_while(|c| c != '\n');
            continue;
        } else if first.is_alphabetic() || first == '_' {
            let word = cursor.eat_while(|c| c.is_alphanumeric() || c == '_');
            KEYWORDS
                .iter()
                .find(|keyword| **keyword == word)
                .map_or(Token::Name(word), |keyword| Token::Mark(keyword))
        } else if first.is_ascii_digit()
            || first == '.' && cursor.peek_second().is_some_and(|c| c.is_ascii_digit())
        {
            number(&mut cursor, start)?
        } else if cursor.eat("\"") {
            string(&mut cursor, start)?
        } else if let Some(mark) = cursor.eat_any(MARKS) {
            Token::Mark(mark)
        } else {
            cursor.bump();
            return Err(cursor.error_from(start, format!("unexpected character {first:?}")));
        };
        tokens.push((token, cursor.span_from(start)));
    }
}

fn number<'s>(cursor: &mut Cursor<'s>, start: usize) -> Res<Token<'s>> {
    let digits = cursor.eat_digits();
    if cursor.eat(".") {
        cursor.eat_digits();
        let value = cursor.text_from(start).parse().ok().filter(|value: &f64| value.is_finite());
        return value.map(Token::Float).ok_or_else(|| cursor.error_from(start, "the float is too large"));
    }
    let mut ahead = *cursor;
    if ["y", "mo", "w", "d", "h", "m", "s", "ms", "us", "µs", "ns"]
        .contains(&ahead.eat_while(char::is_alphabetic))
    {
        return Err(ahead.error_from(start, "duration literals are not supported"));
    }
    if digits.len() == 4
        && matches!(
            cursor.rest().as_bytes(),
            [b'-', b'0'..=b'9', b'0'..=b'9', b'-', b'0'..=b'9', b'0'..=b'9', ..]
        )
    {
        return Err(cursor.error_from(start, "time literals are not supported"));
    }
    if digits.len() > 1 && digits.starts_with('0') {
        return Err(cursor.error_from(start, "an int cannot start with a zero"));
    }
    digits.parse().map(Token::Int).map_err(|_| cursor.error_from(start, "the int does not fit in 64 bits"))
}

fn string<'s>(cursor: &mut Cursor<'s>, start: usize) -> Res<Token<'s>> {
    let mut bytes = Vec::new();
    loop {
        let at = cursor.position();
        match cursor.bump() {
            None => return Err(cursor.error_from(start, "the string is never closed")),
            Some('"') => break,
            Some('$') if cursor.eat("{") => {
                return Err(cursor.error_from(at, "string interpolation is not supported"));
            }
            Some('\\') => {
                let byte = match cursor.bump() {
                    Some('n') => Some(b'\n'),
                    Some('r') => Some(b'\r'),
                    Some('t') => Some(b'\t'),
                    Some(c @ ('\\' | '"')) => Some(c as u8),
                    Some('$') if cursor.peek() == Some('{') => Some(b'$'),
                    Some('x') => cursor.eat_hex(2).map(|byte| byte as u8),
                    _ => None,
                };
                bytes.push(byte.ok_or_else(|| cursor.error_from(at, "unknown escape"))?);
            }
            Some(_) => bytes.extend(cursor.text_from(at).bytes()),
        }
    }
    String::from_utf8(bytes).map(Token::Text).map_err(|_| cursor.error_from(start, "the string is not UTF-8"))
}
