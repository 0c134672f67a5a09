//! Loops over a host's maps and sets. Rules see those in ascending order, but sorting is left out where the order
//! cannot show: the program has no effects, the loop does not use the index, and all that it leaves is a verdict, a
//! count, or a total of ints. A failure in such a loop is not reported, since another might come first.
//!
//! What a loop does shows only in its code, so that is emitted on trial.

use std::ops::Range;

use super::Turn;
use super::absorbing::Ballot;
use super::loops::Sink;
use crate::ir::{Expr, Loop, Node, ops};
use crate::runtime::Val;
use crate::specialize::value::{Known, Value};
use crate::specialize::{Flow, Scanned, Specializer};
use crate::typed::{Block, End, Inst, Pure, Reg, Repr, Width};
use crate::types::Kind;
use crate::types::kinds::*;

/// Each trial emits the loops within it again.
const DEEPEST_TRIAL: usize = 3;

/// What a loop is for. `usize`s are positions of variables.
#[derive(Clone)]
pub(super) enum Outcome {
    /// To add each item to these totals.
    Totals(Range<usize>),
    /// To find a turn that decides, whatever fails in the others.
    Ballot(Range<usize>),
    /// To find a turn that sets a variable to `decider`, unless one before it fails.
    Verdict { position: usize, decider: bool },
}

/// The entries of a map or a set, ready for a loop.
pub(super) struct Scan<'a> {
    store: &'a dyn Scanned,
    container: Value<'a>,
    pairs: Reg,
    len: Reg,
}

/// The map whose keys `list` has, or the set that it is, if that can be scanned.
fn scanned<'a>(list: &Value<'a>) -> Option<(&'a dyn Scanned, Value<'a>)> {
    let container = if let Known::Keys(map) = &list.known { &map[0] } else { list };
    Some((container.storage.store?.scanned()?, container.clone()))
}

impl<'a> Specializer<'a> {
    /// `None`, with nothing emitted, if `list` is of another sort.
    pub(super) fn scan_entries(
        &mut self,
        list: &Value<'a>,
        in_order: bool,
        at: Expr,
    ) -> Flow<Option<Scan<'a>>> {
        let Some((store, container)) = scanned(list) else { return Ok(None) };
        let len =
            if container.kinds() == MAP { self.count_fields(&container) } else { self.code.length(list) };
        let pairs = store.scan(self, &container, len, in_order, at)?;
        Ok(Some(Scan { store, container, pairs, len }))
    }

    pub(super) fn over_entries(
        &mut self,
        scan: &Scan<'a>,
        may_end_early: bool,
        scope: Expr,
        turn: Turn<'_, 'a>,
    ) -> Flow<()> {
        self.repeat(scan.len, may_end_early, scope, &mut |this, index| {
            let entry = this.code.item_address(scan.pairs, index, size_of::<[usize; 2]>());
            let address = this.code.load(Width::WORD, entry, 0, false);
            let mut key = scan.store.key_at(this, address, scope)?;
            if scan.container.kinds() == MAP {
                key.known = Known::Key { map: scan.container.identity(), entry };
            }
            Ok((turn(this, key, index)?, None))
        })
    }

    /// `None` for a loop that is for something else.
    pub(super) fn outcome_of(&self, each: &Loop, ballot: Option<Ballot>) -> Option<Outcome> {
        match (ballot, each.until, self.scopes.yields(each.body)) {
            (Some(Ballot { position, .. }), ..) => Some(Outcome::Ballot(position..position + 2)),
            (None, None, 1..) => match self.loops.sinks.last()? {
                &Sink::Tally { count, .. } => Some(Outcome::Totals(count..count + 1)),
                Sink::Fold(total) => Some(Outcome::Totals(total.variables())),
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
        if !(may_try
            && self.code.loop_depth < DEEPEST_TRIAL
            && self.code.is_small()
            && scanned(list).is_some())
        {
            return Ok(false);
        }
        let checkpoint = self.checkpoint();
        let (kept, mut ends_early) = match outcome.clone() {
            Outcome::Totals(variables) => (variables, false),
            Outcome::Ballot(variables) => (variables, true),
            Outcome::Verdict { position, .. } => (position..position + 1, true),
        };
        loop {
            let Some(scan) = self.scan_entries(list, false, scope)? else { return Ok(false) };
            let (first_block, mark) = (self.code.function.blocks.len(), self.variables.mark());
            let (mut shown_index, mut is_verdict) = (None, true);
            self.loops.unordered += 1;
            let emitted = self.over_entries(&scan, ends_early, scope, &mut |this, item, index| {
                let index = *shown_index.insert(this.code.unfolded(Pure::Copy, &[index], Repr::Word));
                let Outcome::Verdict { position, decider } = outcome else { return turn(this, item, index) };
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
            let current = self.code.current.index();
            let blocks = || {
                self.code
                    .function
                    .blocks
                    .iter()
                    .enumerate()
                    .skip(first_block)
                    .filter(|(at, _)| *at != current)
            };
            let is_free =
                is_free && !shown_index.is_some_and(|index| blocks().any(|(_, block)| uses(block, index)));
            // Ending early could pass over a failure that comes first in order.
            let hides_failures = ends_early
                && matches!(outcome, Outcome::Verdict { .. })
                && blocks().any(|(_, block)| may_exit(block));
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

fn uses(block: &Block, reg: Reg) -> bool {
    let mut is_used =
        block.end.uses().contains(&reg) || block.end.edges().iter().any(|edge| edge.args.contains(&reg));
    block.insts.iter().for_each(|inst| inst.each_use(|used| is_used |= used == reg));
    is_used
}

/// For any reason but a limit.
fn may_exit(block: &Block) -> bool {
    matches!(block.end, End::Exit | End::Return(_))
        || block.insts.iter().any(|inst| match inst {
            Inst::Call(call) => call.fallible,
            _ => matches!(inst, Inst::ExitIf(_) | Inst::FailIf(..)),
        })
}
