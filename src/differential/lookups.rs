//! Runs a generated program on the inputs that a host declares at run time: a lookup, slots and a layout.

use std::cell::RefCell;

use serde_json::Value as Json;

use super::foreign::Foreign;
use super::inputs::{Row, schema};
use super::{Evaluation, Mode};
use crate::{Engine, Error, Lookup, Schema, Slots, Value, ValueRef};

/// It fails where a field is asked for twice.
struct AskedOnce {
    fields: Value,
    asked: RefCell<Vec<String>>,
}

impl Lookup for AskedOnce {
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        assert!(!self.asked.borrow().iter().any(|earlier| earlier == name), "`{name}` is asked for again");
        self.asked.borrow_mut().push(name.to_owned());
        Lookup::get(&self.fields, name)
    }

    fn peek(&self, number: usize, name: &str) -> Option<ValueRef<'_>> {
        Lookup::get(&self.fields, name).ok().filter(|_| number.is_multiple_of(2))
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        self.fields.names(each)
    }

    fn entries(&self, each: &mut crate::EachEntry<'_>) -> Result<(), Error> {
        self.fields.entries(each)
    }
}

/// Sets every field of `value` that fits its slot. Gives whether all did.
fn fill<'a>(record: &mut Slots<'a>, path: &str, value: &'a Value) -> bool {
    match (record.slot(path), value) {
        (Ok(slot), _) => record.set(slot, value).is_ok(),
        (_, Value::Map(fields)) => {
            let inner = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
            fields.iter().filter(|(name, value)| !fill(record, &inner(name), value)).count() == 0
        }
        _ => false,
    }
}

/// Each row's result, and JSON for which the program, under the schema if there is one, must give the same.
type Run = (Vec<(Evaluation, Option<Json>)>, Option<Schema>);

pub fn run(engine: &Engine, source: &str, mode: Mode, rows: &[Row]) -> Result<Run, Error> {
    let documents = rows.iter().map(|row| row.to_json(mode != Mode::Layout));
    let written: Json = schema().parse().unwrap();
    Ok(match mode {
        Mode::Slots => {
            let schema = Schema::from_json(&written)?;
            let program = engine.compile_for_slots(source, &schema)?;
            let eval = |json: Json| {
                let (value, mut record) = (Value::from(json.clone()), Slots::new(&schema));
                let is_whole = fill(&mut record, "", &value);
                ((program.eval_slots(&record), program.stats()), is_whole.then_some(json))
            };
            (documents.map(eval).collect(), Some(schema))
        }
        Mode::Layout => {
            let (layout, _) = Foreign::new(&written, &mut Json::Null, source.len(), None);
            let program = engine.compile_for_layout(source, &layout)?;
            let eval = |(row, mut json): (&Row, Json)| {
                let (_, foreign) = Foreign::new(&written, &mut json, source.len(), row.fault());
                // SAFETY: the memory was written for this layout. What is spoilt in it is never followed.
                let result = unsafe { program.eval_at(foreign.address()) };
                ((result, program.stats()), (!foreign.is_faulty).then_some(json))
            };
            (rows.iter().zip(documents).map(eval).collect(), Some(layout.schema()))
        }
        _ => {
            let program = engine.compile(source)?;
            let values: Vec<Value> = documents.clone().map(Value::from).collect();
            program.specialize_lookup(values.iter().rev().skip(1).filter(|_| mode == Mode::SampledLookup));
            let eval = |(fields, json)| {
                let result = if program.reads_whole_input() {
                    program.eval_lookup(&fields)
                } else {
                    program.eval_lookup(&AskedOnce { fields, asked: RefCell::default() })
                };
                ((result, program.stats()), Some(json))
            };
            (values.into_iter().zip(documents).map(eval).collect(), None)
        }
    })
}
