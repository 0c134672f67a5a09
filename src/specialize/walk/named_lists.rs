//! A list that is given a name need not be made either. Its loop runs once where it stands, which finds its
//! length and any error, and again for each loop or fold that takes its items.
//!
//! Whether every use can do so shows only afterwards: the list's address is a call that nothing else needs.
//! If that call is left in the code, the function is walked again and the list is made.

use hashbrown::{HashMap, HashSet};

use super::loops::{Items, Sink};
use crate::helpers;
use crate::ir::{Expr, Node, Slot};
use crate::runtime::Val;
use crate::specialize::value::{Known, Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Function, Reg};
use crate::types::Type;
use crate::types::kinds::NEVER;

/// A loop with more calls and inner loops than this is better run once.
const MOST_COSTLY: usize = 3;
const MOST_NODES: usize = 200;
const MOST_RUNS: usize = 4;

#[derive(Default)]
pub(in crate::specialize) struct NamedLists {
    /// The values of assignments, and the bodies of collections, whose lists must be made.
    made: HashSet<Expr>,
    /// Likewise of those that were not, by the register that stands for the address.
    unmade: HashMap<Reg, Expr>,
    /// By what yields the items: how often it has run again.
    runs: HashMap<Expr, usize>,
}

impl NamedLists {
    pub(super) fn is_made(&self, expr: Expr) -> bool {
        self.made.contains(&expr)
    }

    /// Whether `function` needs a list that it does not make. The next walk will make it.
    pub fn learn_from(&mut self, function: &Function) -> bool {
        let left = function.calls().filter(|call| call.helper.is(&helpers::UNMADE_LIST));
        let needed: Vec<Expr> = left.map(|call| self.unmade[&call.out[1]]).collect();
        self.made.extend(&needed);
        self.runs.clear();
        !needed.is_empty()
    }
}

impl<'a> Specializer<'a> {
    /// The value of `expr`, which is about to be assigned.
    pub(super) fn named_value(&mut self, expr: Expr) -> Flow<Value<'a>> {
        let is_worth_trying = self.may_run_again()
            && self.code.is_small()
            && !self.request.is_survey
            && !self.ir.observable
            && self.scopes.size(expr) <= MOST_NODES
            && !self.named_lists.is_made(expr);
        if !is_worth_trying {
            return self.expr(expr);
        }
        let checkpoint = self.checkpoint();
        let body = match self.items_of(expr)? {
            Items::Whole(value) => return Ok(value),
            Items::Yields(body) => body,
        };
        if let Some(list) = self.unmade_list(body, expr)? {
            return Ok(list);
        }
        self.roll_back(&checkpoint);
        self.loops.forget_carried();
        self.named_lists.made.insert(expr);
        self.expr(expr)
    }

    /// Whether the walk is in the main function's own code, outside any loop.
    fn may_run_again(&self) -> bool {
        !self.may_repeat() && self.variables.activations.len() == 1 && !self.is_consuming()
    }

    /// The variables that `body` reads from outside, unless one may be assigned after it begins.
    fn settled_variables(&self, body: Expr) -> Option<Vec<Slot>> {
        let mut slots = Vec::new();
        for expr in self.ir.running_order(body) {
            match self.ir.node(expr) {
                Node::Get(slot) | Node::Set(slot, _) if self.scopes.is_local(0, slot.index(), body) => {}
                Node::Get(slot) if self.scopes.is_settled_before(*slot, body) => slots.push(*slot),
                Node::Get(_) | Node::Set(..) | Node::Global(_) => return None,
                Node::Lambda { captures, .. } if captures.is_empty() => {}
                Node::Lambda { .. } => return None,
                _ => {}
            }
        }
        Some(slots)
    }

    fn unmade_list(&mut self, body: Expr, expr: Expr) -> Flow<Option<Value<'a>>> {
        let Some(read) = self.settled_variables(body) else { return Ok(None) };
        let known =
            Known::Yields(body, read.into_iter().map(|slot| self.variables.get(slot).clone()).collect());
        let costly_before = self.code.costly;
        let mut item: Type = NEVER.into();
        let len = self.accumulate(Val::int(0), body, |this, count| {
            item = this
                .feed(|this| this.expr(body).map(drop), Sink::Tally { count, item: NEVER.into() })?
                .item();
            Ok(())
        })?;
        if self.code.costly - costly_before > MOST_COSTLY {
            return Ok(None);
        }
        Ok(Some(self.unmade(expr, item, len.bits, known)))
    }

    /// A list that is only `known`. If more of it is needed, the next walk finds that `expr` must make it.
    pub(super) fn unmade(&mut self, expr: Expr, item: Type, len: Reg, known: Known<'a>) -> Value<'a> {
        let [_, address] = self.code.call(&helpers::UNMADE_LIST, Vec::new(), &[len], |_| {});
        self.named_lists.unmade.insert(address, expr);
        Value { known, ..self.code.sized(Type::made_list(item), address, len, Storage::ARENA) }
    }

    /// How the items of `list` come.
    pub(super) fn items_in(&mut self, list: Value<'a>) -> Items<'a> {
        let Known::Yields(body, values) = &list.known else { return Items::Whole(list) };
        let runs = self.named_lists.runs.entry(*body).or_default();
        *runs += usize::from(!self.loops.is_retracing);
        let Some(read) =
            (*runs <= MOST_RUNS && self.may_run_again()).then(|| self.settled_variables(*body)).flatten()
        else {
            return Items::Whole(list);
        };
        // They have not changed, but may have been forgotten.
        for (slot, value) in read.into_iter().zip(values.iter()) {
            if self.variables.get(slot).bits != value.bits {
                self.variables.assign(slot.index(), value.clone());
            }
        }
        self.loops.forget_carried();
        Items::Yields(*body)
    }
}
