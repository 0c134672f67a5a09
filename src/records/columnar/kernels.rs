//! Runs a program or a set over a whole batch, where that gives what each row alone would.
//!
//! It is only ever a short cut. What it cannot compile, and any row on which it fails, is left to the rows.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch};
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;
use hashbrown::HashMap;

use super::view::View;
use crate::columns::{Kernel, Purpose};
use crate::exec::Unit;
use crate::types::kinds::*;
use crate::{Program, RuleSet, Stats, Value};

/// Each rule makes its own pass over a batch, so with more than these the set's index is faster.
const MOST_RULES: usize = 256;

#[derive(Clone, Copy)]
pub(super) enum Asker<'a> {
    Result(&'a Program),
    Condition(&'a Program),
    Rules(&'a RuleSet),
}

/// Tells one asker from another, for as long as both live.
pub(super) type Key = (usize, bool);

impl Asker<'_> {
    #[inline]
    pub fn key(self) -> Key {
        match self {
            Asker::Result(program) => (std::ptr::from_ref(program.unit()).addr(), false),
            Asker::Condition(program) => (std::ptr::from_ref(program.unit()).addr(), true),
            Asker::Rules(rules) => (rules.identity(), true),
        }
    }
}

enum Code {
    None,
    Result(Kernel),
    /// Each with whether it has a `then` value.
    Conditions(Vec<(Kernel, bool)>),
}

struct Compiled {
    code: Code,
    /// The fields in which a schema allows no null.
    never_null: Vec<usize>,
    /// Keeps the asker's key from passing to another.
    _asker: Box<dyn Any + Send + Sync>,
}

#[derive(Default)]
pub(super) struct Kernels(Mutex<HashMap<Key, Arc<Compiled>>>);

pub(super) enum Answers {
    None,
    /// With the rows that failed, in order.
    Results(ArrayRef, Vec<usize>),
    /// By rule, with whether it has a `then` value; and the rows in which any holds or failed.
    Verdicts(Vec<(BooleanArray, bool)>, BooleanBuffer),
}

impl Kernels {
    pub fn stats(&self) -> Stats {
        let mut total = Stats::default();
        for compiled in self.0.lock().unwrap_or_else(PoisonError::into_inner).values() {
            match &compiled.code {
                Code::None => {}
                Code::Result(kernel) => total += kernel.unit().stats(),
                Code::Conditions(rules) => rules.iter().for_each(|(rule, _)| total += rule.unit().stats()),
            }
        }
        total
    }

    pub fn answers(&self, asker: Asker<'_>, view: &View, batch: &RecordBatch) -> Answers {
        let compiled = {
            let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            all.entry(asker.key()).or_insert_with(|| Arc::new(Compiled::new(asker, view))).clone()
        };
        compiled.run(batch).unwrap_or(Answers::None)
    }
}

impl Compiled {
    fn new(asker: Asker<'_>, view: &View) -> Compiled {
        let mut never_null = Vec::new();
        let mut compile = |unit: &Unit, purpose: Purpose| {
            let is_alike = is_alike_in_batches(unit, view, &mut never_null);
            is_alike.then(|| Kernel::new(&unit.settings, &unit.source, &view.schema, purpose).ok()).flatten()
        };
        let (code, asker): (_, Box<dyn Any + Send + Sync>) = match asker {
            Asker::Result(program) => {
                let kernel = compile(program.unit(), Purpose::Result).filter(|kernel| kernel.empty.is_plain);
                (kernel.map(Code::Result), Box::new(program.clone()))
            }
            Asker::Condition(program) => {
                let kernel = compile(program.unit(), Purpose::Condition);
                (kernel.map(|kernel| Code::Conditions(vec![(kernel, false)])), Box::new(program.clone()))
            }
            Asker::Rules(rules) => {
                let all = rules
                    .units_by_rule()
                    .map(|(when, then)| Some((compile(&when, Purpose::Condition)?, then.is_some())));
                let all: Option<_> = (rules.len() <= MOST_RULES).then(|| all.collect()).flatten();
                (all.map(Code::Conditions), Box::new(rules.clone()))
            }
        };
        Compiled { code: code.unwrap_or(Code::None), never_null, _asker: asker }
    }

    fn run(&self, batch: &RecordBatch) -> Option<Answers> {
        if self.never_null.iter().any(|&field| batch.column(field).logical_null_count() > 0) {
            return None;
        }
        match &self.code {
            Code::None => None,
            Code::Result(kernel) => {
                let mut failed = Vec::new();
                let results = kernel.eval(batch, |error| {
                    failed.extend(error.row());
                    Ok(())
                });
                Some(Answers::Results(results.ok()?, failed))
            }
            Code::Conditions(rules) => {
                let mut stirred = BooleanBuffer::new_unset(batch.num_rows());
                let mut all = Vec::new();
                for (rule, has_then) in rules {
                    let verdicts = rule.eval(batch, |_| Ok(())).ok()?.as_boolean().clone();
                    stirred = &stirred | verdicts.values();
                    if let Some(nulls) = verdicts.nulls() {
                        stirred = &stirred | &!nulls.inner();
                    }
                    all.push((verdicts, *has_then));
                }
                Some(Answers::Verdicts(all, stirred))
            }
        }
    }
}

/// Whether the batch path reads the fields of `unit` as the rows do, and running it twice on a row would not show.
fn is_alike_in_batches(unit: &Unit, view: &View, never_null: &mut Vec<usize>) -> bool {
    let is_alike = |name: &str| {
        let declared =
            unit.input.declared().filter(|declared| declared.declares(name)).map(|ty| ty.field(name).kinds);
        let Some(&field) = view.positions.get(name) else { return declared.is_none() };
        let own = view.layout.inputs[field]
            .map_or(NEVER, |column| view.layout.columns[column].ty.kinds.without(NULL));
        never_null.extend(declared.is_some_and(|declared| !declared.meets(NULL)).then_some(field));
        match declared {
            None | Some(ANY) => view.spellings[field].is_none(),
            Some(declared) => declared.without(NULL) == own && !own.meets(LIST.or(MAP)),
        }
    };
    // A default stands in for a null of declared input, as a batch is, but not for a null of any other.
    let has_defaults =
        unit.input.declared().is_none() && unit.ir.inputs.iter().any(|input| input.has_default);
    !unit.ir.observable
        && !unit.reads_whole_input()
        && !has_defaults
        && unit.ir.inputs.iter().filter_map(|input| input.name()).all(is_alike)
}

impl Answers {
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

    /// The positions of the rules that hold in `row`, unless one failed there or has a value to work out.
    #[inline]
    pub fn hits(&self, row: usize) -> Option<impl Iterator<Item = usize>> {
        let Answers::Verdicts(all, stirred) = self else { return None };
        let all = if stirred.value(row) { &all[..] } else { &[] };
        let is_settled = all
            .iter()
            .all(|(verdicts, has_then)| verdicts.is_valid(row) && !(*has_then && verdicts.value(row)));
        is_settled.then(|| (0..all.len()).filter(move |&rule| all[rule].0.value(row)))
    }
}
