//! Reads a host's [`Lookup`]. A program without a schema asks for each field as it reaches it (`asked`).
//! For a schema or a rule set, the fields are fetched first, as a document's are.

mod asked;
mod import;

use super::FieldSource;
use super::decoded::{Document, OnFault, OnPresent, Wanted};
use crate::api::{Lookup, ValueRef};
use crate::error::{Res, error};
use crate::ir::{Ir, Reach};
use crate::runtime::{Cx, Val, guarded};
use crate::types::Type;
pub(crate) use asked::Asked;
use import::{FURTHER, Imported};
pub(crate) use import::{conformed, in_dialect, owned, scalar, whole};

/// Gives what some programs need of their input. That is worked out only once a list or an object is met.
pub(crate) type Reaches<'r> = &'r dyn Fn() -> &'r Reach;

/// The field `name`, or without one the whole input.
#[inline(always)]
fn ask<'a>(host: &'a impl Lookup, name: Option<&str>) -> Res<ValueRef<'a>> {
    match name {
        Some(name) => guarded("the lookup", || host.get(name))?,
        None => Ok(ValueRef::Object(Box::new(host))),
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
    #[inline(always)]
    fn fetch<'a>(&'a self, cx: &Cx<'a>, name: Option<&str>) -> Res<Val<'a>> {
        let found = ask(self.host, name);
        if let Some(value) = found.as_ref().ok().and_then(scalar).filter(|value| !value.is(FURTHER)) {
            return Ok(value);
        }
        let imported = Imported::new(cx, found, name, || part_of((self.reach)(), name))?;
        if self.is_shared && imported.kinds.meets(FURTHER) {
            return Err(error!(Backend, "the dialects read this field differently"));
        }
        imported.in_dialect(cx)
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
        wanted.each(cx, on_fault, |_, name, demand| match declared {
            Some(schema) => conformed(cx, ask(self.host, name), name, schema, demand),
            None => self.fetch(cx, name),
        })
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
        Some(cx.arena.place(Interpreted { host: self.host, ir }).ok()?)
    }
}

/// A host's lookup as the interpreter reads it for one program, outside any hot path.
pub(crate) struct Interpreted<'l, L> {
    pub host: &'l L,
    pub ir: &'l Ir,
}

impl<L: Lookup> FieldSource for Interpreted<'_, L> {
    fn field<'a>(&'a self, cx: &Cx<'a>, _: usize, name: Option<&str>) -> Res<Val<'a>> {
        let reach = std::cell::OnceCell::new();
        let need = || part_of(reach.get_or_init(|| Reach::of(self.ir)), name);
        Imported::new(cx, ask(self.host, name), name, need)?.in_dialect(cx)
    }

    fn names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        names_of(cx, self.host)
    }
}
