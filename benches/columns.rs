//! What a batch costs, beside plain Rust and arrow-rs's kernels:
//! `cargo bench --features arrow --bench columns [-- PART...]`.
//! A part is `numbers`, `text` or `sets`.

#[path = "common/counting.rs"]
mod counting;

#[path = "columns/sets.rs"]
mod sets;
#[path = "columns/text.rs"]
mod text;

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow_arith::boolean::and;
use arrow_arith::numeric::{add, div, mul, sub};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch};
use arrow_buffer::BooleanBuffer;
use arrow_ord::cmp::{gt, lt};
use arrow_schema::ArrowError;
use jibline::{Backend, Dialect, Engine};

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Entrant<'e> = Box<dyn Fn() -> Fallible<ArrayRef> + 'e>;

struct Workload {
    name: &'static str,
    /// `@` stands before a field.
    source: &'static str,
    plain: fn(&RecordBatch) -> ArrayRef,
    kernels: fn(&RecordBatch) -> Result<ArrayRef, ArrowError>,
}

fn floats(batch: &RecordBatch, formula: impl Fn(f64, f64, f64) -> f64) -> ArrayRef {
    let [x, y, z] = ["x", "y", "z"].map(|name| batch[name].as_primitive::<Float64Type>().values());
    let results = x.iter().zip(y.iter()).zip(z.iter()).map(|((&x, &y), &z)| formula(x, y, z));
    Arc::new(Float64Array::from(results.collect::<Vec<f64>>()))
}

const WORKLOADS: [Workload; 5] = [
    Workload {
        name: "x * y + z",
        source: "@x * @y + @z",
        plain: |batch| floats(batch, |x, y, z| x * y + z),
        kernels: |b| add(&mul(&b["x"], &b["y"])?, &b["z"]),
    },
    Workload {
        name: "predicate",
        source: "@x > 50.0 and @n < 500",
        plain: |batch| {
            let (x, n) = (
                batch["x"].as_primitive::<Float64Type>().values(),
                batch["n"].as_primitive::<Int64Type>().values(),
            );
            let (x, n) = (&x[..], &n[..x.len()]);
            let bits = BooleanBuffer::collect_bool(x.len(), |row| (x[row] > 50.0) & (n[row] < 500));
            Arc::new(BooleanArray::new(bits, None))
        },
        kernels: |b| {
            let (high, low) =
                (gt(&b["x"], &Float64Array::new_scalar(50.0))?, lt(&b["n"], &Int64Array::new_scalar(500))?);
            Ok(Arc::new(and(&high, &low)?))
        },
    },
    Workload {
        name: "six operators",
        source: "(@x * @y + @z) * (@x - @y) - @z * 0.5",
        plain: |batch| floats(batch, |x, y, z| (x * y + z) * (x - y) - z * 0.5),
        kernels: |b| {
            let (x, y, z) = (&b["x"], &b["y"], &b["z"]);
            sub(&mul(&add(&mul(x, y)?, z)?, &sub(x, y)?)?, &mul(z, &Float64Array::new_scalar(0.5))?)
        },
    },
    Workload {
        name: "formula",
        source: "(@x * @y + @z) / (1.0 + @x * @x) - 3.5 * (@y - @z) * (@y + @z)",
        plain: |batch| floats(batch, |x, y, z| (x * y + z) / (1.0 + x * x) - 3.5 * (y - z) * (y + z)),
        kernels: |b| {
            let (x, y, z) = (&b["x"], &b["y"], &b["z"]);
            let quotient = div(&add(&mul(x, y)?, z)?, &add(&Float64Array::new_scalar(1.0), &mul(x, x)?)?)?;
            sub(&quotient, &mul(&mul(&Float64Array::new_scalar(3.5), &sub(y, z)?)?, &add(y, z)?)?)
        },
    },
    Workload {
        name: "checked ints",
        source: "@n * 3 + @n - 7",
        plain: |batch| {
            let n = batch["n"].as_primitive::<Int64Type>().values();
            let checked = |n: i64| n.checked_mul(3)?.checked_add(n)?.checked_sub(7);
            Arc::new(Int64Array::from(n.iter().map(|&n| checked(n).expect("it fits")).collect::<Vec<i64>>()))
        },
        kernels: |b| {
            sub(&add(&mul(&b["n"], &Int64Array::new_scalar(3))?, &b["n"])?, &Int64Array::new_scalar(7))
        },
    },
];

