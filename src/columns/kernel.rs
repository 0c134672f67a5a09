//! One program over batches, and the column of its results.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::Schema;

use super::output::Builder;
use crate::error::{Error, Res, error};
use crate::exec::Settings;
use crate::exec::{BatchExecutable, BatchRun, Plan, RESULT_KINDS, Unit};
use crate::input::columns::{Layout, Output, record_type};
use crate::runtime::{Cx, Val};
use crate::types::kinds::*;
use crate::types::{InputType, Type};
use crate::{Stage, Target};

/// What a column holds for each row.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Result,
    /// Whether the result holds.
    Condition,
}

pub(crate) struct Kernel {
    pub code: BatchExecutable,
    purpose: Purpose,
    /// An empty column of the results' type.
    pub empty: Builder,
}

fn parse(settings: &Arc<Settings>, source: &str, schema: &Schema) -> Res<(Arc<Unit>, Arc<Layout>)> {
    let vocabulary = settings.services.vocabulary;
    let unit = Unit::new(settings, source, InputType::Declared(record_type(schema.fields(), vocabulary)))?;
    let layout = Layout::new(schema.fields(), &unit.ir, vocabulary)?;
    Ok((unit, Arc::new(layout)))
}

impl Kernel {
    /// Fails where [`Kernel::new`] would for a condition, but makes no code.
    pub fn check_condition(settings: &Arc<Settings>, source: &str, schema: &Schema) -> Res<()> {
        let (unit, layout) = parse(settings, source, schema)?;
        BatchExecutable::check(&unit, &layout, unit.language().condition_kinds()).map(drop)
    }

    pub fn new(settings: &Arc<Settings>, source: &str, schema: &Schema, purpose: Purpose) -> Res<Kernel> {
        let (vocabulary, (unit, layout)) = (settings.services.vocabulary, parse(settings, source, schema)?);
        let condition_kinds = unit.language().condition_kinds();
        let result: Type = match purpose {
            Purpose::Condition => {
                BatchExecutable::check(&unit, &layout, condition_kinds).map(|_| BOOL.into())?
            }
            Purpose::Result => BatchExecutable::check(&unit, &layout, RESULT_KINDS)??,
        };
        let empty = Builder::new(&result).map(|empty| empty.ordered_as(&layout)).ok_or_else(|| {
            error!(Type, "the result is {}, but a column has one type", result.describe(vocabulary.type_name))
                .with_hint("convert the result to the type that the column should have".to_owned())
                .at(unit.span())
        })?;
        let output = match purpose {
            Purpose::Condition => Some(Output::Condition(condition_kinds)),
            Purpose::Result => empty.fixed_kind().map(Output::Value),
        };
        Ok(Kernel { code: BatchExecutable::new(unit, layout, output)?, purpose, empty })
    }

    pub fn unit(&self) -> &Unit {
        &self.code.unit
    }

    pub fn explain(&self, stage: Stage, target: Target) -> Res<String> {
        let (code, unit) = (&self.code, self.unit());
        let mut text = unit.preamble(&code.specialized(true)?, stage);
        if let Some(reason) = code.interpreted_because().filter(|_| stage == Stage::Types) {
            return Ok(format!("{text}interpreted row by row, because {reason}\n"));
        }
        for with_nulls in code.null_cases() {
            let batches = match (code.layout.may_have_nulls(), with_nulls) {
                (false, _) => "",
                (true, false) => "without nulls: ",
                (true, true) => "with nulls: ",
            };
            let (choice, scalar, vector) = match code.plan(with_nulls)? {
                Plan::Loops(scalar, Ok(vector)) => (
                    "vector loop, because it works only on numbers and bools".to_owned(),
                    scalar,
                    Some(vector),
                ),
                Plan::Loops(scalar, Err(reason)) => (format!("scalar loop, because {reason}"), scalar, None),
                Plan::RowByRow(reason) => (
                    format!("scalar loop, one native call a row, because {reason}"),
                    code.specialized(with_nulls)?,
                    None,
                ),
            };
            text += &format!("{}{batches}{choice}\n", if stage == Stage::Types { "" } else { "; " });
            text += &unit.listing(
                vector.iter().map(|vector| (0, vector)).chain(scalar.functions()),
                stage,
                target,
            )?;
        }
        Ok(text)
    }

    /// Whether the result holds in one row.
    pub fn holds(&self, run: &BatchRun<'_>, row: usize) -> Res<bool> {
        let (unit, arena) = (self.unit(), self.unit().arena());
        let cx = Cx::new(&arena, unit.services());
        run.row(&cx, row).and_then(|value| unit.convert(&cx, value)).map_err(|error| error.at(unit.span()))
    }

    /// The column for `batch`. A row whose error `on_error` accepts is null.
    pub fn eval(
        &self,
        batch: &RecordBatch,
        mut on_error: impl FnMut(usize, Error) -> Res<()>,
    ) -> Res<ArrayRef> {
        let (rows, run, unit) = (batch.num_rows(), self.code.over(batch)?, self.unit());
        let mut column = self.empty.clone();
        column.reserve(rows, false);
        while column.len() < rows {
            if let Some(with_nulls) = run.loop_writes_nulls() {
                let (start, room) = (column.len(), column.reserve(rows, with_nulls));
                // SAFETY: the code was made for this column's kind. It has room, and nothing written past `start`.
                unsafe { column.advance_to(run.run_loop(start, room)) };
            }
            let row = column.len();
            if row < rows {
                let arena = unit.arena();
                let cx = Cx::new(&arena, unit.services());
                let value = run.row(&cx, row).and_then(|value| match self.purpose {
                    Purpose::Result => self.empty.conform(&cx, value),
                    Purpose::Condition => unit.convert(&cx, value).map(Val::bool),
                });
                column
                    .push(value.or_else(|error| on_error(row, error.at(unit.span())).map(|()| Val::NULL))?)?;
            }
        }
        column.finish()
    }
}
