//! Rule sets: results, errors, the index's reach, live update, traces and the rules file.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use jibline::{
    Dialect, Engine, ErrorKind, LiveRules, Matches, Record, Rule, RulePart, RuleSet, RulesFile, Value,
};
use serde_json::{Value as Json, json};

#[derive(Record)]
struct Booking {
    origin: String,
    value: i64,
}

fn kcl() -> Engine {
    Engine::new(Dialect::Kcl)
}

fn held(rules: &RuleSet, event: Json) -> Vec<String> {
    let mut matches = Matches::new();
    rules.eval_json(&event, &mut matches).unwrap();
    matches.names().map(str::to_owned).collect()
}

#[test]
fn gives_all_matches_or_the_first_and_keeps_errors_apart() {
    let rules = [
        Rule::new("broken", "1 // (value - 600) > 0"),
        Rule::new("big", "value > 500").then("value * 2"),
        Rule::new("bad-then", "value > 1").then("1 // (value - 600)"),
        Rule::new("home", "origin = 'AMS'").dialect(Dialect::Genji),
    ];
    let rules = kcl().compile_rules_for::<Booking>(rules).unwrap();
    let booking = Booking { origin: "AMS".into(), value: 600 };
    let (mut all, mut first) = (Matches::new(), Matches::first_only());
    rules.eval(&booking, &mut all);
    rules.eval(&booking, &mut first);
    let found: Vec<_> = all.iter().map(|hit| (hit.name, hit.position, hit.value)).collect();
    assert_eq!(found, [("big", 1, Some(&Value::Int(1200))), ("home", 3, None)]);
    let failed: Vec<_> = all.errors().iter().map(|error| (error.name(), error.part())).collect();
    assert_eq!(failed, [("broken", RulePart::When), ("bad-then", RulePart::Then)]);
    assert_eq!((first.names().collect::<Vec<_>>(), first.errors().len()), (vec!["big"], 1));
}

#[test]
fn reports_every_broken_rule_at_once() {
    let rules = [("a", "valeu > 1"), ("b", "value > 1"), ("b", "value >"), ("c", "value")];
    let error = kcl().compile_rules_for::<Booking>(rules).unwrap_err();
    let faults: Vec<_> =
        error.rule_errors().iter().map(|fault| (fault.position(), fault.error().kind())).collect();
    assert_eq!(
        faults,
        [(0, ErrorKind::Name), (2, ErrorKind::Name), (2, ErrorKind::Syntax), (3, ErrorKind::Type)]
    );
    assert!(error.message().contains("rule `a`, `when` at 1:1"), "{error}");
}

#[test]
fn the_index_runs_only_the_rules_that_can_hold() {
    let shapes = [
        (Dialect::Kcl, "kind == 'k' and s == 'v#' and n > -1"),
        (Dialect::Kcl, "n in [#, -7] or s == 'other#'"),
        (Dialect::Kcl, "#.5 > n and n >= #"),
        (Dialect::Kcl, "s.startswith('v#')"),
        (Dialect::Kcl, "s.endswith('v#')"),
        (Dialect::Kcl, "'v#' in s"),
        (Dialect::Kcl, "user.id == #"),
        (Dialect::Flux, r#"kind == "k" and s == "v#" and n > 0"#),
        (Dialect::Genji, "absent = 'x#' OR n BETWEEN # AND #.5"),
        (Dialect::Genji, "user.id IN [#]"),
    ];
    for (dialect, shape) in shapes {
        let rules = (100..200).map(|n| (n.to_string(), shape.replace('#', &n.to_string())));
        let rules = Engine::builder(dialect).stats(true).build().compile_rules(rules).unwrap();
        assert_eq!(
            held(&rules, json!({"kind": "k", "s": "v150", "n": 150.0, "user": {"id": 150}})),
            ["150"],
            "{shape}"
        );
        let stats = rules.stats();
        assert_eq!((stats.native, stats.bailed, stats.interpreted), (1, 0, 0), "{shape}");
    }
}

#[test]
fn an_effect_before_a_failing_test_still_happens() {
    let prints = Arc::new(AtomicUsize::new(0));
    let counter = prints.clone();
    let engine = Engine::builder(Dialect::Kcl).on_print(move |_| _ = counter.fetch_add(1, Relaxed)).build();
    let rules = engine.compile_rules([("noisy", "not print('x') and n == 1")]).unwrap();
    assert!(held(&rules, json!({"n": 2})).is_empty());
    assert_eq!(prints.load(Relaxed), 1);
}

#[test]
fn changes_keep_the_order_and_leave_the_old_set_alone() {
    let old = kcl().compile_rules([("a", "x == 1"), ("b", "x > 0"), ("c", "x < 5")]).unwrap();
    let new = old.with_rules([("d", "x == 1"), ("a", "y == 2")]).unwrap().without_rules(["b"]).unwrap();
    assert_eq!(held(&new, json!({"x": 1, "y": 2})), ["a", "c", "d"]);
    assert_eq!(held(&old, json!({"x": 1})), ["a", "b", "c"]);
    assert_eq!(new.without_rules(["b"]).unwrap_err().kind(), ErrorKind::Name);
    let empty = new.without_rules(["a", "c", "d"]).unwrap();
    assert!(empty.eval_json_bytes(b"{", &mut Matches::new()).is_err());
}

#[test]
fn readers_see_whole_versions_and_old_ones_are_freed() {
    let version = |n: usize| ["a", "b"].map(|name| Rule::new(name, "x == 1").then(n.to_string()));
    let live = LiveRules::new(kcl().compile_rules(version(0)).unwrap());
    let (first, is_done) = (Arc::downgrade(&live.load()), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut matches = Matches::new();
            while !is_done.load(Relaxed) {
                live.load().eval_json_bytes(br#"{"x": 1}"#, &mut matches).unwrap();
                let values: Vec<_> = matches.iter().map(|hit| hit.value).collect();
                assert_eq!(values, [values[0]; 2]);
            }
        });
        let updated = (1..20).try_for_each(|n| live.update(|rules| rules.with_rules(version(n))));
        is_done.store(true, Relaxed);
        updated.unwrap();
    });
    assert!(live.update(|rules| rules.with_rules([("a", "x ==")])).is_err());
    assert_eq!(held(&live.load(), json!({"x": 1})), ["a", "b"]);
    assert!(first.upgrade().is_none());
}

