//! Text for people: errors, warnings and traces drawn over their source, and counts.

#[cfg(feature = "arrow")]
mod counts;
#[cfg(feature = "diagnostics")]
mod diagnostic;
mod trace;

#[cfg(feature = "arrow")]
pub(crate) use counts::{counted, grouped};
#[cfg(feature = "diagnostics")]
pub use diagnostic::Diagnostic;
