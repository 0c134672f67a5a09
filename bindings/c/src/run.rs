//! Runs a program on each kind of input, for each kind of result.

use std::ffi::{c_char, c_int, c_void};

use jibline::{Error, Program};

use crate::boundary::{Outcome, bytes, given, made, numbered, status, written};
use crate::error::jibline_error;
use crate::layout::{address, read_in_place};
use crate::program::jibline_program;
use crate::record::jibline_record;
use crate::value::jibline_value;

#[inline(always)]
fn run<T>(program: Option<&jibline_program>, work: impl FnOnce(&Program) -> Result<T, Error>) -> Outcome<T> {
    let program = given(program, "program")?;
    work(&program.program).map_err(|error| failure(program, error))
}

#[cold]
#[inline(never)]
fn failure(program: &jibline_program, error: Error) -> Box<jibline_error> {
    jibline_error::in_source(error, &program.source)
}

#[inline(always)]
fn store_number(result: Option<&mut f64>, number: impl FnOnce() -> Outcome<f64>) -> Outcome<()> {
    let result = given(result, "result")?;
    number().map(|number| *result = number)
}

/// Runs the program on a JSON object, and gives 1 if the result holds as the dialect's own `if` would judge it, 0 if it
/// does not, or -1. Only the fields that the program reads are decoded.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_test_json(
    program: Option<&jibline_program>,
    json: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    numbered(error, || {
        // SAFETY: the header's contract.
        let json = unsafe { bytes(json, length, "json") }?;
        run(program, |program| program.test_json_bytes(json)).map(c_int::from)
    })
}

/// Runs the program on a JSON object, and gives the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_eval_json(
    program: Option<&jibline_program>,
    json: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    made(error, || {
        // SAFETY: the header's contract.
        let json = unsafe { bytes(json, length, "json") }?;
        run(program, |program| program.eval_json_bytes(json)).map(jibline_value)
    })
}

/// Runs the program on a JSON object, and stores the result, which must be a number. Gives 0, or -1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_number_json(
    program: Option<&jibline_program>,
    json: *const c_char,
    length: usize,
    result: Option<&mut f64>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        // SAFETY: the header's contract.
        let json = unsafe { bytes(json, length, "json") }?;
        store_number(result, || run(program, |program| program.eval_json_bytes_as(json)))
    })
}

/// Runs the program on a JSON object, and draws what each part of it gave, for jibline_text_free. If the program fails,
/// the text shows that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_why_json(
    program: Option<&jibline_program>,
    json: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> *mut c_char {
    written(error, || {
        // SAFETY: the header's contract.
        let json = unsafe { bytes(json, length, "json") }?;
        Ok(given(program, "program")?.program.why_json_bytes(json).draw())
    })
}

/// As jibline_test_json, on a record of the schema that the program was compiled for. It is quickest if both were made
/// from one jibline_schema.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_test_record(
    program: Option<&jibline_program>,
    record: Option<&jibline_record>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    numbered(error, || {
        let record = &given(record, "record")?.0;
        run(program, |program| program.eval_slots_as::<bool>(record)).map(c_int::from)
    })
}

/// As jibline_eval_json, on a record.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_eval_record(
    program: Option<&jibline_program>,
    record: Option<&jibline_record>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    made(error, || {
        let record = &given(record, "record")?.0;
        run(program, |program| program.eval_slots(record)).map(jibline_value)
    })
}

/// As jibline_number_json, on a record.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_number_record(
    program: Option<&jibline_program>,
    record: Option<&jibline_record>,
    result: Option<&mut f64>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        let record = &given(record, "record")?.0;
        store_number(result, || run(program, |program| program.eval_slots_as(record)))
    })
}

/// As jibline_why_json, on a record.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_why_record(
    program: Option<&jibline_program>,
    record: Option<&jibline_record>,
    error: Option<&mut *mut jibline_error>,
) -> *mut c_char {
    written(error, || {
        let record = &given(record, "record")?.0;
        Ok(given(program, "program")?.program.why_lookup(record).draw())
    })
}

/// As jibline_test_json, on a struct with the layout that the program was compiled for. The struct, and all that the
/// layout's pointers lead to, must be readable and stay unchanged during the call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_test_struct(
    program: Option<&jibline_program>,
    data: *const c_void,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    numbered(error, || {
        let data = address(data)?;
        // SAFETY: the header's contract.
        run(program, |program| unsafe { program.eval_at_as::<bool>(data) }).map(c_int::from)
    })
}

/// As jibline_eval_json, on a struct.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_eval_struct(
    program: Option<&jibline_program>,
    data: *const c_void,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    made(error, || {
        let data = address(data)?;
        // SAFETY: the header's contract.
        run(program, |program| unsafe { program.eval_at(data) }).map(jibline_value)
    })
}

/// As jibline_number_json, on a struct.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_number_struct(
    program: Option<&jibline_program>,
    data: *const c_void,
    result: Option<&mut f64>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        let data = address(data)?;
        // SAFETY: the header's contract.
        store_number(result, || run(program, |program| unsafe { program.eval_at_as(data) }))
    })
}

/// As jibline_why_json, on a struct.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_why_struct(
    program: Option<&jibline_program>,
    data: *const c_void,
    error: Option<&mut *mut jibline_error>,
) -> *mut c_char {
    written(error, || {
        let program = given(program, "program")?;
        // SAFETY: the header's contract.
        let input = unsafe { read_in_place(program.layout.as_ref(), data, "program") }?;
        Ok(program.program.why_lookup(&input).draw())
    })
}
