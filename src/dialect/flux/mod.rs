//! Flux: lowered as it is parsed, then checked for types.

mod check;
mod convert;
mod date;
mod lexer;
mod library;
mod math;
mod operators;
mod parser;
mod readers;
mod row;
mod strings;
mod time;
mod types;

use super::{Language, UnknownInput};
use crate::error::{ErrorKind, Res, did_you_mean};
use crate::ir::{Builder, Expr, NameHint};
use crate::runtime::Vocabulary;
use crate::types::{Kind, kinds};

pub(super) static LANGUAGE: Language = Language {
    lower,
    vocabulary: Vocabulary {
        type_name,
        null_argument: ErrorKind::Value,
        duration_text: time::duration_text,
        further_kinds: kinds::UINT.or(kinds::TIME).or(kinds::DURATION),
    },
    unknown_input: UnknownInput::ErrorAnywhere,
    name_hint: NameHint {
        advice,
        similar: |name| did_you_mean(name, library::functions().map(|op| op.name)),
    },
    truthy_conditions: false,
    library_names: library::names,
};

fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let body = parser::lower(b, source)?;
    let check::Outcome::Function(function) = check::check(b, body)? else { return Ok(body) };
    let Some(applied) = row::apply(b, body, function) else { return Ok(body) };
    check::check(b, applied).map(|_| applied)
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::List => "array",
        Kind::Map => "record",
        Kind::Pattern => "regexp",
        other => crate::types::type_name(other),
    }
}

fn advice(name: &str) -> Option<String> {
    Some(match name {
        "True" | "False" | "TRUE" | "FALSE" => format!("Flux writes `{}`", name.to_lowercase()),
        "null" | "NULL" | "None" | "nil" => "Flux has no null literal; test with `exists x`".to_owned(),
        "from" | "range" | "filter" | "map" | "yield" => {
            "table streams are not supported; see `array.map` and `array.filter`".to_owned()
        }
        _ if library::PACKAGES.contains(&name) => format!("begin with `import \"{name}\"`"),
        _ => return None,
    })
}
