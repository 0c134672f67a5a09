//! The CEL dialect.

use std::time::{Duration, SystemTime};

use jibline::{Backend, Dialect, Engine, ErrorKind, Function, Record, Schema, StepOutcome, Value};
use serde_json::json;

use crate::cases::{BACKENDS, messages, run_cases, run_examples};

#[derive(Record)]
struct User {
    name: String,
    age: Option<i64>,
}

#[derive(Record)]
struct Request {
    user: User,
    boss: Option<User>,
    staff: Vec<User>,
}

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/cel.jsonl"));
}

#[test]
fn manual_examples_hold() {
    run_examples(Dialect::Cel, include_str!("../../docs/cel.md"));
}

#[test]
fn messages_help_the_author() {
    let sources = [
        "amont + 1",
        "amount * 0.02",
        "amount = 1",
        "amount > 1 and true",
        "user.nmae",
        "user.name.startswith('a')",
        "startsWith(user.name, 'a')",
        "user.name.substring()",
        "math.sqr(2.0)",
        "user.?age + 1",
        "amount.orValue(1)",
        "amount && true",
        "amount ? 1 : 2",
        "'a' in user.name",
        "has(amount)",
        "[1].all(1, true)",
        "Order{id: 1}",
        "quantity('1Gi')",
        "duration('1d')",
    ];
    insta::assert_snapshot!(messages(Dialect::Cel, &json!({"amount": 3, "user": {"name": "a"}}), &sources));
}

#[test]
fn a_missing_field_is_absorbed_in_native_code() {
    let inputs = [
        json!({"a": {"xs": [{"n": 1}, {}, {"n": 3}]}}),
        json!({"a": {"xs": [{"n": null}, {"n": 3}]}, "b": {}}),
    ];
    for source in [
        "b.c > 1 || true",
        "!(a.c.d == 1 && false)",
        "a.xs.exists(x, x.n > 2)",
        "!a.xs.all(x, x.n < 2)",
        "a.xs.exists(x, !has(x.m) && x.?m.k.orValue(true))",
        "(b.c && a.d) || a.xs[7].n > 0 || 1 / (size(a) - 1) > 0 || true",
    ] {
        for is_specialized in [false, true] {
            let engine = Engine::builder(Dialect::Cel).backend(Backend::Jit).stats(true).build();
            let program = engine.compile(source).unwrap();
            program.specialize(inputs.iter().filter(|_| is_specialized));
            for input in &inputs {
                assert_eq!(program.test_json(input), Ok(true), "{source}");
                assert_eq!(program.test_json_bytes(input.to_string().as_bytes()), Ok(true), "{source}");
            }
            assert_eq!(program.stats().native, 4, "{source}");
        }
    }
}

#[test]
fn a_declared_field_that_is_null_is_not_set() {
    let user = |age| User { name: "a".to_owned(), age };
    let request = Request { user: user(None), boss: None, staff: vec![user(Some(3)), user(None)] };
    let document =
        json!({"user": {"name": "a"}, "staff": [{"name": "a", "age": 3}, {"name": "a", "age": null}]});
    let person = json!({"name": "string", "age": "int?"});
    let schema: Schema =
        json!({"user": person, "boss?": person, "staff": [person]}).to_string().parse().unwrap();
    let source = "[has(user.age), user.?age.orValue(7), user.age, has(boss.name), staff.map(p, has(p.age)), \
        has({'age': null}.age)]";
    let expected = json!([false, 7, null, false, [true, false], true]);
    for backend in BACKENDS {
        let engine = Engine::builder(Dialect::Cel).backend(backend).build();
        let typed = engine.compile_for::<Request, Value>(source).unwrap();
        assert_eq!(typed.eval(&request).unwrap().to_json(), expected);
        let program = engine.compile_for_schema(source, &schema).unwrap();
        assert_eq!(program.eval_json(&document).unwrap().to_json(), expected);
        let age = engine.compile_for::<Request, Option<i64>>("staff[?0].age").unwrap();
        assert_eq!(age.eval(&request), Ok(Some(3)));
    }
}

