//! Branches, and the places where they meet again: the result and each variable that some way
//! changed become parameters of the block there.

use std::collections::BTreeMap;

use super::value::{Shape, Value};
use super::{Flow, Specializer, Stop};
use crate::ir::Expr;
use crate::typed::{BlockId, Edge, End, Reg};

/// The variables that differ from before, by position.
pub(super) type Changes<'a> = BTreeMap<usize, Value<'a>>;

/// The state of the variables at some moment.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    trail: usize,
    pub slots: usize,
}

/// A meeting place, and the ways to it so far.
pub(super) struct Join<'a> {
    mark: Mark,
    /// Variables local to this node do not outlive the meeting.
    scope: Expr,
    ways: Vec<(BlockId, Value<'a>, Changes<'a>)>,
}

impl<'a> Specializer<'a> {
    pub(super) fn assign(&mut self, position: usize, value: Value<'a>) {
        let old = std::mem::replace(&mut self.slots[position], value);
        self.trail.push((position, old));
    }

    pub(super) fn mark(&self) -> Mark {
        Mark { trail: self.trail.len(), slots: self.slots.len() }
    }

    pub(super) fn undo(&mut self, mark: Mark) {
        self.slots.truncate(mark.slots);
        for (position, old) in
            self.trail.drain(mark.trail..).rev().filter(|(position, _)| *position < mark.slots)
        {
            self.slots[position] = old;
        }
    }

    /// The variables assigned since `mark` that outlive `scope`.
    pub(super) fn changes(&mut self, mark: Mark, scope: Expr) -> Changes<'a> {
        self.work += self.trail.len() - mark.trail;
        let frame = self.activation();
        let is_local = |position: usize| {
            position >= frame.base && self.scopes.is_local(frame.function, position - frame.base, scope)
        };
        let changed = self.trail[mark.trail..].iter().map(|(position, _)| *position);
        changed
            .filter(|&at| at < mark.slots && !is_local(at))
            .map(|at| (at, self.slots[at].clone()))
            .collect()
    }

    /// Runs `body`, then forgets its own variables and those local to `scope`.
    pub(super) fn scoped<T>(&mut self, scope: Expr, body: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        let mark = self.mark();
        let result = body(self);
        let changes = self.changes(mark, scope);
        self.undo(mark);
        changes.into_iter().for_each(|(position, value)| self.assign(position, value));
        result
    }

    /// Runs `body`, whose value meets those of the ways that it sends off with [`Specializer::leave_if`].
    pub(super) fn joined(
        &mut self,
        scope: Expr,
        body: impl FnOnce(&mut Self, &mut Join<'a>) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let mut join = Join { mark: self.mark(), scope, ways: Vec::new() };
        let last = body(self, &mut join);
        self.arrive(&mut join, last)?;
        self.undo(join.mark);
        self.meet(join)
    }

    /// Where `condition` holds, goes to the meeting with the value of `way`; continues where it does not.
    pub(super) fn leave_if(
        &mut self,
        join: &mut Join<'a>,
        condition: Reg,
        way: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<()> {
        let otherwise = match self.code.constant(condition) {
            Some(0) => return Ok(()),
            Some(_) => None,
            None => Some(self.code.branch(condition)),
        };
        self.leave(join, way)?;
        self.code.current = otherwise.ok_or(Stop::Exited)?;
        Ok(())
    }

    /// Goes to the meeting by the way that `case` numbers; continues where it is `count`.
    pub(super) fn leave_by_case(
        &mut self,
        join: &mut Join<'a>,
        case: Reg,
        count: usize,
        mut way: impl FnMut(&mut Self, usize) -> Flow<Value<'a>>,
    ) -> Flow<()> {
        if let Some(known) = self.code.constant(case).map(|known| known as usize) {
            let leaves = self.code.bit(known < count);
            return self.leave_if(join, leaves, |this| way(this, known));
        }
        let blocks: Vec<BlockId> = (0..=count).map(|_| self.code.new_block()).collect();
        self.code.end(End::Switch(case, blocks.iter().map(|&block| block.into()).collect()));
        for (case, &block) in blocks[..count].iter().enumerate() {
            self.code.current = block;
            self.leave(join, |this| way(this, case))?;
        }
        self.code.current = blocks[count];
        Ok(())
    }

    fn leave(&mut self, join: &mut Join<'a>, way: impl FnOnce(&mut Self) -> Flow<Value<'a>>) -> Flow<()> {
        let mark = self.mark();
        let value = way(self);
        self.arrive(join, value)?;
        self.undo(mark);
        Ok(())
    }

    /// Ends the block by passing `value` to parameters made by [`Specializer::receive`].
    pub(super) fn jump_with(&mut self, value: &Value<'a>, shape: &Shape, to: BlockId) {
        let mut args = Vec::new();
        self.send(value, shape, &mut args);
        self.code.end(End::Jump(Edge { to, args }));
    }

    fn arrive(&mut self, join: &mut Join<'a>, value: Flow<Value<'a>>) -> Flow<()> {
        match value {
            Ok(value) => join.ways.push((self.code.current, value, self.changes(join.mark, join.scope))),
            Err(Stop::Exited) => {}
            Err(stop) => return Err(stop),
        }
        Ok(())
    }

    fn meet(&mut self, mut join: Join<'a>) -> Flow<Value<'a>> {
        if join.ways.len() < 2 {
            let (block, value, changes) = join.ways.pop().ok_or(Stop::Exited)?;
            self.code.current = block;
            changes.into_iter().for_each(|(position, value)| self.assign(position, value));
            return Ok(value);
        }
        let mut changed: Vec<usize> =
            join.ways.iter().flat_map(|(_, _, changes)| changes.keys().copied()).collect();
        changed.sort_unstable();
        changed.dedup();
        self.work += changed.len() * join.ways.len();
        if self.work > self.request.budget {
            return Err(Stop::TooLarge);
        }

        // One column for each changed variable and one for the result, with a value from each way.
        let column = |position: &usize| {
            join.ways
                .iter()
                .map(|(_, _, changes)| changes.get(position).unwrap_or(&self.slots[*position]).clone())
                .collect()
        };
        let mut columns: Vec<Vec<Value<'a>>> = changed.iter().map(column).collect();
        columns.push(join.ways.iter().map(|(_, value, _)| value.clone()).collect());
        let shape_of = |column: &Vec<Value<'a>>| {
            column[1..].iter().fold(column[0].shape(), |all, value| all.join(&value.shape()))
        };
        let shapes: Vec<Shape> = columns.iter().map(shape_of).collect();

        let to = self.code.new_block();
        for (way, (block, ..)) in join.ways.iter().enumerate() {
            self.code.current = *block;
            let mut args = Vec::new();
            columns.iter().zip(&shapes).for_each(|(column, shape)| self.send(&column[way], shape, &mut args));
            self.code.end(End::Jump(Edge { to, args }));
        }
        self.code.current = to;
        for (&position, shape) in changed.iter().zip(&shapes) {
            let value = self.receive(to, shape);
            self.assign(position, value);
        }
        Ok(self.receive(to, &shapes[changed.len()]))
    }

    /// `yes` where `condition` holds, else `no`.
    pub(super) fn either(
        &mut self,
        scope: Expr,
        condition: Reg,
        yes: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
        no: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        self.joined(scope, |this, join| this.leave_if(join, condition, yes).and_then(|()| no(this)))
    }
}
