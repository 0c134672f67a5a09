//! What jibline's generated code and Rust agree on: the raw value, the exit status and the layout
//! of a host's fields. This crate is an internal part of `jibline` and promises nothing by itself.

mod fields;
mod layout;
mod raw;

pub use layout::{Field, FieldLayout, Layout, Presence, Record, SliceWords};
pub use raw::{Kind, RawValue};
