//! The genji dialect.

use crate::cases::run_cases;

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/genji.jsonl"));
}
