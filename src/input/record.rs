//! Reads a host's struct in place, through the layout that `#[derive(Record)]` wrote.

mod collections;
mod native;
mod place;
mod scalars;

use std::sync::Arc;

use jibline_abi::{Layout, Record};

use super::{FieldSource, Input, Reader};
use crate::error::Res;
use crate::runtime::{Cx, Val};
use crate::types::kinds::*;
use crate::types::{Fields, Type};
pub(crate) use place::Place;

/// A host's struct as input. Its kind is its own type.
pub(crate) struct Borrowed<'r, T>(pub &'r T);

pub(crate) fn reader<T: Record>() -> Reader<T> {
    // SAFETY: the code takes the address of a value with `T`'s layout.
    unsafe { Reader::new(Arc::new(native::InPlace(T::LAYOUT))) }
}

impl<T> Clone for Borrowed<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Borrowed<'_, T> {}

impl<T: Record> FieldSource for Borrowed<'_, T> {
    fn field<'a>(&'a self, cx: &Cx<'a>, _: usize, name: Option<&str>) -> Res<Val<'a>> {
        let whole = Place::of(self.0);
        name.map_or(Some(whole), |name| whole.field(name)).map_or(Ok(Val::ABSENT), |place| place.import(cx))
    }
}

// SAFETY: see `reader`.
unsafe impl<T: Record> Input for Borrowed<'_, T> {
    type Kind = T;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        std::ptr::from_ref(self.0).cast()
    }
}

/// The declared type. Integers, times and durations that are too wide for 64 bits are rare, and leave native code.
pub(crate) fn type_of(layout: &Layout) -> Type {
    match layout {
        Layout::Bool => BOOL.into(),
        Layout::Int { .. } => INT.into(),
        Layout::F32 | Layout::F64 => FLOAT.into(),
        Layout::Text { .. } | Layout::Names(_) | Layout::Ip(_) => TEXT.into(),
        Layout::Time => TIME.into(),
        Layout::Duration => DURATION.into(),
        Layout::Json => ANY.into(),
        Layout::Set(set) => Type::list(type_of(set.item)),
        Layout::Map(map) => Type::open_record(Fields::new(), type_of(map.value)),
        Layout::Slice { item, .. } | Layout::Array { item, .. } => Type::list(type_of(item)),
        Layout::Optional { inner, .. } => type_of(inner).join(&NULL.into()),
        Layout::Pointer { inner, .. } => type_of(inner),
        Layout::Record(fields) => {
            Type::record(fields.iter().map(|field| (field.name.into(), type_of(field.layout))).collect())
        }
    }
}
