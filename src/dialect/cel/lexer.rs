//! Cuts CEL into tokens.

use crate::error::Res;
use crate::syntax::{Cursor, Depth, Tokens, Worded};

const SYMBOLS: &[&str] = &[
    "==", "!=", "<=", ">=", "&&", "||", "<", ">", "+", "-", "*", "/", "%", "!", "?", ":", ".", ",", "(", ")",
    "[", "]", "{", "}",
];

#[derive(Clone, PartialEq)]
pub(super) enum Token<'s> {
    Name(&'s str),
    /// A field's name that stood in back quotes.
    Quoted(&'s str),
    /// A symbol, `in`, `true`, `false` or `null`.
    Word(&'s str),
    /// The parser reads it together with any minus.
    Int(u64),
    Uint(u64),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
    End,
}

impl Worded for Token<'_> {
    fn word(&self) -> Option<&str> {
        if let Token::Word(word) = self { Some(word) } else { None }
    }
}

pub(super) fn lex(source: &str, depth: Depth) -> Res<Tokens<'_, Token<'_>>> {
    let mut cursor = Cursor::new(source);
    let mut tokens = Vec::new();
    loop {
        cursor.eat_while(|c| c.is_ascii_whitespace());
        if cursor.eat("//") {
            cursor.eat_while(|c| c != '\n');
            continue;
        }
        let start = cursor.position();
        let Some(first) = cursor.peek() else { return Ok(Tokens::new(source, tokens, Token::End, depth)) };
        let token = token(&mut cursor, first)?;
        tokens.push((token, cursor.span_from(start)));
    }
}

fn token<'s>(cursor: &mut Cursor<'s>, first: char) -> Res<Token<'s>> {
    let start = cursor.position();
    if first.is_ascii_digit() || is_at_fraction(cursor) {
        return number(cursor);
    }
    let word = cursor.eat_while(|c| c.is_ascii_alphanumeric() || c == '_');
    if matches!(cursor.peek(), Some('"' | '\''))
        && let prefix @ ("" | "r" | "b" | "br" | "rb") = word.to_ascii_lowercase().as_str()
    {
        return string(cursor, start, prefix.contains('r'), prefix.contains('b'));
    }
    match word {
        "in" | "true" | "false" | "null" => Ok(Token::Word(word)),
        "" if cursor.eat("`") => {
            let name = cursor.eat_while(|c| c.is_ascii_alphanumeric() || "_.-/ ".contains(c));
            if name.is_empty() || !cursor.eat("`") {
                let message = "a name in back quotes has letters, digits, spaces and `_ . - /`";
                return Err(cursor.error_from(start, message));
            }
            Ok(Token::Quoted(name))
        }
        "" => cursor.eat_any(SYMBOLS).map(Token::Word).ok_or_else(|| {
            cursor.bump();
            let hint = matches!(first, '=' | '&' | '|').then(|| format!("did you mean `{first}{first}`?"));
            cursor.error_from(start, format!("unexpected character {first:?}")).with_hint(hint)
        }),
        _ => Ok(Token::Name(word)),
    }
}

fn is_at_fraction(cursor: &Cursor<'_>) -> bool {
    cursor.peek() == Some('.') && cursor.peek_second().is_some_and(|c| c.is_ascii_digit())
}

fn number<'s>(cursor: &mut Cursor<'s>) -> Res<Token<'s>> {
    let start = cursor.position();
    let is_hex = cursor.eat_any(&["0x", "0X"]).is_some();
    let radix = if is_hex { 16 } else { 10 };
    let digits = cursor.eat_while(|c| c.is_digit(radix));
    let has_fraction = !is_hex && is_at_fraction(cursor);
    if has_fraction {
        cursor.bump();
        cursor.eat_digits();
    }
    if (!is_hex && cursor.eat_exponent()) || has_fraction {
        let value = cursor.text_from(start).parse().ok().filter(|value: &f64| value.is_finite());
        return value
            .map(Token::Float)
            .ok_or_else(|| cursor.error_from(start, "the number is too large for a double"));
    }
    let token = if cursor.eat_any(&["u", "U"]).is_some() { Token::Uint } else { Token::Int };
    let fault =
        if digits.is_empty() { "expected hexadecimal digits" } else { "the number does not fit in 64 bits" };
    u64::from_str_radix(digits, radix).map(token).map_err(|_| cursor.error_from(start, fault))
}

fn string<'s>(cursor: &mut Cursor<'s>, start: usize, is_raw: bool, is_bytes: bool) -> Res<Token<'s>> {
    let quote = cursor.eat_any(&["\"\"\"", "'''", "\"", "'"]).unwrap_or_default();
    let mut bytes = Vec::new();
    while !cursor.eat(quote) {
        let at = cursor.position();
        let next = cursor.peek().filter(|c| quote.len() == 3 || !matches!(c, '\n' | '\r'));
        let next = next.ok_or_else(|| cursor.error_from(start, "the string is never closed"))?;
        cursor.bump();
        let character = match next {
            '\r' => {
                cursor.eat("\n");
                '\n'
            }
            '\\' if !is_raw => {
                let escaped =
                    escape(cursor, is_bytes).ok_or_else(|| cursor.error_from(at, "invalid escape"))?;
                if is_bytes {
                    bytes.push(escaped as u8);
                    continue;
                }
                escaped
            }
            plain => plain,
        };
        bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
    }
    Ok(if is_bytes { Token::Bytes(bytes) } else { Token::Text(String::from_utf8_lossy(&bytes).into_owned()) })
}

/// What follows a backslash. In bytes it is at most 255.
fn escape(cursor: &mut Cursor<'_>, is_bytes: bool) -> Option<char> {
    Some(match cursor.bump()? {
        'a' => '\x07',
        'b' => '\x08',
        'f' => '\x0C',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'v' => '\x0B',
        itself @ ('\\' | '?' | '"' | '\'' | '`') => itself,
        'x' | 'X' => char::from_u32(cursor.eat_hex(2)?)?,
        'u' if !is_bytes => char::from_u32(cursor.eat_hex(4)?)?,
        'U' if !is_bytes => char::from_u32(cursor.eat_hex(8)?)?,
        first @ '0'..='3' => {
            let digits = [first, cursor.bump()?, cursor.bump()?];
            char::from_u32(digits.iter().try_fold(0, |value, digit| Some(value * 8 + digit.to_digit(8)?))?)?
        }
        _ => return None,
    })
}
