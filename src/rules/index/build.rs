//! Grows the tree. A node files each rule under some of its tests, and a key that leads to several rules gets a node
//! of its own for what remains of their guards.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::cover::Census;
use super::subjects::Subjects;
use super::{Branch, Child, Index, Node, Target, within};
use crate::rules::fields::View;
use crate::rules::guard::{Formula, Guard, Interval, Key, Term, Test};

/// So few rules are quicker run than told apart, unless one is costly.
const FEW: usize = 2;
const DEEPEST: usize = 12;
/// How many levels follow a test for a faulty event.
const AFTER_A_FAULT: usize = 3;
/// A rule with choices in several tests is filed under each combination, up to about this many.
const MOST_COPIES: usize = 128;
const MOST_COSTLY_COPIES: usize = 1024;
/// With more ranges of one term than this, those that are alike are first looked up together.
const MANY_RANGES: usize = 32;

/// What the terms of a set's rules refer to.
pub(in crate::rules) struct Surroundings<'s> {
    pub views: &'s [View],
    /// The entry in which rules share the result of the work that a text describes.
    pub memo_of: &'s dyn Fn(&str) -> Option<u32>,
    pub steps: u64,
}

/// The tests that lead to a rule, apart from those for a faulty event.
pub(in crate::rules) type Route = Vec<Test>;

/// A rule that gets to a node, and what an event must still pass.
struct Posting {
    rule: u32,
    formula: Formula,
    copies: usize,
    is_costly: bool,
}

/// The postings that are filed under one test, by position, each with its number of copies.
type Members = SmallVec<[(u32, u32); 2]>;

/// Where in the tree a node is.
#[derive(Clone, Copy)]
struct Place<'p> {
    /// How many more levels it may have.
    room: usize,
    is_root: bool,
    is_after_fault: bool,
    rough: &'p [Term],
}

pub(super) struct Builder<'s> {
    pub index: Index,
    pub subjects: Subjects<'s>,
    /// By rule, if they are wanted.
    routes: Option<Vec<Route>>,
}

impl Index {
    pub fn new<'g>(guards: impl Iterator<Item = &'g Guard>, surroundings: &Surroundings<'_>) -> Index {
        Builder::build(guards, surroundings, false).0
    }

    /// The route of each rule in the index of these guards.
    pub fn routes<'g>(
        guards: impl Iterator<Item = &'g Guard>,
        surroundings: &Surroundings<'_>,
    ) -> Vec<Route> {
        Builder::build(guards, surroundings, true).1
    }
}

