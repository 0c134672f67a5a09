//! Holds native code to the interpreter on generated programs, and each operation's forms to its
//! plain function. `PROPTEST_CASES` scales the run and `PROPTEST_RNG_SEED` varies it.

#[cfg(feature = "arrow")]
mod columns;
mod copies;
mod foreign;
mod grammar;
mod inputs;
mod lookups;
mod more;
mod operations;
#[cfg(feature = "arrow")]
mod sets;
mod source;

use std::cell::Cell;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::{Backend, Dialect, Engine, Error, Function, Limits, Stats, Value};
use inputs::{Row, schema};
use source::{Choices, Generator};

/// What is compared: a value bit for bit, with any NaN like any other, or all of an error.
fn outcome(result: &Result<Value, Error>) -> String {
    result.as_ref().map_or_else(|error| format!("{error:?}"), |value| format!("{value:?}"))
}

/// An engine whose effects are written to `log`.
fn engine(dialect: Dialect, backend: Backend, log: &Arc<Mutex<Vec<String>>>) -> Engine {
    let (printed, ticked) = (log.clone(), log.clone());
    let tick = move |n: i64| {
        ticked.lock().unwrap().push(format!("tick {n}"));
        n.checked_add(1).ok_or("too large")
    };
    Engine::builder(dialect)
        .backend(backend)
        .limits(Limits { steps: 1_000_000, memory_bytes: 32 << 20, ..Limits::default() })
        .stats(true)
        .background_compilation(false)
        .seed(7)
        .clock(|| SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000))
        .on_print(move |text| printed.lock().unwrap().push(text.to_owned()))
        .function(Function::new("tick", tick))
        .function(Function::new("half", |x: f64| x / 2.0).pure())
        .build()
}

type Evaluation = (Result<Value, Error>, Stats);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mode {
    Struct,
    Schema,
    /// JSON, with code for the types of all rows but the last, which may then fail a guard.
    Sampled,
    Bytes,
    AnyJson,
    Lookup,
    SampledLookup,
    Slots,
    Layout,
}

impl Mode {
    fn is_declared_at_run_time(self) -> bool {
        matches!(self, Mode::Lookup | Mode::SampledLookup | Mode::Slots | Mode::Layout)
    }
}

const MODES: &[Mode] = {
    use Mode::*;
    &[Struct, Struct, Struct, Schema, Sampled, Bytes, AnyJson, Lookup, SampledLookup, Slots, Layout]
};

/// Compiles `source` for one kind of input and evaluates each row. Gives each result, with how it ran.
fn run(engine: &Engine, source: &str, mode: Mode, rows: &[Row]) -> Result<Vec<Evaluation>, Error> {
    if mode == Mode::Struct {
        let program = engine.compile_for::<Row, Value>(source)?;
        return Ok(rows.iter().map(|row| (program.eval(row), program.stats())).collect());
    }
    if mode.is_declared_at_run_time() {
        return Ok(lookups::run(engine, source, mode, rows)?
            .0
            .into_iter()
            .map(|(evaluation, _)| evaluation)
            .collect());
    }
    let program = match mode {
        Mode::Schema => engine.compile_for_schema(source, &schema().parse()?)?,
        _ => engine.compile(source)?,
    };
    let documents: Vec<serde_json::Value> =
        rows.iter().map(|row| row.to_json(mode != Mode::Schema)).collect();
    program.specialize(documents.iter().rev().skip(1).filter(|_| mode == Mode::Sampled));
    let eval = |json: &serde_json::Value| {
        if mode == Mode::Bytes {
            program.eval_json_bytes(json.to_string().as_bytes())
        } else {
            program.eval_json(json)
        }
    };
    Ok(documents.iter().map(|json| (eval(json), program.stats())).collect())
}

