//! The walk over the core IR: one abstract value for each node.

use super::flow::Join;
use super::value::{Known, Storage, Value};
use super::{Activation, Flow, Specializer, Stop};
use crate::error::ErrorKind;
use crate::ir::{Expr, Junction, Node, Slot};
use crate::runtime::Val;
use crate::typed::{Helper, Reg};
use crate::types::Kind;
use crate::types::kinds::*;

/// A longer list is built an item at a time, so that its items are not all on the stack at once.
const LONGEST_PASSED: usize = if cfg!(test) { 3 } else { 256 };

impl<'a> Specializer<'a> {
    pub(super) fn expr(&mut self, expr: Expr) -> Flow<Value<'a>> {
        self.work += 1;
        if self.work + self.code.size() > self.request.budget {
            return Err(Stop::TooLarge);
        }
        // Even a shallow node may lead deep, through the functions that are inlined in it.
        let value = crate::limits::with_stack(|| self.node(expr));
        if let Some(survey) = &mut self.survey {
            survey.visited(expr, value.as_ref().ok());
        }
        value
    }

    pub(super) fn exprs(&mut self, exprs: &[Expr]) -> Flow<Vec<Value<'a>>> {
        exprs.iter().map(|&expr| self.expr(expr)).collect()
    }

    fn node(&mut self, expr: Expr) -> Flow<Value<'a>> {
        let ir = self.ir;
        match ir.node(expr) {
            Node::Const(id) => Ok(self.embed(ir.pool.get(*id))),
            Node::Input { field, fallback } => self.input(*field, *fallback, expr),
            Node::Get(slot) => Ok(self.slots[self.position(*slot)].clone()),
            Node::Global(slot) if self.is_main() => Ok(self.slots[slot.index()].clone()),
            Node::Global(slot) => {
                let slot = self.code.word(slot.index() as i64);
                let words = self.code.call(Helper::GetGlobal, Vec::new(), &[slot], |_| {});
                Ok(self.trusted(words, ANY.optional().into(), Storage::Runtime))
            }
            Node::Set(slot, value) => {
                let value = self.expr(*value)?;
                self.set(*slot, value);
                Ok(self.embed(Val::NULL))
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
                    this.call(op, args, expr)
                }
            }),
            Node::Apply { callee, args, names } => self.shared(expr, |this| {
                let (callee, args) = (this.expr(*callee)?, this.exprs(args)?);
                this.apply(callee, args, names, expr)
            }),
            Node::If { arms, otherwise } => self.ladder(arms, *otherwise, expr),
            Node::Junction(junction, operands) => self.junction(junction, operands, expr),
            Node::List(items) if items.len() > LONGEST_PASSED => self.collect(|this| {
                items.iter().try_for_each(|&item| this.expr(item).and_then(|item| this.yield_item(item)))
            }),
            Node::List(items) => {
                let items = self.exprs(items)?;
                Ok(self.list(&items))
            }
            Node::Collect(body) => self.collect(|this| this.expr(*body).map(drop)),
            Node::Yield(item) => {
                let item = self.expr(*item)?;
                self.yield_item(item).map(|()| self.embed(Val::NULL))
            }
            Node::For(each) => self.for_each(each, expr).map(|()| self.embed(Val::NULL)),
            Node::Lambda { function, captures } => {
                let captures: Vec<Value<'a>> =
                    captures.iter().map(|&slot| self.slots[self.position(slot)].clone()).collect();
                let (values, prototype) =
                    (self.boxed_all(&captures), self.code.address(&ir.functions[*function].prototype));
                let [_, bits] =
                    self.code.call(Helper::Closure, values, &[prototype], |call| call.removable = true);
                self.closures.insert(bits, *function);
                Ok(Value {
                    known: Known::Closure(*function, captures.into_iter().collect()),
                    ..self.scalar(Kind::Function, bits)
                })
            }
            Node::Fail(error)
                if matches!(error.kind(), ErrorKind::Type | ErrorKind::Name) && self.is_main() =>
            {
                self.refuse(error.clone(), expr)
            }
            Node::Fail(error) => self.foresee(error.clone(), expr).and(Err(Stop::Exited)),
        }
    }

    /// Whether the main function is being compiled, with whatever is inlined into it.
    pub(super) fn is_main(&self) -> bool {
        self.activations[0].function == 0
    }

    pub(super) fn activation(&self) -> Activation {
        self.activations[self.activations.len() - 1]
    }

    pub(super) fn position(&self, slot: Slot) -> usize {
        self.activation().base + slot.index()
    }

    pub(super) fn set(&mut self, slot: Slot, value: Value<'a>) {
        if self.shares_globals && self.activation().function == 0 && self.scopes.shared[slot.index()] {
            let ([head, bits], slot) = (self.boxed(&value), self.code.word(slot.index() as i64));
            self.code.call(Helper::SetGlobal, Vec::new(), &[slot, head, bits], |call| call.removable = false);
        }
        self.assign(self.position(slot), value);
    }

    /// The bit in `value`, which must be a bool.
    pub(super) fn condition(&mut self, value: &Value<'a>) -> Flow<Reg> {
        let is_bool = self.is(value, BOOL);
        self.code.exit_unless(is_bool)?;
        Ok(self.narrow(value, BOOL).bits)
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
        let tested = self.condition(&tested)?;
        let stops = if junction.stop_on { tested } else { self.code.not(tested) };

        // What the test says of each bool and of null tells which of them can take each way.
        let stops_at = |sample: Val<'a>| {
            (junction.test.run)(self.folder, &[sample]).ok()?.as_bool().map(|said| said == junction.stop_on)
        };
        let stopping_bool = stops_at(Val::bool(true))
            .filter(|&stops| result.kinds() == BOOL && stops_at(Val::bool(false)) == Some(!stops));
        let stopping = if result.kinds() != NULL && stops_at(Val::NULL) == Some(false) {
            ANY.optional().without(NULL)
        } else {
            ANY.optional()
        };

        self.leave_if(join, stops, |this| {
            Ok(match stopping_bool {
                Some(value) => this.embed(Val::bool(value)),
                None => this.narrow(&result, stopping),
            })
        })?;
        let result = stopping_bool.map_or(result, |value| self.embed(Val::bool(!value)));
        let next = self.expr(operand)?;
        match junction.merge {
            Some(merge) => self.call(merge, vec![result, next], expr),
            None => Ok(next),
        }
    }
}
