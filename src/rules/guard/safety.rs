//! Finds operands on which a call cannot fail. A rule need then not run merely because it has arithmetic of its
//! own, which no other rule shares, before the test that finds it.

use smallvec::SmallVec;

use super::calls::Call;
use super::keyed::argument;
use super::logic::{ALWAYS, NO_EVENT, When};
use super::walk::{Symbolic, Walk};
use super::{Interval, Key, fingerprint, position};
use crate::runtime::{FloatOp, Form, IntOp, Prim, Val};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// What an operand that may be anything is taken to be. A call is safe if it is so under any one of them.
const GUESSES: [Kinds; 5] = [NUMBER, TEXT, LIST, FLOAT, INT];
const MOST_CHOICES: usize = 32;
/// The product of two ints below this fits an int.
const HUGE: f64 = (1_u64 << 31) as f64;

pub(super) struct Safety {
    /// What the event must meet for the call to fail.
    pub may_fail: When,
    /// The kinds of the result on safe operands, and what the event must meet for it to have others.
    pub usual: Option<(Kinds, When)>,
}

/// What a primitive asks of its operands, beyond their kinds, so as not to exit.
#[derive(Clone, Copy, Default)]
struct Needs {
    /// All are below this in size.
    bound: Option<f64>,
    divisor: Option<usize>,
}

impl<'a> Walk<'a, '_> {
    pub fn safety(&mut self, call: &Call<'a>) -> Safety {
        let mut safety = Safety { may_fail: ALWAYS, usual: None };
        let mut tried: SmallVec<[SmallVec<[Kinds; 4]>; 3]> = SmallVec::new();
        for guess in GUESSES {
            let guessed = |arg: &Symbolic<'a>| match arg.kinds() {
                known if known.within(NUMBER.or(NULL)) || known.single().is_some() => known,
                wide => wide.and(guess),
            };
            let kinds: SmallVec<[Kinds; 4]> = call.args.iter().map(guessed).collect();
            let is_covered =
                |wider: &SmallVec<_>| kinds.iter().zip(wider).all(|(own, &wider)| own.within(wider));
            if tried.iter().any(is_covered) {
                continue;
            }
            let Some((needs, returns)) = needs_on(call, &kinds) else { continue };
            let is_other = call.args.iter().zip(&kinds).fold(NO_EVENT, |any, (arg, &kinds)| {
                let is_other = self.has_kind(arg, ANY.optional().without(kinds));
                let is_other = self.logic.rarely(is_other);
                self.logic.or(any, is_other)
            });
            let is_unmet = self.unmet(call, needs);
            let is_unsafe = self.logic.or(is_other, is_unmet);
            safety.may_fail = self.logic.and(safety.may_fail, is_unsafe);
            // Where a primitive would exit, the operation may give another kind, as a float for an overflow.
            safety.usual.get_or_insert((returns, is_unsafe));
            tried.push(kinds);
        }
        safety
    }

    /// What the event must meet for the operands to break `needs`.
    fn unmet(&mut self, call: &Call<'a>, needs: Needs) -> When {
        let mut unmet = NO_EVENT;
        for (at, arg) in call.args.iter().enumerate() {
            let mut keys: SmallVec<[Key; 3]> = SmallVec::new();
            if let Some(bound) = needs.bound {
                keys.extend([Interval::from(bound), Interval::up_to(-bound)].map(Key::Within));
            }
            keys.extend(fingerprint(Val::int(0)).filter(|_| needs.divisor == Some(at)).map(Key::Equal));
            for key in keys {
                let is_hit = match arg {
                    Symbolic::Constant(_) => NO_EVENT,
                    Symbolic::Term(term, _) => self.logic.test(term, key),
                    Symbolic::Unknown(_) | Symbolic::Closure(..) => ALWAYS,
                };
                let is_hit = self.logic.rarely(is_hit);
                unmet = self.logic.or(unmet, is_hit);
            }
        }
        unmet
    }
}

