//! Runs a program or a set over many rows at once, where that gives what each row alone would.
//!
//! It is only ever a short cut. What it cannot compile, and any row on which a program fails, is left to the rows.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch};
use arrow_schema::DataType;
use hashbrown::HashMap;

use crate::columns::BatchMatches;
use crate::columns::kernel::Purpose;
use crate::columns::set::BatchSet;
use crate::columns::view::{Pass, View};
use crate::{Matches, Program, RuleError, RuleSet, Stats, Value};

/// A set answers for so few rows at a time that its matches and errors cannot be more than this.
const MOST_ANSWERS: usize = 1 << 19;
/// With more rules than this, a search that stops at the first match is faster than finding them all.
const MOST_RULES_FOR_FIRST: usize = 256;

#[derive(Clone, Copy)]
pub(super) enum Asker<'a> {
    Program(&'a Program, Purpose),
    /// With whether only the first match is wanted.
    Rules(&'a RuleSet, bool),
}

/// Tells one asker from another, for as long as both live.
pub(super) type Key = (usize, bool);

impl Asker<'_> {
    #[inline]
    pub fn key(self) -> Key {
        match self {
            Asker::Program(program, purpose) => {
                (std::ptr::from_ref(program.unit()).addr(), purpose == Purpose::Condition)
            }
            Asker::Rules(rules, _) => (rules.identity(), true),
        }
    }
}

enum Code {
    /// With the program, which keeps its key from passing to another.
    Program(Option<Box<Pass>>, #[expect(dead_code, reason = "it is only kept")] Program),
    Rules(Arc<BatchSet>, Order),
}

/// Whether a set's rows are better evaluated one at a time.
#[derive(Clone, Copy, PartialEq)]
enum Order {
    /// Effects would show it if they were not.
    ByRow,
    /// If only the first match is wanted.
    ByRowForFirst,
    Any,
}

impl Order {
    fn of(rules: &RuleSet) -> Order {
        let traits = rules.traits();
        // A row by itself is decoded once for all the rules, and so cannot give a time as each dialect sees it.
        let is_mixed = traits.iter().any(|rule| rule.further_kinds != traits[0].further_kinds);
        match (is_mixed, traits.iter().any(|rule| rule.is_observable)) {
            (false, true) => Order::ByRow,
            (false, false) if rules.len() > MOST_RULES_FOR_FIRST => Order::ByRowForFirst,
            _ => Order::Any,
        }
    }
}

/// A view, with the code that has been compiled for it.
pub(super) struct Kernels {
    pub view: Arc<View>,
    programs: Mutex<HashMap<Key, Arc<Code>>>,
}

pub(super) enum Answers {
    None,
    /// With the rows that failed, in order.
    Results(ArrayRef, Vec<usize>),
    /// Null where the condition failed.
    Verdicts(BooleanArray),
    /// For these rows, with their errors. Both count from the first of them.
    Matches(Range<usize>, BatchMatches, Vec<(usize, RuleError)>),
}

impl Kernels {
    pub fn new(view: View) -> Kernels {
        Kernels { view: Arc::new(view), programs: Mutex::default() }
    }

    pub fn stats(&self) -> Stats {
        let stats = |code: &Arc<Code>| match &**code {
            Code::Program(pass, _) => pass.iter().map(|pass| pass.kernel.stats()).sum(),
            Code::Rules(set, _) => set.stats(),
        };
        self.programs.lock().unwrap_or_else(PoisonError::into_inner).values().map(stats).sum()
    }

    fn code(&self, asker: Asker<'_>) -> Arc<Code> {
        let compile = || match asker {
            Asker::Program(program, purpose) => {
                let pass =
                    self.view.kernel(program.unit(), purpose).filter(|pass| pass.kernel.empty.is_plain);
                Code::Program(pass.map(Box::new), program.clone())
            }
            Asker::Rules(rules, _) => {
                Code::Rules(Arc::new(BatchSet::new(rules.clone(), self.view.clone())), Order::of(rules))
            }
        };
        let mut all = self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        all.entry(asker.key()).or_insert_with(|| Arc::new(compile())).clone()
    }

    pub fn set(&self, rules: &RuleSet) -> Arc<BatchSet> {
        match &*self.code(Asker::Rules(rules, false)) {
            Code::Rules(set, _) => set.clone(),
            Code::Program(..) => unreachable!("a set and a program that both live have different keys"),
        }
    }

    /// Answers that cover `row`.
    pub fn answers(&self, asker: Asker<'_>, batch: &RecordBatch, row: usize) -> Answers {
        let answers = match &*self.code(asker) {
            Code::Program(Some(pass), _) if pass.suits(batch) => {
                let mut failed = Vec::new();
                let results = pass.kernel.eval(batch, |row, _| {
                    failed.push(row);
                    Ok(())
                });
                results.ok().map(|results| match asker {
                    Asker::Program(_, Purpose::Condition) => Answers::Verdicts(results.as_boolean().clone()),
                    _ => Answers::Results(results, failed),
                })
            }
            Code::Rules(_, Order::ByRow) => None,
            Code::Rules(_, Order::ByRowForFirst) if matches!(asker, Asker::Rules(_, true)) => None,
            Code::Rules(set, _) => {
                let most = (MOST_ANSWERS / set.rules.len().max(1)).max(64);
                let rows = row..batch.num_rows().min(row + most);
                let found = BatchMatches::find(set, &batch.slice(row, rows.len())).ok();
                found.map(|(matches, errors)| Answers::Matches(rows, matches, errors))
            }
            Code::Program(..) => None,
        };
        answers.unwrap_or(Answers::None)
    }
}

impl Answers {
    #[inline]
    pub fn covers(&self, row: usize) -> bool {
        !matches!(self, Answers::Matches(rows, ..) if !rows.contains(&row))
    }

    #[inline]
    pub fn verdict(&self, row: usize) -> Option<bool> {
        let Answers::Verdicts(verdicts) = self else { return None };
        verdicts.is_valid(row).then(|| verdicts.value(row))
    }

    pub fn result(&self, row: usize) -> Option<Value> {
        let Answers::Results(results, failed) = self else { return None };
        Some(match results.data_type() {
            _ if results.is_null(row) => return failed.binary_search(&row).is_err().then_some(Value::Null),
            DataType::Boolean => results.as_boolean().value(row).into(),
            DataType::Int64 => results.as_primitive::<Int64Type>().value(row).into(),
            DataType::Float64 => results.as_primitive::<Float64Type>().value(row).into(),
            _ => results.as_string_opt::<i32>()?.value(row).into(),
        })
    }

    /// False if it has no answer.
    #[inline]
    pub fn fill(&self, row: usize, rules: &RuleSet, matches: &mut Matches) -> bool {
        let Answers::Matches(rows, found, errors) = self else { return false };
        let row = row - rows.start;
        let errors =
            errors[errors.partition_point(|&(own, _)| own < row)..].iter().take_while(|(own, _)| *own == row);
        rules.hold(found.row(row), errors.map(|(_, error)| error), matches);
        true
    }
}
