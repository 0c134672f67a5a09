//! The KCL dialect.

use jibline::Dialect;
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
        "import net",
        "amount / 0",
        "[1][amount]",
        "x = 1\nx = 2",
        "{a: 1, a: 2}",
        "1Ki",
        "schema A(B):\n    x: int",
        "len(name, 1)",
        "(1 +",
    ];
    insta::assert_snapshot!(messages(
        Dialect::Kcl,
        &json!({"amount": 3, "name": "a", "user": {"age": 1}, "nothing": null}),
        &sources
    ));
}
