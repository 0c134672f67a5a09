//! What jibline's generated code and Rust agree on: the raw value, the exit status, the layout
//! of a host's fields and the words of a batch. This crate is an internal part of `jibline` and
//! promises nothing by itself.

pub mod batch;
mod fields;
mod layout;
mod raw;

pub use layout::{Field, FieldLayout, Layout, Presence, Record, SliceWords};
pub use raw::{Kind, RawValue};
