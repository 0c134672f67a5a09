//! Reads a host's [`Lookup`]. A program without a schema asks for each field as it reaches it (`asked`).
//! For a schema or a rule set, the fields are fetched first, as a document's are.

mod asked;
mod import;

use std::cell::{Cell, OnceCell};
use std::mem::ManuallyDrop;

use super::FieldSource;
use super::decoded::{Document, OnFault, OnPresent, Wanted};
use super::schema::Path;
use crate::api::{Lookup, ValueRef};
use crate::error::{Res, error};
use crate::ir::{Ir, Reach};
use crate::runtime::{Cx, Val, guarded};
use crate::types::kinds::ANY;
use crate::types::{Kinds, Type};
pub(crate) use asked::Asked;
use import::{FURTHER, Imported, blame};
pub(crate) use import::{conformed, in_dialect, owned, scalar, whole};

/// The kinds that every dialect reads as they are.
const PLAIN: Kinds = ANY.optional().without(FURTHER);

/// Gives what some programs need of their input. That is worked out only once a list or an object is met.
pub(crate) type Reaches<'r> = &'r dyn Fn() -> &'r Reach;

/// The field `name`, or without one the whole input, if it is a scalar whose kind `fits`. Any other answer goes
/// to `otherwise`.
#[inline(always)]
fn ask<'a>(
    host: &'a impl Lookup,
    name: Option<&str>,
    fits: Kinds,
    otherwise: impl FnOnce(Res<ValueRef<'a>>) -> Res<Val<'a>>,
) -> Res<Val<'a>> {
    // It takes an address, since a copy of the answer would stall the usual way too.
    #[inline(never)]
    fn rest<'a>(
        found: &mut ManuallyDrop<Res<ValueRef<'a>>>,
        otherwise: impl FnOnce(Res<ValueRef<'a>>) -> Res<Val<'a>>,
    ) -> Res<Val<'a>> {
        otherwise(std::mem::replace(&mut **found, Ok(ValueRef::Missing)))
    }
    let get = || {
        // A scalar owns nothing.
        let mut found = ManuallyDrop::new(match name {
            Some(name) => host.get(name),
            None => Ok(ValueRef::Object(Box::new(host))),
        });
        match found.as_ref().ok().and_then(scalar) {
            Some(value) if value.is(fits) => Ok(value),
            _ => Ok(rest(&mut found, otherwise)?),
        }
    };
    guarded("the lookup", get).unwrap_or_else(|panic| Err(blame(panic, Path::to(name))))
}

/// What `peek` gives, if that is a scalar whose kind `fits`. After a panic, `get` is asked in its place.
#[inline(always)]
fn peeked<'a>(fits: Kinds, peek: impl FnOnce() -> Option<ValueRef<'a>>) -> Option<Val<'a>> {
    let scalar = || {
        let found = peek()?;
        let value = scalar(&found)?;
        // A scalar owns nothing.
        std::mem::forget(found);
        Some(value).filter(|value| value.is(fits))
    };
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(scalar)).ok().flatten()
}

/// The times that one evaluation has met beyond each end of its dialect's range.
#[derive(Default)]
struct FarTimes([Cell<Option<i128>>; 2]);

impl FarTimes {
    /// A field as a program without a schema reads it. As in a column, the end of the range stands in for a time
    /// beyond it, such as 9999-12-31, where that cannot change an answer.
    fn read<'a, 'r>(
        &self,
        cx: &Cx<'a>,
        found: Res<ValueRef<'a>>,
        name: Option<&str>,
        reach: impl Fn() -> &'r Reach,
    ) -> Res<Val<'a>> {
        let imported = Imported::new(cx, found, name, || part_of(reach(), name))?;
        let Some(nanos) = imported.far_time(cx) else { return imported.in_dialect(cx) };
        let earlier = self.0[usize::from(nanos > 0)].replace(Some(nanos));
        if part_of(reach(), name).is_exact_time || earlier.is_some_and(|earlier| earlier != nanos) {
            return Err(blame(error!(Value, "the time is outside the years 1678 to 2261"), Path::to(name)));
        }
        Ok(Val::time(if nanos > 0 { i64::MAX } else { i64::MIN }))
    }
}

