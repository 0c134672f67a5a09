//! What an engine's programs are compiled and run with.

use crate::dialect::Language;
use crate::error::Res;
use crate::ir::Surroundings;
use crate::jit::Placement;
use crate::runtime::Services;

/// How programs run. All give the same answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// Native code where it can be had, and the interpreter otherwise. A dynamic program is
    /// interpreted until it is hot.
    #[default]
    Auto,
    /// Native code from the first evaluation; compiling fails, saying why, if it cannot be had.
    /// A dynamic program of thousands of terms waits for the types of its first input.
    Jit,
    /// Never generates code.
    Interpreter,
}

pub(crate) struct Settings {
    pub language: &'static Language,
    pub services: Services,
    /// An error if a constant could not be stored; compiling reports it.
    pub surroundings: Res<Surroundings>,
    pub missing_as_null: bool,
    pub policy: Policy,
}

/// The host's choices of how programs run. Only `exec` reads them.
#[derive(Clone, Copy)]
pub(crate) struct Policy {
    pub backend: Backend,
    pub background_compilation: bool,
    pub placement: Placement,
    #[cfg(feature = "arrow")]
    pub vectorize: bool,
    pub stats: bool,
}

impl Default for Policy {
    fn default() -> Policy {
        Policy {
            backend: Backend::default(),
            background_compilation: true,
            placement: Placement::NearHost,
            #[cfg(feature = "arrow")]
            vectorize: true,
            stats: false,
        }
    }
}

impl Policy {
    pub(super) fn wants_code(self) -> bool {
        self.backend != Backend::Interpreter
    }

    /// Whether a program that cannot have native code fails, rather than being interpreted.
    pub(super) fn demands_code(self) -> bool {
        self.backend == Backend::Jit
    }

    pub(super) fn may_compile_in_background(self) -> bool {
        self.wants_code() && self.background_compilation
    }

    /// The most code that is made for one program, in registers.
    pub(super) fn budget(self) -> usize {
        if self.demands_code() { 6_000_000 } else { 300_000 }
    }
}
