//! What the dialects' lexers and parsers share: a cursor over the source, a stream of tokens,
//! routines for lists and binary operators, and the guard on nesting.
#![forbid(unsafe_code)]

mod cursor;
mod parser;
mod tokens;

pub(crate) use cursor::Cursor;
pub(crate) use parser::{Parses, Precedence, Trailing, Worded};
pub(crate) use tokens::{Depth, Tokens};
