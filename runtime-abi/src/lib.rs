//! What jibline's generated code and Rust agree on: the raw value, the exit status, the layout
//! of a host's fields and the words of a batch. This crate is an internal part of `jibline` and
//! promises nothing by itself.

pub mod batch;
mod collections;
mod entries;
mod fields;
mod layout;
mod names;
pub mod probe;
mod raw;

pub use collections::{Find, MapLayout, Search, SetLayout, Table, TextKey, Wanted};
pub use entries::{Cursor, Entries, Pair};
pub use layout::{Field, FieldLayout, IpVersions, Layout, Presence, Record, SliceWords};
pub use names::{Names, Variants, find_variant};
pub use raw::{Kind, RawValue};
