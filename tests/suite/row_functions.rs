//! Flux's `r` is read field by field, in every way that a rule is taken.

use jibline::{Backend, Dialect, Engine, ErrorKind, FieldPath, Matches, Record, Schema};
use serde_json::json;

fn engine() -> Engine {
    Engine::builder(Dialect::Flux).backend(Backend::Jit).stats(true).build()
}

fn names(fields: Vec<FieldPath>) -> Vec<String> {
    fields.iter().map(FieldPath::to_string).collect()
}

#[derive(Record)]
struct Point {
    host: String,
    load: Option<f64>,
}

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    crate::cases::run_cases(include_str!("../conformance/flux-rows.jsonl"));
}

#[test]
fn only_the_columns_that_are_selected_are_read() {
    let source = "hot = (r) => r.cpu.load > 2.0\n(r) => { row = r\nreturn hot(r: row) and r[\"a b\"] == 1 }";
    let program = engine().compile(source).unwrap();
    assert_eq!(
        (names(program.fields()), program.reads_whole_input()),
        (vec!["a b".into(), "cpu.load".into()], false)
    );
    assert_eq!(program.test_json_bytes(br#"{"cpu": {"load": 2.5}, "a b": 1}"#), Ok(true));
    assert_eq!(program.stats().native, 1);

    assert_eq!(names(engine().compile("r.host").unwrap().fields()), ["host", "r.host"]);
    assert_eq!(names(engine().compile_for_sample("r.host", &json!({"v": 1})).unwrap().fields()), ["host"]);
    assert!(engine().compile("(r) => ({r with a: 1})").unwrap().reads_whole_input());
}

#[test]
fn columns_of_a_struct_are_typed() {
    let point = Point { host: "db1".into(), load: None };
    for row in ["(r) => ", ""] {
        let compile = |source: &str| engine().compile_for::<Point, bool>(&format!("{row}{source}"));
        let rule = compile("r.host == \"db1\" and not exists r.load and not exists r.rack").unwrap();
        assert_eq!((rule.eval(&point), rule.stats().native), (Ok(true), 1));
        assert_eq!(compile("r.host > 1").unwrap_err().kind(), ErrorKind::Type);
        assert_eq!(compile("r.hots == \"a\"").unwrap_err().hint(), Some("did you mean `host`?"));
    }
    let changed = engine().compile_for::<Point, jibline::Value>("(r) => ({r with load: 1.5})").unwrap();
    assert_eq!(changed.eval(&point).unwrap().to_json(), json!({"host": "db1", "load": 1.5}));
}

#[test]
fn the_whole_row_keeps_its_order_and_what_a_schema_leaves_out() {
    let schema: Schema = r#"{"v": "float", "unit": "string?"}"#.parse().unwrap();
    let program = engine()
        .compile_for_schema("(r) => ({r with v: r.v / 2.0, racked: exists r.rack})", &schema)
        .unwrap();
    let changed = program.eval_json_bytes(br#"{"v": 3, "rack": 7}"#).unwrap();
    assert_eq!(changed.to_string(), r#"{"v":1.5,"rack":7,"unit":null,"racked":true}"#);
}

#[test]
fn rules_on_columns_are_indexed() {
    let rules = [
        ("function", "(r) => r.host == \"a\""),
        ("bare", "r[\"host\"] == \"b\""),
        ("whole", "{r with v: 1}.host == \"c\""),
    ];
    let set = engine().compile_rules(rules).unwrap();
    assert!(set.unindexed().eq(["whole"]));
    let mut matches = Matches::new();
    for (event, held) in [
        (json!({"host": "a"}), vec!["function"]),
        (json!({"host": "c"}), vec!["whole"]),
        (json!({"host": "a", "r": {"host": "b"}}), vec!["function", "bare"]),
        (json!(null), vec![]),
    ] {
        set.eval_json(&event, &mut matches).unwrap();
        assert_eq!((matches.names().collect::<Vec<_>>(), matches.errors()), (held.clone(), &[][..]));
        set.eval_json_bytes(event.to_string().as_bytes(), &mut matches).unwrap();
        assert_eq!((matches.names().collect::<Vec<_>>(), matches.errors()), (held, &[][..]));
    }
}
