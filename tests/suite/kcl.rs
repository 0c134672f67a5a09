//! The KCL dialect.

use jibline::{Backend, Dialect, Engine, ErrorKind, Limits};
use serde_json::json;

use crate::cases::{messages, run_cases, run_examples};

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/kcl.jsonl"));
}

#[test]
fn extra_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/kcl-extra.jsonl"));
}

#[test]
fn fault_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/kcl-faults.jsonl"));
}

#[test]
fn programs_give_real_kcls_answers_on_both_back_ends() {
    run_cases(include_str!("../conformance/kcl-programs.jsonl"));
}

#[test]
fn an_option_with_a_constant_key_is_a_field_read_in_native_code() {
    let engine = Engine::builder(Dialect::Kcl).backend(Backend::Jit).stats(true).build();
    let rule = engine.compile(r#"option("user")?.mail?.endswith(".org") and type == "login""#).unwrap();
    let records = [
        (r#"{"user": {"mail": "a@b.org"}, "type": "login"}"#, json!(true)),
        (r#"{"user": {"mail": "a@b.com"}, "type": "login"}"#, json!(false)),
        (r#"{"user": {"mail": null}, "type": "login"}"#, json!(null)),
        (r#"{"type": "login"}"#, json!(null)),
    ];
    for (record, expected) in &records {
        assert_eq!(rule.eval_json_bytes(record.as_bytes()).unwrap().to_json(), *expected, "{record}");
    }
    assert_eq!(rule.stats().native, records.len() as u64);
}

#[test]
fn declarations_that_multiply_meet_a_limit() {
    let chain = |first: &str, count: usize, link: fn(usize) -> String, last: &str| {
        first.to_owned() + &(1..=count).map(link).collect::<String>() + last
    };
    let sources = [
        chain("type T0 = int\n", 60, |n| format!("type T{n} = T{0} | T{0}\n", n - 1), "x: T60 = 1"),
        chain("type T0 = int\n", 5000, |n| format!("type T{n} = [T{}]\n", n - 1), "x: T5000 = []"),
        chain("schema S0:\n  a = 1\n", 5000, |n| format!("schema S{n}(S{}):\n  a += 1\n", n - 1), "S5000 {}"),
        chain("schema S:\n", 500, |n| format!("  a{} = a{n}\n", n - 1), "  a500 = 1\nS {}"),
    ];
    let engine = Engine::builder(Dialect::Kcl).backend(Backend::Interpreter).build();
    for source in sources {
        let error = engine.compile(&source).and_then(|program| program.eval_json_bytes(b"{}")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
    }
}

#[test]
fn manual_examples_hold() {
    run_examples(Dialect::Kcl, include_str!("../../docs/kcl.md"));
}

#[test]
fn messages_help_the_author() {
    let sources = [
        "amount > 1 && amount < 5",
        "!name",
        "true",
        "null",
        "amont + 1",
        "lenn(name)",
        "name + amount",
        "name.uper()",
        "nothing.age",
        "math.sqrt(2)",
        "import math\nmath.sqr(2)",
        "import yaml",
        "amount / 0",
        "[1][amount]",
        "x = 1\nx = 2",
        "{a: 1, a: 2}",
        "1Ki",
        "schema A[n]:\n    x: int",
        "schema A(B):\n    x: int",
        "schema A(A):\n    x: int",
        "type T = [T]\nx: T = []",
        "schema A:\n    x: int\nA {}",
        "option(\"token\", required=True)",
        "option(\"name\", type=\"int\")",
        "import json\njson.decode(name)",
        "import net\nnet.is_IP_in_CIDR(\"10.0.0.1\", \"10.0.0.1/8\")",
        "len(name, 1)",
        "(1 +",
    ];
    insta::assert_snapshot!(messages(
        Dialect::Kcl,
        &json!({"amount": 3, "name": "a", "user": {"age": 1}, "nothing": null}),
        &sources
    ));
}

#[track_caller]
fn meets_limit(source: &str, limit: &str) {
    let mut limits = Limits::default();
    limits.steps = 500_000;
    for backend in [Backend::Interpreter, Backend::Jit] {
        let engine = Engine::builder(Dialect::Kcl).backend(backend).limits(limits).build();
        let input = json!({"s": "a".repeat(100_000), "n": 1000});
        let error = engine.compile(source).and_then(|program| program.eval_json(&input)).unwrap_err();
        assert!(error.kind() == ErrorKind::Limit && error.message().contains(limit), "{source:.80}: {error}");
    }
}

#[test]
fn a_chain_of_literal_types_is_flat_or_meets_a_limit() {
    let engine = Engine::builder(Dialect::Kcl).backend(Backend::Interpreter).build();
    let program = engine.compile(&format!("1{}", " as 1".repeat(20_000))).unwrap();
    assert_eq!(program.eval_json_bytes(b"{}").unwrap().as_i64(), Some(1));
    meets_limit(&format!("-1{}", " as -1".repeat(20_000)), "nesting");
}

#[test]
fn a_builtin_that_calls_itself_meets_the_limit_on_calls() {
    meets_limit(
        "reduce(reduce, reduce(lambda inner, i { [reduce, inner] }, range(n), [max, [1]]))",
        "call depth",
    );
}

#[test]
fn long_keys_and_texts_and_unwritten_digits_are_paid_for() {
    for source in [
        "len({a: [s] * n} | {a: [s] * n})",
        "_d = {(s): 1}\n[_d | _d for i in range(n)] == []",
        "_d = {a: {(s): 1}}\n[_d | {a: {b = i}} for i in range(n)] == []",
        "_d = {(s): 1}\n[dict(**_d) for i in range(n)] == []",
        "('{0:.60000g}' * n).format(1.5)",
    ] {
        meets_limit(source, "work");
    }
}
