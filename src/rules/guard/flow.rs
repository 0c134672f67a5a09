//! Walks `if` ladders and chains of `and` and `or`.

use smallvec::smallvec;

use super::Obstacle;
use super::logic::{ALWAYS, NO_EVENT, When};
use super::walk::{Case, Cases, Symbolic, Walk};
use crate::ir::{Expr, Junction, Node};
use crate::runtime::{Op, Val};
use crate::types::kinds::*;

/// A doubt is narrowed by no more than this many of the tests that come before it in one chain.
const LONGEST_PATH: usize = 4;

impl<'a> Walk<'a, '_> {
    /// What the event must meet for a condition to be false, and to be true.
    pub fn sides(&mut self, condition: Cases<'a>) -> [When; 2] {
        let mut sides = [NO_EVENT; 2];
        for Case { when, value } in condition {
            let is_refused = self.has_kind(&value, ANY.optional().without(BOOL));
            let is_refused = self.logic.and(when, is_refused);
            self.doubt(is_refused, Obstacle::Failure);
            for truth in [false, true].into_iter().filter(|_| value.kinds().meets(BOOL)) {
                let side = self.has_truth(&value, truth);
                let side = self.logic.and(when, side);
                sides[usize::from(truth)] = self.logic.or(sides[usize::from(truth)], side);
            }
        }
        sides
    }

    pub fn ladder(&mut self, arms: &[(Expr, Expr)], otherwise: Expr) -> Cases<'a> {
        let mut result = Cases::new();
        // What the event must meet to pass the arms so far, or the first few of them.
        let mut passed = ALWAYS;
        for (nth, &(condition, then)) in arms.iter().enumerate() {
            let test = |this: &mut Self| {
                let condition = this.expr(condition);
                this.sides(condition)
            };
            let [no, yes] = if nth == 0 { test(self) } else { self.branch(passed, test) };
            let taken = self.logic.and(passed, yes);
            self.arm(taken, then, &mut result);
            if no == NO_EVENT {
                return result;
            }
            if nth < LONGEST_PATH {
                passed = self.logic.and(passed, no);
            }
        }
        self.arm(passed, otherwise, &mut result);
        result
    }

    fn arm(&mut self, taken: When, then: Expr, result: &mut Cases<'a>) {
        if taken != NO_EVENT {
            for case in self.branch(taken, |this| this.expr(then)) {
                self.add(result, [taken, case.when], case.value);
            }
        }
    }

    pub fn junction(&mut self, junction: &Junction, operands: &[Expr]) -> Cases<'a> {
        let mut decided = Cases::new();
        let mut so_far = self.expr(operands[0]);
        let mut path = ALWAYS;
        let mut stays = None;
        for (nth, &operand) in operands[1..].iter().enumerate() {
            let mut open = Cases::new();
            for case in std::mem::take(&mut so_far) {
                let sides = self.branch(path, |this| this.tested(junction.test, &case));
                self.add(&mut decided, [case.when, sides[usize::from(junction.stop_on)]], case.value.clone());
                self.add(&mut open, [case.when, sides[usize::from(!junction.stop_on)]], case.value);
            }
            if open.is_empty() {
                return decided;
            }
            let reached = open.iter().fold(NO_EVENT, |all, case| self.logic.or(all, case.when));
            if nth < LONGEST_PATH {
                path = stays.map_or(reached, |stays| self.logic.and(path, stays));
            }
            (so_far, stays) = self.branch(path, |this| {
                let next = this.expr(operand);
                this.merged(junction, &open, reached, next)
            });
        }
        for case in so_far {
            self.add(&mut decided, [case.when, ALWAYS], case.value);
        }
        decided
    }

    /// Where no operand is in doubt, there is nothing to absorb and this is a plain `and` or `or`.
    pub fn absorbing(&mut self, decider: bool, operands: &[Expr]) -> Cases<'a> {
        let mut decided = NO_EVENT;
        let mut passed = ALWAYS;
        let mut path = ALWAYS;
        for (nth, &operand) in operands.iter().enumerate() {
            self.steps[0] += 1;
            let sides = self.branch(path, |this| {
                let verdict = match this.ir.node(operand) {
                    Node::For(each) => this.quantifier(each, decider),
                    _ => this.expr(operand),
                };
                this.sides(verdict)
            });
            decided = self.logic.or(decided, sides[usize::from(decider)]);
            passed = self.logic.and(passed, sides[usize::from(!decider)]);
            if nth < LONGEST_PATH {
                path = passed;
            }
        }
        let mut result = Cases::new();
        for (when, value) in [(decided, decider), (passed, !decider)] {
            self.add(&mut result, [when, ALWAYS], Symbolic::Constant(Val::bool(value)));
        }
        result
    }

    fn tested(&mut self, test: &'static Op, case: &Case<'a>) -> [When; 2] {
        let verdict = self.branch(case.when, |this| this.call(test, &[case.value.clone().always()]));
        self.sides(verdict)
    }

    /// The result so far, when `next` has followed the `open` cases, which the events that meet `reached` have.
    /// Where they are merged, it comes with what `next` must be like for the chain to go on, which is simpler to say.
    fn merged(
        &mut self,
        junction: &Junction,
        open: &Cases<'a>,
        reached: When,
        next: Cases<'a>,
    ) -> (Cases<'a>, Option<When>) {
        let mut result = Cases::new();
        let mut stays = NO_EVENT;
        for after in next {
            // What turns a chain, as true does an `or`, need not say that the tests before it did not. A long chain
            // would otherwise repeat them for each of its operands.
            let turns = |before: &Case<'a>| match (before.value.constant(), after.value.constant()) {
                (Some(before), Some(after)) => after.as_bool() == Some(!before.is_truthy()),
                _ => false,
            };
            let may_forget = after.when != ALWAYS && open.iter().all(turns);
            let Some(merge) = junction.merge else {
                self.add(&mut result, [if may_forget { ALWAYS } else { reached }, after.when], after.value);
                continue;
            };
            let mut goes_on = NO_EVENT;
            for before in open {
                let operands = [before, &after].map(|case| smallvec![case.clone()]);
                for Case { when, value } in self.call(merge, &operands) {
                    let verdict =
                        value.constant().and_then(|value| junction.test.apply(self.folder, &[value]).ok());
                    if verdict.and_then(Val::as_bool) != Some(junction.stop_on) {
                        goes_on = after.when;
                    }
                    let is_turned = may_forget && after.value.constant().is_some_and(|after| value.is(after));
                    self.add(&mut result, [if is_turned { after.when } else { when }, ALWAYS], value);
                }
            }
            stays = self.logic.or(stays, goes_on);
        }
        (result, junction.merge.map(|_| stays))
    }
}
