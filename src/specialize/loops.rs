//! Loops, and their fusion: when a loop or a sum takes its items from a `Collect`, its work is
//! emitted at the yield, and the list between them never exists.

use super::typed::{Edge, End, Helper, Pure, Reg, Repr};
use super::value::{Shape, Storage, Value};
use super::{Flow, Specializer, Stop};
use crate::ir::{Expr, Loop, Node};
use crate::runtime::{Cond, Op, Prim, Val};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

/// What becomes of yielded items. `usize`s are positions of variables.
pub(super) enum Sink {
    /// They are pushed to a list in the arena.
    List {
        buffer: Reg,
        item: Type,
    },
    /// Each is a turn of this loop.
    Loop {
        each: Loop,
        scope: Expr,
        count: usize,
    },
    Sum {
        add: &'static Op,
        total: usize,
        at: Expr,
    },
    Count(usize),
}

impl<'a> Specializer<'a> {
    /// The list of what `body` yields.
    pub(super) fn collect(&mut self, body: impl FnOnce(&mut Self) -> Flow<()>) -> Flow<Value<'a>> {
        let [_, buffer] = self.code.call(Helper::StartList, Vec::new(), &[], |_| {});
        let sink = self.feed(body, Sink::List { buffer, item: NEVER.into() })?;
        let item = if let Sink::List { item, .. } = sink { item } else { ANY.into() };
        let words = self.code.call(Helper::FinishList, Vec::new(), &[buffer], |_| {});
        Ok(self.trusted(words, Type::list(item), Storage::Runtime))
    }

    fn feed(&mut self, body: impl FnOnce(&mut Self) -> Flow<()>, sink: Sink) -> Flow<Sink> {
        self.sinks.push(sink);
        let result = body(self);
        let sink = self.sinks.pop().ok_or(Stop::Exited);
        result.and(sink)
    }

    pub(super) fn yield_item(&mut self, value: Value<'a>) -> Flow<()> {
        // A fused loop's own yields go to the sink beneath.
        let mut sink = self.sinks.pop().ok_or(Stop::Exited)?;
        let result = match &mut sink {
            Sink::List { buffer, item } => {
                *item = item.join(&value.ty);
                let [head, bits] = self.boxed(&value);
                self.code.call(Helper::PushItem, Vec::new(), &[*buffer, head, bits], |_| {});
                Ok(())
            }
            Sink::Loop { each, scope, count } => {
                let index = self.count_one(*count);
                self.scoped(*scope, |this| this.turn(each, value, index)).map(drop)
            }
            Sink::Sum { add, total, at } => self.add_to(*total, add, value, *at),
            Sink::Count(count) => {
                self.count_one(*count);
                Ok(())
            }
        };
        self.sinks.push(sink);
        result
    }

    /// Adds one to a counter, and gives what it was.
    fn count_one(&mut self, counter: usize) -> Reg {
        let before = self.slots[counter].bits;
        let after = self.code.with(Pure::Add, before, 1);
        let after = self.scalar(Kind::Int, after);
        self.assign(counter, after);
        before
    }

    fn add_to(&mut self, total: usize, add: &'static Op, item: Value<'a>, at: Expr) -> Flow<()> {
        let sum = self.call(add, vec![self.slots[total].clone(), item], at)?;
        self.assign(total, sum);
        Ok(())
    }

    /// Runs `body` with a new variable, and gives that variable's last value.
    pub(super) fn accumulate(
        &mut self,
        start: Val<'a>,
        scope: Expr,
        body: impl FnOnce(&mut Self, usize) -> Flow<()>,
    ) -> Flow<Value<'a>> {
        self.scoped(scope, |this| {
            let start = this.embed(start);
            this.slots.push(start);
            let position = this.slots.len() - 1;
            body(this, position).map(|()| this.slots[position].clone())
        })
    }

    /// The body of the `Collect` that `expr` is, looking through rows that pass a list unchanged.
    fn producer(&self, mut expr: Expr) -> Option<Expr> {
        loop {
            match self.ir.node(expr) {
                Node::Collect(body) => return Some(*body).filter(|&body| self.scopes.yields(body) == 1),
                Node::Call(op, args) if matches!(self.prim_on_list(op, args), Some(Prim::Operand)) => {
                    expr = args[0]
                }
                _ => return None,
            }
        }
    }

    /// The primitive of `op` if its first argument is a list and the others are constants.
    fn prim_on_list(&self, op: &Op, args: &[Expr]) -> Option<Prim> {
        let rest = args.get(1..)?.iter().map(|&arg| self.ir.constant(arg).map(Val::kind));
        let kinds: Vec<Kind> = [Some(Kind::List)].into_iter().chain(rest).collect::<Option<_>>()?;
        op.form_for(&kinds).filter(|form| form.order.first().is_none_or(|&first| first == 0))?.prim
    }

    /// The sum or the length of a `Collect`, without the list.
    pub(super) fn fused_call(&mut self, op: &Op, args: &[Expr], at: Expr) -> Flow<Option<Value<'a>>> {
        let Some(body) = args.first().and_then(|&list| self.producer(list)) else { return Ok(None) };
        let Some(prim @ (Prim::Sum(_) | Prim::Len)) = self.prim_on_list(op, args) else { return Ok(None) };
        let total = self.accumulate(Val::int(0), at, |this, total| {
            let sink =
                if let Prim::Sum(add) = prim { Sink::Sum { add, total, at } } else { Sink::Count(total) };
            this.feed(|this| this.expr(body).map(drop), sink).map(drop)
        });
        total.map(Some)
    }

    pub(super) fn sum(&mut self, add: &'static Op, list: &Value<'a>, at: Expr) -> Flow<Value<'a>> {
        self.accumulate(Val::int(0), at, |this, total| {
            this.over_items(list, false, at, |this, item, _| this.add_to(total, add, item, at).map(|()| None))
        })
    }

    pub(super) fn for_each(&mut self, each: &Loop, scope: Expr) -> Flow<()> {
        // Fusing interleaves the two loops' calls, and leaving early would skip the producer's errors.
        if let Some(body) = self.producer(each.source).filter(|_| each.until.is_none() && !self.ir.observable)
        {
            let feed = |this: &mut Self, count| {
                this.feed(|this| this.expr(body).map(drop), Sink::Loop { each: *each, scope, count })
                    .map(drop)
            };
            return self.accumulate(Val::int(0), scope, feed).map(drop);
        }
        let source = self.expr(each.source)?;
        let is_list = self.is(&source, LIST);
        self.code.exit_unless(is_list)?;
        let list = self.narrow(&source, LIST);
        self.over_items(&list, each.until.is_some(), scope, |this, item, index| this.turn(each, item, index))
    }

    /// One turn of a loop. Gives the bit that ends the loop, if it has one.
    fn turn(&mut self, each: &Loop, item: Value<'a>, index: Reg) -> Flow<Option<Reg>> {
        self.set(each.item, item);
        if let Some(slot) = each.index {
            let index = self.scalar(Kind::Int, index);
            self.set(slot, index);
        }
        self.expr(each.body)?;
        each.until.map(|until| self.expr(until).and_then(|ends| self.condition(&ends))).transpose()
    }

    /// Emits a loop that gives `turn` each item and its index. Which variables the turns change, and
    /// to what types, is found by emitting it again until they settle.
    pub(super) fn over_items(
        &mut self,
        list: &Value<'a>,
        may_end_early: bool,
        scope: Expr,
        mut turn: impl FnMut(&mut Self, Value<'a>, Reg) -> Flow<Option<Reg>>,
    ) -> Flow<()> {
        let (mark, checkpoint) = (self.mark(), self.code.checkpoint());
        let (fault, dynamic) = (self.fault.clone(), self.dynamic.len());
        let mut carried = self.carried.remove(&(scope, mark.slots)).unwrap_or_default();
        loop {
            carried
                .iter_mut()
                .for_each(|(position, shape)| *shape = shape.join(&self.slots[*position].shape()));
            let (start, mut settled) = (self.code.size(), true);
            let result = self.joined(scope, |this, join| {
                let len = this.length(list);
                let is_empty = this.code.equals(len, 0);
                this.leave_if(join, is_empty, |this| Ok(this.embed(Val::NULL)))?;
                let cost = this.code.word(1);
                let index = this.enter_loop(&carried, (!may_end_early).then_some((len, cost)));
                let head = this.code.current;
                if may_end_early {
                    this.code.charge(cost);
                }

                let before = this.mark();
                this.code.loop_depth += 1;
                let ends = this.item(list, index, true, scope).and_then(|item| turn(this, item, index));
                this.code.loop_depth -= 1;
                this.set_cost(cost, start);
                if let Some(ends) = ends? {
                    this.leave_if(join, ends, |this| Ok(this.embed(Val::NULL)))?;
                }
                let changes = this.changes(before, scope);
                settled = widen(
                    &mut carried,
                    changes.into_iter().map(|(position, value)| (position, value.shape())),
                );
                if settled {
                    this.repeat_while_below(head, index, len, &carried);
                }
                Ok(this.embed(Val::NULL))
            });
            if settled || matches!(result, Err(Stop::TooLarge)) {
                self.carried.insert((scope, mark.slots), carried);
                return result.map(drop);
            }
            self.work += self.code.size() - start;
            self.undo(mark);
            self.code.roll_back(checkpoint);
            self.anchors.retain(|anchor| anchor.index() < start);
            self.fault.clone_from(&fault);
            self.dynamic.truncate(dynamic);
        }
    }

    /// Starts a loop's first block and gives its index. `prepaid` is its turns and the cost of each.
    fn enter_loop(&mut self, carried: &[(usize, Shape)], prepaid: Option<(Reg, Reg)>) -> Reg {
        if let Some((turns, cost)) = prepaid {
            // The cost is not settled yet, so this must not fold.
            let steps = self.code.unfolded(Pure::Mul, &[turns, cost], Repr::Word);
            self.code.charge(steps);
        }
        let (to, zero) = (self.code.new_block(), self.code.word(0));
        let args = self.loop_arguments(zero, carried);
        self.code.end(End::Jump(Edge { to, args }));
        self.code.current = to;
        let index = self.code.param(to, Repr::Word);
        for (position, shape) in carried {
            let value = self.receive(to, shape);
            self.assign(*position, value);
        }
        index
    }

    fn repeat_while_below(
        &mut self,
        head: super::typed::BlockId,
        index: Reg,
        len: Reg,
        carried: &[(usize, Shape)],
    ) {
        let next = self.code.with(Pure::Add, index, 1);
        let args = self.loop_arguments(next, carried);
        let (more, done) = (self.code.op(Pure::Unsigned(Cond::Lt), &[next, len]), self.code.new_block());
        self.code.end(End::Branch(more, [Edge { to: head, args }, done.into()]));
        self.code.current = done;
    }

    fn loop_arguments(&mut self, index: Reg, carried: &[(usize, Shape)]) -> Vec<Reg> {
        let mut args = vec![index];
        carried
            .iter()
            .for_each(|(position, shape)| self.send(&self.slots[*position].clone(), shape, &mut args));
        args
    }
}

/// Makes `carried` hold the changed variables too. True if it did already.
fn widen(carried: &mut Vec<(usize, Shape)>, changes: impl Iterator<Item = (usize, Shape)>) -> bool {
    let mut settled = true;
    for (position, shape) in changes {
        match carried.iter_mut().find(|(known, _)| *known == position) {
            Some((_, old)) if old.join(&shape) == *old => continue,
            Some((_, old)) => {
                *old = old.join(&shape);
                // A list that nests deeper with each turn would never settle.
                if old.is_runtime() {
                    old.ty = old.ty.kinds.into();
                }
            }
            None => carried.push((position, shape)),
        }
        settled = false;
    }
    settled
}
