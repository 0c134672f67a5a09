//! Equality, order and `in`.

use std::cmp::Ordering;

use super::maps::{self, KEY, MAPS};
use super::operators::hint;
use crate::error::Res;
use crate::runtime::{Cond, Cx, Op, Prim, Val, View, form, list, operation, set};
use crate::types::Kinds;
use crate::types::kinds::*;

pub(super) const NUMERIC: Kinds = NUMBER.or(UINT);

/// A number of any of the three types, as the nearest double.
#[inline]
pub(super) fn as_double(value: Val<'_>) -> Option<f64> {
    value.as_number().or_else(|| value.as_uint().map(|uint| uint as f64))
}

#[inline]
pub(super) fn as_integer(value: Val<'_>) -> Option<i128> {
    value.as_int().map(i128::from).or_else(|| value.as_uint().map(i128::from))
}

/// `None` for values that have no order between them, and `Some(None)` with a NaN.
#[inline(always)]
pub(super) fn order(left: Val<'_>, right: Val<'_>) -> Option<Option<Ordering>> {
    Some(Some(match (left.view(), right.view()) {
        (View::Int(a), View::Int(b)) => a.cmp(&b),
        (View::Text(a), View::Text(b)) => a.cmp(b),
        (View::Bytes(a), View::Bytes(b)) => a.cmp(b),
        (View::Bool(a), View::Bool(b)) => a.cmp(&b),
        (View::Duration(a), View::Duration(b)) => a.nanos.cmp(&b.nanos),
        (View::Time(_) | View::FarTime(..), _) => left.as_instant()?.cmp(&right.as_instant()?),
        (View::Float(_), _) | (_, View::Float(_)) => {
            return Some(as_double(left)?.partial_cmp(&as_double(right)?));
        }
        _ => as_integer(left)?.cmp(&as_integer(right)?),
    }))
}

#[inline(always)]
pub(super) fn equal<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<bool> {
    match (left.view(), right.view()) {
        (View::Text(a), View::Text(b)) => Ok(a == b),
        (View::Null, View::Null) => Ok(true),
        (View::Type(a), View::Type(b)) => Ok(a == b),
        _ => order(left, right)
            .map_or_else(|| equal_contents(cx, left, right), |order| Ok(Cond::Eq.holds(order))),
    }
}

fn equal_contents<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<bool> {
    Ok(match (left.view(), right.view()) {
        (View::List(a), View::List(b)) => list::lists_equal(cx, a, b, equal)?,
        (View::Map(a), View::Map(b)) => list::maps_equal(cx, a, b, equal)?,
        (View::Table(a), View::Table(b)) if a.len() == b.len() => cx.descend(left, || {
            for &[key, value] in a {
                cx.charge(value.weight())?;
                if !maps::get(cx, right, key)?.map_or(Ok(false), |other| equal(cx, value, other))? {
                    return Ok(false);
                }
            }
            Ok(true)
        })?,
        (View::Optional(Some(&a)), View::Optional(Some(&b))) => cx.descend(a, || equal(cx, a, b))?,
        (View::Optional(None), View::Optional(None)) => true,
        (View::Address(a), View::Address(b)) => a == b,
        (View::Network(a), View::Network(b)) => a == b,
        _ => false,
    })
}

macro_rules! equality {
    ($name:literal $cond:ident $when_equal:literal) => {
        operation!(
            $name,
            &["left", "right"],
            |cx, args| equal(cx, args[0], args[1]).map(|equal| Val::bool(equal == $when_equal)),
            comparison_forms!($cond; INT, TEXT, NUMBER, BOOL, UINT, TIME;
                form(&[NULL, NULL], BOOL).native(Prim::Bool($when_equal)),
                form(&[ANY, NULL.or(TEXT).or(BOOL)], BOOL).native(Prim::Bool(!$when_equal)),
                form(&[NULL.or(TEXT).or(BOOL), ANY], BOOL).native(Prim::Bool(!$when_equal)),
                form(&[NUMERIC, NUMERIC], BOOL),
                form(&[ANY, NUMERIC], BOOL).native(Prim::Bool(!$when_equal)),
                form(&[LIST, LIST], BOOL).native(Prim::SameParts(Cond::$cond)),
                form(&[MAP, MAP], BOOL).native(Prim::SameParts(Cond::$cond)),
                form(&[ANY, ANY], BOOL).by_kind())
        )
    };
}

macro_rules! ordering {
    ($name:literal $cond:ident) => {
        operation!(
            $name,
            &["left", "right"],
            |cx, args| {
                let order = order(args[0], args[1]).ok_or_else(|| cx.mismatch(args))?;
                Ok(Val::bool(Cond::$cond.holds(order)))
            },
            comparison_forms!($cond; INT, NUMBER, TEXT, BOOL, UINT, TIME, DURATION;
                form(&[NUMERIC, NUMERIC], BOOL),
                form(&[INSTANT, INSTANT], BOOL),
                form(&[BYTES, BYTES], BOOL)),
            hinted(hint)
        )
    };
}

pub(super) static EQUAL: &Op = equality!("==" Eq true);
pub(super) static LESS: &Op = ordering!("<" Lt);
pub(super) static GREATER: &Op = ordering!(">" Gt);

pub(super) static RELATIONS: &[&Op] = &[
    EQUAL,
    equality!("!=" Ne false),
    LESS,
    ordering!("<=" Le),
    GREATER,
    ordering!(">=" Ge),
    operation!(
        "in",
        &["value", "container"],
        |cx, args| match args[1].view() {
            View::List(items) => set::contains(cx, items, args[0], equal).map(Val::bool),
            _ => maps::get(cx, args[1], args[0]).map(|found| Val::bool(found.is_some())),
        },
        &[
            form(&[ANY, LIST], BOOL).native(Prim::In(EQUAL)),
            form(&[TEXT, MAP], BOOL).native(Prim::HasKey).on(&[1, 0]),
            form(&[KEY, MAPS], BOOL).by_kind(),
        ],
        keeps_index(),
        hinted(|operands| operands[1]
            .meets(TEXT)
            .then_some("for a part of a string, write `text.contains(part)`"))
    ),
];
