//! KCL's tokens. A line break is a token, and carries the indent of the line after it.

use std::rc::Rc;

use crate::error::{Res, Span, error};
use crate::syntax::{Cursor, Depth, Tokens, Worded};

/// `schema`, `check`, `type` and the like are names, which the parser knows where they open a statement.
const KEYWORDS: &[&str] = &[
    "True",
    "False",
    "None",
    "Undefined",
    "and",
    "or",
    "not",
    "in",
    "is",
    "as",
    "if",
    "elif",
    "else",
    "for",
    "import",
    "assert",
    "lambda",
    "all",
    "any",
    "map",
    "filter",
];

const SYMBOLS: &[&str] = &[
    "**=", "//=", "<<=", ">>=", "**", "//", "<<", ">>", "==", "!=", "<=", ">=", "+=", "-=", "*=", "/=", "%=",
    "&=", "|=", "^=", "->", "+", "-", "*", "/", "%", "&", "|", "^", "~", "<", ">", "=", "(", ")", "[", "]",
    "{", "}", ",", ":", ".", "?",
];

#[derive(Clone, PartialEq)]
pub(super) enum Token<'s> {
    Name(&'s str),
    /// A keyword or a symbol.
    Word(&'s str),
    /// Up to 2^63, which is valid only after a minus.
    Int(u64),
    Float(f64),
    Text(Rc<[Piece]>),
    Newline(usize),
    End,
}

impl Worded for Token<'_> {
    fn word(&self) -> Option<&str> {
        if let Token::Word(word) = self { Some(word) } else { None }
    }
}

#[derive(PartialEq)]
pub(super) enum Piece {
    Plain(String),
    /// The source of `${...}`.
    Code {
        span: Span,
        as_json: bool,
    },
}

/// Lexes `source` from the byte `start`.
pub(super) fn lex(source: &str, start: usize, depth: Depth) -> Res<Tokens<'_, Token<'_>>> {
    let (mut cursor, mut tokens) = (Cursor::new(source), Vec::new());
    cursor.skip(start);
    loop {
        cursor.eat_while(|c| matches!(c, ' ' | '\t' | '\r'));
        let start = cursor.position();
        let token = match cursor.peek() {
            None => return Ok(Tokens::new(source, tokens, Token::End, depth)),
            Some('#') => {
                cursor.eat_while(|c| c != '\n');
                continue;
            }
            Some('\\') if cursor.eat_any(&["\\\n", "\\\r\n"]).is_some() => continue,
            Some('\n') => {
                cursor.bump();
                let indent = cursor.eat_while(|c| c == ' ' || c == '\t').len();
                tokens.pop_if(|(token, _)| matches!(token, Token::Newline(_)));
                Token::Newline(indent)
            }
            Some('"' | '\'') => text(&mut cursor, start, false)?,
            Some('r' | 'R') if matches!(cursor.peek_second(), Some('"' | '\'')) => {
                cursor.bump();
                text(&mut cursor, start, true)?
            }
            Some('0'..='9') => number(&mut cursor)?,
            Some(c) if c == '$' || c == '_' || c.is_alphabetic() => {
                let is_escaped = cursor.eat("$");
                match cursor.eat_while(is_name_part) {
                    "" => return Err(cursor.error_from(start, "expected a name after `$`")),
                    word if !is_escaped && KEYWORDS.contains(&word) => Token::Word(word),
                    name => Token::Name(name),
                }
            }
            Some(_) => symbol(&mut cursor)?,
        };
        tokens.push((token, cursor.span_from(start)));
    }
}

fn is_name_part(character: char) -> bool {
    character == '_' || character.is_alphanumeric()
}

fn symbol<'s>(cursor: &mut Cursor<'s>) -> Res<Token<'s>> {
    let start = cursor.position();
    if cursor.eat_any(&["&&", "||"]).is_none() {
        if let Some(symbol) = cursor.eat_any(SYMBOLS) {
            return Ok(Token::Word(symbol));
        }
        cursor.bump();
    }
    let found = cursor.text_from(start);
    let hint = match found {
        "&&" => Some("KCL writes `and`"),
        "||" => Some("KCL writes `or`"),
        "!" => Some("KCL writes `not`"),
        ";" => Some("put each statement on a line of its own"),
        "@" => Some("decorators are not supported"),
        _ => None,
    };
    Err(cursor.error_from(start, format!("unexpected `{found}`")).with_hint(hint.map(str::to_owned)))
}

