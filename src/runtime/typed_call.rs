//! The function through which native code calls one form of an operation.
//!
//! Each is the operation's plain function, compiled for that form: arguments of a known kind arrive
//! unboxed in registers, so the tests of kinds fold away. Unless the form needs the evaluation's context,
//! the call makes a throwaway one, which the optimiser removes where nothing uses it.

use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::panic::{AssertUnwindSafe, catch_unwind};

use jibline_abi::RawValue;

use super::{Arena, Cx, Exit, Form, Helper, Meter, Op, Val, Word};
use crate::error::Res;
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// The argument words that fit in registers, beside the meter or context.
const NARROW: usize = 5;
/// A form with more has this many, some on the stack.
const WIDE: usize = 11;
const MOST_PARAMETERS: usize = 6;

/// An operation as a type, so that code can be generated for it.
pub(crate) trait Declared {
    const OP: Op;

    /// Its plain function.
    fn run<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>>;

    /// The operation, where it lies.
    fn op() -> &'static Op;
}

/// How an argument is passed.
#[derive(Clone, Copy)]
pub(crate) enum Passed {
    /// Not at all: there is only one such value.
    Nothing(Kind),
    /// Its head, since it is one of the values that have no payload.
    Head,
    Bits(Kind),
    /// Its address, then its length.
    Sized(Kind),
    /// Its head, then its bits.
    Boxed,
}

impl Passed {
    pub const fn of(takes: Kinds) -> Passed {
        let is_bare = takes.within(NULLISH.optional());
        match takes.single() {
            Some(kind) if is_bare => Passed::Nothing(kind),
            None if is_bare => Passed::Head,
            Some(kind @ (Kind::Text | Kind::Bytes | Kind::List | Kind::Table)) => Passed::Sized(kind),
            Some(Kind::Duration | Kind::FarTime) | None => Passed::Boxed,
            Some(kind) => Passed::Bits(kind),
        }
    }

    const fn words(self) -> usize {
        match self {
            Passed::Nothing(_) => 0,
            Passed::Head | Passed::Bits(_) => 1,
            Passed::Sized(_) | Passed::Boxed => 2,
        }
    }
}

/// The words that the first `count` arguments take.
const fn words_before(form: &Form, count: usize) -> usize {
    if count == 0 { 0 } else { words_before(form, count - 1) + Passed::of(form.takes[count - 1]).words() }
}

pub(crate) const fn with_typed_calls<D: Declared>() -> Op {
    macro_rules! each_form {
        ($($position:literal)*) => {
            const { &[$(Call::<D, $position>::HELPER),*] }
        };
    }
    Op { typed_calls: each_form!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15), ..D::OP }
}

/// The form at a position among those of `D`.
struct Call<D, const POSITION: usize>(PhantomData<D>);

type Argument = MaybeUninit<u64>;

const fn parameters(first: Word) -> [Word; 1 + WIDE] {
    let mut all = [Word::Argument; 1 + WIDE];
    all[0] = first;
    all
}

impl<D: Declared, const POSITION: usize> Call<D, POSITION> {
    const FORM: Form =
        if POSITION < D::OP.forms.len() { D::OP.forms[POSITION] } else { super::form(&[], NEVER) };
    const WORDS: usize = words_before(&Self::FORM, Self::FORM.takes.len());
    const IN_CONTEXT: bool = D::OP.needs_context(&Self::FORM);

    const HELPER: Option<&'static Helper> =
        if POSITION < D::OP.forms.len() && D::OP.lacks_typed_call(POSITION).is_none() {
            assert!(Self::WORDS <= WIDE && Self::FORM.takes.len() <= MOST_PARAMETERS);
            Some(&Helper {
                name: D::OP.name,
                params: Self::PARAMS,
                address: Self::ADDRESS,
                is_costly: true,
                gives_errors: true,
            })
        } else {
            None
        };

