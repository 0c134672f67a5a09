//! Each rule of a random set answers exactly as it does alone, errors included.

use jibline::{Backend, Dialect, Engine, Error, Matches, Record, Rule, Schema};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value as Json, json};

const FIELDS: &[&str] = &["n", "x", "s", "u.k", "u.t"];
const CONSTANTS: &[&str] =
    &["1", "1.0", "0", "-1", "2.5", "9007199254740993", "\"é\"", "\"éa\"", "\"a\"", "\"\"", "TRUE", "NULL"];
/// `@` is a field and `#` a constant. A dialect refuses some; those rules are left out.
const TESTS: &[&str] = &[
    "@ EQ #",
    "@ EQ #",
    "# EQ @",
    "@ != #",
    "@ < #",
    "@ >= #",
    "# <= @",
    "@ > # AND @ <= #",
    "@ in [#, #]",
    "# in @",
    "@",
    "@ EQ @",
    "1 / @ > 0",
    "@ + # > 1",
    "@.startswith(#)",
    "@.endswith(#)",
    "@ BETWEEN # AND #",
    "@ LIKE \"é%\"",
    "strings.hasPrefix(v: @, prefix: #)",
    "contains(value: @, set: [#, #])",
    "exists @",
    "@ LIKE \"%A\"",
    "@ LIKE \"_a%\"",
    "@ =~ /^é.?$/",
    "@ =~ /(?i)A|x/",
    "re_search(\"é+a\", @)",
    "re_match(\"A\", @, \"i\")",
    "@.upper() EQ #",
    "len([c for c in @ if c EQ #]) > 0",
];

fn condition() -> impl Strategy<Value = String> {
    let test = (select(TESTS), [select(FIELDS), select(FIELDS)], [select(CONSTANTS), select(CONSTANTS)]);
    let test = test.prop_map(|(test, [a, b], [c, d])| {
        let second = if test.contains("AND") { a } else { b };
        test.replacen('@', a, 1).replace('@', second).replacen('#', c, 1).replace('#', d)
    });
    test.prop_recursive(2, 5, 2, |inner| {
        let joins =
            select(&["(<1>) AND (<2>)", "(<1>) AND (<2>)", "(<1>) OR (<2>)", "NOT (<1>) AND (<2>)"][..]);
        (joins, inner.clone(), inner).prop_map(|(join, a, b)| join.replace("<1>", &a).replace("<2>", &b))
    })
}

fn spelled(dialect: Dialect, source: &str) -> String {
    let words = match dialect {
        Dialect::Kcl => ["==", "and", "or", "not", "True", "None"],
        Dialect::Genji => ["=", "AND", "OR", "NOT", "true", "NULL"],
        _ => ["==", "and", "or", "not", "true", "null"],
    };
    let marks = ["EQ", "AND", "OR", "NOT", "TRUE", "NULL"];
    let source =
        marks.iter().zip(words).fold(source.to_owned(), |source, (mark, word)| source.replace(mark, word));
    if dialect == Dialect::Flux && source.contains("strings.") {
        format!("import \"strings\"\n{source}")
    } else {
        source
    }
}

fn sources() -> impl Strategy<Value = Vec<(Dialect, String)>> {
    let rule = (select(Dialect::ALL), condition())
        .prop_map(|(dialect, source)| (dialect, spelled(dialect, &source)));
    prop::collection::vec(rule, 1..40)
}

fn event() -> impl Strategy<Value = Json> {
    let numbers = || {
        select(vec![
            json!(0),
            json!(1),
            json!(1.0),
            json!(-0.0),
            json!(-1),
            json!(2.5),
            json!(9007199254740992_i64),
        ])
    };
    let texts = || select(vec![json!("é"), json!("éa"), json!("aé"), json!("a"), json!("")]);
    let odd = || {
        select(vec![json!(null), json!(true), json!([1]), json!({}), json!(u64::MAX), json!("1"), json!(1)])
    };
    let mostly = |usual| prop::option::weighted(0.9, prop_oneof![5 => usual, 1 => odd()]);
    let object = |keys: &[&str], values: &[Option<Json>]| -> Json {
        keys.iter().zip(values).filter_map(|(key, value)| Some((*key, value.clone()?))).collect()
    };
    let nested = [mostly(numbers().boxed()), mostly(texts().boxed())]
        .prop_map(move |values| object(&["k", "t"], &values));
    [numbers().boxed(), numbers().boxed(), texts().boxed(), nested.boxed()]
        .map(mostly)
        .prop_map(move |values| object(&["n", "x", "s", "u"], &values))
}

