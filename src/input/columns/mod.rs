//! Arrow columns as input: how those that a program reads are stored, and the types that rules see.

mod batch;
mod native;
mod row;

use arrow_schema::{DataType, Field, Fields, TimeUnit};

use crate::error::{Res, error};
use crate::ir::{Demand, Ir};
use crate::limits::with_stack;
use crate::runtime::Vocabulary;
use crate::types::kinds::*;
use crate::types::{Kind, Kinds, Type};
pub(crate) use batch::Batch;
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
}

impl Encoding {
    /// `None` for a type that is not supported.
    fn of(data_type: &DataType, vocabulary: &Vocabulary) -> Option<Encoding> {
        const DAY: i64 = 86_400_000_000_000;
        let [narrow, wide] = [4, 8].map(|bytes| Int { bytes, signed: true });
        let int =
            |ty: &DataType| Some(Int { bytes: ty.primitive_width()? as u8, signed: ty.is_signed_integer() });
        let temporal = |count: Int, nanos: i64, kind: Kind| Encoding::Temporal {
            count,
            nanos,
            kind: if vocabulary.further_kinds.has(kind) { kind } else { Kind::Int },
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

/// The one child of a list or a dictionary.
fn only_child(field: &Field) -> Option<Field> {
    match field.data_type() {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(Field::clone(item))
        }
        DataType::Dictionary(_, values) => Some(Field::new("", DataType::clone(values), field.is_nullable())),
        _ => None,
    }
}

/// The type of a row with these fields. One that is not supported is `any` here, and refused if it is read.
pub(crate) fn record_type(fields: &Fields, vocabulary: &Vocabulary) -> Type {
    Type::record(
        fields.iter().map(|field| (field.name().as_str().into(), type_of(field, vocabulary))).collect(),
    )
}

fn type_of(field: &Field, vocabulary: &Vocabulary) -> Type {
    let child = || only_child(field).map_or(ANY.into(), |child| type_of(&child, vocabulary));
    let own = with_stack(|| match (Encoding::of(field.data_type(), vocabulary), field.data_type()) {
        (_, DataType::Struct(fields)) => record_type(fields, vocabulary),
        (Some(Encoding::Null), _) => NULL.into(),
        (Some(Encoding::Bool), _) => BOOL.into(),
        (Some(Encoding::Int(_)), _) => INT.into(),
        (Some(Encoding::Float { .. }), _) => FLOAT.into(),
        (Some(Encoding::Temporal { kind, .. }), _) => Kinds::of(kind).into(),
        (Some(Encoding::Text(_) | Encoding::TextViews), _) => TEXT.into(),
        (Some(Encoding::Dictionary(_)), _) => child(),
        (Some(Encoding::List(_) | Encoding::FixedList { .. }), _) => Type::list(child()),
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
}

/// The columns that one program reads.
pub(crate) struct Layout {
    /// Each comes before its children.
    pub columns: Vec<Column>,
    /// By position in `Ir::inputs`; `None` where the schema has no such column.
    pub inputs: Vec<Option<usize>>,
    vocabulary: &'static Vocabulary,
}

impl Layout {
    pub fn new(fields: &Fields, ir: &Ir, vocabulary: &'static Vocabulary) -> Res<Layout> {
        let mut layout = Layout { columns: Vec::new(), inputs: Vec::new(), vocabulary };
        for (input, demand) in ir.inputs.iter().zip(ir.reads()) {
            // A row has only its columns, so the whole of one is read as each of them.
            let name = input.name().unwrap_or_default();
            let column = position_in(fields, name, name).and_then(|position| {
                position.map(|at| layout.add(&fields[at], name.to_owned(), &demand, true)).transpose()
            });
            layout.inputs.push(column.map_err(|error| error.at(input.span))?);
        }
        Ok(layout)
    }

    fn add(&mut self, field: &Field, path: String, demand: &Demand, follows_rows: bool) -> Res<usize> {
        let encoding = Encoding::of(field.data_type(), self.vocabulary).ok_or_else(|| {
            error!(Type, "the column `{path}` has the type {}, which is not supported", field.data_type())
                .with_hint(
                    "cast it to a number, a string, a timestamp, or a list or struct of those".to_owned(),
                )
        })?;
        let (position, ty) = (self.columns.len(), type_of(field, self.vocabulary));
        self.columns.push(Column {
            field: field.clone(),
            path: path.clone(),
            encoding,
            ty,
            follows_rows,
            children: Vec::new(),
        });
        let mut children = Vec::new();
        if let DataType::Struct(fields) = field.data_type() {
            for child in fields {
                let Some(demand) = demand.of_field(child.name()) else { continue };
                let path = format!("{path}.{}", child.name());
                position_in(fields, child.name(), &path)?;
                children.push(with_stack(|| self.add(child, path, demand, follows_rows))?);
            }
        } else if let Some(child) = only_child(field) {
            children.push(with_stack(|| self.add(&child, path, &Demand::Whole, false))?);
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

fn position_in(fields: &Fields, name: &str, path: &str) -> Res<Option<usize>> {
    let mut found = (0..fields.len()).filter(|&at| fields[at].name() == name);
    match (found.next(), found.next()) {
        (_, Some(_)) => Err(error!(Name, "more than one column is named `{path}`")),
        (only, None) => Ok(only),
    }
}
