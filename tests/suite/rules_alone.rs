//! Each rule of a random set answers exactly as it does alone, errors and effects included.
//!
//! A set is made of families, whose rules differ in their constants and perhaps one field. So it has templates,
//! shared terms and crowded keys, as a large set does.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use jibline::{
    Backend, Dialect, Engine, Error, Function, Limits, Matches, Record, Rule, RuleSet, Schema, Value,
};
use proptest::prelude::*;
use serde_json::{Value as Json, json};

/// The tests that rules are made of. Each is on a line, under the letters of the dialects that have it.
///
/// `§N`, `§S` and `§A` are a field that is mostly a number, mostly a text, or any field; `§W` is one of many that are
/// mostly absent. `§n`, `§s` and `§a` are such constants, `§r` a bound, `§p` a part of a pattern, `§c` an
/// address range and `§l` a long list. `§T` and `§I` are a list of texts and one of records.
/// A digit after a mark makes all that
/// have it the same. `§(` is a further condition, and `§i` one on the item `i`.
const TESTS: &str = include_str!("rules_alone.txt");

const NUMBERS: &[&str] =
    &["0", "1", "2", "3", "5", "-1", "1.0", "2.5", "9007199254740993", "4611686018427387904"];
const TEXTS: &[&str] = &["a", "b", "ab", "A", "é", "éa", "k", "", "abab"];
const ADDRESSES: &[&str] =
    &["10.1.2.3", "10.0.0.0", "10.1.255.255", "::1", "::ffff:10.1.2.3", "2001:db8::ffff", "x"];
const BLOCKS: &[&str] =
    &["10.0.0.0/8", "10.1.0.0/16", "10.1.2.3", "::/0", "::ffff:10.0.0.0/104", "2001:db8::/112", "10.1.2.3/8"];
const WIDE: usize = 40;

fn pick<T: Clone>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())].clone()
}

/// Writes one rule of a family.
struct Writer<'r> {
    dialect: Dialect,
    /// Starts alike for the whole family.
    shape: Rng,
    own: &'r mut Rng,
    /// Whether fields are read from Flux's row, or by KCL's `option`.
    is_indirect: bool,
}

