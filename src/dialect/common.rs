//! Operations and meanings that KCL and AX have in common.

use crate::error::Res;
use crate::runtime::list::{self, Equal};
use crate::runtime::number::{self, overflow};
use crate::runtime::{Cond, Cx, FloatOp, IntOp, Op, Prim, Val, View, form, operation};
use crate::types::kinds::*;

pub(super) static ABS: &Op = operation!(
    "abs",
    &["x"],
    |cx, args| match args[0].as_int() {
        Some(int) => int.checked_abs().map(Val::int).ok_or_else(|| overflow(0, "-", int)),
        None => Ok(Val::float(cx.number(args[0])?.abs())),
    },
    &[
        form(&[INT], INT).native(Prim::Int(IntOp::Abs)),
        form(&[FLOAT], FLOAT).native(Prim::Float(FloatOp::Abs)),
    ]
);

/// Equality by value, in which `1` equals `1.0` and nothing equals a value of another sort.
/// What lists and maps hold is compared by `inner`.
#[inline(always)]
pub(super) fn equal<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>, inner: Equal) -> Res<bool> {
    Ok(match (left.view(), right.view()) {
        (View::Text(a), View::Text(b)) => a == b,
        (View::Bytes(a), View::Bytes(b)) => a == b,
        (View::List(a), View::List(b)) => list::lists_equal(cx, a, b, inner)?,
        (View::Map(a), View::Map(b)) => list::maps_equal(cx, a, b, inner)?,
        (View::Function(a), View::Function(b)) => a.is_same(b),
        _ => number::order(left, right).map_or(left.raw() == right.raw(), |order| Cond::Eq.holds(order)),
    })
}
