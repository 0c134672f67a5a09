//! Takes an event through the tree.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{ControlFlow, Range};

use super::{Branch, Child, Index, Node, Probed, Table, Target, within};
use crate::rules::guard::{fingerprint, position};
use crate::runtime::Val;

/// Memory that searches use again. Any index can use it after any other.
#[derive(Clone, Default)]
pub(in crate::rules) struct Scratch {
    pub(super) searches: u64,
    /// By subject.
    pub(super) seen: Vec<Seen>,
    /// Always empty.
    values: Vec<Val<'static>>,
    pieces: Vec<u32>,
    reached: Vec<Child>,
    rules: Vec<u32>,
    /// By the first rule that each may give.
    agenda: BinaryHeap<Reverse<(u32, Task)>>,
}

/// What is known of a subject, if `search` is the present one.
#[derive(Clone, Default)]
pub(super) struct Seen {
    pub search: u64,
    pub values: Range<usize>,
    /// In `Scratch::pieces`: those that its texts have, in order.
    pub pieces: Option<Range<usize>>,
}

/// What is left of a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    /// The first rule, then these of `Index::rules`.
    Rules {
        next: u32,
        end: u32,
    },
    Branches {
        next: u32,
        end: u32,
    },
}

/// Is given the entry and the value of work that rules share.
pub(in crate::rules) type Remember<'r> = &'r dyn Fn(u32, Val<'_>);

pub(super) struct Search<'s, 'e, E> {
    pub index: &'e Index,
    pub event: &'s E,
    pub scratch: &'s mut Scratch,
    pub remember: Remember<'s>,
    pub values: Vec<Val<'e>>,
    /// The weight of `values`.
    pub work: u64,
    /// What working them out took.
    pub steps: u64,
}

/// The same memory, for values of another lifetime.
#[inline]
fn emptied<'b>(mut values: Vec<Val<'_>>) -> Vec<Val<'b>> {
    values.clear();
    values.into_iter().map(|_| Val::ABSENT).collect()
}

impl Index {
    /// Gives `visit` each rule that must run on `event`, in order, until it breaks. If `is_lazy`, nothing is looked
    /// up for the rules after that.
    #[inline]
    pub fn each<'e>(
        &'e self,
        event: &impl Probed<'e>,
        is_lazy: bool,
        scratch: &mut Scratch,
        remember: Remember<'_>,
        mut visit: impl FnMut(u32) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if !event.is_sound() || self.allowance == 0 {
            return (0..self.count).try_for_each(visit);
        }
        let mut search = self.search(event, scratch, remember);
        let flow =
            if is_lazy { search.lazily(&mut visit) } else { search.at_once(&self.root.branches, &mut visit) };
        search.scratch.values = emptied(search.values);
        flow
    }

    /// As [`Index::each`], for a sound event. The search goes on from its `leads`, if it has any.
    #[cfg(feature = "arrow")]
    #[inline]
    pub fn each_from<'e>(
        &'e self,
        leads: &[super::Lead],
        event: &impl Probed<'e>,
        scratch: &mut Scratch,
        remember: Remember<'_>,
        mut visit: impl FnMut(u32) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if self.allowance == 0 {
            return (0..self.count).try_for_each(visit);
        }
        let mut search = self.search(event, scratch, remember);
        let mut branches = &self.root.branches;
        if !leads.is_empty() && leads.iter().all(|lead| lead.child.is_some()) {
            leads.iter().filter_map(|lead| lead.child).for_each(|child| search.scratch.reached.push(child));
            (branches, search.work) = (&(0..0), self.allowance / 2);
        }
        let flow = search.at_once(branches, &mut visit);
        search.scratch.values = emptied(search.values);
        flow
    }

    #[inline(always)]
    fn search<'s, 'e, E>(
        &'e self,
        event: &'s E,
        scratch: &'s mut Scratch,
        remember: Remember<'s>,
    ) -> Search<'s, 'e, E> {
        if scratch.seen.len() < self.subjects.len() {
            scratch.seen.resize(self.subjects.len(), Seen::default());
        }
        scratch.searches += 1;
        scratch.pieces.clear();
        scratch.reached.clear();
        let values = emptied(std::mem::take(&mut scratch.values));
        Search { index: self, event, scratch, remember, values, work: 0, steps: 0 }
    }
}

