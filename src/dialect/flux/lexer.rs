//! Splits Flux source into tokens.

use super::time::{is_unit, parse_duration, parse_time, starts_like};
use crate::error::{Res, Span};
use crate::syntax::{Cursor, Depth, Tokens, Worded};

#[derive(Clone, PartialEq)]
pub(super) enum Token<'s> {
    Name(&'s str),
    /// A keyword or punctuation.
    Mark(&'static str),
    Int(i64),
    Float(f64),
    Text(String),
    /// The text before a `${`. An expression and the rest of the string follow.
    Piece(String),
    Regex(String),
    Time(i64),
    Duration(crate::runtime::Duration),
    End,
}

impl Worded for Token<'_> {
    fn word(&self) -> Option<&str> {
        if let Token::Mark(word) = self { Some(word) } else { None }
    }
}

const KEYWORDS: &[&str] = &[
    "and", "or", "not", "exists", "if", "then", "else", "return", "import", "package", "option", "builtin",
    "testcase",
];
const MARKS: &[&str] = &[
    "=>", "=~", "!~", "==", "!=", "<=", ">=", "<-", "|>", "<", ">", "=", "+", "-", "*", "/", "%", "^", "(",
    ")", "[", "]", "{", "}", ",", ":", ".",
];

pub(super) fn lex(source: &str, depth: Depth) -> Res<Tokens<'_, Token<'_>>> {
    let (mut cursor, mut tokens) = (Cursor::new(source), Vec::new());
    // For each open brace, whether it began an interpolation.
    let mut braces = Vec::new();
    loop {
        cursor.eat_while(char::is_whitespace);
        let start = cursor.position();
        let Some(first) = cursor.peek() else { return Ok(Tokens::new(source, tokens, Token::End, depth)) };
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
        } else if first == '"' || first == '}' && braces.pop() == Some(true) {
            if first == '}' {
                tokens.push((Token::Mark("}"), cursor.span_from(start)));
            }
            cursor.bump();
            string(&mut cursor, start)?
        } else if first == '/' && expects_operand(&tokens) {
            regex(&mut cursor, start)?
        } else if let Some(mark) = cursor.eat_any(MARKS) {
            Token::Mark(mark)
        } else {
            cursor.bump();
            let hint = match first {
                '&' => Some("Flux writes `and`"),
                '|' => Some("Flux writes `or`"),
                '!' => Some("Flux writes `not`"),
                '?' => Some("Flux writes `if c then a else b`"),
                '\'' => Some("strings are in double quotes"),
                '#' => Some("a comment starts with `//`"),
                ';' => Some("statements need nothing between them"),
                _ => None,
            };
            return Err(cursor
                .error_from(start, format!("unexpected character {first:?}"))
                .with_hint(hint.map(str::to_owned)));
        };
        if matches!(token, Token::Piece(_) | Token::Mark("{")) {
            braces.push(token != Token::Mark("{"));
        }
        tokens.push((token, cursor.span_from(start)));
    }
}

/// Whether an operand comes after these tokens, so that a `/` opens a regular expression.
fn expects_operand(tokens: &[(Token<'_>, Span)]) -> bool {
    match tokens {
        [.., (Token::Mark(")" | "]" | "}"), _)] => false,
        [] | [.., (Token::Piece(_) | Token::Mark(_), _)] => true,
        // An import ends with its path.
        [.., (Token::Mark("import"), _), _] | [.., (Token::Mark("import"), _), (Token::Name(_), _), _] => {
            true
        }
        _ => false,
    }
}

fn number<'s>(cursor: &mut Cursor<'s>, start: usize) -> Res<Token<'s>> {
    if starts_like(cursor.rest(), "0000-00-00") {
        cursor.skip(10);
        if cursor.eat("T") {
            cursor.eat_while(|c| c.is_ascii_digit() || c == ':' || c == '.');
            if !cursor.eat("Z") && ["+00:00", "-00:00"].iter().any(|zone| starts_like(cursor.rest(), zone)) {
                cursor.skip(6);
            }
        }
        let time = parse_time(cursor.text_from(start))
            .ok_or_else(|| cursor.error_from(start, "expected a real date, or a time with a zone"))?;
        return time.map(Token::Time).map_err(|error| error.at(cursor.span_from(start)));
    }
    let digits = cursor.eat_digits();
    if cursor.eat(".") {
        cursor.eat_digits();
        let value = cursor.text_from(start).parse().ok().filter(|value: &f64| value.is_finite());
        return value.map(Token::Float).ok_or_else(|| cursor.error_from(start, "the float is too large"));
    }
    let mut ahead = *cursor;
    while is_unit(ahead.eat_while(char::is_alphabetic)) {
        *cursor = ahead;
        if ahead.eat_digits().is_empty() {
            break;
        }
    }
    if cursor.text_from(start) != digits {
        return parse_duration(cursor.text_from(start))
            .map(Token::Duration)
            .map_err(|error| error.at(cursor.span_from(start)));
    }
    if digits.len() > 1 && digits.starts_with('0') {
        return Err(cursor.error_from(start, "an int cannot start with a zero"));
    }
    digits.parse().map(Token::Int).map_err(|_| cursor.error_from(start, "the int does not fit in 64 bits"))
}

fn regex<'s>(cursor: &mut Cursor<'s>, start: usize) -> Res<Token<'s>> {
    let mut bytes = Vec::new();
    cursor.bump();
    loop {
        let at = cursor.position();
        match cursor.bump() {
            None | Some('\n') => {
                return Err(cursor.error_from(start, "the regular expression is never closed"));
            }
            Some('/') => break,
            Some('\\') if cursor.eat("/") => bytes.push(b'/'),
            Some('\\') => {
                let byte = cursor.bump().filter(|&letter| letter == 'x').and_then(|_| cursor.eat_hex(2));
                // A byte such as `\x2e` stays escaped, so that it does not become an operator.
                match byte
                    .map(|byte| byte as u8)
                    .filter(|&byte| !regex_syntax::is_meta_character(byte.into()))
                {
                    Some(byte) => bytes.push(byte),
                    None => bytes.extend(cursor.text_from(at).bytes()),
                }
            }
            Some(_) => bytes.extend(cursor.text_from(at).bytes()),
        }
    }
    String::from_utf8(bytes).map(Token::Regex).map_err(|_| {
        let hint = r"`\xe9` is one byte; the character é is `\xc3\xa9` or `\x{e9}`";
        cursor.error_from(start, "the regular expression is not UTF-8").with_hint(hint.to_owned())
    })
}

fn string<'s>(cursor: &mut Cursor<'s>, start: usize) -> Res<Token<'s>> {
    let mut bytes = Vec::new();
    let token: fn(String) -> Token<'s> = loop {
        let at = cursor.position();
        match cursor.bump() {
            None => return Err(cursor.error_from(start, "the string is never closed")),
            Some('"') => break Token::Text,
            Some('$') if cursor.eat("{") => break Token::Piece,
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
    };
    String::from_utf8(bytes).map(token).map_err(|_| cursor.error_from(start, "the string is not UTF-8"))
}
