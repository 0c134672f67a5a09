//! Holds input to a declared type. What a program reads is checked before it runs, so both back
//! ends see the same values, and native code needs no checks of its own.

use serde_json::Value as Json;

use super::json;
use crate::error::{Error, Res, error, quoted};
use crate::ir::Demand;
use crate::runtime::time::parse_rfc3339;
use crate::runtime::{Cx, MapBuf, Val, View};
use crate::types::kinds::*;
use crate::types::{Type, type_name};

/// The way from the top of the input to a value, for messages.
#[derive(Clone, Copy)]
pub(super) enum Path<'p> {
    Top,
    Field(&'p Path<'p>, &'p str),
    Item(&'p Path<'p>, usize),
}

impl<'p> Path<'p> {
    /// That of a top-level field, or without a name of the whole input.
    pub fn to(name: Option<&'p str>) -> Self {
        name.map_or(Path::Top, |name| Path::Field(&Path::Top, name))
    }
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

    /// As `import`, where that builds nothing. The value then stays in registers.
    fn plain(self) -> Option<Val<'a>> {
        None
    }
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

    #[inline(always)]
    fn plain(self) -> Option<Val<'a>> {
        json::scalar(self)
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

/// One top-level field in its declared type, or without a name the whole input.
pub(crate) fn conform_field<'a>(
    cx: &Cx<'a>,
    found: Option<impl Found<'a>>,
    schema: &'a Type,
    name: Option<&str>,
    demand: &Demand,
) -> Res<Val<'a>> {
    let Some(name) = name else { return conform(cx, found, schema, demand, Path::Top) };
    match schema.fields.as_ref().and_then(|fields| fields.get(name)) {
        Some(declared) => conform(cx, found, declared, demand, Path::Field(&Path::Top, name)),
        None => found.map_or(Ok(Val::ABSENT), |found| found.import(cx)),
    }
}

pub(super) fn conform<'a>(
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
        (_, Some((_, fields))) => cx.descend(Val::NULL, || {
            let mut map = MapBuf::new(cx.arena);
            // The keys keep their order, but declared fields are checked first, so that their error does not depend on it.
            let is_walked = *demand == Demand::Whole || declared.others.is_some();
            let entries = || found.entries().filter(|_| is_walked).into_iter().flatten();
            let entries =
                || entries().filter_map(|(name, value)| Some((name, value, demand.of_field(name)?)));
            entries().try_for_each(|(name, ..)| map.insert(name, Val::NULL))?;
            for (name, declared) in fields.iter() {
                if let Some(demand) = demand.of_field(name) {
                    map.insert(
                        name,
                        conform(cx, found.field(name), declared, demand, Path::Field(&path, name))?,
                    )?;
                }
            }
            for (name, value, demand) in entries().filter(|(name, ..)| !fields.contains_key(*name)) {
                let value = match declared.others.as_deref() {
                    Some(others) => conform(cx, Some(value), others, demand, Path::Field(&path, name)),
                    None => value.import(cx),
                };
                map.insert(name, value?)?;
            }
            map.finish()
        }),
        _ => {
            let value = found.import(cx)?;
            if value.is(declared.kinds) { Ok(value) } else { convert(cx, value, declared, path) }
        }
    }
}

/// Whether a float may stand for an integer.
#[inline]
pub(crate) fn is_surely_whole(float: f64) -> bool {
    /// Beyond this, a float may be the rounding of another whole number.
    const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    float.fract() == 0.0 && float.abs() < EXACT
}

/// A value of another kind than the declared one. Numbers convert if they stay the same, but any is a float.
fn convert<'a>(cx: &Cx<'a>, value: Val<'a>, declared: &Type, path: Path<'_>) -> Res<Val<'a>> {
    let has = |kinds| cx.vocabulary().further_kinds.meets(kinds);
    let whole: Option<i128> = match value.view() {
        View::Int(int) => Some(int.into()),
        View::Uint(uint) => Some(uint.into()),
        View::Float(float) if is_surely_whole(float) => Some(float as i128),
        _ => None,
    };
    let converted = match declared.kinds.without(NULL) {
        FLOAT => whole.map(|whole| Val::float(whole as f64)),
        INT => whole.and_then(|whole| whole.try_into().ok()).map(Val::int),
        UINT => whole
            .and_then(|whole| whole.try_into().ok())
            .map(|uint| if has(UINT) { Val::uint(uint) } else { json::unsigned(uint) }),
        TIME => value.as_text().and_then(parse_rfc3339).map(if has(TIME) { Val::time } else { Val::int }),
        _ => None,
    };
    converted.ok_or_else(|| misfit(value, declared, path))
}

#[cold]
fn misfit(value: Val<'_>, declared: &Type, path: Path<'_>) -> Error {
    let wanted = declared.describe(type_name);
    match value.view() {
        View::Text(text) if declared.kinds.meets(TIME) => {
            error!(Value, "the field `{path}` is {}, but the schema says {wanted}", quoted(text)).with_hint(
                "a time is written as in 2024-06-01T09:30:00Z, in the years 1678 to 2261".to_owned(),
            )
        }
        View::FarTime(..) if declared.kinds.meets(TIME) => {
            error!(
                Value,
                "the field `{path}` is outside the years 1678 to 2261, which a schema's times must lie in"
            )
        }
        View::Int(int) if declared.kinds.meets(UINT) => {
            error!(Type, "the field `{path}` is {int}, but the schema says {wanted}")
        }
        _ => error!(Type, "the field `{path}` is {}, but the schema says {wanted}", type_name(value.kind())),
    }
}

fn missing(path: Path<'_>) -> Error {
    let error = error!(Name, "the field `{path}` is missing, but the schema requires it")
        .with_hint("a `?` after its type in the schema allows null or missing".to_owned());
    if matches!(path, Path::Field(Path::Top, _)) { error.for_missing_field() } else { error }
}
