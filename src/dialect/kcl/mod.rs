//! KCL: parsed to a syntax tree, since a comprehension's body comes before its variables, then lowered.

mod access;
mod ast;
mod config;
mod conform;
mod format;
mod instances;
mod lexer;
mod library;
mod lower;
mod lower_calls;
mod lower_collections;
mod lower_lambdas;
mod lower_option;
mod lower_schemas;
mod lower_statements;
mod lower_types;
mod mentions;
mod operators;
mod parse;
mod parse_schemas;
mod parse_statements;
mod schema;
mod state;
mod strings;

use self::library::{MODULES, builtins};
use super::{Language, UnknownInput};
use crate::error::{ErrorKind, did_you_mean};
use crate::ir::NameHint;
use crate::runtime::Vocabulary;
use crate::types::{Kind, kinds};

pub(super) static LANGUAGE: Language = Language {
    lower: lower_statements::lower,
    vocabulary: Vocabulary {
        type_name,
        null_argument: ErrorKind::Type,
        duration_text: super::plain_duration,
        further_kinds: kinds::NEVER,
    },
    unknown_input: UnknownInput::ErrorAnywhere,
    name_hint: NameHint { advice, similar: |name| did_you_mean(name, builtin_names()) },
    truthy_conditions: true,
    library_names: || {
        let members = MODULES
            .iter()
            .flat_map(|(module, members)| members.iter().map(move |op| format!("{module}.{}", op.name)));
        builtin_names().map(str::to_owned).chain(members).collect()
    },
};

fn builtin_names<'n>() -> impl Iterator<Item = &'n str> {
    builtins::BUILTINS.iter().map(|op| op.name).chain(["option"])
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Null => "None",
        Kind::Undefined => "UndefinedType",
        Kind::Text => "str",
        Kind::Map => "dict",
        other => crate::types::type_name(other),
    }
}

fn advice(name: &str) -> Option<String> {
    match name {
        "true" | "TRUE" => Some("KCL writes `True`".to_owned()),
        "false" | "FALSE" => Some("KCL writes `False`".to_owned()),
        "null" | "NULL" | "nil" | "none" => Some("KCL writes `None`".to_owned()),
        _ if library::module(name).is_some() => Some(format!("begin with `import {name}`")),
        _ => None,
    }
}
