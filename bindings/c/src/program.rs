//! Compiling programs, and asking about them.

use std::ffi::c_char;
use std::sync::Arc;

use jibline::{Engine, Error, Program, StructLayout};

use crate::boundary::{Outcome, free, given, made, text};
use crate::engine::jibline_engine;
use crate::error::jibline_error;
use crate::layout::jibline_layout;
use crate::record::jibline_schema;
use crate::report;
use crate::value::jibline_value;

/// A compiled expression. It never changes.
pub struct jibline_program {
    pub(crate) program: Program,
    pub(crate) source: Arc<str>,
    pub(crate) layout: Option<StructLayout>,
}

/// # Safety
///
/// `source` and `length` must be as [`text`] takes them.
unsafe fn compiled(
    engine: Option<&jibline_engine>,
    source: *const c_char,
    length: usize,
    compile: impl FnOnce(&Engine, &str) -> Result<Program, Error>,
) -> Outcome<jibline_program> {
    let engine = given(engine, "engine")?;
    // SAFETY: the caller's promise.
    let source: Arc<str> = unsafe { text(source, length, "source") }?.into();
    let program = compile(&engine.0, &source).map_err(|error| jibline_error::in_source(error, &source))?;
    Ok(jibline_program { program, source, layout: None })
}

/// Compiles a program over JSON of any shape.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_compile(
    engine: Option<&jibline_engine>,
    source: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_program>> {
    // SAFETY: the header's contract.
    made(error, || unsafe { compiled(engine, source, length, Engine::compile) })
}

/// Compiles a program over records of this schema, and over JSON that fits it. Names and types are checked now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_compile_for_schema(
    engine: Option<&jibline_engine>,
    source: *const c_char,
    length: usize,
    schema: Option<&jibline_schema>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_program>> {
    made(error, || {
        let schema = &given(schema, "schema")?.0;
        // SAFETY: the header's contract.
        unsafe { compiled(engine, source, length, |engine, source| engine.compile_for_slots(source, schema)) }
    })
}

/// Compiles a program over structs with this layout, and over JSON of the same shape. Names and types are checked now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_compile_for_layout(
    engine: Option<&jibline_engine>,
    source: *const c_char,
    length: usize,
    layout: Option<&jibline_layout>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_program>> {
    made(error, || {
        let layout = &given(layout, "layout")?.layout;
        let compile = |engine: &Engine, source: &str| engine.compile_for_layout(source, layout);
        // SAFETY: the header's contract.
        let program = unsafe { compiled(engine, source, length, compile) }?;
        Ok(jibline_program { layout: Some(layout.clone()), ..program })
    })
}

/// A map that describes the program. More keys may be added.
///
/// - "fields": the paths of the input that it may read, such as "user.age".
/// - "reads_whole_input": whether it may read others too.
/// - "result_type": in the dialect's words.
/// - "fallback_reason": why it cannot run as native code, or null.
/// - "warnings": its likely mistakes. Each is a map of "kind", "message", "hint", "start", "end", "fatal" (every
///   evaluation fails), "rule" (a name, in a set) and "report" (all of it, drawn over the source).
#[unsafe(no_mangle)]
pub extern "C" fn jibline_program_describe(
    program: Option<&jibline_program>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    made(error, || Ok(jibline_value(report::of_program(&given(program, "program")?.program))))
}

/// Frees a program and its machine code.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_program_free(program: Option<Box<jibline_program>>) {
    free(program);
}
