//! One batch, held to a layout: its buffers as native code finds them, and its cells as values.

use std::cell::Cell;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Float16Type;
use arrow_array::{Array, ArrayRef, RecordBatch, downcast_primitive_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{Field, Fields};
use jibline_abi::batch::{self as abi, word_of};

use super::{Encoding, Int, Layout, only_child, position_in};
use crate::error::{Error, Res, did_you_mean, error};
use crate::input::json::unsigned;
use crate::limits::with_stack;
use crate::runtime::{Cx, Duration, Val};
use crate::types::Kind;

/// The validity of a column that has no nulls.
static ALL_SET: u8 = u8::MAX;

struct Bound<'b> {
    array: &'b dyn Array,
    validity: Option<&'b BooleanBuffer>,
    /// Its values, offsets, keys or views.
    values: &'b [u8],
    /// The addresses of its views' buffers.
    _buffers: Vec<usize>,
}

pub(crate) struct Batch<'b> {
    layout: &'b Layout,
    /// By position in `Layout::columns`.
    columns: Vec<Bound<'b>>,
    words: Vec<Cell<usize>>,
}

impl<'b> Batch<'b> {
    /// Columns are found by name. Those that the layout lacks are not looked at.
    pub fn new(layout: &'b Layout, batch: &'b RecordBatch) -> Res<Batch<'b>> {
        let mut words = Vec::with_capacity(word_of(layout.columns.len(), 0) as usize);
        words.resize(abi::HEADER_WORDS as usize, Cell::new(0));
        let mut this = Batch { layout, columns: Vec::with_capacity(layout.columns.len()), words };
        this.bind_by_name(
            layout.inputs.iter().flatten(),
            batch.schema_ref().fields(),
            batch.columns(),
            true,
        )?;
        Ok(this)
    }

    fn bind_by_name<'c>(
        &mut self,
        columns: impl Iterator<Item = &'c usize>,
        fields: &Fields,
        arrays: &'b [ArrayRef],
        is_top: bool,
    ) -> Res<()> {
        let layout = self.layout;
        for column in columns.map(|&column| &layout.columns[column]) {
            let name = column.field.name();
            let at = position_in(fields, name, &column.path)?.ok_or_else(|| {
                error!(Name, "the batch has no column `{}`", column.path)
                    .with_hint(did_you_mean(name, fields.iter().map(|field| field.name().as_str())))
            })?;
            self.bind(&fields[at], &*arrays[at], is_top || fields[at].is_nullable())?;
        }
        Ok(())
    }

    /// Binds the layout's next column. Nulls that do not count lie under a null parent, where no rule reads.
    fn bind(&mut self, field: &Field, array: &'b dyn Array, nulls_count: bool) -> Res<()> {
        let column = &self.layout.columns[self.columns.len()];
        let mismatch = || {
            let (found, wanted) = (array.data_type(), column.field.data_type());
            error!(Type, "the column `{}` is {found} in this batch, but {wanted} in the schema", column.path)
        };
        if Encoding::of(array.data_type(), self.layout.vocabulary) != Some(column.encoding) {
            return Err(mismatch());
        }
        let may_be_null = column.field.is_nullable() || column.encoding == Encoding::Null;
        if !may_be_null && nulls_count && array.logical_null_count() > 0 {
            return Err(error!(Type, "the column `{}` has nulls, but the schema allows none", column.path));
        }
        let nulls = array.nulls().filter(|nulls| may_be_null && nulls.null_count() > 0);
        let validity = nulls.map(|nulls| nulls.inner());
        let Parts { values, text, child } = Parts::of(array, column.encoding).ok_or_else(mismatch)?;

        let mut buffers = Vec::new();
        let data = match column.encoding {
            Encoding::Bool => bit_words(Some(array.as_boolean_opt().ok_or_else(mismatch)?.values())),
            Encoding::TextViews => {
                let own = array.as_string_view().data_buffers().iter().map(|buffer| address(buffer));
                // Native code looks up buffer zero for a text that lies in its view.
                buffers.extend(own.chain([0]));
                [address(values), buffers.as_ptr().expose_provenance(), 0]
            }
            _ => [address(values), address(text), 0],
        };
        self.words.extend(bit_words(validity).into_iter().chain(data).map(Cell::new));
        self.columns.push(Bound { array, validity, values, _buffers: buffers });

        with_stack(|| match (column.encoding, child) {
            (Encoding::Struct, _) => {
                let record = array.as_struct_opt().ok_or_else(mismatch)?;
                self.bind_by_name(column.children.iter(), record.fields(), record.columns(), false)
            }
            (encoding, Some(child)) => {
                let item = only_child(field).ok_or_else(mismatch)?;
                self.bind(&item, child, item.is_nullable() && !matches!(encoding, Encoding::Dictionary(_)))
            }
            _ => Ok(()),
        })
    }

    pub fn has_nulls(&self) -> bool {
        self.columns.iter().any(|column| column.validity.is_some())
    }

    /// Sets a word of the header.
    pub fn set(&self, word: u32, value: usize) {
        self.words[word as usize].set(value);
    }

    /// What native code is given.
    #[inline]
    pub fn address(&self) -> *const u8 {
        self.set(abi::BATCH, std::ptr::from_ref(self).expose_provenance());
        self.words.as_ptr().cast()
    }

    /// The value of `Ir::inputs[field]` in `row`.
    pub fn field<'a>(&'a self, cx: &Cx<'a>, field: usize, row: usize) -> Option<Res<Val<'a>>> {
        Some(self.cell(cx, self.layout.inputs[field]?, row))
    }

    /// The list of a run of the items of the lists in `column`.
    pub fn items<'a>(&'a self, cx: &Cx<'a>, column: usize, run: Range<usize>) -> Res<Val<'a>> {
        let child = self.layout.columns[column].children[0];
        cx.list_of(run.map(|index| self.cell(cx, child, index)))
    }

    pub fn cell<'a>(&'a self, cx: &Cx<'a>, position: usize, index: usize) -> Res<Val<'a>> {
        let (column, Bound { array, validity, values, .. }) =
            (&self.layout.columns[position], &self.columns[position]);
        let int = |width: Int, index: usize| read_int(values, width, index);
        Ok(match column.encoding {
            _ if validity.is_some_and(|validity| !validity.value(index)) => Val::NULL,
            Encoding::Null => Val::NULL,
            Encoding::Bool => Val::bool(array.as_boolean().value(index)),
            Encoding::Int(width) if width.signed => Val::int(int(width, index)),
            Encoding::Int(width) => unsigned(cx.vocabulary(), int(width, index) as u64),
            Encoding::Float { bytes } => {
                Val::float(match (bytes, int(Int { bytes, signed: false }, index)) {
                    (2, _) => array.as_primitive::<Float16Type>().value(index).to_f64(),
                    (4, bits) => f32::from_bits(bits as u32).into(),
                    (_, bits) => f64::from_bits(bits as u64),
                })
            }
            Encoding::Temporal { count, nanos, kind } => {
                let nanos = int(count, index).checked_mul(nanos).ok_or_else(|| out_of_range(&column.path))?;
                match kind {
                    Kind::Time => Val::time(nanos),
                    Kind::Duration => Val::duration(Duration { months: 0, nanos }),
                    _ => Val::int(nanos),
                }
            }
            Encoding::Text(Int { bytes: 4, .. }) => Val::text(array.as_string::<i32>().value(index)),
            Encoding::Text(_) => Val::text(array.as_string::<i64>().value(index)),
            Encoding::TextViews => Val::text(array.as_string_view().value(index)),
            Encoding::Dictionary(key) => {
                with_stack(|| self.cell(cx, column.children[0], int(key, index) as usize))?
            }
            Encoding::List(offset) => {
                self.items(cx, position, int(offset, index) as usize..int(offset, index + 1) as usize)?
            }
            Encoding::FixedList { len } => self.items(cx, position, index * len..(index + 1) * len)?,
            Encoding::Struct => {
                let name = |child: usize| self.layout.columns[child].field.name().as_str();
                cx.map_of(column.children.iter().map(|&child| (name(child), self.cell(cx, child, index))))?
            }
        })
    }
}

