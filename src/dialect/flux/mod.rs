//! The Flux dialect.

mod lexer;
mod operators;
mod parser;

use super::{Language, UnknownInput};
use crate::error::ErrorKind;
use crate::runtime::Vocabulary;

pub(super) static LANGUAGE: Language = Language {
    lower: parser::lower,
    vocabulary: Vocabulary {
        type_name: crate::input::schema::type_name,
        null_argument: ErrorKind::Value,
        duration_text: |duration| format!("{}ns", duration.nanos),
        wide_ints_are_floats: false,
    },
    unknown_input: UnknownInput::ErrorAnywhere,
    name_hint: |_| None,
    truthy_conditions: false,
    rows: operators::rows,
    library_names: Vec::new,
};
