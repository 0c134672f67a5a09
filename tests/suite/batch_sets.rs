//! Rule sets over Arrow batches: the index, `then` values and the matches of each row.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use arrow_array::*;
use jibline::Dialect::{Cel, Flux, Genji, Kcl};
use jibline::{Backend, BatchMatches, Engine, ErrorKind, Rule, RulePart, Value};

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

fn names(matches: &BatchMatches) -> Vec<Vec<&str>> {
    (0..matches.len()).map(|row| matches.row(row).map(|hit| hit.name).collect()).collect()
}

/// Enough rules that never hold for a set to be searched through its index.
fn idle(column: &'static str) -> impl Iterator<Item = Rule> {
    (0..70).map(move |n| Rule::new(format!("idle {n}"), format!("{column} == -{}", n + 1)))
}

#[test]
fn each_row_has_its_matches_values_and_errors() {
    let batch = batch([("n", Arc::new(Int64Array::from(vec![Some(4), Some(0), None, Some(1)])))]);
    let rules = [Rule::new("even", "n % 2 == 0").then("8 // n"), Rule::new("big", "n > 3").dialect(Genji)];
    let engine = Engine::new(Kcl);
    let for_schema = engine.compile_rules_for_batch(&rules, &batch.schema()).unwrap();
    let indexed = engine.compile_rules(rules.iter().cloned().chain(idle("n"))).unwrap();
    for set in [
        &for_schema,
        &engine.compile_rules(&rules).unwrap().for_batches(&batch.schema()),
        &indexed.for_batches(&batch.schema()),
    ] {
        let matches = set.matches(&batch).unwrap();
        assert_eq!(names(&matches), [vec!["even", "big"], vec![], vec![], vec![]]);
        assert!(matches.row(0).map(|hit| hit.value).eq([Some(&Value::Int(2)), None]));
        let errors = matches.errors().iter().map(|error| (error.error().row(), error.part()));
        assert!(errors.eq([(Some(1), RulePart::Then), (Some(2), RulePart::When)]));
        assert_eq!(*matches.names().unwrap().value(0), StringArray::from(vec!["even", "big"]));
        let positions = matches.positions().unwrap();
        assert_eq!(positions.value_offsets(), [0, 2, 2, 2, 2]);
        assert_eq!(positions.values().as_primitive::<UInt32Type>().values(), &[0, 1]);
        assert!(matches.row(4).len() == 0 && set.matches(&batch.slice(0, 0)).unwrap().is_empty());
    }
    let verdicts = for_schema.eval(&batch).unwrap().0;
    assert_eq!(*verdicts["even"], BooleanArray::from(vec![Some(true), Some(true), None, Some(false)]));
}

#[test]
fn a_broken_then_fails_only_what_uses_it() {
    let batch = batch([("n", Arc::new(Int64Array::from(vec![4])))]);
    let set =
        Engine::new(Kcl).compile_rules_for_batch([Rule::new("a", "n").then("m")], &batch.schema()).unwrap();
    assert_eq!(*set.eval(&batch).unwrap().0["a"], BooleanArray::from(vec![true]));
    assert_eq!(set.matches(&batch).unwrap_err().rule_errors()[0].part(), RulePart::Then);
}

#[test]
fn keyed_rules_run_only_on_their_rows_and_a_busy_rule_gets_a_pass() {
    const ROWS: usize = 70_000;
    let batch = batch([("n", Arc::new(Int64Array::from_iter_values((0..ROWS as i64).map(|n| n % 100))))]);
    let keyed = (0..100).map(|n| Rule::new(format!("r{n}"), format!("n == {n}")));
    let engine = Engine::builder(Kcl).backend(Backend::Jit).stats(true).build();
    let set =
        engine.compile_rules_for_batch(keyed.chain([Rule::new("busy", "n >= 10")]), &batch.schema()).unwrap();
    let (verdicts, errors) = set.eval(&batch).unwrap();
    let counts = verdicts.columns().iter().map(|column| column.as_boolean().true_count());
    assert!(counts.eq([ROWS / 100; 100].into_iter().chain([ROWS / 10 * 9])) && errors.is_empty());

    let before = set.stats().native;
    let again = set.eval(&batch.slice(0, 1000)).unwrap().0;
    // One keyed rule a row, and every row of the pass.
    assert_eq!((again, set.stats().native - before), (verdicts.slice(0, 1000), 2000));
}

