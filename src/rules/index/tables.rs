//! Lays the keys of one node out as branches.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::build::{Builder, Grouped};
use super::{Branch, Child, Intervals, Table};
use crate::rules::guard::{Key, Source, Term};

/// With more fields of one map than this, the map's own fields are gone through instead.
const MANY_FIELDS: usize = 8;
/// Up to this many long lists are asked in turn.
const FEW_SETS: usize = 4;
/// The size of the first table of open ranges.
const FIRST_TIER: usize = 64;

type Keys = Vec<(Key, Child)>;

/// What a field is a field of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner<'t> {
    View(usize),
    Map(&'t Term),
}

impl Builder<'_> {
    pub(super) fn branches(&mut self, keyed: Vec<(&Term, Keys)>) -> Vec<Branch> {
        let mut branches = Vec::new();
        let mut by_owner = Grouped::<Owner<'_>, Vec<(&Term, &str, Keys)>>::default();
        for (term, keys) in keyed {
            match term.source() {
                Source::Field { view, name: Some(name) } => {
                    by_owner.entry(Owner::View(*view)).push((term, name, keys))
                }
                Source::Member(map, name) => by_owner.entry(Owner::Map(map)).push((term, name, keys)),
                _ => branches.extend(self.branches_on(term, keys)),
            }
        }
        for (owner, fields) in by_owner.groups {
            let is_wide = fields.len() > MANY_FIELDS;
            let mut by_name = Vec::new();
            for (term, name, keys) in fields {
                if !is_wide || keys.iter().any(|(key, _)| key.admits_absence()) {
                    branches.extend(self.branches_on(term, keys));
                } else {
                    let own = self.branches_on(term, keys);
                    let node = self.store([], own);
                    by_name.push((name, self.add(node)));
                }
            }
            let Some(first) = by_name.iter().map(|&(_, child)| self.first(child)).min() else { continue };
            let by_name = by_name.into_iter();
            let (subject, table) = match owner {
                Owner::Map(map) => (
                    self.subjects.of(map),
                    Table::Members(by_name.map(|(name, child)| (name.into(), child)).collect()),
                ),
                Owner::View(view) => {
                    let slot = |(name, child)| (self.subjects.slot(view, Some(name)) as u32, child);
                    (0, Table::Fields(view, by_name.map(slot).collect()))
                }
            };
            branches.push(Branch { first, subject, listed: Box::default(), table });
        }
        branches
    }

    fn branches_on(&mut self, term: &Term, keys: Keys) -> Vec<Branch> {
        let subject = self.subjects.of(term);
        let is_own_set = |key: &Key| matches!(key, Key::OneOf(set) if !set.is_hosts);
        let has_many_sets = keys.iter().filter(|(key, _)| is_own_set(key)).count() > FEW_SETS;
        let (mut listed, mut equal, mut sets, mut pieces, mut ranges, mut open_ranges) = Default::default();
        // A value can be a key twice: as a rule's test, and as a fault, such as a zero divisor. The second is listed.
        let mut prints = HashSet::new();
        for (key, child) in keys {
            match key {
                Key::Equal(print) if prints.insert(print) => Vec::push(&mut equal, (print, child)),
                Key::OneOf(set) if has_many_sets && !set.is_hosts => Vec::push(&mut sets, (set, child)),
                Key::Piece(anchor, piece) => {
                    Vec::push(&mut pieces, (self.subjects.piece(subject, anchor, piece), child))
                }
                Key::Within(range) if range.is_bounded() => Vec::push(&mut ranges, (range, child)),
                Key::Within(range) => Vec::push(&mut open_ranges, (range, child)),
                other => Vec::push(&mut listed, (other, child)),
            }
        }

        let mut tables = Vec::new();
        tables.extend(self.first_of(&equal).map(|first| (first, Table::Equal(equal.into_iter().collect()))));
        pieces.sort_unstable();
        tables.extend(self.first_of(&pieces).map(|first| (first, Table::Pieces(pieces.into()))));
        if let Some(first) = self.first_of(&sets) {
            let mut table: HashMap<u64, SmallVec<[Child; 4]>> = HashMap::new();
            for (set, child) in sets {
                set.fingerprints().for_each(|print| table.entry(print).or_default().push(child));
            }
            tables.push((first, Table::OneOf(table)));
        }
        tables.extend(self.first_of(&ranges).map(|first| (first, Table::Within(Intervals::new(&ranges)))));
        // A number is in many open ranges. In tiers, a search for the first match need not find them all.
        open_ranges.sort_by_key(|&(_, child)| self.first(child));
        let mut rest = &open_ranges[..];
        let mut size = FIRST_TIER;
        while let Some(&(_, first)) = rest.first() {
            let (tier, later) = rest.split_at(size.min(rest.len()));
            tables.push((self.first(first), Table::Within(Intervals::new(tier))));
            rest = later;
            size *= 8;
        }

        let branch = |(first, table)| Branch { first, subject, listed: Box::default(), table };
        let mut branches: Vec<Branch> = tables.into_iter().map(branch).collect();
        if let Some(first) = self.first_of(&listed) {
            if branches.is_empty() {
                branches.push(branch((first, Table::None)));
            }
            branches[0].first = branches[0].first.min(first);
            branches[0].listed = listed.into();
        }
        branches
    }

    fn first_of<K>(&self, entries: &[(K, Child)]) -> Option<u32> {
        entries.iter().map(|&(_, child)| self.first(child)).min()
    }
}
