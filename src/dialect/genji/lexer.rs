//! Splits a source into tokens. Path steps are tokens too, because no space may precede one.

use super::duration;
use crate::error::{Res, Span, error, quoted};
use crate::runtime::{Val, number, time};
use crate::syntax::{Cursor, Depth, Tokens, Worded};

#[derive(Clone, PartialEq)]
pub(super) enum Token<'s> {
    /// Punctuation, or a reserved word in upper case.
    Symbol(&'static str),
    Name(String),
    Text(String),
    Blob(Vec<u8>),
    /// An unsigned number or duration. The parser reads it together with any sign.
    Number,
    /// `.name` or `["name"]`.
    Field(String),
    /// The digits of `.2`.
    Numbered(&'s str),
    /// The digits of `[2]`.
    Index(&'s str),
    End,
}

impl Worded for Token<'_> {
    fn word(&self) -> Option<&str> {
        if let Token::Symbol(word) = self { Some(word) } else { None }
    }
}

const RESERVED: &[&str] =
    &["AND", "OR", "NOT", "IN", "IS", "LIKE", "BETWEEN", "CAST", "AS", "TRUE", "FALSE", "NULL"];
const SYMBOLS: &[&str] = &[
    "==", "!=", "<>", "<=", ">=", "||", "=", "<", ">", "+", "-", "*", "/", "%", "&", "|", "^", "(", ")", "[",
    "]", "{", "}", ",", ":",
];
/// What other languages write, and the advice for it.
const FOREIGN: &[(&[&str], &str)] = &[
    (&["&&"], "write `AND`"),
    (&["=~", "!~"], "match text with `LIKE`"),
    (&["::"], "write `CAST(value AS type)`"),
    (&["?", "$"], "statement parameters are not supported; read a field of the input"),
    (&[";"], "a program is one expression, without `;`"),
    (&["#"], "a comment starts with `--`"),
];

pub(super) fn lex(source: &str, depth: Depth) -> Res<Tokens<'_, Token<'_>>> {
    let (mut cursor, mut tokens) = (Cursor::new(source), Vec::new());
    while skip_blanks(&mut cursor)? {
        let mut start = cursor.position();
        let first = token(&mut cursor)?;
        let is_path = matches!(first, Token::Name(_));
        tokens.push((first, cursor.span_from(start)));
        while is_path && matches!(cursor.peek(), Some('.' | '[')) {
            start = cursor.position();
            tokens.push((step(&mut cursor)?, cursor.span_from(start)));
        }
    }
    Ok(Tokens::new(source, tokens, Token::End, depth))
}

/// Whether a token follows.
fn skip_blanks(cursor: &mut Cursor<'_>) -> Res<bool> {
    loop {
        cursor.eat_while(|character| matches!(character, ' ' | '\t' | '\r' | '\n'));
        let start = cursor.position();
        if cursor.eat("--") {
            cursor.eat_while(|character| character != '\n');
        } else if cursor.eat("/*") {
            let end = cursor.rest().find("*/").ok_or_else(|| cursor.error_from(start, "unclosed comment"))?;
            cursor.skip(end + 2);
        } else {
            return Ok(cursor.peek().is_some());
        }
    }
}

fn is_word_part(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn token<'s>(cursor: &mut Cursor<'s>) -> Res<Token<'s>> {
    let start = cursor.position();
    match (cursor.peek(), cursor.peek_second()) {
        (Some('0'..='9'), _) | (Some('.'), Some('0'..='9')) => {
            cursor.eat_digits();
            cursor.eat(".");
            cursor.eat_digits();
            cursor.eat_exponent();
            cursor.eat_while(|character| is_word_part(character) || matches!(character, 'µ' | '.'));
            Ok(Token::Number)
        }
        (Some('\'' | '"'), _) if cursor.rest()[1..].starts_with("\\x") => blob(cursor),
        (Some('\'' | '"'), _) => string(cursor).map(Token::Text),
        (Some('`'), _) => string(cursor).map(Token::Name),
        (Some(first), _) if is_word_part(first) => {
            let word = cursor.eat_while(is_word_part);
            let reserved = RESERVED.iter().copied().find(|reserved| reserved.eq_ignore_ascii_case(word));
            Ok(reserved.map_or_else(|| Token::Name(word.to_owned()), Token::Symbol))
        }
        _ => {
            let mut advice =
                FOREIGN.iter().find(|(texts, _)| cursor.eat_any(texts).is_some()).map(|found| found.1);
            if advice.is_none() {
                if let Some(symbol) = cursor.eat_any(SYMBOLS) {
                    return Ok(Token::Symbol(symbol));
                }
                advice = (cursor.bump() == Some('!')).then_some("write `NOT`");
            }
            let message = format!("unexpected `{}`", cursor.text_from(start).escape_debug());
            Err(cursor.error_from(start, message).with_hint(advice.map(str::to_owned)))
        }
    }
}

