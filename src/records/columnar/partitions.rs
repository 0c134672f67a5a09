//! The columns that folder names such as `year=2024` stand for, as Hive and Spark write them.

use std::path::Path;
use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::{ArrayRef, Date32Array, DictionaryArray, Float64Array, Int8Array, Int64Array, StringArray};
use hashbrown::HashMap;
use jiff::civil::Date;
use percent_encoding::percent_decode_str;

use crate::ir::uses::{Uses, Ways};

/// How a folder's name spells null.
const NULL: &str = "__HIVE_DEFAULT_PARTITION__";

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Int,
    Float,
    Date,
    Text,
}

impl Sort {
    fn of(value: &str) -> Sort {
        let is_plain = |number: f64| number.is_finite() && value.contains('.');
        match value {
            _ if value.parse::<i64>().is_ok() => Sort::Int,
            _ if value.parse().is_ok_and(is_plain) => Sort::Float,
            _ if days(value).is_some() => Sort::Date,
            _ => Sort::Text,
        }
    }

    fn join(self, other: Sort) -> Sort {
        match (self, other) {
            _ if self == other => self,
            (Sort::Int | Sort::Float, Sort::Int | Sort::Float) => Sort::Float,
            _ => Sort::Text,
        }
    }
}

/// Since 1970, of a date that is written as `2024-06-01`.
fn days(value: &str) -> Option<i32> {
    let date = value.parse::<Date>().ok().filter(|date| date.to_string() == value)?;
    Some(date.since(Date::constant(1970, 1, 1)).ok()?.get_days())
}

/// The names and values in the folders on the way to a file, from the inside out.
fn pairs(file: &str) -> impl Iterator<Item = (String, Option<String>)> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let folders = Path::new(file).iter().rev().skip(1).filter_map(|folder| folder.to_str()?.split_once('='));
    folders.map(move |(name, value)| (decoded(name), (value != NULL).then(|| decoded(value))))
}

/// The type of each such column that a rule names. It is the same in all the files of a run.
pub(in crate::records) struct Partitions(HashMap<String, Option<Sort>>);

impl Partitions {
    pub fn new<'f>(files: impl Iterator<Item = &'f str>, uses: &Uses) -> Partitions {
        let mut sorts = HashMap::new();
        for (name, value) in files.flat_map(pairs) {
            let Some(used) = uses.fields.get(name.as_str()) else { continue };
            let is_text = used.ways.meets(Ways::TEXT) || used.texts.len() + used.bounds.len() > 0;
            let own = if is_text { Some(Sort::Text) } else { value.as_deref().map(Sort::of) };
            let known: &mut Option<Sort> = sorts.entry(name).or_default();
            *known = known.iter().copied().chain(own).reduce(Sort::join);
        }
        Partitions(sorts)
    }

    /// Those of one file. Of two folders with one name, the inner counts.
    pub fn of(&self, file: &str) -> Vec<Partition> {
        let mut found: Vec<Partition> = Vec::new();
        for (name, value) in pairs(file) {
            if let Some(sort) = self.0.get(&name).filter(|_| found.iter().all(|inner| inner.name != name)) {
                found.push(Partition { name, value, sort: sort.unwrap_or(Sort::Text) });
            }
        }
        found.reverse();
        found
    }
}

/// A column that has one value throughout a file.
#[derive(Clone)]
pub(in crate::records) struct Partition {
    pub name: String,
    value: Option<String>,
    sort: Sort,
}

impl Partition {
    pub fn column(&self, rows: usize) -> ArrayRef {
        let value = self.value.as_deref();
        match self.sort {
            Sort::Int => {
                Arc::new(Int64Array::from(vec![value.and_then(|value| value.parse::<i64>().ok()); rows]))
            }
            Sort::Float => {
                Arc::new(Float64Array::from(vec![value.and_then(|value| value.parse::<f64>().ok()); rows]))
            }
            Sort::Date => Arc::new(Date32Array::from(vec![value.and_then(days); rows])),
            Sort::Text => {
                let keys =
                    if value.is_some() { Int8Array::from_value(0, rows) } else { Int8Array::new_null(rows) };
                Arc::new(DictionaryArray::<Int8Type>::new(
                    keys,
                    Arc::new(StringArray::from_iter_values(value)),
                ))
            }
        }
    }
}
