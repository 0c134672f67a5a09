//! CEL without protobuf messages, lowered as it is parsed.
//!
//! An optional that is used where it is made is never built. It is lowered to a "maybe": its value, or
//! `Undefined` if it has none. No other CEL value is `Undefined`.

mod access;
mod calls;
mod compare;
mod convert;
mod format;
mod lexer;
mod macros;
mod maps;
mod math;
mod network;
mod operators;
mod optionals;
mod parser;
mod readers;
mod strings;
mod terms;
mod time;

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
        duration_text: time::duration_text,
        further_kinds: kinds::UINT.or(kinds::INSTANT).or(kinds::DURATION),
    },
    unknown_input: UnknownInput::ErrorWhenReached,
    name_hint: NameHint { advice, similar: |_| None },
    truthy_conditions: false,
    library_names: calls::function_names,
};

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Null => "null_type",
        Kind::Float => "double",
        Kind::Map | Kind::Table => "map",
        Kind::Time | Kind::FarTime => "google.protobuf.Timestamp",
        Kind::Duration => "google.protobuf.Duration",
        Kind::Optional | Kind::Undefined => "optional_type",
        Kind::Address => "net.IP",
        Kind::Network => "net.CIDR",
        Kind::Pattern => "string",
        other => crate::types::type_name(other),
    }
}

/// The kind that stands for the type of this name.
fn type_named(name: &str) -> Option<Kind> {
    use Kind::*;
    [Null, Bool, Int, Uint, Float, Text, Bytes, Time, Duration, List, Map, Optional, Type, Address, Network]
        .into_iter()
        .find(|&kind| type_name(kind) == name)
}

fn advice(name: &str) -> Option<String> {
    Some(match name {
        "True" | "False" | "TRUE" | "FALSE" => format!("CEL writes `{}`", name.to_lowercase()),
        "None" | "NULL" | "nil" => "CEL writes `null`".to_owned(),
        _ => return None,
    })
}
