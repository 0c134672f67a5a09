//! Arrow columns as input: how those that a program reads are stored, and the types that rules see.

mod batch;
mod bulk;
pub(crate) mod cells;
pub(crate) mod dates;
mod native;
mod row;

use arrow_schema::{DataType, Field, Fields, TimeUnit};
use hashbrown::HashMap;

use crate::error::{Res, error};
use crate::ir::uses::{Uses, Ways};
use crate::ir::{Demand, Ir};
use crate::limits::with_stack;
use crate::runtime::Vocabulary;
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};
pub(crate) use batch::Batch;
pub(crate) use bulk::Places;
pub(crate) use native::{Columns, Output};
pub(crate) use row::Row;

/// A width of integer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Int {
    pub bytes: u8,
    pub signed: bool,
}

/// How a column's own values are stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Encoding {
    Null,
    Bool,
    Int(Int),
    Float {
        bytes: u8,
    },
    /// Counts of so many `nanos`, which rules see as `kind`.
    Temporal {
        count: Int,
        nanos: i64,
        kind: Kind,
    },
    /// Offsets into bytes.
    Text(Int),
    TextViews,
    /// Keys into the one child.
    Dictionary(Int),
    /// Offsets into the one child.
    List(Int),
    FixedList {
        len: usize,
    },
    Struct,
    /// What native code asks Rust for, a value at a time.
    Indirect(Indirect),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Indirect {
    Bytes,
    /// Decimals without a fraction.
    Integer,
    /// Offsets into two children: the keys, which are text, and the values.
    Map,
    /// Runs of the values in the one child.
    Runs,
}

impl Encoding {
    /// `None` for a type that is not supported. `further` is as in [`Vocabulary::further_kinds`].
    fn of(data_type: &DataType, further: Kinds) -> Option<Encoding> {
        const DAY: i64 = 86_400_000_000_000;
        let [narrow, wide] = [4, 8].map(|bytes| Int { bytes, signed: true });
        let int =
            |ty: &DataType| Some(Int { bytes: ty.primitive_width()? as u8, signed: ty.is_signed_integer() });
        let temporal = |count: Int, nanos: i64, kind: Kind| Encoding::Temporal {
            count,
            nanos,
            kind: if further.has(kind) { kind } else { Kind::Int },
        };
        Some(match data_type {
            DataType::Null => Encoding::Null,
            DataType::Boolean => Encoding::Bool,
            _ if data_type.is_integer() => Encoding::Int(int(data_type)?),
            _ if data_type.is_floating() => Encoding::Float { bytes: data_type.primitive_width()? as u8 },
            DataType::Timestamp(unit, _) => temporal(wide, nanos_in(unit), Kind::Time),
            DataType::Date32 => temporal(narrow, DAY, Kind::Time),
            DataType::Date64 => temporal(wide, nanos_in(&TimeUnit::Millisecond), Kind::Time),
            DataType::Duration(unit) => temporal(wide, nanos_in(unit), Kind::Duration),
            DataType::Time32(unit) => temporal(narrow, nanos_in(unit), Kind::Duration),
            DataType::Time64(unit) => temporal(wide, nanos_in(unit), Kind::Duration),
            // These become floats when a batch is bound.
            DataType::Decimal32(_, 1..)
            | DataType::Decimal64(_, 1..)
            | DataType::Decimal128(_, 1..)
            | DataType::Decimal256(_, 1..) => Encoding::Float { bytes: 8 },
            _ if data_type.is_decimal() => Encoding::Indirect(Indirect::Integer),
            DataType::Binary
            | DataType::LargeBinary
            | DataType::BinaryView
            | DataType::FixedSizeBinary(_) => Encoding::Indirect(Indirect::Bytes),
            DataType::Map(..) if entry_of(data_type)?[0].data_type().is_string() => {
                Encoding::Indirect(Indirect::Map)
            }
            DataType::RunEndEncoded(..) => Encoding::Indirect(Indirect::Runs),
            DataType::Utf8 => Encoding::Text(narrow),
            DataType::LargeUtf8 => Encoding::Text(wide),
            DataType::Utf8View => Encoding::TextViews,
            DataType::Dictionary(key, _) if key.is_integer() => Encoding::Dictionary(int(key)?),
            DataType::List(_) => Encoding::List(narrow),
            DataType::LargeList(_) => Encoding::List(wide),
            DataType::FixedSizeList(_, len) => Encoding::FixedList { len: (*len).try_into().ok()? },
            DataType::Struct(_) => Encoding::Struct,
            _ => return None,
        })
    }
}