/// The buffers of an array, past any slicing.
#[derive(Default)]
struct Parts<'b> {
    values: &'b [u8],
    text: &'b [u8],
    child: Option<&'b dyn Array>,
}

impl<'b> Parts<'b> {
    /// `None` if `array` is not of arrow-rs's own type for the encoding.
    fn of(array: &'b dyn Array, encoding: Encoding) -> Option<Parts<'b>> {
        let nested =
            |values: &'b [u8], child: &'b ArrayRef| Parts { values, text: &[], child: Some(&**child) };
        let text = |values: &'b [u8], text: &'b [u8]| Parts { values, text, child: None };
        let numbers = |array: &'b dyn Array| -> Option<&'b [u8]> {
            downcast_primitive_array!(array => Some(array.values().inner()), _ => None)
        };
        match encoding {
            Encoding::Null | Encoding::Bool | Encoding::Struct => Some(Parts::default()),
            Encoding::Int(_) | Encoding::Float { .. } | Encoding::Temporal { .. } => {
                Some(text(numbers(array)?, &[]))
            }
            Encoding::Text(Int { bytes: 4, .. }) => {
                array.as_string_opt::<i32>().map(|own| text(own.offsets().inner().inner(), own.values()))
            }
            Encoding::Text(_) => {
                array.as_string_opt::<i64>().map(|own| text(own.offsets().inner().inner(), own.values()))
            }
            Encoding::TextViews => array.as_string_view_opt().map(|own| text(own.views().inner(), &[])),
            Encoding::Dictionary(_) => {
                array.as_any_dictionary_opt().and_then(|own| Some(nested(numbers(own.keys())?, own.values())))
            }
            Encoding::List(Int { bytes: 4, .. }) => {
                array.as_list_opt::<i32>().map(|own| nested(own.offsets().inner().inner(), own.values()))
            }
            Encoding::List(_) => {
                array.as_list_opt::<i64>().map(|own| nested(own.offsets().inner().inner(), own.values()))
            }
            Encoding::FixedList { .. } => array.as_fixed_size_list_opt().map(|own| nested(&[], own.values())),
        }
    }
}

fn address(bytes: &[u8]) -> usize {
    bytes.as_ptr().expose_provenance()
}

fn bit_words(bits: Option<&BooleanBuffer>) -> [usize; 3] {
    match bits {
        Some(bits) => [address(bits.values()), bits.offset(), usize::MAX],
        None => [address(std::slice::from_ref(&ALL_SET)), 0, 0],
    }
}

/// The item at `index`, extended to 64 bits.
fn read_int(values: &[u8], Int { bytes, signed }: Int, index: usize) -> i64 {
    let (size, mut word) = (usize::from(bytes), [0; 8]);
    let high_end = if cfg!(target_endian = "little") { 8 - size..8 } else { 0..size };
    word[high_end].copy_from_slice(&values[index * size..][..size]);
    let (word, unused) = (u64::from_ne_bytes(word), 64 - 8 * size);
    if signed { word as i64 >> unused } else { (word >> unused) as i64 }
}

#[cold]
fn out_of_range(path: &str) -> Error {
    error!(Value, "the value in the column `{path}` does not fit 64 bits of nanoseconds")
}
