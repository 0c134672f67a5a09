//! Runs a language case as a rule in a set and as a batch.

use jibline::{Backend, Dialect, Engine, Error, Matches, Rule, Value};

fn engine(dialect: Dialect) -> Engine {
    Engine::builder(dialect).backend(Backend::Jit).seed(1).on_print(|_| {}).build()
}

fn outcome(result: Result<Option<&Value>, &Error>) -> String {
    format!("{:?}", result.map_err(|error| (error.kind(), error.span())))
}

/// How the source, as the value of a rule among others, differs from itself alone.
pub fn fault_in_set(dialect: Dialect, source: &str, input: &str) -> Option<String> {
    let rules = [Rule::new("never", "2 < 1"), Rule::new("case", "1 < 2").then(source)];
    let (alone, set) = match (engine(dialect).compile(source), engine(dialect).compile_rules(rules)) {
        (Ok(alone), Ok(set)) => (alone, set),
        (Err(alone), Err(set)) if alone.kind() == set.kind() => return None,
        (alone, set) => return Some(format!("compiling gave {:?}, and alone {:?}", set.err(), alone.err())),
    };
    let result = alone.eval_json_bytes(input.as_bytes());
    if let Some(fatal) = alone.warnings().iter().find(|warning| warning.is_fatal() && result.is_ok()) {
        return Some(format!("it has a value, but is said always to fail: {fatal}"));
    }
    let mut matches = Matches::new();
    let read = set.eval_json_bytes(input.as_bytes(), &mut matches);
    let error = read.as_ref().err().or(matches.errors().first().map(|failed| failed.error()));
    let found = outcome(error.map_or_else(|| Ok(matches.iter().next().and_then(|held| held.value)), Err));
    let expected = outcome(result.as_ref().map(Some));
    (found != expected).then(|| format!("{found}, and alone {expected}"))
}

#[cfg(feature = "arrow")]
pub use batches::{Tried, fault_in_batch};

#[cfg(feature = "arrow")]
mod batches {
    use std::sync::Arc;

    use arrow_array::cast::AsArray;
    use arrow_array::types::{Float64Type, Int64Type, UInt64Type};
    use arrow_array::*;
    use arrow_buffer::OffsetBuffer;
    use arrow_schema::{DataType, Field, Schema};
    use jibline::{Dialect, ErrorKind};
    use serde_json::{Value as Json, json};

    /// Enough for a vector loop and its remainder.
    const ROWS: usize = 5;

    pub enum Tried {
        /// Its input or its result has no column type.
        No,
        Well,
        Badly(String),
    }

