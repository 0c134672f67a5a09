//! A rule set over batches. Each rule goes one of two ways, which give the same answers: a row at a time through the
//! set's index, or in a pass of its own over all the rows. `plan` chooses, and `rows` takes the first way.

mod found;
mod plan;
mod rows;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;
use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;

use super::kernel::Purpose;
use super::view::{Pass, View};
use crate::error::{Res, RuleError};
use crate::input::columns::cells::with_decimals_as_floats;
use crate::rules::Traits;
use crate::{RuleSet, Stats, fork};
pub(crate) use found::{Found, Groups, Piece};
use plan::Plan;

/// Enough rows to make a call of native code cheap, and few enough to stay in the cache.
pub(crate) const SLICE_ROWS: usize = 8192;

/// Is given a row and the error of a rule there.
pub(crate) type OnError<'e> = &'e mut dyn FnMut(usize, RuleError);

pub(crate) struct BatchSet {
    pub rules: RuleSet,
    view: Arc<View>,
    /// By position.
    states: Vec<RuleState>,
    plan: ArcSwap<Plan>,
    /// For a batch that some pass does not suit.
    without_passes: OnceLock<Plan>,
    rows: AtomicU64,
    /// The plan is made again when there have been this many rows.
    next_review: AtomicU64,
}

struct RuleState {
    traits: Traits,
    /// It is compiled when it is first wanted.
    pass: OnceLock<Option<Box<Pass>>>,
    /// How often the index has led to it, in the slices where that was often.
    runs: AtomicU64,
}

/// `batch` in pieces that [`BatchSet::find`] takes, each with its first row. There is at least one.
pub(crate) fn slices(batch: &RecordBatch) -> impl Iterator<Item = (usize, RecordBatch)> {
    let rows = batch.num_rows();
    (0..rows.max(1))
        .step_by(SLICE_ROWS)
        .map(move |start| (start, batch.slice(start, SLICE_ROWS.min(rows - start))))
}

impl BatchSet {
    pub fn new(rules: RuleSet, view: Arc<View>) -> BatchSet {
        let state = |traits| RuleState { traits, pass: OnceLock::new(), runs: AtomicU64::new(0) };
        let set = BatchSet {
            states: rules.traits().into_iter().map(state).collect(),
            rules,
            view,
            plan: ArcSwap::default(),
            without_passes: OnceLock::new(),
            rows: AtomicU64::new(0),
            next_review: AtomicU64::new(plan::FIRST_REVIEW),
        };
        set.plan.store(Arc::new(set.plan_with(set.passes_after(&[], 0))));
        set
    }

    fn pass(&self, rule: u32) -> Option<&Pass> {
        let compile = || self.view.kernel(&self.rules.condition_at(rule), Purpose::Condition).map(Box::new);
        fork::get_or_init(&self.states[rule as usize].pass, compile).as_deref()
    }

    fn passes(&self) -> impl Iterator<Item = (u32, &Pass)> {
        (0..).zip(&self.states).filter_map(|(rule, state)| Some((rule, state.pass.get()?.as_deref()?)))
    }

    /// How the passes ran. The set counts the rest.
    pub fn stats(&self) -> Stats {
        self.passes().map(|(_, pass)| pass.kernel.stats()).sum()
    }

    pub fn fallback_reason(&self) -> Option<String> {
        let reason = |(rule, pass): (u32, &Pass)| {
            Some(format!(
                "rule `{}`: {}",
                self.rules.name_at(rule),
                pass.kernel.code.fallback_reason()?.message()
            ))
        };
        self.rules.fallback_reason().or_else(|| self.passes().find_map(reason))
    }

    /// The rules that hold in each row of `slice`, which has at most [`SLICE_ROWS`].
    pub fn find(&self, slice: &RecordBatch, on_error: OnError<'_>) -> Res<Found> {
        let current = self.plan.load_full();
        let suits = |&rule: &u32| self.pass(rule).is_some_and(|pass| pass.suits(slice));
        let plan = match current.passes.iter().all(suits) {
            true => &*current,
            false => fork::get_or_init(&self.without_passes, || self.plan_with(Vec::new())),
        };
        // Every pass would convert them again.
        let is_read =
            |name: &str| self.view.position(name).and_then(|field| self.view.type_of(field)).is_some();
        let converted = (!plan.passes.is_empty()).then(|| with_decimals_as_floats(slice, is_read)).flatten();
        let slice = converted.as_ref().unwrap_or(slice);

        let (mut found, mut unfinished) = <(Found, Found)>::default();
        for (rule, pass) in plan.passes.iter().filter_map(|&rule| Some((rule, self.pass(rule)?))) {
            let verdicts = pass.kernel.eval(slice, |row, error| {
                on_error(row, self.rules.blame(rule, error));
                Ok(())
            })?;
            let held = if self.states[rule as usize].traits.has_then { &mut unfinished } else { &mut found };
            held.add_column(rule, verdicts.as_boolean().values());
        }
        plan.valued.iter().try_for_each(|part| part.finish(&unfinished, slice, &mut found, on_error))?;
        for part in &plan.parts {
            let runs = part.run(self, slice, &mut found, on_error)?;
            let often = runs.filter(|&(_, runs)| runs as usize > slice.num_rows() / plan::RAREST_PASS);
            often
                .for_each(|(rule, runs)| _ = self.states[rule as usize].runs.fetch_add(runs.into(), Relaxed));
        }
        if !current.parts.is_empty() {
            self.review(&current, slice.num_rows() as u64);
        }
        Ok(found)
    }

    /// Makes the plan again each time that the rows have doubled. Other threads go on with the old one.
    fn review(&self, current: &Plan, more_rows: u64) {
        let rows = self.rows.fetch_add(more_rows, Relaxed) + more_rows;
        if self.next_review.fetch_update(Relaxed, Relaxed, |due| (rows >= due).then_some(2 * rows)).is_ok() {
            let passes = self.passes_after(&current.passes, rows);
            if passes != current.passes {
                self.plan.store(Arc::new(self.plan_with(passes)));
            }
        }
    }

    /// Gives a pass to each of these rules that can have one, whatever it costs, and to no other.
    #[cfg(test)]
    pub fn force_passes(&self, is_chosen: impl Fn(u32) -> bool) {
        let rules =
            (0..self.states.len() as u32).filter(|&rule| is_chosen(rule) && self.cost(rule).is_some());
        self.plan.store(Arc::new(self.plan_with(rules.collect())));
    }
}
