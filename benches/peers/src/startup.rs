//! What comes before full speed: the time to compile, and the latency while a program warms up.

use std::hint::black_box;
use std::time::Instant;

use jibline::{Backend, Dialect};

use crate::common::records::{Row, bookings};
use crate::common::{self, engine};
use crate::contest::Goal::AtMost;
use crate::contest::{Contest, Fallible};

/// From source to callable code, for one copy of the rule, in sources of 1, 10 and 100 copies.
pub fn compile() -> Contest {
    /// Linear growth keeps the time for a copy level; this leaves room for noise.
    const LEVEL: f64 = 1.25;
    let mut contest = Contest::default();
    for (dialect, rule) in common::rule().sources {
        let mut smaller: Option<String> = None;
        for copies in [1, 10, 100] {
            // The constants differ, so that the copies cannot be merged.
            let copy = |n: usize| {
                format!(
                    "({})",
                    rule.replace("100", &(100 + n).to_string()).replace("AMS", &format!("A{n:02}"))
                )
            };
            let source = (0..copies).map(copy).collect::<Vec<_>>().join(if dialect == Dialect::Cel {
                " || "
            } else {
                " or "
            });
            let name = format!("size {copies}, {dialect:?}");
            let engine = engine(dialect, Backend::Jit);
            let compile = move || engine.compile_for::<Row, bool>(&source);
            if contest.built(&name, compile()).is_some() {
                contest.enter_pass(&name, copies, move || drop(black_box(compile())));
            }
            if let Some(smaller) = smaller.replace(name.clone()) {
                contest.target(&name, AtMost(LEVEL), &smaller);
            }
        }
    }
    contest
}

/// Prints the spread of single evaluations of a new program under `Backend::Auto`, clock reads included.
pub fn warm_up() -> Fallible {
    const EVALUATIONS: usize = 100_000;
    let inputs = bookings();
    for (dialect, source) in common::json_rule().sources {
        let program = engine(dialect, Backend::Auto).compile(&source)?;
        let mut nanos = Vec::with_capacity(EVALUATIONS);
        for input in inputs.iter().cycle().take(EVALUATIONS) {
            let start = Instant::now();
            black_box(program.test_json(input)?);
            nanos.push(start.elapsed().as_nanos());
        }
        nanos.sort_unstable();
        let [p50, p99, worst] = [50, 99, 100].map(|percent| nanos[(EVALUATIONS - 1) * percent / 100]);
        println!("  {:24}p50 {p50} ns, p99 {p99} ns, worst {worst} ns", format!("{dialect:?}"));
    }
    Ok(())
}

/// Prints the time a term from source to value, for flat programs at a tenth of their size and in full.
pub fn chains() -> Fallible {
    let chains: [(&str, usize, fn(usize) -> String, &str, &str); 4] = [
        ("sum", 100_000, |_| "a + ".to_owned(), "", "a"),
        ("disjunction", 100_000, |n| format!("a == {n} or "), "", "a < 0"),
        ("ladder", 10_000, |n| format!("{n} if a + 1 == {n} else "), "", "0"),
        ("in list", 200_000, |n| format!("{}, ", 3 * n), "a in [", "]"),
    ];
    for (name, terms, term, start, end) in chains {
        for backend in [Backend::Auto, Backend::Jit] {
            let mut micros = Vec::new();
            for terms in [terms / 10, terms] {
                let (source, began) =
                    (format!("{start}{}{end}", (0..terms).map(term).collect::<String>()), Instant::now());
                black_box(
                    engine(Dialect::Kcl, backend)
                        .compile(&source)?
                        .eval_json(&serde_json::json!({"a": -2}))?,
                );
                micros.push(began.elapsed().as_secs_f64() * 1e6 / terms as f64);
            }
            println!(
                "  {:24}{:6.2} µs a term, and {:6.2} at {terms}",
                format!("{name}, {backend:?}"),
                micros[0],
                micros[1]
            );
        }
    }
    Ok(())
}
