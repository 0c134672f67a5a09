//! Finds the rules that an event might satisfy or break, without running the others.
//!
//! A rule's [`Guard`] says: while these fields have these kinds and none of these keys is hit, the
//! rule is false and raises no error. It is proved from the core IR and its rows' primitives alone.
#![forbid(unsafe_code)]

mod atoms;
mod choose;
mod intervals;
mod patterns;
mod proof;
mod texts;

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};
use smallvec::SmallVec;

use crate::fork::Lazy;
use crate::runtime::{Val, View};
use crate::types::Kinds;
pub(super) use choose::{Condition, guards};
use intervals::{Interval, Intervals};
use texts::{Anchor, Texts};

/// A top-level field, and the keys that lead on from it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Path {
    pub view: usize,
    pub slot: usize,
    pub keys: Box<[Box<str>]>,
}

/// An event, as far as the index looks at it.
pub(super) trait Probed<'e> {
    /// The value at `path`, absent if there is none. `None` if it cannot be read.
    fn probe(&self, path: &Path) -> Option<Val<'e>>;

    /// Whether every field could be read. If not, a rule may fail before any of its tests runs.
    fn is_sound(&self) -> bool {
        true
    }
}

/// Values that a field must have for a test to hold. It may cover more, never fewer.
#[derive(Clone, PartialEq)]
enum Key {
    /// By [`fingerprint`].
    Equal(u64),
    Within(Interval),
    Text(Anchor, Box<str>),
}

pub(super) struct Guard {
    kinds: Box<[(Path, Kinds)]>,
    keys: Box<[(Path, Key)]>,
}

/// The same for values that compare equal, such as `1` and `1.0`.
#[inline]
fn fingerprint(value: Val<'_>) -> Option<u64> {
    static HASHER: Lazy<DefaultHashBuilder> = Lazy::new(DefaultHashBuilder::default);
    match value.view() {
        View::Text(text) => Some(HASHER.hash_one(text)),
        View::Bool(value) => Some(value.into()),
        // Adding zero turns -0.0 into 0.0.
        _ => value.as_number().map(|number| (number + 0.0).to_bits()),
    }
}

/// All that guards say about one path.
#[derive(Default)]
struct Probe {
    /// The rules whose guard holds only for these kinds.
    assuming: Vec<(Kinds, Vec<u32>)>,
    equal: HashMap<u64, SmallVec<[u32; 2]>>,
    intervals: Intervals,
    texts: Texts,
}

pub(super) struct Index {
    probes: Vec<(Path, Probe)>,
    /// The rules without a guard, in order.
    pub always: Vec<u32>,
    count: u32,
}

impl Index {
    pub fn new<'g>(guards: impl ExactSizeIterator<Item = Option<&'g Guard>>) -> Index {
        let (count, mut always) = (guards.len() as u32, Vec::new());
        let mut probes: HashMap<&Path, Probe> = HashMap::new();
        for (rule, guard) in (0..).zip(guards) {
            let Some(guard) = guard else {
                always.push(rule);
                continue;
            };
            for (path, kinds) in &guard.kinds {
                let assuming = &mut probes.entry(path).or_default().assuming;
                match assuming.iter_mut().find(|(assumed, _)| assumed == kinds) {
                    Some((_, rules)) => rules.push(rule),
                    None => assuming.push((*kinds, vec![rule])),
                }
            }
            for (path, key) in &guard.keys {
                let probe = probes.entry(path).or_default();
                match key {
                    Key::Equal(print) => probe.equal.entry(*print).or_default().push(rule),
                    Key::Within(interval) => probe.intervals.add(*interval, rule),
                    Key::Text(anchor, text) => probe.texts.add(*anchor, text, rule),
                }
            }
        }
        let finish = |(path, mut probe): (&Path, Probe)| {
            probe.intervals.finish();
            probe.texts.finish();
            (path.clone(), probe)
        };
        Index { probes: probes.into_iter().map(finish).collect(), always, count }
    }

    /// The rules that must run on `event`, in order. `found` is empty, and lends its room.
    #[inline]
    pub fn candidates<'s, 'e>(&'s self, event: &impl Probed<'e>, found: &'s mut Vec<u32>) -> &'s [u32] {
        if !event.is_sound() || self.search(event, found).is_none() {
            found.clear();
            found.extend(0..self.count);
            return found;
        }
        if found.is_empty() {
            return &self.always;
        }
        found.sort_unstable();
        found.dedup();
        merge(found, &self.always);
        found
    }

    #[inline]
    fn search<'e>(&self, event: &impl Probed<'e>, found: &mut Vec<u32>) -> Option<()> {
        for (path, probe) in &self.probes {
            let value = event.probe(path)?;
            for (_, rules) in probe.assuming.iter().filter(|(kinds, _)| !value.is(*kinds)) {
                found.extend_from_slice(rules);
            }
            if !probe.equal.is_empty()
                && let Some(rules) = fingerprint(value).and_then(|print| probe.equal.get(&print))
            {
                found.extend_from_slice(rules);
            }
            if let Some(number) = value.as_number() {
                probe.intervals.find(number, found);
            } else if let Some(text) = value.as_text() {
                probe.texts.find(text, found);
            }
        }
        Some(())
    }
}

/// Adds `others` to `rules`. Both are sorted, and so is the result.
fn merge(rules: &mut Vec<u32>, mut others: &[u32]) {
    let mut own = rules.len();
    rules.resize(own + others.len(), 0);
    while let Some((&last, rest)) = others.split_last() {
        let at = own + rest.len();
        if own > 0 && rules[own - 1] > last {
            own -= 1;
            rules[at] = rules[own];
        } else {
            (rules[at], others) = (last, rest);
        }
    }
}
