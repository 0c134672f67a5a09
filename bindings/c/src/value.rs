//! Values: results, constants, and what host functions take and give.

use std::ffi::{CString, c_char, c_int, c_void};

use jibline::{Value, ValueRef};

use crate::boundary::{self, Outcome, free, given, made, quietly, words, written};
use crate::error::jibline_error;

/// The kinds that jibline_value_kind gives. More may be added.
pub const JIBLINE_KIND_NULL: c_int = 0;
pub const JIBLINE_KIND_BOOL: c_int = 1;
pub const JIBLINE_KIND_INT: c_int = 2;
pub const JIBLINE_KIND_UINT: c_int = 3;
pub const JIBLINE_KIND_FLOAT: c_int = 4;
pub const JIBLINE_KIND_STRING: c_int = 5;
pub const JIBLINE_KIND_BYTES: c_int = 6;
pub const JIBLINE_KIND_TIME: c_int = 7;
pub const JIBLINE_KIND_DURATION: c_int = 8;
pub const JIBLINE_KIND_LIST: c_int = 9;
pub const JIBLINE_KIND_MAP: c_int = 10;

/// A result, a constant, or an argument of a host function. It never changes.
// cbindgen does not look into `cfg_attr`, and so keeps the type opaque.
#[cfg_attr(true, repr(transparent))]
pub struct jibline_value(pub(crate) Value);

impl jibline_value {
    pub(crate) fn lend(value: &Value) -> &jibline_value {
        // SAFETY: the type is transparent.
        unsafe { &*std::ptr::from_ref(value).cast() }
    }
}

fn new(value: impl Into<Value>) -> Option<Box<jibline_value>> {
    Some(Box::new(jibline_value(value.into())))
}

/// # Safety
///
/// Unless `start` is null, `count` pointers must lie there, each null or to a value.
unsafe fn copies(start: *const *const jibline_value, count: usize, name: &str) -> Outcome<Vec<Value>> {
    // SAFETY: the caller's promise.
    unsafe {
        let all = boundary::items(start, count, name)?.iter().enumerate();
        all.map(|(at, own)| Ok(given(own.as_ref(), &format!("{name}[{at}]"))?.0.clone())).collect()
    }
}

fn store<T>(found: Option<T>, result: Option<&mut T>) -> bool {
    found.zip(result).map(|(found, result)| *result = found).is_some()
}

fn counted(found: Option<&[u8]>, length: Option<&mut usize>) -> *const u8 {
    match found {
        // An empty slice has no memory, but C expects a pointer to some.
        Some(bytes) if store(Some(bytes.len()), length) => {
            if bytes.is_empty() {
                c"".as_ptr().cast()
            } else {
                bytes.as_ptr()
            }
        }
        _ => std::ptr::null(),
    }
}

/// Null.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_new_null() -> Option<Box<jibline_value>> {
    new(Value::Null)
}

/// True or false.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_new_bool(value: bool) -> Option<Box<jibline_value>> {
    new(value)
}

/// A signed integer.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_new_int(value: i64) -> Option<Box<jibline_value>> {
    new(value)
}

/// An unsigned integer.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_new_uint(value: u64) -> Option<Box<jibline_value>> {
    new(Value::Uint(value))
}

/// A float.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_new_float(value: f64) -> Option<Box<jibline_value>> {
    new(value)
}

/// A time, in nanoseconds since 1970.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_new_time(nanos: i64) -> Option<Box<jibline_value>> {
    new(Value::Time(nanos))
}

/// A duration, in nanoseconds.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_new_duration(nanos: i64) -> Option<Box<jibline_value>> {
    quietly(|| new(Value::try_from(ValueRef::Duration(nanos)).ok()?))
}

/// A copy of the text.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_value_new_string(
    text: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    // SAFETY: the header's contract.
    made(error, || Ok(jibline_value(unsafe { boundary::text(text, length, "text") }?.into())))
}

/// A copy of the bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_value_new_bytes(
    bytes: *const c_void,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    // SAFETY: the header's contract.
    let read = || unsafe { boundary::items(bytes.cast::<u8>(), length, "bytes") };
    made(error, || Ok(jibline_value(Value::Bytes(read()?.to_vec()))))
}

/// A list of copies of the items.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_value_new_list(
    items: *const *const jibline_value,
    count: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    // SAFETY: the header's contract.
    made(error, || Ok(jibline_value(Value::List(unsafe { copies(items, count, "items") }?))))
}

/// A map of copies of the keys and values, in their order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_value_new_map(
    keys: *const *const c_char,
    values: *const *const jibline_value,
    count: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    made(error, || {
        // SAFETY: the header's contract.
        let (keys, values) = unsafe { (words(keys, count, "keys")?, copies(values, count, "values")?) };
        Ok(jibline_value(Value::Map(keys.into_iter().map(str::to_owned).zip(values).collect())))
    })
}

/// The value that JSON text spells.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_value_from_json(
    json: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    // SAFETY: the header's contract.
    made(error, || Ok(jibline_value(unsafe { boundary::text(json, length, "json") }?.parse()?)))
}

/// A copy of your own, such as of a borrowed value.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_copy(value: Option<&jibline_value>) -> Option<Box<jibline_value>> {
    quietly(|| new(value?.0.clone()))
}

