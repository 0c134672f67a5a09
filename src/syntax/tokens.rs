//! A lexed source, for parsers. It is generic over the dialect's token.

use super::Worded;
use crate::error::{Error, Res, Span, error};
use crate::limits::Limits;

/// How deep a parser is in its source.
#[derive(Clone, Copy)]
pub(crate) struct Depth {
    pub(super) level: usize,
    pub(super) limit: usize,
}

impl Depth {
    pub fn new(limits: &Limits) -> Depth {
        Depth { level: 0, limit: limits.nesting }
    }
}

pub(crate) struct Tokens<'s, T> {
    source: &'s str,
    /// Ends with the end token, which the stream never moves past.
    tokens: Vec<(T, Span)>,
    at: usize,
    pub depth: Depth,
}

impl<'s, T: Worded> Tokens<'s, T> {
    pub fn new(source: &'s str, mut tokens: Vec<(T, Span)>, end: T, depth: Depth) -> Self {
        let last = source.trim_end().len();
        tokens.push((end, Span::new(last, last)));
        Tokens { source, tokens, at: 0, depth }
    }

    fn ahead(&self, distance: usize) -> &(T, Span) {
        &self.tokens[(self.at + distance).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self) -> &T {
        self.peek_at(0)
    }

    pub fn peek_at(&self, distance: usize) -> &T {
        &self.ahead(distance).0
    }

    /// Whether the next token is that keyword or punctuation.
    pub fn is_at(&self, word: &str) -> bool {
        self.peek().word() == Some(word)
    }

    /// The position of the list in `levels` that has the next token.
    pub fn level_in(&self, levels: &[&[&str]]) -> Option<usize> {
        let word = self.peek().word()?;
        levels.iter().position(|level| level.contains(&word))
    }

    /// The span of the next token.
    pub fn span(&self) -> Span {
        self.ahead(0).1
    }

    /// The source text of the next token.
    pub fn text(&self) -> &'s str {
        &self.source[self.span().range()]
    }

    /// From `start` to the end of the last token taken.
    pub fn span_from(&self, start: Span) -> Span {
        self.at.checked_sub(1).map_or(start, |last| start.to(self.tokens[last].1))
    }

    pub fn bump(&mut self) -> (T, Span) {
        let token = self.ahead(0).clone();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        token
    }

    pub fn eat(&mut self, token: &T) -> bool {
        let found = self.peek() == token;
        if found {
            self.bump();
        }
        found
    }

    /// Takes `token`, or fails saying that `wanted` was expected.
    pub fn expect(&mut self, token: &T, wanted: &str) -> Res<Span> {
        if self.peek() == token { Ok(self.bump().1) } else { Err(self.unexpected(wanted)) }
    }

    /// "expected `wanted`, found ..." at the next token.
    pub fn unexpected(&self, wanted: &str) -> Error {
        let text = self.text().trim().lines().next().unwrap_or_default();
        let found = match text {
            _ if self.at == self.tokens.len() - 1 => "the end of the source".to_owned(),
            "" => "the end of the line".to_owned(),
            _ => format!("`{}`", crate::runtime::text::substring(text, 0, 40)),
        };
        error!(Syntax, "expected {wanted}, found {found}").at(self.span())
    }
}