impl Builder<'_> {
    fn build<'g>(
        guards: impl Iterator<Item = &'g Guard>,
        surroundings: &Surroundings<'_>,
        wants_routes: bool,
    ) -> (Index, Vec<Route>) {
        let mut allowance = u64::MAX;
        let posting = |(rule, guard): (u32, &Guard)| {
            let [fixed, each] = guard.steps.map(u64::from);
            allowance = allowance.min(surroundings.steps.saturating_sub(fixed) / each.max(1));
            Posting { rule, formula: guard.formula.clone(), copies: 1, is_costly: guard.is_costly }
        };
        let postings: Vec<Posting> = (0..).zip(guards).map(posting).collect();
        let mut builder = Builder {
            index: Index { count: postings.len() as u32, allowance, ..Index::default() },
            subjects: Subjects::new(surroundings),
            routes: wants_routes.then(|| vec![Route::new(); postings.len()]),
        };
        let root = Place { room: DEEPEST, is_root: true, is_after_fault: false, rough: &[] };
        builder.index.root = crate::limits::with_large_stack(|| builder.node(&postings, root));
        (Index { subjects: builder.subjects.finish(), ..builder.index }, builder.routes.unwrap_or_default())
    }

    fn node(&mut self, postings: &[Posting], place: Place<'_>) -> Node {
        let census = Census::of(postings.iter().map(|posting| &posting.formula), place.rough, place.is_root);
        let mut rules = Vec::new();
        let mut filed = Grouped::<&Test, Members>::default();
        for (position, posting) in (0..).zip(postings) {
            let cover = census.cover(&posting.formula).map(|cover| {
                let ways = cover.iter().filter(|test| !test.is_rare).count();
                (cover, posting.copies * ways.max(1))
            });
            let Some((cover, copies)) = cover.filter(|&(_, copies)| place.is_root || posting.allows(copies))
            else {
                rules.push(posting.rule);
                continue;
            };
            for test in cover {
                let members = filed.entry(test);
                if members.last().is_none_or(|&(last, _)| last != position) {
                    members.push((position, copies as u32));
                }
                self.note(posting.rule, test, place);
            }
        }
        drop(census);

        let mut by_term = Grouped::<&Term, Vec<(&Test, Members)>>::default();
        for (test, members) in filed.groups {
            by_term.entry(&test.term).push((test, members));
        }
        let mut keyed = Vec::new();
        for (term, mut tests) in by_term.groups {
            let mut children = self.roughly(term, &mut tests, postings, place);
            for (test, members) in tests {
                children.push((test.key.clone(), self.child(test, &members, postings, place)));
            }
            keyed.push((term, children));
        }
        let branches = self.branches(keyed);
        self.store(rules, branches)
    }

    fn note(&mut self, rule: u32, test: &Test, place: Place<'_>) {
        let Some(routes) = self.routes.as_mut().filter(|_| !test.is_rare && !place.is_after_fault) else {
            return;
        };
        let is_alike = |known: &Test| {
            known.term == test.term && std::mem::discriminant(&known.key) == std::mem::discriminant(&test.key)
        };
        if !routes[rule as usize].iter().any(is_alike) {
            routes[rule as usize].push(test.clone());
        }
    }

    fn child(&mut self, test: &Test, members: &Members, postings: &[Posting], place: Place<'_>) -> Child {
        let members =
            || members.iter().map(|&(position, copies)| (&postings[position as usize], copies as usize));
        let room = if test.is_rare { AFTER_A_FAULT.min(place.room - 1) } else { place.room - 1 };
        if room == 0 || (members().len() <= FEW && !members().any(|(posting, _)| posting.is_costly)) {
            return self.leaf(members().map(|(posting, _)| posting.rule));
        }
        let rest = |(posting, copies): (&Posting, usize)| {
            let formula = if posting.allows(copies) { posting.formula.beyond(test) } else { Formula::Always };
            Posting { formula, copies, ..*posting }
        };
        let rests: Vec<Posting> = members().map(rest).collect();
        if rests.iter().all(|rest| rest.formula == Formula::Always) {
            return self.leaf(rests.iter().map(|rest| rest.rule));
        }
        let is_after_fault = place.is_after_fault || test.is_rare;
        let node = self.node(&rests, Place { room, is_root: false, is_after_fault, rough: place.rough });
        self.add(node)
    }

    /// Where many rules each have a range of their own, and more tests after it, a key for each would wake all whose
    /// range is hit. So ranges are widened until they coincide, and a node for each goes on to the other tests.
    /// Takes the tests that it deals with out of `tests`.
    fn roughly(
        &mut self,
        term: &Term,
        tests: &mut Vec<(&Test, Members)>,
        postings: &[Posting],
        place: Place<'_>,
    ) -> Vec<(Key, Child)> {
        let interval = |test: &Test| if let Key::Within(interval) = test.key { Some(interval) } else { None };
        let ranges = || tests.iter().enumerate().filter_map(|(at, (test, _))| Some((at, interval(test)?)));
        if place.room < 3
            || place.is_after_fault
            || place.rough.contains(term)
            || ranges().count() <= MANY_RANGES
        {
            return Vec::new();
        }
        let mut ends: Vec<f64> = ranges().flat_map(|(_, range)| [range.low, range.high]).collect();
        ends.sort_unstable_by(f64::total_cmp);
        ends.dedup();
        let mut groups = Grouped::<Interval, (Vec<usize>, Vec<Posting>)>::default();
        for (at, range) in ranges() {
            let (test, members) = &tests[at];
            let rest = |&(position, copies): &(u32, u32)| {
                let posting = &postings[position as usize];
                let beyond = posting.allows(copies as usize).then(|| posting.formula.beyond(test))?;
                let formula = (beyond != Formula::Always)
                    .then(|| Formula::all([beyond, Formula::Test((*test).clone())]))?;
                Some(Posting { formula, copies: copies as usize, ..*posting })
            };
            if let Some(rests) =
                members.iter().map(rest).collect::<Option<Vec<_>>>().filter(|_| !test.is_rare)
            {
                let (taken, all) = groups.entry(widened(range, &ends));
                taken.push(at);
                all.extend(rests);
            }
        }
        let rough = [place.rough, std::slice::from_ref(term)].concat();
        let place = Place { room: place.room - 1, is_root: false, rough: &rough, ..place };
        let mut is_taken = vec![false; tests.len()];
        let mut children = Vec::new();
        for (range, (taken, mut rests)) in
            groups.groups.into_iter().filter(|(_, (taken, _))| taken.len() > 2 * FEW)
        {
            taken.into_iter().for_each(|at| is_taken[at] = true);
            rests.sort_by_key(|rest| rest.rule);
            let node = self.node(&rests, place);
            children.push((Key::Within(range), self.add(node)));
        }
        let mut is_taken = is_taken.into_iter();
        tests.retain(|_| is_taken.next() == Some(false));
        children
    }

    fn leaf(&mut self, mut rules: impl ExactSizeIterator<Item = u32>) -> Child {
        if rules.len() == 1
            && let Some(only) = rules.next()
        {
            return Child(only);
        }
        let node = self.store(rules, Vec::new());
        self.add(node)
    }

    pub fn store(&mut self, rules: impl IntoIterator<Item = u32>, mut branches: Vec<Branch>) -> Node {
        let Index { rules: all_rules, branches: all_branches, .. } = &mut self.index;
        let starts = [all_rules.len(), all_branches.len()].map(|start| start as u32);
        all_rules.extend(rules);
        branches.sort_by_key(|branch| branch.first);
        all_branches.extend(branches);
        Node { rules: starts[0]..all_rules.len() as u32, branches: starts[1]..all_branches.len() as u32 }
    }

    pub fn add(&mut self, node: Node) -> Child {
        if let ([only], true) = (within(&self.index.rules, &node.rules), node.branches.is_empty()) {
            return Child(*only);
        }
        self.index.nodes.push(node);
        Child::node(self.index.nodes.len() - 1)
    }

    /// The first rule that `child` leads to.
    pub fn first(&self, child: Child) -> u32 {
        let node = match child.target() {
            Target::Rule(rule) => return rule,
            Target::Node(node) => &self.index.nodes[node],
        };
        let own = within(&self.index.rules, &node.rules).first().copied();
        let beyond = within(&self.index.branches, &node.branches).first().map(|branch| branch.first);
        own.into_iter().chain(beyond).min().unwrap_or(u32::MAX)
    }
}

