//! Junctions that absorb failures.
//!
//! Where an operand is sure to fail, as on a missing field, a zero divisor or kinds that no form takes,
//! the code goes on to the next operand. Any other failure exits as it does elsewhere, and the interpreter
//! absorbs it.

use crate::error::error;
use crate::ir::{Expr, Loop, Node};
use crate::runtime::Val;
use crate::specialize::value::Value;
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{BlockId, Edge, End, Reg, Repr};
use crate::types::Kind;
use crate::types::kinds::BOOL;

/// The operands under way whose failures are caught.
#[derive(Default)]
pub(in crate::specialize) struct Attempts {
    depth: usize,
    /// How many last operands are under way after one that may have failed, whose error would come first.
    outranked: usize,
    /// The blocks in which they fail, which are not ended yet. The innermost operand's come last.
    failures: Vec<BlockId>,
}

impl Attempts {
    /// Whether an error here is that of the evaluation.
    pub fn are_errors_final(&self) -> bool {
        self.depth == 0 && self.outranked == 0
    }

    pub fn checkpoint(&self) -> usize {
        self.failures.len()
    }

    pub fn roll_back(&mut self, to: usize) {
        self.failures.truncate(to);
    }
}

/// What one operand came to, as bits.
struct Vote {
    value: Reg,
    has_failed: Reg,
}

/// A loop whose turns are the operands.
#[derive(Clone, Copy)]
pub(in crate::specialize) struct Ballot {
    decider: bool,
    /// The position of the variable that has the last turn's value. The next says whether any has failed.
    position: usize,
}

impl<'a> Specializer<'a> {
    pub(in crate::specialize) fn is_absorbing(&self) -> bool {
        self.attempts.depth > 0
    }

    /// Ends a way on which the interpreter is sure to fail, and not by a limit. It exits unless it is absorbed.
    pub(in crate::specialize) fn fail_unreported<T>(&mut self) -> Flow<T> {
        if self.is_absorbing() {
            // A block of its own, since the current one may yet be split or rolled back.
            let failure = self.code.new_block();
            self.code.end(End::Jump(failure.into()));
            self.code.current = failure;
            self.attempts.failures.push(failure);
        }
        Err(Stop::Exited)
    }

    pub(super) fn fail_unreported_if(&mut self, condition: Reg) -> Flow<()> {
        match self.code.constant(condition) {
            Some(0) => Ok(()),
            Some(_) => self.fail_unreported(),
            None if self.is_absorbing() => {
                let otherwise = self.code.branch(condition);
                self.attempts.failures.push(self.code.current);
                self.code.current = otherwise;
                Ok(())
            }
            None => Ok(self.code.exit_if(condition)?),
        }
    }

    pub(super) fn absorb(&mut self, decider: bool, operands: &[Expr], at: Expr) -> Flow<Value<'a>> {
        self.joined(at, |this, join| {
            let mut has_failed = this.code.bit(false);
            for (position, &operand) in operands.iter().enumerate() {
                // Nothing is left to absorb a failure of the last.
                let vote = if position + 1 < operands.len() {
                    this.attempt(decider, |this| this.operand(decider, operand))?
                } else if this.code.constant(has_failed) == Some(0) {
                    return this.operand(decider, operand).map(|value| this.code.scalar(Kind::Bool, value));
                } else {
                    this.attempts.outranked += 1;
                    let value = this.operand(decider, operand);
                    this.attempts.outranked -= 1;
                    Vote { value: value?, has_failed }
                };
                let decides = this.equals_bool(vote.value, decider);
                this.leave_if(join, decides, |this| Ok(this.code.embed(Val::bool(decider))))?;
                has_failed = this.code.or(has_failed, vote.has_failed);
            }
            this.fail_unreported_if(has_failed)?;
            Ok(this.code.embed(Val::bool(!decider)))
        })
    }

    fn equals_bool(&mut self, bit: Reg, wanted: bool) -> Reg {
        if wanted { bit } else { self.code.not(bit) }
    }

    /// The bit that an operand gives.
    fn operand(&mut self, decider: bool, operand: Expr) -> Flow<Reg> {
        if let Node::For(each) = self.ir.node(operand) {
            return self.ballot(decider, each, operand);
        }
        let value = self.expr(operand)?;
        if !value.kinds().meets(BOOL) {
            let type_name = self.request.services.vocabulary.type_name;
            let found = value.kinds().describe(type_name);
            return self.refuse(error!(Type, "expected {}, found {found}", type_name(Kind::Bool)), operand);
        }
        let is_bool = self.code.is(&value, BOOL);
        let is_other = self.code.not(is_bool);
        self.fail_unreported_if(is_other)?;
        Ok(self.code.narrow(&value, BOOL).bits)
    }

    /// Catches the failures of `operand`, where its value is the bool that decides nothing.
    fn attempt(&mut self, decider: bool, operand: impl FnOnce(&mut Self) -> Flow<Reg>) -> Flow<Vote> {
        let mark = self.variables.mark();
        let first = self.attempts.failures.len();
        self.attempts.depth += 1;
        let value = operand(self);
        self.attempts.depth -= 1;
        let failures = self.attempts.failures.split_off(first);
        let [no, yes] = [false, true].map(|value| self.code.bit(value));
        if failures.is_empty() || matches!(value, Err(Stop::TooLarge)) {
            return value.map(|value| Vote { value, has_failed: no });
        }
        self.variables.undo(mark);
        let neutral = if decider { no } else { yes };
        let to = self.code.new_block();
        let mut vote = Vote { value: neutral, has_failed: yes };
        let mut failed = Edge::from(to);
        if let Ok(value) = value {
            self.code.end(End::Jump(Edge { to, args: vec![value, no] }));
            failed.args = vec![neutral, yes];
            vote = Vote { value: self.code.param(to, Repr::Bit), has_failed: self.code.param(to, Repr::Bit) };
        }
        for failure in failures {
            self.code.current = failure;
            self.code.end(End::Jump(failed.clone()));
        }
        self.code.current = to;
        Ok(vote)
    }

    fn ballot(&mut self, decider: bool, each: &Loop, at: Expr) -> Flow<Reg> {
        self.scoped(at, |this| {
            let position = this.variables.slots.len();
            let start = [!decider, false].map(|value| this.code.embed(Val::bool(value)));
            this.variables.slots.extend(start);
            this.for_each(each, Some(Ballot { decider, position }), at)?;
            let [value, has_failed] = [position, position + 1].map(|at| this.variables.slots[at].bits);
            let is_undecided = this.equals_bool(value, !decider);
            let fails = this.code.and(has_failed, is_undecided);
            this.fail_unreported_if(fails).map(|()| value)
        })
    }

    /// One turn of a ballot. Gives the bit that ends it.
    pub(super) fn cast_vote(&mut self, Ballot { decider, position }: Ballot, body: Expr) -> Flow<Reg> {
        let vote = self.attempt(decider, |this| this.operand(decider, body))?;
        let value = self.code.scalar(Kind::Bool, vote.value);
        self.variables.assign(position, value);
        if self.code.constant(vote.has_failed) != Some(0) {
            let has_failed = self.code.or(self.variables.slots[position + 1].bits, vote.has_failed);
            let has_failed = self.code.scalar(Kind::Bool, has_failed);
            self.variables.assign(position + 1, has_failed);
        }
        Ok(self.equals_bool(vote.value, decider))
    }
}
