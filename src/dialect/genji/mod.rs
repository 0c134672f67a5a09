//! The expressions of Genji SQL: dynamically typed, evaluated against one document.

mod arithmetic;
mod cast;
mod compare;
mod duration;
mod json;
mod lexer;
mod library;
mod like;
mod parser;
mod path;

use super::{Language, UnknownInput};
use crate::error::ErrorKind;
use crate::ir::NameHint;
use crate::runtime::Vocabulary;
use crate::types::{Kind, kinds};

pub(super) static LANGUAGE: Language = Language {
    lower: parser::lower,
    vocabulary: Vocabulary {
        type_name,
        null_argument: ErrorKind::Type,
        duration_text: |value| duration::Written(value.nanos).to_string(),
        further_kinds: kinds::DURATION,
    },
    unknown_input: UnknownInput::Null,
    name_hint: NameHint::NONE,
    truthy_conditions: true,
    library_names: library::names,
};

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Int => "integer",
        Kind::Float | Kind::Uint => "float64",
        Kind::Text => "text",
        Kind::Bytes => "blob",
        Kind::List => "array",
        Kind::Map => "document",
        _ => crate::types::type_name(kind),
    }
}
