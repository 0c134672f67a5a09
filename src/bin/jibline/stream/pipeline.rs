//! Spreads chunks over threads, and writes what comes of them in the order of the input.
//!
//! A worker takes a chunk and, under the same lock, a place in the writer's queue. The queue is short,
//! which bounds memory. If the writer stops early the workers are left, as one may be waiting on a pipe.

use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};

use jibline::records::{Chunk, Event, Fault, Note, Reader};

use super::progress::Progress;
use super::reports::{Placed, Reports};
use super::{Counters, Job, Output};
use crate::console::{self, counted};
use crate::engines::count_stats;
use crate::failure::{Failure, Outcome};

/// Output is passed on at this size, even within a chunk.
const PART_BYTES: usize = 1 << 20;
/// What a failure is reckoned to take.
const FAILURE_BYTES: usize = 256;

#[derive(Clone, Copy)]
pub struct Crew {
    pub threads: usize,
    pub stack_size: usize,
    pub fail_fast: bool,
}

/// Some or all of what came of a chunk.
#[derive(Default)]
struct Part {
    output: Output,
    notes: Vec<Note>,
    failures: Vec<Placed>,
    records: u64,
    failed_records: u64,
}

/// A chunk's place in the writer's queue.
struct Place {
    input_name: String,
    progress: (u64, Option<u64>),
    parts: Receiver<Part>,
}

pub fn run(reader: Reader, crew: Crew, job: &Arc<dyn Job>) -> Outcome {
    let reader = Arc::new(Mutex::new(reader));
    let (queue, places) = sync_channel(crew.threads * 2);
    let start = |_| {
        let (reader, queue, job) = (reader.clone(), queue.clone(), job.clone());
        let worker = std::thread::Builder::new().stack_size(crew.stack_size);
        worker
            .spawn(move || work(&reader, &queue, &*job, crew.fail_fast))
            .map_err(|cause| Failure::io("starting a thread", &cause))
    };
    let workers = (0..crew.threads).map(start).collect::<Outcome<Vec<_>>>()?;
    drop(queue);

    let mut writer = Writer::default();
    let written = writer.write_all(&places, &**job, crew.fail_fast);
    writer.reports.tell_repeats();
    reader.try_lock().iter().for_each(|reader| count_stats(reader.stats()));
    written?;
    if workers.into_iter().any(|worker| worker.join().is_err()) {
        return Err(Failure::io("the output is incomplete", &"a thread stopped early"));
    }
    job.finish(&writer.counters, writer.records)?;
    if writer.reports.failures == 0 {
        return Ok(());
    }
    if writer.records > 0 {
        let errors = counted(writer.reports.failures, "error");
        let records = counted(writer.records, "record");
        console::report(&format!("{errors}; {} of {records} failed", writer.failed_records));
    }
    Err(Failure::already_reported())
}

/// Gives `None` when there is no more to do, or nobody to do it for.
fn work(reader: &Mutex<Reader>, queue: &SyncSender<Place>, job: &dyn Job, fail_fast: bool) -> Option<()> {
    loop {
        let (sender, parts) = sync_channel(1);
        let chunk = {
            let mut reader = reader.lock().ok()?;
            let chunk = reader.next()?;
            queue
                .send(Place { input_name: chunk.input_name().to_owned(), progress: reader.progress(), parts })
                .ok()?;
            chunk
        };
        let last = process(&chunk, job, fail_fast, &sender);
        let must_stop = fail_fast && !last.failures.is_empty();
        sender.send(last).ok().filter(|()| !must_stop)?;
    }
}

/// Gives the last part, having sent any before it.
fn process(chunk: &Chunk, job: &dyn Job, fail_fast: bool, sender: &SyncSender<Part>) -> Part {
    let mut part = Part::default();
    let mut seen = 0;
    let mut visit = |event: Event<'_>| {
        match event {
            Event::Record(record) => {
                let outcome = job.process(record, &mut part.output);
                seen += 1;
                if outcome.is_err() || !part.output.failures.is_empty() {
                    let failures = part.output.failures.drain(..).chain(outcome.err());
                    part.failures
                        .extend(failures.map(|failure| Placed { failure, line: Some(record.line()) }));
                    part.failed_records += 1;
                }
            }
            Event::Heading(heading) => part.output.text.extend(heading.bytes().chain([b'\n'])),
            Event::Note(note) => part.notes.push(note.clone()),
            Event::Fault(Fault { error, line, records, .. }) => {
                part.failures.push(Placed { failure: error.clone().into(), line });
                part.records += records;
                part.failed_records += records;
            }
            _ => {}
        }
        let is_full = part.output.text.len() + part.failures.len() * FAILURE_BYTES > PART_BYTES;
        match (fail_fast && !part.failures.is_empty())
            || (is_full && sender.send(std::mem::take(&mut part)).is_err())
        {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    };
    let sifted = job.sift(chunk, &mut visit);
    if sifted.is_none() {
        chunk.visit(visit);
    }
    part.records += sifted.unwrap_or(seen);
    part
}

#[derive(Default)]
struct Writer {
    counters: Counters,
    records: u64,
    failed_records: u64,
    reports: Reports,
}

impl Writer {
    fn write_all(&mut self, places: &Receiver<Place>, job: &dyn Job, fail_fast: bool) -> Outcome {
        let mut progress = Progress::new();
        for place in places {
            progress.update(place.progress);
            for part in place.parts {
                self.write(&place.input_name, job, part)?;
                if fail_fast && self.reports.failures > 0 {
                    return Err(Failure::already_reported());
                }
            }
        }
        Ok(())
    }

    fn write(&mut self, input_name: &str, job: &dyn Job, part: Part) -> Outcome {
        let Output { text, counters, .. } = &part.output;
        part.notes.into_iter().for_each(|note| self.reports.note(input_name, note));
        if !text.is_empty() {
            job.write(text)?;
        }
        part.failures.into_iter().for_each(|failure| self.reports.add(input_name, failure));
        counters.0.iter().enumerate().for_each(|(counter, &amount)| self.counters.add(counter, amount));
        self.records += part.records;
        self.failed_records += part.failed_records;
        Ok(())
    }
}
