//! One event as a set's rules see it: a struct read in place, or a document whose fields are decoded once.

use std::sync::Arc;

use jibline_abi::{RawValue, Record};
use serde_json::Value as Json;
use smallvec::SmallVec;

use super::compile::{Code, Part};
use super::fields::View;
use super::index::{Path, Probed};
use super::sharing::MemoTable;
use crate::error::Res;
use crate::exec::FromResult;
use crate::input::decoded::{self, Document, Positions, Wanted};
use crate::input::record::{Borrowed, Place};
use crate::input::{FieldSource, Input, Reader};
use crate::ir::InputField;
use crate::runtime::{Arena, Cx, Val};
use crate::types::Type;

/// With more fields than this, a set decodes only those that an event has.
const MANY_FIELDS: usize = 32;

/// An input, with the results that the rules of a set share and the literals of the one that is running.
#[derive(Clone, Copy)]
pub(super) struct InSet<I> {
    input: I,
    memos: MemoTable,
    fields: *const [InputField],
}

impl<I> InSet<I> {
    /// `fields` are those of the rule's code. Only the interpreter and lambdas read them.
    ///
    /// # Safety
    ///
    /// Until the rule has run, `memos` must last and have its entries, and `fields` must live. If its code is a
    /// template's, `literals` must be the address of some that the template takes.
    #[inline(always)]
    pub unsafe fn new(input: I, memos: MemoTable, literals: usize, fields: &[InputField]) -> Self {
        // SAFETY: the caller's promise; a table always has its first entry.
        unsafe { memos.literals().write(literals as u64) };
        InSet { input, memos, fields }
    }

    pub fn reader(alone: Reader<I>) -> Reader<Self> {
        // SAFETY: the input's address is the same, and `new` demands the rest.
        unsafe { Reader::new(alone.access) }
    }
}

impl<I: FieldSource> FieldSource for InSet<I> {
    fn field<'a>(&'a self, cx: &Cx<'a>, position: usize, name: Option<&str>) -> Res<Val<'a>> {
        // SAFETY: `new` demands that the fields live, and that the literals have each parameter's position.
        unsafe {
            let Some(parameter) = (&*self.fields).get(position).and_then(|field| field.parameter.as_ref())
            else {
                return self.input.field(cx, position, name);
            };
            let literals =
                std::ptr::with_exposed_provenance::<Val<'a>>(self.memos.literals().read() as usize);
            Ok(literals.add(parameter.position).read())
        }
    }

    fn names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        self.input.names(cx)
    }

    fn is_decoded(&self) -> bool {
        self.input.is_decoded()
    }
}

// SAFETY: see `InSet::reader`.
unsafe impl<I: Input> Input for InSet<I> {
    type Kind = InSet<I::Kind>;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        self.input.address()
    }

    #[inline(always)]
    fn extra(&self) -> Option<usize> {
        Some(self.memos.address())
    }
}

/// An event for a `RuleSet<T>`.
pub(super) trait Event<'e, T>: Probed<'e> {
    /// What a rule with this view and these slots is given. Only the interpreter reads `slots`.
    fn input<'i>(&'i self, view: usize, slots: &'i [usize]) -> impl Input<Kind = T> + 'i;

    /// The result of `part`, if it reads a field that could not be decoded.
    fn on_faulty_fields<R: FromResult>(&self, _part: &Part<T>) -> Option<Res<R>> {
        None
    }
}

pub(super) fn follow<'e>(value: Val<'e>, keys: &[Box<str>]) -> Val<'e> {
    keys.iter().try_fold(value, |value, key| value.as_map()?.get(key)).unwrap_or(Val::ABSENT)
}

pub(super) struct StructEvent<'e, T> {
    pub record: &'e T,
    pub arena: &'e Arena,
    pub views: &'e [View],
    pub wanted: &'e [Wanted],
}

impl<'e, T: Record> Probed<'e> for StructEvent<'e, T> {
    fn probe(&self, path: &Path) -> Option<Val<'e>> {
        let whole = Place::of(self.record);
        let name = self.wanted[path.view].name(path.slot);
        let Some(mut place) = name.map_or(Some(whole), |name| whole.field(name)) else {
            return Some(Val::ABSENT);
        };
        let mut keys = &path.keys[..];
        while let Some(inner) = keys.first().and_then(|key| place.field(key)) {
            (place, keys) = (inner, &keys[1..]);
        }
        Some(follow(place.import(&Cx::new(self.arena, &self.views[path.view].settings.services)).ok()?, keys))
    }

    #[inline(always)]
    fn glance(&self, path: &Path) -> Option<Val<'e>> {
        let top = Place::of(self.record).field(self.wanted[path.view].name(path.slot)?)?;
        let place = path.keys.iter().try_fold(top, |place, key| place.field(key))?;
        place.plain()
    }

    fn arena(&self) -> &'e Arena {
        self.arena
    }
}

impl<'e, T: Record> Event<'e, T> for StructEvent<'e, T> {
    #[inline(always)]
    fn input<'i>(&'i self, _: usize, _: &'i [usize]) -> impl Input<Kind = T> + 'i {
        Borrowed(self.record)
    }
}

/// One view's values, kept from event to event so that only those that were present need be cleared.
#[derive(Clone, Default)]
pub(super) struct Sparse {
    /// Absent, except at the `present` slots.
    values: Vec<RawValue>,
    present: Vec<u32>,
}

