//! Chooses each rule's guard: the rarest atoms whose missing makes it false, under the widest kinds.

use std::cmp::Reverse;

use hashbrown::HashMap;

use super::atoms::{Atom, Atoms};
use super::intervals::Interval;
use super::proof::Proof;
use super::texts::Anchor;
use super::{Guard, Key, Path};
use crate::exec::Unit;
use crate::rules::compile::Slots;
use crate::types::Kinds;
use crate::types::kinds::*;

/// All that a field of an event can be.
const INPUT: Kinds = NUMBER.or(UINT).or(TEXT).or(BOOL).or(NULL).or(LIST).or(MAP).or(TIME).optional();

#[derive(Clone, Copy)]
pub(in crate::rules) struct Condition<'c> {
    pub unit: &'c Unit,
    pub slots: &'c Slots,
}

/// A key, for counting the rules that share it.
#[derive(PartialEq, Eq, Hash)]
enum Shared<'k> {
    Equal(u64),
    Text(Anchor, &'k str),
}

/// For each key, with the slot of its field, how many tests have it.
type Counts<'k> = HashMap<(usize, Shared<'k>), usize>;

fn shared<'k>(
    part: Condition<'_>,
    atoms: &Atoms<'_>,
    atom: &Atom,
    key: &'k Key,
) -> Option<(usize, Shared<'k>)> {
    let key = match key {
        Key::Equal(print) => Shared::Equal(*print),
        Key::Text(anchor, text) => Shared::Text(*anchor, text),
        Key::Within(_) => return None,
    };
    Some((part.slots.of_fields[atoms.fields[atom.field].0], key))
}

/// A guard for each condition that can have one.
pub(in crate::rules) fn guards(conditions: &[Condition<'_>]) -> Vec<Option<Guard>> {
    /// Rarity is judged among this many neighbours, which bounds the memory that the choice takes.
    const NEIGHBOURS: usize = 4096;
    let mut guards = Vec::with_capacity(conditions.len());
    for conditions in conditions.chunks(NEIGHBOURS) {
        let all: Vec<(Condition<'_>, Atoms<'_>)> = conditions
            .iter()
            .map(|&part| (part, Atoms::of(&part.unit.ir, &part.unit.settings.services)))
            .collect();
        let mut counts = Counts::new();
        for &(part, ref atoms) in &all {
            for atom in &atoms.atoms {
                for key in atom.keys.iter().filter_map(|key| shared(part, atoms, atom, key)) {
                    *counts.entry(key).or_default() += 1;
                }
            }
        }
        guards.extend(all.iter().map(|(part, atoms)| guard(*part, atoms, &counts, all.len())));
    }
    guards
}

fn guard<'k>(part: Condition<'_>, atoms: &'k Atoms<'k>, counts: &Counts<'k>, rules: usize) -> Option<Guard> {
    let mut proof = Proof::new(atoms, part.unit.language().condition_kinds());
    let expected = expected_kinds(part, atoms);
    [INPUT.without(ABSENT), NUMBER, BOOL, TEXT].into_iter().find(|&guess| {
        proof.kinds = expected.iter().map(|kinds| kinds.unwrap_or(guess)).collect();
        proof.holds()
    })?;

    // Roughly how many rules an event that hits this atom wakes. A bound is taken to wake half.
    let cost = |atom: &'k Atom| -> usize {
        let wakes = |key| shared(part, atoms, atom, key).map_or(rules / 2 + 2, |key| counts[&key]);
        atom.keys.iter().map(wakes).sum::<usize>() + if atom.kinds == BOOL { rules + 2 } else { 0 }
    };
    let mut order: Vec<usize> = (0..atoms.atoms.len()).collect();
    order.sort_by_cached_key(|&atom| Reverse((cost(&atoms.atoms[atom]), atom)));
    for atom in order {
        proof.misses[atom] = false;
        proof.misses[atom] = !proof.holds();
    }
    for field in 0..atoms.fields.len() {
        for wider in [INPUT].into_iter().chain(INPUT.iter().map(Kinds::of)) {
            let known = proof.kinds[field];
            proof.kinds[field] = known.or(wider);
            if !wider.within(known) && !proof.holds() {
                proof.kinds[field] = known;
            }
        }
    }

    let path = |field: usize| {
        let (input, keys) = &atoms.fields[field];
        Path {
            view: part.slots.view,
            slot: part.slots.of_fields[*input],
            keys: keys.iter().map(|&key| key.into()).collect(),
        }
    };
    let needed: Vec<usize> = (0..atoms.atoms.len()).filter(|&atom| proof.misses[atom]).collect();
    let ranges = ranges(&mut proof, &atoms.atoms, &needed);
    let mut keys = Vec::new();
    for index in needed {
        let atom = &atoms.atoms[index];
        match ranges.iter().find(|range| range.ends[0] == index) {
            Some(range) => keys.push((path(atom.field), Key::Within(range.interval))),
            None => keys.extend(atom.keys.iter().map(|key| (path(atom.field), key.clone()))),
        }
    }
    let assumed = proof.kinds.iter().enumerate().filter(|(_, kinds)| !INPUT.within(**kinds));
    Some(Guard { kinds: assumed.map(|(field, &kinds)| (path(field), kinds)).collect(), keys: keys.into() })
}