/// Both back ends are given only the parts of a lookup that the program reaches, so JSON shows if one is left out.
fn agrees_with_json(dialect: Dialect, source: &str, mode: Mode, rows: &[Row]) -> Result<(), TestCaseError> {
    let engine = || engine(dialect, Backend::Interpreter, &Arc::default());
    for row in rows.chunks(1) {
        let (found, schema) = lookups::run(&engine(), source, mode, row)?;
        let [((found, _), Some(json))] = &found[..] else { continue };
        let twin = schema
            .as_ref()
            .map_or_else(|| engine().compile(source), |schema| engine().compile_for_schema(source, schema));
        // JSON is held to its schema before the run, and a record only where it is reached.
        match (twin?.eval_json(json), found) {
            (Err(misfit), _) if schema.is_some() && misfit.message().contains("but the schema") => {}
            (Err(expected), Err(found)) => prop_assert_eq!(expected.message(), found.message(), "{}", source),
            (expected, found) => {
                prop_assert_eq!(outcome(&expected), outcome(found), "{}\n{:?} on {}", source, mode, json)
            }
        }
    }
    Ok(())
}

/// Seeded, and runs `cases`, unless the environment says otherwise.
fn runner(cases: u32) -> TestRunner {
    let mut config = Config { failure_persistence: None, max_shrink_iters: 2000, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if std::env::var_os("PROPTEST_RNG_SEED").is_none() {
        config.rng_seed = RngSeed::Fixed(1);
    }
    TestRunner::new(config)
}

fn back_ends_agree(dialect: Dialect) {
    let (generator, succeeded, native) = (Generator::new(dialect), Cell::new(0_u64), Cell::new(0_u64));
    let case = (vec(any::<u16>(), 0..60), prop::sample::select(MODES), vec(vec(any::<u16>(), 0..30), 1..8));
    let result = runner(1500).run(&case, |(choices, mode, rows)| {
        let source = generator.program(&mut Choices::new(&choices));
        let rows: Vec<Row> = rows.iter().map(|choices| Row::new(&mut Choices::new(choices))).collect();
        let [(expected, expected_log), (found, found_log)] =
            [Backend::Interpreter, Backend::Jit].map(|backend| {
                let log = Arc::default();
                (run(&engine(dialect, backend, &log), &source, mode, &rows), log)
            });
        let (Ok(expected), Ok(found)) = (&expected, &found) else {
            prop_assert_eq!(expected.err(), found.err(), "{}", source);
            return Ok(());
        };
        let mut native_before = 0;
        for ((row, (expected, _)), (found, stats)) in rows.iter().zip(expected).zip(found) {
            // The back ends need not pass a limit at the same step.
            if expected.as_ref().is_err_and(|error| error.kind() == crate::ErrorKind::Limit) {
                return Ok(());
            }
            prop_assert_eq!(outcome(expected), outcome(found), "{}\nmode {:?} on {:?}", source, mode, row);
            succeeded.set(succeeded.get() + u64::from(found.is_ok()));
            native.set(native.get() + u64::from(found.is_ok() && stats.native > native_before));
            native_before = stats.native;
        }
        prop_assert_eq!(&*expected_log.lock().unwrap(), &*found_log.lock().unwrap(), "{}", source);
        if mode.is_declared_at_run_time() { agrees_with_json(dialect, &source, mode, &rows) } else { Ok(()) }
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    let (native, succeeded) = (native.get(), succeeded.get());
    println!("{dialect}: {native} of {succeeded} error-free evaluations finished in native code");
    assert!(succeeded > 0 && native * 10 >= succeeded * 9);
}

#[test]
fn kcl_agrees_on_both_back_ends() {
    back_ends_agree(Dialect::Kcl);
}

#[test]
fn flux_agrees_on_both_back_ends() {
    back_ends_agree(Dialect::Flux);
}

#[test]
fn genji_agrees_on_both_back_ends() {
    back_ends_agree(Dialect::Genji);
}

#[test]
fn ax_agrees_on_both_back_ends() {
    back_ends_agree(Dialect::Ax);
}

#[test]
fn cel_agrees_on_both_back_ends() {
    back_ends_agree(Dialect::Cel);
}
