//! Rules files and traces.

use crate::{Folder, sh};

const RULES: &str = r#"dialect = "genji"
[schema]
amount = "float"
[[rule]]
name = "big"
when = "amount > 1000"
then = "amount * 0.02"
[[rule]]
name = "any"
when = "amount > 0"
[[rule]]
name = "refund"
when = "amount < 0"
"#;

fn folder() -> Folder {
    let events = "{\"amount\": 1200}\n\n{\"amount\": 0}\n";
    Folder::new().with("rules.toml", RULES).with("e.jsonl", events).with("e.csv", "amount\n1200\n0\n")
}

#[test]
fn run_lists_matches_and_values_in_order() {
    let lines = r#"{"record": 1, "matched": ["big", "any"], "values": {"big": 24.0}}
{"record": 2, "matched": []}
"#;
    for input in ["e.jsonl", "e.csv", "e.jsonl --backend both"] {
        folder().sh(&format!("jibline run rules.toml {input}")).prints(lines);
    }
}

#[test]
fn the_summary_counts_errors_and_marks_idle_rules() {
    let ran = folder()
        .with("bad.jsonl", r#"{"amount": "x"}"#)
        .sh("jibline run rules.toml e.jsonl bad.jsonl --summary");
    let rows: Vec<Vec<&str>> = ran.out.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(rows[1][..3], ["big", "1", "1"], "{ran:?}");
    assert_eq!(rows[3], ["refund", "0", "1", "never", "fired"]);
    assert_eq!(ran.says("bad.jsonl:1: rule `big`").status, 1);
}

#[test]
fn check_reports_every_broken_rule_by_line() {
    folder().sh("jibline check rules.toml").prints(concat!(
        "rules: 3\nfields: amount\n",
        "rule `big`: found by the range of `amount`\n",
        "rule `any`: found by the range of `amount`\n",
        "rule `refund`: found by the range of `amount`\n",
    ));
    folder()
        .with("rules.toml", RULES.replace("amount < 0", "(amount>0)"))
        .sh("jibline check rules.toml")
        .says("rules.toml:13: rule `refund`")
        .says("duplicates rule `any`");
    let broken = folder().with("rules.toml", RULES.replace("amount >", "amont >"));
    broken
        .sh("jibline check rules.toml")
        .fails(1, "")
        .says("rules.toml:6: rule `big`")
        .says("rules.toml:10: rule `any`");
    folder()
        .with("rules.toml", RULES.replace("then", "than"))
        .sh("jibline check rules.toml")
        .fails(1, "")
        .says("line 7");
}

#[test]
fn why_draws_values_under_the_source() {
    sh(r#"jibline explain -d genji 'a > 1 OR b > 2' --input '{"a": 5, "b": 0}' --show why"#).prints(
        "a > 1 OR b > 2\n^ 5\n^^^^^ true\n         ..... skipped\n^^^^^^^^^^^^^^ true\nresult: true\n",
    );
}

#[test]
fn names_stay_text_in_the_summary() {
    let rules = "[[rule]]\nname = \"a\\n\\u001b\"\nwhen = 'False'\n[[rule]]\nname = '名前'\nwhen = 'False'\n";
    folder().with("rules.toml", rules).sh("jibline run rules.toml e.jsonl --summary").prints(concat!(
        "rule            hits   errors\n",
        "a\\n\\u{1b}          0        0  never fired\n",
        "名前               0        0  never fired\n",
        "2 records\n"
    ));
}