impl<'e, E: Probed<'e>> Search<'_, 'e, E> {
    #[inline]
    fn at_once(
        &mut self,
        branches: &Range<u32>,
        visit: &mut impl FnMut(u32) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        if self.gather(branches).is_none() {
            return (0..self.index.count).try_for_each(visit);
        }
        let found = &mut self.scratch.rules;
        if found.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
        let mut always = self.index.always();
        let mut found = &found[..];
        loop {
            let is_found_next =
                always.first().is_none_or(|rule| found.first().is_some_and(|next| next < rule));
            let Some(&rule) = if is_found_next { &mut found } else { &mut always }.split_off_first() else {
                return ControlFlow::Continue(());
            };
            visit(rule)?;
        }
    }

    /// Leaves in `Scratch::rules` all that these branches, and what has been reached, lead to.
    #[inline]
    fn gather(&mut self, branches: &Range<u32>) -> Option<()> {
        let index = self.index;
        self.scratch.rules.clear();
        let mut branches = within(&index.branches, branches);
        loop {
            for branch in branches {
                self.take(branch)?;
            }
            branches = loop {
                match self.scratch.reached.pop().map(Child::target) {
                    None => return Some(()),
                    Some(Target::Rule(rule)) => self.scratch.rules.push(rule),
                    Some(Target::Node(node)) => {
                        let node = &index.nodes[node];
                        within(&index.rules, &node.rules)
                            .iter()
                            .for_each(|&rule| self.scratch.rules.push(rule));
                        break within(&index.branches, &node.branches);
                    }
                }
            };
        }
    }

    fn lazily(&mut self, visit: &mut impl FnMut(u32) -> ControlFlow<()>) -> ControlFlow<()> {
        let index = self.index;
        self.scratch.agenda.clear();
        self.plan(&index.root);
        let mut unvisited = 0;
        while let Some(Reverse((first, task))) = self.scratch.agenda.pop() {
            match task {
                Task::Rules { next, end } => {
                    let (mut rule, mut rest) = (first, next..end);
                    // A run of rules with nothing between them need not go through the agenda.
                    let limit = self.scratch.agenda.peek().map_or(u32::MAX, |Reverse((first, _))| *first);
                    loop {
                        if rule >= unvisited {
                            visit(rule)?;
                            unvisited = rule + 1;
                        }
                        match within(&index.rules, &rest).first() {
                            Some(&next) if next <= limit => rule = next,
                            _ => break,
                        }
                        rest.start += 1;
                    }
                    self.plan(&Node { rules: rest, branches: 0..0 });
                }
                Task::Branches { next, end } => {
                    if self.take(&index.branches[next as usize]).is_none() {
                        return (unvisited..index.count).try_for_each(visit);
                    }
                    self.plan(&Node { rules: 0..0, branches: next + 1..end });
                    while let Some(child) = self.scratch.reached.pop() {
                        match child.target() {
                            Target::Rule(rule) => {
                                self.scratch.agenda.push(Reverse((rule, Task::Rules { next: 0, end: 0 })))
                            }
                            Target::Node(node) => self.plan(&index.nodes[node]),
                        }
                    }
                }
            }
        }
        ControlFlow::Continue(())
    }

    #[inline]
    fn plan(&mut self, Node { rules, branches }: &Node) {
        if let Some(&first) = within(&self.index.rules, rules).first() {
            self.scratch.agenda.push(Reverse((first, Task::Rules { next: rules.start + 1, end: rules.end })));
        }
        if let Some(branch) = within(&self.index.branches, branches).first() {
            self.scratch
                .agenda
                .push(Reverse((branch.first, Task::Branches { next: branches.start, end: branches.end })));
        }
    }

