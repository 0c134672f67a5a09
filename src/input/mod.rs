//! Reading a program's input: a host's struct, a JSON value, fields that were decoded beforehand, or columns.

pub(crate) mod bytes;
#[cfg(feature = "arrow")]
pub(crate) mod columns;
pub(crate) mod json;
pub(crate) mod record;
mod scanner;
pub(crate) mod schema;

use std::cell::Cell;

use crate::error::{DID_YOU_MEAN, Error, Res};
use crate::ir::Ir;
use crate::runtime::{Cx, Val};
use record::Place;

/// One evaluation's input.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Json(&'a serde_json::Value),
    Record(Place<'a>),
    /// One value for each of `Ir::inputs`; absent where the input lacks the field.
    Decoded(&'a [Val<'a>]),
    #[cfg(feature = "arrow")]
    Row(&'a columns::Batch<'a>, usize),
}

impl Source<'_> {
    /// What native code is given.
    #[inline]
    pub fn address(self) -> *const u8 {
        match self {
            Source::Json(input) => std::ptr::from_ref(input).cast(),
            Source::Record(input) => input.address(),
            Source::Decoded(values) => values.as_ptr().cast(),
            #[cfg(feature = "arrow")]
            Source::Row(batch, _) => batch.address(),
        }
    }
}

/// A source, read by the positions of a program's fields. Each field is converted at most once.
#[derive(Clone, Copy)]
pub(crate) struct Bindings<'a> {
    ir: &'a Ir,
    source: Source<'a>,
    converted: &'a [Cell<Val<'a>>],
}

impl<'a> Bindings<'a> {
    #[inline]
    pub fn new(cx: &Cx<'a>, ir: &'a Ir, source: Source<'a>) -> Res<Self> {
        let count = if matches!(source, Source::Decoded(_)) { 0 } else { ir.inputs.len() };
        let converted = Cell::from_mut(cx.arena.filled(count, Val::ABSENT)?).as_slice_of_cells();
        Ok(Bindings { ir, source, converted })
    }

    /// The value of `Ir::inputs[field]`, absent if the input lacks it.
    #[inline(always)]
    pub fn field(&self, cx: &Cx<'a>, field: usize) -> Res<Val<'a>> {
        if let Some(value) = self.converted.get(field).and_then(|cell| cell.get().present()) {
            return Ok(value);
        }
        let name = self.ir.inputs[field].name();
        let value = match self.source {
            Source::Decoded(values) => return Ok(values[field]),
            Source::Json(input) => json::part(input, name).map(|value| json::import(cx, value)),
            Source::Record(input) => {
                name.map_or(Some(input), |name| input.field(name)).map(|place| place.import(cx))
            }
            #[cfg(feature = "arrow")]
            Source::Row(batch, row) => batch.field(cx, field, row),
        };
        value.unwrap_or(Ok(Val::ABSENT)).inspect(|&value| self.converted[field].set(value))
    }

    /// The error for reading a field that the input lacks.
    #[cold]
    pub fn unknown(&self, field: usize) -> Error {
        let present: Vec<&str> = match self.source {
            Source::Json(serde_json::Value::Object(input)) => input.keys().map(String::as_str).collect(),
            _ => Vec::new(),
        };
        point_to_missing_null(
            self.ir.unknown_input(self.ir.inputs[field].name().unwrap_or_default(), present),
        )
    }
}

/// Adds the way out to the error for an absent field, unless the name was plainly not meant as one.
pub(crate) fn point_to_missing_null(error: Error) -> Error {
    if error.hint().is_some_and(|hint| !hint.starts_with(DID_YOU_MEAN)) {
        return error;
    }
    error.with_further_hint(
        "to read an absent field as null, use `--missing null` or `EngineBuilder::missing_as_null`",
    )
}
