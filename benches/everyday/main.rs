//! Everyday rules against their Rust twins, over a struct and over JSON. An argument keeps the rules whose
//! names contain it, and `--code` shows their machine code.

mod records;
mod requests;
mod rules;

use std::hint::black_box;

use jibline::{Engine, Error, Record, Stage, Target, TypedProgram};
use records::{DOCUMENTS, ORDERS, Order};
use requests::{REQUESTS, Request};
use rules::Rule;

const PASSES: usize = 15;
/// Each pass takes this many records at random: too long a sequence for a branch predictor to learn.
const VISITS: usize = 100_000;

/// What a twin gives.
trait Answer {
    /// `None` for a failure.
    fn answer(self) -> Option<bool>;
}

impl Answer for bool {
    fn answer(self) -> Option<bool> {
        Some(self)
    }
}

impl Answer for Result<bool, String> {
    fn answer(self) -> Option<bool> {
        self.ok()
    }
}

/// The nanoseconds for which this thread has run, so that waiting for a core does not count.
fn thread_time() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &raw mut time) };
    time.tv_sec as f64 * 1e9 + time.tv_nsec as f64
}

/// Nanoseconds for each input.
#[inline(never)]
fn pass<I>(inputs: &[&I], holds: impl Fn(&I) -> bool) -> f64 {
    let start = thread_time();
    black_box(inputs.iter().filter(|input| holds(input)).count());
    (thread_time() - start) / inputs.len() as f64
}

/// The best of passes taken in turn: the rule's, then the twin's.
fn compare<I, R: Answer>(
    inputs: &[I],
    rule: impl Fn(&I) -> Result<bool, Error>,
    twin: fn(&I) -> R,
) -> [f64; 2] {
    let twin = black_box(twin);
    let mut random = fastrand::Rng::with_seed(9);
    let inputs: &Vec<&I> = &(0..VISITS).map(|_| &inputs[random.usize(..inputs.len())]).collect();
    (0..PASSES).fold([f64::MAX; 2], |[own, plain], _| {
        let own = own.min(pass(inputs, |input| rule(input).unwrap_or(false)));
        [own, plain.min(pass(inputs, |input| twin(input).answer().unwrap_or(false)))]
    })
}

fn wanted() -> String {
    std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default()
}

fn show_code<T: Record>(program: &TypedProgram<T, bool>) {
    if std::env::args().any(|argument| argument == "--code") {
        println!("{}", program.explain(Stage::Asm, Target::Host).expect("it has been compiled"));
    }
}

fn table<R: Answer>(title: &str, rules: Vec<Rule<R>>) {
    let wanted = wanted();
    println!(
        "\n{title:<30}{:>8}{:>8}{:>7}{:>10}{:>8}{:>7}",
        "struct", "Rust", "ratio", "JSON", "Rust", "ratio"
    );
    let mut ratios = [Vec::new(), Vec::new()];
    for Rule { name, dialect, source, over_struct, over_json } in
        rules.into_iter().filter(|rule| rule.name.contains(&wanted))
    {
        let engine = Engine::new(dialect);
        let typed = engine.compile_for::<Order, bool>(source).expect(name);
        show_code(&typed);
        let dynamic = engine.compile(source).expect(name);
        dynamic.specialize(&DOCUMENTS[..256]);
        for (order, document) in ORDERS.iter().zip(&*DOCUMENTS) {
            assert_eq!(typed.eval(order).ok(), over_struct(order).answer(), "{name}");
            assert_eq!(dynamic.test_json(document).ok(), over_json(document).answer(), "{name}");
        }
        let times = [
            compare(&ORDERS, |order| typed.eval(order), over_struct),
            compare(&DOCUMENTS, |document| dynamic.test_json(document), over_json),
        ];
        print!("{name:<24}{:<6}", dialect.as_str());
        for ([own, plain], ratios) in times.into_iter().zip(&mut ratios) {
            print!("{own:>8.1}{plain:>8.1}{:>7.2}  ", own / plain);
            ratios.push(own / plain);
        }
        println!();
    }
    ["struct", "JSON"].into_iter().zip(ratios).for_each(|(input, ratios)| summarize(input, &ratios));
}

fn summarize(input: &str, ratios: &[f64]) {
    if !ratios.is_empty() {
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        println!(
            "{input}: geometric mean {mean:.2}, worst {:.2}",
            ratios.iter().copied().fold(0.0, f64::max)
        );
    }
}

fn richer_types() {
    println!("\n{:<30}{:>8}{:>8}{:>7}", "Richer types", "struct", "Rust", "ratio");
    let mut ratios = Vec::new();
    for &(name, dialect, source, twin) in requests::RULES.iter().filter(|(name, ..)| name.contains(&wanted()))
    {
        let typed = Engine::new(dialect).compile_for::<Request, bool>(source).expect(name);
        show_code(&typed);
        REQUESTS.iter().for_each(|request| assert_eq!(typed.eval(request), Ok(twin(request)), "{name}"));
        let [own, plain] = compare(&REQUESTS, |request| typed.eval(request), twin);
        println!("{name:<24}{:<6}{own:>8.1}{plain:>8.1}{:>7.2}", dialect.as_str(), own / plain);
        ratios.push(own / plain);
    }
    summarize("struct", &ratios);
}

fn main() {
    table("Nanoseconds a record", rules::conditions());
    table("One in five fails", rules::failing());
    richer_types();
}
