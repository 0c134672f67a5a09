//! Schemas, and the records that are filled by slot.

use std::ffi::{c_char, c_int};

use jibline::{Error, ErrorKind, Schema, Slots, ValueRef};

use crate::boundary::{self, Outcome, free, given, made, numbered, refused, status, word};
use crate::error::jibline_error;
use crate::value::jibline_value;

/// The fields of an input, and their types. It never changes.
pub struct jibline_schema(pub(crate) Schema);

/// A slot for each field of a schema. Keep one for each thread, and fill it for each event. It borrows the strings and
/// values that it is given: they must stay unchanged for as long as you run anything on the record with them in it.
pub struct jibline_record(pub(crate) Slots<'static>);

#[inline(always)]
fn set(record: Option<&mut jibline_record>, slot: c_int, value: impl Into<ValueRef<'static>>) -> Outcome<()> {
    let slot = usize::try_from(slot).map_err(|_| is_negative(slot))?;
    Ok(given(record, "record")?.0.set(slot, value)?)
}

#[cold]
#[inline(never)]
fn is_negative(slot: c_int) -> Box<jibline_error> {
    Error::new(ErrorKind::Index, format!("there is no slot {slot}")).into()
}

/// Reads a schema such as {"origin": "string", "user": {"age": "int?"}}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_schema_new(
    json: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_schema>> {
    // SAFETY: the header's contract.
    made(error, || Ok(jibline_schema(unsafe { boundary::text(json, length, "json") }?.parse()?)))
}

/// Frees a schema.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_schema_free(schema: Option<Box<jibline_schema>>) {
    free(schema);
}

/// A record in which no field is set. Such a field is null if the schema allows that, and otherwise an error to read.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_new(
    schema: Option<&jibline_schema>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_record>> {
    made(error, || Ok(jibline_record(Slots::new(&given(schema, "schema")?.0))))
}

/// The slot of a field, such as "user.age", or -1. It is the same in every record of the schema.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_record_slot(
    record: Option<&jibline_record>,
    path: *const c_char,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    numbered(error, || {
        // SAFETY: the header's contract.
        let slot = given(record, "record")?.0.slot(unsafe { word(path, "path") }?)?;
        slot.try_into().map_err(|_| refused(format_args!("the slot {slot} does not fit in an int")))
    })
}

/// Sets a field to null, until it is set again. Each setter gives 0, or -1 if the value does not have the field's type;
/// the field then stays as it was.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_set_null(
    record: Option<&mut jibline_record>,
    slot: c_int,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || set(record, slot, ValueRef::Null))
}

/// Sets a bool.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_set_bool(
    record: Option<&mut jibline_record>,
    slot: c_int,
    value: bool,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || set(record, slot, value))
}

/// Sets an int, a uint or a float.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_set_int(
    record: Option<&mut jibline_record>,
    slot: c_int,
    value: i64,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || set(record, slot, value))
}

/// Sets a uint, an int or a float.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_set_uint(
    record: Option<&mut jibline_record>,
    slot: c_int,
    value: u64,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || set(record, slot, ValueRef::Uint(value)))
}

/// Sets a float.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_set_float(
    record: Option<&mut jibline_record>,
    slot: c_int,
    value: f64,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || set(record, slot, value))
}

/// Sets a time, in nanoseconds since 1970.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_set_time(
    record: Option<&mut jibline_record>,
    slot: c_int,
    nanos: i64,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || set(record, slot, ValueRef::Time(nanos.into())))
}

/// Sets a string, which is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_record_set_string(
    record: Option<&mut jibline_record>,
    slot: c_int,
    text: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    // SAFETY: the header's contract: it lasts for as long as the record is read with it.
    match unsafe { short_ascii(text, length) } {
        Some(text) => status(error, || set(record, slot, text)),
        // SAFETY: the same.
        None => unsafe { set_any_string(record, slot, text, length, error) },
    }
}

/// Most texts in a record are such, and need only a few reads that overlap.
///
/// # Safety
///
/// As for [`boundary::text`].
#[inline(always)]
unsafe fn short_ascii<'a>(text: *const c_char, length: usize) -> Option<&'a str> {
    if text.is_null() || !(2..=8).contains(&length) {
        return None;
    }
    // SAFETY: the caller's promise.
    let bytes = unsafe { std::slice::from_raw_parts(text.cast::<u8>(), length) };
    let ends = if length < 4 {
        (u16::from_ne_bytes(*bytes.first_chunk()?) | u16::from_ne_bytes(*bytes.last_chunk()?)).into()
    } else {
        u32::from_ne_bytes(*bytes.first_chunk()?) | u32::from_ne_bytes(*bytes.last_chunk()?)
    };
    // SAFETY: ASCII is UTF-8.
    (ends & 0x8080_8080 == 0).then(|| unsafe { str::from_utf8_unchecked(bytes) })
}

/// It is out of line, so that a short text pays for none of its registers.
///
/// # Safety
///
/// As for [`jibline_record_set_string`].
#[inline(never)]
unsafe fn set_any_string(
    record: Option<&mut jibline_record>,
    slot: c_int,
    text: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    // SAFETY: the caller's promise.
    status(error, || set(record, slot, unsafe { boundary::text(text, length, "text") }?))
}

/// Sets a field of any type, such as a list. The value is borrowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_record_set_value(
    record: Option<&mut jibline_record>,
    slot: c_int,
    value: *const jibline_value,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    // SAFETY: the header's contract: it lasts for as long as the record is read with it.
    status(error, || set(record, slot, &given(unsafe { value.as_ref() }, "value")?.0))
}

/// Unsets every field, and so ends all borrows.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_clear(record: Option<&mut jibline_record>) {
    record.into_iter().for_each(|record| record.0.clear());
}

/// Frees a record.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_record_free(record: Option<Box<jibline_record>>) {
    free(record);
}
