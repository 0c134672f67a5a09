//! How a schema reads numbers, times and maps, and the constants of a rules file.

use jibline::{Backend, Dialect, Engine, ErrorKind, Matches, Rule, RulesFile, Schema};
use serde_json::json;

const SCHEMA: &str = r#"{"n": "int?", "id": "uint?", "at": "time?", "tags?": {"*": "float"}}"#;

/// The result as JSON text, or the error's kind. It must be the same in every way of running.
fn read(dialect: Dialect, source: &str, input: &str) -> Result<String, ErrorKind> {
    let mut results = Vec::new();
    for backend in [Backend::Interpreter, Backend::Jit] {
        let engine = Engine::builder(dialect).backend(backend).build();
        let program = engine.compile_for_schema(source, &SCHEMA.parse().unwrap()).unwrap();
        results.push(program.eval_json_bytes(input.as_bytes()));
        results.push(program.eval_json(&serde_json::from_str(input).unwrap()));
    }
    results.dedup();
    assert_eq!(results.len(), 1, "{results:?}");
    results.remove(0).map(|value| value.to_string()).map_err(|error| error.kind())
}

#[test]
fn an_int_takes_a_float_only_if_it_is_surely_whole() {
    assert_eq!(read(Dialect::Kcl, "n // 2", r#"{"n": 3.0}"#), Ok("1".into()));
    for input in [r#"{"n": 3.5}"#, r#"{"n": 9007199254740993.0}"#, r#"{"n": 9223372036854775808}"#] {
        assert_eq!(read(Dialect::Kcl, "n", input), Err(ErrorKind::Type), "{input}");
    }
}

#[test]
fn a_uint_is_one_where_the_language_has_them() {
    assert_eq!(read(Dialect::Flux, "id - uint(v: 4)", r#"{"id": 3}"#), Ok(u64::MAX.to_string()));
    assert_eq!(read(Dialect::Kcl, "id - 4", r#"{"id": 3}"#), Ok("-1".into()));
    assert_eq!(read(Dialect::Kcl, "id", r#"{"id": 18446744073709551615}"#), Ok(u64::MAX.to_string()));
    assert_eq!(read(Dialect::Flux, "id", r#"{"id": -3}"#), Err(ErrorKind::Type));
}

#[test]
fn a_time_is_read_from_its_text() {
    let input = r#"{"at": "1970-01-01T01:00:02+01:00"}"#;
    assert_eq!(read(Dialect::Flux, "(r) => r.at > 1970-01-01T00:00:01Z", input), Ok("true".into()));
    assert_eq!(read(Dialect::Kcl, "at + 1", input), Ok("2000000001".into()));
    assert_eq!(read(Dialect::Flux, "at", r#"{"at": "1 June"}"#), Err(ErrorKind::Value));

    let rules = [Rule::new("time", "at > 1970-01-01").dialect(Dialect::Flux), Rule::new("int", "at > 5")];
    let set = Engine::new(Dialect::Kcl)
        .compile_rules_for_schema(rules, &SCHEMA.parse::<Schema>().unwrap())
        .unwrap();
    let mut matches = Matches::new();
    set.eval_json_bytes(input.as_bytes(), &mut matches).unwrap();
    assert!(matches.names().eq(["time", "int"]), "{matches:?}");
}

#[test]
fn a_map_may_have_any_keys() {
    let input = r#"{"tags": {"a": 1, "b": 2.5}}"#;
    assert_eq!(read(Dialect::Flux, "[tags.a * 2.0, tags.c]", input), Ok("[2.0,null]".into()));
    assert_eq!(read(Dialect::Kcl, "[v for k, v in tags]", input), Ok("[1.0,2.5]".into()));
    assert_eq!(read(Dialect::Kcl, "len(tags)", r#"{"tags": {"a": "x"}}"#), Err(ErrorKind::Type));
}

#[test]
fn a_rules_file_has_constants_that_the_host_may_override() {
    let file: RulesFile = r#"
        [schema]
        at = "time"
        n = "int"
        [constants]
        limit = 5
        v = {start = 2024-06-01, sites = ["ams"]}
        [[rule]]
        name = "kcl"
        when = "n > limit and at >= v.start and 'ams' in v.sites"
        [[rule]]
        name = "flux"
        dialect = "flux"
        when = "(r) => r.at >= v.start"
    "#
    .parse()
    .unwrap();
    let held = |engine: Engine| {
        let mut matches = Matches::new();
        file.compile(&engine)
            .unwrap()
            .eval_json(&json!({"n": 7, "at": "2024-06-02T00:00:00Z"}), &mut matches)
            .unwrap();
        assert_eq!(matches.errors(), []);
        matches.names().map(str::to_owned).collect::<Vec<_>>()
    };
    assert_eq!(held(Engine::new(Dialect::Kcl)), ["kcl", "flux"]);
    assert_eq!(held(Engine::builder(Dialect::Kcl).constant("limit", 9).build()), ["flux"]);

    let error = "[constants]\nnoon = 12:00:00".parse::<RulesFile>().unwrap_err();
    assert!(error.message().starts_with("line 2: the constant `noon`"), "{error}");
}

#[test]
fn a_method_is_called_on_what_may_not_be_a_string() {
    let schema = r#"{"anything": "any", "user": {"name": "string"}, "flag": "bool"}"#.parse().unwrap();
    let input = serde_json::json!({"anything": "ab", "user": {"name": "ab"}, "flag": true});
    for source in [
        "anything.startswith('a')",
        "anything.index('b') == 1",
        "('ab' if flag else anything).upper() == 'AB'",
    ] {
        let program =
            jibline::Engine::new(jibline::Dialect::Kcl).compile_for_schema(source, &schema).unwrap();
        assert_eq!((program.test_json(&input), program.warnings()), (Ok(true), Vec::new()), "{source}");
    }
}