#[test]
fn each_dialect_of_a_set_sees_a_time_in_its_own_way() {
    let batch = batch([
        ("at", Arc::new(TimestampMicrosecondArray::from(vec![1_000_000, 9_000_000]).with_timezone("UTC"))),
        ("n", Arc::new(Int64Array::from(vec![1, 2]))),
    ]);
    let rules = [
        Rule::new("kcl", "at > 5000000000"),
        Rule::new("flux", "at > 1970-01-01T00:00:05Z").dialect(Flux),
        Rule::new("cel", "at.getSeconds() == 9").dialect(Cel),
    ];
    let (engine, rules) = (Engine::new(Kcl), Vec::from_iter(rules.into_iter().chain(idle("n"))));
    let for_schema = engine.compile_rules_for_batch(&rules, &batch.schema()).unwrap();
    for set in [for_schema, engine.compile_rules(&rules).unwrap().for_batches(&batch.schema())] {
        let matches = set.matches(&batch).unwrap();
        assert_eq!((names(&matches), matches.errors()), (vec![vec![], vec!["kcl", "flux", "cel"]], &[][..]));
    }
}

#[test]
fn a_cell_that_cannot_be_read_fails_only_the_rules_that_reach_it() {
    let wide = Decimal128Array::from(vec![1 << 70, 1]).with_precision_and_scale(38, 0).unwrap();
    let batch = batch([
        ("until", Arc::new(Date32Array::from(vec![2_932_896, 1]))),
        ("wide", Arc::new(wide)),
        ("n", Arc::new(Int64Array::from(vec![1, 2]))),
    ]);
    let rules = [
        ("open", "until > 0"),
        ("length", "until - 5 > 0"),
        ("guarded", "n == 1 or wide > 0"),
        ("wide", "wide > 0"),
    ];
    let (engine, rules) =
        (Engine::new(Kcl), Vec::from_iter(rules.map(Rule::from).into_iter().chain(idle("n"))));
    let for_schema = engine.compile_rules_for_batch(&rules, &batch.schema()).unwrap();
    for set in [for_schema, engine.compile_rules(&rules).unwrap().for_batches(&batch.schema())] {
        let matches = set.matches(&batch).unwrap();
        assert_eq!(names(&matches), [vec!["open", "guarded"], vec!["open", "length", "guarded", "wide"]]);
        let errors = matches.errors().iter().map(|error| (error.name(), error.error().kind()));
        assert!(errors.eq([("length", ErrorKind::Value), ("wide", ErrorKind::Value)]));
    }
}

#[test]
fn a_sets_own_schema_holds_for_its_batches() {
    let schema = r#"{"n": "int", "x": "float", "note": "string?"}"#.parse().unwrap();
    let rules = [("n", "n != 0"), ("half", "x / 2 > 1"), ("quiet", "note IS NULL")];
    let rules = Engine::new(Genji).compile_rules_for_schema(rules, &schema).unwrap();
    let numbers: ArrayRef = Arc::new(Int64Array::from(vec![Some(3), None]));
    let batch = batch([("n", numbers), ("x", Arc::new(Int8Array::from(vec![3, 1])))]);
    for count in [1, 3] {
        let rules = rules.without_rules(rules.names().skip(count)).unwrap();
        let matches = rules.for_batches(&batch.schema()).matches(&batch).unwrap();
        assert!(names(&matches)[0].iter().copied().eq(rules.names()));
        assert!(matches!(matches.errors(), [only] if only.name() == "n" && only.error().row() == Some(1)));
    }
}
