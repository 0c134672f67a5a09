//! Reads a `serde_json::Value`. Texts are borrowed; lists and maps are built in the arena.

mod native;

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::sync::Arc;

use serde_json::Value as Json;

use super::decoded::{Document, OnFault, OnPresent, Wanted};
use super::{FieldSource, Input, Reader};
use crate::error::{Error, Res, error};
use crate::fork::Lazy;
use crate::ir::Ir;
use crate::limits::with_stack;
use crate::runtime::{Cx, Val};
use crate::types::kinds::*;
use crate::types::{Kinds, Type};
pub(super) use native::read;

#[cold]
pub(crate) fn not_an_object(found: &str) -> Error {
    error!(Type, "the input must be a JSON object, but is {found}")
}

/// The value under `key`, if `object` is an object that has one.
#[inline]
pub(crate) fn field<'j>(object: &'j Json, key: &str) -> Option<&'j Json> {
    object.as_object()?.get(Key::of(key))
}

/// A JSON object as input.
#[derive(Clone, Copy)]
pub(crate) struct Object<'j>(&'j Json);

impl<'j> Object<'j> {
    /// Null is an object without fields.
    #[inline]
    pub fn new(input: &'j Json) -> Res<Self> {
        if input.is_object() { Ok(Object(input)) } else { Object::other(input) }
    }

    #[cold]
    fn other(input: &Json) -> Res<Self> {
        static EMPTY: Lazy<Json> = Lazy::new(|| Json::Object(serde_json::Map::new()));
        Err(not_an_object(match input {
            Json::Null => return Ok(Object(&EMPTY)),
            Json::Bool(_) => "a bool",
            Json::Number(_) => "a number",
            Json::String(_) => "a string",
            Json::Array(_) | Json::Object(_) => "an array",
        }))
    }

    pub fn reader() -> Reader<Object<'static>> {
        // SAFETY: the code takes the address of a JSON object.
        unsafe { Reader::new(Arc::new(native::Lookups)) }
    }

    /// What lies deeper than `levels` is unknown.
    pub fn own_type(self, levels: usize) -> Type {
        type_of(self.0, levels)
    }

    #[inline]
    fn part(self, name: Option<&str>) -> Option<&'j Json> {
        name.map_or(Some(self.0), |name| field(self.0, name))
    }
}

impl FieldSource for Object<'_> {
    fn field<'a>(&'a self, cx: &Cx<'a>, _: usize, name: Option<&str>) -> Res<Val<'a>> {
        self.part(name).map_or(Ok(Val::ABSENT), |value| import(cx, value))
    }

    fn names<'a>(&'a self, _: &Cx<'a>) -> Vec<&'a str> {
        self.0.as_object().into_iter().flat_map(|entries| entries.keys().map(String::as_str)).collect()
    }

    fn type_of<'a>(&'a self, _: &Cx<'a>, _: usize, name: &str) -> Option<Type> {
        const LEVELS: usize = 8;
        Some(type_of(field(self.0, name)?, LEVELS))
    }
}

// SAFETY: see `Object::reader`.
unsafe impl Input for Object<'_> {
    type Kind = Object<'static>;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        std::ptr::from_ref(self.0).cast()
    }
}

impl Document for Object<'_> {
    #[inline]
    fn decode<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        declared: Option<&'a Type>,
        on_fault: OnFault<'_>,
    ) -> Res<&'a [Val<'a>]> {
        wanted.conform(cx, declared, on_fault, |_, name| Ok(self.part(name)))
    }

    fn decode_present<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        found: OnPresent<'_, 'a>,
    ) -> Option<Res<()>> {
        let is_quicker = |count: usize| count <= 4 * wanted.len() && !wanted.decoder.reads_whole();
        for (name, value) in self.0.as_object().filter(|entries| is_quicker(entries.len()))? {
            if let Some(&(position, _)) = wanted.decoder.field(name) {
                found(position, import(cx, value));
            }
        }
        Some(Ok(()))
    }

    fn field_names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        self.names(cx)
    }

    fn in_place<'a>(&'a self, _: &Cx<'a>, _: &'a Ir) -> Option<&'a dyn FieldSource> {
        Some(self)
    }
}

/// A text that is ordered as a `str` is, but inline: keys are too short to be worth a call of `memcmp`.
#[derive(PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(super) struct Key(str);

impl Key {
    #[inline]
    pub fn of(text: &str) -> &Key {
        // SAFETY: a `Key` is nothing but a `str`.
        unsafe { &*(std::ptr::from_ref(text) as *const Key) }
    }
}

impl Borrow<Key> for String {
    #[inline]
    fn borrow(&self) -> &Key {
        Key::of(self)
    }
}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Key) -> Ordering {
        let difference = self.0.bytes().zip(other.0.bytes()).find(|(a, b)| a != b);
        difference.map_or_else(|| self.0.len().cmp(&other.0.len()), |(a, b)| a.cmp(&b))
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[inline]
pub(crate) fn import<'a>(cx: &Cx<'a>, json: &'a Json) -> Res<Val<'a>> {
    scalar(json).map_or_else(|| import_container(cx, json), Ok)
}

fn import_container<'a>(cx: &Cx<'a>, json: &'a Json) -> Res<Val<'a>> {
    match json {
        Json::Object(entries) => cx.map_of(entries.iter().map(|(key, value)| (&**key, import(cx, value)))),
        Json::Array(items) => import_items(cx, items),
        _ => import(cx, json),
    }
}

pub(crate) fn import_items<'a>(cx: &Cx<'a>, items: &'a [Json]) -> Res<Val<'a>> {
    cx.descend(Val::NULL, || {
        let values = cx.arena.filled(items.len(), Val::NULL)?;
        for (value, item) in values.iter_mut().zip(items) {
            *value = import(cx, item)?;
        }
        Ok(Val::list(values))
    })
}

/// `None` for an array or an object.
#[inline]
pub(crate) fn scalar<'a>(json: &'a Json) -> Option<Val<'a>> {
    Some(match json {
        Json::Null => Val::NULL,
        Json::Bool(value) => Val::bool(*value),
        Json::String(text) => Val::text(text),
        Json::Number(number) => match (number.as_i64(), number.as_u64()) {
            // With `arbitrary_precision`, serde_json keeps `-0` as it is written, and calls it an integer.
            (Some(0), None) => Val::float(-0.0),
            (Some(int), _) => Val::int(int),
            (None, Some(wide)) => unsigned(wide),
            (None, None) => Val::float(number.as_f64().unwrap_or(f64::NAN)),
        },
        Json::Array(_) | Json::Object(_) => return None,
    })
}

/// An unsigned integer of the input: an int wherever it fits.
#[inline]
pub(crate) fn unsigned(value: u64) -> Val<'static> {
    value.try_into().map_or(Val::uint(value), Val::int)
}

/// The type of exactly this value. What lies deeper than `levels` is unknown.
pub(crate) fn type_of(json: &Json, levels: usize) -> Type {
    let inner = |json: &Json| with_stack(|| type_of(json, levels - 1));
    match (json, scalar(json)) {
        (_, Some(value)) => Kinds::of(value.kind()).into(),
        (Json::Array(_), _) if levels == 0 => LIST.into(),
        (Json::Array(items), _) => Type::list(Type::join_all(items.iter().map(inner))),
        (Json::Object(entries), _) if levels > 0 => {
            Type::record(entries.iter().map(|(key, value)| (key.as_str().into(), inner(value))).collect())
        }
        _ => MAP.into(),
    }
}
