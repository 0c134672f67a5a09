//! Converts columns of numbers to the types that a program's schema declares, so that the program can have a loop.
//! Each value becomes what it would if its row were held to the schema.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, RecordBatch, downcast_integer_array};
use arrow_schema::{DataType, Field, FieldRef, Schema};

use super::view::Wants;
use crate::input::schema::is_surely_whole;
use crate::types::kinds::*;

pub(super) struct Casts(Vec<Cast>);

struct Cast {
    name: String,
    from: DataType,
    to: DataType,
}

impl Casts {
    /// For the columns of `schema` that are read: integers that are declared as floats, and the reverse.
    pub fn new(schema: &Schema, wants: &Wants) -> Casts {
        let cast = |field: &FieldRef| {
            let from = field.data_type();
            let to = match wants.declared.get(field.name().as_str())?.kinds.without(NULL) {
                FLOAT if from.is_integer() => DataType::Float64,
                INT if *from == DataType::Float64 => DataType::Int64,
                _ => return None,
            };
            Some(Cast { name: field.name().clone(), from: from.clone(), to })
        };
        Casts(schema.fields().iter().filter_map(cast).collect())
    }

    /// `schema` with the new types.
    pub fn schema(&self, schema: &Schema) -> Schema {
        let changed = |field: &FieldRef| match self.0.iter().find(|cast| cast.name == *field.name()) {
            Some(cast) => Arc::new(Field::clone(field).with_data_type(cast.to.clone())),
            None => field.clone(),
        };
        Schema::new(schema.fields().iter().map(changed).collect::<Vec<_>>())
    }

    /// `None` if a column is not as expected, or has a value that does not convert.
    pub fn batch(&self, batch: &RecordBatch) -> Option<RecordBatch> {
        if self.0.is_empty() {
            return Some(batch.clone());
        }
        let mut columns = batch.columns().to_vec();
        for cast in &self.0 {
            let column = &mut columns[batch.schema_ref().index_of(&cast.name).ok()?];
            *column = cast.column(&**column)?;
        }
        RecordBatch::try_new(self.schema(batch.schema_ref()).into(), columns).ok()
    }
}

impl Cast {
    fn column(&self, array: &dyn Array) -> Option<ArrayRef> {
        if *array.data_type() != self.from {
            return None;
        }
        if let Some(floats) = array.as_primitive_opt::<Float64Type>() {
            let ints = || Arc::new(floats.unary::<_, Int64Type>(|float| float as i64)) as ArrayRef;
            return floats.iter().flatten().all(is_surely_whole).then(ints);
        }
        let floats = downcast_integer_array!(array => array.unary::<_, Float64Type>(|int| int as f64), _ => return None);
        Some(Arc::new(floats))
    }
}