impl Writer<'_> {
    fn test(&mut self, section: &str, depth: usize) -> String {
        let letter = self.dialect.to_string().to_uppercase().remove(0);
        let lines = TESTS.split("\n# ").find(|lines| lines.starts_with(section)).unwrap().lines().skip(1);
        let own = lines.filter_map(|line| {
            line.split_once(' ').filter(|(letters, _)| *letters == "*" || letters.contains(letter))
        });
        let line = pick(&mut self.shape, &own.map(|(_, line)| line.trim()).collect::<Vec<_>>());
        let mut parts = line.split('§');
        let mut written = parts.next().unwrap().replace("\\n", "\n");
        let mut named: Vec<(&str, String)> = Vec::new();
        for part in parts {
            let (mark, rest) =
                part.split_at(1 + usize::from(part[1..].starts_with(|c: char| c.is_ascii_digit())));
            let known =
                named.iter().find(|(name, _)| name.len() == 2 && *name == mark).map(|(_, text)| text.clone());
            let text = known.unwrap_or_else(|| self.mark(&mark[..1], depth));
            written += &(text.clone() + &rest.replace("\\n", "\n"));
            named.push((mark, text));
        }
        written
    }

    fn mark(&mut self, mark: &str, depth: usize) -> String {
        match mark {
            "(" | "i" => {
                let is_joined = depth < 2 && self.shape.usize(..5) < 3 - depth;
                let section = if mark == "i" {
                    "items"
                } else if is_joined {
                    "joins"
                } else {
                    "tests"
                };
                format!("({})", self.test(section, depth + 1))
            }
            "N" => self.field(&["n", "n", "x", "u.k"]),
            "S" => self.field(&["s", "s", "u.t"]),
            "A" => self.field(&["n", "x", "s", "u.k", "u", "b", "tags"]),
            "T" => self.field(&["tags"]),
            "I" => self.field(&["items"]),
            "W" => format!("f{}", self.own.usize(..WIDE)),
            "l" => format!(
                "[{}]",
                (0..20).map(|_| self.own.usize(..60).to_string()).collect::<Vec<_>>().join(", ")
            ),
            _ => self.constant(mark),
        }
    }

    fn field(&mut self, names: &[&str]) -> String {
        let name = pick(&mut self.shape, names);
        let (top, rest) = name.split_at(name.find('.').unwrap_or(name.len()));
        match self.dialect {
            Dialect::Flux if self.is_indirect => format!("r.{name}"),
            Dialect::Kcl if self.is_indirect => format!("option(\"{top}\"){rest}"),
            Dialect::Ax => format!("#{name}"),
            _ => name.to_owned(),
        }
    }

    fn constant(&mut self, mark: &str) -> String {
        let sort = if mark == "a" { pick(&mut self.shape, &["n", "n", "s", "s", "other"]) } else { mark };
        let mut same = self.shape.fork();
        let random = if self.shape.usize(..3) == 0 { &mut same } else { &mut *self.own };
        match sort {
            "n" if random.bool() => random.usize(..60).to_string(),
            "n" => pick(random, NUMBERS).to_owned(),
            "c" => format!("\"{}\"", pick(random, BLOCKS)),
            "r" => format!("{}.5", random.usize(..60)),
            "s" => format!("\"{}\"", pick(random, TEXTS)),
            "p" => pick(random, &["a", "b", "ab", "é", "k", "A", "ba"]).to_owned(),
            _ => pick(random, &["TRUE", "NULL"]).to_owned(),
        }
    }

    fn rule(mut self) -> String {
        let words = match self.dialect {
            Dialect::Kcl => ["==", "and", "or", "not", "True", "None"],
            Dialect::Genji => ["=", "AND", "OR", "NOT", "true", "NULL"],
            Dialect::Cel => ["==", "&&", "||", "!", "true", "null"],
            _ => ["==", "and", "or", "not", "true", "null"],
        };
        let marks = ["EQ", "AND", "OR", "NOT", "TRUE", "NULL"];
        let source = marks
            .iter()
            .zip(words)
            .fold(self.mark("(", 0), |source, (mark, word)| source.replace(mark, word));
        let modules = ["strings", "array", "regex", "net"]
            .into_iter()
            .filter(|name| source.contains(&format!("{name}.")));
        let import = |name| {
            if self.dialect == Dialect::Flux {
                format!("import \"{name}\"\n")
            } else {
                format!("import {name}\n")
            }
        };
        let start = if self.dialect == Dialect::Flux && self.is_indirect { "(r) => " } else { "" };
        format!(
            "{}{start}{}{source}",
            modules.map(import).collect::<String>(),
            " ".repeat(self.own.usize(..3))
        )
    }
}

struct Source {
    dialect: Dialect,
    when: String,
    then: Option<String>,
}

fn sources(random: &mut Rng) -> Vec<Source> {
    let mut sources = Vec::new();
    for _ in 0..random.usize(1..8) {
        let dialect = pick(random, Dialect::ALL);
        let (shape, is_indirect, has_then) = (random.fork(), random.usize(..3) == 0, random.usize(..4) == 0);
        for _ in 0..pick(random, &[1, 3, 12, 24, 24, 90]) {
            let when = Writer { dialect, shape: shape.clone(), own: random, is_indirect }.rule();
            let then = has_then.then(|| format!("{} / n", pick(random, &["1", "20", "300"])));
            sources.push(Source { dialect, when, then });
        }
    }
    if random.bool() {
        random.shuffle(&mut sources);
    }
    sources
}

