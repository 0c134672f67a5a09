//! Loops, and their fusion: when a loop or a fold takes its items from a `Collect`, its work is
//! emitted at the yield, and the list between them never exists.

use hashbrown::HashMap;

use super::absorbing::Ballot;
use super::entries::Scan;
use super::folds::Total;
use super::rooms::Growing;
use crate::helpers;
use crate::ir::{Expr, Loop, Node};
use crate::runtime::{Cond, Op, Prim, Val};
use crate::specialize::value::{Shape, Storage, Value};
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{BlockId, Edge, End, Pure, Reg, Repr};
use crate::types::kinds::*;
use crate::types::{Kind, Type};

/// The loops of one function.
#[derive(Default)]
pub(in crate::specialize) struct Loops<'a> {
    /// The innermost is last.
    pub(super) sinks: Vec<Sink<'a>>,
    /// How many fused loops and folds are taking an item.
    consumers: usize,
    /// What each loop carried when it last settled, which spares nested loops settling afresh.
    pub(super) carried: HashMap<(Expr, usize), Vec<(usize, Shape<'a>)>>,
    /// Whether this is a copy that runs in the interpreter's order.
    pub(super) is_retracing: bool,
    /// How many loops under way take their items in no set order.
    pub(super) unordered: usize,
}

impl Loops<'_> {
    /// For when a loop is about to be walked again with other variables at the same positions.
    pub(super) fn forget_carried(&mut self) {
        self.carried.clear();
    }
}

/// What becomes of yielded items. `usize`s are positions of variables.
pub(in crate::specialize) enum Sink<'a> {
    /// They are pushed to a list in the arena.
    List {
        buffer: Reg,
        item: Type,
    },
    /// They are written to a list that starts in the frame.
    Room {
        list: Growing<'a>,
        item: Type,
    },
    /// They are only counted.
    Tally {
        count: usize,
        item: Type,
    },
    /// Each is a turn of this loop. The variable after `count` says whether it has ended.
    Loop {
        each: Loop,
        ballot: Option<Ballot>,
        scope: Expr,
        count: usize,
    },
    Fold(Total),
}

impl Sink<'_> {
    /// The type of the items that it has had.
    pub(super) fn item(self) -> Type {
        match self {
            Sink::List { item, .. } | Sink::Tally { item, .. } => item,
            Sink::Room { .. } | Sink::Loop { .. } | Sink::Fold(_) => ANY.into(),
        }
    }
}

/// One turn of a loop, given its item and that item's index. It gives the bit that ends the loop, if there is one.
pub(in crate::specialize) type Turn<'t, 'a> =
    &'t mut dyn FnMut(&mut Specializer<'a>, Value<'a>, Reg) -> Flow<Option<Reg>>;

type Step<'t, 'a> = &'t mut dyn FnMut(&mut Specializer<'a>, Reg) -> Flow<(Option<Reg>, Option<Reg>)>;

/// How a list's items come.
pub(in crate::specialize) enum Items<'a> {
    /// This expression, which has not run yet, yields them.
    Yields(Expr),
    /// In this value, which need not be a list at all.
    Whole(Value<'a>),
}