fn number<'s>(cursor: &mut Cursor<'s>) -> Res<Token<'s>> {
    let start = cursor.position();
    let prefix = cursor.eat_any(&["0x", "0o", "0b"]);
    let digits = cursor.eat_while(|c| c == '_' || c.is_digit(if prefix == Some("0x") { 16 } else { 10 }));
    let has_point = prefix.is_none() && cursor.eat(".");
    if has_point {
        cursor.eat_while(|c| c == '_' || c.is_ascii_digit());
    }
    let is_float = (prefix.is_none() && cursor.eat_exponent()) || has_point;
    if !cursor.eat_while(is_name_part).is_empty() {
        return Err(
            cursor.error_from(start, "malformed number; unit suffixes such as `Ki` are not supported")
        );
    }
    let radix = match prefix {
        Some("0x") => 16,
        Some("0b") => 2,
        None if !digits.starts_with('0') => 10,
        _ => 8,
    };
    let token = match is_float {
        true => cursor.text_from(start).replace('_', "").parse().ok().map(Token::Float),
        false => u64::from_str_radix(&digits.replace('_', ""), radix)
            .ok()
            .filter(|&int| int <= 1 << 63)
            .map(Token::Int),
    };
    token.ok_or_else(|| cursor.error_from(start, "the number is malformed, or too large for 64 bits"))
}

fn text<'s>(cursor: &mut Cursor<'s>, start: usize, is_raw: bool) -> Res<Token<'s>> {
    let quote = cursor.eat_any(&["\"\"\"", "'''", "\"", "'"]).unwrap_or_default();
    let (mut pieces, mut plain) = (Vec::new(), String::new());
    while !cursor.eat(quote) {
        let at = cursor.position();
        match cursor.bump().filter(|&c| c != '\n' || quote.len() == 3) {
            None => return Err(cursor.error_from(start, "the string is not closed")),
            Some('\r') if cursor.peek() == Some('\n') => {}
            Some('\\') if is_raw => plain.extend(['\\'].into_iter().chain(cursor.bump())),
            Some('\\') => {
                escape(cursor, &mut plain).ok_or_else(|| cursor.error_from(at, "malformed escape"))?
            }
            Some('$') if !is_raw && cursor.eat("{") => {
                pieces.push(Piece::Plain(std::mem::take(&mut plain)));
                pieces.push(interpolation(cursor, quote)?);
            }
            Some(character) => plain.push(character),
        }
    }
    pieces.push(Piece::Plain(plain));
    if let [Piece::Plain(first), ..] = &mut pieces[..]
        && quote.len() == 3
        && first.starts_with('\n')
    {
        first.remove(0);
    }
    Ok(Token::Text(pieces.into()))
}

fn escape(cursor: &mut Cursor<'_>, plain: &mut String) -> Option<()> {
    if cursor.eat_any(&["\n", "\r\n"]).is_some() {
        return Some(());
    }
    if cursor.eat("${") {
        plain.push_str("${");
        return Some(());
    }
    let octal = cursor.rest().bytes().take(3).take_while(|byte| (b'0'..=b'7').contains(byte)).count();
    if let Ok(code) = u32::from_str_radix(&cursor.rest()[..octal], 8) {
        cursor.skip(octal);
        plain.push(char::from_u32(code)?);
        return Some(());
    }
    let character = match cursor.bump()? {
        'n' => '\n',
        't' => '\t',
        'r' => '\r',
        'a' => '\x07',
        'b' => '\x08',
        'f' => '\x0c',
        'v' => '\x0b',
        'x' => char::from_u32(cursor.eat_hex(2)?)?,
        'u' => char::from_u32(cursor.eat_hex(4)?)?,
        'U' => char::from_u32(cursor.eat_hex(8)?)?,
        same @ ('\\' | '\'' | '"') => same,
        unknown => {
            plain.push('\\');
            unknown
        }
    };
    plain.push(character);
    Some(())
}

/// Finds the end of `${...}`, past inner braces and inner strings in the other kind of quote.
fn interpolation(cursor: &mut Cursor<'_>, outer_quote: &str) -> Res<Piece> {
    let (start, mut depth, mut quote) = (cursor.position(), 0, None);
    loop {
        let next = if cursor.rest().starts_with(outer_quote) { None } else { cursor.bump() };
        match (next, quote) {
            (None, _) => return Err(error!(Syntax, "`${{` is not closed").at(cursor.span_from(start - 2))),
            (Some(closing), Some(open)) if closing == open => quote = None,
            (Some(open @ ('"' | '\'')), None) => quote = Some(open),
            (Some('{'), None) => depth += 1,
            (Some('}'), None) if depth == 0 => break,
            (Some('}'), None) => depth -= 1,
            _ => {}
        }
    }
    let code = cursor.text_from(start).strip_suffix('}').unwrap_or_default();
    if code.trim_end().ends_with("#yaml") {
        return Err(cursor
            .error_from(start - 2, "`#yaml` is not supported")
            .with_hint("`#json` is".to_owned()));
    }
    let before_json =
        code.trim_end().strip_suffix("#json").and_then(|code| code.trim_end().strip_suffix(':'));
    Ok(Piece::Code {
        span: Span::new(start, start + before_json.unwrap_or(code).len()),
        as_json: before_json.is_some(),
    })
}
