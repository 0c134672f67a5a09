//! One event as a set's rules see it: a struct read in place, or a document whose fields are decoded once.

use std::sync::Arc;

use jibline_abi::Record;
use serde_json::Value as Json;
use smallvec::SmallVec;

use super::compile::Part;
use super::fields::View;
use super::index::{Path, Probed};
use crate::error::Res;
use crate::exec::{FromResult, Unit};
use crate::input::decoded::{self, Document, Positions, Wanted};
use crate::input::record::{Borrowed, Place};
use crate::input::{FieldSource, Input, Reader};
use crate::runtime::{Arena, Cx, Val};
use crate::specialize::Memo;
use crate::types::Type;

/// An input, with the results that the rules of a set share.
#[derive(Clone, Copy)]
pub(super) struct InSet<I> {
    input: I,
    memos: *mut Memo,
}

impl<I> InSet<I> {
    /// # Safety
    ///
    /// `memos` must have every entry of the rules that are given the result.
    #[inline(always)]
    pub unsafe fn new(input: I, memos: *mut Memo) -> Self {
        InSet { input, memos }
    }

    pub fn reader(alone: Reader<I>) -> Reader<Self> {
        // SAFETY: the input's address is the same, and `new` demands the rest.
        unsafe { Reader::new(alone.access) }
    }
}

impl<I: FieldSource> FieldSource for InSet<I> {
    fn field<'a>(&'a self, cx: &Cx<'a>, position: usize, name: Option<&str>) -> Res<Val<'a>> {
        self.input.field(cx, position, name)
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
        Some(self.memos.expose_provenance())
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

fn follow<'e>(value: Val<'e>, keys: &[Box<str>]) -> Val<'e> {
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
        let name = self.wanted[path.view].name(path.slot)?;
        let Some(mut place) = Place::of(self.record).field(name) else { return Some(Val::ABSENT) };
        let mut keys = &path.keys[..];
        while let Some(inner) = keys.first().and_then(|key| place.field(key)) {
            (place, keys) = (inner, &keys[1..]);
        }
        Some(follow(place.import(&Cx::new(self.arena, &self.views[path.view].settings.services)).ok()?, keys))
    }
}

impl<'e, T: Record> Event<'e, T> for StructEvent<'e, T> {
    #[inline(always)]
    fn input<'i>(&'i self, _: usize, _: &'i [usize]) -> impl Input<Kind = T> + 'i {
        Borrowed(self.record)
    }
}

pub(super) struct DecodedEvent<'e, D> {
    document: &'e D,
    /// By view, then slot.
    values: SmallVec<[&'e [Val<'e>]; 2]>,
    /// The views and slots of the fields that break the schema or a limit.
    faulty: Vec<(usize, usize)>,
}

impl<'e, D: Document> DecodedEvent<'e, D> {
    /// # Safety
    ///
    /// Only rules whose slots are among `wanted` may be given its inputs.
    #[inline]
    pub unsafe fn new(
        arena: &'e Arena,
        views: &'e [View],
        wanted: &[Wanted],
        declared: Option<&'e Type>,
        document: &'e D,
    ) -> Res<Self> {
        let mut event = DecodedEvent { document, values: SmallVec::new(), faulty: Vec::new() };
        for (position, (view, wanted)) in views.iter().zip(wanted).enumerate() {
            let cx = Cx::new(arena, &view.settings.services);
            event.values.push(document.decode(&cx, wanted, declared, &mut |slot, _| {
                // What a faulty field used up is not to be held against the others.
                cx.begin_final_attempt();
                event.faulty.push((position, slot));
                Ok(())
            })?);
        }
        Ok(event)
    }
}

impl<'e, D> Probed<'e> for DecodedEvent<'e, D> {
    #[inline]
    fn probe(&self, path: &Path) -> Option<Val<'e>> {
        Some(follow(self.values[path.view][path.slot], &path.keys))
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
    fn on_faulty_fields<R: FromResult>(&self, Part { code, slots }: &Part<Json>) -> Option<Res<R>> {
        let is_faulty =
            self.faulty.iter().any(|(view, slot)| *view == slots.view && slots.of_fields.contains(slot));
        is_faulty.then(|| {
            let unit: &Unit = code.unit();
            let arena = unit.arena();
            let cx = Cx::new(&arena, unit.services());
            let alone = decoded::for_interpreter(&cx, &unit.ir, unit.input.declared(), self.document)?;
            unit.convert(&cx, code.interpret(&cx, alone)?)
        })
    }
}

/// The values of one view of an event, as one rule reads them. Its kind is that of a `RuleSet<Json>`.
#[derive(Clone, Copy)]
pub(super) struct Slotted<'e> {
    values: &'e [Val<'e>],
    slots: &'e [usize],
    origin: &'e dyn Document,
}

impl Slotted<'_> {
    pub fn reader(slots: &Arc<[usize]>) -> Reader<Json> {
        // SAFETY: the code reads values at `slots`, which `DecodedEvent::new` demands to be there.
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
