//! Sums, counts, extremes, truths and searches of a list. Each keeps a total in a variable, and takes its items
//! from a loop over the list or straight from the yields that would have made it.

use std::ops::Range;

use super::loops::{Items, Sink};
use super::unordered::Outcome;
use crate::ir::Expr;
use crate::runtime::{Fold, IntOp, Missing, Op, Prim, Val};
use crate::specialize::value::{Known, Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A fold under way.
#[derive(Clone, Copy)]
pub(in crate::specialize) struct Total {
    fold: Fold,
    /// The position of its variable. The next one says whether there has been an item. A third has the value that is
    /// searched for, or the sum of the sizes of the ints that have come in no set order.
    position: usize,
    /// How many loops with no set order were under way when it began.
    unordered: usize,
    at: Expr,
}

impl Total {
    pub(super) fn variables(self) -> Range<usize> {
        self.position..self.position + 3
    }
}

impl<'a> Specializer<'a> {
    /// A call of `op`, if that is a fold of its first argument, and it has no others.
    pub(in crate::specialize) fn fused_call(
        &mut self,
        op: &'static Op,
        args: &[Expr],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        if let Some(found) = self.fused_search(op, args, at)? {
            return Ok(Some(found));
        }
        let Some((&list, rest)) = args.split_first().filter(|(_, rest)| self.are_absent(rest)) else {
            return Ok(None);
        };
        let kinds = [vec![Kind::List], vec![Kind::Absent; rest.len()]].concat();
        let form = op.form_for(&kinds).filter(|form| form.order.is_empty());
        let fold = match form.and_then(|form| form.prim) {
            Some(Prim::Fold(fold)) => fold,
            Some(Prim::Len) => Fold::Count,
            _ => return Ok(None),
        };
        // A named list knows its length.
        match if matches!(fold, Fold::Count) { self.items_of(list) } else { self.fusable(list) }? {
            Items::Yields(body) => self.with_total(op, fold, at, |this, total| {
                this.feed(|this| this.expr(body).map(drop), Sink::Fold(total)).map(drop)
            }),
            Items::Whole(list) => {
                let args = [vec![list], self.exprs(rest)?].concat();
                self.own_call(op, args, at)
            }
        }
        .map(Some)
    }

    fn are_absent(&self, args: &[Expr]) -> bool {
        args.iter().all(|&arg| self.ir.constant(arg).is_some_and(Val::is_absent))
    }

    /// A call of `op`, if that looks for its first argument in its second, and has no others.
    fn fused_search(&mut self, op: &'static Op, args: &[Expr], at: Expr) -> Flow<Option<Value<'a>>> {
        let ([value, list, rest @ ..], [form, ..]) = (args, op.forms) else { return Ok(None) };
        let Some(Prim::In(equal)) = form.prim.filter(|_| form.order.is_empty() && self.are_absent(rest))
        else {
            return Ok(None);
        };
        let value = self.expr(*value)?;
        let items = if value.kinds().within(form.takes[0]) {
            self.fusable(*list)?
        } else {
            Items::Whole(self.expr(*list)?)
        };
        match items {
            Items::Yields(body) => self.with_total(op, Fold::Has(equal), at, |this, total| {
                this.variables.assign(total.position + 2, value);
                this.feed(|this| this.expr(body).map(drop), Sink::Fold(total)).map(drop)
            }),
            Items::Whole(list) => {
                let args = [vec![value, list], self.exprs(rest)?].concat();
                self.own_call(op, args, at)
            }
        }
        .map(Some)
    }

    /// See [`Prim::Reduce`].
    pub(in crate::specialize) fn reduce(
        &mut self,
        [step, list, start]: [&Value<'a>; 3],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        static NO_NAMES: Vec<Box<str>> = Vec::new();
        let is_inlined = matches!(step.known, Known::Closure(function, _) if self.may_inline(function));
        if !is_inlined || (start.kinds().meets(ABSENT) && start.kinds() != ABSENT) {
            return Ok(None);
        }
        let list = &self.code.with_positions(list);
        let (first, rest) = if start.kinds() == ABSENT {
            let [zero, one, len] = [self.code.word(0), self.code.word(1), self.code.length(list)];
            let count = self.code.op(Pure::Sub, &[len, one]);
            (
                self.index(list, zero, false, Missing::Exit, at)?,
                Self::window(list.clone(), list, one, count, None),
            )
        } else {
            (start.clone(), list.clone())
        };
        let result = self.on_behalf(|this| {
            this.accumulate(Val::NULL, at, |this, so_far| {
                this.variables.assign(so_far, first);
                this.over_items(&rest, false, at, |this, item, _| {
                    let args = vec![this.variables.slots[so_far].clone(), item];
                    let next = this.apply(step.clone(), args, &NO_NAMES, at)?;
                    this.variables.assign(so_far, next);
                    Ok(None)
                })
            })
        });
        result.map(Some)
    }

    pub(in crate::specialize) fn fold_items(
        &mut self,
        op: &'static Op,
        fold: Fold,
        list: &Value<'a>,
        start: Option<&Value<'a>>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.with_total(op, fold, at, |this, total| {
            if let Some(start) = start {
                this.advance(total, start.clone());
            }
            let turn = &mut |this: &mut Self, item, _| this.add_to(total, item).map(|()| None);
            if start.is_none() && this.in_any_order(list, Outcome::Total(total), at, turn)? {
                return Ok(());
            }
            this.over_items(list, false, at, turn)
        })
    }

    fn with_total(
        &mut self,
        op: &'static Op,
        fold: Fold,
        at: Expr,
        add_items: impl FnOnce(&mut Self, Total) -> Flow<()>,
    ) -> Flow<Value<'a>> {
        self.scoped(at, |this| {
            let start = match fold {
                Fold::Count => this.code.embed(Val::int(0)),
                Fold::Any | Fold::Has(_) => this.code.embed(Val::bool(false)),
                Fold::All => this.code.embed(Val::bool(true)),
                // With no type of its own, it takes that of the items, so a float stays unboxed.
                Fold::Sum(_) | Fold::Best(..) => {
                    let zero = this.code.word(0);
                    this.code.trusted([zero; 2], NEVER.into(), Storage::ARENA)
                }
            };
            let total =
                Total { fold, position: this.variables.slots.len(), unordered: this.loops.unordered, at };
            let [unstarted, sizes] = [Val::bool(false), Val::int(0)].map(|start| this.code.embed(start));
            this.variables.slots.extend([start, unstarted, sizes]);
            add_items(this, total)?;
            let last = this.variables.slots[total.position].clone();
            match fold {
                Fold::Sum(_) => this.sum_so_far(total),
                Fold::Best(..) => this.either(
                    at,
                    this.has_started(total),
                    |_| Ok(last),
                    |this| this.fail_for_no_items(op, at),
                ),
                Fold::Count | Fold::Any | Fold::All | Fold::Has(_) => Ok(last),
            }
        })
    }

    fn has_started(&self, total: Total) -> Reg {
        self.variables.slots[total.position + 1].bits
    }

    pub(in crate::specialize) fn add_to(&mut self, total: Total, item: Value<'a>) -> Flow<()> {
        let (before, at) = (self.variables.slots[total.position].clone(), total.at);
        let after = match total.fold {
            Fold::Count => {
                self.count_one(total.position);
                return Ok(());
            }
            Fold::Any | Fold::All => {
                let holds = self.truthy(&item, at)?;
                let op = if matches!(total.fold, Fold::Any) { Pure::Or } else { Pure::And };
                let verdict = self.code.op(op, &[before.bits, holds]);
                self.code.scalar(Kind::Bool, verdict)
            }
            // It looks at every item, so it may exit where the operation would have stopped.
            Fold::Has(equal) => {
                let wanted = self.variables.slots[total.position + 2].clone();
                let is_equal = self.on_behalf(|this| this.is_equal(equal, &wanted, item, at))?;
                let has = self.code.or(before.bits, is_equal);
                self.code.scalar(Kind::Bool, has)
            }
            // The int 0 and 0.0 give the same when a float is added.
            Fold::Sum(add) if before.kinds() == FLOAT && item.kinds() == FLOAT => {
                self.call(add, vec![before, item], at)?
            }
            Fold::Sum(add) => {
                let before = self.sum_so_far(total)?;
                let sum = self.call(add, vec![before, item.clone()], at)?;
                if self.loops.unordered > total.unordered && sum.kinds() == INT {
                    self.add_size(total, &item)?;
                }
                sum
            }
            Fold::Best(beats, kinds) => self.better(total, beats, kinds, &item)?,
        };
        self.advance(total, after);
        Ok(())
    }

    fn advance(&mut self, total: Total, to: Value<'a>) {
        let started = self.code.embed(Val::bool(true));
        self.variables.assign(total.position, to);
        self.variables.assign(total.position + 1, started);
    }

    /// Before ints come in no set order, counts the size of the sum to which they will be added.
    pub(super) fn add_size_so_far(&mut self, total: Total) -> Flow<()> {
        let sum = self.variables.slots[total.position].clone();
        if matches!(total.fold, Fold::Sum(_)) && sum.kinds() == INT {
            self.add_size(total, &sum)
        } else {
            Ok(())
        }
    }

    /// Exits if the ints so far would overflow in any order.
    fn add_size(&mut self, total: Total, int: &Value<'a>) -> Flow<()> {
        let size = self.code.integer(IntOp::Abs, int.bits, int.bits)?;
        let sizes = self.code.integer(IntOp::Add, self.variables.slots[total.position + 2].bits, size)?;
        let sizes = self.code.scalar(Kind::Int, sizes);
        self.variables.assign(total.position + 2, sizes);
        Ok(())
    }

    /// Before its first item, a total holds zero bits of whatever type it has come to have.
    fn sum_so_far(&mut self, total: Total) -> Flow<Value<'a>> {
        let sum = self.variables.slots[total.position].clone();
        if sum.kinds() == INT {
            return Ok(sum);
        }
        self.either(total.at, self.has_started(total), |_| Ok(sum), |this| Ok(this.code.embed(Val::int(0))))
    }

    /// `item` if it is the first or beats the best so far, and otherwise that.
    fn better(
        &mut self,
        total: Total,
        beats: &'static Op,
        kinds: Kinds,
        item: &Value<'a>,
    ) -> Flow<Value<'a>> {
        let (item, best) = (self.code.expect(item, kinds)?, self.variables.slots[total.position].clone());
        // One item is the best even if such items have no order.
        let contest = |this: &mut Self| {
            let verdict = this.call(beats, vec![item.clone(), best.clone()], total.at)?;
            let wins = this.code.condition(&verdict)?;
            this.either(total.at, wins, |_| Ok(item.clone()), |_| Ok(best.clone()))
        };
        self.on_behalf(|this| this.either(total.at, this.has_started(total), contest, |_| Ok(item.clone())))
    }
}
