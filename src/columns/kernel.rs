//! One program over batches: which loop it gets, and the running of that loop. Rows that native code
//! gives up on go to the interpreter one at a time, and the loop resumes after them.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::Schema;
use jibline_abi::batch as abi;

use super::output::Builder;
use crate::api::output::FromResult;
use crate::api::stats::Route;
use crate::api::unit::Unit;
use crate::error::{Error, Res, error};
use crate::input::Source;
use crate::input::columns::{Batch, Layout, record_type};
use crate::jit::{Loops, Name, Native};
use crate::runtime::{Cx, Val};
use crate::specialize::{Access, Columns, Output, Specialized};
use crate::typed::Function;
use crate::typed::passes::vectorize;
use crate::types::InputType;
use crate::types::Type;
use crate::types::kinds::*;
use crate::{Backend, Engine, Stage, Target, Value};

/// What a column holds for each row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Result,
    /// Whether the result holds.
    Condition,
}

/// Native code, before it is generated.
enum Plan {
    /// The error is why there is no vector loop.
    Loops(Specialized, Result<Function, &'static str>),
    /// Each row has an arena and limits of its own, so Rust turns the loop.
    RowByRow(Specialized, &'static str),
}

pub(super) enum Code {
    Loops(Loops),
    RowByRow(Native),
}

pub(super) struct Kernel {
    pub unit: Unit,
    layout: Layout,
    purpose: Purpose,
    /// An empty column of the results' type.
    pub empty: Builder,
    /// For batches without nulls, then for any other. The error is why there is none.
    pub code: Res<Vec<Code>>,
}

impl Kernel {
    pub fn new(engine: &Engine, source: &str, schema: &Schema, purpose: Purpose) -> Res<Kernel> {
        let vocabulary = engine.0.services.vocabulary;
        let unit = Unit::new(engine, source, InputType::Declared(record_type(schema.fields(), vocabulary)))?;
        let layout = Layout::new(schema.fields(), &unit.ir, vocabulary)?;
        let access = Access::Columns(Columns { layout: &layout, with_nulls: true, output: None });
        let wanted =
            if purpose == Purpose::Condition { unit.language.condition_kinds() } else { Value::KINDS };
        let result: Type = match (unit.check(unit.specialize(access, &unit.input_type()), wanted)?, purpose) {
            (_, Purpose::Condition) => BOOL.into(),
            (checked, Purpose::Result) => checked?.result,
        };
        let empty = Builder::new(&result).ok_or_else(|| {
            error!(Type, "the result is {}, but a column has one type", result.describe(vocabulary.type_name))
                .with_hint("convert the result to the type that the column should have".to_owned())
                .at(unit.span())
        })?;
        let mut kernel = Kernel { unit, layout, purpose, empty, code: Ok(Vec::new()) };
        if kernel.unit.backend() != Backend::Interpreter {
            kernel.code = kernel.variants().map(|with_nulls| kernel.compile(with_nulls)).collect();
        }
        match (&kernel.code, kernel.unit.backend()) {
            (Err(failure), Backend::Jit) => Err(failure.clone()),
            _ => Ok(kernel),
        }
    }

    /// Whether each version of the code is for batches with nulls. Most columns that may have some have none.
    fn variants(&self) -> impl Iterator<Item = bool> + use<> {
        [false].into_iter().chain(self.layout.may_have_nulls().then_some(true))
    }

    fn specialize(&self, with_nulls: bool, output: Option<Output>) -> Res<Specialized> {
        let access = Access::Columns(Columns { layout: &self.layout, with_nulls, output });
        self.unit.specialize(access, &self.unit.input_type())
    }

    fn plan(&self, with_nulls: bool) -> Res<Plan> {
        let row_by_row = |reason| Ok(Plan::RowByRow(self.specialize(with_nulls, None)?, reason));
        let output = match (self.purpose, self.empty.fixed_kind()) {
            (Purpose::Condition, _) => Output::Condition(self.unit.language.condition_kinds()),
            (_, Some(kind)) => Output::Value(kind),
            (_, None) => return row_by_row("its results vary in size"),
        };
        let scalar = self.specialize(with_nulls, Some(output))?;
        if scalar.main.needs_context() {
            return row_by_row("it calls a helper or a host function that needs memory or has effects");
        }
        let is_wanted = self.unit.settings.options.vectorize;
        let vector = if is_wanted { vectorize(&scalar.main) } else { Err("the host turned vectors off") };
        Ok(Plan::Loops(scalar, vector))
    }

    fn compile(&self, with_nulls: bool) -> Res<Code> {
        match self.plan(with_nulls)? {
            Plan::Loops(scalar, vector) => {
                let name = Name::Program(&self.unit.source);
                Loops::compile(name, scalar, vector.as_ref().ok(), self.unit.settings.options.placement)
                    .map(Code::Loops)
            }
            Plan::RowByRow(row, _) => self.unit.generate(row).map(Code::RowByRow),
        }
    }

    pub fn explain(&self, stage: Stage, target: Target) -> Res<String> {
        let mut text = self.unit.preamble(&self.specialize(true, None)?, stage);
        if let Some(reason) = self.interpreted_because().filter(|_| stage == Stage::Types) {
            return Ok(format!("{text}interpreted row by row, because {reason}\n"));
        }
        for with_nulls in self.variants() {
            let batches = match (self.layout.may_have_nulls(), with_nulls) {
                (false, _) => "",
                (true, false) => "without nulls: ",
                (true, true) => "with nulls: ",
            };
            let plan = self.plan(with_nulls)?;
            let (choice, scalar, vector) = match &plan {
                Plan::Loops(scalar, Ok(vector)) => (
                    "vector loop, because it works only on numbers and bools".to_owned(),
                    scalar,
                    Some(vector),
                ),
                Plan::Loops(scalar, Err(reason)) => (format!("scalar loop, because {reason}"), scalar, None),
                Plan::RowByRow(row, reason) => {
                    (format!("scalar loop, one native call a row, because {reason}"), row, None)
                }
            };
            text += &format!("{}{batches}{choice}\n", if stage == Stage::Types { "" } else { "; " });
            text += &self.unit.listing(
                vector.map(|vector| (0, vector)).into_iter().chain(scalar.functions()),
                stage,
                target,
            )?;
        }
        Ok(text)
    }

    fn interpreted_because(&self) -> Option<&str> {
        match &self.code {
            Ok(code) => code.is_empty().then_some("the host chose the interpreter"),
            Err(failure) => Some(failure.message()),
        }
    }

    /// The column for `batch`. A row whose error `on_error` accepts is null.
    pub fn eval(&self, batch: &RecordBatch, mut on_error: impl FnMut(Error) -> Res<()>) -> Res<ArrayRef> {
        let (rows, batch) = (batch.num_rows(), Batch::new(&self.layout, batch)?);
        let code = self.code.as_ref().ok().and_then(|code| code.get(usize::from(batch.has_nulls())));
        let mut column = self.empty.clone();
        column.reserve(rows, false);
        while column.len() < rows {
            if let Some(Code::Loops(loops)) = code {
                let (start, [results, nulls]) = (column.len(), column.reserve(rows, loops.may_give_null));
                batch.set(abi::RESULTS, results);
                batch.set(abi::NULLS, nulls);
                // SAFETY: the code was made for this layout and this column's kind, and was chosen by
                // whether the batch has nulls. The column has room, and has written nothing past `start`.
                unsafe { column.advance_to(loops.run(&batch, start, rows)) };
                self.unit.counters.add(Route::Native, column.len() - start);
            }
            if column.len() < rows {
                self.add_row(&batch, code, &mut column, &mut on_error)?;
            }
        }
        column.finish()
    }

    /// Evaluates the next row by itself.
    fn add_row(
        &self,
        batch: &Batch<'_>,
        code: Option<&Code>,
        column: &mut Builder,
        on_error: &mut impl FnMut(Error) -> Res<()>,
    ) -> Res<()> {
        let (unit, row, arena) = (&self.unit, column.len(), self.unit.arena());
        let (cx, source) = (Cx::new(&arena, &unit.settings.services), Source::Row(batch, row));
        let value = match code {
            None => unit.interpret_raw(&cx, source, Route::Interpreted),
            Some(Code::Loops(_)) => unit.interpret_raw(&cx, source, Route::Bailed),
            Some(Code::RowByRow(native)) => {
                // SAFETY: the code was made from this unit and layout, and the batch has this row.
                match unsafe { native.run_at(&cx, &unit.ir, batch.address(), row, || Some(source)) } {
                    Some(value) => {
                        unit.counters.count(Route::Native);
                        Ok(value)
                    }
                    None => unit.interpret_raw(&cx, source, Route::Bailed),
                }
            }
        };
        let value = value.and_then(|value| match self.purpose {
            Purpose::Result => self.empty.conform(&cx, value),
            Purpose::Condition => bool::convert(&cx, unit.language, value).map(Val::bool),
        });
        column.push(value.or_else(|error| on_error(error.at(unit.span()).in_row(row)).map(|()| Val::NULL))?)
    }
}
