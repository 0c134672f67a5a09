//! The owned value that a host receives, and its JSON form.

use std::fmt;
use std::str::FromStr;

use base64::Engine as _;
use serde::{Serialize, Serializer};

use crate::error::{Error, Res, error};
use crate::input::bytes;
use crate::runtime::{self, Arena, Cx, MapBuf, Services, Val, View};

/// A result, a constant, or an argument of a host function.
///
/// It displays and serialises as JSON: `3.0` stays `3.0`; NaN and the infinities are the strings
/// `"NaN"`, `"Infinity"` and `"-Infinity"`; bytes are base64; a time is RFC 3339 in UTC; a duration
/// is its language's text.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Null, and KCL's `None` and `Undefined`.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A signed integer.
    Int(i64),
    /// A Flux or CEL `uint`, or an input integer above `i64::MAX`.
    Uint(u64),
    /// A float.
    Float(f64),
    /// Text.
    String(String),
    /// Flux or CEL bytes, or a Genji blob.
    Bytes(Vec<u8>),
    /// Nanoseconds since 1970, UTC. A CEL timestamp that does not fit is a string of RFC 3339 instead.
    Time(i64),
    /// A length of time.
    Duration(Duration),
    /// A list or array.
    List(Vec<Value>),
    /// A dict, record, document or object, in its own order.
    Map(Vec<(String, Value)>),
}

/// A length of time that a program gave. It displays as that program's language writes it.
#[derive(Clone, Debug)]
pub struct Duration {
    length: runtime::Duration,
    text: fn(runtime::Duration) -> String,
}

impl Duration {
    /// The calendar months; only Flux has them.
    pub fn months(&self) -> i32 {
        self.length.months
    }

    /// The nanoseconds beside the months.
    pub fn nanos(&self) -> i64 {
        self.length.nanos
    }
}

impl PartialEq for Duration {
    fn eq(&self, other: &Duration) -> bool {
        self.length == other.length
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&(self.text)(self.length))
    }
}

impl Value {
    /// Whether this is null.
    pub fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    /// The value of a bool.
    pub fn as_bool(&self) -> Option<bool> {
        if let Value::Bool(value) = self { Some(*value) } else { None }
    }

    /// The value of an integer that fits.
    pub fn as_i64(&self) -> Option<i64> {
        match *self {
            Value::Int(value) => Some(value),
            Value::Uint(value) => value.try_into().ok(),
            _ => None,
        }
    }

