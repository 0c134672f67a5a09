//! Lists as sets, in linear time. Each routine takes the dialect's equality, which must hold only for numbers of
//! one value, and otherwise only within a kind.

use std::hash::BuildHasher;

use super::list::{self, Equal};
use super::map::HASHER;
use super::{Cx, ListBuf, Val, View};
use crate::error::Res;

/// Up to this many items, a search is faster than a hash.
pub(crate) const SEARCHED: usize = 16;

/// Open addressing, in the arena: each slot may hold a fingerprint and a position in some list.
type Slot = Option<(u64, usize)>;

fn slots_for<'a>(cx: &Cx<'a>, count: usize) -> Res<&'a mut [Slot]> {
    cx.arena.filled((2 * count).next_power_of_two(), None)
}

/// The first position with this fingerprint that passes `test`, or else the vacant slot where the search ended.
fn probe(
    cx: &Cx<'_>,
    slots: &[Slot],
    key: u64,
    mut test: impl FnMut(usize) -> Res<bool>,
) -> Res<Result<usize, usize>> {
    let mut slot = HASHER.hash_one(key) as usize & (slots.len() - 1);
    while let Some((other, at)) = slots[slot] {
        cx.charge(1)?;
        if other == key && test(at)? {
            return Ok(Ok(at));
        }
        slot = (slot + 1) & (slots.len() - 1);
    }
    Ok(Err(slot))
}

/// The items of a list, ready to be looked up.
#[derive(Clone, Copy)]
pub(crate) struct ValueSet<'a> {
    items: &'a [Val<'a>],
    /// Empty for a short list.
    slots: &'a [Slot],
}

impl<'a> ValueSet<'a> {
    pub fn of(cx: &Cx<'a>, items: &'a [Val<'a>], equal: Equal) -> Res<ValueSet<'a>> {
        if items.len() <= SEARCHED {
            return Ok(ValueSet { items, slots: &[] });
        }
        cx.charge(items.len() as u64)?;
        let slots = slots_for(cx, items.len())?;
        for (position, &item) in items.iter().enumerate() {
            let key = fingerprint(cx, item)?;
            // A float may equal two ints that differ, so only a twin of its own kind stands in for an item.
            let is_twin = |at: usize| {
                Ok(items[at].raw() == item.raw()
                    || (items[at].kind() == item.kind() && is_equal(cx, items[at], item, equal)?))
            };
            if let Err(vacant) = probe(cx, slots, key, is_twin)? {
                slots[vacant] = Some((key, position));
            }
        }
        Ok(ValueSet { items, slots })
    }

    #[inline]
    pub fn has(self, cx: &Cx<'a>, value: Val<'a>, equal: Equal) -> Res<bool> {
        if self.slots.is_empty() {
            return Ok(list::position(cx, self.items, |item| equal(cx, value, item))?.is_some());
        }
        Ok(probe(cx, self.slots, fingerprint(cx, value)?, |at| is_equal(cx, value, self.items[at], equal))?
            .is_ok())
    }
}

fn is_equal<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>, equal: Equal) -> Res<bool> {
    cx.charge(left.weight()).and_then(|()| equal(cx, left, right))
}

/// Whether `value` is among `items`. A long list that is asked about again is hashed.
#[inline]
pub(crate) fn contains<'a>(cx: &Cx<'a>, items: &'a [Val<'a>], value: Val<'a>, equal: Equal) -> Res<bool> {
    let hashed = match items.len() {
        ..=SEARCHED => None,
        _ => cx.recall(items, |indexes| &mut indexes.lists, || ValueSet::of(cx, items, equal))?,
    };
    hashed.unwrap_or(ValueSet { items, slots: &[] }).has(cx, value, equal)
}

/// The first of each group of equal items, with how many there are, in order of first appearance.
pub(crate) fn distinct<'a>(cx: &Cx<'a>, items: &[Val<'a>], equal: Equal) -> Res<&'a [(Val<'a>, i64)]> {
    let mut found = ListBuf::<(Val<'a>, i64)>::new(cx.arena);
    let slots = slots_for(cx, items.len())?;
    for &item in items {
        let key = fingerprint(cx, item)?;
        match probe(cx, slots, key, |at| is_equal(cx, found[at].0, item, equal))? {
            Ok(at) => found[at].1 += 1,
            Err(vacant) => {
                slots[vacant] = Some((key, found.len()));
                found.push((item, 1))?;
            }
        }
    }
    Ok(found.into_slice())
}

/// A hash that equal values share. It ignores the order of keys. In a map with a note it also ignores keys led
/// by `_`, which the dialect may leave out of equality.
fn fingerprint<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<u64> {
    let add_entry = |all: u64, key: Val<'a>, value: Val<'a>| {
        Ok(all.wrapping_add(HASHER.hash_one((fingerprint(cx, key)?, fingerprint(cx, value)?))))
    };
    match value.view() {
        View::Text(text) => cx.charge(value.weight()).map(|()| HASHER.hash_one(text)),
        View::Bytes(bytes) => cx.charge(value.weight()).map(|()| HASHER.hash_one(bytes)),
        View::List(items) => cx.descend(value, || {
            items.iter().try_fold(0, |all, &item| Ok(HASHER.hash_one((all, fingerprint(cx, item)?))))
        }),
        View::Map(map) => cx.descend(value, || {
            let mut compared =
                map.entries().iter().filter(|entry| map.is_plain() || !entry.key.starts_with('_'));
            compared.try_fold(0, |all, entry| add_entry(all, Val::text(entry.key), entry.value))
        }),
        View::Table(pairs) => {
            cx.descend(value, || pairs.iter().try_fold(0, |all, &[key, value]| add_entry(all, key, value)))
        }
        View::Optional(Some(&content)) => cx.descend(value, || fingerprint(cx, content)),
        View::Address(address) => Ok(HASHER.hash_one(address)),
        View::Network(network) => Ok(HASHER.hash_one((network.address, network.prefix))),
        View::FarTime(seconds, nanos) => Ok(HASHER.hash_one((seconds, nanos))),
        View::Bool(_) | View::Time(_) | View::Duration(_) => Ok(value.raw().bits),
        View::Uint(uint) => Ok((uint as f64).to_bits()),
        // Adding zero makes the two zeros one.
        _ => Ok(value.as_number().map_or(0, |number| (number + 0.0).to_bits())),
    }
}
