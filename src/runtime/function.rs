//! The things that can be called: operations, a program's own lambdas and the host's functions.

use super::{Cx, Op, Val};
use crate::error::Res;
use crate::types::Type;

/// A function value.
#[derive(Clone, Copy)]
pub(crate) struct Func<'a> {
    pub target: Target<'a>,
    /// A lambda's captured values, or an operation's leading arguments (the receiver of a method).
    pub bound: &'a [Val<'a>],
}

#[derive(Clone, Copy)]
pub(crate) enum Target<'a> {
    Op(&'static Op),
    Lambda(&'a Prototype),
    Host(&'a HostFunction),
}

/// The part of a lambda that a caller needs.
#[derive(Debug)]
pub(crate) struct Prototype {
    /// Its position among its program's functions.
    pub index: usize,
    pub name: Box<str>,
    /// In the notation of `call::Param`.
    pub params: Vec<Box<str>>,
}

pub(crate) type HostBody = dyn for<'a> Fn(&Cx<'a>, &[Val<'a>]) -> Res<Val<'a>> + Send + Sync;

pub(crate) type HostShortcut = dyn Fn(&[Val<'_>]) -> Option<Val<'static>> + Send + Sync;

/// A Rust closure that the host lends to programs.
pub(crate) struct HostFunction {
    pub name: Box<str>,
    pub params: Vec<Box<str>>,
    pub param_types: Vec<Type>,
    pub result: Type,
    /// Whether calls may be repeated.
    pub pure: bool,
    /// Checks the arguments, catches panics, and calls the closure.
    pub body: Box<HostBody>,
    /// Calls the closure with no context, if its parameters are scalars or texts and its result a
    /// scalar. It gives `None` on any failure, and does not catch panics.
    pub shortcut: Option<Box<HostShortcut>>,
}

impl Func<'_> {
    pub fn name(&self) -> &str {
        match self.target {
            Target::Op(op) => op.name,
            Target::Lambda(prototype) => &prototype.name,
            Target::Host(host) => &host.name,
        }
    }

    /// Identity: a lambda or a bound method equals only itself, a named function any mention of it.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self.target, other.target) {
            (Target::Op(a), Target::Op(b)) if self.bound.is_empty() && other.bound.is_empty() => {
                std::ptr::eq(a, b)
            }
            (Target::Host(a), Target::Host(b)) => std::ptr::eq(a, b),
            _ => std::ptr::eq(self, other),
        }
    }
}

impl std::fmt::Debug for Func<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