fn part_of<'r>(input: &'r Reach, name: Option<&str>) -> &'r Reach {
    match name {
        Some(name) if !input.is_whole_map => input.fields.get(name).unwrap_or(Reach::WHOLE),
        Some(_) => Reach::WHOLE,
        None => input,
    }
}

/// For a "did you mean", so a failure only ends the list.
fn names_of<'a>(cx: &Cx<'a>, host: &dyn Lookup) -> Vec<&'a str> {
    let mut names = Vec::new();
    let _ =
        guarded("the lookup", || host.names(&mut |name| cx.arena.str(name).map(|name| names.push(&*name))));
    names
}

/// A host's lookup as a document.
pub(crate) struct Fetched<'l, L> {
    pub host: &'l L,
    pub reach: Reaches<'l>,
    /// Whether dialects that read times differently share the values. A field that has one is then left to each rule.
    pub is_shared: bool,
}

impl<L: Lookup> Fetched<'_, L> {
    fn fetch<'a>(&'a self, cx: &Cx<'a>, name: Option<&str>) -> Res<Val<'a>> {
        ask(self.host, name, PLAIN, |found| {
            let imported = Imported::new(cx, found, name, || part_of((self.reach)(), name))?;
            if (self.is_shared && imported.kinds.meets(FURTHER)) || imported.far_time(cx).is_some() {
                return Err(error!(Backend, "the rules read this field differently"));
            }
            imported.in_dialect(cx)
        })
    }
}

impl<L: Lookup> Document for Fetched<'_, L> {
    #[inline]
    fn decode<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        declared: Option<&'a Type>,
        on_fault: OnFault<'_>,
    ) -> Res<&'a [Val<'a>]> {
        wanted.each(
            cx,
            on_fault,
            #[inline(always)]
            |position, name, demand| {
                let fits =
                    if declared.is_some() { wanted.declared_kinds(position).and(PLAIN) } else { PLAIN };
                match (peeked(fits, || self.host.peek(wanted.number(position)?, name?)), declared) {
                    (Some(value), _) => Ok(value),
                    (_, Some(schema)) => {
                        ask(self.host, name, fits, |found| conformed(cx, found, name, schema, demand))
                    }
                    _ => self.fetch(cx, name),
                }
            },
        )
    }

    fn decode_present<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        found: OnPresent<'_, 'a>,
    ) -> Option<Res<()>> {
        let mut positions = smallvec::SmallVec::<[usize; 16]>::new();
        let list = || {
            self.host.count().filter(|&count| count <= wanted.len() && !wanted.decoder.reads_whole())?;
            let note = |name: &str| {
                positions.extend(wanted.decoder.field(name).map(|&(position, _)| position));
                Ok(())
            };
            self.host.names(&mut { note }).ok()
        };
        guarded("the lookup", list).ok()??;
        positions.into_iter().for_each(|position| found(position, self.fetch(cx, wanted.name(position))));
        Some(Ok(()))
    }

    fn field_names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        names_of(cx, self.host)
    }

    fn in_place<'a>(&'a self, cx: &Cx<'a>, ir: &'a Ir) -> Option<&'a dyn FieldSource> {
        Some(cx.arena.place(Interpreted::new(self.host, ir)).ok()?)
    }
}

/// A host's lookup as the interpreter reads it for one program, outside any hot path.
pub(crate) struct Interpreted<'l, L> {
    host: &'l L,
    ir: &'l Ir,
    far_times: FarTimes,
}

impl<'l, L> Interpreted<'l, L> {
    pub fn new(host: &'l L, ir: &'l Ir) -> Self {
        Interpreted { host, ir, far_times: FarTimes::default() }
    }
}

impl<L: Lookup> FieldSource for Interpreted<'_, L> {
    fn field<'a>(&'a self, cx: &Cx<'a>, _: usize, name: Option<&str>) -> Res<Val<'a>> {
        let reach = OnceCell::new();
        let reach = || reach.get_or_init(|| Reach::of(self.ir));
        ask(self.host, name, PLAIN, |found| self.far_times.read(cx, found, name, reach))
    }

    fn names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        names_of(cx, self.host)
    }
}
