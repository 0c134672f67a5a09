//! The flux dialect.

use crate::cases::run_cases;

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/flux.jsonl"));
}

#[test]
fn manual_examples_hold() {
    crate::cases::run_examples(jibline::Dialect::Flux, include_str!("../../docs/flux.md"));
}
