//! How the cost of a row grows with the rules of a set.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, DictionaryArray, Int64Array, RecordBatch, StringArray};
use jibline::{Dialect, Engine};

use crate::{Entrant, Fallible, race};

const ROWS: usize = 8192;
const KEYS: usize = 1000;

/// The condition of the rule with this number.
type Condition = fn(usize) -> String;

const SHAPES: [(&str, Condition); 5] = [
    ("keyed by text", |n| format!("text == 'a{n}' and n > {} and x < 90.0", n % 500)),
    ("keyed by a dictionary", |n| format!("word == 'a{n}' and n > {} and x < 90.0", n % 500)),
    ("keyed by an int", |n| format!("id == {n} and n > {} and x < 90.0", n % 500)),
    ("no key, few matches", |n| format!("x * {}.0 + y < z - 95.0", n + 2)),
    ("no key, many matches", |n| format!("n > {n}")),
];

pub fn run() -> Fallible {
    let mut random = fastrand::Rng::with_seed(3);
    let ids: Vec<i64> = (0..ROWS).map(|_| random.i64(0..KEYS as i64)).collect();
    let texts: Vec<String> = ids.iter().map(|id| format!("a{id}")).collect();
    let keys: [(&str, ArrayRef); _] = [
        ("word", Arc::new(texts.iter().map(String::as_str).collect::<DictionaryArray<Int32Type>>())),
        ("text", Arc::new(StringArray::from(texts))),
        ("id", Arc::new(Int64Array::from(ids))),
    ];
    let numbers = crate::batch(ROWS)?;
    let numbers = ["x", "y", "z", "n"].map(|name| (name, numbers[name].clone()));
    let batch = &RecordBatch::try_from_iter(keys.into_iter().chain(numbers))?;
    println!("{:24}{:>27}{:>27}", "ns/row", "a column for each rule", "each row's matches");
    println!("{:24}{}", "rules", format!("{:>9}{KEYS:>9}{:>9}", 10, "ratio").repeat(2));
    for (name, condition) in SHAPES {
        let compile = |count: usize| {
            let rules = (0..count).map(|n| (format!("r{n}"), condition(n)));
            Engine::new(Dialect::Kcl).compile_rules_for_batch(rules, &batch.schema())
        };
        let sets = [compile(10)?, compile(KEYS)?];
        let mut entrants: Vec<Entrant<'_>> = Vec::new();
        for set in &sets {
            // A set chooses its passes by the rows that it has seen.
            (0..16).try_for_each(|_| set.eval(batch).map(drop))?;
            entrants.push(Box::new(move || Ok(set.eval(batch)?.0.column(0).clone())));
            entrants.push(Box::new(move || Ok(Arc::new(set.matches(batch)?.positions()?))));
        }
        let times: Vec<f64> = race(&entrants)?.iter().map(|time| time * 1e9 / ROWS as f64).collect();
        let cells = [0, 1].map(|form| {
            format!("{:9.1}{:9.1}{:9.1}", times[form], times[form + 2], times[form + 2] / times[form])
        });
        println!("  {name:22}{}", cells.concat());
    }
    Ok(())
}
