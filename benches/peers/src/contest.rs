//! Times several ways of doing one piece of work, in turns, and prints them beside their targets.

use std::error::Error;
use std::fmt::Debug;
use std::hint::black_box;
use std::time::{Duration, Instant};

use crate::counting::allocations;

pub type Fallible<T = ()> = Result<T, Box<dyn Error>>;

/// The entrant that is written in Rust for the work at hand.
pub const PLAIN: &str = "plain Rust";

/// Entrants take many short turns and keep their best pass, so that noise falls on all alike.
const ROUNDS: usize = 25;
const TURN: Duration = Duration::from_millis(8);

/// How an entrant's time should compare with another's.
#[derive(Clone, Copy)]
pub enum Goal {
    AtMost(f64),
    AheadBy(f64),
}

pub struct Entrant {
    pub name: String,
    /// The best time for one unit of work.
    pub nanos: f64,
    /// For one unit of work.
    allocations: f64,
    units: usize,
    pass: Box<dyn FnMut()>,
}

#[derive(Default)]
pub struct Contest {
    pub entrants: Vec<Entrant>,
    /// Entrants that failed or disagreed with plain Rust.
    pub faults: Vec<String>,
    targets: Vec<(String, Goal, String)>,
}

fn pass<const COPY: usize, I, R, E: Debug>(
    inputs: &'static [I],
    eval: &mut impl FnMut(&'static I) -> Result<R, E>,
) {
    black_box(COPY);
    for input in inputs {
        black_box(eval(input).expect("it ran before"));
    }
}

impl Contest {
    /// One that could not be set up.
    #[cfg(any(feature = "sets", feature = "slots"))]
    pub fn failed(fault: String) -> Contest {
        Contest { faults: vec![fault], ..Contest::default() }
    }

    /// Enters `eval` over each of `inputs`, if its results are the `expected` ones.
    pub fn enter<I: 'static, R: PartialEq + Debug, E: Debug>(
        &mut self,
        name: &str,
        inputs: &'static [I],
        expected: &[R],
        mut eval: impl FnMut(&'static I) -> Result<R, E> + 'static,
    ) {
        for (at, (input, expected)) in inputs.iter().zip(expected).enumerate() {
            let found = eval(input);
            if found.as_ref().ok() != Some(expected) {
                return self.faults.push(format!("{name} gave {found:?} for input {at}, not {expected:?}"));
            }
        }
        // A call that has had several targets is predicted more slowly, so entrants of one type get loops of their own.
        let loops = [pass::<0, I, R, E>, pass::<1, I, R, E>, pass::<2, I, R, E>, pass::<3, I, R, E>];
        let own = loops[self.entrants.len() % loops.len()];
        self.enter_pass(name, inputs.len(), move || own(inputs, &mut eval));
    }

    /// Enters a `pass` that does `units` of work.
    pub fn enter_pass(&mut self, name: &str, units: usize, mut pass: impl FnMut() + 'static) {
        let allocations = allocations(&mut pass) as f64 / units as f64;
        self.entrants.push(Entrant {
            name: name.to_owned(),
            nanos: f64::MAX,
            allocations,
            units,
            pass: Box::new(pass),
        });
    }

    /// Notes why an entrant could not be built.
    pub fn built<T>(&mut self, name: &str, built: Result<T, jibline::Error>) -> Option<T> {
        built.map_err(|error| self.faults.push(format!("{name}: {error}"))).ok()
    }

    /// Holds the entrants whose names begin with `prefix` to `goal`, if `baseline` takes part.
    pub fn target(&mut self, prefix: &str, goal: Goal, baseline: &str) {
        self.targets.push((prefix.to_owned(), goal, baseline.to_owned()));
    }

    pub fn run(&mut self) {
        for _ in 0..ROUNDS {
            for entrant in &mut self.entrants {
                let turn = Instant::now();
                while turn.elapsed() < TURN {
                    let start = Instant::now();
                    (entrant.pass)();
                    entrant.nanos =
                        entrant.nanos.min(start.elapsed().as_nanos() as f64 / entrant.units as f64);
                }
            }
        }
    }

    pub fn print(&self) {
        for entrant in &self.entrants {
            let Entrant { name, nanos, allocations, .. } = entrant;
            println!(
                "  {name:24}{nanos:11.1} ns{allocations:8.1} allocs  {}",
                self.verdicts(entrant).join("; ")
            );
        }
        for fault in &self.faults {
            println!("  FAILED: {fault}");
        }
    }

    fn verdicts(&self, entrant: &Entrant) -> Vec<String> {
        let verdict = |(_, goal, baseline): &(String, Goal, String)| {
            let ratio = entrant.nanos / self.entrants.iter().find(|other| other.name == *baseline)?.nanos;
            let (text, is_met) = match *goal {
                Goal::AtMost(most) => (format!("{ratio:.2}x {baseline} (at most {most}"), ratio <= most),
                Goal::AheadBy(least) => (
                    format!("{:.2}x ahead of {baseline} (at least {least}", 1.0 / ratio),
                    ratio * least <= 1.0,
                ),
            };
            Some(format!("{text}: {})", if is_met { "met" } else { "MISSED" }))
        };
        self.targets
            .iter()
            .filter(|(prefix, ..)| entrant.name.starts_with(prefix))
            .filter_map(verdict)
            .collect()
    }
}
