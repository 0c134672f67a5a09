//! What the index can ask of a term's value. A key may cover more values than its test passes, never fewer.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashMap};

use crate::fork::Lazy;
use crate::runtime::{Anchor, Val, View};
use crate::types::Kinds;
use crate::types::kinds::*;

/// The kinds that have a fingerprint.
pub(super) const KEYED: Kinds = NUMBER.or(UINT).or(TEXT).or(BOOL).or(TIME).or(NULL);

/// Only `Kinds` can be hit by an absent value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::rules) enum Key {
    Kinds(Kinds),
    Truth(bool),
    /// By [`fingerprint`].
    Equal(u64),
    Unequal(Exact),
    OneOf(Arc<ValueSet>),
    NoneOf(Arc<ValueSet>),
    /// By [`position`]. A NaN is in every interval.
    Within(Interval),
    /// A piece of a text, in lower case. The case of ASCII letters is ignored.
    Piece(Anchor, Arc<[u8]>),
}

/// The same for values that compare equal, such as `1` and `1.0`.
#[inline]
pub(in crate::rules) fn fingerprint(value: Val<'_>) -> Option<u64> {
    static HASHER: Lazy<DefaultHashBuilder> = Lazy::new(DefaultHashBuilder::default);
    match value.view() {
        View::Text(text) => Some(HASHER.hash_one(text)),
        View::Bool(value) => Some(1 + u64::from(value)),
        View::Null => Some(3),
        // Adding zero turns -0.0 into 0.0.
        _ => position(value).map(|number| (number + 0.0).to_bits()),
    }
}

/// Where a number or a time lies. Rounding may bring two together, but never swaps them.
#[inline]
pub(in crate::rules) fn position(value: Val<'_>) -> Option<f64> {
    match value.view() {
        View::Float(number) => Some(number),
        View::Int(number) | View::Time(number) => Some(number as f64),
        View::Uint(number) => Some(number as f64),
        _ => None,
    }
}

/// Both ends are included, so rounding never loses a rule. Neither is a NaN.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::rules) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn from(low: f64) -> Interval {
        Interval { low, high: f64::INFINITY }
    }

    pub fn up_to(high: f64) -> Interval {
        Interval { low: f64::NEG_INFINITY, high }
    }

    pub fn is_bounded(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }
}

impl Eq for Interval {}

impl Hash for Interval {
    fn hash<H: Hasher>(&self, state: &mut H) {
        [self.low, self.high].map(|end| (end + 0.0).to_bits()).hash(state);
    }
}

/// A value that is sure to equal itself. Fingerprints can collide, so they cannot tell that a value is this one.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::rules) enum Exact {
    Bool(bool),
    Int(i64),
    Text(Arc<str>),
}

impl Exact {
    pub(super) fn of(value: Val<'_>) -> Option<Exact> {
        match value.view() {
            View::Bool(value) => Some(Exact::Bool(value)),
            View::Int(value) => Some(Exact::Int(value)),
            View::Text(text) => Some(Exact::Text(text.into())),
            _ => None,
        }
    }

    #[inline]
    fn is(&self, value: Val<'_>) -> bool {
        match self {
            Exact::Bool(own) => value.as_bool() == Some(*own),
            Exact::Int(own) => value.as_int() == Some(*own),
            Exact::Text(own) => value.as_text() == Some(own),
        }
    }
}

/// The items of a long constant list.
pub(in crate::rules) struct ValueSet {
    /// By fingerprint.
    items: HashMap<u64, Option<Exact>>,
    digest: u64,
    pub(super) kinds: Kinds,
    /// Whether the list is the host's, and so may be far larger than the rules that name it.
    pub is_hosts: bool,
}

impl ValueSet {
    pub(super) fn new(list: &[Val<'_>], is_hosts: bool) -> ValueSet {
        let items: HashMap<u64, Option<Exact>> =
            list.iter().filter_map(|&item| Some((fingerprint(item)?, Exact::of(item)))).collect();
        let mixed = |print: &u64| (print ^ print >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
        let digest = items.keys().map(mixed).fold(0, u64::wrapping_add);
        ValueSet { items, digest, kinds: kinds_of(list), is_hosts }
    }

    pub fn fingerprints(&self) -> impl Iterator<Item = u64> {
        self.items.keys().copied()
    }

    #[inline]
    fn get(&self, value: Val<'_>) -> Option<&Option<Exact>> {
        self.items.get(&fingerprint(value)?)
    }
}

pub(super) fn kinds_of(items: &[Val<'_>]) -> Kinds {
    items.iter().map(|item| item.kind()).collect()
}

impl PartialEq for ValueSet {
    fn eq(&self, other: &ValueSet) -> bool {
        std::ptr::eq(self, other) || (self.digest == other.digest && self.items == other.items)
    }
}

impl Eq for ValueSet {}

impl Hash for ValueSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest);
    }
}

impl Key {
    /// Whether `value` may pass. Intervals and pieces are found by searches of their own.
    #[inline]
    pub fn admits(&self, value: Val<'_>) -> bool {
        match self {
            Key::Kinds(kinds) => value.is(*kinds),
            _ if value.is_absent() => false,
            Key::Truth(truth) => value.is_truthy() == *truth,
            Key::Equal(print) => fingerprint(value) == Some(*print),
            Key::Unequal(exact) => !exact.is(value),
            Key::OneOf(set) => set.get(value).is_some(),
            Key::NoneOf(set) => !matches!(set.get(value), Some(Some(exact)) if exact.is(value)),
            Key::Within(_) | Key::Piece(..) => true,
        }
    }

    pub fn admits_absence(&self) -> bool {
        matches!(self, Key::Kinds(kinds) if kinds.meets(ABSENT))
    }
}
