//! One evaluation over a host's lookup. Each answer is kept, so the host is asked once for a field even if the
//! interpreter redoes what native code began.

use std::cell::{Cell, OnceCell, RefCell};
use std::mem::MaybeUninit;
use std::sync::Arc;

use hashbrown::HashMap;
use jibline_abi::RawValue;

use super::{FarTimes, PLAIN, Reaches, ask, names_of, peeked};
use crate::api::Lookup;
use crate::error::Res;
use crate::helpers::text;
use crate::input::{FieldSource, Input, Reader};
use crate::ir::Expr;
use crate::runtime::{Arena, Cx, Helper, Services, Val, helper};
use crate::specialize::{Access, Flow, Key, Specializer, Storage, Value};
use crate::typed::Reg;
use crate::types::Type;
use crate::types::kinds::*;

/// The answers for this many fields need no allocation.
const FEW: usize = u32::BITS as usize;

/// It is quick to make and to drop, since most evaluations meet only a few scalars.
pub(crate) struct Asked<'l> {
    host: &'l dyn Host,
    services: &'l Services,
    reach: Reaches<'l>,
    /// A bit for each of `few` that has a value.
    answered: Cell<u32>,
    few: [Cell<MaybeUninit<RawValue>>; FEW],
    rest: OnceCell<Box<Rest>>,
}

struct Rest {
    /// By field: the failures, and the values of those that are not among the few.
    answers: RefCell<HashMap<usize, Res<RawValue>>>,
    far_times: FarTimes,
    /// Its own, so that native code needs no context to read a field.
    arena: Arena,
}

/// It is compiled for each type of lookup, so that a scalar goes from the host to native code in registers.
trait Host: Lookup {
    /// An exit if the field cannot be read. It does not unwind.
    fn answer(&self, asked: &Asked<'_>, field: usize, name: Option<&str>) -> RawValue;
}

impl<L: Lookup> Host for L {
    fn answer(&self, asked: &Asked<'_>, field: usize, name: Option<&str>) -> RawValue {
        if let Some(known) = asked.among_few(field) {
            return known;
        }
        match peeked(PLAIN, || self.peek(field, name.filter(|_| field < FEW)?)) {
            Some(value) => asked.keep_among_few(field, value.raw()),
            None => asked.get(self, field, name),
        }
    }
}

impl<'l> Asked<'l> {
    #[inline(always)]
    pub fn new(host: &'l impl Lookup, services: &'l Services, reach: Reaches<'l>) -> Self {
        let few = [const { Cell::new(MaybeUninit::uninit()) }; FEW];
        Asked { host, services, reach, answered: Cell::new(0), few, rest: OnceCell::new() }
    }

    pub fn reader() -> Reader<Asked<'static>> {
        // SAFETY: the code takes the address of an `Asked`.
        unsafe { Reader::new(Arc::new(Questions)) }
    }

    #[inline(always)]
    fn among_few(&self, field: usize) -> Option<RawValue> {
        let place = self.few.get(field).filter(|_| self.answered.get() >> field & 1 == 1)?;
        // SAFETY: its bit says that it was set.
        Some(unsafe { place.get().assume_init() })
    }

    #[inline(always)]
    fn keep_among_few(&self, field: usize, value: RawValue) -> RawValue {
        self.few[field].set(MaybeUninit::new(value));
        self.answered.set(self.answered.get() | 1 << field);
        value
    }

    fn rest(&self) -> &Rest {
        let arena = || Arena::new(self.services.limits.memory_bytes);
        self.rest.get_or_init(|| {
            Box::new(Rest { answers: RefCell::default(), far_times: FarTimes::default(), arena: arena() })
        })
    }

    #[inline(never)]
    fn get(&self, host: &impl Lookup, field: usize, name: Option<&str>) -> RawValue {
        if let Some(known) = self.known(field) {
            return known.map_or(RawValue::EXIT, Val::raw);
        }
        let other = |found| {
            let Rest { far_times, arena, .. } = self.rest();
            far_times.read(&Cx::new(arena, self.services), found, name, self.reach)
        };
        match ask(host, name, PLAIN, other).map(Val::raw) {
            Ok(value) if field < FEW => self.keep_among_few(field, value),
            answer => {
                let value = *answer.as_ref().unwrap_or(&RawValue::EXIT);
                self.rest().answers.borrow_mut().insert(field, answer);
                value
            }
        }
    }

    /// What the host gave, if it has been asked.
    #[inline(always)]
    fn known(&self, field: usize) -> Option<Res<Val<'_>>> {
        let elsewhere = || self.rest.get()?.answers.borrow().get(&field).cloned();
        // SAFETY: an answer borrows from the host or from this arena.
        Some(self.among_few(field).map(Ok).or_else(elsewhere)?.map(|value| unsafe { Val::from_raw(value) }))
    }
}

impl FieldSource for &Asked<'_> {
    fn field<'a>(&'a self, _: &Cx<'a>, position: usize, name: Option<&str>) -> Res<Val<'a>> {
        self.host.answer(self, position, name);
        self.known(position).expect("the host has just been asked")
    }

    fn names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        names_of(cx, self.host)
    }

    fn is_decoded(&self) -> bool {
        true
    }

    /// Nothing is learnt of a field that was not reached.
    fn type_of<'a>(&'a self, _: &Cx<'a>, position: usize, _: &str) -> Option<Type> {
        match self.known(position) {
            Some(Ok(value)) => value.present().map(Type::of),
            _ => Some(NEVER.into()),
        }
    }
}

// SAFETY: see `Asked::reader`.
unsafe impl Input for &Asked<'_> {
    type Kind = Asked<'static>;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        std::ptr::from_ref::<Asked<'_>>(self).cast()
    }
}

struct Questions;

impl Access for Questions {
    fn input<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        field: usize,
        key: Option<Key<'a>>,
        _: Expr,
    ) -> Flow<Value<'a>> {
        let (address, len) = key.as_ref().map_or((s.code.word(0), 0), |key| (key.address, key.name.len()));
        let args = [Reg::INPUT, s.code.word(field as i64), address, s.code.word(len as i64)];
        let memo = key.as_ref().and_then(|key| key.path);
        let words = s.code.call(&ASK_HOST, Vec::new(), &args, |call| {
            (call.fallible, call.removable, call.memo) = (true, false, memo)
        });
        s.code.guarded(words, ANY.optional(), key.map_or(MAP.into(), |key| key.ty), Storage::ARENA)
    }

    fn is_observable(&self) -> bool {
        true
    }
}

static ASK_HOST: Helper = helper!(ask_host(asked, field, name, len));

/// A null `name` stands for the whole input.
extern "C" fn ask_host(asked: &Asked<'_>, field: usize, name: *const u8, len: usize) -> RawValue {
    asked.host.answer(asked, field, (!name.is_null()).then(|| text!(name, len)))
}