/// One part in `oddness` is missing, and one is of another type.
fn event(random: &mut Rng, oddness: usize) -> Json {
    fn number(random: &mut Rng) -> Json {
        match random.usize(..8) {
            0 => pick(random, &[json!(-0.0), json!(9007199254740992_i64), json!(i64::MAX), json!(i64::MIN)]),
            1..4 => json!(random.usize(..60)),
            _ => pick(random, NUMBERS).parse().unwrap(),
        }
    }
    let text = |random: &mut Rng| json!(pick(random, &[TEXTS, &["aé", "\u{212A}", "ba", "AB"]].concat()));
    let odd = [
        json!(null),
        json!(true),
        json!([1]),
        json!({}),
        json!({"a": 1}),
        json!(u64::MAX),
        json!("a"),
        json!(1),
    ];
    let object = |random: &mut Rng, fields: Vec<(String, Json)>| -> Json {
        let spoiled = |(name, value)| match random.usize(..oddness) {
            0 => None,
            1 => Some((name, pick(random, &odd))),
            _ => Some((name, value)),
        };
        fields.into_iter().filter_map(spoiled).collect()
    };
    let record = |random: &mut Rng| {
        let tags: Json = (0..random.usize(..3)).map(|_| text(random)).collect();
        let fields = [("k", number(random)), ("t", text(random)), ("tags", tags)];
        object(random, fields.map(|(name, value)| (name.to_owned(), value)).into())
    };
    let wide = |random: &mut Rng| -> Vec<(String, Json)> {
        (0..random.usize(..5)).map(|_| (format!("f{}", random.usize(..WIDE)), text(random))).collect()
    };
    let item = |random: &mut Rng, usual: &dyn Fn(&mut Rng) -> Json| {
        if random.usize(..oddness) == 0 { pick(random, &odd) } else { usual(random) }
    };
    let fields = [
        ("n", number(random)),
        ("x", number(random)),
        ("s", text(random)),
        ("b", json!(random.bool())),
        ("ip", json!(pick(random, ADDRESSES))),
        ("u", record(random)),
        ("tags", (0..random.usize(..4)).map(|_| item(random, &text)).collect()),
        ("items", (0..random.usize(..4)).map(|_| item(random, &record)).collect()),
        ("extra", wide(random).into_iter().collect()),
    ];
    let mut fields: Vec<_> = fields.map(|(name, value)| (name.to_owned(), value)).into();
    fields.extend(wide(random));
    fields.extend((random.usize(..4 * oddness) == 0).then(|| ("r".to_owned(), json!({"n": 1, "s": "a"}))));
    object(random, fields)
}

#[derive(Debug, Record)]
struct Inner {
    k: Option<i64>,
    t: String,
    tags: Vec<String>,
}

#[derive(Debug, Record)]
struct Event {
    n: u64,
    x: Option<f64>,
    s: Option<String>,
    b: bool,
    u: Option<Inner>,
    tags: Vec<String>,
    items: Vec<Inner>,
}

fn as_struct(event: &Json) -> Event {
    let text = |value: &Json| value.as_str().map(str::to_owned);
    let texts = |list: &Json| list.as_array().into_iter().flatten().filter_map(text).collect();
    let inner = |value: &Json| {
        text(&value["t"]).map(|t| Inner { k: value["k"].as_i64(), t, tags: texts(&value["tags"]) })
    };
    Event {
        n: event["n"].as_u64().unwrap_or(1),
        x: event["x"].as_f64().filter(|&x| x != 5.0).or((!event["x"].is_null()).then_some(f64::NAN)),
        s: text(&event["s"]),
        b: event["b"] == true,
        u: inner(&event["u"]),
        tags: texts(&event["tags"]),
        items: event["items"].as_array().into_iter().flatten().filter_map(inner).collect(),
    }
}

/// Makes engines that log their effects in one place.
#[derive(Default)]
struct Host {
    effects: Arc<Mutex<Vec<i64>>>,
    missing_as_null: bool,
}

impl Host {
    fn engine(&self, dialect: Dialect, backend: Backend) -> Engine {
        let effects = self.effects.clone();
        let note = move |n: i64| {
            effects.lock().unwrap().push(n);
            n % 2 == 0
        };
        let blocked = (0..40).map(|n| Value::from(format!("x{n}"))).chain(["a", "é"].map(Value::from));
        Engine::builder(dialect)
            .backend(backend)
            .missing_as_null(self.missing_as_null)
            .function(Function::new("note", note).params(["v"]))
            .function(Function::new("half", |n: i64| n / 2).params(["v"]).pure())
            .constant("blocked", Value::List(blocked.collect()))
            .build()
    }

    fn take_effects(&self) -> Vec<i64> {
        std::mem::take(&mut self.effects.lock().unwrap())
    }
}

/// A rule, with its condition and its `then` value as interpreted programs.
type Twin<W, T> = (Rule, W, Option<T>);

/// The rules that compile alone. A dialect refuses some.
fn valid<W, T>(
    host: &Host,
    sources: &[Source],
    when: impl Fn(&Engine, &str) -> Result<W, Error>,
    then: impl Fn(&Engine, &str) -> Result<T, Error>,
) -> Vec<Twin<W, T>> {
    let engines: Vec<Engine> =
        Dialect::ALL.iter().map(|&dialect| host.engine(dialect, Backend::Interpreter)).collect();
    let twin = |(at, source): (usize, &Source)| {
        let engine = engines.iter().find(|engine| engine.dialect() == source.dialect)?;
        let rule = Rule::new(format!("{at}: {}", source.when), &source.when).dialect(source.dialect);
        let value = source.then.as_ref().and_then(|source| Some((source, then(engine, source).ok()?)));
        let rule = value.iter().fold(rule, |rule, (source, _)| rule.then(source));
        Some((rule, when(engine, &source.when).ok()?, value.map(|(_, program)| program)))
    };
    sources.iter().enumerate().filter_map(twin).collect()
}

