//! Comparisons, `IN` and `BETWEEN`. They take any operands and never fail.

use std::cmp::Ordering;

use crate::error::{Res, Span};
use crate::ir::ops::AND;
use crate::ir::{Builder, Expr};
use crate::runtime::{Cond, Cx, Op, Prim, Val, View, form, list, number, operation};
use crate::types::kinds::*;

macro_rules! comparisons {
    ($($declared:ident: $name:literal, $cond:ident;)*) => {$(
        pub(super) static $declared: &Op = {
            const COMPARE: Prim = Prim::Compare(Cond::$cond);
            const UNORDERED: Prim = Prim::Bool(matches!(Cond::$cond, Cond::Ne));
            const SAME: Prim = Prim::Bool(matches!(Cond::$cond, Cond::Eq | Cond::Le | Cond::Ge));
            const IS_ORDER: bool = !matches!(Cond::$cond, Cond::Eq | Cond::Ne);
            const OF_ARRAYS: Prim = if IS_ORDER { Prim::InOrder(Cond::$cond, EQUAL) } else { Prim::SameParts(Cond::$cond) };
            const OF_DOCUMENTS: Prim = if IS_ORDER { Prim::Bool(false) } else { OF_ARRAYS };
            operation!(
                $name,
                &["left", "right"],
                |cx, args| holds(cx, Cond::$cond, args[0], args[1]).map(Val::bool),
                &[
                    form(&[INT, INT], BOOL).native(COMPARE),
                    form(&[NUMBER, NUMBER], BOOL).native(COMPARE),
                    form(&[TEXT, TEXT], BOOL).native(COMPARE),
                    form(&[BOOL, BOOL], BOOL).native(COMPARE),
                    form(&[NULL, NULL], BOOL).native(SAME),
                    form(&[NULL, ANY], BOOL).native(UNORDERED),
                    form(&[ANY, NULL], BOOL).native(UNORDERED),
                    form(&[TEXT, NUMBER], BOOL).native(UNORDERED),
                    form(&[NUMBER, TEXT], BOOL).native(UNORDERED),
                    form(&[LIST, LIST], BOOL).native(OF_ARRAYS),
                    form(&[MAP, MAP], BOOL).native(OF_DOCUMENTS),
                    form(&[ANY.without(BOOL), ANY.without(BOOL)], BOOL).by_kind(),
                    form(&[ANY, ANY], BOOL),
                ])
        };
    )*};
}

comparisons! {
    EQUAL: "=", Eq;
    UNEQUAL: "!=", Ne;
    LESS: "<", Lt;
    AT_MOST: "<=", Le;
    GREATER: ">", Gt;
    AT_LEAST: ">=", Ge;
}

pub(super) static IN: &Op = operation!(
    "IN",
    &["value", "array"],
    |cx, args| {
        let items = args[1].as_list().unwrap_or_default();
        Ok(Val::bool(list::position(cx, items, |item| equal(cx, args[0], item))?.is_some()))
    },
    &[form(&[ANY, LIST], BOOL).native(Prim::In(EQUAL)), form(&[ANY, ANY], BOOL).native(Prim::Bool(false))],
    constant_time()
);

pub(super) static HAS_VALUE: &Op = operation!(
    "IS NOT NULL",
    &["value"],
    |_, args| Ok(Val::bool(!args[0].is(NULL))),
    &[form(&[ANY], BOOL).native(Prim::Is(ANY.without(NULL)))],
    constant_time()
);

/// Lowers `value BETWEEN low AND high`, running each of the three once.
pub(super) fn between(b: &mut Builder<'_>, [value, low, high]: [Expr; 3], span: Span) -> Expr {
    b.with(value, span, |b, value| {
        let within = |b: &mut Builder<'_>, low, high| {
            let tests = [(AT_LEAST, low), (AT_MOST, high)].map(|(op, bound)| {
                let value = b.get(value, span);
                b.call(op, [value, bound], span)
            });
            b.junction(&AND, tests.into(), span)
        };
        if [low, high].iter().all(|&bound| b.constant_value(bound).is_some_and(|bound| !bound.is(NULL))) {
            return within(b, low, high);
        }
        b.with(low, span, |b, low| {
            b.with(high, span, |b, high| {
                let given = [low, high].map(|bound| {
                    let bound = b.get(bound, span);
                    b.call(HAS_VALUE, [bound], span)
                });
                let given = b.junction(&AND, given.into(), span);
                let (low, high) = (b.get(low, span), b.get(high, span));
                let test = within(b, low, high);
                let null = b.constant(Val::NULL, span);
                b.branch(vec![(given, test)], null, span)
            })
        })
    })
}

fn holds<'a>(cx: &Cx<'a>, cond: Cond, left: Val<'a>, right: Val<'a>) -> Res<bool> {
    let ranks_documents = left.is(MAP) && right.is(MAP) && !matches!(cond, Cond::Eq | Cond::Ne);
    Ok(!ranks_documents && cond.holds(order(cx, left, right)?))
}

fn equal<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<bool> {
    holds(cx, Cond::Eq, left, right)
}

/// `None` for values that are unequal and have no order.
fn order<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<Option<Ordering>> {
    Ok(match (left.view(), right.view()) {
        (View::Null, View::Null) => Some(Ordering::Equal),
        (View::Null, _) | (_, View::Null) => None,
        (View::Map(a), View::Map(b)) => list::maps_equal(cx, a, b, equal)?.then_some(Ordering::Equal),
        (View::List(a), View::List(b)) => cx.descend(left, || {
            for (&a, &b) in a.iter().zip(b) {
                cx.charge(a.weight())?;
                let order = order(cx, a, b)?;
                if order != Some(Ordering::Equal) {
                    return Ok(order);
                }
            }
            Ok(Some(a.len().cmp(&b.len())))
        })?,
        (View::Bool(_), _) | (_, View::Bool(_)) => Some(left.is_truthy().cmp(&right.is_truthy())),
        (View::Time(a), View::Time(b)) => Some(a.cmp(&b)),
        _ => match (bytes(left), bytes(right)) {
            (Some(a), Some(b)) => Some(a.cmp(b)),
            _ => {
                let exact =
                    |value: Val<'a>| if value.is(UINT) { value } else { super::arithmetic::plain(value) };
                number::order(exact(left), exact(right)).flatten()
            }
        },
    })
}

fn bytes(value: Val<'_>) -> Option<&[u8]> {
    match value.view() {
        View::Text(text) => Some(text.as_bytes()),
        View::Bytes(bytes) => Some(bytes),
        _ => None,
    }
}
