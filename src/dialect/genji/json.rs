//! The text of a value for `CAST`, and JSON text read back into values.

use std::cell::Cell;
use std::fmt;

use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::duration::Written;
use crate::error::{Error, Res, error, quoted};
use crate::runtime::{Cx, ListBuf, MapBuf, TextBuf, Val, View, time};
use crate::types::kinds::*;

/// Writes `value` without quotes around it; what an array or a document holds is JSON.
pub(super) fn write<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>) -> Res<()> {
    match value.view() {
        View::Null => out.push_str("null"),
        View::Bool(value) => write!(out, "{value}"),
        View::Int(value) => write!(out, "{value}"),
        View::Uint(value) => write!(out, "{value}"),
        View::Float(value) => write_float(out, value),
        View::Text(text) => out.push_str(text),
        View::Bytes(bytes) => write!(out, "{}", Base64Display::new(bytes, &STANDARD)),
        View::Duration(value) => write!(out, "{}", Written(value.nanos)),
        View::Time(nanos) => write!(out, "{}", time::rfc3339(nanos)),
        View::List(items) => cx.descend(value, || {
            out.push('[')?;
            for (at, &item) in items.iter().enumerate() {
                out.push_str(if at == 0 { "" } else { ", " })?;
                write_json(cx, out, item)?;
            }
            out.push(']')
        }),
        View::Map(map) => cx.descend(value, || {
            out.push('{')?;
            for (at, entry) in map.entries().iter().enumerate() {
                out.push_str(if at == 0 { "" } else { ", " })?;
                write_json(cx, out, Val::text(entry.key))?;
                out.push_str(": ")?;
                write_json(cx, out, entry.value)?;
            }
            out.push('}')
        }),
        _ => Err(cx.mismatch(&[value])),
    }
}

fn write_json<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>) -> Res<()> {
    cx.charge(value.weight())?;
    if let Some(text) = value.as_text() {
        return write!(out, "{}", serde_json::Value::from(text));
    }
    let quote = if value.is(BYTES.or(DURATION).or(TIME)) { "\"" } else { "" };
    out.push_str(quote)?;
    write(cx, out, value)?;
    out.push_str(quote)
}

fn write_float(out: &mut TextBuf<'_>, value: f64) -> Res<()> {
    if value.is_infinite() {
        return out.push_str(if value > 0.0 { "+Inf" } else { "-Inf" });
    }
    if value == 0.0 || value.is_nan() || (1e-6..1e15).contains(&value.abs()) {
        return write!(out, "{value}");
    }
    let scientific = format!("{value:e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or_default();
    write!(out, "{digits}e{:+03}", exponent.parse::<i32>().unwrap_or_default())
}

/// Reads JSON, keeping the fields of an object in the order written.
pub(super) fn read<'a>(cx: &Cx<'a>, text: &str) -> Res<Val<'a>> {
    let failure = Cell::new(None);
    let mut json = serde_json::Deserializer::from_str(text);
    // The nesting limit takes its place.
    json.disable_recursion_limit();
    let value =
        Reader { cx, failure: &failure }.deserialize(&mut json).and_then(|value| json.end().map(|()| value));
    value.map_err(|fault| {
        failure.take().unwrap_or_else(|| error!(Value, "{} is not JSON: {fault}", quoted(text)))
    })
}

#[derive(Clone, Copy)]
struct Reader<'c, 'a> {
    cx: &'c Cx<'a>,
    /// A limit that was passed, which serde's error type cannot carry.
    failure: &'c Cell<Option<Error>>,
}

impl Reader<'_, '_> {
    fn checked<T, E: de::Error>(self, result: Res<T>) -> Result<T, E> {
        result.map_err(|error| {
            self.failure.set(Some(error));
            E::custom("stopped")
        })
    }
}

impl<'de, 'a> DeserializeSeed<'de> for Reader<'_, 'a> {
    type Value = Val<'a>;

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> Result<Val<'a>, D::Error> {
        self.checked(self.cx.descend(Val::NULL, || Ok(json.deserialize_any(self))))?
    }
}

impl<'de, 'a> Visitor<'de> for Reader<'_, 'a> {
    type Value = Val<'a>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Val<'a>, E> {
        Ok(Val::NULL)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Val<'a>, E> {
        Ok(Val::bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Val<'a>, E> {
        Ok(Val::int(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Val<'a>, E> {
        Ok(value.try_into().map_or(Val::float(value as f64), Val::int))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Val<'a>, E> {
        Ok(Val::float(value))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Val<'a>, E> {
        self.checked(self.cx.arena.text(text))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Val<'a>, A::Error> {
        let mut list = ListBuf::new(self.cx.arena);
        while let Some(item) = items.next_element_seed(self)? {
            self.checked::<_, A::Error>(list.push(item))?;
        }
        Ok(list.finish())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Val<'a>, A::Error> {
        let mut map = MapBuf::new(self.cx.arena);
        while let Some((key, value)) = entries.next_entry_seed(self, self)? {
            if let Some(key) = key.as_text().filter(|key| map.entry(key).is_none()) {
                self.checked::<_, A::Error>(map.insert(key, value))?;
            }
        }
        self.checked(map.finish())
    }
}