#[derive(Debug, Record)]
struct Inner {
    k: Option<i64>,
    t: String,
}

#[derive(Debug, Record)]
struct Event {
    n: u64,
    x: Option<f64>,
    s: Option<String>,
    u: Option<Inner>,
}

fn as_struct(event: &Json) -> Event {
    let text = |value: &Json| value.as_str().map(str::to_owned);
    let u = text(&event["u"]["t"]).map(|t| Inner { k: event["u"]["k"].as_i64(), t });
    let x = event["x"].as_f64().or(event["x"].is_string().then_some(f64::NAN));
    Event { n: event["n"].as_u64().unwrap_or(1), x, s: text(&event["s"]), u }
}

/// The rules that compile alone, and their interpreted programs.
fn valid<P>(
    sources: &[(Dialect, String)],
    compile: impl Fn(&Engine, &str) -> Result<P, Error>,
) -> (Vec<Rule>, Vec<P>) {
    let compiled = sources.iter().enumerate().filter_map(|(at, (dialect, source))| {
        let program =
            compile(&Engine::builder(*dialect).backend(Backend::Interpreter).build(), source).ok()?;
        Some((Rule::new(format!("{at}: {source}"), source).dialect(*dialect), program))
    });
    compiled.unzip()
}

fn assert_same(
    rules: &[Rule],
    matches: &Matches,
    alone: impl Iterator<Item = Result<bool, Error>>,
    event: &Json,
) {
    for (rule, alone) in rules.iter().zip(alone) {
        let error = matches.errors().iter().find(|error| error.name() == rule.name());
        let held = matches.names().any(|name| name == rule.name());
        assert_eq!(error.map_or(Ok(held), |error| Err(error.error().clone())), alone, "{rule:?} on {event}");
    }
    assert!(matches.iter().is_sorted_by(|a, b| a.position < b.position));
}

/// A case is a whole set, so there are fewer than usual.
fn config() -> ProptestConfig {
    let usual = crate::properties::seeded();
    ProptestConfig { cases: usual.cases / 4, max_shrink_time: 5000, ..usual }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn over_json(sources in sources(), events in prop::collection::vec(event(), 30), has_schema: bool) {
        let schema: Schema = r#"{"n": "int", "x": "float?", "s": "string", "u?": {"k": "any?", "t": "string"}}"#.parse()?;
        let (engine, mut matches) = (Engine::new(Dialect::Kcl), Matches::new());
        let (rules, alone) = valid(&sources, |engine, source| {
            if !has_schema {
                return engine.compile(source);
            }
            // A set also refuses a condition that can never be one.
            engine.compile_rules_for_schema([("", source)], &schema)?;
            engine.compile_for_schema(source, &schema)
        });
        let (early, late) = rules.split_at(rules.len() / 2);
        let set = if has_schema { engine.compile_rules_for_schema(early, &schema) } else { engine.compile_rules(early) };
        let set = set?.with_rules(late)?;
        for event in &events {
            set.eval_json(event, &mut matches)?;
            assert_same(&rules, &matches, alone.iter().map(|program| program.test_json(event)), event);
            let text = event.to_string();
            set.eval_json_bytes(text.as_bytes(), &mut matches)?;
            assert_same(&rules, &matches, alone.iter().map(|program| program.test_json_bytes(text.as_bytes())), event);
        }
    }

    #[test]
    fn over_a_struct(sources in sources(), events in prop::collection::vec(event(), 30)) {
        let (rules, alone) = valid(&sources, |engine, source| engine.compile_for::<Event, bool>(source));
        let (set, mut matches) = (Engine::new(Dialect::Kcl).compile_rules_for::<Event>(&rules)?, Matches::new());
        for event in &events {
            let record = as_struct(event);
            set.eval(&record, &mut matches);
            assert_same(&rules, &matches, alone.iter().map(|program| program.eval(&record)), event);
        }
    }
}
