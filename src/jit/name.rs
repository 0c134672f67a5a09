//! What a profiler calls a generated function.

use std::fmt::{self, Write};

/// The most characters that are shown of a program's source, and of a rule's name.
const SOURCE_CHARACTERS: usize = 60;
const RULE_CHARACTERS: usize = 200;

/// What a program is known by. Nothing is made of it unless a profiler is watching.
#[derive(Clone, Copy)]
pub(crate) enum Name<'n> {
    /// A program alone, by its source.
    Program(&'n str),
    /// The condition of a set's rule, by the rule's name.
    Rule(&'n str),
    /// Its `then` value.
    Then(&'n str),
}

/// One of a program's functions.
#[derive(Clone, Copy)]
pub(super) enum Piece {
    Main,
    Lambda(usize),
    #[cfg(feature = "arrow")]
    VectorLoop,
}

/// Displays as one line, without control characters.
#[derive(Clone, Copy)]
pub(super) struct Symbol<'n>(pub Name<'n>, pub Piece);

impl fmt::Display for Symbol<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The first word also keeps a name such as `a` above the length that perf ignores.
        match self.0 {
            Name::Program(source) => write!(f, "program {}", Excerpt(source, SOURCE_CHARACTERS)),
            Name::Rule(name) => write!(f, "rule {}", Excerpt(name, RULE_CHARACTERS)),
            Name::Then(name) => write!(f, "rule {} [then]", Excerpt(name, RULE_CHARACTERS)),
        }?;
        match self.1 {
            Piece::Main => Ok(()),
            Piece::Lambda(index) => write!(f, " [function {index}]"),
            #[cfg(feature = "arrow")]
            Piece::VectorLoop => f.write_str(" [vector loop]"),
        }
    }
}

/// The first so many characters of a text, with one space for each run of blanks and control characters.
struct Excerpt<'t>(&'t str, usize);

impl fmt::Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words =
            self.0.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        let mut characters = words.flat_map(|word| [' '].into_iter().chain(word.chars())).skip(1);
        characters.by_ref().take(self.1).try_for_each(|c| f.write_char(c))?;
        characters.next().map_or(Ok(()), |_| f.write_str("..."))
    }
}
