//! The flux dialect.

use super::{Language, UnknownInput};
use crate::error::{ErrorKind, error};
use crate::runtime::Vocabulary;

pub(super) static LANGUAGE: Language = Language {
    lower: |_, _| Err(error!(Syntax, "this dialect has no parser yet")),
    vocabulary: Vocabulary {
        type_name: crate::input::schema::type_name,
        null_argument: ErrorKind::Type,
        duration_text: |duration| format!("{}ns", duration.nanos),
        wide_ints_are_floats: false,
    },
    unknown_input: UnknownInput::ErrorAnywhere,
    name_hint: |_| None,
    truthy_conditions: true,
    rows: Vec::new,
    library_names: Vec::new,
};