fn nanos_in(unit: &TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

/// The key and the value of a map's entries.
fn entry_of(data_type: &DataType) -> Option<&Fields> {
    let DataType::Map(entries, _) = data_type else { return None };
    if let DataType::Struct(pair) = entries.data_type() {
        Some(pair).filter(|pair| pair.len() == 2)
    } else {
        None
    }
}

/// The one child of a list, a dictionary or runs.
fn only_child(field: &Field) -> Option<Field> {
    match field.data_type() {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(Field::clone(item))
        }
        DataType::Dictionary(_, values) => Some(Field::new("", DataType::clone(values), field.is_nullable())),
        DataType::RunEndEncoded(_, values) => Some(Field::clone(values).with_nullable(field.is_nullable())),
        _ => None,
    }
}

/// The type of a row with these fields. One that is not supported is `any` here, and refused if it is read.
pub(crate) fn record_type(fields: &Fields, vocabulary: &Vocabulary) -> Type {
    type_of_all(fields, vocabulary.further_kinds)
}

/// As [`record_type`], for a dialect with the `further` kinds.
pub(crate) fn type_of_all(fields: &Fields, further: Kinds) -> Type {
    Type::record(fields.iter().map(|field| (field.name().as_str().into(), type_of(field, further))).collect())
}

fn type_of(field: &Field, further: Kinds) -> Type {
    let child = || only_child(field).map_or(ANY.into(), |child| type_of(&child, further));
    let own = with_stack(|| match (Encoding::of(field.data_type(), further), field.data_type()) {
        (_, DataType::Struct(fields)) => type_of_all(fields, further),
        (_, DataType::UInt64) if further.meets(UINT) => UINT.into(),
        (Some(Encoding::Null), _) => NULL.into(),
        (Some(Encoding::Bool), _) => BOOL.into(),
        (Some(Encoding::Int(_) | Encoding::Indirect(Indirect::Integer)), _) => INT.into(),
        (Some(Encoding::Float { .. }), _) => FLOAT.into(),
        (Some(Encoding::Temporal { kind, .. }), _) => Kinds::of(kind).into(),
        (Some(Encoding::Text(_) | Encoding::TextViews), _) => TEXT.into(),
        (Some(Encoding::Indirect(Indirect::Bytes)), _) => BYTES.into(),
        (Some(Encoding::Dictionary(_) | Encoding::Indirect(Indirect::Runs)), _) => child(),
        (Some(Encoding::List(_) | Encoding::FixedList { .. }), _) => Type::list(child()),
        (Some(Encoding::Indirect(Indirect::Map)), map) => Type::open_record(
            Default::default(),
            entry_of(map).map_or(ANY.into(), |pair| type_of(&pair[1], further)),
        ),
        (Some(Encoding::Struct) | None, _) => ANY.into(),
    });
    if field.is_nullable() { own.join(&NULL.into()) } else { own }
}

/// A column that a program reads, or a part of one.
pub(crate) struct Column {
    pub field: Field,
    /// Such as `user.age`, for messages.
    path: String,
    pub encoding: Encoding,
    pub ty: Type,
    /// Whether it has one value for each row of the batch, rather than lying in a list or a dictionary.
    pub follows_rows: bool,
    /// Positions in `Layout::columns`. Of a struct, only the fields that are read.
    pub children: Vec<usize>,
    /// If its times are only compared or tested for null: the columns that they are compared with. A time
    /// beyond 64 bits may then stand as the first or the last, unless one of those lies beyond that too.
    rivals: Option<Vec<usize>>,
}

/// The columns that one program reads.
pub(crate) struct Layout {
    /// Each comes before its children.
    pub columns: Vec<Column>,
    /// By position in `Ir::inputs`; `None` where the schema has no such column.
    pub inputs: Vec<Option<usize>>,
    further: Kinds,
}

impl Layout {
    pub fn new(fields: &Fields, ir: &Ir, vocabulary: &Vocabulary) -> Res<Layout> {
        let mut layout =
            Layout { columns: Vec::new(), inputs: Vec::new(), further: vocabulary.further_kinds };
        let positions = Positions::new(fields);
        for (input, demand) in ir.inputs.iter().zip(ir.reads()) {
            // A row has only its columns, so the whole of one is read as each of them.
            let name = input.name().unwrap_or_default();
            let column = positions.find(name, name).and_then(|position| {
                position.map(|at| layout.add(&fields[at], name.to_owned(), &demand, true)).transpose()
            });
            layout.inputs.push(column.map_err(|error| error.at(input.span))?);
        }
        if layout.columns.iter().any(|column| matches!(column.encoding, Encoding::Temporal { .. })) {
            let mut uses = Uses::default();
            uses.add(ir, false);
            layout.find_rivals(&uses);
        }
        Ok(layout)
    }

