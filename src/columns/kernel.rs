//! One program over batches, and the column of its results.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::Schema;

use super::dictionaries::{ByValue, with_answers};
use super::output::Builder;
use crate::error::{Error, Res, error};
use crate::exec::Settings;
use crate::exec::{BatchExecutable, BatchRun, Cost, LoopPlan, RESULT_KINDS, Unit};
use crate::input::columns::{Layout, Output, record_type};
use crate::runtime::{Cx, Val};
use crate::types::kinds::*;
use crate::types::{InputType, Kinds, Type};
use crate::{Stage, Stats, Target};

/// What a column holds for each row.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Result,
    /// Whether the result holds.
    Condition,
}

pub(crate) struct Kernel {
    pub code: BatchExecutable,
    pub(super) purpose: Purpose,
    /// The kinds that a row's result may have.
    pub(super) result: Kinds,
    /// An empty column of the results' type.
    pub empty: Builder,
    by_value: Option<Box<ByValue>>,
}

fn parse(settings: &Arc<Settings>, source: &str, schema: &Schema) -> Res<Arc<Unit>> {
    Unit::new(
        settings,
        source,
        InputType::Declared(record_type(schema.fields(), settings.services.vocabulary)),
    )
}

/// The columns that the program reads, and the type of what it gives for the `purpose`.
fn check(unit: &Unit, schema: &Schema, purpose: Purpose) -> Res<(Arc<Layout>, Type)> {
    let layout = Arc::new(Layout::new(schema.fields(), &unit.ir, unit.services().vocabulary)?);
    let result = match purpose {
        Purpose::Condition => {
            BatchExecutable::check(unit, &layout, unit.language().condition_kinds()).map(|_| BOOL.into())?
        }
        Purpose::Result => BatchExecutable::check(unit, &layout, RESULT_KINDS)??,
    };
    Ok((layout, result))
}

/// An empty column for the results of `unit`.
pub(super) fn column_for(unit: &Unit, result: &Type) -> Res<Builder> {
    Builder::new(result).ok_or_else(|| {
        error!(
            Type,
            "the result is {}, but a column has one type",
            result.describe(unit.language().vocabulary.type_name)
        )
        .with_hint("convert the result to the type that the column should have".to_owned())
        .at(unit.span())
    })
}

impl Kernel {
    /// Fails where [`Kernel::new`] would for a condition, but makes no code.
    pub fn check_condition(settings: &Arc<Settings>, source: &str, schema: &Schema) -> Res<()> {
        check(&*parse(settings, source, schema)?, schema, Purpose::Condition).map(drop)
    }

    pub fn new(settings: &Arc<Settings>, source: &str, schema: &Schema, purpose: Purpose) -> Res<Kernel> {
        let kernel = Kernel::plain(parse(settings, source, schema)?, schema, purpose)?;
        Ok(Kernel { by_value: ByValue::new(&kernel, schema).map(Box::new), ..kernel })
    }

    /// A kernel that does not test a dictionary's values ahead of the rows.
    pub(super) fn plain(unit: Arc<Unit>, schema: &Schema, purpose: Purpose) -> Res<Kernel> {
        let (layout, result) = check(&unit, schema, purpose)?;
        Kernel::of(unit, layout, &result, purpose)
    }

    /// Likewise, if the program compiles and the kinds of its result are `wanted`.
    pub(super) fn plain_if(
        unit: Arc<Unit>,
        schema: &Schema,
        purpose: Purpose,
        wanted: fn(Kinds) -> bool,
    ) -> Option<Kernel> {
        let (layout, result) =
            check(&unit, schema, purpose).ok().filter(|(_, result)| wanted(result.kinds))?;
        Kernel::of(unit, layout, &result, purpose).ok()
    }

    fn of(unit: Arc<Unit>, layout: Arc<Layout>, result: &Type, purpose: Purpose) -> Res<Kernel> {
        let empty = column_for(&unit, result)?.ordered_as(&layout);
        let output = match purpose {
            Purpose::Condition => Some(Output::Condition(unit.language().condition_kinds())),
            Purpose::Result => empty.fixed_kind().map(Output::Value),
        };
        Ok(Kernel {
            code: BatchExecutable::new(unit, layout, output)?,
            purpose,
            result: result.kinds,
            empty,
            by_value: None,
        })
    }

    fn rest(&self) -> Option<&Kernel> {
        self.by_value.as_ref()?.rest.as_ref().map(|(rest, _)| rest)
    }

    pub fn stats(&self) -> Stats {
        [self].into_iter().chain(self.rest()).map(|kernel| kernel.unit().stats()).sum()
    }

    /// What a row takes in a batch without nulls, and with small dictionaries. `None` if there is no loop.
    pub fn cost(&self) -> Option<Cost> {
        let Some(in_loop) = self.by_value.as_ref().and_then(|by_value| by_value.cost()) else {
            return self.code.cost();
        };
        Some(Cost { in_loop, alone: self.code.cost().map_or(in_loop, |own| own.alone) })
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
        let comment = if stage == Stage::Types { "" } else { "; " };
        let Some(by_value) = &self.by_value else { return Ok(text + &self.loops("", stage, target)?) };
        let columns: BTreeSet<String> = by_value.columns().map(|name| format!("`{name}`")).collect();
        let columns = Vec::from_iter(columns).join(" and ");
        text += &format!(
            "{comment}the values of {columns} are tested once each, and looked up by the rows' keys\n"
        );
        text += &self.loops("with more values than rows: ", stage, target)?;
        let rest = self.rest().map(|rest| rest.loops("after the look-up: ", stage, target));
        Ok(text + &rest.transpose()?.unwrap_or_default())
    }

    /// Lists the loops, each under a line that begins with `case`.
    fn loops(&self, case: &str, stage: Stage, target: Target) -> Res<String> {
        let (code, unit, mut text) = (&self.code, self.unit(), String::new());
        for with_nulls in code.null_cases() {
            let batches = match (code.layout.may_have_nulls(), with_nulls) {
                (false, _) => "",
                (true, false) => "without nulls: ",
                (true, true) => "with nulls: ",
            };
            let (choice, scalar, vector) = match code.plan(with_nulls)? {
                LoopPlan::Loops(scalar, Ok(vector)) => (
                    "vector loop, because it needs no call and no loop of its own".to_owned(),
                    scalar,
                    Some(vector),
                ),
                LoopPlan::Loops(scalar, Err(reason)) => {
                    (format!("scalar loop, because {reason}"), scalar, None)
                }
                LoopPlan::RowByRow(reason) => (
                    format!("scalar loop, one native call a row, because {reason}"),
                    code.specialized(with_nulls)?,
                    None,
                ),
            };
            text += &format!("{}{case}{batches}{choice}\n", if stage == Stage::Types { "" } else { "; " });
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
        if let Some((by_value, mut answers)) =
            self.by_value.as_ref().and_then(|own| Some((own, own.answers(batch)?)))
        {
            let Some((rest, schema)) = &by_value.rest else {
                run.count_all_as_native();
                return Ok(answers.remove(0));
            };
            if let Some(batch) = with_answers(schema, batch, answers) {
                return rest.eval(&batch, on_error);
            }
        }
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