/// What every form that takes these kinds needs, and what they give. `None` if one may fail anyway.
fn needs_on(call: &Call<'_>, kinds: &[Kinds]) -> Option<(Needs, Kinds)> {
    let counts: SmallVec<[usize; 4]> = kinds.iter().map(|kinds| kinds.mask().count_ones() as usize).collect();
    let choices =
        counts.iter().try_fold(1, |all, count| Some(all * count).filter(|&all| all <= MOST_CHOICES))?;
    let mut all = Needs::default();
    let mut returns = NEVER;
    for mut choice in 0..choices {
        let mut chosen: SmallVec<[Kind; 4]> = SmallVec::new();
        for (kinds, count) in kinds.iter().zip(&counts) {
            chosen.push(kinds.iter().nth(choice % count)?);
            choice /= count;
        }
        let form = call.op.form_for(&chosen)?;
        let needs = needs_of(call, form)?;
        all.bound = all.bound.into_iter().chain(needs.bound).reduce(f64::min);
        all.divisor = all.divisor.or(needs.divisor);
        returns = returns.or(form.returns.kinds());
    }
    (choices > 0).then_some((all, returns))
}

/// The needs fall on the operands that are no constants.
fn needs_of(call: &Call<'_>, form: &Form) -> Option<Needs> {
    use {FloatOp as F, IntOp as I};
    let size = |arg: &Symbolic<'_>| arg.constant().map(|value| position(value).map_or(f64::NAN, f64::abs));
    let constants_are_below = |bound: f64| call.args.iter().filter_map(size).all(|size| size < bound);
    let below = |bound: f64| Needs { bound: Some(bound), divisor: None };
    let divisor = argument(form, 1);
    let constant_divisor = call.args.get(divisor).and_then(size);
    Some(match form.prim? {
        Prim::Null
        | Prim::Bool(_)
        | Prim::Operand
        | Prim::Is(_)
        | Prim::Truthy
        | Prim::Falsy
        | Prim::And
        | Prim::Or
        | Prim::Compare(_)
        | Prim::Within
        | Prim::StartsWith
        | Prim::EndsWith
        | Prim::Contains
        | Prim::WithoutPrefix
        | Prim::WithoutSuffix
        | Prim::Matches
        | Prim::HasKey
        | Prim::IntAs(_)
        | Prim::Cycle { .. }
        | Prim::Len
        | Prim::CharCount
        | Prim::ToFloat
        | Prim::Recase(_)
        | Prim::Int(I::WrappingAdd | I::WrappingSub | I::WrappingMul | I::WrappingNeg)
        | Prim::Int(I::And | I::Or | I::Xor | I::Invert | I::Min | I::Max)
        | Prim::Float(F::Add | F::Sub | F::Mul | F::Neg | F::Abs | F::Min | F::Max) => Needs::default(),
        Prim::Int(I::Add | I::Sub | I::Neg | I::Abs) | Prim::FiniteFloat(F::Add | F::Sub) => {
            constants_are_below(HUGE * HUGE).then(|| below(HUGE * HUGE))?
        }
        Prim::Int(I::Mul) | Prim::FiniteFloat(F::Mul) => {
            const SMALL: f64 = 65536.0;
            let has_small_factor = call.args.iter().filter_map(size).any(|size| size < SMALL);
            constants_are_below(HUGE).then(|| below(if has_small_factor { HUGE * SMALL } else { HUGE }))?
        }
        Prim::Int(I::Div | I::Rem | I::FloorDiv | I::FloorRem)
        | Prim::IntOrNull(I::Div | I::Rem)
        | Prim::FloatOrNull(F::Div) => {
            constant_divisor.filter(|&size| size > 1.0).map(|_| Needs::default())?
        }
        Prim::FiniteFloat(F::Div) => {
            constant_divisor.filter(|&size| size >= 1.0).map(|_| below(HUGE * HUGE))?
        }
        Prim::Float(F::Div | F::FloorDiv) => match constant_divisor {
            Some(size) => (size > 0.0).then(Needs::default)?,
            None => Needs { bound: None, divisor: Some(divisor) },
        },
        _ => return None,
    })
}
