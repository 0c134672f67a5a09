//! List and map routines that dialects share. Each takes the dialect's own equality or order.

use super::{Cx, ListBuf, Map, Val, View};
use crate::error::Res;
use crate::types::Kind;

pub(crate) fn concat<'a>(cx: &Cx<'a>, left: &[Val<'a>], right: &[Val<'a>]) -> Res<Val<'a>> {
    let mut list = ListBuf::new(cx.arena);
    list.reserve(left.len() + right.len())?;
    list.extend(left)?;
    list.extend(right)?;
    Ok(list.finish())
}

/// The position of the first item that passes `test`. Pays for each item that it looks at.
#[inline]
pub(crate) fn position<'a>(
    cx: &Cx<'a>,
    items: &[Val<'a>],
    mut test: impl FnMut(Val<'a>) -> Res<bool>,
) -> Res<Option<usize>> {
    for (at, &item) in items.iter().enumerate() {
        cx.charge(1 + item.weight())?;
        if test(item)? {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

/// A dialect's deep equality.
pub(crate) type Equal = for<'a> fn(&Cx<'a>, Val<'a>, Val<'a>) -> Res<bool>;

pub(crate) fn lists_equal<'a>(
    cx: &Cx<'a>,
    left: &'a [Val<'a>],
    right: &'a [Val<'a>],
    equal: Equal,
) -> Res<bool> {
    Ok(left.len() == right.len() && first_difference(cx, left, right, equal)?.is_none())
}

/// The first pair of items that are not equal, as far as the shorter list goes.
pub(crate) fn first_difference<'a>(
    cx: &Cx<'a>,
    left: &'a [Val<'a>],
    right: &'a [Val<'a>],
    equal: Equal,
) -> Res<Option<(Val<'a>, Val<'a>)>> {
    cx.descend(Val::list(left), || {
        for (&a, &b) in left.iter().zip(right) {
            cx.charge(a.weight())?;
            if !equal(cx, a, b)? {
                return Ok(Some((a, b)));
            }
        }
        Ok(None)
    })
}

/// The same keys with equal values, in any order.
pub(crate) fn maps_equal<'a>(cx: &Cx<'a>, left: &'a Map<'a>, right: &'a Map<'a>, equal: Equal) -> Res<bool> {
    if left.len() != right.len() {
        return Ok(false);
    }
    cx.descend(Val::map(left), || {
        for entry in left.entries() {
            cx.charge(Val::text(entry.key).weight() + entry.value.weight())?;
            if !right.get(entry.key).map_or(Ok(false), |other| equal(cx, entry.value, other))? {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

/// The items in ascending order, if they are all ints, all texts, or all floats but NaN and -0.0. Of those, equal
/// ones cannot be told apart, so any sort will do.
pub(crate) fn sorted_if_plain<'a>(cx: &Cx<'a>, items: &[Val<'a>]) -> Res<Option<&'a mut [Val<'a>]>> {
    let is_plain = |item: &Val<'_>| match item.view() {
        View::Float(float) => !float.is_nan() && float.to_bits() != (-0.0_f64).to_bits(),
        view => matches!(view, View::Int(_) | View::Text(_)),
    };
    let Some(kind) = items.first().map(|first| first.kind()) else { return Ok(None) };
    let weigh =
        |weight, item: &Val<'_>| (item.kind() == kind && is_plain(item)).then(|| weight + 1 + item.weight());
    let Some(weight) = items.iter().try_fold(0, weigh) else { return Ok(None) };
    cx.charge(u64::saturating_mul(weight, items.len().ilog2().into()))?;
    let sorted = cx.arena.copy(items)?;
    let float = |item: &Val<'_>| f64::from_bits(item.raw().bits);
    match kind {
        Kind::Int => sorted.sort_unstable_by_key(|item| item.raw().bits as i64),
        Kind::Float => sorted.sort_unstable_by(|a, b| float(a).total_cmp(&float(b))),
        _ => sorted.sort_unstable_by_key(|item| item.as_text()),
    }
    Ok(Some(sorted))
}

/// A stable merge sort. Unlike the standard one it lets `less` fail, and tolerates an inconsistent order.
pub(crate) fn sorted<'a, T: Copy>(
    cx: &Cx<'a>,
    items: &[T],
    mut less: impl FnMut(T, T) -> Res<bool>,
) -> Res<&'a mut [T]> {
    let (mut from, mut to) = (cx.arena.copy(items)?, cx.arena.copy(items)?);
    let mut width = 1;
    while width < items.len() {
        cx.charge(items.len() as u64)?;
        for (runs, merged) in from.chunks(2 * width).zip(to.chunks_mut(2 * width)) {
            let (mut left, mut right) = runs.split_at(width.min(runs.len()));
            for slot in merged {
                let take_right = left.is_empty() || (!right.is_empty() && less(right[0], left[0])?);
                let run = if take_right { &mut right } else { &mut left };
                *slot = run[0];
                *run = &run[1..];
            }
        }
        std::mem::swap(&mut from, &mut to);
        width *= 2;
    }
    Ok(from)
}
