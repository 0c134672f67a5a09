//! Holds input to a declared type. What a program reads is checked before it runs, so both back
//! ends see the same values, and native code needs no checks of its own.

use serde_json::Value as Json;

use super::json;
use crate::error::{Error, Res, error};
use crate::ir::{Demand, Ir};
use crate::runtime::{Cx, MapBuf, Val};
use crate::types::kinds::*;
use crate::types::{Type, type_name};

/// The way from the top of the input to a value, for messages.
#[derive(Clone, Copy)]
enum Path<'p> {
    Top,
    Field(&'p Path<'p>, &'p str),
    Item(&'p Path<'p>, usize),
}

impl std::fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Path::Top => Ok(()),
            Path::Field(Path::Top, name) => f.write_str(name),
            Path::Field(parent, name) => write!(f, "{parent}.{name}"),
            Path::Item(parent, index) => write!(f, "{parent}[{index}]"),
        }
    }
}

/// A value of the input, parsed by `serde_json` or decoded from bytes.
pub(crate) trait Found<'a>: Copy {
    fn items(self) -> Option<impl Iterator<Item = Self>>;
    fn entries(self) -> Option<impl Iterator<Item = (&'a str, Self)>>;
    fn field(self, name: &str) -> Option<Self>;
    fn import(self, cx: &Cx<'a>) -> Res<Val<'a>>;
}

impl<'a> Found<'a> for &'a Json {
    fn items(self) -> Option<impl Iterator<Item = Self>> {
        Some(self.as_array()?.iter())
    }

    fn entries(self) -> Option<impl Iterator<Item = (&'a str, Self)>> {
        Some(self.as_object()?.iter().map(|(name, value)| (name.as_str(), value)))
    }

    fn field(self, name: &str) -> Option<Self> {
        json::field(self, name)
    }

    fn import(self, cx: &Cx<'a>) -> Res<Val<'a>> {
        json::import(cx, self)
    }
}

impl<'a> Found<'a> for Val<'a> {
    fn items(self) -> Option<impl Iterator<Item = Self>> {
        Some(self.as_list()?.iter().copied())
    }

    fn entries(self) -> Option<impl Iterator<Item = (&'a str, Self)>> {
        Some(self.as_map()?.entries().iter().map(|entry| (entry.key, entry.value)))
    }

    fn field(self, name: &str) -> Option<Self> {
        self.as_map()?.get(name)
    }

    fn import(self, _: &Cx<'a>) -> Res<Val<'a>> {
        Ok(self)
    }
}

/// The values of `ir.inputs`, as far as `reads` demands them, in the types that `schema` declares.
pub(crate) fn decode<'a>(
    cx: &Cx<'a>,
    ir: &'a Ir,
    reads: &[Demand],
    schema: &'a Type,
    input: &'a Json,
) -> Res<&'a [Val<'a>]> {
    conform_fields(cx, ir, reads, schema, |_, name| input.field(name))
}

/// As [`decode`], where `find` gives a field by its position in `ir.inputs` and its name.
pub(crate) fn conform_fields<'a, F: Found<'a>>(
    cx: &Cx<'a>,
    ir: &'a Ir,
    reads: &[Demand],
    schema: &'a Type,
    find: impl Fn(usize, &str) -> Option<F>,
) -> Res<&'a [Val<'a>]> {
    let values = cx.arena.filled(ir.inputs.len(), Val::ABSENT)?;
    for (at, (field, demand)) in ir.inputs.iter().zip(reads).enumerate() {
        let conformed = conform_field(cx, find(at, &field.name), schema, &field.name, demand);
        values[at] = conformed.map_err(|error| field.required_at.into_iter().fold(error, Error::at))?;
    }
    Ok(values)
}

/// One top-level field in its declared type; absent if `schema` does not declare it.
pub(crate) fn conform_field<'a>(
    cx: &Cx<'a>,
    found: Option<impl Found<'a>>,
    schema: &'a Type,
    name: &str,
    demand: &Demand,
) -> Res<Val<'a>> {
    let declared = schema.fields.as_ref().and_then(|fields| fields.get(name));
    declared.map_or(Ok(Val::ABSENT), |declared| {
        conform(cx, found, declared, demand, Path::Field(&Path::Top, name))
    })
}

fn conform<'a>(
    cx: &Cx<'a>,
    found: Option<impl Found<'a>>,
    declared: &'a Type,
    demand: &Demand,
    path: Path<'_>,
) -> Res<Val<'a>> {
    let Some(found) = found else {
        return if declared.kinds.meets(NULL) { Ok(Val::NULL) } else { Err(missing(path)) };
    };
    match (found.items().zip(declared.item.as_ref()), found.entries().zip(declared.fields.as_ref())) {
        (Some((items, item)), _) => cx.descend(Val::NULL, || {
            let conform_item =
                |(index, found)| conform(cx, Some(found), item, &Demand::Whole, Path::Item(&path, index));
            cx.arena.collect(items.enumerate().map(conform_item))
        }),
        (_, Some((entries, fields))) => cx.descend(Val::NULL, || {
            let mut map = MapBuf::new(cx.arena);
            for (name, declared) in fields.iter() {
                if let Some(demand) = demand.of_field(name) {
                    map.insert(
                        name,
                        conform(cx, found.field(name), declared, demand, Path::Field(&path, name))?,
                    )?;
                }
            }
            let undeclared = entries.filter(|(name, _)| !fields.contains_key(*name));
            for (name, value) in undeclared.take(if *demand == Demand::Whole { usize::MAX } else { 0 }) {
                map.insert(name, value.import(cx)?)?;
            }
            map.finish()
        }),
        _ => conform_value(found.import(cx)?, declared, path),
    }
}

/// A `float` field takes any number; otherwise the kind must be the declared one.
fn conform_value<'a>(value: Val<'a>, declared: &Type, path: Path<'_>) -> Res<Val<'a>> {
    match value.as_number().or(value.as_uint().map(|wide| wide as f64)) {
        _ if value.is(declared.kinds) => Ok(value),
        Some(number) if declared.kinds.meets(FLOAT) => Ok(Val::float(number)),
        _ => {
            let (wanted, found) = (declared.describe(type_name), type_name(value.kind()));
            Err(error!(Type, "the field `{path}` is {found}, but the schema says {wanted}"))
        }
    }
}

fn missing(path: Path<'_>) -> Error {
    error!(Name, "the field `{path}` is missing, but the schema requires it")
        .with_hint("a `?` after its type in the schema allows null or missing; `--missing null` does so for every top-level field".to_owned())
}