/// By field: its declared kinds, or else those that the condition's tests suggest.
fn expected_kinds(part: Condition<'_>, atoms: &Atoms<'_>) -> Vec<Option<Kinds>> {
    let mut expected = vec![None; atoms.fields.len()];
    for atom in &atoms.atoms {
        expected[atom.field].get_or_insert(atom.kinds);
    }
    let parents: hashbrown::HashSet<(usize, &[&str])> =
        atoms.fields.iter().filter_map(|(input, keys)| Some((*input, keys.split_last()?.1))).collect();
    let tested: hashbrown::HashSet<usize> =
        atoms.field_at.keys().filter_map(|&expr| Some(atoms.ir.if_field(expr)?.field)).collect();
    let input_type = part.unit.input_type();
    for (expected, (input, keys)) in expected.iter_mut().zip(&atoms.fields) {
        let top = atoms.ir.inputs[*input].type_in(&input_type);
        let declared = keys.iter().fold(top, |outer, key| outer.field(key)).kinds.without(NULL.optional());
        if keys.is_empty() && tested.contains(input) {
            *expected = Some(ABSENT);
        } else if declared.single().is_some() {
            *expected = Some(declared);
        } else if parents.contains(&(*input, &keys[..])) {
            *expected = Some(MAP);
        }
    }
    expected
}

fn bound(atom: &Atom) -> Option<Interval> {
    if let [Key::Within(interval)] = atom.keys[..] { Some(interval) } else { None }
}

/// A bound that the guard needs, and an opposite one on the same field that would serve in its place.
struct Range {
    ends: [usize; 2],
    interval: Interval,
}

/// Pairs bounds into ranges. A value outside a range may miss either end, so every choice of ends is proved.
fn ranges(proof: &mut Proof<'_>, atoms: &[Atom], needed: &[usize]) -> Vec<Range> {
    const MOST_RANGES: usize = 4;
    let mut ranges: Vec<Range> = Vec::new();
    let bounds = needed.iter().filter_map(|&index| Some((index, bound(&atoms[index])?)));
    for (index, own) in bounds.take(MOST_RANGES) {
        for (other, atom) in atoms.iter().enumerate().filter(|(_, atom)| atom.field == atoms[index].field) {
            let is_free = !proof.misses[other] && ranges.iter().all(|range| range.ends[1] != other);
            let is_opposite = |bound: &Interval| is_free && bound.low.is_finite() != own.low.is_finite();
            let Some(Interval { low, high }) = bound(atom).filter(is_opposite) else { continue };
            let interval = Interval { low: low.max(own.low), high: high.min(own.high) };
            ranges.push(Range { ends: [index, other], interval });
            if holds_for_any_ends(proof, &ranges) {
                break;
            }
            ranges.pop();
        }
    }
    ranges
}

fn holds_for_any_ends(proof: &mut Proof<'_>, ranges: &[Range]) -> bool {
    let Some((&Range { ends: [first, second], .. }, rest)) = ranges.split_last() else {
        return proof.holds();
    };
    proof.misses.swap(first, second);
    let holds_for_second = holds_for_any_ends(proof, rest);
    proof.misses.swap(first, second);
    holds_for_second && holds_for_any_ends(proof, rest)
}
