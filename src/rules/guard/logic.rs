//! Conditions on an event while a rule is walked. Joining two costs nothing; they are simplified once, at the end.
//!
//! No condition is ever negated, so it is always safe to put a weaker one in its place.

use smallvec::{SmallVec, smallvec};

use super::{Formula, Interval, Key, Term, Test};
use crate::types::Kinds;
use crate::types::kinds::*;

/// Formulas are walked by recursion.
const DEEPEST: usize = 24;
/// Finding tests to merge takes the square of this.
const MOST_MERGED: usize = 32;
/// A test for more kinds than this is one for all but some.
pub(in crate::rules) const FEW_KINDS: u32 = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct When(u32);

pub(super) const NO_EVENT: When = When(0);
pub(super) const ALWAYS: When = When(1);

enum Node {
    Fixed,
    Test(Test),
    Both(When, When),
    Either(When, When),
    /// For some item. Its tests must not be merged with those outside, which may be about another item.
    ForSome(When),
}

pub(super) struct Logic(Vec<Node>);

impl Logic {
    pub fn new() -> Logic {
        let mut nodes = Vec::with_capacity(96);
        nodes.extend([Node::Fixed, Node::Fixed]);
        Logic(nodes)
    }

    fn push(&mut self, node: Node) -> When {
        self.0.push(node);
        When(self.0.len() as u32 - 1)
    }

    pub fn test(&mut self, term: &Term, key: Key) -> When {
        self.push(Node::Test(Test { term: term.clone(), key, is_rare: false }))
    }

    /// Marks a test that was just made as one for a fault, which few events should have.
    pub fn rarely(&mut self, when: When) -> When {
        if let Node::Test(test) = &mut self.0[when.0 as usize] {
            test.is_rare = true;
        }
        when
    }

    pub fn has_kind(&mut self, term: &Term, kinds: Kinds) -> When {
        match kinds {
            NEVER => NO_EVENT,
            _ if ANY.within(kinds) => ALWAYS,
            _ => self.test(term, Key::Kinds(kinds)),
        }
    }

    pub fn and(&mut self, a: When, b: When) -> When {
        match (a, b) {
            (NO_EVENT, _) | (_, NO_EVENT) => NO_EVENT,
            (ALWAYS, other) | (other, ALWAYS) => other,
            _ if a == b => a,
            _ => self.push(Node::Both(a, b)),
        }
    }

    pub fn or(&mut self, a: When, b: When) -> When {
        match (a, b) {
            (ALWAYS, _) | (_, ALWAYS) => ALWAYS,
            (NO_EVENT, other) | (other, NO_EVENT) => other,
            _ if a == b => a,
            _ => self.push(Node::Either(a, b)),
        }
    }

    /// `any`, or both `path` and `when`. Neighbours on one path share it.
    pub fn or_on(&mut self, any: When, path: When, when: When) -> When {
        let (rest, last) = match self.0[any.0 as usize] {
            Node::Either(rest, last) => (rest, last),
            _ => (NO_EVENT, any),
        };
        let (rest, when) = match self.0[last.0 as usize] {
            _ if when == NO_EVENT => return any,
            Node::Both(own, earlier) if own == path => (rest, self.or(earlier, when)),
            _ => (any, when),
        };
        let here = self.and(path, when);
        self.or(rest, here)
    }

    pub fn for_some(&mut self, when: When) -> When {
        if let NO_EVENT | ALWAYS = when { when } else { self.push(Node::ForSome(when)) }
    }

    /// The formula for either of the two.
    pub fn finish(&self, holds: When, doubt: When) -> Formula {
        let mut export = Export { nodes: &self.0, fuel: 2000 + 16 * self.0.len(), is_doubt: false };
        let mut ways = Parts::new();
        export.gather(holds, false, 0, &mut ways);
        // Kinds that make the rule hold are not merged with those that make it fail, which are rare.
        let mut doubts = Parts::new();
        export.is_doubt = true;
        export.gather(doubt, false, 0, &mut doubts);
        let faults: SmallVec<[(Term, Kinds); 4]> = (doubts.iter().take(MOST_MERGED))
            .filter_map(|doubt| kinds_tested(doubt).map(|(term, kinds)| (term.clone(), kinds)))
            .collect();
        let is_covered = |part: &Formula| {
            kinds_tested(part).is_some_and(|(own, kinds)| {
                faults.iter().any(|(term, all)| term == own && kinds.within(*all))
            })
        };
        doubts.retain(|doubt| !matches!(doubt, Formula::All(parts) if parts.iter().any(is_covered)));
        Formula::any(ways.into_iter().chain(doubts))
    }
}

