//! Stands in for `publish` on the systems that have no native code.

use cranelift_codegen::ir::Signature;

use super::{Generated, Placement};
use crate::error::Res;

pub(super) const IS_SUPPORTED: bool = false;

pub(super) enum Pages {}

pub(super) fn publish(_: &[Generated<'_>], _: &Signature, _: Placement) -> Res<(Pages, Vec<usize>)> {
    Err(super::isa::unsupported())
}
