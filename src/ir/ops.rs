//! The few operations that mean the same in every dialect.

use super::Junction;
use crate::error::Res;
use crate::runtime::{Cx, MapBuf, Op, Prim, Val, form, kind_test, operation};
use crate::types::kinds::*;

pub(crate) static TRUTHY: &Op = operation!(
    "bool",
    &["x"],
    |_, args| Ok(Val::bool(args[0].is_truthy())),
    &[form(&[ANY], BOOL).native(Prim::Truthy)],
    constant_time()
);

pub(crate) static FALSY: &Op = operation!(
    "not",
    &["x"],
    |_, args| Ok(Val::bool(!args[0].is_truthy())),
    &[form(&[ANY], BOOL).native(Prim::Falsy)],
    constant_time()
);

/// Tells an omitted argument or an unassigned variable from a value.
pub(crate) static IS_ABSENT: &Op = operation!(
    "absent",
    &["x?"],
    |_, args| Ok(Val::bool(args[0].is_absent())),
    &[form(&[ANY.optional()], BOOL).native(Prim::Is(ABSENT))],
    constant_time()
);

pub(crate) static IS_NULL: &Op = kind_test!("null", &["x"], NULL);

/// A map from a list of texts and a list of values. Of two equal keys the last value wins.
pub(crate) static MAKE_MAP: &Op =
    operation!("map", &["keys", "values"], make_map, &[form(&[LIST, LIST], MAP).native(Prim::Record)]);

/// Gives the first falsy operand, or the last.
pub(crate) static AND: Junction = Junction { test: TRUTHY, stop_on: false, merge: None };

/// Gives the first truthy operand, or the last.
pub(crate) static OR: Junction = Junction { test: TRUTHY, stop_on: true, merge: None };

/// Gives the first operand that is not null, or the last.
pub(crate) static COALESCE: Junction = Junction { test: IS_NULL, stop_on: false, merge: None };

fn make_map<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let mut map = MapBuf::new(cx.arena);
    for (&key, &value) in cx.list(args[0])?.iter().zip(cx.list(args[1])?) {
        cx.charge(key.weight())?;
        map.insert(cx.text(key)?, value)?;
    }
    map.finish()
}