fn kinds_tested(formula: &Formula) -> Option<(&Term, Kinds)> {
    match formula {
        Formula::Test(Test { term, key: Key::Kinds(kinds), .. }) => Some((term, *kinds)),
        _ => None,
    }
}

type Parts = SmallVec<[Formula; 6]>;

struct Export<'l> {
    nodes: &'l [Node],
    /// Conditions share their parts, and a formula does not.
    fuel: usize,
    is_doubt: bool,
}

impl Export<'_> {
    fn formula(&mut self, when: When, depth: usize) -> Formula {
        let is_all = match &self.nodes[when.0 as usize] {
            Node::Fixed if when == NO_EVENT => return Formula::Never,
            Node::Fixed => return Formula::Always,
            Node::Test(test) => return Formula::Test(self.judged(test.clone())),
            _ if depth >= DEEPEST => return Formula::Always,
            Node::ForSome(inner) => return self.formula(*inner, depth + 1),
            Node::Both(..) => true,
            Node::Either(..) => false,
        };
        let mut parts = Parts::new();
        self.gather(when, is_all, depth + 1, &mut parts);
        if is_all { Formula::all(parts) } else { Formula::any(parts) }
    }

    /// In a doubt, a test for absence or for all but some kinds is taken to be one for a fault.
    fn judged(&self, test: Test) -> Test {
        let is_odd =
            matches!(test.key, Key::Kinds(kinds) if kinds == ABSENT || kinds.mask().count_ones() > FEW_KINDS);
        Test { is_rare: test.is_rare || (self.is_doubt && is_odd), ..test }
    }

    /// Adds the operands of a run of `and`, or of `or`.
    fn gather(&mut self, when: When, is_all: bool, depth: usize, parts: &mut Parts) {
        let mut pending: SmallVec<[When; 16]> = smallvec![when];
        let mut of_other_items = Parts::new();
        while let Some(when) = pending.pop() {
            if self.fuel == 0 {
                parts.push(Formula::Always);
                break;
            }
            self.fuel -= 1;
            match (&self.nodes[when.0 as usize], is_all) {
                (Node::Both(a, b), true) | (Node::Either(a, b), false) => pending.extend([*b, *a]),
                (Node::ForSome(inner), false) => pending.push(*inner),
                (Node::ForSome(_), true) => of_other_items.push(self.formula(when, depth)),
                (node, _) => {
                    // What an `or` comes down to may be from within a `ForSome`.
                    let is_own = matches!(node, Node::Test(..));
                    match self.formula(when, depth) {
                        Formula::Test(test) if is_own || !is_all || test.term.scope().is_none() => {
                            self.add(test, is_all, parts);
                        }
                        Formula::Test(test) => of_other_items.push(Formula::Test(test)),
                        other if parts.iter().take(MOST_MERGED).any(|part| *part == other) => {}
                        other => parts.push(other),
                    }
                }
            }
        }
        parts.extend(of_other_items);
    }

    /// Adds `test`, or merges it with one of the same term.
    fn add(&self, test: Test, is_all: bool, parts: &mut Parts) {
        for part in parts.iter_mut().take(MOST_MERGED) {
            let Formula::Test(known) = part else { continue };
            let merged = match (&known.key, &test.key) {
                _ if known.term != test.term => continue,
                (a, b) if a == b => return,
                (Key::Kinds(a), Key::Kinds(b)) if !is_all => Some(Key::Kinds(a.or(*b))),
                (Key::Kinds(a), Key::Kinds(b)) => a.meets(*b).then(|| Key::Kinds(a.and(*b))),
                (Key::Truth(_), Key::Truth(_)) if is_all => None,
                // Even an empty one is kept, for a NaN.
                (Key::Within(a), Key::Within(b)) if is_all => {
                    Some(Key::Within(Interval { low: a.low.max(b.low), high: a.high.min(b.high) }))
                }
                _ => continue,
            };
            let is_rare = if is_all { known.is_rare || test.is_rare } else { known.is_rare && test.is_rare };
            let merged = merged.map(|key| self.judged(Test { term: test.term, key, is_rare }));
            *part = merged.map_or(Formula::Never, Formula::Test);
            return;
        }
        parts.push(Formula::Test(test));
    }
}