impl Sparse {
    /// `None` if the document cannot give just the fields that it has.
    fn decode<'e>(
        &'e mut self,
        cx: &Cx<'e>,
        wanted: &Wanted,
        document: &'e impl Document,
        on_fault: &mut dyn FnMut(usize),
    ) -> Option<Res<(&'e [Val<'e>], &'e [u32])>> {
        let Sparse { values, present } = self;
        present.drain(..).for_each(|slot| values[slot as usize] = Val::ABSENT.raw());
        values.resize(wanted.len().max(values.len()), Val::ABSENT.raw());
        let decoded = document.decode_present(cx, wanted, &mut |slot, value| {
            let Ok(value) = value else { return on_fault(slot) };
            if std::mem::replace(&mut values[slot], value.raw()) == Val::ABSENT.raw() {
                present.push(slot as u32);
            }
        })?;
        // SAFETY: a `Val` is laid out as a `RawValue`, and each of these is absent or was just given for `'e`.
        let values = unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len()) };
        Some(decoded.map(|()| (values, &present[..])))
    }
}

pub(super) struct DecodedEvent<'e, D> {
    document: &'e D,
    arena: &'e Arena,
    /// By view, then slot.
    values: SmallVec<[&'e [Val<'e>]; 2]>,
    /// By view: the slots that have a value, if they were listed.
    present: SmallVec<[Option<&'e [u32]>; 2]>,
    /// The views and slots of the fields that break the schema or a limit.
    faulty: Vec<(usize, usize)>,
}

impl<'e, D: Document> DecodedEvent<'e, D> {
    /// It has no slots until it is decoded.
    #[inline(always)]
    pub fn new(arena: &'e Arena, document: &'e D) -> Self {
        DecodedEvent {
            document,
            arena,
            values: SmallVec::new(),
            present: SmallVec::new(),
            faulty: Vec::new(),
        }
    }

    #[inline]
    pub fn is_faulty_for(&self, part: &Part<Json>) -> bool {
        let Code { view, slots, .. } = &*part.code;
        self.faulty.iter().any(|(own, slot)| own == view && slots.contains(slot))
    }

    /// Gives it the slots that are `wanted`.
    #[inline(always)]
    pub fn decode(
        &mut self,
        views: &'e [View],
        wanted: &[Wanted],
        declared: Option<&'e Type>,
        sparse: &'e mut Vec<Sparse>,
    ) -> Res<()> {
        let DecodedEvent { document, arena, .. } = *self;
        if sparse.len() < views.len() {
            sparse.resize_with(views.len(), Sparse::default);
        }
        for (position, ((view, wanted), sparse)) in views.iter().zip(wanted).zip(sparse).enumerate() {
            let cx = Cx::new(arena, &view.settings.services);
            let mut on_fault = |slot: usize| {
                // What a faulty field used up is not to be held against the others.
                cx.begin_final_attempt();
                self.faulty.push((position, slot));
            };
            let is_wide = declared.is_none() && wanted.len() > MANY_FIELDS;
            let listed = if is_wide { sparse.decode(&cx, wanted, document, &mut on_fault) } else { None };
            let (values, present) = match listed.transpose()? {
                Some((values, present)) => (values, Some(present)),
                None => {
                    let on_fault = &mut |slot, _| {
                        on_fault(slot);
                        Ok(())
                    };
                    (document.decode(&cx, wanted, declared, on_fault)?, None)
                }
            };
            self.values.push(values);
            self.present.push(present);
        }
        Ok(())
    }
}

impl<'e, D> Probed<'e> for DecodedEvent<'e, D> {
    #[inline]
    fn probe(&self, path: &Path) -> Option<Val<'e>> {
        Some(follow(self.values[path.view][path.slot], &path.keys))
    }

    #[inline(always)]
    fn glance(&self, path: &Path) -> Option<Val<'e>> {
        path.keys.is_empty().then(|| self.values[path.view][path.slot])
    }

    fn arena(&self) -> &'e Arena {
        self.arena
    }

    fn present(&self, view: usize) -> Option<&[u32]> {
        self.present[view]
    }

    fn is_sound(&self) -> bool {
        self.faulty.is_empty()
    }
}

impl<'e, D: Document> Event<'e, Json> for DecodedEvent<'e, D> {
    #[inline(always)]
    fn input<'i>(&'i self, view: usize, slots: &'i [usize]) -> impl Input<Kind = Json> + 'i {
        Slotted { values: self.values[view], slots, origin: self.document }
    }

    #[inline]
    fn on_faulty_fields<R: FromResult>(&self, part: &Part<Json>) -> Option<Res<R>> {
        self.is_faulty_for(part).then(|| {
            let unit = part.unit();
            let arena = unit.arena();
            let cx = Cx::new(&arena, unit.services());
            let alone = decoded::for_interpreter(&cx, &unit.ir, unit.input.declared(), self.document)?;
            unit.convert(&cx, part.code.executable.interpret_as(&unit, &cx, alone)?)
        })
    }
}

/// The values of one view of an event, as one rule reads them. Its kind is that of a `RuleSet<Json>`.
#[derive(Clone, Copy)]
pub(super) struct Slotted<'e> {
    pub values: &'e [Val<'e>],
    pub slots: &'e [usize],
    pub origin: &'e dyn Document,
}

impl Slotted<'_> {
    pub fn reader(slots: &Arc<[usize]>) -> Reader<Json> {
        // SAFETY: the code reads values at `slots`, which `Layer::run` demands to be there.
        unsafe { Reader::new(Arc::new(Positions(Some(slots.clone())))) }
    }
}

impl FieldSource for Slotted<'_> {
    fn field<'a>(&'a self, _: &Cx<'a>, position: usize, _: Option<&str>) -> Res<Val<'a>> {
        Ok(self.values[self.slots[position]])
    }

    fn names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        self.origin.field_names(cx)
    }

    fn is_decoded(&self) -> bool {
        true
    }
}

// SAFETY: see `Slotted::reader`.
unsafe impl Input for Slotted<'_> {
    type Kind = Json;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        self.values.as_ptr().cast()
    }
}
