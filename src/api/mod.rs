//! The public face of the library: engines, programs, values, schemas and host functions.

pub(crate) mod engine;
mod explain;
mod host;
pub(crate) mod output;
pub(crate) mod program;
mod schema;
pub(crate) mod stats;
mod tiers;
mod trace;
mod typed;
pub(crate) mod unit;
mod value;

pub use engine::{Backend, Engine, EngineBuilder};
pub use explain::{Stage, Target};
pub use host::{Argument, Callable, Function, Return};
pub use output::Output;
pub use program::{FieldPath, Program};
pub use schema::Schema;
pub use stats::Stats;
pub use trace::{Step, StepOutcome, Trace};
pub use typed::TypedProgram;
pub use value::{Duration, Value};
