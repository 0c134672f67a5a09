//! One batch, held to a layout: its buffers as native code finds them, and its cells as values.

use std::cell::Cell;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Float16Type;
use arrow_array::{Array, ArrayRef, RecordBatch, downcast_primitive_array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, Field, Fields};
use jibline_abi::batch::{self as abi, word_of};

use super::{Encoding, Indirect, Int, Layout, Positions, cells, entry_of, only_child};
use crate::error::{Error, Res, did_you_mean, error};
use crate::input::json::unsigned;
use crate::limits::with_stack;
use crate::runtime::{Cx, Duration, Val};
use crate::types::Kind;
use crate::types::kinds::UINT;

/// The validity of a column that has no nulls.
static ALL_SET: u8 = u8::MAX;

pub(super) struct Bound<'b> {
    pub array: &'b dyn Array,
    pub validity: Option<&'b BooleanBuffer>,
    /// Its values, offsets, keys or views.
    pub values: &'b [u8],
    /// The addresses of its views' buffers.
    _buffers: Vec<usize>,
    /// Its decimals as floats, which native code and `cell` read in place of `values`.
    pub floats: Option<Box<Floats>>,
}

/// The decimals that the batch's rows reach, as floats. A slice of lists reaches only some of its items.
pub(super) struct Floats {
    first: usize,
    values: Vec<f64>,
}

impl Floats {
    #[inline]
    pub fn at(&self, index: usize) -> f64 {
        self.values[index - self.first]
    }
}

