//! Input whose fields are decoded before the run: JSON text, JSON that is held to a schema, and records of files.

use std::sync::Arc;

use super::bytes::Decoder;
use super::schema::{Found, conform_field};
use super::{FieldSource, Input, Reader};
use crate::error::{Error, Res};
use crate::ir::{Demand, Expr, Ir};
use crate::runtime::{Cx, Val};
use crate::specialize::{Access, Flow, Key, Specializer, Storage, Value};
use crate::typed::Reg;
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

/// The fields to decode, by position.
pub(crate) struct Wanted {
    /// `None` names the whole input. A field without a demand is not read.
    fields: Vec<(Option<Box<str>>, Option<Demand>)>,
    /// By position, if a schema was given.
    declared_kinds: Vec<Kinds>,
    /// The number by which a lookup knows the first field, if they have numbers.
    first_number: Option<usize>,
    pub(super) decoder: Decoder,
}

/// Is told of a field that breaks the schema or a limit, by its position. It is absent unless this fails.
pub(crate) type OnFault<'f> = &'f mut dyn FnMut(usize, Error) -> Res<()>;

pub(crate) type OnPresent<'f, 'a> = &'f mut dyn FnMut(usize, Res<Val<'a>>);

impl Wanted {
    pub fn new(fields: Vec<(Option<Box<str>>, Option<Demand>)>) -> Wanted {
        let nothing = Demand::NOTHING;
        let demands =
            fields.iter().map(|(name, demand)| (name.as_deref(), demand.as_ref().unwrap_or(&nothing)));
        Wanted { decoder: Decoder::new(demands), fields, declared_kinds: Vec::new(), first_number: None }
    }

    /// Notes the fields' kinds in the schema that they will be held to, which spares looking each up.
    pub fn under(mut self, schema: Option<&Type>) -> Wanted {
        let Some(schema) = schema else { return self };
        let kinds = |name: Option<&str>| name.map_or(NEVER, |name| schema.field(name).kinds);
        self.declared_kinds = self.fields.iter().map(|(name, _)| kinds(name.as_deref())).collect();
        self
    }

    /// Gives the fields the numbers of [`Lookup::peek`](crate::Lookup::peek).
    pub fn numbered_from(self, first: usize) -> Wanted {
        Wanted { first_number: Some(first), ..self }
    }

    #[inline(always)]
    pub(super) fn number(&self, position: usize) -> Option<usize> {
        self.first_number.map(|first| first + position)
    }

    /// Kinds of scalar that are known to fit the schema as they are.
    #[inline(always)]
    pub(super) fn declared_kinds(&self, position: usize) -> Kinds {
        self.declared_kinds.get(position).copied().unwrap_or(NEVER)
    }

    /// What one program reads.
    pub fn by(ir: &Ir) -> Wanted {
        Wanted::new(
            ir.inputs.iter().map(|field| field.name.clone()).zip(ir.reads().into_iter().map(Some)).collect(),
        )
    }

    pub fn len(&self) -> usize {
        self.fields.len()
    }

    pub fn name(&self, position: usize) -> Option<&str> {
        self.fields[position].0.as_deref()
    }

    /// The value of each field that `find` gives, in the type that is `declared`.
    #[inline]
    pub(super) fn conform<'a, F: Found<'a>>(
        &self,
        cx: &Cx<'a>,
        declared: Option<&'a Type>,
        on_fault: OnFault<'_>,
        find: impl Fn(usize, Option<&str>) -> Res<Option<F>>,
    ) -> Res<&'a [Val<'a>]> {
        self.each(
            cx,
            on_fault,
            #[inline(always)]
            |position, name, demand| {
                let found = find(position, name)?;
                match (declared, found) {
                    (Some(declared), _) => conform_field(cx, found, declared, name, demand),
                    (None, Some(found)) => found.plain().map_or_else(|| found.import(cx), Ok),
                    (None, None) => Ok(Val::ABSENT),
                }
            },
        )
    }

    /// The value that `read` gives for each field.
    #[inline(always)]
    pub(super) fn each<'a>(
        &self,
        cx: &Cx<'a>,
        on_fault: OnFault<'_>,
        read: impl Fn(usize, Option<&str>, &Demand) -> Res<Val<'a>>,
    ) -> Res<&'a [Val<'a>]> {
        let values = cx.arena.filled(self.fields.len(), Val::ABSENT)?;
        for (position, (name, demand)) in self.fields.iter().enumerate() {
            let Some(demand) = demand else { continue };
            match read(position, name.as_deref(), demand) {
                Ok(value) => values[position] = value,
                Err(fault) => on_fault(position, fault)?,
            }
        }
        Ok(values)
    }
}

