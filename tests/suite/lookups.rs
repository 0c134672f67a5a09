//! A `Value`, or a host's own lookup, as input.

use std::cell::RefCell;
use std::collections::HashMap;
use std::error::Error as _;

use jibline::{Backend, Dialect, Engine, Error, ErrorKind, Lookup, Matches, Rule, Value, ValueRef};
use serde_json::json;

use crate::cases::BACKENDS;

fn engines(dialect: Dialect) -> impl Iterator<Item = Engine> {
    BACKENDS.into_iter().map(move |backend| Engine::builder(dialect).backend(backend).stats(true).build())
}

fn map<const N: usize>(fields: [(&str, Value); N]) -> Value {
    Value::Map(fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
}

/// Notes the path of each field that is asked for. One called `broken` fails, and one called `wild` panics.
struct Spy<'a> {
    value: &'a Value,
    path: String,
    asked: &'a RefCell<Vec<String>>,
}

impl<'a> Spy<'a> {
    fn lend<'b>(value: &'b Value, path: String, asked: &'b RefCell<Vec<String>>) -> ValueRef<'b> {
        match value {
            Value::Map(_) => ValueRef::Object(Box::new(Spy { value, path: path + ".", asked })),
            Value::List(items) => ValueRef::List(Box::new(
                items.iter().map(move |item| Ok(Spy::lend(item, path.clone(), asked))),
            )),
            scalar => scalar.into(),
        }
    }

    fn on(value: &'a Value, asked: &'a RefCell<Vec<String>>) -> Self {
        Spy { value, path: String::new(), asked }
    }
}

impl Lookup for Spy<'_> {
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        let Some(found) = self.value.get(name) else { return Ok(ValueRef::Missing) };
        let path = format!("{}{name}", self.path);
        self.asked.borrow_mut().push(path.clone());
        assert!(name != "wild", "out of hand");
        if name == "broken" {
            return Err(Error::new(ErrorKind::Host, "the store is down").caused_by(std::fmt::Error));
        }
        Ok(Spy::lend(found, path, self.asked))
    }

    fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        self.value.names(each)
    }

    fn count(&self) -> Option<usize> {
        self.value.count()
    }
}

fn order() -> Value {
    let item = |price: i64| json!({"price": price, "broken": 0, "tags": ["a"]});
    json!({"a": 1, "big": i64::MAX, "broken": 0, "wild": 0, "user": {"age": 30, "broken": 0}, "items": [item(3), item(9)]}).into()
}

#[test]
fn a_host_is_asked_only_for_what_is_reached() {
    let cases: [(Dialect, &str, &[&str]); 10] = [
        (Dialect::Kcl, "a == 1 or broken", &["a"]),
        (Dialect::Kcl, "a + a + a == 3", &["a"]),
        (Dialect::Kcl, "user?.age == 30", &["user", "user.age"]),
        (Dialect::Kcl, "u = user\nu.age == 30 and 'age' in u", &["user", "user.age"]),
        (Dialect::Kcl, "len(items) == 2", &["items"]),
        (Dialect::Kcl, "sum([i.price for i in items]) == 12", &["items", "items.price", "items.price"]),
        (Dialect::Genji, "items[1].price = 9", &["items", "items.price", "items.price"]),
        (Dialect::Cel, "items.filter(i, i.price > 5).size() == 1", &["items", "items.price", "items.price"]),
        (Dialect::Cel, "has(user.age) && (big + 1 > 0 || a == 1)", &["user", "user.age", "big", "a"]),
        (
            Dialect::Flux,
            "import \"array\"\nlength(arr: r.items |> array.filter(fn: (x) => x.price > 5)) == 1",
            &["items", "items.price", "items.price"],
        ),
    ];
    for (dialect, source, expected) in cases {
        for engine in engines(dialect) {
            let (order, asked) = (order(), RefCell::default());
            assert_eq!(
                engine.compile(source).unwrap().test_lookup(&Spy::on(&order, &asked)),
                Ok(true),
                "{source}"
            );
            assert_eq!(asked.into_inner(), expected, "{source}");
        }
    }
}

#[test]
fn a_failure_names_its_path_and_keeps_its_cause() {
    for engine in engines(Dialect::Kcl) {
        let (order, asked) = (order(), RefCell::default());
        let fail =
            |source| engine.compile(source).unwrap().eval_lookup(&Spy::on(&order, &asked)).unwrap_err();
        let error = fail("1 + len(str(items))");
        assert_eq!(error.message(), "the field `items[0].broken`: the store is down");
        assert_eq!(
            (error.kind(), error.span(), error.field()),
            (ErrorKind::Host, Some(12..17), Some("items[0].broken"))
        );
        assert!(error.source().is_some_and(|cause| cause.is::<std::fmt::Error>()));
        assert_eq!(asked.take(), ["items", "items.broken"]);
        assert_eq!(fail("wild").message(), "the field `wild`: `the lookup` panicked: out of hand");
        assert_eq!(fail("usre").hint().unwrap().lines().next(), Some("did you mean `user`?"));
    }
}

