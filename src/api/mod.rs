//! The public face of the library: engines, programs, values, schemas and host functions.

mod engine;
mod explain;
mod fields;
mod host;
mod layout;
mod lookup;
mod output;
mod program;
mod schema;
mod signature;
mod slots;
pub(crate) mod trace;
mod typed;
mod value;

pub use engine::{Engine, EngineBuilder};
pub use explain::{Stage, Target};
pub use fields::FieldPath;
pub use host::{Argument, Callable, Function, Return};
pub use layout::{FieldType, StructLayout};
pub use lookup::{EachEntry, Lookup, ValueRef};
pub use output::Output;
pub use program::Program;
pub use schema::Schema;
pub use slots::Slots;
pub use trace::{Step, StepOutcome, Trace};
pub use typed::TypedProgram;
pub use value::{Duration, Value};