#[test]
fn a_trace_shows_values_skips_and_the_failure() {
    let program = kcl().compile("s.startswith('a') and n > 5 and 1 // z > 0").unwrap();
    let trace = |n: i64| program.why(&json!({"s": "ab", "n": n, "z": 0})).to_string();
    let start = "s => \"ab\"\ns.startswith('a') => true\n";
    let whole = program.source();
    assert_eq!(trace(1), format!("{start}n => 1\nn > 5 => false\n1 // z > 0 => skipped\n{whole} => false\n"));
    assert_eq!(trace(9), format!("{start}n => 9\nn > 5 => true\nz => 0\n1 // z => failed\n0 => skipped\n"));
}

#[test]
fn a_rules_file_names_the_line_at_fault() {
    let faults = [
        ("[[rule]]\nname = 'a'\nwehn = 'x'", "line 3: unknown key `wehn`"),
        ("\n[[rule]]\nname = 'a'", "line 2: missing key `when`"),
        ("future = 1\nversion = 2", "line 2: version 2"),
        ("dialect = 'sql'", "line 1: unknown dialect"),
        ("\n[schema]\nx = 'flaot'", "line 2: the schema"),
    ];
    for (text, start) in faults {
        let error = text.parse::<RulesFile>().unwrap_err();
        assert!(error.message().starts_with(start), "{error}");
    }
    let file = "[[rule]]\nname = 'a'\nwhen = 'x'\nthen = '1 +'".parse::<RulesFile>().unwrap();
    assert_eq!(file.line_of(&file.compile(&kcl()).unwrap_err().rule_errors()[0]), Some(4));
}

#[test]
fn the_fraud_example_flags_its_events() {
    let rules = include_str!("../../examples/fraud/rules.toml")
        .parse::<RulesFile>()
        .unwrap()
        .compile(&kcl())
        .unwrap();
    let events = include_str!("../../examples/fraud/events.jsonl").lines();
    let found: Vec<_> =
        events.map(|event| held(&rules, serde_json::from_str(event).unwrap()).join(" ")).collect();
    let expected = [
        "",
        "large-payment new-card-abroad",
        "card-testing blocked-issuer disposable-email",
        "just-under-review-limit gift-card-spree",
        "",
    ];
    assert_eq!(found, expected);
    assert_eq!(rules.unindexed().len(), 0);
}

#[test]
fn rules_with_one_costly_test_run_it_once_an_event() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    let risk = |n: i64| {
        CALLS.fetch_add(1, Relaxed);
        n * 2
    };
    let engine = Engine::builder(Dialect::Kcl).function(jibline::Function::new("risk", risk).pure()).build();
    let rule = |n: i64| (format!("r{n}"), format!("risk(n) > {n}"));
    let rules = engine.compile_rules((0..50).map(rule)).unwrap();
    let rules = rules.without_rules(["r0"]).unwrap().with_rules([("other", "risk(m) > 0")]).unwrap();
    let (rules, mut matches) = (rules.with_rules([rule(0)]).unwrap(), Matches::new());
    for (event, n) in [3, 10, 0].into_iter().enumerate() {
        rules.eval_json(&json!({"n": n, "m": 0}), &mut matches).unwrap();
        assert_eq!((matches.len(), CALLS.load(Relaxed)), (n * 2, (event + 1) * 2));
    }
}

#[test]
fn patterns_are_indexed_by_their_literal_text() {
    let rules = [
        Rule::new("like", "path LIKE '/API/%'").dialect(Dialect::Genji),
        Rule::new("flux", "path =~ /[0-9]+\\.json$/").dialect(Dialect::Flux),
        Rule::new("ax", r#"re_search("v[12]/users", #path)"#).dialect(Dialect::Ax),
        Rule::new("no literal", "path =~ /[0-9]/").dialect(Dialect::Flux),
    ];
    let (rules, mut matches) = (Engine::new(Dialect::Kcl).compile_rules(rules).unwrap(), Matches::new());
    assert!(rules.unindexed().eq(["no literal"]));
    rules.eval_json(&json!({"path": "/api/v2/users/7.json"}), &mut matches).unwrap();
    assert_eq!(matches.len(), 4);
}

#[test]
fn a_shared_test_whose_result_is_known_keeps_its_branch_dead() {
    let (schema, source) = (r#"{"s": "string"}"#.parse().unwrap(), "s.upper() == None and s < 1");
    assert!(kcl().compile_for_schema(source, &schema).is_ok());
    assert!(kcl().compile_rules_for_schema([("dead", source)], &schema).is_ok());
}