#[test]
fn a_cycle_or_an_endless_list_reaches_a_limit() {
    struct Endless;
    impl Lookup for Endless {
        fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
            Ok(match name {
                "next" => ValueRef::Object(Box::new(Endless)),
                "each" => ValueRef::List(Box::new((0..).map(|n| Ok(ValueRef::Int(n))))),
                _ => ValueRef::Int(1),
            })
        }

        fn names(&self, each: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
            each("next")
        }
    }
    for engine in engines(Dialect::Kcl) {
        let eval =
            |source| engine.compile(source).unwrap().eval_lookup(&Endless).map_err(|error| error.kind());
        assert_eq!(eval("next.next.n"), Ok(Value::Int(1)));
        assert_eq!((eval("next"), eval("each[0]")), (Err(ErrorKind::Limit), Err(ErrorKind::Limit)));
    }
}

#[test]
fn bytes_times_and_nan_are_kept() {
    let wait = Value::try_from(ValueRef::Duration(90_000_000_000)).unwrap();
    let input =
        map([("b", Value::Bytes(vec![0, 255])), ("t", Value::Time(5)), ("d", wait), ("x", f64::NAN.into())]);
    for engine in engines(Dialect::Cel) {
        let source = "b == b'\\x00\\xff' && t > timestamp(0) && d == duration('90s') && x != x";
        assert_eq!(engine.compile(source).unwrap().test_lookup(&input), Ok(true));
    }
    let nested = map([("ts", vec![Value::Time(5)].into()), ("u", Value::Uint(2))]);
    for engine in engines(Dialect::Kcl) {
        assert_eq!(engine.compile("t + d").unwrap().eval_lookup(&input), Ok(Value::Int(90_000_000_005)));
        assert_eq!(engine.compile("ts[0] * u").unwrap().eval_lookup(&nested), Ok(Value::Int(10)));
        let declared = engine.compile_for_schema("t + 1", &r#"{"t": "time"}"#.parse().unwrap()).unwrap();
        assert_eq!(declared.eval_lookup(&input), Ok(Value::Int(6)));
        assert_eq!(declared.eval_lookup(&map([("t", 5.into())])).unwrap_err().kind(), ErrorKind::Type);
    }
    let engine = Engine::builder(Dialect::Kcl).constant_as_input("since", Value::Time(4)).build();
    assert_eq!(engine.compile("t > since").unwrap().test_lookup(&input), Ok(true));
}

#[test]
fn a_hot_program_becomes_native_without_asking_for_more() {
    let program = Engine::builder(Dialect::Kcl).stats(true).build().compile("a == 1 or broken").unwrap();
    let (order, asked) = (order(), RefCell::default());
    let deadline = std::time::Instant::now() + std::time::Duration::from_secs(60);
    while program.stats().native == 0 && std::time::Instant::now() < deadline {
        assert_eq!(program.test_lookup(&Spy::on(&order, &asked)), Ok(true));
        assert_eq!(asked.take(), ["a"]);
    }
    assert!(program.stats().native > 0);
}

#[test]
fn a_field_that_fails_costs_only_the_rules_that_reach_it() {
    let rules = [
        ("adult", "user.age > 17"),
        ("fails", "user.broken"),
        ("spared", "a == 1 or broken"),
        ("dear", "any i in items { i.price > 5 }"),
    ];
    for engine in engines(Dialect::Kcl) {
        let (order, asked, mut matches) = (order(), RefCell::default(), Matches::new());
        let set = engine.compile_rules(rules).unwrap();
        set.eval_lookup(&Spy::on(&order, &asked), &mut matches).unwrap();
        assert!(matches.names().eq(["adult", "spared", "dear"]));
        assert_eq!(matches.errors()[0].error().field(), Some("user.broken"));
        let trace = set.why_lookup("adult", &Spy::on(&order, &asked)).unwrap();
        assert_eq!(trace.draw(), "user.age > 17\n^^^^ {\"age\":30}\n^^^^^^^^ 30\n^^^^^^^^^^^^^ true\n");
    }
}

#[test]
fn a_changed_or_wide_set_reads_what_its_rules_need() {
    let rules = (0..300).map(|n| (format!("r{n}"), format!("f{n} == 1 or user.age == {n}")));
    let engine = Engine::builder(Dialect::Kcl).missing_as_null(true).backend(Backend::Jit).build();
    let (set, mut matches) = (engine.compile_rules(rules).unwrap(), Matches::new());
    let input = Value::from(json!({"f7": 1, "user": {"age": 30, "name": "Ann"}}));
    set.eval_lookup(&input, &mut matches).unwrap();
    assert!(matches.names().eq(["r7", "r30"]));
    set.with_rules([("named", "user.name == 'Ann'")]).unwrap().eval_lookup(&input, &mut matches).unwrap();
    assert!(matches.names().eq(["r7", "r30", "named"]));
}

#[test]
fn each_dialect_of_a_set_reads_a_time_in_its_own_way() {
    let rules = [Rule::new("kcl", "t == 5"), Rule::new("cel", "t > timestamp(0)").dialect(Dialect::Cel)];
    let input = HashMap::from([("t".to_owned(), Value::Time(5))]);
    for engine in engines(Dialect::Kcl) {
        let schema = r#"{"t": "time"}"#.parse().unwrap();
        for set in [engine.compile_rules(&rules), engine.compile_rules_for_schema(&rules, &schema)] {
            let mut matches = Matches::new();
            set.unwrap().eval_lookup(&input, &mut matches).unwrap();
            assert!(matches.names().eq(["kcl", "cel"]), "{matches:?}");
        }
    }
}

#[test]
fn a_far_time_can_be_compared_in_flux() {
    struct Far;
    impl Lookup for Far {
        fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
            let years = [("now", 50), ("end", 8000), ("same", 8000), ("other", 7000)]
                .into_iter()
                .find(|(own, _)| *own == name);
            Ok(years.map_or(ValueRef::Missing, |(_, years)| ValueRef::Time(years * 365 * 86_400_000_000_000)))
        }

        fn names(&self, _: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
            Ok(())
        }
    }
    for engine in engines(Dialect::Flux) {
        let test = |source| engine.compile(source).unwrap().test_lookup(&Far).map_err(|error| error.kind());
        assert_eq!(test("exists r.end and r.end > r.now and r.end == r.same"), Ok(true));
        assert_eq!(
            (test("r.end == r.other"), test("int(v: r.end) > 0")),
            (Err(ErrorKind::Value), Err(ErrorKind::Value))
        );
        let (set, mut matches) = (
            engine.compile_rules([("open", "r.end > r.now"), ("exact", "int(v: r.end) > 0")]),
            Matches::new(),
        );
        set.unwrap().eval_lookup(&Far, &mut matches).unwrap();
        assert!(matches.names().eq(["open"]));
    }
}

