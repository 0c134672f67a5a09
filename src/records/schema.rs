//! The schema that files have by their content alone.

use std::fmt;
use std::ops::ControlFlow;

use hashbrown::HashMap;
use serde_json::Value as Json;

use super::chunk::Body;
use super::record::Fields;
use super::stream::Item;
use super::{Event, Fault, Input, Needs, Options, Reader, Record};
use crate::error::Res;
use crate::input::{FieldSource, bytes};
use crate::runtime::{Arena, Cx};
use crate::types::kinds::*;
use crate::types::{Kinds, Type};
use crate::{Dialect, Engine};

/// The fields of some inputs and their types. It displays as the JSON that a [`Schema`](crate::Schema) is
/// parsed from, with a field a line in the inputs' own order.
#[derive(Clone, Debug, Default)]
pub struct InferredSchema {
    fields: Vec<Field>,
    positions: HashMap<Box<str>, usize>,
    records: u64,
}

#[derive(Clone, Debug)]
struct Field {
    name: Box<str>,
    ty: Type,
    /// How many records have it.
    records: u64,
}

impl InferredSchema {
    /// Reads all of `inputs`. `report` is given each note and fault, with the name of its input.
    pub fn of(
        inputs: impl IntoIterator<Item = Input>,
        options: Options,
        mut report: impl FnMut(&str, Event<'_>),
    ) -> InferredSchema {
        let mut needs = Needs::new();
        needs.wants.uses.whole = true;
        // The dialect with the most kinds loses the least of what a file declares.
        let kinds_in = |dialect: &Dialect| dialect.language().vocabulary.further_kinds.iter().count();
        let dialect = Dialect::ALL.iter().copied().max_by_key(kinds_in).unwrap_or(Dialect::ALL[0]);
        let engine = Engine::builder(dialect).limits(options.limits).build();
        let mut schema = InferredSchema::default();
        for chunk in Reader::new(inputs, needs, options) {
            let run = match &chunk.body {
                Body::Columns(part) => {
                    part.fields().for_each(|(name, ty)| schema.add(name, ty, part.rows));
                    schema.records += part.rows;
                    continue;
                }
                Body::Text(run) => run,
            };
            let tables = run
                .items
                .iter()
                .filter_map(|item| if let Item::Table(table) = item { Some(table) } else { None });
            tables.flat_map(|table| table.whole_names()).for_each(|name| schema.add(name, NEVER.into(), 0));
            chunk.visit(|event| {
                match event {
                    Event::Record(record) => {
                        if let Err(error) = schema.add_record(&engine, record) {
                            report(
                                chunk.input_name(),
                                Event::Fault(Fault { error: &error, line: Some(record.line), records: 1 }),
                            );
                        }
                    }
                    other => report(chunk.input_name(), other),
                }
                ControlFlow::Continue(())
            });
        }
        schema
    }

    fn add_record(&mut self, engine: &Engine, record: &Record<'_>) -> Res<()> {
        let services = &engine.settings.services;
        let arena = Arena::new(services.limits.memory_bytes);
        let cx = Cx::new(&arena, services);
        let whole = match &record.fields {
            Fields::Json(text) => bytes::parse(&cx, text)?,
            Fields::Row(row) => row.field(&cx, 0, None)?,
            Fields::Columns(row) => cx.arena.alloc(row.fields())?.field(&cx, 0, None)?,
        };
        self.records += 1;
        cx.map(whole)?.entries().iter().for_each(|entry| self.add(entry.key, Type::of(entry.value), 1));
        Ok(())
    }

    fn add(&mut self, name: &str, ty: Type, records: u64) {
        let position = *self.positions.entry(name.into()).or_insert(self.fields.len());
        if position == self.fields.len() {
            self.fields.push(Field { name: name.into(), ty: NEVER.into(), records: 0 });
        }
        let field = &mut self.fields[position];
        field.records += records;
        if field.ty != ty {
            field.ty = field.ty.join(&ty);
        }
    }
}

impl fmt::Display for InferredSchema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("{")?;
        for (position, Field { name, ty, records }) in self.fields.iter().enumerate() {
            let (key, ty) = entry(name, ty, *records < self.records);
            write!(f, "{}\n  {}: {ty}", if position == 0 { "" } else { "," }, Json::from(key))?;
        }
        f.write_str(if self.fields.is_empty() { "}" } else { "\n}" })
    }
}

/// A field as a schema writes it. Only a type's name can carry a `?`; otherwise the field's name does.
fn entry(name: &str, ty: &Type, may_lack: bool) -> (String, Json) {
    let is_optional = may_lack || ty.kinds.meets(NULL.optional());
    match written(ty) {
        Json::String(word) if !name.ends_with('?') && is_optional && word != "any" => {
            (name.to_owned(), format!("{word}?").into())
        }
        json if name.ends_with('?') || (is_optional && json != "any") => (format!("{name}?"), json),
        json => (name.to_owned(), json),
    }
}

/// The type, without its null.
fn written(ty: &Type) -> Json {
    const NAMED: [(Kinds, &str); 6] = [
        (BOOL, "bool"),
        (INT.or(DURATION), "int"),
        (INT.or(UINT), "uint"),
        (NUMBER.or(UINT), "float"),
        (TEXT, "string"),
        (TIME, "time"),
    ];
    crate::limits::with_stack(|| match (ty.kinds.without(NULL.optional()), &ty.fields) {
        (LIST, _) => {
            let item = ty.item();
            vec![match entry("", &item, false) {
                (key, json) if key.is_empty() => json,
                _ => "any".into(),
            }]
            .into()
        }
        (MAP, Some(fields)) if !fields.is_empty() && !fields.contains_key("*") => {
            Json::Object(fields.iter().map(|(name, ty)| entry(name, ty, false)).collect())
        }
        (MAP, _) => serde_json::json!({"*": "any"}),
        (kinds, _) => {
            let named = NAMED.iter().find(|(all, _)| !kinds.is_empty() && kinds.within(*all));
            named.map_or("any", |(_, name)| name).into()
        }
    })
}
