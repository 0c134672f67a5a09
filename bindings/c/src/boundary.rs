//! What every entry point does: it checks the arguments from C, and turns a failure or a panic into a status.
//!
//! "The header's contract", in a `SAFETY` comment, is that a pointer which is not null leads to what its type and
//! any length say, for the whole call.

use std::any::Any;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use jibline::{Error, ErrorKind};

use crate::error::jibline_error;

pub(crate) type Outcome<T> = Result<T, Box<jibline_error>>;

/// The header's `JIBLINE_ZERO_ENDED`.
const ZERO_ENDED: usize = usize::MAX;

/// What `work` gives, or `failed` with the reason in `error`.
#[inline(always)]
fn guarded<T>(error: Option<&mut *mut jibline_error>, failed: T, work: impl FnOnce() -> Outcome<T>) -> T {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(result)) => result,
        Ok(Err(failure)) => report(failure, error, failed),
        Err(payload) => report(panicked(payload), error, failed),
    }
}

/// It hides what it gives, or its callers would save a register to keep that in.
#[cold]
#[inline(never)]
fn report<T>(failure: Box<jibline_error>, error: Option<&mut *mut jibline_error>, failed: T) -> T {
    if let Some(error) = error {
        *error = Box::into_raw(failure);
    }
    std::hint::black_box(failed)
}

#[cold]
#[inline(never)]
fn panicked(payload: Box<dyn Any + Send>) -> Box<jibline_error> {
    let message = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref().copied());
    let message = format!("a bug in jibline: {}", message.unwrap_or("it panicked"));
    Error::new(ErrorKind::Backend, message).into()
}

/// The number that `work` gives, or -1.
#[inline(always)]
pub(crate) fn numbered(
    error: Option<&mut *mut jibline_error>,
    work: impl FnOnce() -> Outcome<c_int>,
) -> c_int {
    guarded(error, -1, work)
}

/// 0, or -1.
#[inline(always)]
pub(crate) fn status(error: Option<&mut *mut jibline_error>, work: impl FnOnce() -> Outcome<()>) -> c_int {
    numbered(error, || work().map(|()| 0))
}

/// A new object, or null.
#[inline(always)]
pub(crate) fn made<T>(
    error: Option<&mut *mut jibline_error>,
    work: impl FnOnce() -> Outcome<T>,
) -> Option<Box<T>> {
    guarded(error, None, || work().map(|object| Some(Box::new(object))))
}

/// A new text for `jibline_text_free`, or null.
pub(crate) fn written(
    error: Option<&mut *mut jibline_error>,
    work: impl FnOnce() -> Outcome<String>,
) -> *mut c_char {
    guarded(error, std::ptr::null_mut(), || Ok(ended(&work()?).into_raw()))
}

/// For a function that has no way to say why it gives nothing.
pub(crate) fn quietly<T>(work: impl FnOnce() -> Option<T>) -> Option<T> {
    guarded(None, None, || Ok(work()))
}

pub(crate) fn free<T>(object: Option<Box<T>>) {
    guarded(None, (), || {
        drop(object);
        Ok(())
    });
}

/// A zero byte within the text is spelt out, so that C sees all of it.
pub(crate) fn ended(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

#[cold]
#[inline(never)]
pub(crate) fn refused(message: std::fmt::Arguments<'_>) -> Box<jibline_error> {
    Error::new(ErrorKind::Value, message.to_string()).into()
}

#[cold]
#[inline(never)]
fn is_null(name: &str) -> Box<jibline_error> {
    refused(format_args!("the argument `{name}` is null"))
}

#[inline(always)]
pub(crate) fn given<T>(argument: Option<T>, name: &str) -> Outcome<T> {
    let Some(argument) = argument else {
        std::hint::cold_path();
        return Err(is_null(name));
    };
    Ok(argument)
}

/// # Safety
///
/// Unless `start` is null, `count` items must lie there for `'a`.
#[inline(always)]
pub(crate) unsafe fn items<'a, T>(start: *const T, count: usize, name: &str) -> Outcome<&'a [T]> {
    match count {
        0 => Ok(&[]),
        _ if start.is_null() => Err(is_null(name)),
        _ if count > isize::MAX as usize / size_of::<T>() => Err(is_too_long(name, count)),
        // SAFETY: the caller's promise.
        _ => Ok(unsafe { std::slice::from_raw_parts(start, count) }),
    }
}

#[cold]
#[inline(never)]
fn is_too_long(name: &str, count: usize) -> Box<jibline_error> {
    refused(format_args!("the argument `{name}` cannot have a length of {count}"))
}

/// # Safety
///
/// Unless `start` is null, such a text must lie there for `'a`.
#[inline(always)]
pub(crate) unsafe fn bytes<'a>(start: *const c_char, length: usize, name: &str) -> Outcome<&'a [u8]> {
    // SAFETY: the caller's promise.
    unsafe {
        if length == ZERO_ENDED && !start.is_null() {
            Ok(CStr::from_ptr(start).to_bytes())
        } else {
            items(start.cast(), length, name)
        }
    }
}

/// # Safety
///
/// As for [`bytes`].
#[inline(always)]
pub(crate) unsafe fn text<'a>(start: *const c_char, length: usize, name: &str) -> Outcome<&'a str> {
    // SAFETY: the caller's promise.
    let bytes = unsafe { bytes(start, length, name) }?;
    // SAFETY: ASCII is UTF-8.
    if bytes.is_ascii() { Ok(unsafe { str::from_utf8_unchecked(bytes) }) } else { decoded(bytes, name) }
}

#[inline(never)]
fn decoded<'a>(bytes: &'a [u8], name: &str) -> Outcome<&'a str> {
    str::from_utf8(bytes).map_err(|fault| {
        refused(format_args!("the argument `{name}` is not UTF-8 at byte {}", fault.valid_up_to()))
    })
}

/// A text that ends with a zero byte.
///
/// # Safety
///
/// As for [`bytes`].
pub(crate) unsafe fn word<'a>(start: *const c_char, name: &str) -> Outcome<&'a str> {
    // SAFETY: the caller's promise.
    unsafe { text(start, ZERO_ENDED, name) }
}

/// # Safety
///
/// Unless `start` is null, `count` pointers must lie there, each as [`word`] takes it.
pub(crate) unsafe fn words<'a>(
    start: *const *const c_char,
    count: usize,
    name: &str,
) -> Outcome<Vec<&'a str>> {
    // SAFETY: the caller's promise.
    unsafe {
        let all = items(start, count, name)?.iter().enumerate();
        all.map(|(at, &own)| word(own, &format!("{name}[{at}]"))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error() {
        let mut error = std::ptr::null_mut();
        assert_eq!(status(Some(&mut error), || panic!("out of {}", "luck")), -1);
        // SAFETY: the failure has stored a new error.
        let error = unsafe { Box::from_raw(error) };
        assert_eq!(error.error.to_string(), "backend error: a bug in jibline: out of luck");
        assert!(made::<u8>(None, || panic!()).is_none());
    }
}
