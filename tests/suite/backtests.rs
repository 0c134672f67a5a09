//! Back-tests: the counts, how reports add up, their JSON and their table.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_schema::{DataType, Field};
use jibline::Dialect::{self, Ax, Cel, Flux, Genji, Kcl};
use jibline::backtest::{Backtest, Report};
use jibline::{Engine, Rule, RuleSet};
use serde_json::{Value as Json, json};

fn set(dialect: Dialect, rules: &[(&str, &str)]) -> RuleSet {
    Engine::new(dialect).compile_rules(rules).unwrap()
}

fn one_by_one(test: &Backtest, events: &[Json]) -> Report {
    let mut tally = test.tally();
    events.iter().for_each(|event| _ = tally.add_json(event).unwrap());
    tally.into_report()
}

fn small() -> (Backtest, Vec<Json>) {
    let rules =
        set(Kcl, &[("big", "n > 5"), ("even", "n % 2 == 0"), ("ratio", "10 // n > 99"), ("idle", "n < 0")]);
    let old = set(Kcl, &[("gone", "n == 1"), ("even", "n % 2 == 0"), ("big", "n > 7 or n == 3")]);
    let events = (0..10).map(|n| json!({"n": n, "fraud": n >= 7})).collect();
    (Backtest::new(&rules).label("fraud").unwrap().against(&old), events)
}

#[test]
fn a_report_counts_each_rule_and_the_set() {
    let (test, events) = small();
    assert_eq!(
        one_by_one(&test, &events).to_string(),
        "\
rule       hits  unique  errors  precision  recall  gained  lost
big           4       2       0      75.0%  100.0%       2     1  ████████████░░░░
even          5       3       0      20.0%   33.3%       0     0  ████░░░░░░░░░░░░░░░░
ratio         0       0       1          -    0.0%       0     0  never fired
idle          0       0       0          -    0.0%       0     0  never fired
gone                                                           1  removed
────────────────────────────────────────────────────────────────
all rules     7       5       1      42.9%  100.0%       1     2

10 records; `fraud` holds for 3 (█ true hits, ░ others); the verdict changed for 4
rule `ratio` failed on 1 record, as in: arithmetic error: division by zero"
    );
    let mut tally = test.tally();
    let changed = events.iter().filter(|event| tally.add_json(event).unwrap());
    assert!(changed.map(|event| &event["n"]).eq([1, 3, 6, 7]));
    assert!(tally.add_json(&json!([1])).is_err() && tally.report().records == 10);
    assert!(test.fields().iter().map(ToString::to_string).eq(["fraud", "n"]));
}

#[test]
fn a_report_goes_through_json_unchanged() {
    let (test, events) = small();
    let report = one_by_one(&test, &events);
    assert_eq!(report.to_json().parse(), Ok(report.clone()));
    assert_eq!(
        serde_json::to_value(&report).unwrap()["rules"][0],
        json!({"name": "big", "hits": 4, "unique_hits": 2, "errors": 0, "true_hits": 3, "gained": 2, "lost": 1})
    );
    let plain = one_by_one(&Backtest::new(&set(Kcl, &[("big", "n > 5")])), &events).to_json();
    assert!(!["true_hits", "gained", "lost", "label"].iter().any(|key| plain.contains(key)), "{plain}");

    let least = r#"{"records": 5, "rules": [{"name": "a", "hits": 18446744073709551615, "errors": 0, "true_hits": 1}], "later": 1}"#;
    let mut least: Report = least.parse().unwrap();
    least.add(&least.clone()).unwrap();
    assert!(least.to_string().contains("18,446,744,073,709,551,615"));
    assert!("{}".parse::<Report>().unwrap_err().message().contains("records"));
}

#[test]
fn reports_of_different_back_tests_do_not_add_up() {
    let report = |test: Backtest| one_by_one(&test, &[json!({"n": 1})]);
    let of = |rules: &[(&str, &str)]| Backtest::new(&set(Kcl, rules));
    let plain = || of(&[("a", "n > 0")]);
    for (other, cause) in [
        (of(&[("b", "n > 0")]), "the rule `a` where the other has `b`"),
        (of(&[]), "are 1 and 0"),
        (of(&[("a", "n > 1")]), "written differently"),
        (plain().label("n").unwrap(), "labels differ"),
        (plain().against(&set(Kcl, &[])), "old rules differ"),
    ] {
        let mut total = report(plain());
        assert!(total.add(&report(other)).unwrap_err().message().contains(cause), "{cause}");
        assert_eq!(total, report(plain()));
    }
}

#[test]
fn names_stay_text_in_the_table() {
    let long = format!("{}-7", "長".repeat(60));
    let rules = set(Kcl, &[("a\n\u{1b}[2J\u{202e}", "True"), ("名前", "True"), (&long, "True")]);
    let table = one_by_one(&Backtest::new(&rules), &[json!({})]).to_string();
    let lines: Vec<&str> = table.lines().collect();
    assert!(lines[1].starts_with(r"a\n\u{1b}[2J\u{202e} "), "{table}");
    assert!(lines[3].contains("長…長") && lines[3].contains("長-7 "), "{table}");
    let width =
        |line: &str| line.chars().take_while(|&c| c != '█').map(|c| 1 + usize::from(c > '\u{3000}')).sum();
    let widths: Vec<usize> = lines[1..4].iter().map(|line| width(line)).collect();
    assert_eq!(widths, [widths[0]; 3], "{table}");
}

