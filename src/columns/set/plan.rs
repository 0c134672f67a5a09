//! Chooses the rules that get a pass of their own: those that the index leads to often, and all of a small set.
//!
//! Costs are in the unit of [`Cost`]. They are rough, and can only make a set slower, never wrong.

use std::sync::atomic::Ordering::Relaxed;

use super::BatchSet;
use super::rows::Part;
use crate::exec::Cost;

/// Taking one row through an index, before any rule runs.
const SEARCH: u64 = 250;
/// Running a rule that the index has found, apart from its own work.
const RUN: u64 = 60;
/// Compiling a pass takes about as long as this many runs.
const RUNS_A_COMPILATION: u64 = 32 << 10;
/// No more rules than this are compiled only to see whether their passes together cost less than a search.
const SMALL_SET: usize = 64;

pub(super) const FIRST_REVIEW: u64 = RUNS_A_COMPILATION;
/// No pass pays for a rule that runs in fewer than one of this many rows.
pub(super) const RAREST_PASS: usize = 32;

#[derive(Default)]
pub(super) struct Plan {
    /// Positions, in order.
    pub passes: Vec<u32>,
    /// Those of them that have `then` values.
    pub valued: Vec<Part>,
    /// All the other rules.
    pub parts: Vec<Part>,
}

impl BatchSet {
    /// `None` if the rule cannot have a pass. Effects keep the order that single events give them.
    pub(super) fn cost(&self, rule: u32) -> Option<Cost> {
        (!self.states[rule as usize].traits.is_observable).then(|| self.pass(rule))??.kernel.cost()
    }

    fn others(&self, passes: &[u32]) -> Vec<u32> {
        (0..self.states.len() as u32).filter(|rule| passes.binary_search(rule).is_err()).collect()
    }

    /// `passes`, and those that would have paid over the `rows` so far.
    pub(super) fn passes_after(&self, passes: &[u32], rows: u64) -> Vec<u32> {
        let pays = |&rule: &u32| {
            let state = &self.states[rule as usize];
            let runs = state.runs.load(Relaxed);
            let is_cheaper = |Cost { in_loop, alone }| {
                let each = RUN + if state.traits.shares_work { 0 } else { alone };
                rows.saturating_mul(in_loop) < runs.saturating_mul(each)
            };
            runs >= RUNS_A_COMPILATION && self.cost(rule).is_some_and(is_cheaper)
        };
        let (mut more, rest): (Vec<u32>, Vec<u32>) = self.others(passes).into_iter().partition(pays);
        let add =
            |total: u64, &rule: &u32| Some(total + self.cost(rule)?.in_loop).filter(|&total| total <= SEARCH);
        if rest.len() <= SMALL_SET && rest.iter().try_fold(0, add).is_some() {
            more.extend(rest);
        }
        more.extend(passes);
        more.sort_unstable();
        more
    }

    pub(super) fn plan_with(&self, passes: Vec<u32>) -> Plan {
        let parts = |rules: Vec<u32>| {
            self.rules
                .subsets(&rules, |rule| &self.states[rule as usize].traits)
                .into_iter()
                .map(|subset| Part::new(subset, &self.view))
                .collect()
        };
        let valued =
            passes.iter().copied().filter(|&rule| self.states[rule as usize].traits.has_then).collect();
        Plan { valued: parts(valued), parts: parts(self.others(&passes)), passes }
    }
}