/// Something that fields are decoded from.
pub(crate) trait Document {
    /// Exactly one value for each of `wanted`, absent where the document lacks it.
    fn decode<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        declared: Option<&'a Type>,
        on_fault: OnFault<'_>,
    ) -> Res<&'a [Val<'a>]>;

    /// Gives `found` only those of `wanted` that it has, by position, at a cost that does not grow with the others.
    /// `None`, with nothing given, if it cannot. An error that is given is the field's fault alone.
    fn decode_present<'a>(&'a self, _: &Cx<'a>, _: &Wanted, _found: OnPresent<'_, 'a>) -> Option<Res<()>> {
        None
    }

    /// The names of all its fields, for a "did you mean".
    fn field_names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str>;

    /// Its fields for this program, if one without a schema reads them only as it reaches them.
    fn in_place<'a>(&'a self, _: &Cx<'a>, _: &'a Ir) -> Option<&'a dyn FieldSource> {
        None
    }
}

/// Any source of fields as a document.
pub(crate) struct Fields<'f, F>(pub &'f F);

impl<F: FieldSource> Document for Fields<'_, F> {
    #[inline]
    fn decode<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        declared: Option<&'a Type>,
        on_fault: OnFault<'_>,
    ) -> Res<&'a [Val<'a>]> {
        wanted
            .conform(cx, declared, on_fault, |position, name| Ok(self.0.field(cx, position, name)?.present()))
    }

    fn field_names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        self.0.names(cx)
    }
}

/// One value for each field of one program.
#[derive(Clone, Copy)]
pub(crate) struct Decoded<'d> {
    values: &'d [Val<'d>],
    origin: &'d dyn Document,
}

impl<'d> Decoded<'d> {
    /// The error of a faulty field is placed at its first mention.
    ///
    /// # Safety
    ///
    /// `wanted` must be what `ir` reads, and native code of no other program may be given the result.
    #[inline]
    pub unsafe fn new(
        cx: &Cx<'d>,
        ir: &Ir,
        wanted: &Wanted,
        declared: Option<&'d Type>,
        origin: &'d impl Document,
    ) -> Res<Self> {
        let values =
            origin.decode(cx, wanted, declared, &mut |field, fault| Err(fault.at(ir.inputs[field].span)))?;
        Ok(Decoded { values, origin })
    }

    pub fn reader() -> Reader<Decoded<'static>> {
        // SAFETY: the code reads a value for each of its program's fields, which `new` demands.
        unsafe { Reader::new(Arc::new(Positions(None))) }
    }
}

/// The fields of `origin` as the interpreter reads them for `ir`, outside any hot path.
#[cold]
pub(crate) fn for_interpreter<'a>(
    cx: &Cx<'a>,
    ir: &'a Ir,
    declared: Option<&'a Type>,
    origin: &'a impl Document,
) -> Res<&'a dyn FieldSource> {
    if let Some(source) = origin.in_place(cx, ir).filter(|_| declared.is_none()) {
        return Ok(source);
    }
    // SAFETY: as a mere source of fields, it cannot reach native code.
    let decoded = unsafe { Decoded::new(cx, ir, &Wanted::by(ir), declared, origin) }?;
    Ok(cx.arena.alloc(decoded)?)
}

impl FieldSource for Decoded<'_> {
    fn field<'a>(&'a self, _: &Cx<'a>, position: usize, _: Option<&str>) -> Res<Val<'a>> {
        Ok(self.values[position])
    }

    fn names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        self.origin.field_names(cx)
    }

    fn is_decoded(&self) -> bool {
        true
    }
}

// SAFETY: see `Decoded::reader`.
unsafe impl Input for Decoded<'_> {
    type Kind = Decoded<'static>;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        self.values.as_ptr().cast()
    }
}

/// Native code is given an array of values. `Ir::inputs[n]` is at the `n`th of these positions, or at `n`.
pub(crate) struct Positions(pub Option<Arc<[usize]>>);

impl Access for Positions {
    fn input<'a>(
        &'a self,
        s: &mut Specializer<'a>,
        field: usize,
        key: Option<Key<'a>>,
        _: Expr,
    ) -> Flow<Value<'a>> {
        let words =
            s.code.load_words(Reg::INPUT, self.0.as_ref().map_or(field, |positions| positions[field]));
        s.code.guarded(words, ANY.optional(), key.map_or(MAP.into(), |key| key.ty), Storage::ARENA)
    }
}