fn step<'s>(cursor: &mut Cursor<'s>) -> Res<Token<'s>> {
    let start = cursor.position();
    match (cursor.bump(), cursor.peek()) {
        (Some('.'), Some('0'..='9')) => Ok(Token::Numbered(cursor.eat_digits())),
        (Some('.'), Some(first)) if is_word_part(first) || first == '`' => match token(cursor)? {
            Token::Name(name) => Ok(Token::Field(name)),
            _ => Err(cursor.error_from(start, "a reserved word needs backticks to name a field")),
        },
        (Some('.'), _) => Err(cursor.error_from(start, "expected a field name after `.`")),
        (_, first) => {
            let step = match first {
                Some('0'..='9') => Some(Token::Index(cursor.eat_digits())),
                Some('\'' | '"') => Some(Token::Field(string(cursor)?)),
                _ => None,
            };
            step.filter(|_| cursor.eat("]")).ok_or_else(|| {
                cursor.error_from(start, "the brackets of a path hold only digits or a string")
            })
        }
    }
}

fn string(cursor: &mut Cursor<'_>) -> Res<String> {
    let start = cursor.position();
    let (quote, mut text) = (cursor.bump(), String::new());
    loop {
        let at = cursor.position();
        text.push(match cursor.bump() {
            None | Some('\n' | '\r') => return Err(error!(Syntax, "unclosed quote").at(Span::new(start, at))),
            closing if closing == quote => return Ok(text),
            Some('\\') => match cursor.bump() {
                Some('n') => '\n',
                Some('r') => '\r',
                Some('t') => '\t',
                Some(literal @ ('\\' | '\'' | '"' | '`')) => literal,
                _ => {
                    let hint = "write `\\\\` for a backslash".to_owned();
                    return Err(cursor.error_from(at, "unknown escape").with_hint(hint));
                }
            },
            Some(character) => character,
        });
    }
}

fn blob<'s>(cursor: &mut Cursor<'s>) -> Res<Token<'s>> {
    let start = cursor.position();
    let quote = cursor.bump();
    cursor.eat("\\x");
    let bytes = std::iter::from_fn(|| cursor.eat_hex(2)).map(|byte| byte as u8).collect();
    if cursor.bump() != quote {
        return Err(cursor.error_from(start, "a blob holds only pairs of hexadecimal digits"));
    }
    Ok(Token::Blob(bytes))
}

/// The value of a [`Token::Number`], written with an optional sign.
pub(super) fn number(text: &str) -> Res<Val<'static>> {
    if let Ok(integer) = text.parse() {
        return Ok(Val::int(integer));
    }
    match number::parse_decimal(text) {
        Some(float) if float.is_finite() => Ok(Val::float(float)),
        Some(_) => Err(error!(Syntax, "{} is too large for a float", quoted(text))),
        None => {
            time::parse_duration(text).filter(|_| !text.contains('.')).map(duration::value).ok_or_else(|| {
                error!(Syntax, "{} is neither a number nor a 64-bit duration", quoted(text)).with_hint(
                    "a duration is whole amounts of h, m, s, ms, us or ns, as in `1h30m`".to_owned(),
                )
            })
        }
    }
}
