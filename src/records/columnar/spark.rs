//! Spark's timestamps. It stores microseconds in 96 bits, and read as nanoseconds a date such as 9999-12-31 would wrap
//! round to another.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::Type;
use parquet::errors::Result;

use crate::limits::with_stack;

/// `metadata`, with microseconds for such timestamps if Spark wrote the file.
pub(super) fn with_microseconds(metadata: ArrowReaderMetadata) -> Result<ArrowReaderMetadata> {
    let mut notes = metadata.metadata().file_metadata().key_value_metadata().into_iter().flatten();
    let has_any =
        metadata.parquet_schema().columns().iter().any(|column| column.physical_type() == Type::INT96);
    if !has_any || !notes.any(|note| note.key.starts_with("org.apache.spark.")) {
        return Ok(metadata);
    }
    let fields: Vec<FieldRef> = metadata.schema().fields().iter().map(coarser).collect();
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)
}

fn coarser(field: &FieldRef) -> FieldRef {
    let data_type = with_stack(|| match field.data_type() {
        DataType::Timestamp(TimeUnit::Nanosecond, None) => DataType::Timestamp(TimeUnit::Microsecond, None),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(coarser).collect()),
        DataType::List(item) => DataType::List(coarser(item)),
        DataType::Map(entries, is_sorted) => DataType::Map(coarser(entries), *is_sorted),
        other => other.clone(),
    });
    Arc::new(Field::clone(field).with_data_type(data_type))
}