/// The set of these rules, come to in one step or by changes. With `padding`, those are small enough for a patch.
fn built<T>(
    rules: &[Rule],
    random: &mut Rng,
    compile: impl Fn(&[Rule]) -> Result<RuleSet<T>, Error>,
) -> RuleSet<T> {
    if rules.len() < 4 || random.bool() {
        return compile(rules).unwrap();
    }
    let (early, last) = rules.split_at(rules.len() - 1);
    let mut first = early.to_vec();
    let replaced = random.usize(..first.len());
    first[replaced] = Rule::new(early[replaced].name(), "True");
    first.insert(random.usize(..first.len()), Rule::new("gone", "True"));
    let padding = (0..random.usize(..2) * 400).map(|n| Rule::new(format!("padding {n}"), "False"));
    let set = compile(&first.into_iter().chain(padding).collect::<Vec<_>>()).unwrap();
    set.with_rules(last).unwrap().without_rules(["gone"]).unwrap().with_rules([&early[replaced]]).unwrap()
}

/// `alone` gives a rule's `then` value if it holds.
fn assert_same<T, W, V>(
    (host, set, twins): (&Host, &RuleSet<T>, &[Twin<W, V>]),
    event: &Json,
    matches: &mut [Matches; 2],
    eval: impl Fn(&mut Matches),
    alone: impl Fn(&W, Option<&V>) -> Result<Option<Option<Value>>, Error>,
) {
    let outcomes: Vec<_> =
        twins.iter().map(|(_, when, then)| (alone(when, then.as_ref()), host.take_effects())).collect();
    let names: Vec<&str> = set.names().collect();
    let first = outcomes.iter().position(|(outcome, _)| matches!(outcome, Ok(Some(_))));
    for (matches, end) in matches.iter_mut().zip([twins.len(), first.map_or(twins.len(), |first| first + 1)])
    {
        eval(matches);
        let mut hits = matches.iter().peekable();
        let mut errors = matches.errors().iter().peekable();
        for ((rule, ..), (alone, _)) in twins.iter().zip(&outcomes).take(end) {
            let hit = hits.next_if(|hit| hit.name == rule.name() && names[hit.position] == hit.name);
            let error = errors
                .next_if(|error| error.name() == rule.name() && names[error.position()] == error.name());
            let in_set =
                error.map_or(Ok(hit.map(|hit| hit.value.cloned())), |error| Err(error.error().clone()));
            // A NaN differs from itself.
            assert!(
                in_set == *alone || format!("{in_set:?}") == format!("{alone:?}"),
                "{in_set:?}, but alone {alone:?}: {rule:?} on {event}"
            );
        }
        assert_eq!((hits.next(), errors.next()), (None, None), "on {event}");
        let effects: Vec<i64> = outcomes[..end].iter().flat_map(|(_, effects)| effects.clone()).collect();
        assert_eq!(host.take_effects(), effects, "on {event}");
    }
}

fn outcome(
    holds: Result<bool, Error>,
    then: impl FnOnce() -> Option<Result<Value, Error>>,
) -> Result<Option<Option<Value>>, Error> {
    holds?.then(|| then().transpose()).transpose()
}

/// A host, its rules, its events and the back end of its set.
fn scene(random: &mut Rng) -> (Host, Vec<Source>, Vec<Json>, Engine) {
    let host = Host { missing_as_null: random.usize(..4) == 0, ..Host::default() };
    let events = (0..30).map(|nth| event(random, [8, 40, 1000][nth % 3])).collect();
    // The index is the same on all, and code takes most of the time.
    let backend = if random.usize(..3) == 0 { Backend::Auto } else { Backend::Interpreter };
    let engine = host.engine(Dialect::Kcl, backend);
    (host, sources(random), events, engine)
}

fn rules_of<W, T>(twins: &[Twin<W, T>]) -> Vec<Rule> {
    twins.iter().map(|(rule, ..)| rule.clone()).collect()
}

