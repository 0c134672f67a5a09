//! What the dialects' lexers and parsers share: a cursor over the source, a stream of tokens,
//! routines for lists and binary operators, and the guard on nesting.
#![forbid(unsafe_code)]

mod cursor;
mod parser;
mod tokens;

pub(crate) use cursor::Cursor;
pub(crate) use parser::{Parses, Precedence, Trailing, Worded};
pub(crate) use tokens::Tokens;

use crate::error::{Res, Span};
use crate::limits::{Limits, exceeded, with_stack};

/// How deep a parser is in its source.
pub(crate) struct Depth {
    level: usize,
    limit: usize,
}

impl Depth {
    pub fn new(limits: &Limits) -> Depth {
        Depth { level: 0, limit: limits.nesting }
    }
}

/// A recursive parser. Every cycle in its grammar must pass through [`Nests::nested`], once for each
/// level that a reader would count; flat chains are loops.
pub(crate) trait Nests: Sized {
    fn depth(&mut self) -> &mut Depth;

    fn nested<T>(&mut self, span: Span, parse: impl FnOnce(&mut Self) -> Res<T>) -> Res<T> {
        let depth = self.depth();
        if depth.level >= depth.limit {
            return Err(exceeded("nesting", depth.limit, "levels").at(span));
        }
        depth.level += 1;
        let parsed = with_stack(|| parse(self));
        self.depth().level -= 1;
        parsed
    }
}
