//! Exports chunks of any type as an Arrow C stream. arrow-rs does so only for record batches.

use std::ffi::{c_char, c_int};

use arrow_array::ArrayRef;
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_schema::Field;

const EINVAL: c_int = 22;

struct Chunks {
    field: Field,
    rest: std::vec::IntoIter<ArrayRef>,
}

pub fn export(field: Field, chunks: Vec<ArrayRef>) -> FFI_ArrowArrayStream {
    let state = Box::into_raw(Box::new(Chunks { field, rest: chunks.into_iter() }));
    // SAFETY: each function takes the private data for a `Chunks`, and `release` frees it.
    unsafe {
        FFI_ArrowArrayStream::new_unchecked(
            Some(schema),
            Some(next),
            Some(last_error),
            Some(release),
            state.cast(),
        )
    }
}

unsafe extern "C" fn schema(stream: *mut FFI_ArrowArrayStream, out: *mut FFI_ArrowSchema) -> c_int {
    // SAFETY: the consumer passes a live stream from `export`, and room for a schema.
    unsafe {
        let chunks = &*(*stream).private_data().cast::<Chunks>();
        FFI_ArrowSchema::try_from(&chunks.field).map_or(EINVAL, |schema| {
            out.write(schema);
            0
        })
    }
}

unsafe extern "C" fn next(stream: *mut FFI_ArrowArrayStream, out: *mut FFI_ArrowArray) -> c_int {
    // SAFETY: the consumer passes a live stream from `export`, and room for an array.
    unsafe {
        let chunk = (*(*stream).private_data().cast::<Chunks>()).rest.next();
        out.write(chunk.map_or_else(FFI_ArrowArray::empty, |chunk| FFI_ArrowArray::new(&chunk.to_data())));
    }
    0
}

unsafe extern "C" fn last_error(_: *mut FFI_ArrowArrayStream) -> *const c_char {
    c"the type or a name cannot be exported".as_ptr()
}

unsafe extern "C" fn release(stream: *mut FFI_ArrowArrayStream) {
    // SAFETY: the consumer releases a live stream from `export` once.
    unsafe {
        drop(Box::from_raw((*stream).private_data().cast::<Chunks>()));
        stream.write(FFI_ArrowArrayStream::empty());
    }
}
