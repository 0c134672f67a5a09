//! The steps of a path. None can fail: where there is nothing, the result is NULL.

use crate::runtime::{FIELD_NAME, Missing, Op, Prim, Val, form, operation};
use crate::types::kinds::*;

const ITEM: Prim = Prim::Index { from_end: false, missing: Missing::Null };

pub(super) static FIELD: &Op = operation!(
    ".",
    &["document", FIELD_NAME],
    |cx, args| Ok(field(args[0], cx.text(args[1])?).unwrap_or(Val::NULL)),
    &[
        form(&[MAP, TEXT], ANY).native(Prim::Field(Missing::Null)),
        form(&[ANY, TEXT], NULL).native(Prim::Null),
    ],
    constant_time()
);

pub(super) static INDEX: &Op = operation!(
    "[]",
    &["array", "position"],
    |cx, args| Ok(item(args[0], cx.int(args[1])?).unwrap_or(Val::NULL)),
    &[form(&[LIST, INT], ANY).native(ITEM), form(&[ANY, INT], NULL).native(Prim::Null)],
    constant_time()
);

/// `.2`: a position in an array, or a name in a document.
pub(super) static NUMBERED: &Op = operation!(
    ".n",
    &["container", "position", "name"],
    |cx, args| Ok(item(args[0], cx.int(args[1])?).or(field(args[0], cx.text(args[2])?)).unwrap_or(Val::NULL)),
    &[
        form(&[LIST, INT, TEXT], ANY).native(ITEM).on(&[0, 1]),
        form(&[MAP, INT, TEXT], ANY),
        form(&[ANY, INT, TEXT], NULL).native(Prim::Null),
    ],
    constant_time()
);

fn field<'a>(document: Val<'a>, name: &str) -> Option<Val<'a>> {
    document.as_map()?.get(name)
}

fn item(array: Val<'_>, position: i64) -> Option<Val<'_>> {
    array.as_list()?.get(usize::try_from(position).ok()?).copied()
}