    /// The value of a float, or the float nearest to an integer.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Value::Float(value) => Some(value),
            Value::Int(value) => Some(value as f64),
            Value::Uint(value) => Some(value as f64),
            _ => None,
        }
    }

    /// The text of a string.
    pub fn as_str(&self) -> Option<&str> {
        if let Value::String(text) = self { Some(text) } else { None }
    }

    /// The items of a list.
    pub fn as_list(&self) -> Option<&[Value]> {
        if let Value::List(items) = self { Some(items) } else { None }
    }

    /// The value under `key`, if this is a map that has it.
    pub fn get(&self, key: &str) -> Option<&Value> {
        let Value::Map(entries) = self else { return None };
        entries.iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    /// The JSON form.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }

    /// Copies a value out of an evaluation. Shared parts are paid for each time they occur.
    pub(crate) fn export(cx: &Cx<'_>, value: Val<'_>) -> Res<Value> {
        let owned = |text: &str| cx.arena.reserve(text.len()).map(|()| text.to_owned());
        let reserve = |count: usize, size: usize| cx.arena.reserve(count.saturating_mul(size));
        Ok(match value.view() {
            View::Absent | View::Null | View::Undefined => Value::Null,
            View::Bool(value) => Value::Bool(value),
            View::Int(value) => Value::Int(value),
            View::Uint(value) => Value::Uint(value),
            View::Float(value) => Value::Float(value),
            View::Text(text) => Value::String(owned(text)?),
            View::Bytes(bytes) => Value::Bytes(cx.arena.reserve(bytes.len()).map(|()| bytes.to_vec())?),
            View::Time(nanos) => Value::Time(nanos),
            View::Duration(length) => {
                Value::Duration(Duration { length, text: cx.vocabulary().duration_text })
            }
            View::Pattern(pattern) => Value::String(owned(&pattern.source)?),
            View::Optional(None) => Value::Null,
            View::Optional(Some(&content)) => cx.descend(value, || Value::export(cx, content))?,
            View::Type(kind) => Value::String(owned((cx.vocabulary().type_name)(kind))?),
            View::Address(address) => Value::String(owned(&address.to_string())?),
            View::Network(network) => Value::String(owned(&network.to_string())?),
            View::FarTime(seconds, nanos) => {
                Value::String(owned(&format!("{}Z", runtime::time::far_to_civil(seconds, nanos)))?)
            }
            View::Function(_) => return Err(error!(Type, "a function cannot be a result")),
            View::List(items) => cx.descend(value, || {
                reserve(items.len(), size_of::<Value>())?;
                items.iter().map(|&item| Value::export(cx, item)).collect::<Res<_>>().map(Value::List)
            })?,
            View::Map(map) => cx.descend(value, || {
                reserve(map.len(), size_of::<(String, Value)>())?;
                let entries =
                    map.entries().iter().filter(|entry| !matches!(entry.value.view(), View::Undefined));
                entries
                    .map(|entry| Ok((owned(entry.key)?, Value::export(cx, entry.value)?)))
                    .collect::<Res<_>>()
                    .map(Value::Map)
            })?,
            View::Table(pairs) => cx.descend(value, || {
                reserve(pairs.len(), size_of::<(String, Value)>())?;
                let entry = |&[key, value]: &[Val<'_>; 2]| {
                    let key = Value::export(cx, key)?.to_json();
                    Ok((
                        key.as_str().map_or_else(|| key.to_string(), str::to_owned),
                        Value::export(cx, value)?,
                    ))
                };
                pairs.iter().map(entry).collect::<Res<_>>().map(Value::Map)
            })?,
        })
    }

    /// Copies the value into an evaluation.
    pub(crate) fn import<'a>(&self, cx: &Cx<'a>) -> Res<Val<'a>> {
        Ok(match self {
            Value::Null => Val::NULL,
            Value::Bool(value) => Val::bool(*value),
            Value::Int(value) => Val::int(*value),
            Value::Uint(value) => Val::uint(*value),
            Value::Float(value) => Val::float(*value),
            Value::String(text) => cx.arena.text(text)?,
            Value::Bytes(bytes) => Val::bytes(cx.arena.copy(bytes)?),
            Value::Time(nanos) => Val::time(*nanos),
            Value::Duration(duration) => Val::duration(duration.length),
            Value::List(items) => cx.list_of(items.iter().map(|item| item.import(cx)))?,
            Value::Map(entries) => cx.descend(Val::NULL, || {
                let mut map = MapBuf::new(cx.arena);
                entries
                    .iter()
                    .try_for_each(|(key, value)| map.insert(cx.arena.str(key)?, value.import(cx)?))?;
                map.finish()
            })?,
        })
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Value::Null => serializer.serialize_unit(),
            Value::Bool(value) => serializer.serialize_bool(*value),
            Value::Int(value) => serializer.serialize_i64(*value),
            Value::Uint(value) => serializer.serialize_u64(*value),
            Value::Float(value) if value.is_finite() => serializer.serialize_f64(*value),
            Value::Float(value) if value.is_nan() => serializer.serialize_str("NaN"),
            Value::Float(value) => {
                serializer.serialize_str(if *value > 0.0 { "Infinity" } else { "-Infinity" })
            }
            Value::String(text) => serializer.serialize_str(text),
            Value::Bytes(bytes) => serializer.serialize_str(&base64::prelude::BASE64_STANDARD.encode(bytes)),
            Value::Time(nanos) => serializer.collect_str(&runtime::time::rfc3339(*nanos)),
            Value::Duration(duration) => serializer.collect_str(duration),
            Value::List(items) => crate::limits::with_stack(|| serializer.collect_seq(items)),
            Value::Map(entries) => crate::limits::with_stack(|| {
                serializer.collect_map(entries.iter().map(|(key, value)| (key, value)))
            }),
        }
    }
}

impl FromStr for Value {
    type Err = Error;

    /// Reads JSON text. Objects keep the order in which their keys are written.
    ///
    /// # Errors
    ///
    /// The text is malformed, or passes the default [`Limits`](crate::Limits).
    fn from_str(text: &str) -> Result<Value, Error> {
        let services = Services::neutral();
        let arena = Arena::new(services.limits.memory_bytes);
        let cx = Cx::new(&arena, &services);
        Value::export(&cx, bytes::parse(&cx, text)?)
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

macro_rules! conversions {
    ($($type:ty => $variant:ident),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}

conversions!(bool => Bool, i32 => Int, u32 => Int, i64 => Int, f64 => Float, &str => String, String => String);

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Value {
        value.map_or(Value::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Value {
        Value::List(items.into_iter().map(Into::into).collect())
    }
}

impl From<serde_json::Value> for Value {
    fn from(json: serde_json::Value) -> Value {
        use serde_json::Value as Json;
        crate::limits::with_stack(|| match json {
            Json::Null => Value::Null,
            Json::Bool(value) => value.into(),
            Json::Number(number) => {
                let integer = number.as_i64().map(Value::Int).or(number.as_u64().map(Value::Uint));
                integer.unwrap_or_else(|| number.as_f64().into())
            }
            Json::String(text) => text.into(),
            Json::Array(items) => items.into(),
            Json::Object(entries) => {
                Value::Map(entries.into_iter().map(|(key, value)| (key, value.into())).collect())
            }
        })
    }
}