fn batch(rows: usize) -> Fallible<RecordBatch> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut floats =
        || -> ArrayRef { Arc::new(Float64Array::from_iter_values((0..rows).map(|_| random.f64() * 100.0))) };
    let columns = [("x", floats()), ("y", floats()), ("z", floats())];
    let ints: ArrayRef = Arc::new(Int64Array::from_iter_values((0..rows).map(|_| random.i64(0..1000))));
    Ok(RecordBatch::try_from_iter(columns.into_iter().chain([("n", ints)]))?)
}

/// Each entrant's best time in seconds. They take turns, so that noise falls on all alike.
fn race(entrants: &[Entrant<'_>]) -> Fallible<Vec<f64>> {
    let mut best = vec![f64::INFINITY; entrants.len()];
    for _ in 0..7 {
        for (entrant, best) in entrants.iter().zip(&mut best) {
            let turn = Instant::now();
            while turn.elapsed() < Duration::from_millis(10) {
                let start = Instant::now();
                black_box(entrant()?);
                *best = best.min(start.elapsed().as_secs_f64());
            }
        }
    }
    Ok(best)
}

fn main() -> Fallible {
    // Once a large block has been freed, glibc keeps small ones, as it does in any long-running host.
    // Otherwise the kernels' temporary arrays would be timed with their page faults.
    drop(black_box(vec![1_u8; 16 << 20]));
    let parts: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, run) in [("numbers", numbers as fn() -> Fallible), ("text", text::run), ("sets", sets::run)] {
        if parts.is_empty() || parts.iter().any(|part| part == name) {
            run()?;
        }
    }
    Ok(())
}

fn numbers() -> Fallible {
    for rows in [8192, 10_000_000] {
        let batch = &batch(rows)?;
        println!(
            "{rows} rows{:>22} {:>7} {:>14} {:>13} {:>18}",
            "ns/row", "x plain", "ahead: kernels", "scalar loop", "bytes past output"
        );
        for workload in &WORKLOADS {
            let mut entrants: Vec<Entrant<'_>> =
                vec![Box::new(|| Ok((workload.plain)(batch))), Box::new(|| Ok((workload.kernels)(batch)?))];
            for (&dialect, vectorize) in
                Dialect::ALL.iter().flat_map(|dialect| [(dialect, true), (dialect, false)])
            {
                let source = workload.source.replace('@', if dialect == Dialect::Ax { "#" } else { "" });
                let source = if dialect == Dialect::Cel { source.replace(" and ", " && ") } else { source };
                let engine = Engine::builder(dialect).backend(Backend::Jit).vectorize(vectorize).build();
                let kernel = engine.compile_batch(&source, &batch.schema())?;
                entrants.push(Box::new(move || Ok(kernel.eval(batch)?)));
            }
            let expected = entrants[0]()?;
            for entrant in &entrants {
                assert!(*entrant()? == *expected, "the results of `{}` differ", workload.name);
            }
            let times = race(&entrants)?;
            for (nth, dialect) in Dialect::ALL.iter().enumerate() {
                let (vector, scalar) = (times[2 + 2 * nth], times[3 + 2 * nth]);
                let peak = counting::peak_bytes(|| drop(entrants[2 + 2 * nth]()));
                println!(
                    "  {:14}{:7}{:8.2}{:8.2}{:15.2}{:14.2}{:19}",
                    workload.name,
                    dialect.as_str(),
                    vector * 1e9 / rows as f64,
                    vector / times[0],
                    times[1] / vector,
                    scalar / vector,
                    peak.saturating_sub(expected.get_buffer_memory_size()),
                );
            }
        }
    }
    Ok(())
}