#[test]
fn a_fields_number_keeps_its_name() {
    /// It goes by the number alone, once it has seen that.
    struct ByNumber(Value, RefCell<HashMap<usize, String>>);
    impl Lookup for ByNumber {
        fn get(&self, _: &str) -> Result<ValueRef<'_>, Error> {
            Ok(ValueRef::Missing)
        }

        fn names(&self, _: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
            Ok(())
        }

        fn peek(&self, number: usize, name: &str) -> Option<ValueRef<'_>> {
            Lookup::get(&self.0, self.1.borrow_mut().entry(number).or_insert(name.to_owned())).ok()
        }
    }
    let host = || ByNumber(json!({"a": 1, "b": 2}).into(), RefCell::default());
    let schema = r#"{"a": "int", "b": "int"}"#.parse().unwrap();
    for engine in engines(Dialect::Kcl) {
        for program in [engine.compile("b - a"), engine.compile_for_schema("b - a", &schema)] {
            assert_eq!(program.unwrap().eval_lookup(&host()), Ok(Value::Int(1)));
        }
        let rules = [Rule::new("a", "a == 1"), Rule::new("b", "b == 2").dialect(Dialect::Cel)];
        let mut matches = Matches::new();
        engine.compile_rules_for_schema(rules, &schema).unwrap().eval_lookup(&host(), &mut matches).unwrap();
        assert!(matches.names().eq(["a", "b"]));
    }
}

#[test]
fn a_program_may_read_many_fields() {
    let input = Value::Map((0..100).map(|n| (format!("f{n}"), Value::Int(n))).collect());
    let source = (0..200).map(|n| format!("f{}", n % 100)).collect::<Vec<_>>().join(" + ");
    for engine in engines(Dialect::Kcl) {
        let asked = RefCell::default();
        assert_eq!(
            engine.compile(&source).unwrap().eval_lookup(&Spy::on(&input, &asked)),
            Ok(Value::Int(9900))
        );
        assert_eq!(asked.into_inner().len(), 100);
    }
}

/// Its field `far` is the year 5138, and any other is the result of a program that fails.
struct Computed;

impl Lookup for Computed {
    fn get(&self, name: &str) -> Result<ValueRef<'_>, Error> {
        if name == "far" {
            return Ok(ValueRef::Time(10_i128.pow(20)));
        }
        Engine::new(Dialect::Kcl).compile("1000000 + 1000000 + 1 // 0")?.eval_json(&json!({})).map(Into::into)
    }

    fn names(&self, _: &mut dyn FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        Ok(())
    }
}

#[test]
fn an_error_of_another_program_is_placed_at_the_field() {
    for engine in engines(Dialect::Kcl) {
        let schema = r#"{"x": "int"}"#.parse().unwrap();
        for program in [engine.compile("1 + x"), engine.compile_for_schema("1 + x", &schema)] {
            let error = program.unwrap().eval_lookup(&Computed).unwrap_err();
            assert_eq!((error.field(), error.span()), (Some("x"), Some(4..5)));
        }
    }
}

#[test]
fn a_schema_says_why_it_refuses_a_far_time() {
    for engine in engines(Dialect::Cel) {
        let program = engine.compile_for_schema("far", &r#"{"far": "time"}"#.parse().unwrap()).unwrap();
        let error = program.eval_lookup(&Computed).unwrap_err();
        assert!(error.message().contains("outside the years 1678 to 2261"), "{error}");
    }
}
