//! An input as the interpreter and native lambdas read it: by the positions of a program's fields.

use std::cell::Cell;

use super::Ir;
use crate::error::{Error, Res};
use crate::runtime::{Cx, Val};
use crate::types::Type;

/// Gives the fields of one input as values.
pub(crate) trait FieldSource {
    /// The field `name`, absent if there is none; without a name, the whole input as a map. `position`
    /// tells the fields of one program apart, for a source that has looked them up already.
    fn field<'a>(&'a self, cx: &Cx<'a>, position: usize, name: Option<&str>) -> Res<Val<'a>>;

    /// The names of all its fields, for a "did you mean".
    fn names<'a>(&'a self, _: &Cx<'a>) -> Vec<&'a str> {
        Vec::new()
    }

    /// Whether reading a field again costs no more than remembering it.
    fn is_decoded(&self) -> bool {
        false
    }

    /// The type of a field, if it is there.
    fn type_of<'a>(&'a self, cx: &Cx<'a>, position: usize, name: &str) -> Option<Type> {
        self.field(cx, position, Some(name)).ok()?.present().map(Type::of)
    }
}

/// Each field is converted at most once.
#[derive(Clone, Copy)]
pub(crate) struct Bindings<'a> {
    ir: &'a Ir,
    source: &'a dyn FieldSource,
    converted: &'a [Cell<Val<'a>>],
}

impl<'a> Bindings<'a> {
    #[inline]
    pub fn new(cx: &Cx<'a>, ir: &'a Ir, source: &'a dyn FieldSource) -> Res<Self> {
        let count = if source.is_decoded() { 0 } else { ir.inputs.len() };
        let converted = Cell::from_mut(cx.arena.filled(count, Val::ABSENT)?).as_slice_of_cells();
        Ok(Bindings { ir, source, converted })
    }

    /// The value of `Ir::inputs[field]`, absent if the input lacks it.
    #[inline(always)]
    pub fn field(&self, cx: &Cx<'a>, field: usize) -> Res<Val<'a>> {
        let kept = self.converted.get(field);
        if let Some(value) = kept.and_then(|kept| kept.get().present()) {
            return Ok(value);
        }
        let value = self.source.field(cx, field, self.ir.inputs[field].name())?;
        kept.inspect(|kept| kept.set(value));
        Ok(value)
    }

    /// The error for reading a field that the input lacks.
    #[cold]
    pub fn unknown(&self, cx: &Cx<'a>, field: usize) -> Error {
        self.ir.missing_input(self.ir.inputs[field].name().unwrap_or_default(), self.source.names(cx))
    }
}
