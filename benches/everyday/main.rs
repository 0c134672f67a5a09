//! Everyday rules against their Rust twins, over a struct and over JSON. An argument keeps the rules whose
//! names contain it.

mod records;
mod rules;

use std::hint::black_box;
use std::time::Instant;

use jibline::Engine;
use records::{DOCUMENTS, ORDERS, Order};
use rules::Rule;

const PASSES: usize = 40;

/// Nanoseconds for each input.
#[inline(never)]
fn pass<I, R>(inputs: &[I], eval: impl Fn(&I) -> R) -> f64 {
    let start = Instant::now();
    for input in inputs {
        black_box(eval(black_box(input)));
    }
    start.elapsed().as_nanos() as f64 / inputs.len() as f64
}

/// The best of passes taken in turn: the rule's, then the twin's.
fn compare<I, A, B>(inputs: &[I], rule: impl Fn(&I) -> A, twin: fn(&I) -> B) -> [f64; 2] {
    let twin = black_box(twin);
    (0..PASSES)
        .fold([f64::MAX; 2], |[own, plain], _| [own.min(pass(inputs, &rule)), plain.min(pass(inputs, twin))])
}

/// `answer` gives a twin's result as an option, which is empty for a failure.
fn table<R>(title: &str, rules: Vec<Rule<R>>, answer: fn(R) -> Option<bool>) {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    println!(
        "\n{title:<24}{:>8}{:>8}{:>7}{:>10}{:>8}{:>7}",
        "struct", "Rust", "ratio", "JSON", "Rust", "ratio"
    );
    let mut ratios = [Vec::new(), Vec::new()];
    for Rule { name, dialect, source, over_struct, over_json } in
        rules.into_iter().filter(|rule| rule.name.contains(&wanted))
    {
        let engine = Engine::new(dialect);
        let typed = engine.compile_for::<Order, bool>(source).expect(name);
        let dynamic = engine.compile(source).expect(name);
        dynamic.specialize(&DOCUMENTS[..256]);
        for (order, document) in ORDERS.iter().zip(&*DOCUMENTS) {
            assert_eq!(typed.eval(order).ok(), answer(over_struct(order)), "{name}");
            assert_eq!(dynamic.test_json(document).ok(), answer(over_json(document)), "{name}");
        }
        let times = [
            compare(&ORDERS, |order| typed.eval(order), over_struct),
            compare(&DOCUMENTS, |document| dynamic.test_json(document), over_json),
        ];
        print!("{name:<18}{:<6}", dialect.as_str());
        for ([own, plain], ratios) in times.into_iter().zip(&mut ratios) {
            print!("{own:>8.1}{plain:>8.1}{:>7.2}  ", own / plain);
            ratios.push(own / plain);
        }
        println!();
    }
    for (input, ratios) in ["struct", "JSON"].into_iter().zip(ratios).filter(|(_, ratios)| !ratios.is_empty())
    {
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        println!(
            "{input}: geometric mean {mean:.2}, worst {:.2}",
            ratios.iter().copied().fold(0.0, f64::max)
        );
    }
}

fn main() {
    table("Nanoseconds a record", rules::conditions(), Some);
    table("One in five fails", rules::failing(), Result::ok);
}
