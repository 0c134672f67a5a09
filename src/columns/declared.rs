//! A program with a schema of its own, over batches whose columns may have other types than that declares.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::Schema;

use super::casts::Casts;
use super::kernel::{Kernel, Purpose, column_for};
use super::output::Builder;
use super::view::{Pass, TableRow, View, Wants};
use crate::Program;
use crate::error::{Error, Res};
use crate::input::decoded::Fields;
use crate::runtime::{Cx, Val};

pub(super) struct Declared {
    pub program: Program,
    view: View,
    casts: Casts,
    /// If the columns have the declared types after the `casts`.
    pass: Option<Pass>,
    /// An empty column of the results' type.
    pub empty: Builder,
}

impl Declared {
    pub fn new(program: &Program, schema: &Schema) -> Res<Declared> {
        let (unit, mut wants) = (program.unit(), Wants::default());
        wants.add(unit, false);
        let view = View::of_table(Arc::new(schema.clone()), &wants);
        let empty = column_for(unit, &program.specialized()?.result)?;
        let casts = Casts::new(schema, &wants);
        let pass = View::of_table(Arc::new(casts.schema(schema)), &wants)
            .kernel(unit, Purpose::Result)
            .filter(|pass| pass.kernel.empty.data_type() == empty.data_type());
        Ok(Declared { program: program.clone(), view, casts, pass, empty })
    }

    pub fn kernel(&self) -> Option<&Kernel> {
        self.pass.as_ref().map(|pass| &pass.kernel)
    }

    /// As [`Kernel::eval`].
    pub fn eval(
        &self,
        batch: &RecordBatch,
        mut on_error: impl FnMut(usize, Error) -> Res<()>,
    ) -> Res<ArrayRef> {
        if let Some(pass) = self.pass.as_ref().filter(|pass| pass.suits(batch))
            && let Some(batch) = self.casts.batch(batch)
        {
            return pass.kernel.eval(&batch, on_error);
        }
        let (table, mut column) = (self.view.bind(batch)?, self.empty.clone());
        column.reserve(batch.num_rows(), false);
        for row in 0..batch.num_rows() {
            let (unit, cells) = (self.program.unit(), TableRow { table: &table, row });
            let (arena, fields) = (unit.arena(), Fields(&cells));
            let cx = Cx::new(&arena, unit.services());
            let value = self.program.run_in(&cx, &fields).and_then(|value| self.empty.conform(&cx, value));
            column.push(value.or_else(|error| on_error(row, error.at(unit.span())).map(|()| Val::NULL))?)?;
        }
        column.finish()
    }
}
