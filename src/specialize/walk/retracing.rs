//! Finds the error of a part that is known to fail, but ran in another order than the interpreter's or went on
//! after its first failure. A second, cold copy of the part runs in that order, with no loop fused to another, and
//! reports its first failure as any code does. Should it meet none, it exits.

use super::loops::Sink;
use crate::ir::Expr;
use crate::runtime::Val;
use crate::specialize::{Flow, Specializer, Stop};
use crate::typed::{End, Reg};
use crate::types::kinds::NEVER;

/// A larger part is not worth compiling twice.
const MOST_NODES: usize = 200;

impl<'a> Specializer<'a> {
    fn may_retrace(&self, part: Expr) -> bool {
        self.may_report() && !self.ir.observable && self.scopes.size(part) <= MOST_NODES
    }

    /// Where `has_failed` holds, fails as `again` does.
    pub(super) fn retrace_if(
        &mut self,
        has_failed: Reg,
        part: Expr,
        again: impl FnOnce(&mut Self) -> Flow<()>,
    ) -> Flow<()> {
        if !self.may_retrace(part) {
            return self.fail_if(has_failed);
        }
        self.either(part, has_failed, |this| this.retrace(again), |this| Ok(this.code.embed(Val::NULL)))
            .map(drop)
    }

    /// Runs a `fused` loop. Where its taking end fails, it fails as the `unfused` one does.
    pub(super) fn fused_or_retraced(
        &mut self,
        scope: Expr,
        fused: impl FnOnce(&mut Self) -> Flow<()>,
        unfused: impl FnOnce(&mut Self) -> Flow<()>,
    ) -> Flow<()> {
        // Of a chain of loops the last catches for all, since only its copy has them all.
        if !self.may_retrace(scope) || self.attempts.catches_consumers {
            return fused(self);
        }
        let first = self.attempts.failures.len();
        let both = self.joined(scope, |this, join| {
            this.attempts.catches_consumers = true;
            let left = this.leave(join, |this| fused(this).map(|()| this.code.embed(Val::NULL)));
            this.attempts.catches_consumers = false;
            left?;
            let failures = this.attempts.failures.split_off(first);
            if failures.is_empty() {
                return Err(Stop::Exited);
            }
            let to = this.code.new_block();
            for failure in failures {
                this.code.current = failure;
                this.code.end(End::Jump(to.into()));
            }
            this.code.current = to;
            this.retrace(|this| {
                // What the loop yields goes nowhere.
                let tally = |this: &mut Self, count| {
                    this.feed(unfused, Sink::Tally { count, item: NEVER.into() }).map(drop)
                };
                this.accumulate(Val::int(0), scope, tally).map(drop)
            })
        });
        both.map(drop)
    }

    /// The copy tells nothing new of the program, and adds nothing to its cost.
    fn retrace<T>(&mut self, again: impl FnOnce(&mut Self) -> Flow<()>) -> Flow<T> {
        let (findings, costly) = (self.findings.checkpoint(), self.code.costly);
        let was_rare = std::mem::replace(&mut self.code.is_rare, true);
        let was_retracing = std::mem::replace(&mut self.loops.is_retracing, true);
        let carried = std::mem::take(&mut self.loops.carried);
        let result = again(self);
        (self.loops.carried, self.loops.is_retracing) = (carried, was_retracing);
        (self.code.is_rare, self.code.costly) = (was_rare, costly);
        self.findings.roll_back(&findings);
        result.and(Err(Stop::Exited))
    }
}
