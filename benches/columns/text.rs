//! Predicates on text, in each of its encodings, beside plain Rust loops that are written for that encoding.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{
    ArrayRef, BooleanArray, DictionaryArray, LargeStringArray, RecordBatch, StringArray, StringViewArray,
};
use arrow_buffer::BooleanBuffer;
use jibline::{Backend, Dialect, Engine};

use crate::{Entrant, Fallible, race};

const ROWS: usize = 8192;

/// The loop for one encoding. It tests a dictionary's values once.
fn plain(batch: &RecordBatch, text: impl Fn(&str) -> bool, number: impl Fn(f64) -> bool) -> ArrayRef {
    let (s, x) = (&batch["s"], &batch["x"].as_primitive::<Float64Type>().values()[..ROWS]);
    let bits = if let Some(s) = s.as_string_opt::<i32>() {
        BooleanBuffer::collect_bool(ROWS, |row| text(s.value(row)) & number(x[row]))
    } else if let Some(s) = s.as_string_opt::<i64>() {
        BooleanBuffer::collect_bool(ROWS, |row| text(s.value(row)) & number(x[row]))
    } else if let Some(s) = s.as_string_view_opt() {
        BooleanBuffer::collect_bool(ROWS, |row| text(s.value(row)) & number(x[row]))
    } else {
        let s = s.as_dictionary::<Int32Type>();
        let by_value: Vec<bool> = s.values().as_string::<i32>().iter().flatten().map(text).collect();
        let keys = &s.keys().values()[..ROWS];
        BooleanBuffer::collect_bool(ROWS, |row| by_value[keys[row] as usize] & number(x[row]))
    };
    Arc::new(BooleanArray::new(bits, None))
}

type Plain = fn(&RecordBatch) -> ArrayRef;

const PREDICATES: [(&str, Plain); 7] = [
    ("s == 'NL'", |b| plain(b, |s| s == "NL", |_| true)),
    ("s == 'NL' and x > 50.0", |b| plain(b, |s| s == "NL", |x| x > 50.0)),
    ("x > 50.0 and s == 'NL'", |b| plain(b, |s| s == "NL", |x| x > 50.0)),
    ("s in ['NL', 'BE', 'DE'] and x > 50.0", |b| plain(b, |s| matches!(s, "NL" | "BE" | "DE"), |x| x > 50.0)),
    ("x > 50.0 and s.startswith('N')", |b| plain(b, |s| s.starts_with('N'), |x| x > 50.0)),
    ("'an' in s and x > 50.0", |b| plain(b, |s| s.contains("an"), |x| x > 50.0)),
    ("'N' in s and x > 50.0", |b| plain(b, |s| s.contains('N'), |x| x > 50.0)),
];

pub fn run() -> Fallible {
    // Texts of one length favour the plain loop, whose branches are then never mispredicted.
    let codes = ["NL", "BE", "DE", "FR", "PT", "NO", "AT", "ES"];
    let mixed = ["NL", "BE", "DE", "France", "Portugal", "Norway", "the Republic of Austria", "Spain"];
    let (engine, x) =
        (Engine::builder(Dialect::Kcl).backend(Backend::Jit).build(), crate::batch(ROWS)?["x"].clone());
    for (lengths, words) in [("one length", codes), ("mixed lengths", mixed)] {
        let mut random = fastrand::Rng::with_seed(2);
        let texts: Vec<&str> = (0..ROWS).map(|_| words[random.usize(..words.len())]).collect();
        let columns: [ArrayRef; _] = [
            Arc::new(StringArray::from(texts.clone())),
            Arc::new(LargeStringArray::from(texts.clone())),
            Arc::new(StringViewArray::from(texts.clone())),
            Arc::new(texts.into_iter().collect::<DictionaryArray<Int32Type>>()),
        ];
        println!(
            "{:38}{:>14}{:>14}{:>14}{:>14}",
            format!("{lengths}: ns/row, x plain"),
            "Utf8",
            "LargeUtf8",
            "Utf8View",
            "Dictionary"
        );
        for (source, plain) in PREDICATES {
            print!("  {source:36}");
            for column in &columns {
                let batch = &RecordBatch::try_from_iter([("s", column.clone()), ("x", x.clone())])?;
                let kernel = engine.compile_batch(source, &batch.schema())?;
                assert!(*kernel.eval(batch)? == *plain(batch), "the results of `{source}` differ");
                let entrants: [Entrant<'_>; _] =
                    [Box::new(|| Ok(kernel.eval(batch)?)), Box::new(|| Ok(plain(batch)))];
                let times = race(&entrants)?;
                print!("{:8.2}{:6.2}", times[0] * 1e9 / ROWS as f64, times[0] / times[1]);
            }
            println!();
        }
    }
    Ok(())
}
