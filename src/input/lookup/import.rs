//! Brings the values that a host lends into an evaluation, as far as they are needed.

use std::borrow::Cow;

use crate::api::{Lookup, Value, ValueRef};
use crate::error::{Error, Res, error};
use crate::input::json::unsigned;
use crate::input::schema::{Path, conform, conform_field};
use crate::ir::{Demand, Reach};
use crate::runtime::{Arena, Cx, Duration, ListBuf, MapBuf, Services, Val, View};
use crate::types::kinds::*;
use crate::types::{Kinds, Type};

/// The kinds that some dialects read as ints.
pub(super) const FURTHER: Kinds = UINT.or(INSTANT).or(DURATION);

/// What is needed of a value.
pub(super) trait Need: Sized + 'static {
    const ALL: &Self;

    /// The fields of a map that are needed; `None` for all of them.
    fn fields(&self) -> Option<impl Iterator<Item = (&str, &Self)>>;

    /// Whether a map's other keys are needed too, though not their values.
    fn needs_keys(&self) -> bool {
        false
    }

    /// `None` if only the number of a list's items is needed.
    fn item(&self) -> Option<&Self> {
        Some(Self::ALL)
    }
}

impl Need for Demand {
    const ALL: &Demand = &Demand::Whole;

    fn fields(&self) -> Option<impl Iterator<Item = (&str, &Self)>> {
        let Demand::Fields(fields) = self else { return None };
        Some(fields.iter().map(|(name, demand)| (&**name, demand)))
    }
}

impl Need for Reach {
    const ALL: &Reach = Reach::WHOLE;

    fn fields(&self) -> Option<impl Iterator<Item = (&str, &Self)>> {
        (!self.is_whole_map).then(|| self.fields.iter().map(|(name, reach)| (&**name, reach)))
    }

    fn needs_keys(&self) -> bool {
        self.needs_keys
    }

    fn item(&self) -> Option<&Self> {
        if self.is_whole_list { Some(Self::ALL) } else { self.item.as_deref() }
    }
}

/// The value as it is, if that builds nothing.
#[inline(always)]
pub(crate) fn scalar<'a>(value: &ValueRef<'a>) -> Option<Val<'a>> {
    Some(match *value {
        ValueRef::Missing => Val::ABSENT,
        ValueRef::Null => Val::NULL,
        ValueRef::Bool(value) => Val::bool(value),
        ValueRef::Int(value) => Val::int(value),
        ValueRef::Uint(value) => Val::uint(value),
        ValueRef::Float(value) => Val::float(value),
        ValueRef::Text(text) => Val::text(text),
        ValueRef::Bytes(bytes) => Val::bytes(bytes),
        ValueRef::Time(nanos) => Val::time(nanos.try_into().ok()?),
        ValueRef::Duration(nanos) => Val::duration(Duration { months: 0, nanos }),
        ValueRef::List(_) | ValueRef::Object(_) | ValueRef::Value(_) => return None,
    })
}

/// A field as the host gave it, in no dialect's terms yet.
pub(super) struct Imported<'a> {
    pub value: Val<'a>,
    /// The kinds of the scalars in it.
    pub kinds: Kinds,
}

impl<'a> Imported<'a> {
    /// Of the field `name`, or without one of the whole input.
    pub fn new<'n, N: Need>(
        cx: &Cx<'a>,
        found: Res<ValueRef<'a>>,
        name: Option<&str>,
        need: impl FnOnce() -> &'n N,
    ) -> Res<Self> {
        if let Some(value) = found.as_ref().ok().and_then(scalar) {
            return Ok(Imported { value, kinds: Kinds::of(value.kind()) });
        }
        let mut importer = Importer { cx, kinds: NEVER };
        let value = importer.value(found, need(), Path::to(name))?;
        Ok(Imported { value, kinds: importer.kinds })
    }

    /// If it is a time that the dialect's own times cannot reach.
    pub fn far_time(&self, cx: &Cx<'a>) -> Option<i128> {
        let has = cx.vocabulary().further_kinds;
        self.value.as_instant().filter(|_| self.value.is(FAR_TIME) && has.and(INSTANT) == TIME)
    }

    pub fn in_dialect(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        let lacking = FURTHER.without(cx.vocabulary().further_kinds);
        if self.kinds.meets(lacking) { in_dialect(cx, self.value) } else { Ok(self.value) }
    }
}

/// A field, held to the schema, as the dialect reads it.
pub(crate) fn conformed<'a>(
    cx: &Cx<'a>,
    found: Res<ValueRef<'a>>,
    name: Option<&str>,
    schema: &'a Type,
    demand: &Demand,
) -> Res<Val<'a>> {
    let imported = Imported::new(cx, found, name, || demand)?;
    let value = conform_field(cx, imported.value.present(), schema, name, demand)?;
    Imported { value, ..imported }.in_dialect(cx)
}

/// All of a value, held to its type if one is declared, as the dialect reads it.
pub(crate) fn whole<'a>(cx: &Cx<'a>, found: Res<ValueRef<'a>>, declared: Option<&'a Type>) -> Res<Val<'a>> {
    let mut imported = Imported::new(cx, found, None, || Demand::ALL)?;
    if let Some(declared) = declared {
        imported.value = conform(cx, imported.value.present(), declared, Demand::ALL, Path::Top)?;
    }
    imported.in_dialect(cx)
}

