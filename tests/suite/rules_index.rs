//! How few rules the index runs, what rules share, and what a set tells of both.

#[path = "../../benches/common/shapes.rs"]
mod shapes;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use jibline::{Backend, Dialect, Engine, Function, Matches, Rule, RuleSet, Value, WarningKind};
use serde_json::{Value as Json, json};

fn numbered(count: usize, source: &str) -> impl Iterator<Item = Rule> {
    (0..count).map(move |n| Rule::new(format!("r{n}"), source.replace('§', &n.to_string())))
}

/// The rules that hold, and how many ran.
fn ran(set: &RuleSet, event: &Json, mut matches: Matches) -> (Vec<String>, u64) {
    let runs = || {
        let stats = set.stats();
        stats.native + stats.bailed + stats.interpreted
    };
    let before = runs();
    set.eval_json(event, &mut matches).unwrap();
    assert_eq!(matches.errors(), []);
    (matches.names().map(str::to_owned).collect(), runs() - before)
}

#[test]
fn an_event_runs_little_more_than_it_matches() {
    const RULES: usize = 1000;
    for shape in shapes::all() {
        let engine = Engine::builder(shape.dialect).backend(Backend::Interpreter).stats(true).build();
        let set = engine.compile_rules(shape.rules(RULES)).unwrap();
        let (mut held, mut runs) = (0, 0);
        let events = &shape.events(RULES)[..64];
        for event in events {
            let (names, count) = ran(&set, event, Matches::new());
            held += names.len();
            runs += count as usize;
        }
        assert!(
            held > 0 && runs - held <= events.len() * RULES / 100,
            "{}: {runs} ran and {held} held",
            shape.name
        );
    }
}

#[test]
fn keys_of_a_dict_and_junctions_that_absorb_failures_are_indexed() {
    let event = json!({"user": "u7", "age": 500, "tags": ["t7"], "labels": {"k7": "on"}, "items": [{"sku": "s7", "qty": 2}]});
    for (dialect, source) in [
        (Dialect::Kcl, "'k§' in labels and age > 1"),
        (Dialect::Cel, "age > § && user == 'u§'"),
        (Dialect::Cel, "user == 'u§' || user == 'v§'"),
        (Dialect::Cel, "'t§' in tags && age > 1"),
        (Dialect::Cel, "has(labels.k§) && labels.k§ == 'on'"),
        (Dialect::Cel, "items.exists(i, i.sku == 's§' && i.qty > 1)"),
    ] {
        let engine = Engine::builder(dialect).backend(Backend::Interpreter).stats(true).build();
        let (names, runs) =
            ran(&engine.compile_rules(numbered(300, source)).unwrap(), &event, Matches::new());
        assert!(names == ["r7"] && runs <= 3, "{source}: {runs} ran and {names:?} held");
    }
}

#[test]
fn a_test_that_may_fail_stands_in_the_way_only_where_it_is_reached() {
    let engine = Engine::builder(Dialect::Kcl).stats(true).build();
    let set =
        engine.compile_rules(numbered(100, "kind == 'sale' and total / count > 3 and user == §")).unwrap();
    let sale = json!({"kind": "sale", "total": 9, "count": 1, "user": 7});
    assert_eq!(ran(&set, &sale, Matches::new()), (vec!["r7".to_owned()], 1));
    assert_eq!(ran(&set, &json!({"kind": "visit"}), Matches::new()), (vec![], 0));
    let mut matches = Matches::new();
    set.eval_json(&json!({"kind": "sale", "total": 9, "count": 0, "user": 7}), &mut matches).unwrap();
    assert_eq!(matches.errors().len(), 100);
}

#[test]
fn a_value_can_be_one_rules_key_and_anothers_fault() {
    let rules = [("key", "count == 0"), ("fault", "total / count > 3 and user == 1")];
    let mut matches = Matches::new();
    for rules in [rules, [rules[1], rules[0]]] {
        let set = Engine::new(Dialect::Kcl).compile_rules(rules).unwrap();
        set.eval_json(&json!({"total": 1, "count": 0, "user": 2}), &mut matches).unwrap();
        assert_eq!((matches.len(), matches.errors().len()), (1, 1));
    }
}

#[test]
fn the_first_match_ends_all_work() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let risk = Function::new("risk", move |n: i64| {
        counter.fetch_add(1, Relaxed);
        n
    })
    .pure();
    let engine = Engine::builder(Dialect::Kcl).function(risk).stats(true).build();
    let set = engine
        .compile_rules([Rule::new("first", "n > 5")].into_iter().chain(numbered(50, "risk(n) == §")))
        .unwrap();
    assert_eq!(ran(&set, &json!({"n": 9}), Matches::first_only()), (vec!["first".to_owned()], 1));
    assert_eq!(calls.load(Relaxed), 0);
    assert_eq!(ran(&set, &json!({"n": 3}), Matches::first_only()), (vec!["r3".to_owned()], 1));
    assert_eq!(calls.load(Relaxed), 1);
}

#[test]
fn a_host_function_is_not_called_for_a_branch_that_no_rule_takes() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let seen = Function::new("seen", move |_: i64| counter.fetch_add(1, Relaxed) as i64).pure();
    let engine = Engine::builder(Dialect::Kcl).function(seen).build();
    let set = engine.compile_rules(numbered(50, "n != 0 and seen(n) == §")).unwrap();
    assert_eq!((ran(&set, &json!({"n": 0}), Matches::new()).0, calls.load(Relaxed)), (vec![], 0));
}

