//! The `types` package.

use crate::runtime::{Op, Val, form, kind_test, operation};
use crate::types::Kinds;
use crate::types::kinds::*;

macro_rules! named_types {
    ($($name:literal $kinds:ident),*) => {
        &[$(($name, $kinds, kind_test!("types.isType", &["v"], $kinds))),*]
    };
}

/// The types that `isType` knows, each with the operation that stands for a call in which it is a literal.
pub(super) static NAMED: &[(&str, Kinds, &Op)] = named_types!(
    "string" TEXT, "bytes" BYTES, "int" INT, "uint" UINT, "float" FLOAT, "bool" BOOL, "time" TIME,
    "duration" DURATION, "regexp" PATTERN
);

pub(super) static IS_TYPE: &Op = operation!(
    "types.isType",
    &["v", "type"],
    |cx, args| {
        let wanted = cx.text(args[1])?;
        Ok(Val::bool(NAMED.iter().any(|&(name, kinds, _)| name == wanted && args[0].is(kinds))))
    },
    &[form(&[ANY, TEXT], BOOL).by_kind()],
    constant_time()
);

pub(super) static TYPES: &[&Op] = &[kind_test!("types.isNumeric", &["v"], NUMBER.or(UINT)), IS_TYPE];
