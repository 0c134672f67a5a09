//! Draws errors, warnings and traces over their source, as text for people.

#[cfg(feature = "diagnostics")]
mod diagnostic;
mod trace;

#[cfg(feature = "diagnostics")]
pub use diagnostic::Diagnostic;
