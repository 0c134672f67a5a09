//! Ways to run one probe on both back ends, on a small stack.

use jibline::{Backend, Dialect, Engine, EngineBuilder, Error, Value};
use serde_json::Value as Json;

pub const BACKENDS: [Backend; 2] = [Backend::Interpreter, Backend::Jit];

/// `full`, or a hundredth of it for a quick run.
pub fn scaled(full: usize) -> usize {
    if std::env::var_os("JIBLINE_FULL_SIZE").is_some() { full } else { full / 100 }
}

/// Runs `test` on a thread of the size that musl gives by default.
pub fn on_small_stack(test: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(128 << 10).spawn_scoped(scope, test).unwrap();
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    });
}

/// Runs the calling test again in a child process, where `test` is its body.
#[cfg(target_os = "linux")]
pub fn in_child(test: impl FnOnce()) {
    const MARK: &str = "JIBLINE_TEST_CHILD";
    if std::env::var_os(MARK).is_some() {
        return test();
    }
    let name = std::thread::current().name().unwrap().to_owned();
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    let output = command.args([&name, "--exact", "--nocapture"]).env(MARK, "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && report.contains("1 passed"), "{report}");
    print!("{report}");
}

/// Spells `@name` as the dialect's way to read an input field, and `and`, `or` and `not` as its operators.
pub fn spell(dialect: Dialect, source: &str) -> String {
    let source = source.replace('@', if dialect == Dialect::Ax { "#" } else { "" });
    if dialect == Dialect::Cel {
        source.replace(" and ", " && ").replace(" or ", " || ").replace("not ", "!")
    } else {
        source
    }
}

/// A value's JSON, or an error's kind.
pub fn outcome(result: &Result<Value, Error>) -> String {
    result.as_ref().map_or_else(|error| error.kind().to_string(), |value| value.to_json().to_string())
}

/// The results from the interpreter, from code for any input, and from code for this input's types.
pub fn results(builder: &EngineBuilder, source: &str, input: &Json) -> Vec<Result<Value, Error>> {
    let mut results = Vec::new();
    on_small_stack(|| {
        for backend in BACKENDS {
            let engine = builder.clone().backend(backend).background_compilation(false).build();
            let program = engine.compile(&spell(engine.dialect(), source));
            results.push(program.clone().and_then(|program| program.eval_json(input)));
            if let (Backend::Jit, Ok(program)) = (backend, program) {
                program.specialize([input]);
                results.push(program.eval_json(input));
            }
        }
    });
    results
}

/// Every way of running `source` gives one of `allowed`, as [`outcome`] words it.
#[track_caller]
pub fn expect(dialect: Dialect, source: &str, input: &Json, allowed: &[&str]) {
    for (way, result) in results(&Engine::builder(dialect), source, input).iter().enumerate() {
        let found = outcome(result);
        assert!(
            allowed.contains(&&*found),
            "{dialect}, way {way}: `{source:.120}` gave {found:.120} ({:?}), not {allowed:?}",
            result.as_ref().err().map(Error::message)
        );
    }
}
