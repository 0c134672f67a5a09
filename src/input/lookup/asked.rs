//! One evaluation over a host's lookup. Each answer is kept, so the host is asked once for a field even if the
//! interpreter redoes what native code began.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use jibline_abi::RawValue;
use smallvec::SmallVec;

use super::{FURTHER, Imported, Reaches, ask, names_of, part_of, scalar};
use crate::api::{Lookup, ValueRef};
use crate::error::{Error, Res};
use crate::input::{FieldSource, Input, Reader};
use crate::ir::{Expr, InputField};
use crate::runtime::{Arena, Cx, Helper, Services, Val, helper};
use crate::specialize::{Access, Flow, Key, Specializer, Storage, Value};
use crate::typed::Reg;
use crate::types::Type;
use crate::types::kinds::*;

pub(crate) struct Asked<'l> {
    host: &'l dyn Host,
    fields: &'l [InputField],
    services: &'l Services,
    reach: Reaches<'l>,
    /// By field. An exit until the host has given a value.
    answers: SmallVec<[Cell<RawValue>; 8]>,
    failures: RefCell<Vec<(usize, Error)>>,
    /// Its own, so that native code needs no context to read a field.
    arena: Arena,
}

/// It is compiled for each type of lookup, so that a scalar goes from the host to native code in registers.
trait Host: Lookup {
    fn answer(&self, asked: &Asked<'_>, field: usize) -> RawValue;
}

impl<L: Lookup> Host for L {
    fn answer(&self, asked: &Asked<'_>, field: usize) -> RawValue {
        let found = ask(self, asked.fields[field].name());
        let answer = match found.as_ref().ok().and_then(scalar).filter(|value| !value.is(FURTHER)) {
            Some(value) => {
                // A scalar owns nothing.
                std::mem::forget(found);
                value.raw()
            }
            None => asked.import(field, found),
        };
        asked.answers[field].set(answer);
        answer
    }
}

impl<'l> Asked<'l> {
    /// # Safety
    ///
    /// Native code may be given the result only if its program has these `fields`.
    #[inline(always)]
    pub unsafe fn new(
        host: &'l impl Lookup,
        fields: &'l [InputField],
        services: &'l Services,
        reach: Reaches<'l>,
    ) -> Self {
        let answers = match fields.len() {
            count @ ..=8 => SmallVec::from_buf_and_len([const { Cell::new(RawValue::EXIT) }; 8], count),
            count => vec![Cell::new(RawValue::EXIT); count].into(),
        };
        let arena = Arena::new(services.limits.memory_bytes);
        Asked { host, fields, services, reach, answers, failures: RefCell::default(), arena }
    }

    pub fn reader() -> Reader<Asked<'static>> {
        // SAFETY: the code takes the address of an `Asked`, and asks it for its own program's fields.
        unsafe { Reader::new(Arc::new(Questions)) }
    }

    /// An exit if the field cannot be read.
    #[inline(always)]
    fn answer(&self, field: usize) -> RawValue {
        let known = self.answers[field].get();
        if known.is_exit() && self.failure(field).is_none() { self.host.answer(self, field) } else { known }
    }

    #[inline(always)]
    fn failure(&self, field: usize) -> Option<Error> {
        self.failures.borrow().iter().find(|(failed, _)| *failed == field).map(|(_, error)| error.clone())
    }

    #[inline(never)]
    fn import<'a>(&'a self, field: usize, found: Res<ValueRef<'a>>) -> RawValue {
        let (cx, name) = (Cx::new(&self.arena, self.services), self.fields[field].name());
        let imported = Imported::new(&cx, found, name, || part_of((self.reach)(), name));
        imported.and_then(|imported| imported.in_dialect(&cx)).map(Val::raw).unwrap_or_else(|error| {
            self.failures.borrow_mut().push((field, error));
            RawValue::EXIT
        })
    }

    fn value(&self, answer: RawValue) -> Option<Val<'_>> {
        // SAFETY: an answer borrows from the host or from this arena.
        (!answer.is_exit()).then(|| unsafe { Val::from_raw(answer) })
    }
}

impl FieldSource for &Asked<'_> {
    fn field<'a>(&'a self, _: &Cx<'a>, position: usize, _: Option<&str>) -> Res<Val<'a>> {
        let value = self.value(self.answer(position));
        value.ok_or_else(|| self.failure(position).expect("a field without an answer has failed"))
    }

    fn names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        names_of(cx, self.host)
    }

    fn is_decoded(&self) -> bool {
        true
    }

    /// Nothing is learnt of a field that was not reached.
    fn type_of<'a>(&'a self, _: &Cx<'a>, position: usize, _: &str) -> Option<Type> {
        self.value(self.answers[position].get())
            .map_or(Some(NEVER.into()), |value| value.present().map(Type::of))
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
        let args = [Reg::INPUT, s.code.word(field as i64)];
        let words =
            s.code.call(&ASK_HOST, Vec::new(), &args, |call| (call.fallible, call.removable) = (true, false));
        s.code.guarded(words, ANY.optional(), key.map_or(MAP.into(), |key| key.ty), Storage::ARENA)
    }

    fn is_observable(&self) -> bool {
        true
    }
}

static ASK_HOST: Helper = helper!(ask_host(asked, field));

extern "C" fn ask_host(asked: &Asked<'_>, field: usize) -> RawValue {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| asked.answer(field))).unwrap_or(RawValue::EXIT)
}
