//! The bar that follows a long reading.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::console;

pub struct Progress {
    began: Instant,
    is_watched: bool,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new() -> Progress {
        Progress { began: Instant::now(), is_watched: std::io::stderr().is_terminal(), bar: None }
    }

    /// `read` bytes of the inputs have been read.
    pub fn update(&mut self, (read, length): (u64, Option<u64>)) {
        // Someone who types records, or follows a log, is not waiting for an end.
        let is_bulk = length.is_some() || read > 16 << 20;
        if !self.is_watched || !is_bulk || self.began.elapsed() < Duration::from_millis(500) {
            return;
        }
        let bar = self.bar.take().filter(|bar| bar.length() == length).unwrap_or_else(|| show(length));
        bar.set_position(read);
        self.bar = Some(bar);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        console::set_progress(None);
    }
}

fn show(length: Option<u64>) -> ProgressBar {
    let template = match length {
        Some(_) => "{wide_bar} {bytes}/{total_bytes}, {eta} left",
        None => "{spinner} {bytes} read",
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new).with_style(style);
    console::set_progress(Some(bar.clone()));
    bar
}
