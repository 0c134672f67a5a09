//! What every recursive-descent parser does with its tokens: nesting, words, lists and binary operators.

use super::{Depth, Tokens};
use crate::error::{Res, Span};
use crate::limits::{exceeded, with_stack};

/// A dialect's token.
pub(crate) trait Worded: Clone + PartialEq {
    /// The keyword or punctuation that it is, if it is one.
    fn word(&self) -> Option<&str>;
}

/// Whether a list may have a separator after its last item.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trailing {
    Allowed,
    Refused,
}

pub(crate) trait Parses<'s>: Sized {
    type Token: Worded;

    fn tokens(&mut self) -> &mut Tokens<'s, Self::Token>;

    /// Parses one level deeper. Every cycle in the grammar must pass through this, once for each level that a
    /// reader would count; flat chains are loops.
    fn nested<T>(&mut self, span: Span, parse: impl FnOnce(&mut Self) -> Res<T>) -> Res<T> {
        let Depth { level, limit } = self.tokens().depth;
        if level >= limit {
            return Err(exceeded("nesting", limit, "levels").at(span));
        }
        self.tokens().depth.level = level + 1;
        let parsed = with_stack(|| parse(self));
        self.tokens().depth.level = level;
        parsed
    }

    fn eat(&mut self, word: &str) -> bool {
        let tokens = self.tokens();
        let found = tokens.is_at(word);
        if found {
            tokens.bump();
        }
        found
    }

    fn expect(&mut self, word: &str) -> Res<()> {
        if self.eat(word) { Ok(()) } else { Err(self.tokens().unexpected(&format!("`{word}`"))) }
    }

    /// Takes what stands between two items of a list.
    fn eat_separator(&mut self) -> bool {
        self.eat(",")
    }

    /// Takes the word that ends a list.
    fn expect_closing(&mut self, close: &str) -> Res<()> {
        self.expect(close)
    }

    /// The items of a list that `close` should end. That word is left.
    fn items_before<T>(
        &mut self,
        close: &str,
        trailing: Trailing,
        mut item: impl FnMut(&mut Self) -> Res<T>,
    ) -> Res<Vec<T>> {
        let mut items = Vec::new();
        while !(self.tokens().is_at(close) && (items.is_empty() || trailing == Trailing::Allowed)) {
            items.push(item(self)?);
            if !self.eat_separator() {
                break;
            }
        }
        Ok(items)
    }

    /// The items of a list, and the `close` after them.
    fn separated<T>(
        &mut self,
        close: &str,
        trailing: Trailing,
        item: impl FnMut(&mut Self) -> Res<T>,
    ) -> Res<Vec<T>> {
        let items = self.items_before(close, trailing, item)?;
        self.expect_closing(close).map(|()| items)
    }
}

/// Binary operators that group from the left, by precedence climbing. Level 0 is the loosest.
pub(crate) trait Precedence<'s>: Parses<'s> {
    type Tree;

    /// The level of the operator that comes next, if one does.
    fn level(&self) -> Option<usize>;

    /// The first operand of operators of level `loosest` or tighter.
    fn first_operand(&mut self, loosest: usize) -> Res<Self::Tree>;

    /// Takes the operator that comes next, and what follows it: usually `binary(level + 1)`.
    fn join(&mut self, left: Self::Tree, level: usize, start: Span) -> Res<Self::Tree>;

    /// Operands joined by operators of level `loosest` or tighter.
    fn binary(&mut self, loosest: usize) -> Res<Self::Tree> {
        let start = self.tokens().span();
        let first = self.first_operand(loosest)?;
        self.binary_from(first, loosest, start)
    }

    /// Likewise, where the first operand is already parsed.
    fn binary_from(&mut self, mut left: Self::Tree, loosest: usize, start: Span) -> Res<Self::Tree> {
        while let Some(level) = self.level().filter(|&level| level >= loosest) {
            left = self.join(left, level, start)?;
        }
        Ok(left)
    }
}
