//! One event as a set's rules see it: a struct read in place, or JSON whose fields are decoded once.

use serde_json::Value as Json;

use super::compile::Part;
use super::fields::{READINGS, Reader, reading_of};
use super::index::Path;
use crate::api::output::FromResult;
use crate::api::stats::Route;
use crate::error::Res;
use crate::input::record::Place;
use crate::input::schema::{self, Found};
use crate::input::{Source, bytes, json};
use crate::runtime::{Arena, Cx, Val};
use crate::specialize::Memo;
use crate::types::InputType;
use crate::types::Type;

pub(super) trait Event<'e> {
    /// The value at `path`, absent if there is none. `None` if it cannot be read.
    fn probe(&self, path: &Path) -> Option<Val<'e>>;

    /// Whether every field could be read. If not, a rule may fail before any of its tests runs.
    fn is_sound(&self) -> bool {
        true
    }

    /// What native code of this reading is given, if the event is sound.
    fn input(&self, reading: usize) -> Source<'e>;

    /// Evaluates `part`, which was compiled for this kind of event, with limits of its own.
    ///
    /// # Safety
    ///
    /// `memos` must have every entry in `part.tests`.
    unsafe fn run<R: FromResult>(&self, part: &Part, memos: *mut Memo) -> Res<R>;
}

fn follow<'e>(value: Val<'e>, keys: &[Box<str>]) -> Val<'e> {
    keys.iter().try_fold(value, |value, key| value.as_map()?.get(key)).unwrap_or(Val::ABSENT)
}

pub(super) struct StructEvent<'e> {
    pub place: Place<'e>,
    pub arena: &'e Arena,
    pub readers: &'e [Option<Reader>; READINGS],
}

impl<'e> Event<'e> for StructEvent<'e> {
    fn probe(&self, path: &Path) -> Option<Val<'e>> {
        let reader = self.readers[path.reading].as_ref()?;
        let Some(mut place) = self.place.field(reader.fields[path.slot].0.as_deref()?) else {
            return Some(Val::ABSENT);
        };
        let mut keys = &path.keys[..];
        while let Some(inner) = keys.first().and_then(|key| place.field(key)) {
            (place, keys) = (inner, &keys[1..]);
        }
        Some(follow(place.import(&Cx::new(self.arena, reader.services())).ok()?, keys))
    }

    #[inline]
    fn input(&self, _: usize) -> Source<'e> {
        Source::Record(self.place)
    }

    unsafe fn run<R: FromResult>(&self, Part { unit, native, .. }: &Part, memos: *mut Memo) -> Res<R> {
        let arena = unit.arena();
        let (cx, source) = (Cx::new(&arena, &unit.settings.services), Source::Record(self.place));
        let Ok(Some(native)) = native else { return unit.interpret(&cx, source, Route::Interpreted) };
        // SAFETY: the code was made from this unit, and `RuleSet<T>` makes events only of the `T` it was made for.
        match unsafe {
            native.run_at(&cx, &unit.ir, source.address(), memos.expose_provenance(), || Some(source))
        } {
            Some(value) => unit.finish(&cx, value),
            None => unit.interpret(&cx, source, Route::Bailed),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Document<'e> {
    Parsed(&'e Json),
    Text(&'e [u8]),
}

/// The fields under one reading, by slot.
#[derive(Clone, Copy, Default)]
struct Decoded<'e> {
    /// As JSON text has them, before any schema applies.
    found: &'e [Val<'e>],
    values: &'e [Val<'e>],
    /// Which fields break the schema or a limit. Empty if none does.
    faulty: &'e [bool],
}

pub(super) struct JsonEvent<'e> {
    document: Document<'e>,
    decoded: [Decoded<'e>; READINGS],
}

impl<'e> JsonEvent<'e> {
    pub fn new(
        arena: &'e Arena,
        readers: &'e [Option<Reader>; READINGS],
        declared: Option<&'e Type>,
        document: Document<'e>,
    ) -> Res<Self> {
        let mut decoded = [Decoded::default(); READINGS];
        for (decoded, reader) in decoded.iter_mut().zip(readers) {
            let Some(reader) = reader else { continue };
            let cx = Cx::new(arena, reader.services());
            *decoded = match document {
                Document::Parsed(input) => decode(&cx, reader, declared, |_, name| json::part(input, name))?,
                Document::Text(input) => {
                    let found = &*reader.decoder.decode(&cx, input)?;
                    match declared {
                        None => Decoded { found, values: found, faulty: &[] },
                        Some(_) => Decoded {
                            found,
                            ..decode(&cx, reader, declared, |slot, _| found[slot].present())?
                        },
                    }
                }
            };
        }
        Ok(JsonEvent { document, decoded })
    }

