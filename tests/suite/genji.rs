//! The Genji dialect.

use jibline::Dialect;
use serde_json::json;

use crate::cases::{messages, run_cases, run_examples};

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/genji.jsonl"));
    run_cases(include_str!("../conformance/genji-faults.jsonl"));
}

#[test]
fn like_folds_the_letters_that_have_a_twin_beyond_ascii() {
    let case = |(text, expect): (&str, [bool; 3])| {
        let source = "[s LIKE 'ask', s LIKE 'as%', s LIKE '%sk']";
        json!({"dialect": "genji", "source": source, "input": {"s": text}, "expect": expect}).to_string()
    };
    let cases = [
        ("ASK", [true; 3]),
        ("aſ\u{212A}", [true; 3]),
        ("aſé", [false, true, false]),
        ("éSk", [false, false, true]),
        ("a", [false; 3]),
    ];
    run_cases(&cases.map(case).join("\n"));
}

#[test]
fn manual_examples_hold() {
    run_examples(Dialect::Genji, include_str!("../../docs/genji.md"));
}

#[test]
fn messages_help_the_author() {
    let sources = [
        "-amount",
        "amount > 1 && true",
        "name + 1",
        "lenn(name)",
        "now()",
        "len()",
        "CAST(name AS INTEGER)",
        "CAST(1 AS WORD)",
        "amount = ?",
        "(1 +",
    ];
    insta::assert_snapshot!(messages(Dialect::Genji, &json!({"amount": 3, "name": "a"}), &sources));
}
