//! One row of a batch as input.

use std::sync::Arc;

use super::{Batch, Columns, Layout};
use crate::error::Res;
use crate::input::{FieldSource, Input, Reader};
use crate::runtime::{Cx, Val};

#[derive(Clone, Copy)]
pub(crate) struct Row<'b> {
    batch: &'b Batch<'b>,
    row: usize,
}

impl<'b> Row<'b> {
    /// # Safety
    ///
    /// `batch` must have this row. Only code for its layout may be given the result, and if the batch has
    /// nulls, only code for those.
    pub unsafe fn new(batch: &'b Batch<'b>, row: usize) -> Self {
        Row { batch, row }
    }

    pub fn reader(layout: &Arc<Layout>, with_nulls: bool) -> Reader<Row<'static>> {
        // SAFETY: the code takes a batch's words and a row's number, with what `new` demands of them.
        unsafe { Reader::new(Arc::new(Columns { layout: layout.clone(), with_nulls, output: None })) }
    }
}

impl FieldSource for Row<'_> {
    fn field<'a>(&'a self, cx: &Cx<'a>, position: usize, _: Option<&str>) -> Res<Val<'a>> {
        self.batch.field(cx, position, self.row).unwrap_or(Ok(Val::ABSENT))
    }
}

// SAFETY: see `Row::reader`.
unsafe impl Input for Row<'_> {
    type Kind = Row<'static>;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        self.batch.address()
    }

    #[inline(always)]
    fn extra(&self) -> Option<usize> {
        Some(self.row)
    }
}