    /// All of `fields` as the inputs, for programs in any dialect. One that has no `demand`, or is of a type that
    /// is not supported, has no column.
    pub fn of_some<'d>(fields: &Fields, demand: impl Fn(&str) -> Option<&'d Demand>, uses: &Uses) -> Layout {
        let mut layout = Layout { columns: Vec::new(), inputs: Vec::new(), further: ANY };
        for field in fields {
            let before = layout.columns.len();
            let column =
                demand(field.name()).map(|demand| layout.add(field, field.name().clone(), demand, true));
            layout
                .inputs
                .push(column.and_then(|column| column.inspect_err(|_| layout.columns.truncate(before)).ok()));
        }
        layout.find_rivals(uses);
        layout
    }

    fn find_rivals(&mut self, uses: &Uses) {
        let named = |&column: &usize| (self.columns[column].path.clone(), column);
        let inputs: HashMap<String, usize> = self.inputs.iter().flatten().map(named).collect();
        for (name, used) in
            uses.fields.iter().filter(|(_, used)| !used.ways.meets(Ways::SEEN.or(Ways::COMPUTED)))
        {
            if let Some(&column) = inputs.get(&**name).filter(|_| !uses.whole) {
                let rivals = used.peers.iter().filter_map(|peer| inputs.get(&**peer).copied());
                self.columns[column].rivals = Some(rivals.collect());
            }
        }
    }

    fn add(&mut self, field: &Field, path: String, demand: &Demand, follows_rows: bool) -> Res<usize> {
        let encoding = Encoding::of(field.data_type(), self.further).ok_or_else(|| {
            error!(Type, "the column `{path}` has the type {}, which is not supported", field.data_type())
                .with_hint(
                    "cast it to a number, a string, a timestamp, or a list or struct of those".to_owned(),
                )
        })?;
        let (position, ty) = (self.columns.len(), type_of(field, self.further));
        self.columns.push(Column {
            field: field.clone(),
            path: path.clone(),
            encoding,
            ty,
            follows_rows,
            children: Vec::new(),
            rivals: None,
        });
        let mut children = Vec::new();
        if let DataType::Struct(fields) = field.data_type() {
            let positions = Positions::new(fields);
            for child in fields {
                let Some(demand) = demand.of_field(child.name()) else { continue };
                let path = format!("{path}.{}", child.name());
                positions.find(child.name(), &path)?;
                children.push(with_stack(|| self.add(child, path, demand, follows_rows))?);
            }
        } else {
            let entry = entry_of(field.data_type()).into_iter().flatten().map(|part| Field::clone(part));
            for child in entry.chain(only_child(field)) {
                children.push(with_stack(|| self.add(&child, path.clone(), &Demand::Whole, false))?);
            }
        }
        self.columns[position].children = children;
        Ok(position)
    }

    /// The field `name` of the struct at `column`.
    pub fn field_of(&self, column: usize, name: &str) -> Option<usize> {
        self.columns[column].children.iter().copied().find(|&child| self.columns[child].field.name() == name)
    }

    pub fn may_have_nulls(&self) -> bool {
        self.columns.iter().any(|column| column.field.is_nullable())
    }
}

/// Finds fields by name: by a search among few, and by a table among many.
struct Positions<'f> {
    fields: &'f Fields,
    /// The first and the last position of each name.
    table: HashMap<&'f str, [usize; 2]>,
}

impl<'f> Positions<'f> {
    fn new(fields: &'f Fields) -> Positions<'f> {
        const SEARCHED: usize = 64;
        let mut table = HashMap::new();
        for (at, field) in fields.iter().enumerate().take_while(|_| fields.len() > SEARCHED) {
            table.entry(field.name().as_str()).or_insert([at; 2])[1] = at;
        }
        Positions { fields, table }
    }

    fn find(&self, name: &str, path: &str) -> Res<Option<usize>> {
        let is_it = |field: &arrow_schema::FieldRef| field.name() == name;
        let search = || Some([self.fields.iter().position(is_it)?, self.fields.iter().rposition(is_it)?]);
        match if self.table.is_empty() { search() } else { self.table.get(name).copied() } {
            Some([first, last]) if first != last => {
                Err(error!(Name, "more than one column is named `{path}`"))
            }
            found => Ok(found.map(|[first, _]| first)),
        }
    }
}
