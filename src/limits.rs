//! The bounds on what a program and its input may cost.

use crate::error::{Error, error};

/// The size of a stack segment.
const SEGMENT_BYTES: usize = 2 << 20;

cfg_select! {
    all(
        any(target_os = "linux", target_os = "android", target_os = "macos"),
        any(target_arch = "x86_64", target_arch = "aarch64"),
        target_endian = "little",
        target_pointer_width = "64",
    ) => {
        mod stack;
        use stack::with_room;
    }
    _ => {
        fn with_room<T>(room: usize, work: impl FnOnce() -> T) -> T {
            stacker::maybe_grow(room, SEGMENT_BYTES, work)
        }
    }
}

/// Bounds on size, depth and work. Passing one gives an [`ErrorKind::Limit`](crate::ErrorKind::Limit)
/// error that names it.
///
/// ```
/// let mut limits = jibline::Limits::default();
/// limits.steps = 10_000;
/// let engine = jibline::Engine::builder(jibline::Dialect::Kcl).limits(limits).build();
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes of source text. Default 4 MiB.
    pub source_bytes: usize,
    /// Levels of nesting, in source and in values. A flat chain is not nesting. Default 200.
    pub nesting: usize,
    /// Calls in progress at once. Default 200.
    pub call_depth: usize,
    /// Work in one evaluation: loop turns, calls, and helpers by the size they handle. Default 50 million.
    pub steps: u64,
    /// Bytes that one evaluation allocates. Default 256 MiB.
    pub memory_bytes: usize,
    /// Bytes of one input record given as text. Default 64 MiB.
    pub record_bytes: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            source_bytes: 4 << 20,
            nesting: 200,
            call_depth: 200,
            steps: 50_000_000,
            memory_bytes: 256 << 20,
            record_bytes: 64 << 20,
        }
    }
}

/// The error for passing the limit called `name`.
#[cold]
pub(crate) fn exceeded(name: &str, limit: impl std::fmt::Display, unit: &str) -> Error {
    error!(Limit, "the {name} limit of {limit} {unit} was passed")
}

/// Runs `recursion` with stack to spare, moving to another segment if the thread's own is low.
/// The limits bound the depth; this makes any depth within them fit a small thread.
#[inline]
pub(crate) fn with_stack<T>(recursion: impl FnOnce() -> T) -> T {
    with_room(256 << 10, recursion)
}

/// As [`with_stack`], for other crates' code that may need much of it at once.
pub(crate) fn with_large_stack<T>(work: impl FnOnce() -> T) -> T {
    with_room(1 << 20, work)
}
