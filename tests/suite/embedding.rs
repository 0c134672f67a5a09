//! What a host lends and declares: functions, constants, schemas and derived records.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use jibline::{Backend, Dialect, Engine, EngineBuilder, ErrorKind, Function, Record, Schema, Value};
use serde_json::json;

fn builders() -> impl Iterator<Item = EngineBuilder> {
    let both = |&dialect| {
        [Backend::Interpreter, Backend::Jit].map(|backend| Engine::builder(dialect).backend(backend))
    };
    Dialect::ALL.iter().flat_map(both)
}

/// Spells `@name` as an input field, and `(a: ` as the start of a call's arguments.
fn spell(engine: &Engine, source: &str) -> String {
    let source = source.replace('@', if engine.dialect() == Dialect::Ax { "#" } else { "" });
    match engine.dialect() {
        Dialect::Flux => source,
        Dialect::Cel => source.replace("(a: ", "(").replace(" and ", " && ").replace(" or ", " || "),
        _ => source.replace("(a: ", "("),
    }
}

#[test]
fn a_function_runs_once_for_each_call_reached() {
    for builder in builders() {
        let calls = Arc::new(AtomicI64::new(0));
        let counter = calls.clone();
        let engine =
            builder.function(Function::new("tick", move |n: i64| counter.fetch_add(n, Relaxed) + n)).build();
        let program = engine.compile(&spell(&engine, "@c and tick(a: 1) + @n > 0")).unwrap();
        program.specialize([&json!({"c": true, "n": 1})]);
        assert_eq!(program.test_json(&json!({"c": false, "n": 1})), Ok(false));
        assert_eq!(calls.load(Relaxed), 0, "{engine:?}");
        // An overflow or another type makes native code give up after the call.
        for (turn, n) in (1..).zip([json!(1), json!(i64::MAX), json!("text")]) {
            let _ = program.eval_json(&json!({"c": true, "n": n}));
            assert_eq!(calls.load(Relaxed), turn, "{engine:?}");
        }
    }
}

#[test]
fn a_failure_or_a_panic_in_a_function_is_an_error() {
    let risky =
        |n: i64| if n == 0 { panic!("no zeros") } else { u32::try_from(n).map_err(|_| "no negatives") };
    for builder in builders() {
        for function in [Function::new("risky", risky), Function::new("risky", risky).pure()] {
            let engine = builder.clone().function(function).build();
            let source = spell(&engine, "risky(a: @n)");
            let program = engine.compile_for_schema(&source, &r#"{"n": "int"}"#.parse().unwrap()).unwrap();
            for (n, cause) in [(0, "no zeros"), (-1, "no negatives")] {
                let error = program.eval_json(&json!({"n": n})).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::Host);
                assert!(error.message().contains(cause), "{error}");
            }
            assert_eq!(program.eval_json(&json!({"n": 2})).unwrap().as_i64(), Some(2));
        }
    }
}

#[test]
fn a_constant_hides_an_input_field() {
    for builder in builders() {
        let engine = builder.constant("rate", 3).build();
        let program = engine.compile(&spell(&engine, "@rate * @n")).unwrap();
        assert_eq!(program.eval_json(&json!({"rate": 100, "n": 2})).unwrap().as_i64(), Some(6));
    }
}

#[test]
fn a_schema_checks_the_program_and_the_input() {
    let schema: Schema = r#"{"amount": "float", "max": "int", "user": {"age": "int?"}}"#.parse().unwrap();
    for engine in builders().map(EngineBuilder::build) {
        let compile = |source| engine.compile_for_schema(&spell(&engine, source), &schema);
        let misspelt = compile("@amuont").unwrap_err();
        assert_eq!(misspelt.kind(), ErrorKind::Name);
        assert!(misspelt.hint().unwrap().contains("amount"));
        assert_eq!(compile("@user.aeg").unwrap_err().kind(), ErrorKind::Name, "{engine:?}");

        let input = json!({"amount": 3, "max": 4, "user": {}});
        for (source, value) in [("@amount", json!(3.0)), ("@max + 1", json!(5)), ("@user.age", json!(null))] {
            assert_eq!(compile(source).unwrap().eval_json(&input).unwrap().to_json(), value);
        }
        let error = compile("@amount").unwrap().eval_json(&json!({"amount": "3"})).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Type);
    }
}

