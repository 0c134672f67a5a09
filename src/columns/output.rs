//! Builds the column of a program's results, in the Arrow type that their static type calls for.

use std::sync::Arc;

use arrow_array::types::{
    DurationNanosecondType, Float64Type, Int64Type, TimestampNanosecondType, UInt64Type,
};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BinaryArray, BooleanArray, ListArray, NullArray, PrimitiveArray,
    StringArray, StructArray,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, Field};
use hashbrown::HashMap;

use crate::Value;
use crate::error::{Error, Res, error};
use crate::input::columns::{Encoding, Layout};
use crate::limits::with_stack;
use crate::runtime::{Cx, Val, View};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};

/// The kinds that a host gets as their text.
const SPELLED: Kinds = TYPE.or(ADDRESS).or(NETWORK);

/// Packed bits, clear until they are set.
#[derive(Clone, Default)]
struct Bits(Vec<u64>);

impl Bits {
    fn cover(&mut self, len: usize) -> &mut [u64] {
        self.0.resize(self.0.len().max(len.div_ceil(64)), 0);
        &mut self.0
    }

    fn set(&mut self, index: usize) {
        self.cover(index + 1)[index / 64] |= (1_u64 << (index % 64)).to_le();
    }

    fn finish(mut self, len: usize) -> BooleanBuffer {
        self.cover(len);
        BooleanBuffer::new(Buffer::from_vec(self.0), 0, len)
    }
}

#[derive(Clone)]
enum Data {
    Null,
    Bools(Bits),
    Words(Kind, Vec<u64>),
    /// Texts or bytes; or, as `Kind::Map`, the JSON of values that have no one Arrow type.
    Bytes(Kind, Vec<i32>, Vec<u8>),
    List(Vec<i32>, Box<Builder>),
    Struct(Vec<(Box<str>, Builder)>),
}

#[derive(Clone)]
pub(crate) struct Builder {
    len: usize,
    /// Set for the rows that are null.
    nulls: Bits,
    data: Data,
    /// Whether its values have one kind, and come back from the column as they went in.
    #[cfg(feature = "records")]
    pub is_plain: bool,
}

impl Builder {
    /// An empty column for values of this type. `None` if they may be of several sorts.
    pub fn new(ty: &Type) -> Option<Builder> {
        let kinds = ty.kinds.without(NULLISH.optional());
        let nested = with_stack(|| match (kinds, &ty.item, ty.closed_fields()) {
            (LIST, Some(item), _) => Some(Data::List(vec![0], Box::new(Builder::new(item)?))),
            (MAP, _, Some(fields)) => {
                let fields = fields.iter().map(|(name, ty)| Some((name.clone(), Builder::new(ty)?)));
                fields.collect::<Option<_>>().map(Data::Struct)
            }
            _ => None,
        });
        let data = match (nested, kinds.single()) {
            (Some(nested), _) => nested,
            _ if kinds.is_empty() => Data::Null,
            (_, Some(Kind::Bool)) => Data::Bools(Bits::default()),
            (_, Some(kind @ (Kind::Uint | Kind::Time | Kind::Duration))) => Data::Words(kind, Vec::new()),
            (_, Some(kind @ (Kind::Text | Kind::Bytes))) => Data::Bytes(kind, vec![0], Vec::new()),
            _ if kinds.within(INSTANT) => Data::Words(Kind::Time, Vec::new()),
            _ if kinds.within(SPELLED.or(TEXT)) => Data::Bytes(Kind::Text, vec![0], Vec::new()),
            _ if kinds.within(INT.or(UINT)) => Data::Words(Kind::Int, Vec::new()),
            _ if kinds.within(NUMBER.or(UINT)) => Data::Words(Kind::Float, Vec::new()),
            _ if kinds.within(LIST.or(MAP).or(TABLE)) => Data::Bytes(Kind::Map, vec![0], Vec::new()),
            _ => return None,
        };
        Some(Builder {
            len: 0,
            nulls: Bits::default(),
            data,
            #[cfg(feature = "records")]
            is_plain: matches!(kinds, BOOL | INT | FLOAT | TEXT),
        })
    }

    /// Gives each struct the order of the input's struct that has the same fields. Order is part of an Arrow type.
    pub fn ordered_as(mut self, layout: &Layout) -> Builder {
        self.order(layout);
        self
    }

