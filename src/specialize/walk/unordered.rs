//! Rules see a host's maps and sets in ascending order, but sorting is left out where the order cannot show: the
//! program has no effects, the loop does not use the index, and all that it leaves is a verdict, a count, or a total
//! of ints. A failure in such a loop is not reported, since another might come first.
//!
//! What a loop does shows only in its code, so that is emitted on trial.

use super::Turn;
use super::absorbing::Ballot;
use super::entries::Scan;
use super::folds::Total;
use super::loops::Sink;
use crate::ir::{Expr, Loop, Node, ops};
use crate::runtime::Val;
use crate::specialize::value::Value;
use crate::specialize::{Flow, Specializer};
use crate::typed::{Block, Pure, Repr};
use crate::types::Kind;
use crate::types::kinds::*;

/// Each trial emits the loops within it again.
const DEEPEST_TRIAL: usize = 3;

/// What a loop is for. `usize`s are positions of variables.
#[derive(Clone, Copy)]
pub(super) enum Outcome {
    /// To count its items in a variable.
    Count(usize),
    /// To add each item to a total.
    Total(Total),
    /// To find a turn that decides, whatever fails in the others.
    Ballot(Ballot),
    /// To find a turn that sets a variable to `decider`, unless one before it fails.
    Verdict { position: usize, decider: bool },
}

impl<'a> Specializer<'a> {
    /// `None` for a loop that is for something else.
    pub(super) fn outcome_of(&self, each: &Loop, ballot: Option<Ballot>) -> Option<Outcome> {
        match (ballot, each.until, self.scopes.yields(each.body)) {
            (Some(ballot), ..) => Some(Outcome::Ballot(ballot)),
            (None, None, 1..) => match *self.loops.sinks.last()? {
                Sink::Tally { count, .. } => Some(Outcome::Count(count)),
                Sink::Fold(total) => Some(Outcome::Total(total)),
                _ => None,
            },
            (None, Some(until), 0) => {
                let Node::Call(test, args) = self.ir.node(until) else { return None };
                let &Node::Get(slot) = self.ir.node(*args.first()?) else { return None };
                let decider = test.is(ops::TRUTHY);
                let is_open = self.variables.get(slot).constant()?.as_bool() == Some(!decider);
                (is_open && (decider || test.is(ops::FALSY)))
                    .then(|| Outcome::Verdict { position: self.variables.position(slot), decider })
            }
            _ => None,
        }
    }

    /// As [`Specializer::over_items`]. False, with nothing emitted, if `list` needs no sorting or its order may show.
    pub(super) fn in_any_order(
        &mut self,
        list: &Value<'a>,
        outcome: Outcome,
        scope: Expr,
        turn: Turn<'_, 'a>,
    ) -> Flow<bool> {
        let may_try = !(self.ir.observable || self.request.is_survey || self.loops.is_retracing);
        let is_worth_trying = may_try && self.code.loop_depth < DEEPEST_TRIAL && self.code.is_small();
        let Some(scan) = Scan::of(list).filter(|_| is_worth_trying) else { return Ok(false) };
        let checkpoint = self.checkpoint();
        let (kept, mut ends_early) = match outcome {
            Outcome::Count(position) => (position..position + 1, false),
            Outcome::Total(total) => (total.variables(), false),
            Outcome::Ballot(Ballot { position, .. }) => (position..position + 2, true),
            Outcome::Verdict { position, .. } => (position..position + 1, true),
        };
        loop {
            let Some(room) = self.room_for_loop() else { return Ok(false) };
            if let Outcome::Total(total) = outcome {
                self.add_size_so_far(total)?;
            }
            let (first_block, mark) = (self.code.function.blocks.len(), self.variables.mark());
            let (mut shown_index, mut is_verdict) = (None, true);
            self.loops.unordered += 1;
            let emitted =
                self.over_unsorted_entries(&scan, room, ends_early, scope, &mut |this, item, index| {
                    let index = *shown_index.insert(this.code.unfolded(Pure::Copy, &[index], Repr::Word));
                    let Outcome::Verdict { position, decider } = outcome else {
                        return turn(this, item, index);
                    };
                    // In order, no turn would follow one that decides.
                    let before = this.variables.slots[position].clone();
                    let open = this.code.embed(Val::bool(!decider));
                    this.variables.assign(position, open);
                    let ends = turn(this, item, index)?;
                    let after = this.variables.slots[position].clone();
                    is_verdict &= before.kinds() == BOOL && after.kinds() == BOOL;
                    if ends_early || !is_verdict {
                        return Ok(ends);
                    }
                    let verdict =
                        this.code.op(if decider { Pure::Or } else { Pure::And }, &[before.bits, after.bits]);
                    let verdict = this.code.scalar(Kind::Bool, verdict);
                    this.variables.assign(position, verdict);
                    Ok(None)
                });
            self.loops.unordered -= 1;
            emitted?;

            // Of equal ints, bools or texts, none can be told from another.
            let is_kept = |(position, value): (usize, Value<'a>)| {
                kept.contains(&position) && [INT, BOOL, TEXT].contains(&value.kinds())
            };
            let is_free = is_verdict && self.changes(mark, scope).into_iter().all(is_kept);
            let blocks = || self.code.ended_blocks(first_block);
            let is_free =
                is_free && !shown_index.is_some_and(|index| blocks().any(|block| block.uses(index)));
            // Ending early could pass over a failure that comes first in order.
            let hides_failures =
                ends_early && matches!(outcome, Outcome::Verdict { .. }) && blocks().any(Block::may_exit);
            if is_free && !hides_failures {
                return Ok(true);
            }
            self.roll_back(&checkpoint);
            self.loops.forget_carried();
            if !is_free {
                return Ok(false);
            }
            ends_early = false;
        }
    }
}
