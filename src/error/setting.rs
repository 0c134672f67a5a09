//! The settings that an error can point to. Each front end has its own words for them.

/// A setting that would mend or settle an [`Error`](super::Error).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Setting {
    /// [`EngineBuilder::missing_as_null`](crate::EngineBuilder::missing_as_null).
    MissingAsNull,
    /// A [`Schema`](crate::Schema) that declares the field's type.
    Schema,
    /// The limit on a record's size, in [`Limits`](crate::Limits).
    RecordBytes,
    /// The text encoding of a file.
    Encoding,
    /// The character between a table's cells.
    Delimiter,
    /// Whether quotes enclose a table's cells.
    Quotes,
    /// Where a table's header is, or that it has none.
    Header,
    /// Which of several columns with one name is read.
    DuplicateColumns,
    /// The cells that stand for null.
    NullValues,
    /// The decimal mark.
    Decimal,
    /// Whether the day or the month comes first in a date.
    DateOrder,
}
