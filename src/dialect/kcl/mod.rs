//! KCL: parsed to a syntax tree, since a comprehension's body comes before its variables, then lowered.

mod access;
mod ast;
mod config;
mod format;
mod lexer;
mod library;
mod lower;
mod lower_collections;
mod lower_statements;
mod modules;
mod operators;
mod parse;
mod parse_statements;
mod schema;
mod strings;

use super::{Language, UnknownInput};
use crate::error::{ErrorKind, did_you_mean};
use crate::runtime::Vocabulary;
use crate::types::{Kind, kinds};

pub(super) static LANGUAGE: Language = Language {
    lower: lower_statements::lower,
    vocabulary: Vocabulary {
        type_name,
        null_argument: ErrorKind::Type,
        duration_text: super::plain_duration,
        wide_ints_are_floats: false,
        further_kinds: kinds::NEVER,
    },
    unknown_input: UnknownInput::ErrorAnywhere,
    name_hint,
    truthy_conditions: true,
    library_names: || {
        let members = |module: &'static str| {
            modules::members(module).iter().map(move |op| format!("{module}.{}", op.name))
        };
        library::BUILTINS
            .iter()
            .map(|op| op.name.to_owned())
            .chain(members("math"))
            .chain(members("regex"))
            .collect()
    },
    rows: || {
        [
            operators::ROWS,
            library::BUILTINS,
            &library::EXTREMES.iter().flatten().collect::<Vec<_>>(),
            strings::METHODS,
            modules::members("math"),
            modules::members("regex"),
        ]
        .concat()
    },
};

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Null => "None",
        Kind::Undefined => "UndefinedType",
        Kind::Text => "str",
        Kind::Map => "dict",
        other => crate::types::type_name(other),
    }
}

fn name_hint(name: &str) -> Option<String> {
    match name {
        "true" | "TRUE" => Some("KCL writes `True`".to_owned()),
        "false" | "FALSE" => Some("KCL writes `False`".to_owned()),
        "null" | "NULL" | "nil" | "none" => Some("KCL writes `None`".to_owned()),
        "math" | "regex" => Some(format!("begin with `import {name}`")),
        _ => did_you_mean(name, library::BUILTINS.iter().map(|op| op.name)),
    }
}