    fn order(&mut self, layout: &Layout) {
        with_stack(|| match &mut self.data {
            Data::List(_, item) => item.order(layout),
            Data::Struct(fields) => {
                fields.iter_mut().for_each(|(_, field)| field.order(layout));
                let is_own = |name: &str| fields.binary_search_by(|(own, _)| (**own).cmp(name)).is_ok();
                let positions = layout.columns.iter().find_map(|column| {
                    let names =
                        column.children.iter().map(|&child| layout.columns[child].field.name().as_str());
                    let is_alike = column.encoding == Encoding::Struct
                        && names.len() == fields.len()
                        && names.clone().all(is_own);
                    is_alike.then(|| names.zip(0..).collect::<HashMap<&str, usize>>())
                });
                positions.iter().for_each(|positions| fields.sort_by_key(|(name, _)| positions.get(&**name)));
            }
            _ => {}
        });
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The kind of its values, if a native loop can write them.
    pub fn fixed_kind(&self) -> Option<Kind> {
        match self.data {
            Data::Bools(_) => Some(Kind::Bool),
            Data::Words(kind, _) => Some(kind),
            _ => None,
        }
    }

    /// Makes room for `rows` in all. Gives the addresses of the results and the nulls, for a native loop.
    pub fn reserve(&mut self, rows: usize, with_nulls: bool) -> [usize; 2] {
        let results = match &mut self.data {
            Data::Bools(bits) => bits.cover(rows).as_mut_ptr(),
            Data::Words(_, words) => {
                words.reserve_exact(rows - words.len());
                words.as_mut_ptr()
            }
            Data::Bytes(_, offsets, _) | Data::List(offsets, _) => {
                offsets.reserve_exact(rows + 1 - offsets.len());
                std::ptr::null_mut()
            }
            Data::Null | Data::Struct(_) => std::ptr::null_mut(),
        };
        let nulls = self.nulls.cover(if with_nulls { rows } else { 0 }).as_mut_ptr();
        [results, nulls].map(<*mut u64>::expose_provenance)
    }

    /// # Safety
    ///
    /// A native loop must have written every row before `len`, in room from [`Builder::reserve`].
    pub unsafe fn advance_to(&mut self, len: usize) {
        self.len = len;
        if let Data::Words(_, words) = &mut self.data {
            // SAFETY: the caller's promise.
            unsafe { words.set_len(len) };
        }
    }

    /// `value` as [`Builder::push`] takes it, or why this column cannot hold it.
    pub fn conform<'a>(&'a self, cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
        let exactly = |int: i128| Some(int as f64).filter(|&float| float as i128 == int).map(Val::float);
        let conformed = match (&self.data, value.view()) {
            (_, View::Absent | View::Null | View::Undefined) => Some(Val::NULL),
            (Data::Words(Kind::Float, _), View::Int(int)) => exactly(int.into()),
            (Data::Words(Kind::Float, _), View::Uint(int)) => exactly(int.into()),
            (Data::Words(Kind::Int, _), View::Uint(int)) => int.try_into().ok().map(Val::int),
            (Data::Words(..), View::Duration(length)) if length.months != 0 => None,
            (Data::Bytes(Kind::Map, ..), _) => Some(cx.arena.text(&Value::export(cx, value)?.to_string())?),
            (Data::Bytes(Kind::Text, ..), _) if value.is(SPELLED) => {
                Some(Value::export(cx, value)?.import(cx)?)
            }
            (Data::Bools(_), View::Bool(_)) => Some(value),
            (Data::Words(kind, _), _) => Some(value).filter(|value| value.kind() == *kind),
            (Data::Bytes(kind, ..), _) => {
                // A list may hold one long text many times over.
                cx.arena.reserve(bytes_of(value).len())?;
                Some(value).filter(|value| value.kind() == *kind)
            }
            (Data::List(_, item), View::List(items)) => {
                Some(cx.list_of(items.iter().map(|&value| item.conform(cx, value)))?)
            }
            (Data::Struct(fields), View::Map(map))
                if map.keys().all(|key| fields.iter().any(|(name, _)| **name == *key)) =>
            {
                let found = |name: &str| map.get(name).unwrap_or(Val::NULL);
                Some(cx.map_of(fields.iter().map(|(name, field)| (&**name, field.conform(cx, found(name)))))?)
            }
            _ => None,
        };
        conformed.ok_or_else(|| self.misfit(cx, value))
    }

    #[cold]
    fn misfit(&self, cx: &Cx<'_>, value: Val<'_>) -> Error {
        let column = self.data_type();
        match (Value::export(cx, value), self.fixed_kind().map(Kinds::of)) {
            (Ok(number), Some(INT | FLOAT)) if value.is(NUMBER.or(UINT)) => {
                error!(Arithmetic, "the result {number} cannot be held exactly by a column of {column}")
                    .with_hint("convert the operands to floats, if rounding is acceptable".to_owned())
            }
            (Ok(time), Some(TIME)) if value.is(FAR_TIME) => {
                error!(Value, "the result {time} is outside the years that a column of {column} can hold")
            }
            (Ok(length), Some(DURATION)) if value.is(DURATION) => {
                error!(Value, "the result {length} has months, which a column of {column} cannot hold")
            }
            _ => {
                error!(Type, "the result is {}, which a column of {column} cannot hold", cx.type_name(value))
            }
        }
    }

