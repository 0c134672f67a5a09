//! Engines, and the options that they are made with.

use std::ffi::{c_char, c_int};

use jibline::{Backend, Dialect, Engine, EngineBuilder, Limits};

use crate::boundary::{Outcome, free, given, made, refused, status, word};
use crate::error::jibline_error;
use crate::value::jibline_value;

/// One of JIBLINE_BACKEND_*.
pub const JIBLINE_OPTION_BACKEND: c_int = 1;
/// 1 reads an absent top-level field as null, where it would be an error. The default is 0.
pub const JIBLINE_OPTION_MISSING_AS_NULL: c_int = 2;
/// Any number, which makes random numbers repeatable.
pub const JIBLINE_OPTION_SEED: c_int = 3;
/// 0 forbids the thread that compiles hot programs that have no schema; they are then interpreted. The default is 1.
pub const JIBLINE_OPTION_BACKGROUND_COMPILATION: c_int = 4;
/// 0 lets the system place generated code, rather than just below jibline's own. The default is 1.
pub const JIBLINE_OPTION_NEAR_MAPPING: c_int = 5;
/// The text of a program. The default is 4 MiB.
pub const JIBLINE_OPTION_MAX_SOURCE_BYTES: c_int = 6;
/// The depth of the source and of values. The default is 200.
pub const JIBLINE_OPTION_MAX_NESTING: c_int = 7;
/// Calls in progress. The default is 200.
pub const JIBLINE_OPTION_MAX_CALL_DEPTH: c_int = 8;
/// The work of one evaluation. The default is 50 million.
pub const JIBLINE_OPTION_MAX_STEPS: c_int = 9;
/// What one evaluation allocates. The default is 256 MiB.
pub const JIBLINE_OPTION_MAX_MEMORY_BYTES: c_int = 10;
/// One input given as JSON text. The default is 64 MiB.
pub const JIBLINE_OPTION_MAX_RECORD_BYTES: c_int = 11;

/// Native code where it can be had, and otherwise the interpreter. This is the default.
pub const JIBLINE_BACKEND_AUTO: c_int = 0;
/// Native code from the first evaluation, or an error that says why not.
pub const JIBLINE_BACKEND_JIT: c_int = 1;
/// Never generates code.
pub const JIBLINE_BACKEND_INTERPRETER: c_int = 2;

/// The settings, constants and host functions for any number of engines. Later changes do not reach an engine.
pub struct jibline_options {
    /// Its dialect and limits are replaced when an engine is made.
    builder: Option<EngineBuilder>,
    limits: Limits,
}

impl jibline_options {
    pub(crate) fn change(&mut self, change: impl FnOnce(EngineBuilder) -> EngineBuilder) {
        self.builder =
            Some(change(self.builder.take().unwrap_or_else(|| Engine::builder(Dialect::default()))));
    }

    fn set(&mut self, option: c_int, value: u64) -> Outcome<()> {
        let size = usize::try_from(value).unwrap_or(usize::MAX);
        let mut switch = |set: fn(EngineBuilder, bool) -> EngineBuilder| {
            if value > 1 {
                return Err(refused(format_args!("the option {option} must be 0 or 1, not {value}")));
            }
            self.change(|builder| set(builder, value == 1));
            Ok(())
        };
        match option {
            JIBLINE_OPTION_MISSING_AS_NULL => switch(EngineBuilder::missing_as_null)?,
            JIBLINE_OPTION_BACKGROUND_COMPILATION => switch(EngineBuilder::background_compilation)?,
            JIBLINE_OPTION_NEAR_MAPPING => switch(EngineBuilder::near_mapping)?,
            JIBLINE_OPTION_BACKEND => {
                let backend = match c_int::try_from(value) {
                    Ok(JIBLINE_BACKEND_AUTO) => Backend::Auto,
                    Ok(JIBLINE_BACKEND_JIT) => Backend::Jit,
                    Ok(JIBLINE_BACKEND_INTERPRETER) => Backend::Interpreter,
                    _ => return Err(refused(format_args!("{value} is none of JIBLINE_BACKEND_*"))),
                };
                self.change(|builder| builder.backend(backend));
            }
            JIBLINE_OPTION_SEED => self.change(|builder| builder.seed(value)),
            JIBLINE_OPTION_MAX_SOURCE_BYTES => self.limits.source_bytes = size,
            JIBLINE_OPTION_MAX_NESTING => self.limits.nesting = size,
            JIBLINE_OPTION_MAX_CALL_DEPTH => self.limits.call_depth = size,
            JIBLINE_OPTION_MAX_STEPS => self.limits.steps = value,
            JIBLINE_OPTION_MAX_MEMORY_BYTES => self.limits.memory_bytes = size,
            JIBLINE_OPTION_MAX_RECORD_BYTES => self.limits.record_bytes = size,
            _ => return Err(refused(format_args!("{option} is none of JIBLINE_OPTION_*"))),
        }
        Ok(())
    }
}

/// Compiles programs and rule sets in one dialect. It never changes.
pub struct jibline_engine(pub(crate) Engine);

/// The library's version, such as "0.1.0". The text lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The default options.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_options_new() -> Option<Box<jibline_options>> {
    made(None, || Ok(jibline_options { builder: None, limits: Limits::default() }))
}

/// Sets one of JIBLINE_OPTION_*. Gives 0, or -1.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_options_set(
    options: Option<&mut jibline_options>,
    option: c_int,
    value: u64,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || given(options, "options")?.set(option, value))
}

/// Names a copy of `value`. Programs read it like a field of the input, which it hides. Gives 0, or -1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_options_add_constant(
    options: Option<&mut jibline_options>,
    name: *const c_char,
    value: Option<&jibline_value>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        // SAFETY: the header's contract.
        let (name, value) = (unsafe { word(name, "name") }?, given(value, "value")?);
        given(options, "options")?.change(|builder| builder.constant_as_input(name, value.0.clone()));
        Ok(())
    })
}

/// Frees options.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_options_free(options: Option<Box<jibline_options>>) {
    free(options);
}

/// An engine with the default options, for the dialect "kcl", "flux", "genji", "ax" or "cel".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_engine_new(
    dialect: *const c_char,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_engine>> {
    // SAFETY: the header's contract.
    made(error, || Ok(jibline_engine(Engine::new(unsafe { word(dialect, "dialect") }?.parse()?))))
}

/// An engine with these options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_engine_with_options(
    dialect: *const c_char,
    options: Option<&jibline_options>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_engine>> {
    made(error, || {
        // SAFETY: the header's contract.
        let (dialect, options) = (unsafe { word(dialect, "dialect") }?.parse()?, given(options, "options")?);
        let builder = options.builder.clone().unwrap_or_else(|| Engine::builder(dialect));
        Ok(jibline_engine(builder.limits(options.limits).build().with_dialect(dialect)))
    })
}

/// Frees an engine. What it compiled goes on working.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_engine_free(engine: Option<Box<jibline_engine>>) {
    free(engine);
}
