//! Tells of the records that fail, and passes notes on. What comes again is counted rather than said again.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use jibline::records::Note;

use crate::console::{self, counted};
use crate::failure::{Cause, Failure};

/// Errors after this many different ones get one line each, without the source.
const FULL_REPORTS: usize = 10;
/// How many places of a repeated error are named.
const NAMED_PLACES: usize = 10;
/// A note is given for this many files. A folder may have thousands that are alike.
const NOTED_FILES: u64 = 3;
/// On a pipe that never ends, repeats are still told this often.
const PATIENCE: Duration = Duration::from_secs(10);

/// A failure, with its file and the line of its record if it has one.
pub struct Placed {
    pub failure: Failure,
    pub line: Option<u64>,
}

struct Repeats {
    first: String,
    count: u64,
    places: Vec<String>,
    told_at: Instant,
}

#[derive(Default)]
pub struct Reports {
    positions: HashMap<Cause, usize>,
    repeats: Vec<Repeats>,
    /// How often each has come.
    notes: HashMap<Note, u64>,
    pub failures: u64,
}

impl Reports {
    pub fn note(&mut self, file: &str, note: Note) {
        let count = self.notes.entry(note.clone()).or_default();
        *count += 1;
        if *count <= NOTED_FILES {
            super::tell(file, &note);
        }
    }

    pub fn add(&mut self, file: &str, Placed { failure, line }: Placed) {
        self.failures += 1;
        let Some(line) = line else { return failure.within(file).report() };
        let place = || format!("{file}:{line}");
        let position = *self.positions.entry(failure.cause().clone()).or_insert(self.repeats.len());
        if let Some(repeats) = self.repeats.get_mut(position) {
            repeats.count += 1;
            if repeats.places.len() <= NAMED_PLACES && repeats.places.last() != Some(&place()) {
                repeats.places.push(place());
            }
            if repeats.told_at.elapsed() > PATIENCE {
                repeats.tell();
            }
            return;
        }
        let failure = failure.within(place());
        if position < FULL_REPORTS {
            failure.report()
        } else {
            console::report(&failure.headline())
        }
        let first = format!("the {} error of {}", failure.kind(), place());
        self.repeats.push(Repeats { first, count: 0, places: Vec::new(), told_at: Instant::now() });
    }

    pub fn tell_repeats(&mut self) {
        self.repeats.iter_mut().filter(|repeats| repeats.count > 0).for_each(Repeats::tell);
        let mut untold = Vec::from_iter(self.notes.drain().filter(|&(_, count)| count > NOTED_FILES));
        untold.sort_by_cached_key(|(note, _)| note.to_string());
        untold.iter().for_each(|(note, count)| super::tell(&counted(count - NOTED_FILES, "more file"), note));
    }
}

impl Repeats {
    fn tell(&mut self) {
        let count = std::mem::take(&mut self.count);
        let mut places = std::mem::take(&mut self.places);
        let more = if places.len() > NAMED_PLACES { " and further" } else { "" };
        places.truncate(NAMED_PLACES);
        let times = counted(count, "more time");
        console::report(&format!("note: {} came {times}, at {}{more}", self.first, places.join(", ")));
        self.told_at = Instant::now();
    }
}
