//! A position in a source text, for lexers.

use crate::error::{Error, ErrorKind, Span};

#[derive(Clone, Copy)]
pub(crate) struct Cursor<'s> {
    source: &'s str,
    at: usize,
}

impl<'s> Cursor<'s> {
    pub fn new(source: &'s str) -> Self {
        Cursor { source, at: 0 }
    }

    pub fn position(&self) -> usize {
        self.at
    }

    pub fn rest(&self) -> &'s str {
        &self.source[self.at..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn peek_second(&self) -> Option<char> {
        self.rest().chars().nth(1)
    }

    pub fn bump(&mut self) -> Option<char> {
        self.peek().inspect(|character| self.at += character.len_utf8())
    }

    /// Moves past `bytes` bytes, which must end between two characters.
    pub fn skip(&mut self, bytes: usize) {
        self.at += bytes;
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        if found {
            self.at += text.len();
        }
        found
    }

    /// The first of `texts` that stands here; list longer ones first.
    pub fn eat_any(&mut self, texts: &[&'static str]) -> Option<&'static str> {
        texts.iter().copied().find(|text| self.eat(text))
    }

    pub fn eat_while(&mut self, accept: impl Fn(char) -> bool) -> &'s str {
        let rest = self.rest();
        let len = rest.len() - rest.trim_start_matches(accept).len();
        self.at += len;
        &rest[..len]
    }

    pub fn eat_digits(&mut self) -> &'s str {
        self.eat_while(|character| character.is_ascii_digit())
    }

    /// `e` or `E`, an optional sign and digits, if all of that stands here.
    pub fn eat_exponent(&mut self) -> bool {
        let mut ahead = *self;
        let found =
            ahead.eat_any(&["e+", "e-", "E+", "E-", "e", "E"]).is_some() && !ahead.eat_digits().is_empty();
        if found {
            *self = ahead;
        }
        found
    }

    /// Exactly `count` hexadecimal digits, at most eight.
    pub fn eat_hex(&mut self, count: usize) -> Option<u32> {
        let digits =
            self.rest().get(..count).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        self.at += count;
        u32::from_str_radix(digits, 16).ok()
    }

    pub fn text_from(&self, start: usize) -> &'s str {
        &self.source[start..self.at]
    }

    pub fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.at)
    }

    /// A `syntax` error on the text from `start` to here.
    pub fn error_from(&self, start: usize, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Syntax, message.into()).at(self.span_from(start))
    }
}
