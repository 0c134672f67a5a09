//! AX: one expression, lowered as it is parsed.

mod dates;
mod lexer;
mod lists;
mod lower;
mod operators;
mod parser;
mod readers;
mod regexes;
mod scalars;

use super::{Language, UnknownInput};
use crate::error::ErrorKind;
use crate::ir::NameHint;
use crate::runtime::{Op, Vocabulary};
use crate::types::kinds;

pub(super) static LANGUAGE: Language = Language {
    lower: parser::lower,
    vocabulary: Vocabulary {
        type_name: crate::types::type_name,
        null_argument: ErrorKind::Type,
        duration_text: super::plain_duration,
        further_kinds: kinds::NEVER,
    },
    unknown_input: UnknownInput::ErrorWhenReached,
    name_hint: NameHint::NONE,
    truthy_conditions: true,
    library_names,
};

fn library() -> impl Iterator<Item = &'static Op> {
    [scalars::FUNCTIONS, lists::FUNCTIONS, regexes::FUNCTIONS, dates::FUNCTIONS]
        .into_iter()
        .flatten()
        .copied()
}

fn library_names() -> Vec<String> {
    library().map(|op| op.name).chain(["map"]).map(str::to_owned).collect()
}
