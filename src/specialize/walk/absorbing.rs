//! Junctions that absorb failures.
//!
//! Where an operand is sure to fail, as on a missing field, a zero divisor or kinds that no form takes,
//! the code goes on to the next operand. If none decides, `retracing` finds the error. Any other failure exits
//! as it does elsewhere, and the interpreter absorbs it.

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
    /// Whether failures are caught at the taking end of fused loops too.
    pub(super) catches_consumers: bool,
    /// The blocks in which they fail, which are not ended yet. The innermost operand's come last.
    pub(super) failures: Vec<BlockId>,
}

impl Attempts {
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
    pub position: usize,
    /// Whether it is known that no turn decides, so that the first failure stands.
    is_lost: bool,
}

impl<'a> Specializer<'a> {
    /// Whether a sure failure here leads to more native code.
    pub(in crate::specialize) fn is_caught(&self) -> bool {
        self.attempts.depth > 0 || (self.attempts.catches_consumers && self.is_consuming())
    }

    /// Ends a way on which the interpreter is sure to fail, and not by a limit. It exits unless it is caught.
    pub(in crate::specialize) fn fail_unreported<T>(&mut self) -> Flow<T> {
        if self.is_caught() {
            // A block of its own, since the current one may yet be split or rolled back.
            let failure = self.code.new_block();
            self.code.end(End::Jump(failure.into()));
            self.code.current = failure;
            self.attempts.failures.push(failure);
        }
        Err(Stop::Exited)
    }

    /// Fails where `condition` holds.
    pub(in crate::specialize) fn fail_if(&mut self, condition: Reg) -> Flow<()> {
        match self.code.constant(condition) {
            Some(0) => Ok(()),
            Some(_) => self.fail_unreported(),
            None if self.is_caught() => {
                let otherwise = self.code.branch(condition);
                self.attempts.failures.push(self.code.current);
                self.code.current = otherwise;
                Ok(())
            }
            None => Ok(self.code.exit_if(condition)?),
        }
    }

    pub(super) fn absorb(&mut self, decider: bool, operands: &[Expr], at: Expr) -> Flow<Value<'a>> {
        let mut suspects = Vec::new();
        let (value, fails) = self.scoped(at, |this| {
            // It is tested where the ways have met, so that cheap ones need no branch.
            let (fails, no) = (this.variables.slots.len(), this.code.embed(Val::bool(false)));
            this.variables.slots.push(no);
            let value = this.joined(at, |this, join| {
                let mut has_failed = this.code.bit(false);
                for (position, &operand) in operands.iter().enumerate() {
                    // Nothing is left to absorb a failure of the last, and none comes before it.
                    if position + 1 == operands.len() && suspects.is_empty() {
                        return this
                            .operand(decider, operand)
                            .map(|value| this.code.scalar(Kind::Bool, value));
                    }
                    let vote = this.attempt(decider, |this| this.operand(decider, operand))?;
                    let decides = this.equals_bool(vote.value, decider);
                    this.leave_if(join, decides, |this| Ok(this.code.embed(Val::bool(decider))))?;
                    has_failed = this.code.or(has_failed, vote.has_failed);
                    suspects.extend((this.code.constant(vote.has_failed) != Some(0)).then_some(operand));
                }
                let has_failed = this.code.scalar(Kind::Bool, has_failed);
                this.variables.assign(fails, has_failed);
                Ok(this.code.embed(Val::bool(!decider)))
            });
            Ok((value?, this.variables.slots[fails].bits))
        })?;
        let again = |this: &mut Self| {
            suspects.iter().try_for_each(|&operand| this.operand(decider, operand).map(drop))
        };
        self.retrace_if(fails, at, again).map(|()| value)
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
        self.fail_if(is_other)?;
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
            let ballot = Ballot { decider, position, is_lost: false };
            this.for_each(each, Some(ballot), at)?;
            let [value, has_failed] = [position, position + 1].map(|at| this.variables.slots[at].bits);
            let is_undecided = this.equals_bool(value, !decider);
            let fails = this.code.and(has_failed, is_undecided);
            let again = |this: &mut Self| this.for_each(each, Some(Ballot { is_lost: true, ..ballot }), at);
            this.retrace_if(fails, at, again).map(|()| value)
        })
    }

    /// One turn of a ballot. Gives the bit that ends it.
    pub(super) fn cast_vote(
        &mut self,
        Ballot { decider, position, is_lost }: Ballot,
        body: Expr,
    ) -> Flow<Reg> {
        if is_lost {
            return self.operand(decider, body).map(|_| self.code.bit(false));
        }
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
