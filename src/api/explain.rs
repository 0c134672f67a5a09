//! Shows people the stages of a program's compilation.

/// A stage of compilation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// The types of the fields and the result, and which parts stayed dynamic.
    Types,
    /// The core IR, and the typed IR made from it.
    Ir,
    /// Cranelift's IR.
    Clif,
    /// Assembly.
    Asm,
}

/// A CPU to show code for. Any but the host's needs the feature `all-targets`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Target {
    /// This machine, with all its features.
    #[default]
    Host,
    /// Baseline x86-64.
    X86_64,
    /// Baseline 64-bit Arm.
    Aarch64,
}