#[test]
fn mistakes_in_declared_input_are_found_before_the_run() {
    for (source, kind, words) in [
        ("usr.name == 'a' || true", ErrorKind::Name, "did you mean `user`?"),
        ("has(user.nmae)", ErrorKind::Name, "did you mean `name`?"),
        ("staff.all(p, p.?aeg.orValue(0) > 1)", ErrorKind::Name, "did you mean `age`?"),
        ("user.name.endswith('a') || true", ErrorKind::Name, "did you mean `endsWith`?"),
        ("user.name > 1 || true", ErrorKind::Type, "cannot take string and int"),
        ("user.name && false", ErrorKind::Type, "expected bool, found string"),
        ("staff.exists(p, p.age)", ErrorKind::Type, "expected bool"),
    ] {
        let error = Engine::new(Dialect::Cel).compile_for::<Request, bool>(source).expect_err(source);
        assert!(error.kind() == kind && error.to_string().contains(words), "{source}: {error}");
    }
}

#[test]
fn a_host_may_give_a_time_in_any_year() {
    #[derive(Record)]
    struct Lease {
        until: SystemTime,
    }
    let lease = Lease { until: SystemTime::UNIX_EPOCH + Duration::from_secs(253_402_214_400) };
    for backend in BACKENDS {
        let engine = Engine::builder(Dialect::Cel).backend(backend).build();
        let rule =
            engine.compile_for::<Lease, Value>("[until > timestamp('3000-01-01T00:00:00Z'), until]").unwrap();
        assert_eq!(rule.eval(&lease).unwrap().to_json(), json!([true, "9999-12-31T00:00:00Z"]));
    }
}

#[cfg(feature = "arrow")]
#[test]
fn a_column_may_have_a_time_in_any_year() {
    use arrow_array::{ArrayRef, BooleanArray, RecordBatch, TimestampSecondArray};
    let until: ArrayRef =
        std::sync::Arc::new(TimestampSecondArray::from(vec![0, 20_000_000_000, 253_402_214_400]));
    let batch = RecordBatch::try_from_iter([("until", until)]).unwrap();
    let rule =
        Engine::new(Dialect::Cel).compile_batch("until > timestamp('3000-01-01T00:00:00Z')", &batch.schema());
    assert_eq!(*rule.unwrap().eval(&batch).unwrap(), BooleanArray::from(vec![false, false, true]));
}

#[test]
fn the_host_may_give_dotted_names_and_methods() {
    for backend in BACKENDS {
        let engine = Engine::builder(Dialect::Cel)
            .backend(backend)
            .constant("limits.most", 10)
            .function(Function::new("geo.zone", |n: i64| n + 1))
            .function(Function::new("half", |n: i64| if n % 2 == 0 { Ok(n / 2) } else { Err("odd") }))
            .build();
        let program =
            engine.compile("[geo.zone(limits.most), limits.most.half(), n.half() > 0 || true]").unwrap();
        assert_eq!(program.eval_json(&json!({"n": 3})).unwrap().to_json(), json!([11, 5, true]));
    }
}

#[test]
fn a_trace_shows_an_absorbed_failure() {
    let program = Engine::new(Dialect::Cel).compile("a.b > 1 || xs.exists(i, x, x > i) || c").unwrap();
    let trace = program.why(&json!({"a": {}, "xs": [0, 5]}));
    let outcome = |text: &str| {
        let step = trace.steps.iter().find(|step| &trace.source[step.span.clone()] == text);
        step.map(|step| step.outcome.clone())
    };
    assert_eq!(outcome("a.b"), Some(StepOutcome::Failed), "{trace}");
    assert_eq!(outcome("x > i"), Some(StepOutcome::Value(true.into())), "{trace}");
    assert_eq!(outcome("c"), Some(StepOutcome::Skipped), "{trace}");
}

#[test]
fn a_refused_call_does_not_take_the_result_of_a_later_one() {
    for backend in [Backend::Interpreter, Backend::Jit] {
        let engine = Engine::builder(Dialect::Cel)
            .backend(backend)
            .function(Function::new("next", |n: i64| n + 1))
            .build();
        let input = serde_json::json!({"rate": 0.5, "count": -1});
        let program = engine.compile("next(rate) > 0 || next(count) > 0").unwrap();
        program.specialize([&input]);
        assert_eq!(program.eval_json(&input).unwrap_err().message(), "`next`: expected int, found double");
    }
}
