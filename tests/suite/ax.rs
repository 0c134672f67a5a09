//! The AX dialect.

use jibline::Dialect;
use serde_json::json;

use crate::cases::{messages, run_cases, run_examples};

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/ax.jsonl"));
    run_cases(include_str!("../conformance/ax-extra.jsonl"));
    run_cases(include_str!("../conformance/ax-faults.jsonl"));
}

#[test]
fn manual_examples_hold() {
    run_examples(Dialect::Ax, include_str!("../../docs/ax.md"));
}

#[test]
fn messages_help_the_author() {
    let sources = [
        "amount + 1",
        "#amont + 1",
        "-#amount",
        "#amount > 1 && true",
        "$amount",
        "#name < 1",
        "1 + #name",
        "lenn(#name)",
        "lookup(1)",
        "len()",
        "[x -> #x]",
        "map([1], [a, b, c, d -> 1])",
    ];
    insta::assert_snapshot!(messages(Dialect::Ax, &json!({"amount": 3, "name": "a"}), &sources));
}