/// A case is a whole set, so there are fewer than usual.
fn config() -> ProptestConfig {
    let usual = crate::properties::seeded();
    ProptestConfig { cases: usual.cases / 8, max_shrink_iters: 0, ..usual }
}

const SCHEMA: &str = r#"{"n": "int", "x": "float?", "s": "string", "b": "bool", "u?": {"k": "any?", "t": "string"},
    "tags": ["string"], "items": [{"k": "any?", "t": "string", "tags": ["string"]}]}"#;

proptest! {
    #![proptest_config(config())]

    #[test]
    fn over_json(seed: u64) {
        let random = &mut Rng::with_seed(seed);
        let (host, sources, events, engine) = scene(random);
        let schema: Option<Schema> = (random.usize(..4) == 0).then(|| SCHEMA.parse().unwrap());
        let compile = |engine: &Engine, source: &str| match &schema {
            Some(schema) => engine.compile_for_schema(source, schema),
            None => engine.compile(source),
        };
        let compile_set = |engine: &Engine, rules: &[Rule]| match &schema {
            Some(schema) => engine.compile_rules_for_schema(rules, schema),
            None => engine.compile_rules(rules),
        };
        // With a schema, a set also refuses a condition that can never be one.
        let when = |engine: &Engine, source: &str| compile_set(engine, &[Rule::new("", source)]).and_then(|_| compile(engine, source));
        let twins = valid(&host, &sources, when, compile);
        let set = built(&rules_of(&twins), random, |rules| compile_set(&engine, rules));
        let matches = &mut [Matches::new(), Matches::first_only()];
        for (nth, event) in events.iter().enumerate() {
            let text = event.to_string().into_bytes();
            let all = (&host, &set, &twins[..]);
            if nth % 2 == 0 {
                assert_same(all, event, matches, |matches| set.eval_json(event, matches).unwrap(), |when, then| {
                    outcome(when.test_json(event), || then.map(|then| then.eval_json(event)))
                });
            } else {
                assert_same(all, event, matches, |matches| set.eval_json_bytes(&text, matches).unwrap(), |when, then| {
                    outcome(when.test_json_bytes(&text), || then.map(|then| then.eval_json_bytes(&text)))
                });
            }
        }
    }

    #[test]
    fn over_a_struct(seed: u64) {
        let random = &mut Rng::with_seed(seed);
        let (host, sources, events, engine) = scene(random);
        let twins = valid(&host, &sources, Engine::compile_for::<Event, bool>, Engine::compile_for::<Event, Value>);
        let set = built(&rules_of(&twins), random, |rules| engine.compile_rules_for::<Event>(rules));
        let matches = &mut [Matches::new(), Matches::first_only()];
        for event in &events {
            let record = as_struct(event);
            assert_same((&host, &set, &twins), event, matches, |matches| set.eval(&record, matches), |when, then| {
                outcome(when.eval(&record), || then.map(|then| then.eval(&record)))
            });
        }
    }
}

#[test]
fn most_generated_rules_compile_and_are_indexed() {
    let (host, random) = (Host::default(), &mut Rng::with_seed(1));
    let sources: Vec<Source> = (0..30).flat_map(|_| sources(random)).collect();
    let rules = rules_of(&valid(&host, &sources, Engine::compile, Engine::compile));
    let always =
        host.engine(Dialect::Kcl, Backend::Interpreter).compile_rules(&rules).unwrap().unindexed().len();
    assert!(
        rules.len() * 10 > sources.len() * 8 && always * 4 < rules.len(),
        "{}, {}, {always}",
        sources.len(),
        rules.len()
    );
}

#[test]
fn a_rule_that_would_pass_its_limit_is_not_passed_over() {
    let mut limits = Limits::default();
    limits.steps = 2000;
    let engine = Engine::builder(Dialect::Kcl).backend(Backend::Interpreter).limits(limits).build();
    let source = |n: usize| format!("any i in items {{ i == {n} }}");
    let set = engine.compile_rules((1..20).map(|n| (n.to_string(), source(n)))).unwrap();
    let mut matches = Matches::new();
    for length in [10, 400, 600, 900, 1500] {
        let event = json!({"items": vec![0; length]});
        set.eval_json(&event, &mut matches).unwrap();
        let fails = engine.compile(&source(1)).unwrap().test_json(&event).is_err();
        assert_eq!(matches.errors().len(), if fails { 19 } else { 0 }, "{length}");
    }
}
