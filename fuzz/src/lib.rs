//! What the fuzz targets check.

use std::sync::LazyLock;
use std::time::SystemTime;

use jibline::{Backend, Dialect, Engine, Error, ErrorKind, Limits, Value};
use serde_json::Value as Json;

const INPUT: &str = r#"{"a": 7, "b": 0, "n": -9223372036854775808, "x": 2.5, "y": -0.0, "s": "né", "t": true,
    "z": null, "xs": [1, 2, 3], "d": {"k": 1, "v": [1.5, "a"]}}"#;
static SAMPLE: LazyLock<Json> = LazyLock::new(|| serde_json::from_str(INPUT).expect("the input is JSON"));

/// Its limits are low, so that no input takes long.
fn engine(dialect: Dialect, backend: Backend) -> Engine {
    let mut limits = Limits::default();
    (limits.steps, limits.memory_bytes) = (20_000, 4 << 20);
    Engine::builder(dialect)
        .backend(backend)
        .limits(limits)
        .background_compilation(false)
        .seed(1)
        .clock(|| SystemTime::UNIX_EPOCH)
        .on_print(|_| {})
        .build()
}

/// Compiles and interprets `source`. An error must mark a part of it.
pub fn parse(dialect: Dialect, source: &str) {
    let program = engine(dialect, Backend::Interpreter).compile(source);
    if let Some(span) = program.and_then(|program| program.eval_json(&SAMPLE)).err().and_then(|e| e.span()) {
        assert!(source.get(span.clone()).is_some(), "{span:?} is no part of {source:?}");
    }
}

/// `None` for a passed limit, which the back ends need not meet at the same step.
fn outcome(result: Result<Value, Error>) -> Option<String> {
    match result {
        Err(error) if error.kind() == ErrorKind::Limit => None,
        Err(error) => Some(format!("{} at {:?}", error.kind(), error.span())),
        Ok(value) => Some(format!("{value:?}")),
    }
}

/// The first character of `input` is the dialect's initial. Native code, made for any input and then
/// for this one's types, must give what the interpreter gives.
pub fn back_ends(input: &str) {
    let Some((initial, source)) = input.split_at_checked(1) else { return };
    let Some(&dialect) = Dialect::ALL.iter().find(|dialect| dialect.as_str().starts_with(initial)) else {
        return;
    };
    let Ok(reference) = engine(dialect, Backend::Interpreter).compile(source) else { return };
    let native = match engine(dialect, Backend::Jit).compile(source) {
        Err(error) if error.kind() == ErrorKind::Limit => return,
        compiled => compiled.expect("what the interpreter takes compiles"),
    };
    for _ in 0..2 {
        let [expected, found] = [&reference, &native].map(|program| outcome(program.eval_json(&SAMPLE)));
        assert!(expected.is_none() || found.is_none() || expected == found, "{expected:?} != {found:?}");
        native.specialize([&*SAMPLE]);
    }
}

/// Reading JSON text must accept what serde_json accepts, with the same values, and nothing else.
pub fn json(text: &[u8]) {
    static PROGRAM: LazyLock<jibline::Program> = LazyLock::new(|| {
        Engine::builder(Dialect::Genji)
            .backend(Backend::Interpreter)
            .build()
            .compile("[a, d.k, s]")
            .expect("it compiles")
    });
    let found = PROGRAM.eval_json_bytes(text).map(|value| value.to_json());
    match serde_json::from_slice::<Json>(text) {
        Ok(parsed) if parsed.is_object() => {
            assert_eq!(found, PROGRAM.eval_json(&parsed).map(|value| value.to_json()))
        }
        Ok(_) => {}
        // serde_json stops at a depth, and at a size of number, that jibline may pass over.
        Err(cause) if ["recursion", "out of range"].iter().any(|word| cause.to_string().contains(word)) => {}
        Err(cause) => assert!(found.is_err(), "accepted despite: {cause}"),
    }
}