    /// The values as one column, if they have one type.
    fn column(values: &[&Json]) -> Option<ArrayRef> {
        fn each<'j, T>(values: &[&'j Json], read: impl Fn(&'j Json) -> Option<T>) -> Option<Vec<T>> {
            values.iter().map(|value| read(value)).collect()
        }
        Some(match values.first()? {
            Json::Null => return None,
            Json::Bool(_) => Arc::new(BooleanArray::from(each(values, Json::as_bool)?)),
            Json::String(_) => Arc::new(StringArray::from(each(values, Json::as_str)?)),
            Json::Number(first) if first.is_i64() => Arc::new(Int64Array::from(each(values, Json::as_i64)?)),
            Json::Number(_) => {
                Arc::new(Float64Array::from(each(values, |value| value.as_f64().filter(|_| value.is_f64()))?))
            }
            Json::Array(_) => {
                let lists = each(values, Json::as_array)?;
                let items = column(&lists.iter().copied().flatten().collect::<Vec<_>>())?;
                let offsets = OffsetBuffer::from_lengths(lists.iter().map(|list| list.len()));
                Arc::new(ListArray::new(
                    Field::new("item", items.data_type().clone(), false).into(),
                    offsets,
                    items,
                    None,
                ))
            }
            // The order of several keys would be lost here, and may show.
            Json::Object(first) if first.len() == 1 => {
                let name = first.keys().next()?;
                let inner = column(&each(values, |value| {
                    value.as_object().filter(|own| own.len() == 1)?.get(name)
                })?)?;
                Arc::new(StructArray::from(vec![(
                    Field::new(name, inner.data_type().clone(), false).into(),
                    inner,
                )]))
            }
            Json::Object(_) => return None,
        })
    }

    fn batch_of(input: &Json) -> Option<RecordBatch> {
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for (name, value) in input.as_object().into_iter().flatten() {
            let values = column(&[value; ROWS])?;
            fields.push(Field::new(name, values.data_type().clone(), false));
            columns.push(values);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(ROWS));
        RecordBatch::try_new_with_options(Schema::new(fields).into(), columns, &options).ok()
    }

    fn cell(results: &ArrayRef, row: usize) -> Option<Json> {
        Some(match results.data_type() {
            _ if results.logical_nulls().is_some_and(|nulls| nulls.is_null(row)) => Json::Null,
            DataType::Boolean => json!(results.as_boolean().value(row)),
            DataType::Int64 => json!(results.as_primitive::<Int64Type>().value(row)),
            DataType::UInt64 => json!(results.as_primitive::<UInt64Type>().value(row)),
            DataType::Float64 => {
                serde_json::Number::from_f64(results.as_primitive::<Float64Type>().value(row))?.into()
            }
            DataType::Utf8 => json!(results.as_string::<i32>().value(row)),
            _ => return None,
        })
    }

    /// Not so for a sum of ints that overflows to a float. Other types of column are not compared.
    fn could_hold(column: &DataType, expected: &Json) -> bool {
        match column {
            DataType::Int64 => !expected.is_f64(),
            DataType::Null | DataType::Boolean | DataType::UInt64 | DataType::Float64 | DataType::Utf8 => {
                true
            }
            _ => false,
        }
    }

    pub fn fault_in_batch(dialect: Dialect, case: &Json) -> Tried {
        let Some(batch) = batch_of(&case["input"]) else { return Tried::No };
        let is_expected = |kind: ErrorKind| {
            case["error"].as_str().is_some_and(|expected| crate::same::is_of_kind(kind.as_str(), expected))
        };
        let results =
            match super::engine(dialect).compile_batch(case["source"].as_str().unwrap(), &batch.schema()) {
                Ok(program) if !could_hold(&program.data_type(), &case["expect"]) => return Tried::No,
                Ok(program) => program.eval(&batch),
                // With a declared input, these are found even in a part that does not run.
                Err(error)
                    if !is_expected(error.kind())
                        && matches!(error.kind(), ErrorKind::Type | ErrorKind::Name) =>
                {
                    return Tried::No;
                }
                Err(error) => Err(error),
            };
        match (results, case.get("expect")) {
            (Err(error), None) if is_expected(error.kind()) => Tried::Well,
            (Ok(results), Some(expected)) => {
                let Some(cells) = (0..ROWS).map(|row| cell(&results, row)).collect::<Option<Vec<Json>>>()
                else {
                    return Tried::No;
                };
                // A column for ints or floats holds floats, and one for other mixtures holds JSON text.
                let fits = |cell: &Json| {
                    // A column for lists or maps of several sorts holds their JSON.
                    let parsed =
                        cell.as_str().filter(|_| !expected.is_string()).and_then(|text| text.parse().ok());
                    let cell = parsed.as_ref().unwrap_or(cell);
                    let is_same_number = cell.is_f64() && cell.as_f64() == expected.as_f64();
                    let written = cell.as_str().and_then(|text| serde_json::from_str(text).ok());
                    is_same_number
                        || [cell].into_iter().chain(&written).any(|cell| crate::same::same(cell, expected))
                };
                if cells.iter().all(fits) { Tried::Well } else { Tried::Badly(format!("{cells:?}")) }
            }
            (results, _) => Tried::Badly(format!("{results:?}")),
        }
    }
}