impl<'a> Specializer<'a> {
    /// The list of what `body` yields.
    pub(in crate::specialize) fn collect(
        &mut self,
        body: impl FnOnce(&mut Self) -> Flow<()>,
    ) -> Flow<Value<'a>> {
        let [_, buffer] = self.code.call(&helpers::START_LIST, Vec::new(), &[], |_| {});
        let item = self.feed(body, Sink::List { buffer, item: NEVER.into() })?.item();
        let words = self.code.call(&helpers::FINISH_LIST, Vec::new(), &[buffer], |_| {});
        Ok(self.code.trusted(words, Type::made_list(item), Storage::ARENA))
    }

    pub(in crate::specialize) fn feed(
        &mut self,
        body: impl FnOnce(&mut Self) -> Flow<()>,
        sink: Sink<'a>,
    ) -> Flow<Sink<'a>> {
        self.loops.sinks.push(sink);
        let result = body(self);
        let sink = self.loops.sinks.pop().ok_or(Stop::Exited);
        result.and(sink)
    }

    pub(in crate::specialize) fn yield_item(&mut self, value: Value<'a>) -> Flow<()> {
        // A fused loop's own yields go to the sink beneath.
        let mut sink = self.loops.sinks.pop().ok_or(Stop::Exited)?;
        let is_consumer = usize::from(matches!(sink, Sink::Loop { .. } | Sink::Fold(_)));
        self.loops.consumers += is_consumer;
        let result = match &mut sink {
            Sink::List { buffer, item } => {
                *item = item.join(&value.ty);
                let [head, bits] = self.code.boxed(&value);
                self.code.call(&helpers::PUSH_ITEM, Vec::new(), &[*buffer, head, bits], |_| {});
                Ok(())
            }
            Sink::Room { list, item } => {
                *item = item.join(&value.ty);
                self.push_to_room(list, &value)
            }
            Sink::Tally { count, item } => {
                *item = item.join(&value.ty);
                self.count_one(*count);
                Ok(())
            }
            Sink::Loop { each, ballot, scope, count } => {
                self.fused_turn(each, *ballot, *scope, *count, value)
            }
            Sink::Fold(total) => self.add_to(*total, value),
        };
        self.loops.consumers -= is_consumer;
        self.loops.sinks.push(sink);
        result
    }

    /// A fused loop that has ended skips its turns, since leaving would skip the producer's errors.
    fn fused_turn(
        &mut self,
        each: &Loop,
        ballot: Option<Ballot>,
        scope: Expr,
        count: usize,
        item: Value<'a>,
    ) -> Flow<()> {
        let index = self.count_one(count);
        let turn = |this: &mut Self| {
            if let Some(ends) = this.scoped(scope, |this| this.turn(each, ballot, item, index))? {
                let ends = this.code.scalar(Kind::Bool, ends);
                this.variables.assign(count + 1, ends);
            }
            Ok(this.code.embed(Val::NULL))
        };
        let has_ended = self.variables.slots[count + 1].bits;
        self.either(scope, has_ended, |this| Ok(this.code.embed(Val::NULL)), turn).map(drop)
    }

    /// Whether the walk is in a fused loop or fold, at the end that takes the items.
    pub(super) fn is_consuming(&self) -> bool {
        self.loops.consumers > 0
    }

    /// Adds one to a counter, and gives what it was.
    pub(in crate::specialize) fn count_one(&mut self, counter: usize) -> Reg {
        let before = self.variables.slots[counter].bits;
        let after = self.code.op_imm(Pure::Add, before, 1);
        let after = self.code.scalar(Kind::Int, after);
        self.variables.assign(counter, after);
        before
    }

    /// Runs `body` with a new variable, and gives that variable's last value.
    pub(in crate::specialize) fn accumulate(
        &mut self,
        start: Val<'a>,
        scope: Expr,
        body: impl FnOnce(&mut Self, usize) -> Flow<()>,
    ) -> Flow<Value<'a>> {
        self.scoped(scope, |this| {
            let start = this.code.embed(start);
            this.variables.slots.push(start);
            let position = this.variables.slots.len() - 1;
            body(this, position).map(|()| this.variables.slots[position].clone())
        })
    }

    /// Runs `expr` up to the `Collect` that gives its value, if there is one, and otherwise to its end.
    pub(in crate::specialize) fn items_of(&mut self, expr: Expr) -> Flow<Items<'a>> {
        let ir = self.ir;
        ir.descend(expr, || match ir.node(expr) {
            Node::Collect(body) if self.scopes.yields(*body) == 1 => Ok(Items::Yields(*body)),
            Node::Seq(steps) if let Some((last, before)) = steps.split_last() => {
                before.iter().try_for_each(|&step| self.expr(step).map(drop))?;
                self.items_of(*last)
            }
            Node::Call(op, args) if let Some(passed) = self.passed_list(op, args) => {
                let items = self.items_of(args[passed])?;
                let Items::Whole(value) = items else { return Ok(items) };
                let operands = [self.exprs(&args[..passed])?, vec![value], self.exprs(&args[passed + 1..])?];
                self.own_call(op, operands.concat(), expr).map(Items::Whole)
            }
            _ => self.expr(expr).map(Items::Whole),
        })
    }

    /// As [`Specializer::items_of`], but a named list gives its items too.
    pub(super) fn fusable(&mut self, expr: Expr) -> Flow<Items<'a>> {
        Ok(match self.items_of(expr)? {
            Items::Whole(list) => self.items_in(list),
            yields => yields,
        })
    }

    /// The argument that `op` would give back if it were a list, where the others take no work.
    fn passed_list(&self, op: &Op, args: &[Expr]) -> Option<usize> {
        let plain_kind = |arg: Expr| match self.ir.node(arg) {
            Node::Get(slot) => self.variables.get(*slot).kinds().single(),
            _ => self.ir.constant(arg).map(Val::kind),
        };
        let passed = args.iter().position(|&arg| plain_kind(arg).is_none())?;
        let kind = |(at, &arg): (usize, &Expr)| if at == passed { Some(Kind::List) } else { plain_kind(arg) };
        let form = op.form_for(&args.iter().enumerate().map(kind).collect::<Option<Vec<Kind>>>()?)?;
        let is_passed = form.order.first().copied().unwrap_or(0) == passed;
        (is_passed && matches!(form.prim, Some(Prim::Operand))).then_some(passed)
    }

    /// With a `ballot`, the loop is an operand of an absorbing junction.
    pub(super) fn for_each(&mut self, each: &Loop, ballot: Option<Ballot>, scope: Expr) -> Flow<()> {
        // Fusing interleaves the two loops' calls.
        let items = if self.ir.observable {
            Items::Whole(self.expr(each.source)?)
        } else {
            self.fusable(each.source)?
        };
        let body = match items {
            Items::Whole(source) => return self.for_each_in(&source, each, ballot, scope),
            Items::Yields(body) => body,
        };
        let yields = |this: &mut Self| this.expr(body).map(drop);
        let unfused = |this: &mut Self| {
            this.list_of_yields(body).and_then(|list| this.for_each_in(&list, each, ballot, scope))
        };
        if self.loops.is_retracing {
            return unfused(self);
        }
        let feed = |this: &mut Self, count| {
            let has_ended = this.code.embed(Val::bool(false));
            this.variables.slots.push(has_ended);
            this.feed(yields, Sink::Loop { each: *each, ballot, scope, count }).map(drop)
        };
        self.fused_or_retraced(scope, |this| this.accumulate(Val::int(0), scope, feed).map(drop), unfused)
    }

    fn for_each_in(
        &mut self,
        source: &Value<'a>,
        each: &Loop,
        ballot: Option<Ballot>,
        scope: Expr,
    ) -> Flow<()> {
        let list = self.code.expect(source, LIST)?;
        let turn = &mut |this: &mut Self, item, index| this.turn(each, ballot, item, index);
        if let Some(outcome) = self.outcome_of(each, ballot)
            && self.in_any_order(&list, outcome, scope, turn)?
        {
            return Ok(());
        }
        self.over_items(&list, each.until.is_some() || ballot.is_some(), scope, turn)
    }

    /// One turn of a loop. Gives the bit that ends the loop, if it has one.
    fn turn(
        &mut self,
        each: &Loop,
        ballot: Option<Ballot>,
        item: Value<'a>,
        index: Reg,
    ) -> Flow<Option<Reg>> {
        self.set(each.item, item);
        if let Some(slot) = each.index {
            let index = self.code.scalar(Kind::Int, index);
            self.set(slot, index);
        }
        if let Some(ballot) = ballot {
            return self.cast_vote(ballot, each.body).map(Some);
        }
        self.expr(each.body)?;
        each.until.map(|until| self.expr(until).and_then(|ends| self.code.condition(&ends))).transpose()
    }

    /// Emits a loop that gives `turn` each item and its index.
    pub(in crate::specialize) fn over_items(
        &mut self,
        list: &Value<'a>,
        may_end_early: bool,
        scope: Expr,
        mut turn: impl FnMut(&mut Self, Value<'a>, Reg) -> Flow<Option<Reg>>,
    ) -> Flow<()> {
        if self.unrolled(list, scope, &mut turn)?
            || self.over_parts_of_text(list, may_end_early, scope, &mut turn)?
        {
            return Ok(());
        }
        if let Some(scan) = Scan::of(list) {
            return self.over_sorted_entries(&scan, may_end_early, scope, &mut turn);
        }
        let list = &self.code.with_positions(list);
        let len = self.code.length(list);
        self.repeat(len, may_end_early, scope, &mut |this, index| {
            let item = this.item(list, index, true, scope)?;
            Ok((turn(this, item, index)?, None))
        })
    }

    /// Emits a loop whose cursor rises from zero, while it is below `len`. Each `turn` may give a bit that ends it,
    /// and the next cursor if that is not one higher. Which variables the turns change, and to what types, is
    /// found by emitting it again until they settle.
    pub(in crate::specialize) fn repeat(
        &mut self,
        len: Reg,
        may_end_early: bool,
        scope: Expr,
        turn: Step<'_, 'a>,
    ) -> Flow<()> {
        // Paying ahead for turns that never come can only cost an exit, and matters only if it repeats.
        let pays_each_turn = may_end_early && self.may_repeat();
        let checkpoint = self.checkpoint();
        let place = (scope, self.variables.slots.len());
        let mut carried = self.loops.carried.remove(&place).unwrap_or_default();
        loop {
            carried
                .iter_mut()
                .for_each(|(position, shape)| *shape = shape.join(&self.variables.slots[*position].shape()));
            let (start, mut settled) = (self.code.size(), true);
            let result = self.joined(scope, |this, join| {
                let is_empty = this.code.equals(len, 0);
                this.leave_if(join, is_empty, |this| Ok(this.code.embed(Val::NULL)))?;
                let cost = this.code.word(1);
                let index = this.enter_loop(&carried, (!pays_each_turn).then_some((len, cost)));
                let head = this.code.current;
                if pays_each_turn {
                    this.code.charge(cost);
                }

                let before = this.variables.mark();
                this.code.loop_depth += 1;
                let outcome = this.with_space(scope, |this| turn(this, index));
                this.code.loop_depth -= 1;
                this.code.set_cost(cost, start);
                let (ends, next) = outcome?;
                if let Some(ends) = ends {
                    this.leave_if(join, ends, |this| Ok(this.code.embed(Val::NULL)))?;
                }
                let changes = this.changes(before, scope);
                settled = widen(
                    &mut carried,
                    changes.into_iter().map(|(position, value)| (position, value.shape())),
                );
                if settled {
                    let next = next.unwrap_or_else(|| this.code.op_imm(Pure::Add, index, 1));
                    this.repeat_while_below(head, next, len, &carried);
                }
                Ok(this.code.embed(Val::NULL))
            });
            if settled || matches!(result, Err(Stop::TooLarge)) {
                self.loops.carried.insert(place, carried);
                return result.map(drop);
            }
            self.roll_back(&checkpoint);
        }
    }

    /// Starts a loop's first block and gives its index. `prepaid` is its turns and the cost of each.
    fn enter_loop(&mut self, carried: &[(usize, Shape<'a>)], prepaid: Option<(Reg, Reg)>) -> Reg {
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
            let value = self.code.receive(to, shape);
            self.variables.assign(*position, value);
        }
        index
    }

    fn repeat_while_below(&mut self, head: BlockId, next: Reg, len: Reg, carried: &[(usize, Shape<'a>)]) {
        let args = self.loop_arguments(next, carried);
        let (more, done) = (self.code.op(Pure::Unsigned(Cond::Lt), &[next, len]), self.code.new_block());
        self.code.end(End::Branch(more, [Edge { to: head, args }, done.into()]));
        self.code.current = done;
    }

    fn loop_arguments(&mut self, index: Reg, carried: &[(usize, Shape<'a>)]) -> Vec<Reg> {
        let mut args = vec![index];
        carried.iter().for_each(|(position, shape)| {
            self.code.send(&self.variables.slots[*position].clone(), shape, &mut args)
        });
        args
    }
}

/// Makes `carried` hold the changed variables too. True if it did already.
fn widen<'a>(
    carried: &mut Vec<(usize, Shape<'a>)>,
    changes: impl Iterator<Item = (usize, Shape<'a>)>,
) -> bool {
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