pub(crate) struct Batch<'b> {
    pub(super) layout: &'b Layout,
    /// By position in `Layout::columns`.
    pub(super) columns: Vec<Bound<'b>>,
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
            0..batch.num_rows(),
            true,
        )?;
        Ok(this)
    }

    fn bind_by_name<'c>(
        &mut self,
        columns: impl Iterator<Item = &'c usize>,
        fields: &Fields,
        arrays: &'b [ArrayRef],
        rows: Range<usize>,
        is_top: bool,
    ) -> Res<()> {
        let layout = self.layout;
        let positions = Positions::new(fields);
        for column in columns.map(|&column| &layout.columns[column]) {
            let name = column.field.name();
            let at = positions.find(name, &column.path)?.ok_or_else(|| {
                error!(Name, "the batch has no column `{}`", column.path)
                    .with_hint(did_you_mean(name, fields.iter().map(|field| field.name().as_str())))
            })?;
            self.bind(&fields[at], &*arrays[at], rows.clone(), is_top || fields[at].is_nullable())?;
        }
        Ok(())
    }

    /// Binds the layout's next column, of which the batch's rows reach the values at `rows`. Without `nulls_count`,
    /// any nulls lie under a null parent, where no rule reads.
    fn bind(
        &mut self,
        field: &Field,
        array: &'b dyn Array,
        rows: Range<usize>,
        nulls_count: bool,
    ) -> Res<()> {
        let column = &self.layout.columns[self.columns.len()];
        let mismatch = || {
            let (found, wanted) = (array.data_type(), column.field.data_type());
            error!(Type, "the column `{}` is {found} in this batch, but {wanted} in the schema", column.path)
        };
        if Encoding::of(array.data_type(), self.layout.further) != Some(column.encoding)
            || meaning(array.data_type()) != meaning(column.field.data_type())
        {
            return Err(mismatch());
        }
        let may_be_null = column.field.is_nullable() || column.encoding == Encoding::Null;
        if !may_be_null && nulls_count && has_nulls_in(array, &rows) {
            return Err(error!(Type, "the column `{}` has nulls, but the schema allows none", column.path));
        }
        let nulls = array.nulls().filter(|nulls| may_be_null && nulls.null_count() > 0);
        let validity = nulls.map(|nulls| nulls.inner());
        let Parts { values, text, child } = Parts::of(array, column.encoding).ok_or_else(mismatch)?;

        let mut buffers = Vec::new();
        let mut floats = None;
        let data = match column.encoding {
            Encoding::Float { .. } if array.data_type().is_decimal() => {
                let values = cells::floats_of(&array.slice(rows.start, rows.len())).ok_or_else(mismatch)?;
                let own = floats.insert(Box::new(Floats { first: rows.start, values }));
                [own.values.as_ptr().wrapping_sub(own.first).expose_provenance(), 0, 0]
            }
            Encoding::Bool => bit_words(Some(array.as_boolean_opt().ok_or_else(mismatch)?.values())),
            Encoding::TextViews => {
                let own = array.as_string_view().data_buffers().iter().map(|buffer| address(buffer));
                // Native code looks up buffer zero for a text that lies in its view.
                buffers.extend(own.chain([0]));
                [address(values), buffers.as_ptr().expose_provenance(), 0]
            }
            Encoding::Text(offset) | Encoding::List(offset) => {
                [address(values), address(text), address(values) + usize::from(offset.bytes)]
            }
            _ => [address(values), 0, 0],
        };
        self.words.extend(bit_words(validity).into_iter().chain(data).map(Cell::new));
        self.columns.push(Bound { array, validity, values, _buffers: buffers, floats });

        with_stack(|| match (column.encoding, child) {
            (Encoding::Struct, _) => {
                let record = array.as_struct_opt().ok_or_else(mismatch)?;
                self.bind_by_name(column.children.iter(), record.fields(), record.columns(), rows, false)
            }
            (Encoding::Indirect(Indirect::Map), _) => {
                let (map, entry) =
                    array.as_map_opt().zip(entry_of(array.data_type())).ok_or_else(mismatch)?;
                let entries = map.offsets()[rows.start] as usize..map.offsets()[rows.end] as usize;
                self.bind(&entry[0], map.keys(), entries.clone(), false)?;
                self.bind(&entry[1], map.values(), entries, entry[1].is_nullable())
            }
            (encoding, Some(child)) => {
                let item = only_child(field).ok_or_else(mismatch)?;
                let items = match encoding {
                    Encoding::List(offset) => {
                        read_int(values, offset, rows.start) as usize
                            ..read_int(values, offset, rows.end) as usize
                    }
                    Encoding::FixedList { len } => rows.start * len..rows.end * len,
                    _ => return self.bind(&item, child, 0..child.len(), false),
                };
                self.bind(&item, child, items, item.is_nullable())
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

    /// The column of `Ir::inputs[field]`.
    pub fn array_of(&self, field: usize) -> Option<&'b dyn Array> {
        Some(self.columns[self.layout.inputs[field]?].array)
    }

    /// The list of a run of the items of the lists in `column`.
    pub fn items<'a>(&'a self, cx: &Cx<'a>, column: usize, run: Range<usize>) -> Res<Val<'a>> {
        let child = self.layout.columns[column].children[0];
        cx.list_of(run.map(|index| self.cell(cx, child, index)))
    }

    pub fn cell<'a>(&'a self, cx: &Cx<'a>, position: usize, index: usize) -> Res<Val<'a>> {
        let (column, Bound { array, validity, values, floats, .. }) =
            (&self.layout.columns[position], &self.columns[position]);
        let int = |width: Int, index: usize| read_int(values, width, index);
        Ok(match column.encoding {
            _ if validity.is_some_and(|validity| !validity.value(index)) => Val::NULL,
            Encoding::Null => Val::NULL,
            Encoding::Bool => Val::bool(array.as_boolean().value(index)),
            Encoding::Int(width) if width.signed => Val::int(int(width, index)),
            Encoding::Int(width)
                if column.ty.kinds.meets(UINT) && cx.vocabulary().further_kinds.meets(UINT) =>
            {
                Val::uint(int(width, index) as u64)
            }
            Encoding::Float { .. } if let Some(floats) = floats => Val::float(floats.at(index)),
            Encoding::Indirect(indirect) => with_stack(|| self.indirect(cx, indirect, position, index))?,
            Encoding::Int(width) => unsigned(int(width, index) as u64),
            Encoding::Float { bytes } => {
                Val::float(match (bytes, int(Int { bytes, signed: false }, index)) {
                    (2, _) => array.as_primitive::<Float16Type>().value(index).to_f64(),
                    (4, bits) => f32::from_bits(bits as u32).into(),
                    (_, bits) => f64::from_bits(bits as u64),
                })
            }
            Encoding::Temporal { count, nanos, kind: Kind::Time }
                if cx.vocabulary().further_kinds.has(Kind::FarTime) =>
            {
                let nanos = i128::from(int(count, index)) * i128::from(nanos);
                Val::instant(nanos).ok_or_else(|| out_of_range(&column.path))?
            }
            Encoding::Temporal { count, nanos, kind } => {
                let nanos = int(count, index)
                    .checked_mul(nanos)
                    .map_or_else(|| self.far_time(position, index), Ok)?;
                temporal(if cx.vocabulary().further_kinds.has(kind) { kind } else { Kind::Int }, nanos)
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

    fn indirect<'a>(
        &'a self,
        cx: &Cx<'a>,
        indirect: Indirect,
        position: usize,
        index: usize,
    ) -> Res<Val<'a>> {
        let column = &self.layout.columns[position];
        let array = self.columns[position].array;
        let value = match indirect {
            Indirect::Bytes => cells::bytes(array, index).map(Val::bytes),
            Indirect::Integer => whole_decimal(array, index),
            Indirect::Runs => {
                cells::run(array, index).map(|(_, at)| self.cell(cx, column.children[0], at)).transpose()?
            }
            Indirect::Map => {
                let offsets = array.as_map().offsets();
                let entries = (offsets[index] as usize..offsets[index + 1] as usize).map(|entry| {
                    let [key, value] = [0, 1].map(|part| self.cell(cx, column.children[part], entry));
                    (key.ok().and_then(Val::as_text).unwrap_or_default(), value)
                });
                Some(cx.map_of(entries)?)
            }
        };
        value.ok_or_else(|| error!(Value, "the value in the column `{}` does not fit 64 bits", column.path))
    }

    /// What stands for a time that is beyond 64 bits of nanoseconds, where that cannot change an answer.
    #[cold]
    fn far_time(&self, position: usize, index: usize) -> Res<i64> {
        let beyond = |position: usize| {
            let Encoding::Temporal { count, nanos, .. } = self.layout.columns[position].encoding else {
                return None;
            };
            let Bound { values, validity, .. } = &self.columns[position];
            let count = read_int(values, count, index);
            let is_valid = validity.is_none_or(|validity| validity.value(index));
            (is_valid && count.checked_mul(nanos).is_none()).then(|| count.saturating_mul(nanos))
        };
        let column = &self.layout.columns[position];
        let is_alone = |own: &i64| {
            column
                .rivals
                .as_ref()
                .is_some_and(|rivals| rivals.iter().all(|&rival| beyond(rival) != Some(*own)))
        };
        beyond(position).filter(is_alone).ok_or_else(|| out_of_range(&column.path))
    }
}

/// `None` if 64 bits do not hold it.
pub(super) fn whole_decimal(array: &dyn Array, index: usize) -> Option<Val<'static>> {
    let whole = cells::whole_decimal(array, index)?;
    whole.try_into().ok().map(Val::int).or_else(|| whole.try_into().ok().map(unsigned))
}

#[inline]
pub(super) fn temporal(kind: Kind, nanos: i64) -> Val<'static> {
    match kind {
        Kind::Time => Val::time(nanos),
        Kind::Duration => Val::duration(Duration { months: 0, nanos }),
        _ => Val::int(nanos),
    }
}

/// What tells apart the types of time that are stored alike.
fn meaning(data_type: &DataType) -> Option<(std::mem::Discriminant<DataType>, bool)> {
    let has_zone = matches!(data_type, DataType::Timestamp(_, Some(_)));
    data_type.is_temporal().then(|| (std::mem::discriminant(data_type), has_zone))
}

fn has_nulls_in(array: &dyn Array, rows: &Range<usize>) -> bool {
    array.logical_null_count() > 0 && array.slice(rows.start, rows.len()).logical_null_count() > 0
}

pub(super) fn numbers(array: &dyn Array) -> Option<&[u8]> {
    downcast_primitive_array!(array => Some(array.values().inner()), _ => None)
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
        match encoding {
            Encoding::Indirect(Indirect::Runs) => cells::run_values(array).map(|values| nested(&[], values)),
            Encoding::Null | Encoding::Bool | Encoding::Struct | Encoding::Indirect(_) => {
                Some(Parts::default())
            }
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
pub(super) fn read_int(values: &[u8], Int { bytes, signed }: Int, index: usize) -> i64 {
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
