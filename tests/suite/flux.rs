//! The flux dialect.

use crate::cases::run_cases;

#[test]
fn conformance_cases_pass_on_both_back_ends() {
    run_cases(include_str!("../conformance/flux.jsonl"));
    run_cases(include_str!("../conformance/flux-faults.jsonl"));
}

#[test]
fn manual_examples_hold() {
    crate::cases::run_examples(jibline::Dialect::Flux, include_str!("../../docs/flux.md"));
}

#[test]
fn messages_help_the_author() {
    let sources = [
        "1 + 1.0",
        "amount > 1 && true",
        "'a'",
        "null",
        "True",
        "amont + 1",
        "math.sqrt(x: 2.0)",
        "import \"math\"\nmath.sqr(x: 2.0)",
        "name =~ /a{1001}/",
        r"name =~ /\xe9/",
        "import \"timezone\"\ntimezone.location(name: \"Paris\")",
        "from(bucket: \"b\")",
        "option x = 1\n1",
        "if true then 1 else \"a\"",
        "1h + 1m",
        "int(x: 1)",
        "name + amount",
        "mixed[0]",
        "false and \"${[1]}\" == \"\"",
        "import \"dict\"\nfalse and dict.get(dict: [1: true], key: \"a\", default: true)",
    ];
    let input = serde_json::json!({"amount": 3, "name": "a", "mixed": [1, 2.5]});
    insta::assert_snapshot!(crate::cases::messages(jibline::Dialect::Flux, &input, &sources));
}

#[test]
fn every_nan_is_the_same_nan() {
    let source = "import \"math\"\nn = -math.sqrt(x: a) * math.sqrt(x: a)\n\
        {signs: [math.signbit(x: n), math.signbit(x: -n)], copied: math.copysign(x: 2.0, y: n), \
        alike: math.float64bits(f: n) == math.float64bits(f: -n)}";
    let expected = serde_json::json!({"signs": [false, false], "copied": 2.0, "alike": true});
    run_cases(
        &serde_json::json!({"dialect": "flux", "source": source, "input": {"a": -1.0}, "expect": expected})
            .to_string(),
    );
}

#[test]
fn now_is_read_once_in_each_evaluation() {
    use std::sync::atomic::{AtomicU64, Ordering};
    use std::time::{Duration, UNIX_EPOCH};

    for backend in [jibline::Backend::Interpreter, jibline::Backend::Jit] {
        let hours = std::sync::Arc::new(AtomicU64::new(5));
        let clock = move || UNIX_EPOCH + Duration::from_hours(hours.fetch_add(1, Ordering::Relaxed));
        let engine = jibline::Engine::builder(jibline::Dialect::Flux).backend(backend).clock(clock).build();
        let program = engine.compile("import \"date\"\n[date.hour(t: now()), date.hour(t: -2h)]").unwrap();
        for expected in [[5, 3], [6, 4]] {
            assert_eq!(program.eval_json_bytes(b"{}").unwrap().to_json(), serde_json::json!(expected));
        }
    }
}
