//! The walk over the core IR: one abstract value for each node.

mod absorbing;
mod calls;
mod cursors;
mod entries;
mod failures;
mod flow;
mod folds;
mod ladders;
mod loops;
mod named_lists;
mod reads;
mod retracing;
mod rooms;
mod sharing;
mod unordered;

pub(super) use absorbing::Attempts;
pub(super) use failures::Site;
pub(super) use loops::{Loops, Turn};
pub(super) use named_lists::NamedLists;
pub(super) use reads::Reads;
pub(super) use rooms::Rooms;
pub(crate) use sharing::{Entries, Memo};

use crate::error::ErrorKind;
use crate::helpers;
use crate::ir::{Expr, Junction, Node, Slot};
use crate::runtime::Val;
use crate::specialize::value::{Known, Storage, Value};
use crate::specialize::{Flow, Specializer, Stop};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};
use flow::Join;

/// A longer list is built an item at a time, so that its items are not all on the stack at once.
const LONGEST_PASSED: usize = if cfg!(test) { 3 } else { 256 };

impl<'a> Specializer<'a> {
    pub(in crate::specialize) fn expr(&mut self, expr: Expr) -> Flow<Value<'a>> {
        self.code.work += 1;
        if self.code.spent() > self.request.budget {
            return Err(Stop::TooLarge);
        }
        // Even a shallow node may lead deep, through the functions that are inlined in it.
        let value = crate::limits::with_stack(|| self.node(expr));
        if let Some(survey) = &mut self.findings.survey {
            survey.visited(expr, value.as_ref().ok());
        }
        value
    }

    pub(in crate::specialize) fn exprs(&mut self, exprs: &[Expr]) -> Flow<Vec<Value<'a>>> {
        exprs.iter().map(|&expr| self.expr(expr)).collect()
    }

    fn node(&mut self, expr: Expr) -> Flow<Value<'a>> {
        let ir = self.ir;
        match ir.node(expr) {
            Node::Const(id) => Ok(self.code.embed(ir.pool.get(*id))),
            Node::Input { field, fallback } => self.input(*field, *fallback, expr),
            Node::Get(slot) => Ok(self.variables.get(*slot).clone()),
            Node::Global(slot) if self.variables.is_main() => Ok(self.variables.slots[slot.index()].clone()),
            Node::Global(slot) => {
                let slot = self.code.word(slot.index() as i64);
                let words = self.code.call(&helpers::GET_GLOBAL, Vec::new(), &[slot], |_| {});
                Ok(self.code.trusted(words, ANY.optional().into(), Storage::ARENA))
            }
            Node::Set(slot, value) => {
                let value = self.named_value(*value)?;
                self.set(*slot, value);
                Ok(self.code.embed(Val::NULL))
            }
            Node::Seq(steps) => {
                let (last, before) = steps.split_last().ok_or(Stop::Exited)?;
                before.iter().try_for_each(|&step| self.expr(step).map(drop))?;
                self.expr(*last)
            }
            Node::Call(op, args) => self.shared(expr, |this| match this.fused_call(op, args, expr)? {
                Some(value) => Ok(value),
                None => {
                    let args = this.exprs(args)?;
                    this.own_call(op, args, expr)
                }
            }),
            Node::Apply { callee, args, names } => self.shared(expr, |this| {
                let (callee, args) = (this.expr(*callee)?, this.exprs(args)?);
                this.apply(callee, args, names, expr)
            }),
            Node::If { arms, otherwise } => self.ladder(arms, *otherwise, expr),
            Node::Junction(junction, operands) => self.junction(junction, operands, expr),
            Node::Absorb { decider, operands } => self.absorb(*decider, operands, expr),
            Node::List(items) if items.len() > LONGEST_PASSED => self.collect(|this| {
                items.iter().try_for_each(|&item| this.expr(item).and_then(|item| this.yield_item(item)))
            }),
            Node::List(items) => {
                let items = self.exprs(items)?;
                Ok(self.list(&items))
            }
            Node::Collect(body) => self.list_of_yields(*body),
            Node::Yield(item) => {
                let item = self.expr(*item)?;
                self.yield_item(item).map(|()| self.code.embed(Val::NULL))
            }
            Node::For(each) => self.for_each(each, None, expr).map(|()| self.code.embed(Val::NULL)),
            Node::Lambda { function, captures } => {
                let captures: Vec<Value<'a>> =
                    captures.iter().map(|&slot| self.variables.get(slot).clone()).collect();
                let (values, prototype) =
                    (self.code.boxed_all(&captures), self.code.address(&ir.functions[*function].prototype));
                let [_, bits] =
                    self.code.call(&helpers::CLOSURE, values, &[prototype], |call| call.removable = true);
                self.closures.insert(bits, *function);
                Ok(Value {
                    known: Known::Closure(*function, captures.into_iter().collect()),
                    ..self.code.scalar(Kind::Function, bits)
                })
            }
            Node::Fail(error)
                if matches!(error.kind(), ErrorKind::Type | ErrorKind::Name) && self.variables.is_main() =>
            {
                self.refuse(error.clone(), expr)
            }
            Node::Fail(error) => self.findings.foresee(error.clone(), expr).and_then(|()| self.fail_at(expr)),
        }
    }

    pub(in crate::specialize) fn set(&mut self, slot: Slot, value: Value<'a>) {
        if self.shares_globals
            && self.variables.activation().function == 0
            && self.scopes.shared[slot.index()]
        {
            let ([head, bits], slot) = (self.code.boxed(&value), self.code.word(slot.index() as i64));
            self.code
                .call(&helpers::SET_GLOBAL, Vec::new(), &[slot, head, bits], |call| call.removable = false);
        }
        self.variables.assign(self.variables.position(slot), value);
    }

    fn junction(&mut self, junction: &'static Junction, operands: &[Expr], expr: Expr) -> Flow<Value<'a>> {
        let first = self.expr(operands[0])?;
        self.joined(expr, |this, join| {
            operands[1..]
                .iter()
                .try_fold(first, |result, &operand| this.junction_step(junction, join, result, operand, expr))
        })
    }

    fn junction_step(
        &mut self,
        junction: &'static Junction,
        join: &mut Join<'a>,
        result: Value<'a>,
        operand: Expr,
        expr: Expr,
    ) -> Flow<Value<'a>> {
        let tested = self.call(junction.test, vec![result.clone()], expr)?;
        let tested = self.code.condition(&tested)?;
        let stops = if junction.stop_on { tested } else { self.code.not(tested) };

        // What the test says of each bool and of null tells which of them can take each way.
        let stops_at = |sample: Val<'a>| {
            (junction.test.run)(self.folder, &[sample]).ok()?.as_bool().map(|said| said == junction.stop_on)
        };
        let stopping_bool = stops_at(Val::bool(true))
            .filter(|&stops| result.kinds() == BOOL && stops_at(Val::bool(false)) == Some(!stops));
        let passing = [Val::NULL, Val::UNDEFINED].into_iter().filter(|&null| stops_at(null) == Some(false));
        let stopping = passing.fold(ANY.optional(), |kinds, null| kinds.without(Kinds::of(null.kind())));

        self.leave_if(join, stops, |this| {
            Ok(match stopping_bool {
                Some(value) => this.code.embed(Val::bool(value)),
                None if result.kinds().meets(stopping) => this.code.narrow(&result, stopping),
                None => result.clone(),
            })
        })?;
        let result = stopping_bool.map_or(result, |value| self.code.embed(Val::bool(!value)));
        let next = self.expr(operand)?;
        match junction.merge {
            Some(merge) => self.call(merge, vec![result, next], expr),
            None => Ok(next),
        }
    }
}
