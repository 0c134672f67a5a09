//! A warm evaluation whose result is a bool or a number allocates nothing.
//! This is a binary of its own because it replaces the global allocator.

#[path = "../benches/common/mod.rs"]
mod common;
#[path = "../benches/common/counting.rs"]
mod counting;
#[path = "../benches/everyday/requests.rs"]
mod requests;
#[path = "../benches/everyday"]
#[allow(dead_code, reason = "the benchmark uses more of it")]
mod everyday {
    pub mod records;
    pub mod rules;
}

use std::fmt::Debug;

use common::records::{self, Row};
use common::{Workload, engine};
use jibline::{Backend, Error, Output};
use serde_json::Value as Json;

const BACKENDS: [Backend; 2] = [Backend::Jit, Backend::Interpreter];

/// The first pass warms up, and the second is counted. Both check every result.
fn assert_no_allocation<I, R: PartialEq + Debug>(
    label: &str,
    inputs: &[I],
    expected: &[R],
    eval: impl Fn(&I) -> Result<R, Error>,
) {
    let pass = || {
        for (input, expected) in inputs.iter().zip(expected) {
            assert_eq!(eval(input).as_ref().map_err(Error::message), Ok(expected), "{label}");
        }
    };
    pass();
    assert_eq!(counting::allocations(pass), 0, "{label}");
}

fn check_typed<R: Output + PartialEq + Debug>(workload: Workload<R>) {
    let expected: Vec<R> = records::rows().iter().map(workload.plain).collect();
    for (dialect, source) in &workload.sources {
        for backend in BACKENDS {
            let label = format!("{} in {dialect:?} on {backend:?}", workload.name);
            let program = engine(*dialect, backend).compile_for::<Row, R>(source).expect(&label);
            assert_no_allocation(&label, records::rows(), &expected, |row| program.eval(row));
        }
    }
}

fn check_json(workload: Workload<bool, Json>, inputs: &[Json]) {
    let expected: Vec<bool> = inputs.iter().map(workload.plain).collect();
    let texts: Vec<String> = inputs.iter().map(Json::to_string).collect();
    for (dialect, source) in &workload.sources {
        for backend in BACKENDS {
            let label = format!("{} in {dialect:?} on {backend:?}", workload.name);
            let program = engine(*dialect, backend).compile(source).expect(&label);
            program.specialize(inputs);
            assert_no_allocation(&label, inputs, &expected, |input| program.test_json(input));
            assert_no_allocation(&label, &texts, &expected, |text| program.test_json_bytes(text.as_bytes()));
        }
    }
}

#[test]
fn the_allocator_counts() {
    assert_eq!(counting::allocations(|| drop(std::hint::black_box(Box::new(1)))), 1);
}

#[test]
fn over_structs() {
    check_typed(common::rule());
    check_typed(common::numeric());
    check_typed(common::list());
    common::conditions().into_iter().for_each(check_typed);
    common::scores().into_iter().for_each(check_typed);
}

#[test]
fn over_maps_sets_and_the_other_types_of_a_struct() {
    let inputs = &requests::REQUESTS[..200];
    for &(name, dialect, source, twin) in requests::RULES {
        let expected: Vec<bool> = inputs.iter().map(twin).collect();
        for backend in BACKENDS {
            let label = format!("{name} on {backend:?}");
            let program =
                engine(dialect, backend).compile_for::<requests::Request, bool>(source).expect(&label);
            assert_no_allocation(&label, inputs, &expected, |request| program.eval(request));
        }
    }
}

#[test]
fn over_json_values_and_bytes() {
    let log: Vec<Json> =
        records::log_lines().iter().map(|line| serde_json::from_slice(line).unwrap()).collect();
    check_json(common::json_rule(), &records::bookings());
    check_json(common::json_mixed(), &records::payments());
    check_json(common::json_policy(), &common::admission::requests());
    check_json(common::json_bytes(), &log);
}

#[test]
fn everyday_rules_run_natively_and_match_their_twins() {
    let orders = &everyday::records::ORDERS[..500];
    let documents: Vec<Json> = orders.iter().map(|order| serde_json::to_value(order).unwrap()).collect();
    for rule in everyday::rules::conditions() {
        let expected: Vec<bool> = orders.iter().map(rule.over_struct).collect();
        assert!(expected.contains(&true) && expected.contains(&false), "{}", rule.name);
        let engine = jibline::Engine::builder(rule.dialect).backend(Backend::Jit).stats(true).build();
        let typed = engine.compile_for::<everyday::records::Order, bool>(rule.source).expect(rule.name);
        assert_no_allocation(rule.name, orders, &expected, |order| typed.eval(order));
        let dynamic = engine.compile(rule.source).expect(rule.name);
        dynamic.specialize(&documents);
        assert_no_allocation(rule.name, &documents, &expected, |document| dynamic.test_json(document));
        assert_eq!(
            [typed.stats().native, dynamic.stats().native],
            [2 * orders.len() as u64; 2],
            "{}",
            rule.name
        );
    }
}

#[cfg(feature = "arrow")]
#[test]
fn a_batch_takes_its_output_and_a_constant() {
    use arrow_array::{ArrayRef, Float64Array, RecordBatch};
    const ROWS: usize = 200_000;
    let x: ArrayRef = std::sync::Arc::new(Float64Array::from_iter_values((0..ROWS).map(|n| n as f64)));
    let batch = RecordBatch::try_from_iter([("x", x)]).unwrap();
    for (source, output) in [
        ("(x * x + 1) / (x + 2) - x", 8 * ROWS),
        ("x > 5 and x * x < 99", ROWS / 8),
        ("len(str(x))", 8 * ROWS),
    ] {
        let kernel =
            jibline::Engine::new(jibline::Dialect::Kcl).compile_batch(source, &batch.schema()).unwrap();
        let peak = counting::peak_bytes(|| drop(kernel.eval(&batch).unwrap()));
        assert!((output..output + 8192).contains(&peak), "{source}: {peak}");
    }
}