    /// The input as `part` would read it alone.
    fn source<'a>(&self, cx: &Cx<'a>, part: &'a Part, is_faulty: bool) -> Res<Source<'a>>
    where
        'e: 'a,
    {
        let Part { unit, slots, .. } = part;
        let Decoded { found, values, .. } = self.decoded[reading_of(unit)];
        match (self.document, &unit.input) {
            (Document::Parsed(input), InputType::Declared(declared)) if is_faulty => {
                schema::decode(cx, &unit.ir, &unit.ir.reads(), declared, input).map(Source::Decoded)
            }
            (Document::Text(_), InputType::Declared(declared)) if is_faulty => {
                let find = |at: usize, _: Option<&str>| -> Option<Val<'a>> { found[slots[at]].present() };
                schema::conform_fields(cx, &unit.ir, &unit.ir.reads(), declared, find).map(Source::Decoded)
            }
            (Document::Parsed(input), InputType::Unknown) => Ok(Source::Json(input)),
            _ => {
                let own = cx.arena.filled(slots.len(), Val::ABSENT)?;
                own.iter_mut().zip(slots).for_each(|(own, &slot)| *own = values[slot]);
                Ok(Source::Decoded(own))
            }
        }
    }

    #[inline(never)]
    fn interpret<'a, R: FromResult>(
        &self,
        cx: &Cx<'a>,
        part: &'a Part,
        is_faulty: bool,
        route: Route,
    ) -> Res<R>
    where
        'e: 'a,
    {
        let result = part.unit.interpret(cx, self.source(cx, part, is_faulty)?, route);
        match self.document {
            Document::Text(input) => {
                result.map_err(|error| bytes::suggest_field(cx, &part.unit.ir, input, error))
            }
            Document::Parsed(_) => result,
        }
    }
}

fn decode<'e, F: Found<'e>>(
    cx: &Cx<'e>,
    reader: &'e Reader,
    declared: Option<&'e Type>,
    find: impl Fn(usize, Option<&str>) -> Option<F>,
) -> Res<Decoded<'e>> {
    let values = cx.arena.filled(reader.fields.len(), Val::ABSENT)?;
    let mut faulty: &mut [bool] = &mut [];
    for (slot, (name, demand)) in reader.fields.iter().enumerate() {
        let (name, Some(demand)) = (name.as_deref(), demand) else { continue };
        let value = match declared {
            Some(declared) => schema::conform_field(cx, find(slot, name), declared, name, demand),
            None => find(slot, name).map_or(Ok(Val::ABSENT), |found| found.import(cx)),
        };
        if let Ok(value) = value {
            values[slot] = value;
            continue;
        }
        if faulty.is_empty() {
            cx.begin_final_attempt();
            faulty = cx.arena.filled(values.len(), false)?;
        }
        faulty[slot] = true;
    }
    Ok(Decoded { found: &[], values, faulty })
}

impl<'e> Event<'e> for JsonEvent<'e> {
    #[inline]
    fn probe(&self, path: &Path) -> Option<Val<'e>> {
        Some(follow(self.decoded[path.reading].values[path.slot], &path.keys))
    }

    #[inline]
    fn input(&self, reading: usize) -> Source<'e> {
        Source::Decoded(self.decoded[reading].values)
    }

    fn is_sound(&self) -> bool {
        self.decoded.iter().all(|decoded| decoded.faulty.is_empty())
    }

    #[inline]
    unsafe fn run<R: FromResult>(&self, part: &Part, memos: *mut Memo) -> Res<R> {
        let Part { unit, slots, native, .. } = part;
        let Decoded { values, faulty, .. } = self.decoded[reading_of(unit)];
        let arena = unit.arena();
        let cx = Cx::new(&arena, &unit.settings.services);
        let is_faulty = !faulty.is_empty() && slots.iter().any(|&slot| faulty[slot]);
        let (Ok(Some(native)), false) = (native, is_faulty) else {
            return self.interpret(&cx, part, is_faulty, Route::Interpreted);
        };
        // SAFETY: the code was made from this unit to read `slots`, and `values` has a value for every
        // slot of the set, whose slots only ever grow.
        match unsafe {
            native.run_at(&cx, &unit.ir, values.as_ptr().cast(), memos.expose_provenance(), || {
                self.source(&cx, part, false).ok()
            })
        } {
            Some(value) => unit.finish(&cx, value),
            None => self.interpret(&cx, part, false, Route::Bailed),
        }
    }
}
