//! Walks loops, by walking one turn on any item.
//!
//! A quantifier has one variable, which keeps its first value until a turn changes it and ends the loop. So every
//! turn starts alike, and what one turn needs of its item, the loop needs of some item.

use smallvec::smallvec;

use super::calls::Call;
use super::logic::{ALWAYS, NO_EVENT, When};
use super::term::passes_lists;
use super::walk::{Case, Cases, MOST_CASES, Symbolic, Variable, Walk};
use super::{Obstacle, Source, Term};
use crate::ir::{Expr, Loop, Node, Slot};
use crate::runtime::Val;
use crate::types::kinds::*;

/// What a loop runs over.
struct Items<'a> {
    item: Cases<'a>,
    term: Option<Term>,
    is_empty: When,
}

/// What comes of a loop.
#[derive(Clone, Copy)]
enum Outcome<'a> {
    Nothing,
    /// The last value of this variable, which starts as this constant.
    Carried(Slot, Val<'a>),
    /// This bool if the body gives it in some turn, and otherwise the other.
    Decided(bool),
}

impl<'a> Walk<'a, '_> {
    pub fn collect(&mut self, expr: Expr, body: Expr) -> Cases<'a> {
        let part = self.part(expr);
        let outer = std::mem::replace(&mut self.yields, NO_EVENT);
        let (_, lost) = self.within_part(part.as_ref(), |this| this.expr(body));
        let yields = std::mem::replace(&mut self.yields, outer);
        let may_have_items = self.logic.or(yields, lost);
        let list = part.map_or(Symbolic::Unknown(LIST), |part| Symbolic::Term(part, LIST));
        let is_empty = self.has_truth(&list, false);
        let mut result = Cases::new();
        self.add(&mut result, [is_empty, ALWAYS], Symbolic::Constant(Val::list(&[])));
        self.add(&mut result, [may_have_items, ALWAYS], list);
        result
    }

    pub fn for_each(&mut self, each: &Loop) {
        let lists = self.source(each.source);
        let carried = self.carried(each);
        let after = self.over_lists(
            each,
            lists,
            carried.map_or(Outcome::Nothing, |(slot, first)| Outcome::Carried(slot, first)),
        );
        if let Some((slot, _)) = carried {
            self.set(slot, Variable::Known(after));
        }
    }

    /// The verdict of a loop that is an operand of a junction that absorbs failures.
    pub fn quantifier(&mut self, each: &Loop, decider: bool) -> Cases<'a> {
        let lists = self.source(each.source);
        self.carried(each);
        self.over_lists(each, lists, Outcome::Decided(decider))
    }

    fn over_lists(&mut self, each: &Loop, lists: Cases<'a>, outcome: Outcome<'a>) -> Cases<'a> {
        let mut after = Cases::new();
        for Case { when, value } in lists {
            self.at = self.ir.span(each.source);
            let Some(items) = self.items(&value) else {
                self.doubt(when, Obstacle::Failure);
                continue;
            };
            let is_refused = self.has_kind(&value, ANY.optional().without(LIST));
            let is_refused = self.logic.and(when, is_refused);
            self.doubt(is_refused, Obstacle::Failure);
            for case in self.branch(when, |this| this.turns(each, items, outcome)) {
                self.add(&mut after, [when, case.when], case.value);
            }
        }
        after
    }

    /// An operation that makes a list of other kinds too stays in the term, so that its items are one term and not two.
    fn source(&mut self, source: Expr) -> Cases<'a> {
        let Node::Call(op, args) = self.ir.node(source) else { return self.expr(source) };
        let is_mixed = passes_lists(op) && op.forms.len() > 1 && !op.observable;
        let (&[list], true) = (&args[..], is_mixed) else { return self.expr(source) };
        let mut lists = Cases::new();
        for Case { when, value } in self.expr(list) {
            self.at = self.ir.span(source);
            if matches!(value, Symbolic::Term(_, kinds) if kinds != LIST) {
                self.computed(&Call { op, args: smallvec![value], when }, &mut lists);
                continue;
            }
            for case in self.call(op, &[smallvec![Case { when, value }]]) {
                self.add(&mut lists, [case.when, ALWAYS], case.value);
            }
        }
        lists
    }

    /// Loses the variables that the loop assigns. Gives the only one that has a constant before it, if there is one.
    fn carried(&mut self, each: &Loop) -> Option<(Slot, Val<'a>)> {
        let assigned_by = |root: Expr| {
            let slots = self.ir.running_order(root).into_iter().flat_map(|expr| match self.ir.node(expr) {
                Node::Set(slot, _) => [Some(*slot), None],
                Node::For(inner) => [Some(inner.item), inner.index],
                _ => [None; 2],
            });
            slots.flatten().collect::<Vec<Slot>>()
        };
        let late = each.until.map(assigned_by).unwrap_or_default();
        let slots = [assigned_by(each.body), late.clone()].concat();
        let mut constants = Vec::new();
        self.spend(slots.len());
        for slot in slots.into_iter().chain(each.index).chain([each.item]) {
            if let [only] = &self.get(self.frame + slot.index())[..] {
                constants.extend(only.value.constant().map(|constant| (slot, constant)));
            }
            self.set(slot, Variable::Lost);
        }
        let &[(slot, first)] = &constants[..] else { return None };
        let is_carried =
            each.until.is_some() && late.is_empty() && slot != each.item && Some(slot) != each.index;
        is_carried.then_some((slot, first))
    }

    fn items(&mut self, list: &Symbolic<'a>) -> Option<Items<'a>> {
        let is_empty = self.has_truth(list, false);
        // The work of a loop over one list within a loop over another is not bounded by the size of the event.
        let outer = self.loops.iter().rev().flatten().next();
        match list {
            Symbolic::Term(list, _) if outer.is_none_or(|outer| list.scope() == Some(outer)) => {
                let term = self.terms.make(Source::Items(list.clone()))?;
                Some(Items { item: Symbolic::Term(term.clone(), ANY).always(), term: Some(term), is_empty })
            }
            Symbolic::Constant(list) => {
                let items = list.as_list().filter(|items| items.len() <= MOST_CASES)?;
                let item = items.iter().map(|&item| Case { when: ALWAYS, value: Symbolic::Constant(item) });
                Some(Items { item: item.collect(), term: None, is_empty })
            }
            _ => None,
        }
    }

    /// Gives the cases of the outcome.
    fn turns(&mut self, each: &Loop, items: Items<'a>, outcome: Outcome<'a>) -> Cases<'a> {
        let outer = [(&mut self.path, ALWAYS), (&mut self.doubt, NO_EVENT), (&mut self.yields, NO_EVENT)];
        let [path, doubt, yields] = outer.map(|(own, inner)| std::mem::replace(own, inner));
        let (steps, turns) = (self.steps, items.item.len().max(1) as u64);
        let obstacle = self.obstacle;
        self.loops.push(items.term);
        self.set(each.item, Variable::Known(items.item));
        each.index
            .into_iter()
            .for_each(|index| self.set(index, Variable::Known(Symbolic::Unknown(INT).always())));
        if let Outcome::Carried(slot, first) = outcome {
            self.set(slot, Variable::Known(Symbolic::Constant(first).always()));
        }
        let body = self.expr(each.body);

        let mut after = Cases::new();
        match (outcome, each.until) {
            (Outcome::Decided(decider), _) => {
                self.add(&mut after, [items.is_empty, ALWAYS], Symbolic::Constant(Val::bool(!decider)));
                for (truth, when) in [false, true].into_iter().zip(self.sides(body)) {
                    let for_some = self.logic.for_some(when);
                    self.add(&mut after, [for_some, ALWAYS], Symbolic::Constant(Val::bool(truth)));
                }
            }
            (Outcome::Carried(slot, first), Some(until)) => {
                self.add(&mut after, [items.is_empty, ALWAYS], Symbolic::Constant(first));
                for Case { when, value } in self.get(self.frame + slot.index()) {
                    self.set(slot, Variable::Known(value.clone().always()));
                    let [goes_on, _] = self.branch(when, |this| this.ends(until));
                    if !value.is(first) {
                        let strays = self.logic.and(when, goes_on);
                        self.doubt(strays, Obstacle::Failure);
                    }
                    let value = value.constant().map_or(Symbolic::Unknown(value.kinds()), Symbolic::Constant);
                    let for_some = self.logic.for_some(when);
                    self.add(&mut after, [for_some, ALWAYS], value);
                }
            }
            (_, until) => until.into_iter().for_each(|until| _ = self.ends(until)),
        }
        self.loops.pop();

        // All that a turn takes, it takes for each item.
        let turn = [0, 1].map(|nth| self.steps[nth] - steps[nth]);
        self.steps[0] = steps[0].saturating_add(turn[0].saturating_mul(turns)).min(u32::MAX.into());
        self.steps[1] =
            steps[1].saturating_add((turn[0] + turn[1]).saturating_mul(turns)).min(u32::MAX.into());
        let [own_doubt, own_yields] = [self.doubt, self.yields].map(|when| self.logic.for_some(when));
        let own_yields = self.logic.and(path, own_yields);
        self.yields = self.logic.or(yields, own_yields);
        self.path = path;
        self.doubt = doubt;
        if self.logic.and(path, own_doubt) != ALWAYS {
            self.obstacle = obstacle;
        }
        self.doubt(own_doubt, Obstacle::Failure);
        after
    }

    fn ends(&mut self, until: Expr) -> [When; 2] {
        let verdict = self.expr(until);
        self.sides(verdict)
    }
}