impl Posting {
    fn allows(&self, copies: usize) -> bool {
        copies <= if self.is_costly { MOST_COSTLY_COPIES } else { MOST_COPIES }
    }
}

/// `range` with its ends moved outward to a grid among `ends`, whose step is about half its width.
fn widened(range: Interval, ends: &[f64]) -> Interval {
    let [low, high] = [range.low, range.high].map(|end| ends.partition_point(|&other| other < end));
    let step = (high.saturating_sub(low) / 2).max(1).next_power_of_two();
    Interval { low: ends[low / step * step], high: ends[high.next_multiple_of(step).min(ends.len() - 1)] }
}

/// Groups in the order in which their keys first came, so that a set is indexed alike at every build.
pub(super) struct Grouped<K, G> {
    positions: HashMap<K, u32>,
    pub groups: Vec<(K, G)>,
}

impl<K, G> Default for Grouped<K, G> {
    fn default() -> Self {
        Grouped { positions: HashMap::new(), groups: Vec::new() }
    }
}

impl<K: Copy + Eq + std::hash::Hash, G: Default> Grouped<K, G> {
    pub fn entry(&mut self, key: K) -> &mut G {
        let position = *self.positions.entry(key).or_insert_with(|| {
            self.groups.push((key, G::default()));
            self.groups.len() as u32 - 1
        });
        &mut self.groups[position as usize].1
    }
}