#[test]
fn every_field_type_is_read_in_place() {
    #[derive(Record)]
    struct Inner {
        on: Option<bool>,
    }
    #[derive(Record)]
    struct All<'a> {
        tiny: i8,
        short: u16,
        word: u32,
        single: f32,
        name: &'a str,
        #[record(rename = "label")]
        boxed: Box<str>,
        none: Option<f64>,
        slice: &'a [i16],
        array: [u8; 2],
        texts: Vec<Option<String>>,
        inner: Option<Box<Inner>>,
    }
    let record = All {
        tiny: i8::MIN,
        short: u16::MAX,
        word: u32::MAX,
        single: 0.5,
        name: "né",
        boxed: "b".into(),
        none: None,
        slice: &[-1, 2],
        array: [255, 0],
        texts: vec![None, Some("t".into())],
        inner: Some(Box::new(Inner { on: Some(false) })),
    };
    let expected = json!({"tiny": -128, "short": 65535, "word": u32::MAX, "single": 0.5, "name": "né", "label": "b",
        "none": null, "slice": [-1, 2], "array": [255, 0], "texts": [null, "t"], "inner": {"on": false}});
    for engine in builders().map(EngineBuilder::build) {
        for (name, value) in expected.as_object().unwrap() {
            let program = engine.compile_for::<All, Value>(&spell(&engine, &format!("@{name}"))).unwrap();
            assert_eq!(&program.eval(&record).unwrap().to_json(), value, "{engine:?}");
        }
        assert_eq!(
            engine.compile_for::<All, i64>(&spell(&engine, "@name")).unwrap_err().kind(),
            ErrorKind::Type
        );
    }
}

#[test]
fn explain_names_a_call_only_if_it_is_still_made() {
    let schema: Schema = r#"{"s": "string", "n": "int"}"#.parse().unwrap();
    let calls_a_helper = |source: &str| {
        let program = Engine::new(Dialect::Kcl).compile_for_schema(source, &schema).unwrap();
        program.explain(jibline::Stage::Types, jibline::Target::Host).unwrap().contains("helper")
    };
    assert!(!calls_a_helper("s.lower() == 'a' and {p = n}.p > 1"));
    assert!(calls_a_helper("s.lower()"));
    assert!(calls_a_helper("{p = n}"));
}

#[test]
fn a_loop_over_unlike_items_is_refused_only_for_what_fails_on_all() {
    let schema: Schema = r#"{"s": "string", "n": "int"}"#.parse().unwrap();
    let compile = |source: &str| Engine::new(Dialect::Kcl).compile_for_schema(source, &schema);
    let program = compile("[v + 1 if typeof(v) == 'int' else v + '!' for v in [s, n]]").unwrap();
    assert_eq!(program.eval_json(&json!({"s": "a", "n": 1})).unwrap().to_json(), json!(["a!", 2]));
    assert_eq!(compile("[v - s for v in [s, n]]").unwrap_err().kind(), ErrorKind::Type);
}

#[test]
fn a_vector_of_zero_sized_records_has_its_length() {
    #[derive(Record)]
    struct Marker {}
    #[derive(Record)]
    struct Bag {
        items: Vec<Marker>,
    }
    for backend in [Backend::Interpreter, Backend::Jit] {
        let engine = Engine::builder(Dialect::Kcl).backend(backend).build();
        let program = engine.compile_for::<Bag, i64>("len(items)").unwrap();
        for count in [0, 1, 3, 8] {
            assert_eq!(program.eval(&Bag { items: (0..count).map(|_| Marker {}).collect() }), Ok(count));
        }
    }
}

#[test]
fn a_value_is_parsed_from_json_text_in_its_written_order() {
    let text = r#"{"z":[1,2.0,null],"a":18446744073709551615}"#;
    assert_eq!(text.parse::<Value>().unwrap().to_string(), text);
    assert_eq!("[1] 2".parse::<Value>().unwrap_err().kind(), ErrorKind::Syntax);
}

#[test]
fn json_text_is_traced_as_it_is_evaluated() {
    let (engine, input) = (Engine::new(Dialect::Kcl), br#"{"m": {"z": 1, "a": 2}}"#);
    let program = engine.compile("[k for k in m][0]").unwrap();
    assert_eq!(program.why_json_bytes(input).result, Ok("z".into()));
    assert_eq!(program.why_json_bytes(b"{").result.unwrap_err().kind(), ErrorKind::Syntax);
    let rules = engine.compile_rules([("two", "m.a == 2")]).unwrap();
    assert_eq!(rules.why_json_bytes("two", input).unwrap().result, Ok(true.into()));
}

#[test]
fn a_lookup_that_may_find_nothing_is_a_bool_but_a_sum_is_not() {
    #[derive(Record)]
    struct Payment {
        country: &'static str,
        amount: i64,
    }
    for backend in [Backend::Interpreter, Backend::Jit] {
        let engine = Engine::builder(Dialect::Kcl).backend(backend).build();
        let rule = engine.compile_for::<Payment, bool>("{NL = 3, BE = 0}[country]").unwrap();
        let holds = ["NL", "BE", "DE"].map(|country| rule.eval(&Payment { country, amount: 1 }));
        assert_eq!(holds, [Ok(true), Ok(false), Ok(false)]);
        let refusal = engine.compile_for::<Payment, bool>("amount + 1").unwrap_err();
        assert_eq!(refusal.message(), "the result is int, but must be bool");
    }
}
