//! Counts of how evaluations ran.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How a program's evaluations ran. All are zero unless [`EngineBuilder::stats`](crate::EngineBuilder::stats) is on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Finished in native code, with a value or with an error.
    pub native: u64,
    /// Began in native code, and were redone by the interpreter.
    pub bailed: u64,
    /// Never entered native code.
    pub interpreted: u64,
}

impl std::ops::AddAssign for Stats {
    fn add_assign(&mut self, other: Stats) {
        self.native += other.native;
        self.bailed += other.bailed;
        self.interpreted += other.interpreted;
    }
}

impl std::iter::Sum for Stats {
    fn sum<I: Iterator<Item = Stats>>(all: I) -> Stats {
        all.fold(Stats::default(), |mut total, stats| {
            total += stats;
            total
        })
    }
}

/// How one evaluation ran.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    Native,
    Bailed,
    Interpreted,
}

pub(super) struct Counters(Option<[AtomicU64; 3]>);

impl Counters {
    pub fn new(enabled: bool) -> Counters {
        Counters(enabled.then(Default::default))
    }

    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.0.is_some()
    }

    #[inline]
    pub fn count(&self, route: Route) {
        self.add(route, 1);
    }

    #[inline]
    pub fn add(&self, route: Route, evaluations: usize) {
        if let Some(counts) = &self.0 {
            counts[route as usize].fetch_add(evaluations as u64, Relaxed);
        }
    }

    pub fn read(&self) -> Stats {
        let [native, bailed, interpreted] =
            self.0.as_ref().map_or([0; 3], |counts| counts.each_ref().map(|count| count.load(Relaxed)));
        Stats { native, bailed, interpreted }
    }
}