#[test]
fn a_label_is_written_as_the_rules_are() {
    let event = [json!({"n": 1, "verdict": "bad"})];
    let hits = |rules: &RuleSet, label: &str| {
        one_by_one(&Backtest::new(rules).label(label).unwrap(), &event).label.unwrap().hits
    };
    let (engine, schema) = (Engine::new(Kcl), r#"{"n": "int"}"#.parse().unwrap());
    let genji = engine.compile_rules_for_schema([Rule::new("a", "n = 1").dialect(Genji)], &schema).unwrap();
    assert_eq!([hits(&genji, "verdict = 'bad'"), hits(&genji, "verdict.startswith('b')")], [1, 1]);
    assert_eq!([hits(&set(Ax, &[("a", "#n > 0")]), "n"), hits(&set(Ax, &[]), "#n == 1")], [1, 1]);
    let error = Backtest::new(&genji).label("verdict = ").unwrap_err();
    assert!(error.message().starts_with("the label: ") && error.span().is_some(), "{error}");
}

/// Payments with nulls, decimals, nested columns and dates, as a batch and as events.
fn payments(count: usize) -> (RecordBatch, Vec<Json>) {
    let rows = || (0..count as i64).map(|n| n * 7919 % 1009);
    let cents = |n: i64| (n % 11 > 0).then_some(n * 137);
    let shop = |n: i64| format!("s{}", n % 90);
    let fraud = |n: i64| (n % 13 > 0).then_some(n % 5 == 0);
    let shops: Vec<String> = rows().map(shop).collect();
    let ages: ArrayRef = Arc::new(rows().map(|n| (n % 70) as i32).collect::<Int32Array>());
    let amounts: Decimal128Array = rows().map(|n| cents(n).map(i128::from)).collect();
    let columns: [(&str, ArrayRef); _] = [
        ("amount", Arc::new(amounts.with_precision_and_scale(12, 2).unwrap())),
        ("shop", Arc::new(shops.iter().map(String::as_str).collect::<DictionaryArray<Int32Type>>())),
        (
            "user",
            Arc::new(StructArray::from(vec![(Arc::new(Field::new("age", DataType::Int32, false)), ages)])),
        ),
        ("day", Arc::new(Date32Array::from_iter_values(rows().map(|n| 19_723 + n as i32 % 28)))),
        ("fraud", Arc::new(rows().map(fraud).collect::<BooleanArray>())),
    ];
    let event = |n: i64| {
        let (amount, day) =
            (cents(n).map(|cents| cents as f64 / 100.0), format!("2024-01-{:02}", 1 + n % 28));
        json!({"amount": amount, "shop": shop(n), "user": {"age": n % 70}, "day": day, "fraud": fraud(n)})
    };
    (RecordBatch::try_from_iter(columns).unwrap(), rows().map(event).collect())
}

#[test]
fn batches_and_single_events_give_one_report_however_they_are_split() {
    let rules = |step: usize| {
        let keyed = (0..80)
            .step_by(step)
            .map(|n| Rule::new(format!("s{n}"), format!("shop == 's{n}' and amount > {}", n * step)));
        let others = [
            Rule::new("young", format!("user.age < {}", 20 * step)).dialect(Cel),
            Rule::new("late", "day > '2024-01-20' AND amount > 900").dialect(Genji),
            Rule::new("share", "amount > 1300.0").dialect(Flux).then("100 / user.age"),
            Rule::new("parsed", "user.age == 3 and int(shop) > 0"),
            Rule::new("typo", "user.age == 4 and shoop"),
        ];
        Engine::new(Kcl).compile_rules(keyed.chain(others)).unwrap()
    };
    let test = Backtest::new(&rules(2)).label("fraud").unwrap().against(&rules(3));
    let (batch, events) = payments(9000);
    let expected = one_by_one(&test, &events);
    assert!(expected.set.hits > 0 && expected.set.errors > 0 && expected.set.lost > Some(0), "{expected}");
    assert_eq!(test.run(&batch).unwrap(), expected);

    let mut total = test.run(&batch.slice(0, 0)).unwrap();
    std::thread::scope(|scope| {
        let parts = [(4001, 4999), (0, 1), (1, 4000)].map(|(start, rows)| {
            let (test, part) = (&test, batch.slice(start, rows));
            scope.spawn(move || test.run(&part).unwrap().to_json())
        });
        parts.into_iter().for_each(|part| total.add(&part.join().unwrap().parse().unwrap()).unwrap());
    });
    assert_eq!(total, expected);

    let mut tally = test.tally();
    let changed: BooleanArray = events[..200].iter().map(|event| tally.add_json(event).ok()).collect();
    assert_eq!(tally.add_batch(&batch.slice(0, 200)), Ok(changed));
}