    /// Adds to `Scratch::reached` what the event leads to.
    #[inline(always)]
    fn take(&mut self, branch: &Branch) -> Option<()> {
        let is_plain = !matches!(branch.table, Table::Pieces(_) | Table::Fields(..));
        match if is_plain { self.at_hand(branch.subject) } else { None } {
            Some(value) => branch.look_up(value, &mut self.scratch.reached),
            None => self.take_in_full(branch),
        }
    }

    #[inline(never)]
    fn take_in_full(&mut self, branch: &Branch) -> Option<()> {
        let start = self.scratch.reached.len();
        if let Table::Fields(view, by_slot) = &branch.table {
            let reached = &mut self.scratch.reached;
            match self.event.present(*view).filter(|slots| slots.len() < by_slot.len()) {
                Some(slots) => reached.extend(slots.iter().filter_map(|slot| by_slot.get(slot))),
                None => reached.extend(by_slot.values()),
            }
            return Some(());
        }
        let values = self.values_of(branch.subject)?;
        if let Table::Pieces(table) = &branch.table {
            self.find_pieces(branch.subject, values.clone(), table);
        }
        let reached = &mut self.scratch.reached;
        let values = &self.values[values];
        if let [only] = values {
            return branch.look_up(*only, reached);
        }
        // Many items may lead to the same place.
        let mut distinct = 0;
        for &value in values {
            branch.look_up(value, reached)?;
            if reached.len() - start > 2 * distinct + 1024 {
                distinct = drop_repeats(reached, start);
            }
        }
        drop_repeats(reached, start);
        Some(())
    }

    fn find_pieces(&mut self, subject: u32, values: Range<usize>, table: &[(u32, Child)]) {
        let Scratch { seen, pieces, reached, .. } = &mut *self.scratch;
        let found = seen[subject as usize].pieces.get_or_insert_with(|| {
            let start = pieces.len();
            let mut distinct = 0;
            for text in self.values[values].iter().filter_map(|value| value.as_text()) {
                self.index.subjects[subject as usize].texts.find(text, pieces);
                if pieces.len() - start > 2 * distinct + 1024 {
                    distinct = drop_repeats(pieces, start);
                }
            }
            start..start + drop_repeats(pieces, start)
        });
        let found = &pieces[found.clone()];
        if table.len() < found.len() {
            reached.extend(
                table.iter().filter(|(piece, _)| found.binary_search(piece).is_ok()).map(|(_, child)| child),
            );
        } else {
            let entry = |piece| table.binary_search_by_key(piece, |(piece, _)| *piece).ok();
            reached.extend(found.iter().filter_map(entry).map(|at| table[at].1));
        }
    }
}

impl Branch {
    #[inline(always)]
    pub(super) fn look_up(&self, value: Val<'_>, reached: &mut Vec<Child>) -> Option<()> {
        for (key, child) in &self.listed {
            if key.admits(value) {
                reached.push(*child);
            }
        }
        match &self.table {
            Table::Equal(table) => {
                if let Some(child) = fingerprint(value).and_then(|print| table.get(&print)) {
                    reached.push(*child);
                }
            }
            Table::OneOf(table) => {
                reached.extend(fingerprint(value).and_then(|print| table.get(&print)).into_iter().flatten());
            }
            Table::Within(intervals) => {
                position(value).into_iter().for_each(|number| intervals.find(number, reached))
            }
            Table::Members(by_name) => match value.as_map() {
                Some(map) if !map.note.is_absent() => return None,
                Some(map) if map.len() > 4 * by_name.len() => reached.extend(by_name.values()),
                Some(map) => reached.extend(map.keys().filter_map(|name| by_name.get(name))),
                None => {}
            },
            Table::None | Table::Pieces(_) | Table::Fields(..) => {}
        }
        Some(())
    }
}

/// Sorts the items from `start` on and drops their repeats. Says how many are left.
fn drop_repeats<T: Copy + Ord>(items: &mut Vec<T>, start: usize) -> usize {
    if items.len() - start < 2 {
        return items.len() - start;
    }
    items[start..].sort_unstable();
    let mut end = start;
    for at in start..items.len() {
        if end == start || items[end - 1] != items[at] {
            items[end] = items[at];
            end += 1;
        }
    }
    items.truncate(end);
    end - start
}
