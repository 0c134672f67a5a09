//! What a rule set would have done to past events: what it catches, how much of that is right, and what changes
//! from other rules. It needs the feature `arrow`.
//!
//! A [`Backtest`] holds the rules. A [`Tally`] counts batches or single events for it, and gives a [`Report`].
//! Reports add up, so history can be split among threads or machines in any way.
//!
//! ```
//! use std::sync::Arc;
//! use arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
//! use jibline::backtest::Backtest;
//! use jibline::{Dialect, Engine};
//!
//! let rules = Engine::new(Dialect::Kcl).compile_rules([("big", "value > 500")])?;
//! let test = Backtest::new(&rules).label("fraud")?;
//!
//! let value: ArrayRef = Arc::new(Int64Array::from(vec![900, 700, 20]));
//! let fraud: ArrayRef = Arc::new(BooleanArray::from(vec![true, false, true]));
//! let report = test.run(&RecordBatch::try_from_iter([("value", value), ("fraud", fraud)])?)?;
//! assert_eq!((report.rules[0].hits, report.rules[0].precision()), (2, Some(0.5)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod report;
mod table;
mod tally;

use std::collections::{BTreeSet, VecDeque};
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use hashbrown::HashMap;

use crate::columns::set::BatchSet;
use crate::columns::view::{View, Wants};
use crate::{Error, FieldPath, RuleSet, Stats, fork};
pub use report::{Against, Counts, ExampleError, Label, Removed, Report};
pub use tally::Tally;

/// The code for this many schemas is kept.
const KEPT_SCHEMAS: usize = 8;

/// Rules to try on history, perhaps with a label and with the rules that they would replace. It is cheap to clone and
/// to share between threads.
#[derive(Clone)]
pub struct Backtest(Arc<Setup>);

struct Setup {
    sets: Sets<RuleSet>,
    /// The report on no records.
    empty: Report,
    /// By old rule: the position of the rule of its name, or beyond the last rule, its place among the removed.
    heirs: Vec<usize>,
    /// The newest is first. The lock is taken only under a [`fork::Hold`].
    by_schema: Mutex<VecDeque<(SchemaRef, BatchSets)>>,
}

pub(crate) type BatchSets = Sets<Arc<BatchSet>>;

/// One of these for each set that sees the records.
#[derive(Clone)]
pub(crate) struct Sets<T> {
    rules: T,
    label: Option<T>,
    old: Option<T>,
}

impl<T> Sets<T> {
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        [&self.rules].into_iter().chain(&self.label).chain(&self.old)
    }

    pub fn map<U>(&self, make: impl Fn(&T) -> U) -> Sets<U> {
        Sets {
            rules: make(&self.rules),
            label: self.label.as_ref().map(&make),
            old: self.old.as_ref().map(&make),
        }
    }
}

impl Backtest {
    /// A back-test of the rules that serve live events, as they are.
    pub fn new(rules: &RuleSet) -> Backtest {
        Backtest::of(Sets { rules: rules.clone(), label: None, old: None })
    }

    /// Adds a condition that holds for the records which the rules should catch; usually it is a column's name. It is
    /// in the rules' dialect, or in their engine's if they have several or it does not compile in theirs. A
    /// name alone serves in every dialect, and its field may be a bool, or a number such as 0 or 1.
    ///
    /// # Errors
    ///
    /// It does not compile. The span points into `source`.
    pub fn label(&self, source: &str) -> Result<Backtest, Error> {
        let own = |error: Error| error.rule_errors().first().map_or(&error, |fault| fault.error()).clone();
        let label =
            self.0.sets.rules.companion("label", source).map_err(|error| own(error).within("the label"))?;
        Ok(Backtest::of(Sets { label: Some(label), ..self.0.sets.clone() }))
    }

    /// Adds the rules that these would replace. Each rule is compared with the old rule of its name.
    #[must_use]
    pub fn against(&self, old: &RuleSet) -> Backtest {
        Backtest::of(Sets { old: Some(old.clone()), ..self.0.sets.clone() })
    }

    fn of(sets: Sets<RuleSet>) -> Backtest {
        let mut positions: HashMap<&str, usize> = sets.rules.names().zip(0..).collect();
        let (mut heirs, mut removed) = (Vec::new(), Vec::new());
        for name in sets.old.iter().flat_map(RuleSet::names) {
            heirs.push(positions.remove(name).unwrap_or_else(|| {
                removed.push(name);
                sets.rules.len() + removed.len() - 1
            }));
        }
        drop(positions);
        let empty = Report::empty(&sets, &removed);
        Backtest(Arc::new(Setup { sets, empty, heirs, by_schema: Mutex::default() }))
    }

    /// Starts a count. Keep one for each thread, and add their reports.
    pub fn tally(&self) -> Tally {
        Tally::new(self.clone())
    }

    /// The report on one batch.
    ///
    /// # Errors
    ///
    /// As [`Tally::add_batch`].
    pub fn run(&self, batch: &RecordBatch) -> Result<Report, Error> {
        let mut tally = self.tally();
        tally.add_batch(batch)?;
        Ok(tally.into_report())
    }

    /// The parts of a record that the rules, the label or the old rules may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        let all: BTreeSet<FieldPath> = self.0.sets.iter().flat_map(RuleSet::fields).collect();
        all.into_iter().collect()
    }

    /// Whether one of those may read fields that [`fields`](Backtest::fields) cannot name.
    pub fn reads_whole_input(&self) -> bool {
        self.0.sets.iter().any(RuleSet::reads_whole_input)
    }

    /// How the evaluations ran, with any others that the same sets have made.
    pub fn stats(&self) -> Stats {
        let _hold = fork::hold();
        let by_schema = self.0.by_schema.lock().unwrap_or_else(PoisonError::into_inner);
        let passes = by_schema.iter().flat_map(|(_, sets)| sets.iter().map(|set| set.stats()));
        self.0.sets.iter().map(RuleSet::stats).chain(passes).sum()
    }

    #[cfg(feature = "records")]
    pub(crate) fn sets(&self) -> &Sets<RuleSet> {
        &self.0.sets
    }

    fn sets_for(&self, schema: &SchemaRef) -> BatchSets {
        let _hold = fork::hold();
        let mut by_schema = self.0.by_schema.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, sets)) = by_schema.iter().find(|(known, _)| known.fields() == schema.fields()) {
            return sets.clone();
        }
        let view = Arc::new(View::of_table(schema.clone(), &Wants::of(self.0.sets.iter())));
        let sets = self.0.sets.map(|rules| Arc::new(BatchSet::new(rules.clone(), view.clone())));
        by_schema.truncate(KEPT_SCHEMAS - 1);
        by_schema.push_front((schema.clone(), sets.clone()));
        sets
    }
}

impl fmt::Debug for Backtest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Sets { rules, old, .. }, label) =
            (&self.0.sets, self.0.empty.label.as_ref().map(|label| &label.source));
        f.debug_struct("Backtest").field("rules", rules).field("label", &label).field("against", old).finish()
    }
}
