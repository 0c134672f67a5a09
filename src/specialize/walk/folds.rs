//! Sums, counts, extremes and truths of a list. Each keeps a total in a variable, and takes its items
//! from a loop over the list or straight from the yields that would have made it.

use super::loops::{Items, Sink};
use crate::ir::Expr;
use crate::runtime::{Fold, Op, Prim, Val};
use crate::specialize::value::{Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A fold under way.
#[derive(Clone, Copy)]
pub(in crate::specialize) struct Total {
    fold: Fold,
    /// The position of its variable. The next one says whether there has been an item.
    position: usize,
    at: Expr,
}

impl<'a> Specializer<'a> {
    /// A call of `op`, if that is a fold of its first argument, and its others are constants.
    pub(in crate::specialize) fn fused_call(
        &mut self,
        op: &'static Op,
        args: &[Expr],
        at: Expr,
    ) -> Flow<Option<Value<'a>>> {
        let Some((&list, rest)) = args.split_first() else { return Ok(None) };
        let kinds = rest.iter().map(|&arg| self.ir.constant(arg).map(Val::kind));
        let kinds: Option<Vec<Kind>> = [Some(Kind::List)].into_iter().chain(kinds).collect();
        let form = kinds.and_then(|kinds| op.form_for(&kinds)).filter(|form| form.order.is_empty());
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

    pub(in crate::specialize) fn fold_items(
        &mut self,
        op: &'static Op,
        fold: Fold,
        list: &Value<'a>,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.with_total(op, fold, at, |this, total| {
            this.over_items(list, false, at, |this, item, _| this.add_to(total, item).map(|()| None))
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
                Fold::Any => this.code.embed(Val::bool(false)),
                Fold::All => this.code.embed(Val::bool(true)),
                // With no type of its own, it takes that of the items, so a float stays unboxed.
                Fold::Sum(_) | Fold::Best(..) => {
                    let zero = this.code.word(0);
                    this.code.trusted([zero; 2], NEVER.into(), Storage::ARENA)
                }
            };
            let (total, unstarted) =
                (Total { fold, position: this.variables.slots.len(), at }, this.code.embed(Val::bool(false)));
            this.variables.slots.extend([start, unstarted]);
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
                Fold::Count | Fold::Any | Fold::All => Ok(last),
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
            // The int 0 and 0.0 give the same when a float is added.
            Fold::Sum(add) if before.kinds() == FLOAT && item.kinds() == FLOAT => {
                self.call(add, vec![before, item], at)?
            }
            Fold::Sum(add) => {
                let before = self.sum_so_far(total)?;
                self.call(add, vec![before, item], at)?
            }
            Fold::Best(beats, kinds) => self.better(total, beats, kinds, &item)?,
        };
        let started = self.code.embed(Val::bool(true));
        self.variables.assign(total.position, after);
        self.variables.assign(total.position + 1, started);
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
        let fits = self.code.is(item, kinds);
        self.code.exit_unless(fits)?;
        let (item, best) = (self.code.narrow(item, kinds), self.variables.slots[total.position].clone());
        // One item is the best even if such items have no order.
        let fault = self.findings.fault.clone();
        let contest = |this: &mut Self| {
            let verdict = this.call(beats, vec![item.clone(), best.clone()], total.at)?;
            let wins = this.code.condition(&verdict)?;
            this.either(total.at, wins, |_| Ok(item.clone()), |_| Ok(best.clone()))
        };
        let better = self.either(total.at, self.has_started(total), contest, |_| Ok(item.clone()));
        self.findings.fault = fault;
        better
    }
}
