//! Counts and sums over long lists, which take the vector loop, give exactly what the interpreter gives.

use jibline::{Backend, Dialect, Engine, Record, Stage, Target, Value};

#[derive(Record)]
struct Numbers {
    xs: Vec<i64>,
    unsigned: Vec<u64>,
    narrow: Vec<i16>,
    floats: Vec<f64>,
    factor: i64,
}

const VECTORISED: &[&str] = &[
    "sum(xs)",
    "sum([x * 2 for x in xs if x > 50])",
    "sum([x * factor for x in xs])",
    "sum([x - factor for x in xs if x < 0])",
    "len([x for x in xs if x * factor > 90])",
    "sum(unsigned)",
    "sum([x * x for x in narrow if x != 3])",
    "len([x for x in floats if x > 0.25])",
];

fn compile(backend: Backend, source: &str) -> jibline::TypedProgram<Numbers, Value> {
    Engine::builder(Dialect::Kcl).backend(backend).build().compile_for(source).unwrap()
}

#[test]
fn they_take_the_vector_loop_but_for_sums_of_floats() {
    let has_lanes =
        |source| compile(Backend::Jit, source).explain(Stage::Clif, Target::Host).unwrap().contains("i64x2");
    VECTORISED.iter().for_each(|source| assert!(has_lanes(source), "{source}"));
    assert!(!has_lanes("sum(floats)"));
}

#[test]
fn every_length_and_every_overflow_agrees() {
    let mut rng = fastrand::Rng::with_seed(3);
    let edge = |rng: &mut fastrand::Rng| match rng.u8(..4) {
        0 => i64::MAX - rng.i64(0..200),
        1 => i64::MIN + rng.i64(0..200),
        _ => ((1 << rng.u32(8..63)) + rng.i64(-1..2)) * [1, -1][rng.usize(..2)],
    };
    let inputs: Vec<Numbers> = (0..1500)
        .map(|case| {
            let mut xs: Vec<i64> = (0..case % 50).map(|_| rng.i64(-20..100)).collect();
            for _ in 0..rng.usize(..4).min(xs.len()) {
                let at = rng.usize(..xs.len());
                xs[at] = edge(&mut rng);
            }
            Numbers {
                unsigned: xs.iter().map(|&x| x.unsigned_abs().wrapping_mul(2)).collect(),
                narrow: xs.iter().map(|&x| x as i16).collect(),
                floats: xs.iter().map(|&x| 9.0 / x as f64).collect(),
                factor: if rng.bool() { edge(&mut rng) } else { rng.i64(-3..4) },
                xs,
            }
        })
        .collect();
    for source in VECTORISED.iter().chain(&["sum([x for x in floats if x < 1])"]) {
        let [reference, native] =
            [Backend::Interpreter, Backend::Jit].map(|backend| compile(backend, source));
        for input in &inputs {
            assert_eq!(
                native.eval(input),
                reference.eval(input),
                "{source} on {:?}, {}",
                input.xs,
                input.factor
            );
        }
    }
}