/// One of JIBLINE_KIND_*, or -1 for a NULL pointer.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_kind(value: Option<&jibline_value>) -> c_int {
    match value.map(|value| &value.0) {
        Some(Value::Null) => JIBLINE_KIND_NULL,
        Some(Value::Bool(_)) => JIBLINE_KIND_BOOL,
        Some(Value::Int(_)) => JIBLINE_KIND_INT,
        Some(Value::Uint(_)) => JIBLINE_KIND_UINT,
        Some(Value::Float(_)) => JIBLINE_KIND_FLOAT,
        Some(Value::String(_)) => JIBLINE_KIND_STRING,
        Some(Value::Bytes(_)) => JIBLINE_KIND_BYTES,
        Some(Value::Time(_)) => JIBLINE_KIND_TIME,
        Some(Value::Duration(_)) => JIBLINE_KIND_DURATION,
        Some(Value::List(_)) => JIBLINE_KIND_LIST,
        Some(Value::Map(_)) => JIBLINE_KIND_MAP,
        _ => -1,
    }
}

/// If the value is a bool, stores it and gives true. The accessors below work alike.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_bool(value: Option<&jibline_value>, result: Option<&mut bool>) -> bool {
    store(value.and_then(|value| value.0.as_bool()), result)
}

/// An int, or a uint that fits.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_int(value: Option<&jibline_value>, result: Option<&mut i64>) -> bool {
    store(value.and_then(|value| value.0.as_i64()), result)
}

/// A uint, or an int that is not negative.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_uint(value: Option<&jibline_value>, result: Option<&mut u64>) -> bool {
    match value {
        Some(jibline_value(Value::Uint(uint))) => store(Some(*uint), result),
        Some(jibline_value(Value::Int(int))) => store((*int).try_into().ok(), result),
        _ => false,
    }
}

/// A float, or the float nearest to an integer.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_float(value: Option<&jibline_value>, result: Option<&mut f64>) -> bool {
    store(value.and_then(|value| value.0.as_f64()), result)
}

/// A time, in nanoseconds since 1970.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_time(value: Option<&jibline_value>, nanos: Option<&mut i64>) -> bool {
    let Some(jibline_value(Value::Time(time))) = value else { return false };
    store(Some(*time), nanos)
}

/// A duration. Only Flux has calendar months; `months` may be NULL, and a duration that has some then gives false.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_duration(
    value: Option<&jibline_value>,
    nanos: Option<&mut i64>,
    months: Option<&mut i32>,
) -> bool {
    let Some(jibline_value(Value::Duration(length))) = value else { return false };
    (store(Some(length.months()), months) || length.months() == 0) && store(Some(length.nanos()), nanos)
}

/// A string's bytes, which have NO zero byte after them, and their number in `*length`. NULL for any other kind.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_string(
    value: Option<&jibline_value>,
    length: Option<&mut usize>,
) -> *const c_char {
    counted(value.and_then(|value| value.0.as_str()).map(str::as_bytes), length).cast()
}

/// Bytes, and their number in `*length`. NULL for any other kind.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_as_bytes(
    value: Option<&jibline_value>,
    length: Option<&mut usize>,
) -> *const u8 {
    counted(if let Some(jibline_value(Value::Bytes(bytes))) = value { Some(bytes) } else { None }, length)
}

/// How many items a list has, or entries a map. 0 for any other kind.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_count(value: Option<&jibline_value>) -> usize {
    match value {
        Some(jibline_value(Value::List(items))) => items.len(),
        Some(jibline_value(Value::Map(entries))) => entries.len(),
        _ => 0,
    }
}

/// A list's item, or the value of a map's entry, from index 0. NULL if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_item(value: Option<&jibline_value>, index: usize) -> Option<&jibline_value> {
    match &value?.0 {
        Value::Map(entries) => entries.get(index).map(|(_, value)| value),
        other => other.as_list()?.get(index),
    }
    .map(jibline_value::lend)
}

/// The key of a map's entry, as jibline_value_as_string gives a string. NULL if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_key(
    value: Option<&jibline_value>,
    index: usize,
    length: Option<&mut usize>,
) -> *const c_char {
    let Some(jibline_value(Value::Map(entries))) = value else { return std::ptr::null() };
    counted(entries.get(index).map(|(key, _)| key.as_bytes()), length).cast()
}

/// A map's value under `key`. NULL if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_value_get(
    value: Option<&jibline_value>,
    key: *const c_char,
) -> Option<&jibline_value> {
    // SAFETY: the header's contract.
    value?.0.get(unsafe { boundary::word(key, "key") }.ok()?).map(jibline_value::lend)
}

/// The value as JSON, for jibline_text_free. NaN and the infinities, bytes (base64), times and durations are strings.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_to_json(value: Option<&jibline_value>) -> *mut c_char {
    written(None, || Ok(given(value, "value")?.0.to_string()))
}

/// Frees a value, and all that was borrowed from it.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_value_free(value: Option<Box<jibline_value>>) {
    free(value);
}

/// Frees a text that jibline gave as `char *`. Its length must not have changed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_text_free(text: *mut c_char) {
    if !text.is_null() {
        // SAFETY: the header's contract: the text comes from `written`.
        drop(unsafe { CString::from_raw(text) });
    }
}