    /// Adds null, or a value from [`Builder::conform`]. After an error the column is of no use.
    pub fn push(&mut self, value: Val<'_>) -> Res<()> {
        if value.is(NULL) {
            self.nulls.set(self.len);
        }
        match &mut self.data {
            Data::Bools(bits) if value.as_bool() == Some(true) => bits.set(self.len),
            Data::Null | Data::Bools(_) => {}
            Data::Words(_, words) => append(words, &[value.raw().bits]),
            Data::Bytes(_, offsets, bytes) => {
                append(offsets, &[offset(bytes.len() + bytes_of(value).len())?]);
                append(bytes, bytes_of(value));
            }
            Data::List(offsets, items) => {
                with_stack(|| {
                    value.as_list().unwrap_or_default().iter().try_for_each(|&item| items.push(item))
                })?;
                append(offsets, &[offset(items.len)?]);
            }
            Data::Struct(fields) => {
                for (name, field) in fields {
                    with_stack(|| {
                        field.push(value.as_map().and_then(|map| map.get(name)).unwrap_or(Val::NULL))
                    })?;
                }
            }
        }
        self.len += 1;
        Ok(())
    }

    /// The Arrow type of an empty builder.
    pub fn data_type(&self) -> arrow_schema::DataType {
        self.clone().finish().map_or(arrow_schema::DataType::Null, |column| column.data_type().clone())
    }

    pub fn finish(self) -> Res<ArrayRef> {
        self.build().map_err(|cause| error!(Value, "the result column is not valid: {cause}"))
    }

    fn build(self) -> Result<ArrayRef, ArrowError> {
        let Builder { len, nulls: mut validity, data, .. } = self;
        let nulls = validity.0.iter().any(|&word| word != 0).then(|| {
            validity.cover(len).iter_mut().for_each(|word| *word = !*word);
            NullBuffer::new(validity.finish(len))
        });
        let offsets = |offsets: Vec<i32>| OffsetBuffer::new(offsets.into());
        let field = |name: &str, column: &ArrayRef| Field::new(name, column.data_type().clone(), true);
        Ok(match data {
            Data::Null => Arc::new(NullArray::new(len)),
            Data::Bools(bits) => Arc::new(BooleanArray::new(bits.finish(len), nulls)),
            Data::Words(Kind::Int, words) => Arc::new(numbers::<Int64Type>(words, nulls)),
            Data::Words(Kind::Uint, words) => Arc::new(numbers::<UInt64Type>(words, nulls)),
            Data::Words(Kind::Float, words) => Arc::new(numbers::<Float64Type>(words, nulls)),
            Data::Words(Kind::Time, words) => {
                Arc::new(numbers::<TimestampNanosecondType>(words, nulls).with_timezone_utc())
            }
            Data::Words(_, words) => Arc::new(numbers::<DurationNanosecondType>(words, nulls)),
            Data::Bytes(Kind::Bytes, ends, bytes) => {
                Arc::new(BinaryArray::try_new(offsets(ends), bytes.into(), nulls)?)
            }
            Data::Bytes(_, ends, bytes) => {
                Arc::new(StringArray::try_new(offsets(ends), bytes.into(), nulls)?)
            }
            Data::List(ends, items) => {
                let items = with_stack(|| items.build())?;
                Arc::new(ListArray::try_new(field("item", &items).into(), offsets(ends), items, nulls)?)
            }
            Data::Struct(builders) => {
                let (mut fields, mut columns) = (Vec::new(), Vec::new());
                for (name, builder) in builders {
                    let column = with_stack(|| builder.build())?;
                    fields.push(field(&name, &column));
                    columns.push(column);
                }
                Arc::new(StructArray::try_new_with_length(fields.into(), columns, nulls, len)?)
            }
        })
    }
}

pub(super) fn offset(len: usize) -> Res<i32> {
    i32::try_from(len).map_err(|_| {
        error!(Limit, "the result column passed Arrow's limit of {} bytes or items", i32::MAX)
            .with_hint("evaluate the batch in slices".to_owned())
    })
}

fn numbers<T: ArrowPrimitiveType>(words: Vec<u64>, nulls: Option<NullBuffer>) -> PrimitiveArray<T> {
    PrimitiveArray::new(Buffer::from_vec(words).into(), nulls)
}

fn bytes_of(value: Val<'_>) -> &[u8] {
    match value.view() {
        View::Text(text) => text.as_bytes(),
        View::Bytes(bytes) => bytes,
        _ => &[],
    }
}

/// Grows by an eighth, not by doubling, so that a column takes little more than it holds.
fn append<T: Copy>(items: &mut Vec<T>, more: &[T]) {
    if items.capacity() - items.len() < more.len() {
        items.reserve_exact(more.len() + items.len() / 8 + 64);
    }
    items.extend_from_slice(more);
}
