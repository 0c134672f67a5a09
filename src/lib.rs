//! jibline compiles expressions written in KCL, Flux, Genji SQL or AX to native code, for hosts that
//! evaluate the same rules millions of times.

// Lets the derive's paths resolve in this crate's own tests.
#[cfg(test)]
extern crate self as jibline;

mod api;
mod dialect;
#[cfg(test)]
mod differential;
mod error;
mod input;
mod interp;
mod ir;
mod jit;
mod limits;
mod runtime;
mod specialize;
mod syntax;
mod types;

pub use api::{
    Argument, Backend, Callable, Duration, Engine, EngineBuilder, FieldPath, Function, Output, Program,
    Return, Schema, Stage, Stats, Target, TypedProgram, Value,
};
pub use dialect::Dialect;
pub use error::{Error, ErrorKind};
pub use jibline_abi::Record;
pub use jibline_derive::Record;
pub use limits::Limits;

/// What `#[derive(Record)]` expands to. It may change in any release.
#[doc(hidden)]
pub mod __derive {
    pub use jibline_abi::{Field, FieldLayout, Layout};
}
