//! The Flux dialect.

#[macro_use]
mod table;

mod check;
mod convert;
mod lexer;
mod library;
mod math;
mod operators;
mod parser;
mod strings;
mod time;

use super::{Language, UnknownInput};
use crate::error::ErrorKind;
use crate::runtime::Vocabulary;

pub(super) static LANGUAGE: Language = Language {
    lower: |b, source| parser::lower(b, source).and_then(|body| check::check(b, body).map(|()| body)),
    vocabulary: Vocabulary {
        type_name: crate::input::schema::type_name,
        null_argument: ErrorKind::Value,
        duration_text: time::duration_text,
        wide_ints_are_floats: false,
    },
    unknown_input: UnknownInput::ErrorAnywhere,
    name_hint: |_| None,
    truthy_conditions: false,
    rows: || {
        operators::rows()
            .into_iter()
            .chain(library::functions())
            .chain([&library::DICT, &library::ITEMS, &convert::INTERPOLATE])
            .collect()
    },
    library_names: library::names,
};
