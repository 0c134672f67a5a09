//! Reads arrays over the Arrow C interfaces. arrow-rs has a reader too, but it refuses polars' columns of nulls.

use std::ffi::{CStr, c_int, c_void};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{ArrayRef, make_array};
use arrow_schema::{ArrowError, DataType};

/// The start of the interface's `ArrowArray`, whose fields arrow-rs keeps private.
#[repr(C)]
struct Head {
    _length_nulls_and_offset: [i64; 3],
    buffer_count: i64,
    child_count: i64,
    _buffers: *const c_void,
    children: *const *mut Head,
}

/// An array of the null type has no buffers, but polars gives it an empty one.
///
/// # Safety
///
/// `array` must be live, and have this type.
unsafe fn hide_null_buffers(array: *mut Head, ty: &DataType) {
    // SAFETY: the caller's promise; the children have the types of the fields.
    unsafe {
        let fields = match ty {
            DataType::Null => return (*array).buffer_count = 0,
            DataType::Struct(fields) => &fields[..],
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
                std::slice::from_ref(item)
            }
            _ => return,
        };
        for (at, field) in fields.iter().enumerate().take((*array).child_count as usize) {
            hide_null_buffers(*(*array).children.add(at), field.data_type());
        }
    }
}

/// # Safety
///
/// `array` must be live, and have this type.
pub unsafe fn import(mut array: FFI_ArrowArray, ty: &DataType) -> Result<ArrayRef, ArrowError> {
    // SAFETY: the caller's promise.
    unsafe {
        hide_null_buffers((&raw mut array).cast(), ty);
        from_ffi_and_data_type(array, ty.clone()).map(make_array)
    }
}

pub struct Stream {
    raw: FFI_ArrowArrayStream,
    pub ty: DataType,
}

type Callback<T> = unsafe extern "C" fn(*mut FFI_ArrowArrayStream, *mut T) -> c_int;

/// Has one of the stream's own callbacks fill `out`.
fn call<T>(
    raw: &mut FFI_ArrowArrayStream,
    callback: Option<Callback<T>>,
    mut out: T,
) -> Result<T, ArrowError> {
    let failure = |text: &str| Err(ArrowError::CDataInterface(text.to_owned()));
    let Some(callback) = callback.filter(|_| raw.release().is_some()) else {
        return failure("it has been read already");
    };
    // SAFETY: the stream is live, and its message lasts until its next call.
    unsafe {
        if callback(raw, &raw mut out) == 0 {
            return Ok(out);
        }
        let message =
            raw.get_last_error().map(|last_error| last_error(raw)).filter(|message| !message.is_null());
        failure(
            &message.map_or("its source failed".into(), |message| CStr::from_ptr(message).to_string_lossy()),
        )
    }
}

impl Stream {
    pub fn new(mut raw: FFI_ArrowArrayStream) -> Result<Stream, ArrowError> {
        let callback = raw.get_schema();
        let ty = DataType::try_from(&call(&mut raw, callback, FFI_ArrowSchema::empty())?)?;
        Ok(Stream { raw, ty })
    }
}

impl Iterator for Stream {
    type Item = Result<ArrayRef, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let callback = self.raw.get_next();
        match call(&mut self.raw, callback, FFI_ArrowArray::empty()) {
            Ok(end) if end.is_released() => None,
            // SAFETY: each array of a stream has the stream's type.
            next => Some(next.and_then(|array| unsafe { import(array, &self.ty) })),
        }
    }
}
