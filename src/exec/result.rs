//! How a result leaves an evaluation, as the Rust type that was asked for.

use crate::dialect::Language;
use crate::error::{Error, Res, error};
use crate::runtime::{Cx, Val};
use crate::types::Kinds;
use crate::types::kinds::*;

/// All that a program may give.
pub(crate) const RESULT_KINDS: Kinds = ANY.without(FUNCTION);

pub(crate) trait FromResult: Sized {
    /// A result that can have none of these kinds is an error at compile time.
    const KINDS: Kinds;

    /// The common cases, which need no context.
    fn without_context(value: Val<'_>) -> Option<Self>;

    /// Those of them that are worth a place in the caller's own code.
    #[inline(always)]
    fn commonest(value: Val<'_>) -> Option<Self> {
        Self::without_context(value)
    }

    fn convert(cx: &Cx<'_>, _: &Language, value: Val<'_>) -> Res<Self> {
        Self::without_context(value)
            .ok_or_else(|| wrong_result(cx.vocabulary().type_name, Self::KINDS, Kinds::of(value.kind())))
    }
}

#[cold]
pub(crate) fn wrong_result(
    type_name: fn(crate::types::Kind) -> &'static str,
    wanted: Kinds,
    found: Kinds,
) -> Error {
    let wanted = if wanted.meets(FLOAT) { wanted.without(INT) } else { wanted }.without(UINT);
    error!(Type, "the result is {}, but must be {}", found.describe(type_name), wanted.describe(type_name))
}
