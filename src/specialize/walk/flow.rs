//! Branches, and the places where they meet again: the result and each variable that some way
//! changed become parameters of the block there.

use crate::ir::Expr;
use crate::specialize::value::{Shape, Value};
use crate::specialize::variables::{Changes, Mark};
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{BlockId, Edge, End, Reg};

/// A meeting place, and the ways to it so far.
pub(in crate::specialize) struct Join<'a> {
    mark: Mark,
    /// Variables local to this node do not outlive the meeting.
    scope: Expr,
    ways: Vec<(BlockId, Value<'a>, Changes<'a>)>,
}

impl<'a> Specializer<'a> {
    /// The variables assigned since `mark` that outlive `scope`.
    pub(in crate::specialize) fn changes(&mut self, mark: Mark, scope: Expr) -> Changes<'a> {
        self.code.work += self.variables.assignments_since(mark);
        self.variables.changes(mark, scope, self.scopes)
    }

    /// Runs `body`, then forgets its own variables and those local to `scope`.
    pub(in crate::specialize) fn scoped<T>(
        &mut self,
        scope: Expr,
        body: impl FnOnce(&mut Self) -> Flow<T>,
    ) -> Flow<T> {
        let mark = self.variables.mark();
        let result = body(self);
        let changes = self.changes(mark, scope);
        self.variables.undo(mark);
        changes.into_iter().for_each(|(position, value)| self.variables.assign(position, value));
        result
    }

    /// Runs `body`, whose value meets those of the ways that it sends off with [`Specializer::leave_if`].
    pub(in crate::specialize) fn joined(
        &mut self,
        scope: Expr,
        body: impl FnOnce(&mut Self, &mut Join<'a>) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        let mut join = Join { mark: self.variables.mark(), scope, ways: Vec::new() };
        let last = body(self, &mut join);
        self.arrive(&mut join, last)?;
        self.variables.undo(join.mark);
        self.meet(join)
    }

    /// Where `condition` holds, goes to the meeting with the value of `way`; continues where it does not.
    pub(in crate::specialize) fn leave_if(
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
    pub(in crate::specialize) fn leave_by_case(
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

    /// Goes to the meeting with the value of `way`. There is then no current block.
    pub(super) fn leave(
        &mut self,
        join: &mut Join<'a>,
        way: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<()> {
        let mark = self.variables.mark();
        let value = way(self);
        self.arrive(join, value)?;
        self.variables.undo(mark);
        Ok(())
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
            changes.into_iter().for_each(|(position, value)| self.variables.assign(position, value));
            return Ok(value);
        }
        let mut changed: Vec<usize> =
            join.ways.iter().flat_map(|(_, _, changes)| changes.keys().copied()).collect();
        changed.sort_unstable();
        changed.dedup();
        self.code.work += changed.len() * join.ways.len();
        if self.code.work > self.request.budget {
            return Err(Stop::TooLarge);
        }

        // One column for each changed variable and one for the result, with a value from each way.
        let column = |position: &usize| {
            join.ways
                .iter()
                .map(|(_, _, changes)| {
                    changes.get(position).unwrap_or(&self.variables.slots[*position]).clone()
                })
                .collect()
        };
        let mut columns: Vec<Vec<Value<'a>>> = changed.iter().map(column).collect();
        columns.push(join.ways.iter().map(|(_, value, _)| value.clone()).collect());
        let shape_of = |column: &Vec<Value<'a>>| {
            column[1..].iter().fold(column[0].shape(), |all, value| all.join(&value.shape()))
        };
        let shapes: Vec<Shape<'a>> = columns.iter().map(shape_of).collect();

        let to = self.code.new_block();
        for (way, (block, ..)) in join.ways.iter().enumerate() {
            self.code.current = *block;
            let mut args = Vec::new();
            columns
                .iter()
                .zip(&shapes)
                .for_each(|(column, shape)| self.code.send(&column[way], shape, &mut args));
            self.code.end(End::Jump(Edge { to, args }));
        }
        self.code.current = to;
        for (&position, shape) in changed.iter().zip(&shapes) {
            let value = self.code.receive(to, shape);
            self.variables.assign(position, value);
        }
        Ok(self.code.receive(to, &shapes[changed.len()]))
    }

    /// `yes` where `condition` holds, else `no`.
    pub fn either(
        &mut self,
        scope: Expr,
        condition: Reg,
        yes: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
        no: impl FnOnce(&mut Self) -> Flow<Value<'a>>,
    ) -> Flow<Value<'a>> {
        self.joined(scope, |this, join| this.leave_if(join, condition, yes).and_then(|()| no(this)))
    }
}