/// A copy of all of a value, made outside any evaluation. With a field's name and type, it is held to that.
pub(crate) fn owned(value: ValueRef<'_>, field: Option<(&str, &Type)>) -> Res<Value> {
    let services = Services::neutral();
    let arena = Arena::new(services.limits.memory_bytes);
    let cx = Cx::new(&arena, &services);
    let mut importer = Importer { cx: &cx, kinds: NEVER };
    let path = Path::to(field.map(|(name, _)| name));
    let mut value = importer.value(Ok(value), Demand::ALL, path)?;
    if importer.kinds.meets(FAR_TIME) {
        return Err(blame(error!(Value, "a time must lie in the years 1678 to 2261"), path));
    }
    if let Some((_, declared)) = field {
        value = conform(&cx, value.present(), declared, Demand::ALL, path)?;
    }
    Value::export(&cx, value)
}

/// The value with ints for the uints, times and durations that the dialect lacks.
pub(crate) fn in_dialect<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    Ok(match value.view() {
        View::List(items) => cx.list_of(items.iter().map(|&item| in_dialect(cx, item)))?,
        View::Map(map) => {
            cx.map_of(map.entries().iter().map(|entry| (entry.key, in_dialect(cx, entry.value))))?
        }
        _ if value.is(cx.vocabulary().further_kinds) => value,
        View::Uint(uint) => unsigned(uint),
        View::Time(nanos) | View::Duration(Duration { months: 0, nanos }) => Val::int(nanos),
        View::FarTime(..) => value.as_instant().map_or(value, |nanos| Val::float(nanos as f64)),
        _ => value,
    })
}

/// A host's error as the fault of the field at `path`.
#[cold]
pub(super) fn blame(error: Error, path: Path<'_>) -> Error {
    let error = error.unplaced();
    match path {
        Path::Top => error,
        _ => error.within(format_args!("the field `{path}`")).in_field(&path.to_string()),
    }
}

/// It copies texts, since a nested object may not outlive the call that reads it.
struct Importer<'c, 'a> {
    cx: &'c Cx<'a>,
    kinds: Kinds,
}

impl<'a> Importer<'_, 'a> {
    fn value<N: Need>(&mut self, found: Res<ValueRef<'_>>, need: &N, path: Path<'_>) -> Res<Val<'a>> {
        let cx = self.cx;
        let value = match found.map_err(|error| blame(error, path))? {
            ValueRef::Text(text) => cx.arena.text(text)?,
            ValueRef::Bytes(bytes) => Val::bytes(cx.arena.copy(bytes)?),
            ValueRef::Time(nanos) => Val::instant(nanos)
                .ok_or_else(|| blame(error!(Value, "a time must lie in the years 1 to 9999"), path))?,
            ValueRef::List(items) => return self.list(items, need, path),
            ValueRef::Object(object) => return self.object(&*object, need, path),
            ValueRef::Value(value) => match (&*value, ValueRef::from(&*value)) {
                (Value::List(items), _) => {
                    return self.list(items.iter().map(|item| Ok(item.into())), need, path);
                }
                (Value::Map(_), _) => return self.object(&*value, need, path),
                (_, ValueRef::Value(Cow::Borrowed(other))) => other.import(cx)?,
                (_, scalar) => return self.value(Ok(scalar), need, path),
            },
            other => scalar(&other).and_then(Val::detached).unwrap_or(Val::ABSENT),
        };
        self.kinds = self.kinds.or(Kinds::of(value.kind()));
        Ok(value)
    }

    fn list<'v, N: Need>(
        &mut self,
        items: impl Iterator<Item = Res<ValueRef<'v>>>,
        need: &N,
        path: Path<'_>,
    ) -> Res<Val<'a>> {
        let cx = self.cx;
        cx.descend(Val::NULL, || {
            let mut list = ListBuf::new(cx.arena);
            list.reserve(items.size_hint().0)?;
            for (index, item) in items.enumerate() {
                // A trace shows the scalars of a list whose length alone is needed.
                let is_scalar = item.as_ref().is_ok_and(|item| scalar(item).is_some());
                let value = match need.item().or(is_scalar.then_some(N::ALL)) {
                    Some(need) => self.value(item, need, Path::Item(&path, index))?,
                    None => Val::NULL,
                };
                list.push(value.present().unwrap_or(Val::NULL))?;
            }
            Ok(list.finish())
        })
    }

    fn object<N: Need>(&mut self, object: &dyn Lookup, need: &N, path: Path<'_>) -> Res<Val<'a>> {
        let cx = self.cx;
        cx.descend(Val::NULL, || {
            let mut map = MapBuf::new(cx.arena);
            // An error that comes back through the host has its path already.
            let mut is_placed = false;
            let mut add = |name: &str, value: Res<Val<'a>>| {
                let added = value.and_then(|value| match value.present() {
                    Some(value) => map.insert(cx.arena.str(name)?, value),
                    None => Ok(()),
                });
                added.inspect_err(|_| is_placed = true)
            };
            let listed = match need.fields() {
                None => object.entries(&mut |name, found| {
                    add(name, self.value(found, N::ALL, Path::Field(&path, name)))
                }),
                Some(mut fields) => {
                    let keys = if need.needs_keys() {
                        object.names(&mut |name| add(name, Ok(Val::NULL)))
                    } else {
                        Ok(())
                    };
                    keys.and_then(|()| {
                        fields.try_for_each(|(name, need)| {
                            add(name, self.value(object.get(name), need, Path::Field(&path, name)))
                        })
                    })
                }
            };
            listed.map_err(|error| if is_placed { error } else { blame(error, path) })?;
            map.finish()
        })
    }
}
