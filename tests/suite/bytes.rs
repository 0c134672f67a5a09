//! Evaluation from JSON bytes, held to `serde_json` and `eval_json`.

use std::sync::LazyLock;

use jibline::{Backend, Dialect, Engine, Error, ErrorKind, Limits, Program, Schema, Value};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::json;

static PROGRAMS: LazyLock<Vec<Program>> = LazyLock::new(|| {
    let schemas =
        [json!({"a": "float?", "b": ["float"]}), json!({"a": {"a": "string?", "b": "float?"}, "b": "int?"})];
    let mut programs = Vec::new();
    for backend in [Backend::Interpreter, Backend::Jit] {
        let engine = Engine::builder(Dialect::Kcl).backend(backend).build();
        programs
            .extend(["1", "a", "b", "a.b", "a.a.b", "amount"].map(|source| engine.compile(source).unwrap()));
        for (source, schema) in [("a", 0), ("b", 0), ("a", 1), ("a.b", 1)] {
            let schema = Schema::from_json(&schemas[schema]).unwrap();
            programs.push(engine.compile_for_schema(source, &schema).unwrap());
        }
    }
    programs
});

fn object(value: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    let key = select(&["a", "a", "b", r"\u0061", "amonut", "é", ""][..]);
    let entry = (key, "[ \t\r\n]?", value)
        .prop_map(|(key, gap, value)| format!("{gap}\"{key}\"{gap}:{gap}{value}{gap}"));
    prop::collection::vec(entry, 0..5).prop_map(|entries| format!("{{{}}}", entries.join(",")))
}

fn value() -> impl Strategy<Value = String> {
    let scalar = prop_oneof![
        "null|true|false|-0|-?922337203685477580[789]|1844674407370955161[56]",
        r"-?(0|[1-9][0-9]{0,22})(\.[0-9]{1,25})?([eE][+-]?[0-3]?[0-9]{1,2})?",
        r#""([ !#a-cé😀\x7f]{1,9}|\\["\\/bfnrt]|\\u[0-9a-dA-C][0-9a-f]{3}|\\ud83d\\uDE00){0,4}""#,
    ];
    scalar.prop_recursive(3, 16, 4, |inner| {
        let list =
            prop::collection::vec(inner.clone(), 0..4).prop_map(|items| format!("[{}]", items.join(",")));
        prop_oneof![list, object(inner)]
    })
}

/// Debug text tells `-0.0` from `0.0`. Keys are put in order, as `serde_json` puts them.
fn outcome(result: Result<Value, Error>) -> String {
    format!(
        "{:?}",
        result
            .map(|value| value.to_json())
            .map_err(|e| format!("{:?}", (e.kind(), e.message(), e.span(), e.hint())))
    )
}

fn assert_agrees(text: &[u8]) {
    let (parsed, shown) = (serde_json::from_slice(text), String::from_utf8_lossy(text));
    for program in PROGRAMS.iter() {
        let found = program.eval_json_bytes(text);
        match &parsed {
            Ok(json) => {
                assert_eq!(outcome(found), outcome(program.eval_json(json)), "{program:?} on {shown}")
            }
            Err(_) => assert_eq!(found.err().map(|e| e.kind()), Some(ErrorKind::Syntax), "{shown}"),
        }
    }
}

proptest! {
    #![proptest_config(crate::properties::seeded())]

    #[test]
    fn generated_json_gives_what_eval_json_gives(text in prop_oneof![9 => object(value()), 1 => value()]) {
        assert_agrees(text.as_bytes());
    }

    #[test]
    fn damaged_json_is_judged_as_serde_json_judges_it(
        text in object(value()),
        at: Index,
        removed in 0..2usize,
        added in prop::option::of(prop_oneof![any::<u8>(), select(&b"\"\\,:[]{}0-+.eu \x1f"[..])]),
    ) {
        let mut bytes = text.into_bytes();
        let at = at.index(bytes.len());
        assert_agrees(&bytes[..at]);
        bytes.splice(at..at + removed, added);
        assert_agrees(&bytes);
    }
}

#[test]
fn a_fault_in_an_unread_field_names_its_place() {
    let faults: [(&[u8], &str); 6] = [
        (b"{\"z\":\n \"\xff\"}", "line 2, column 3: the text is not UTF-8"),
        (br#"{"z": "\ud800"}"#, "line 1, column 8: a bad escape, or half a surrogate pair"),
        (br#"{"z": 1e999}"#, "line 1, column 7: the number is too large for a float"),
        (r#"{"é": 01}"#.as_bytes(), "line 1, column 8: expected `,` or `}`, found `1`"),
        (b"{} x", "line 1, column 4: expected nothing after the value, found `x`"),
        (b"", "line 1, column 1: expected a value, but the text ends"),
    ];
    for (text, fault) in faults {
        let error = PROGRAMS[0].test_json_bytes(text).unwrap_err();
        assert_eq!(error.message(), format!("the input is not valid JSON at {fault}"));
    }
}

#[test]
fn limits_hold_in_read_and_unread_fields() {
    let nested = |levels| format!("{{\"a\":{}{}}}", "[".repeat(levels), "]".repeat(levels)).into_bytes();
    for program in &PROGRAMS[..2] {
        assert!(program.test_json_bytes(&nested(200)).unwrap());
        for levels in [201, 1_000_000] {
            assert_eq!(program.test_json_bytes(&nested(levels)).unwrap_err().kind(), ErrorKind::Limit);
        }
    }
    let mut limits = Limits::default();
    limits.record_bytes = 7;
    let program = Engine::builder(Dialect::Kcl).limits(limits).build().compile("a").unwrap();
    assert!(program.test_json_bytes(br#"{"a":1}"#).unwrap());
    assert_eq!(program.test_json_bytes(br#"{"a":10}"#).unwrap_err().kind(), ErrorKind::Limit);
}
