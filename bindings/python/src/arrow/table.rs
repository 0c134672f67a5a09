//! Takes a table from any object that has `__arrow_c_stream__` or `__arrow_c_array__`.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{ArrowError, DataType, Schema, SchemaRef};
use jibline::{Error, ErrorKind};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::import::{Stream, import};
use crate::errors::OrRaise;
use crate::imported;

type Arrays = Box<dyn Iterator<Item = Result<ArrayRef, ArrowError>> + Send>;

/// The batches of a table, still to be read.
pub struct Table {
    pub schema: SchemaRef,
    arrays: Arrays,
}

fn unreadable(cause: ArrowError) -> Error {
    Error::new(ErrorKind::Io, format!("the table cannot be read: {cause}"))
}

impl Table {
    /// `columns` gives the names of those that will be read, or `None` for all.
    pub fn new(data: &Bound<'_, PyAny>, columns: impl FnOnce() -> Option<Vec<String>>) -> PyResult<Table> {
        let py = data.py();
        let is_frame = imported!(py, "jibline._frames", "is_frame")?.call1((data,))?.is_truthy()?;
        let columns = is_frame.then(columns).flatten();
        let capsules = imported!(py, "jibline._frames", "capsules")?.call1((data, columns))?;
        let (ty, arrays): (DataType, Arrays) = match capsules
            .extract::<(Bound<'_, PyCapsule>, Bound<'_, PyCapsule>)>()
        {
            Ok((schema, array)) => {
                let schema = schema.pointer_checked(Some(c"arrow_schema"))?.cast::<FFI_ArrowSchema>();
                let array = array.pointer_checked(Some(c"arrow_array"))?.cast::<FFI_ArrowArray>();
                // SAFETY: capsules of these names hold such structs, and the array is ours to move out.
                let (schema, array) = unsafe { (schema.as_ref(), FFI_ArrowArray::from_raw(array.as_ptr())) };
                if array.is_released() || schema.release().is_none() {
                    return Err(Error::new(ErrorKind::Io, "the table has been read already")).or_raise(py);
                }
                // SAFETY: the producer promises that they agree.
                let array = DataType::try_from(schema)
                    .and_then(|ty| unsafe { import(array, &ty) })
                    .map_err(unreadable)
                    .or_raise(py)?;
                (array.data_type().clone(), Box::new([Ok(array)].into_iter()))
            }
            Err(_) => {
                let stream = capsules.cast::<PyCapsule>()?.pointer_checked(Some(c"arrow_array_stream"))?;
                // SAFETY: a capsule of this name holds such a stream, which is ours to move out.
                let stream = unsafe { FFI_ArrowArrayStream::from_raw(stream.cast().as_ptr()) };
                let reader = py.detach(|| Stream::new(stream)).map_err(unreadable).or_raise(py)?;
                (reader.ty.clone(), Box::new(reader))
            }
        };
        match ty {
            DataType::Struct(fields) => Ok(Table { schema: Arc::new(Schema::new(fields)), arrays }),
            other => Err(Error::new(
                ErrorKind::Type,
                format!("expected a table with named columns, found one column of {other}"),
            ))
            .or_raise(py),
        }
    }

    fn batch_of(&self, array: &dyn Array) -> Result<RecordBatch, Error> {
        if array.null_count() > 0 {
            return Err(Error::new(ErrorKind::Value, "a whole row of the table is null"));
        }
        let options = RecordBatchOptions::new().with_row_count(Some(array.len()));
        RecordBatch::try_new_with_options(self.schema.clone(), array.as_struct().columns().to_vec(), &options)
            .map_err(unreadable)
    }

    /// A failure is an error of the table's, or an exception that must end the call.
    pub fn next(&mut self) -> Option<Result<RecordBatch, PyResult<Error>>> {
        let next = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.arrays.next()));
        let next =
            next.unwrap_or_else(|_| Some(Err(ArrowError::CDataInterface("its data is not valid".into()))));
        Some(match next? {
            Ok(array) => self.batch_of(&array).map_err(Ok),
            // A source that is written in Python takes Ctrl-C itself, and the C interface passes on only its text.
            Err(cause) if cause.to_string().contains("KeyboardInterrupt") => {
                Err(Err(PyKeyboardInterrupt::new_err(())))
            }
            Err(cause) => Err(Ok(unreadable(cause))),
        })
    }
}
