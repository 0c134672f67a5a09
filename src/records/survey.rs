//! Looks through a whole file for what its columns are, where its first rows leave that open.
//!
//! Only a file that can be read twice is surveyed. A pipe goes by its first rows, and a later cell that
//! disagrees with them gets a note.

use std::sync::{Arc, Mutex, PoisonError};

use super::csv::{Draft, Layout, Tally};
use super::input::{Content, Input};
use super::stream::{Item, Stream};
use super::window::Window;
use super::{Options, text};

/// The evidence on the draft's columns. `window` holds the start of the file.
pub(super) fn tally(
    draft: &mut Draft<'_>,
    layout: &Layout,
    window: &Window,
    again: Option<Input>,
    options: &Options,
) -> Tally {
    let mut header = None;
    let rows = window.head().frames(layout.style).filter_map(|(frame, row)| {
        if frame.line == layout.header_line && layout.names.len() > 1 {
            header = Some(row.clone());
        }
        let is_header = header.as_deref() == Some(row.trim_start_matches('\u{feff}'));
        (frame.line > layout.header_line && !is_header).then_some((frame.line, row))
    });
    let sample = draft.sample(rows, window.has_ended);
    match again.filter(|_| !sample.is_final).map(|input| input.open(options, &Arc::default())) {
        Some(Ok(Content::Text(text))) => {
            scan(draft, Stream::of_rows(Window::new(text), layout, options), options)
        }
        _ => sample,
    }
}

fn scan(draft: &Draft<'_>, stream: Stream, options: &Options) -> Tally {
    /// The evidence is weighed only once there is as much as a sample has.
    const LEAST_BYTES: usize = 1 << 20;
    let stream = Mutex::new(Some(stream));
    let total = Mutex::new((draft.tally(std::iter::empty()), 0));
    let work = || -> Option<()> {
        loop {
            let run = stream.lock().ok()?.as_mut()?.next_run(None)?;
            let rows = run.items.iter().filter_map(|item| match item {
                Item::Record { range, line } => {
                    Some((*line, text::decode_loosely(&run.bytes[range.clone()])))
                }
                _ => None,
            });
            let tally = draft.tally(rows);
            let (total, bytes) = &mut *total.lock().ok()?;
            total.merge(tally);
            *bytes += run.bytes.len();
            if *bytes > LEAST_BYTES && !draft.is_open(total) {
                *stream.lock().ok()? = None;
            }
        }
    };
    std::thread::scope(|scope| {
        // A thread that cannot be started only leaves more for the others.
        (1..options.threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
    let (mut total, _) = total.into_inner().unwrap_or_else(PoisonError::into_inner);
    total.is_final = true;
    total
}
