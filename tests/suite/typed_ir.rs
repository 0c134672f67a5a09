//! Source in, typed IR out, for each kind of input. A change to the code that rules get shows as a diff.
//!
//! `tests/ir/*.txt` has a program in each paragraph, after the kind of input that it is compiled for.

use std::collections::HashMap;

use jibline::{Dialect, Engine, Record, Stage, Target, Value};

#[derive(Record)]
#[repr(C)]
struct Item {
    qty: i32,
    sku: &'static str,
}

#[derive(Record)]
#[repr(C)]
struct Order {
    n: i64,
    x: f64,
    s: &'static str,
    maybe: Option<i64>,
    ns: &'static [i64],
    items: &'static [Item],
    counts: &'static HashMap<&'static str, i64>,
}

const SCHEMA: &str = r#"{"n": "int", "x": "float", "s": "string", "maybe": "int?", "ns": ["int"]}"#;

fn listing(engine: &Engine, input: &str, source: &str) -> Result<String, jibline::Error> {
    let sample =
        serde_json::json!({"n": 1, "x": 1.5, "s": "a", "ns": [1], "items": [{"qty": 1, "sku": "a"}]});
    match input {
        "struct" => engine.compile_for::<Order, Value>(source)?.explain(Stage::Ir, Target::Host),
        "sample" => engine.compile_for_sample(source, &sample)?.explain(Stage::Ir, Target::Host),
        "schema" => engine.compile_for_schema(source, &SCHEMA.parse()?)?.explain(Stage::Ir, Target::Host),
        "any" => engine.compile(source)?.explain(Stage::Ir, Target::Host),
        #[cfg(feature = "arrow")]
        "batch" => {
            use arrow_schema::{DataType, Field, Schema};
            let columns =
                [("n", DataType::Int64, true), ("x", DataType::Float64, false), ("s", DataType::Utf8, false)];
            let schema = Schema::new(columns.map(|(name, ty, nulls)| Field::new(name, ty, nulls)).to_vec());
            engine.compile_batch(source, &schema)?.explain(Stage::Ir, Target::Host)
        }
        other => panic!("unknown kind of input `{other}`"),
    }
}

fn assert_code(name: &str, dialect: Dialect, programs: &str) {
    let section = |paragraph: &str| {
        let (input, source) = paragraph.trim().split_once(": ").unwrap();
        let text =
            listing(&Engine::new(dialect), input, source).unwrap_or_else(|error| panic!("{source}: {error}"));
        format!("## {input}: {source}\n{}", text.split_once("; typed IR\n").unwrap().1)
    };
    let all = programs.split("\n\n").map(section).collect::<Vec<_>>().join("\n");
    insta::with_settings!({snapshot_path => "../ir", prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!(name, all);
    });
}

#[test]
fn programs_get_the_code_that_was_reviewed() {
    assert_code("kcl", Dialect::Kcl, include_str!("../ir/kcl.txt"));
    assert_code("flux", Dialect::Flux, include_str!("../ir/flux.txt"));
    assert_code("genji", Dialect::Genji, include_str!("../ir/genji.txt"));
    assert_code("ax", Dialect::Ax, include_str!("../ir/ax.txt"));
    assert_code("cel", Dialect::Cel, include_str!("../ir/cel.txt"));
}

#[cfg(feature = "arrow")]
#[test]
fn batches_get_the_loops_that_were_reviewed() {
    assert_code("batches", Dialect::Genji, include_str!("../ir/batches.txt"));
}
