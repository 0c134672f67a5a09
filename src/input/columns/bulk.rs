//! Many cells of one column as values, where that needs no memory. Each is what [`Batch::cell`] gives.

use std::ops::Range;

use arrow_array::cast::AsArray;

use super::{Batch, Encoding, Indirect, Int};
use crate::input::json::unsigned;
use crate::runtime::Val;
use crate::types::kinds::UINT;
use crate::types::{Kind, Kinds};

/// Every `stride`th of these values.
pub(crate) struct Places<'p, 'b> {
    pub values: &'p mut [Val<'b>],
    pub stride: usize,
}

impl<'b> Places<'_, 'b> {
    #[inline(always)]
    fn fill(&mut self, indices: impl Iterator<Item = usize>, mut value: impl FnMut(usize) -> Val<'b>) {
        for (place, index) in self.values.chunks_mut(self.stride).zip(indices) {
            place[0] = value(index);
        }
    }

    /// With `make` of each integer in `bytes`.
    #[inline(always)]
    fn fill_from_ints(
        &mut self,
        (bytes, width): (&[u8], Int),
        indices: impl Iterator<Item = usize>,
        mut make: impl FnMut(i64) -> Val<'b>,
    ) {
        macro_rules! read {
            ($int:ty) => {{
                let ints = bytes.as_chunks().0;
                self.fill(indices, |index| make(<$int>::from_ne_bytes(ints[index]) as i64))
            }};
        }
        match (width.bytes, width.signed) {
            (1, true) => read!(i8),
            (1, false) => read!(u8),
            (2, true) => read!(i16),
            (2, false) => read!(u16),
            (4, true) => read!(i32),
            (4, false) => read!(u32),
            _ => read!(i64),
        }
    }
}

impl<'b> Batch<'b> {
    /// Writes the cells of `Ir::inputs[field]` in `rows`, as a dialect with the `further` kinds sees them. One that
    /// only [`Batch::cell`] can give is written as absent, and then the result is false.
    pub fn plain_cells(
        &self,
        field: usize,
        further: Kinds,
        rows: Range<usize>,
        places: &mut Places<'_, 'b>,
    ) -> bool {
        match self.layout.inputs[field] {
            Some(position) => self.cells_at(position, further, rows, places),
            None => {
                places.fill(rows, |_| Val::ABSENT);
                false
            }
        }
    }

    fn cells_at(
        &self,
        position: usize,
        further: Kinds,
        rows: Range<usize>,
        places: &mut Places<'_, 'b>,
    ) -> bool {
        let (column, bound) = (&self.layout.columns[position], &self.columns[position]);
        let Encoding::Dictionary(key) = column.encoding else {
            return self.values_at(position, further, rows, places);
        };
        // A key under a null may be anything, and a dictionary of nulls may have no values.
        let Some(last) = self.columns[column.children[0]].array.len().checked_sub(1) else {
            places.fill(rows, |_| Val::NULL);
            return true;
        };
        places.fill_from_ints((bound.values, key), rows.clone(), Val::int);
        let keys = places.values.chunks(places.stride).take(rows.len());
        let keys: Vec<usize> = keys.map(|place| (place[0].raw().bits as usize).min(last)).collect();
        let is_whole = self.values_at(column.children[0], further, keys.iter().copied(), places);
        self.mark_nulls(position, rows, places);
        is_whole
    }

    fn values_at(
        &self,
        position: usize,
        further: Kinds,
        indices: impl Iterator<Item = usize> + Clone,
        places: &mut Places<'_, 'b>,
    ) -> bool {
        let (column, bound) = (&self.layout.columns[position], &self.columns[position]);
        let (array, bytes, each) = (bound.array, bound.values, indices.clone());
        let mut is_whole = true;
        match column.encoding {
            Encoding::Null => places.fill(each, |_| Val::NULL),
            Encoding::Bool => {
                let bools = array.as_boolean().values();
                places.fill(each, |index| Val::bool(bools.value(index)));
            }
            Encoding::Int(_) if column.ty.kinds.meets(UINT) && further.meets(UINT) => {
                places.fill(each, |index| Val::uint(u64::from_ne_bytes(bytes.as_chunks().0[index])));
            }
            Encoding::Int(Int { bytes: 8, signed: false }) => {
                places.fill(each, |index| unsigned(u64::from_ne_bytes(bytes.as_chunks().0[index])));
            }
            Encoding::Int(width) => places.fill_from_ints((bytes, width), each, Val::int),
            Encoding::Float { .. } if let Some(floats) = &bound.floats => {
                places.fill(each, |index| Val::float(floats.at(index)));
            }
            Encoding::Float { bytes: 4 } => {
                places.fill(each, |index| Val::float(f32::from_ne_bytes(bytes.as_chunks().0[index]).into()));
            }
            Encoding::Float { bytes: 8 } => {
                places.fill(each, |index| Val::float(f64::from_ne_bytes(bytes.as_chunks().0[index])));
            }
            Encoding::Temporal { count, nanos, kind } => {
                let kind = if further.has(kind) { kind } else { Kind::Int };
                places.fill_from_ints((bytes, count), each, |count| {
                    let nanos = count.checked_mul(nanos);
                    is_whole &= nanos.is_some();
                    nanos.map_or(Val::ABSENT, |nanos| super::batch::temporal(kind, nanos))
                });
            }
            Encoding::Text(Int { bytes: 4, .. }) => {
                let texts = array.as_string::<i32>();
                places.fill(each, |index| Val::text(texts.value(index)));
            }
            Encoding::Text(_) => {
                let texts = array.as_string::<i64>();
                places.fill(each, |index| Val::text(texts.value(index)));
            }
            Encoding::TextViews => {
                let texts = array.as_string_view();
                let is_valid = |index| bound.validity.is_none_or(|validity| validity.value(index));
                // A view under a null may point anywhere.
                places.fill(
                    each,
                    |index| if is_valid(index) { Val::text(texts.value(index)) } else { Val::NULL },
                );
            }
            Encoding::Indirect(Indirect::Integer) => places.fill(each, |index| {
                let whole = super::batch::whole_decimal(array, index);
                is_whole &= whole.is_some();
                whole.unwrap_or(Val::ABSENT)
            }),
            _ => {
                places.fill(each, |_| Val::ABSENT);
                is_whole = false;
            }
        }
        self.mark_nulls(position, indices, places);
        is_whole
    }

    fn mark_nulls(&self, position: usize, indices: impl Iterator<Item = usize>, places: &mut Places<'_, 'b>) {
        let Some(validity) = self.columns[position].validity else { return };
        for (place, index) in places.values.chunks_mut(places.stride).zip(indices) {
            place[0] = std::hint::select_unpredictable(validity.value(index), place[0], Val::NULL);
        }
    }
}