#[test]
fn rules_with_one_template_run_natively_and_fail_in_their_own_places() {
    let engine = Engine::builder(Dialect::Kcl).backend(Backend::Jit).stats(true).build();
    let source = |n: usize| format!("s != '{}' and {n} / d > 8", "x".repeat(n));
    let set = engine
        .compile_rules((0..12).map(|n| Rule::new(n.to_string(), source(n)).then(format!("[{n}, 'a']"))))
        .unwrap();
    let mut matches = Matches::new();
    set.eval_json(&json!({"s": "xxxxxxxxxx", "d": 1}), &mut matches).unwrap();
    let value = |n: i64| Value::List(vec![n.into(), "a".into()]);
    assert_eq!(
        matches.iter().map(|hit| hit.value.cloned()).collect::<Vec<_>>(),
        [Some(value(9)), Some(value(11))]
    );
    assert_eq!((set.stats().bailed, set.stats().interpreted), (0, 0));
    set.eval_json(&json!({"s": "y", "d": 0}), &mut matches).unwrap();
    let places: Vec<&str> =
        matches.errors().iter().map(|error| &error.source_text()[error.error().span().unwrap()]).collect();
    assert_eq!(places, (0..12).map(|n| format!("{n} / d")).collect::<Vec<_>>());
}

#[test]
fn each_rule_of_a_broken_template_is_reported_in_its_own_words() {
    let schema = r#"{"s": "string"}"#.parse().unwrap();
    let engine = Engine::new(Dialect::Kcl);
    let error = engine.compile_rules_for_schema(numbered(12, "s > §"), &schema).unwrap_err();
    let alone = |n: usize| engine.compile_for_schema(&format!("s > {n}"), &schema).unwrap_err();
    assert!(error.rule_errors().iter().map(|fault| fault.error().clone()).eq((0..12).map(alone)));
}

#[test]
fn a_long_list_of_the_hosts_is_a_key() {
    let blocked = Value::List((0..5000).map(|n| format!("u{n}").into()).collect());
    let engine = Engine::builder(Dialect::Kcl).constant("blocked", blocked).stats(true).build();
    let set = engine.compile_rules(numbered(300, "user in blocked and (n + §) % 300 == 0")).unwrap();
    drop(engine);
    assert_eq!(ran(&set, &json!({"user": "guest", "n": 1}), Matches::new()), (vec![], 0));
    assert_eq!(ran(&set, &json!({"user": "u4999", "n": 1}), Matches::new()).0, ["r299"]);
}

#[test]
fn many_small_changes_give_the_set_that_one_build_would() {
    let engine = Engine::builder(Dialect::Kcl).backend(Backend::Interpreter).build();
    let random = &mut fastrand::Rng::with_seed(1);
    let mut rules: Vec<Rule> = numbered(1000, "n == § % 50").collect();
    let mut set = engine.compile_rules(&rules).unwrap();
    let mut matches = Matches::new();
    for step in 0..60 {
        let name = format!("{}{}", ["r", "new"][step % 2], random.usize(..6));
        let position = rules.iter().position(|rule| rule.name() == name);
        if let Some(position) = position.filter(|_| random.bool()) {
            drop(rules.remove(position));
            set = set.without_rules([&name]).unwrap();
        } else {
            let rule = Rule::new(&name, ["n == 3", "m.k == 3", "n == 4", "True"][random.usize(..4)]);
            set = set.with_rules([&rule]).unwrap();
            match position {
                Some(position) => rules[position] = rule,
                None => rules.push(rule),
            }
        }
        assert!(set.names().eq(rules.iter().map(Rule::name)));
        assert_eq!(set.why_json(&name, &json!({})).is_ok(), set.names().any(|known| known == name));
        if step % 6 == 5 {
            let mut found = |set: &RuleSet| {
                set.eval_json_bytes(br#"{"n": 3, "m": {"k": 3}}"#, &mut matches).unwrap();
                (format!("{matches:?}"), set.unindexed().map(str::to_owned).collect::<Vec<_>>(), set.fields())
            };
            assert_eq!(found(&set), found(&engine.compile_rules(&rules).unwrap()));
        }
    }
}

#[test]
fn a_set_says_how_each_rule_is_found() {
    let said = [
        ("total / count > 3 and user.lower() == 'a'", "found by the value of `lower(user)`"),
        ("total / count > 3 and user.lower() == 'b'", "found by the value of `lower(user)`"),
        ("any i in items { i.sku == 'k' }", "found by the value of `items[].sku`"),
        ("n > 5 or s.endswith('x')", "found by the range of `n`, the text of `s`"),
        ("not print(n) and n == 1", "always runs: \"print(n)\" has an effect"),
        ("n % 7 == 1", "always runs: it depends on an expression that too few other rules share"),
        ("True", "always runs: it has no test that rules most events out"),
        ("False", "never runs: no event can make it hold or fail"),
    ];
    let set = Engine::new(Dialect::Kcl).compile_rules(said.map(|(source, _)| (source, source))).unwrap();
    assert_eq!(set.how_found(), said.map(|(_, line)| line));
}

#[test]
fn a_rule_that_repeats_another_is_warned_of() {
    let rules = [
        Rule::new("first", "n > 1 and s == 'a'"),
        Rule::new("other bound", "n > 2 and s == 'a'"),
        Rule::new("other value", "n > 1 and s == 'a'").then("n"),
        Rule::new("again", "(n>1) and s == \"a\" # the same"),
    ];
    let warnings = Engine::new(Dialect::Kcl).compile_rules(rules).unwrap().warnings();
    let found: Vec<_> = warnings.iter().map(|warning| (warning.kind(), warning.to_string())).collect();
    assert_eq!(
        found,
        [(WarningKind::Duplicate, "rule `again`: this rule duplicates rule `first`".to_owned())]
    );
}