    const PARAMS: &'static [Word] = {
        let all = if Self::IN_CONTEXT {
            const { &parameters(Word::Context) }
        } else {
            const { &parameters(Word::Meter) }
        };
        all.split_at(1 + if Self::WORDS <= NARROW { Self::WORDS } else { WIDE }).0
    };

    const ADDRESS: fn() -> usize = if Self::WORDS <= NARROW {
        || (Self::narrow as *const u8).expose_provenance()
    } else {
        || (Self::wide as *const u8).expose_provenance()
    };

    /// Native code leaves the registers beyond the form's words as they happen to be.
    extern "C" fn narrow(
        meter: *const Meter<'_>,
        a: Argument,
        b: Argument,
        c: Argument,
        d: Argument,
        e: Argument,
    ) -> RawValue {
        // SAFETY: native code passes what `PARAMS` and the form say.
        unsafe { Self::call(meter, &[a, b, c, d, e]) }
    }

    extern "C" fn wide(
        meter: *const Meter<'_>,
        a: Argument,
        b: Argument,
        c: Argument,
        d: Argument,
        e: Argument,
        f: Argument,
        g: Argument,
        h: Argument,
        i: Argument,
        j: Argument,
        k: Argument,
    ) -> RawValue {
        // SAFETY: as in `narrow`.
        unsafe { Self::call(meter, &[a, b, c, d, e, f, g, h, i, j, k]) }
    }

    /// # Safety
    ///
    /// `words` must begin with live values that the form takes, as [`Passed`] lays them out. `meter` must
    /// be live, and the start of a context if the form needs one.
    #[inline(always)]
    unsafe fn call(meter: *const Meter<'_>, words: &[Argument]) -> RawValue {
        // SAFETY: the caller's promise.
        let args = unsafe {
            [
                Self::argument::<0>(words),
                Self::argument::<1>(words),
                Self::argument::<2>(words),
                Self::argument::<3>(words),
                Self::argument::<4>(words),
                Self::argument::<5>(words),
            ]
        };
        let args = &args[..const { Self::FORM.takes.len() }];
        if Self::IN_CONTEXT {
            // SAFETY: the caller's promise.
            return Self::run(unsafe { &*meter.cast::<Cx<'_>>() }, args);
        }
        // SAFETY: the caller's promise.
        let meter = unsafe { &*meter };
        let arena = Arena::new(meter.services.limits.memory_bytes);
        // Such a context never comes to own anything.
        let cx = ManuallyDrop::new(Cx::detached(&arena, meter));
        let result = Self::run(&cx, args);
        meter.fuel.set(cx.meter.fuel.get());
        // A slip in a table must not leave a result that points into this arena.
        if const { Self::FORM.borrows } && arena.is_used() && !result.is_exit() {
            RawValue::EXIT
        } else {
            result
        }
    }

    /// A panic becomes an exit, and so does a result of a kind that the form does not declare.
    #[inline(always)]
    fn run<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> RawValue {
        let work = || {
            let scanned = if const { D::OP.constant_time } { 0 } else { Op::weigh(args) };
            if !cx.spend(1 + scanned) {
                return RawValue::EXIT;
            }
            // A copy for each form pays only where the context can then vanish.
            let result = if Self::IN_CONTEXT { (D::op().run)(cx, args) } else { D::run(cx, args) };
            match result {
                Ok(result) if result.is(const { Self::FORM.returns.kinds() }) => result.raw(),
                Ok(_) => RawValue::EXIT,
                Err(error) => {
                    let kinds: [Kinds; MOST_PARAMETERS] =
                        std::array::from_fn(|at| args.get(at).map_or(NEVER, |arg| Kinds::of(arg.kind())));
                    Exit::with(D::op().explain(cx.vocabulary(), &kinds[..args.len()], error))
                }
            }
        };
        catch_unwind(AssertUnwindSafe(work)).unwrap_or(RawValue::EXIT)
    }

    /// # Safety
    ///
    /// As for [`Call::call`].
    #[inline(always)]
    unsafe fn argument<'a, const AT: usize>(words: &[Argument]) -> Val<'a> {
        let (passed, first) = const {
            if AT < Self::FORM.takes.len() {
                (Passed::of(Self::FORM.takes[AT]), words_before(&Self::FORM, AT))
            } else {
                (Passed::Nothing(Kind::Absent), 0)
            }
        };
        // SAFETY: the caller's promise.
        unsafe { unpack(passed, &words[first..]) }
    }
}

/// # Safety
///
/// `words` must begin with a live value that is passed in this way.
#[inline(always)]
unsafe fn unpack<'a>(passed: Passed, words: &[Argument]) -> Val<'a> {
    // SAFETY: the caller's promise.
    unsafe {
        Val::from_raw(match passed {
            Passed::Nothing(kind) => RawValue::new(kind, 0, 0),
            Passed::Head => RawValue { head: words[0].assume_init(), bits: 0 },
            Passed::Bits(kind) => RawValue::new(kind, 0, words[0].assume_init()),
            Passed::Sized(kind) => {
                let [address, len] = [words[0].assume_init(), words[1].assume_init()];
                std::hint::assert_unchecked(address != 0 && len <= u64::MAX >> RawValue::LENGTH_SHIFT);
                RawValue::new(kind, len, address)
            }
            Passed::Boxed => RawValue { head: words[0].assume_init(), bits: words[1].assume_init() },
        })
    }
}
