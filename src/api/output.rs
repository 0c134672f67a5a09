//! The Rust types that a program's result can be asked for as.

use jibline_abi::RawValue;

use super::Value;
use crate::dialect::Language;
use crate::error::Res;
use crate::exec::{FromResult, RESULT_KINDS, wrong_result};
use crate::runtime::{Cx, Val, View};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A result type of [`Engine::compile_for`](crate::Engine::compile_for): `bool`, `i64`, `f64`,
/// `String`, [`Value`], or an `Option` of one, in which null is `None`.
///
/// A `bool` says whether the result holds, as the language's own `if` would judge it, so null is
/// false. An `f64` also takes an integer.
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait Output: FromResult {}

impl Output for bool {}
impl FromResult for bool {
    const KINDS: Kinds = BOOL;

    #[inline]
    fn without_context(value: Val<'_>) -> Option<bool> {
        // One test of the head, since this follows every call of a rule. The bits of a null are zero.
        const { assert!(Kind::Null as u64 | 2 == Kind::Bool as u64) };
        let RawValue { head, bits } = value.raw();
        (head | 2 == Kind::Bool as u64).then_some(bits != 0)
    }

    fn convert(cx: &Cx<'_>, language: &Language, value: Val<'_>) -> Res<bool> {
        let holds =
            Self::without_context(value).or(value.is(language.condition_kinds()).then(|| value.is_truthy()));
        holds.ok_or_else(|| wrong_result(cx.vocabulary().type_name, BOOL, Kinds::of(value.kind())))
    }
}

impl Output for i64 {}
impl FromResult for i64 {
    const KINDS: Kinds = INT.or(UINT);

    #[inline]
    fn without_context(value: Val<'_>) -> Option<i64> {
        value.as_int().or_else(|| value.as_uint()?.try_into().ok())
    }
}

impl Output for f64 {}
impl FromResult for f64 {
    const KINDS: Kinds = NUMBER.or(UINT);

    #[inline]
    fn without_context(value: Val<'_>) -> Option<f64> {
        // Out of line, or the conversions are worked out for every float too.
        #[cold]
        #[inline(never)]
        fn converted(value: Val<'_>) -> Option<f64> {
            value.as_number().or_else(|| value.as_uint().map(|value| value as f64))
        }
        value.as_float().or_else(|| converted(value))
    }

    #[inline(always)]
    fn commonest(value: Val<'_>) -> Option<f64> {
        value.as_float()
    }
}

impl Output for String {}
impl FromResult for String {
    const KINDS: Kinds = TEXT;

    fn without_context(value: Val<'_>) -> Option<String> {
        value.as_text().map(str::to_owned)
    }
}

impl Output for Value {}
impl FromResult for Value {
    const KINDS: Kinds = RESULT_KINDS;

    #[inline]
    fn without_context(value: Val<'_>) -> Option<Value> {
        Some(match value.view() {
            View::Null => Value::Null,
            View::Bool(value) => Value::Bool(value),
            View::Int(value) => Value::Int(value),
            View::Float(value) => Value::Float(value),
            View::Text(text) => Value::String(text.to_owned()),
            _ => return None,
        })
    }

    fn convert(cx: &Cx<'_>, _: &Language, value: Val<'_>) -> Res<Value> {
        Value::export(cx, value)
    }
}

impl<T: Output> Output for Option<T> {}
impl<T: Output> FromResult for Option<T> {
    const KINDS: Kinds = T::KINDS.or(NULLISH);

    #[inline]
    fn without_context(value: Val<'_>) -> Option<Self> {
        if value.is(NULLISH) { Some(None) } else { T::without_context(value).map(Some) }
    }

    fn convert(cx: &Cx<'_>, language: &Language, value: Val<'_>) -> Res<Self> {
        if value.is(NULLISH) { Ok(None) } else { T::convert(cx, language, value).map(Some) }
    }
}

/// A [`Value`] in two words. The bytes of a `Value` itself are copied in other pieces than they are written in, and
/// the processor stalls at each move.
pub(super) enum Compact {
    Bool(u64),
    Int(i64),
    Float(u64),
    Other(Box<Value>),
}

impl Compact {
    #[inline(always)]
    pub fn unpack(result: Res<Compact>) -> Res<Value> {
        match result {
            Ok(Compact::Bool(bits)) => Ok(Value::Bool(bits != 0)),
            Ok(Compact::Int(int)) => Ok(Value::Int(int)),
            Ok(Compact::Float(bits)) => Ok(Value::Float(f64::from_bits(bits))),
            Ok(Compact::Other(value)) => Ok(*value),
            Err(error) => Err(error),
        }
    }
}

impl FromResult for Compact {
    const KINDS: Kinds = RESULT_KINDS;

    #[inline(always)]
    fn without_context(value: Val<'_>) -> Option<Compact> {
        let bits = value.raw().bits;
        match value.kind() {
            Kind::Bool => Some(Compact::Bool(bits)),
            Kind::Int => Some(Compact::Int(bits as i64)),
            Kind::Float => Some(Compact::Float(bits)),
            _ => None,
        }
    }

    fn convert(cx: &Cx<'_>, _: &Language, value: Val<'_>) -> Res<Compact> {
        Value::export(cx, value).map(|value| Compact::Other(Box::new(value)))
    }
}
