//! A declared shape for JSON input, for hosts that learn their fields at run time.

use std::str::FromStr;
use std::sync::Arc;

use serde_json::Value as Json;

use crate::error::{Error, Res, did_you_mean, error};
use crate::limits::{Limits, exceeded, with_large_stack};
use crate::types::kinds::*;
use crate::types::{Fields, Kinds, Type};

pub(super) const NAMED_TYPES: [(&str, Kinds); 7] = [
    ("bool", BOOL),
    ("int", INT),
    ("uint", UINT),
    ("float", FLOAT),
    ("string", TEXT),
    ("time", TIME),
    ("any", ANY),
];

/// The one key of a map that may have any keys.
const ANY_KEY: &str = "*";

/// The fields of an input and their types, written as JSON.
///
/// A type is `"bool"`, `"int"`, `"uint"`, `"float"`, `"string"`, `"time"`, `"any"`, `[type]`,
/// `{"field": type}`, or `{"*": type}` for a map with any keys. A `float` field takes `3` too, an `int`
/// field takes `3.0`, and a `time` is RFC 3339 text. A `?` after a type's name, or after the name of a
/// field, allows null or missing; either is read as null.
///
/// ```
/// let schema: jibline::Schema = r#"{"amount": "float", "tags?": ["string"], "user": {"age": "int?"}}"#.parse()?;
/// # Ok::<(), jibline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema(Arc<Fields>);

impl Schema {
    /// Reads a schema from its JSON form.
    ///
    /// # Errors
    ///
    /// Names the field whose type is not understood.
    pub fn from_json(json: &Json) -> Result<Schema, Error> {
        let entries = json
            .as_object()
            .ok_or_else(|| error!(Value, "a schema must be an object of field names and types"))?;
        with_large_stack(|| read_fields(entries, "", 0)).map(Schema::of)
    }

    pub(super) fn of(fields: Fields) -> Schema {
        Schema(Arc::new(fields))
    }

    pub(super) fn types(&self) -> &Fields {
        &self.0
    }

    /// Each top-level field's name, and its type in words, such as `float` or `[string] or null`.
    pub fn fields(&self) -> impl Iterator<Item = (&str, String)> {
        self.0.iter().map(|(name, declared)| (&**name, declared.describe(crate::types::type_name)))
    }

    pub(crate) fn to_type(&self, all_optional: bool) -> Type {
        let extra: Type = if all_optional { NULL } else { NEVER }.into();
        let fields = self.0.iter().map(|(name, declared)| (name.clone(), declared.join(&extra)));
        Type::open_record(fields.collect(), ANY.into())
    }
}

impl FromStr for Schema {
    type Err = Error;

    fn from_str(text: &str) -> Result<Schema, Error> {
        let json = with_large_stack(|| serde_json::from_str(text));
        Schema::from_json(&json.map_err(|cause| error!(Syntax, "the schema is not JSON: {cause}"))?)
    }
}

fn read_fields(entries: &serde_json::Map<String, Json>, parent: &str, depth: usize) -> Res<Fields> {
    let field = |(key, json): (&String, &Json)| {
        let (name, extra) = split_optional(key);
        let path = if parent.is_empty() { name.to_owned() } else { format!("{parent}.{name}") };
        Ok((name.into(), read_type(json, &path, depth + 1)?.join(&extra.into())))
    };
    entries.iter().map(field).collect()
}

fn read_type(json: &Json, path: &str, depth: usize) -> Res<Type> {
    if depth > Limits::default().nesting {
        return Err(exceeded("nesting", Limits::default().nesting, "levels"));
    }
    match json {
        Json::String(written) => {
            let (name, extra) = split_optional(written.trim());
            let found = NAMED_TYPES.iter().find(|(known, _)| *known == name);
            found.map(|&(_, kinds)| kinds.or(extra).into()).ok_or_else(|| {
                error!(Value, "the schema gives `{path}` the unknown type `{name}`: expected bool, int, uint, float, string, time or any")
                    .with_hint(did_you_mean(name, NAMED_TYPES.map(|(known, _)| known)))
            })
        }
        Json::Array(items) if items.len() == 1 => read_type(&items[0], path, depth + 1).map(Type::list),
        Json::Object(entries) if let (1, Some(values)) = (entries.len(), entries.get(ANY_KEY)) => {
            Ok(Type::open_record(Fields::new(), read_type(values, &format!("{path}.{ANY_KEY}"), depth + 1)?))
        }
        Json::Object(entries) => read_fields(entries, path, depth).map(Type::record),
        _ => Err(error!(
            Value,
            "the schema's type for `{path}` must be a name such as \"int\", a list of one type, or an object"
        )),
    }
}

pub(super) fn split_optional(written: &str) -> (&str, Kinds) {
    written.strip_suffix('?').map_or((written, NEVER), |name| (name, NULL))
}
