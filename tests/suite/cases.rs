//! Runs language cases on every back end, and through every front. The format is that of `jibline test`.

use std::collections::HashMap;

use jibline::{Backend, Dialect, Engine, Error, Stats, Value};
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use crate::fronts;
use crate::same::{is_of_kind, same};

pub const BACKENDS: [Backend; 2] = [Backend::Interpreter, Backend::Jit];

/// Evaluates as `jibline eval` does, with the input at hand. Only as text does it keep its keys' order.
fn evaluate(dialect: Dialect, backend: Backend, source: &str, input: &str) -> (Result<Value, Error>, Stats) {
    let engine = Engine::builder(dialect).backend(backend).stats(true).on_print(|_| {}).build();
    match engine.compile_for_sample(source, &serde_json::from_str(input).unwrap()) {
        Ok(program) => (program.eval_json_bytes(input.as_bytes()), program.stats()),
        Err(error) => (Err(error), Stats::default()),
    }
}

/// Runs every case in `lines`, and fails listing those that differ. Of those that have an input and
/// a value, nine in ten must finish in native code.
pub fn run_cases(lines: &str) {
    let (mut failures, mut stats) = (Vec::new(), Stats::default());
    #[cfg(feature = "arrow")]
    let mut batches = 0;
    for line in lines.lines().filter(|line| !line.trim().is_empty()) {
        let case: Json = serde_json::from_str(line).unwrap();
        let dialect = case["dialect"].as_str().unwrap().parse().unwrap();
        let fields: HashMap<&str, &RawValue> = serde_json::from_str(line).unwrap();
        let input = fields.get("input").map_or("{}", |input| input.get());
        for backend in BACKENDS {
            let (result, counts) = evaluate(dialect, backend, case["source"].as_str().unwrap(), input);
            let passed = match (&result, case.get("expect")) {
                (Ok(value), Some(expected)) => same(&value.to_json(), expected),
                (Err(error), None) => {
                    case["error"].as_str().is_some_and(|kind| is_of_kind(error.kind().as_str(), kind))
                }
                _ => false,
            };
            if !passed {
                failures
                    .push(format!("{line}\n  {backend:?} gave {:?}", result.as_ref().map(Value::to_string)));
                break;
            }
            if backend == Backend::Jit && result.is_ok() && case.get("input").is_some() {
                stats += counts;
            }
        }
        let source = case["source"].as_str().unwrap();
        failures.extend(
            fronts::fault_in_set(dialect, source, input).map(|fault| format!("{line}\n  in a set: {fault}")),
        );
        #[cfg(feature = "arrow")]
        match fronts::fault_in_batch(dialect, &case) {
            fronts::Tried::No => {}
            fronts::Tried::Well => batches += 1,
            fronts::Tried::Badly(fault) => failures.push(format!("{line}\n  in a batch: {fault}")),
        }
    }
    assert!(failures.is_empty(), "{} cases failed:\n{}", failures.len(), failures.join("\n"));
    assert!(stats.native >= 9 * (stats.bailed + stats.interpreted), "{stats:?}");
    #[cfg(feature = "arrow")]
    assert!(batches >= lines.lines().count() / 8, "only {batches} cases ran as batches");
}

/// Runs the examples of a manual page: fenced blocks tagged with the dialect's name. In one, each
/// example is source lines followed by `=> JSON` or `=> error[kind]`, on the last source line or a
/// line of its own. A line `input: JSON` sets the input for the rest of the block.
pub fn run_examples(dialect: Dialect, page: &str) {
    let mut cases = Vec::new();
    for block in
        page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(&format!("{dialect}\n")))
    {
        let (mut input, mut source) = (json!({}), String::new());
        for line in block.lines() {
            let outcome = line.strip_prefix("=> ").map(|outcome| ("", outcome)).or(line.rsplit_once("  => "));
            if let Some(json) = line.strip_prefix("input: ") {
                input = serde_json::from_str(json).unwrap();
            } else if let Some((last, outcome)) = outcome {
                let source = std::mem::take(&mut source) + last.trim_end();
                let mut case = json!({"dialect": dialect.as_str(), "source": source, "input": input});
                match outcome.strip_prefix("error[") {
                    Some(kind) => case["error"] = kind.trim_end_matches(']').into(),
                    None => {
                        case["expect"] =
                            serde_json::from_str(outcome).unwrap_or_else(|_| panic!("not JSON: {line}"))
                    }
                }
                cases.push(case.to_string());
            } else {
                source += &format!("{line}\n");
            }
        }
        assert!(source.trim().is_empty(), "an example has no outcome: {source}");
    }
    assert!(!cases.is_empty(), "the page has no examples");
    run_cases(&cases.join("\n"));
}

/// Each source with the error that it gives, for a snapshot.
pub fn messages(dialect: Dialect, input: &Json, sources: &[&str]) -> String {
    let report = |source: &&str| {
        let [interpreted, native] = BACKENDS
            .map(|backend| evaluate(dialect, backend, source, &input.to_string()).0.expect_err(source));
        assert_eq!(interpreted, native, "{source}");
        format!("{source}\n  at `{}`\n  {native}\n", &source[native.span().expect(source)])
    };
    sources.iter().map(report).collect::<Vec<_>>().join("\n")
}
