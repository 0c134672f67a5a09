//! Routine failures, which native code reports without the interpreter.

use jibline::Dialect::{Ax, Cel, Flux, Genji, Kcl};
use jibline::{Backend, Engine, Limits, Record};
use serde::Serialize;
use serde_json::json;

#[derive(Record, Serialize)]
struct Order {
    zero: i64,
    word: String,
    none: Option<i64>,
    xs: Vec<i64>,
}

/// Each loop fits the limit only in native code, so a redone evaluation would end in `limit`.
#[test]
fn a_routine_failure_has_the_interpreters_error_and_is_not_redone() {
    let order = Order { zero: 0, word: "n/a".to_owned(), none: None, xs: vec![1; 1000] };
    let document = json!(order);
    let kcl = |failing: &str| (Kcl, format!("sum([x * 2 + 1 for x in xs]) > 0 and {failing}"));
    for (dialect, source) in [
        kcl("1 / zero > 0"),
        kcl("7 % zero > 0"),
        kcl("int(word) > 0"),
        kcl("none + 1 > 0"),
        kcl("xs[:2][5] > 0"),
        kcl("word.split('@')[1] == 'a'"),
        kcl("word[7] == 'a'"),
        kcl("(lambda n { 5 // n })(zero) > 0"),
        (Kcl, "assert sum([x * 2 + 1 for x in xs]) < 0, 'too much'\nTrue".to_owned()),
        (Ax, "sum(map(#xs, [x -> #x * 2 + 1])) / #zero > 0".to_owned()),
        (
            Flux,
            "import \"array\"\nlength(arr: array.map(arr: xs, fn: (x) => x * 2 + 1)) > int(v: word)"
                .to_owned(),
        ),
    ] {
        let expected = Engine::builder(dialect)
            .backend(Backend::Interpreter)
            .build()
            .compile_for::<Order, bool>(&source)
            .unwrap()
            .eval(&order);
        assert!(expected.is_err(), "{source}");
        let mut limits = Limits::default();
        limits.steps = 2500;
        let tight = Engine::builder(dialect).limits(limits);
        let interpreted =
            tight.clone().backend(Backend::Interpreter).build().compile_for::<Order, bool>(&source).unwrap();
        assert_eq!(interpreted.eval(&order).unwrap_err().kind(), jibline::ErrorKind::Limit, "{source}");
        let engine = tight.backend(Backend::Jit).build();
        assert_eq!(engine.compile_for::<Order, bool>(&source).unwrap().eval(&order), expected, "{source}");
        let dynamic = engine.compile(&source).unwrap();
        dynamic.specialize([&document, &json!({"zero": 1, "word": "1", "none": 1, "xs": [1]})]);
        assert_eq!(dynamic.test_json(&document), expected, "{source}");
    }
}

#[test]
fn a_failure_that_is_found_in_another_order_is_still_the_first_and_counts_as_native() {
    let order = Order { zero: 0, word: "n/a".to_owned(), none: None, xs: vec![2, 0, i64::MAX, 1] };
    for (dialect, source) in [
        (Kcl, "xs[2] + xs[0] > 0"),
        (Kcl, "(xs[2] * 3 if zero == 0 else xs[2] + 1) > 0"),
        (Kcl, "1 << xs[2] > 0"),
        (Kcl, "sum(xs) > 0"),
        (Kcl, "sum([6 // x for x in xs]) > 0"),
        (Kcl, "max([x for x in xs if x < 0]) > 0"),
        (Kcl, "all x in [x - 1 for x in xs] { 6 // (x + 1) > 0 }"),
        (Kcl, "all x in [x + 1 for x in xs] { 6 // zero > x }"),
        (Kcl, "len([int(word) for x in [y for y in [z for z in xs] if y > 0]]) > 0"),
        (Ax, "any(map(#xs, [x -> #x - 2]), [x -> 1 / #x > 0])"),
        (Cel, "int(word) > 0 && zero == 0"),
        (Cel, "zero == 1 || double(word) > 0.0 || 1 / zero > 0"),
        (Cel, "(1 / zero > 0 || zero == 0) && xs[9] > 0 && none + 1 > 0"),
        (Cel, "xs.all(x, 6 / x >= 0 && xs[x] >= 0)"),
        (Cel, "xs.map(x, x - 1).exists(x, xs[x] < 0)"),
    ] {
        let [interpreted, native] = [Backend::Interpreter, Backend::Jit].map(|backend| {
            Engine::builder(dialect)
                .backend(backend)
                .stats(true)
                .build()
                .compile_for::<Order, bool>(source)
                .unwrap()
        });
        assert_eq!(native.eval(&order), Err(interpreted.eval(&order).unwrap_err()), "{source}");
        assert_eq!((native.stats().native, native.stats().bailed), (1, 0), "{source}");
    }
}

#[test]
fn a_failed_conversion_is_absorbed_in_native_code() {
    let engine = Engine::builder(Cel).backend(Backend::Jit).stats(true).build();
    let program = engine.compile("int(word) > 0 || timestamp(word).getHours() > 0 || word != ''").unwrap();
    assert_eq!(program.test_json(&json!({"word": "n/a"})), Ok(true));
    assert_eq!((program.stats().native, program.stats().bailed), (1, 0));
}

#[test]
fn a_missing_field_is_worded_when_it_is_read() {
    let [interpreted, native] = [Backend::Interpreter, Backend::Jit].map(|backend| {
        let program = Engine::builder(Kcl).backend(backend).build().compile("amont > 5").unwrap();
        program.test_json(&json!({"amount": 1})).unwrap_err()
    });
    assert_eq!(interpreted, native);
    assert_eq!(native.setting(), Some(jibline::Setting::MissingAsNull));
    assert!(native.hint().unwrap().starts_with("did you mean `amount`?"));
}

#[test]
fn an_exit_that_is_no_failure_still_gives_the_value() {
    let program = Engine::builder(Genji).backend(Backend::Jit).stats(true).build().compile("n + 1").unwrap();
    assert_eq!(program.eval_json(&json!({"n": i64::MAX})).unwrap().as_f64(), Some(i64::MAX as f64));
    assert_eq!((program.stats().native, program.stats().bailed), (0, 1));
}
