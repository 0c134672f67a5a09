//! Spreads batches over threads, and writes what comes of them in the order of the input.
//!
//! A worker takes a batch and, under the same lock, a place in the writer's queue. The queue is short,
//! which bounds memory. If the writer stops early the workers are left, as one may be waiting on a pipe.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};

use super::reader::{Batch, Plan, Reader};
use super::{Counters, Fields, Job, Output, Record};
use crate::console::{self, counted};
use crate::failure::{Failure, Outcome};
use crate::json;

/// Failures after this many get one line each, without the source.
const FULL_REPORTS: u64 = 10;
/// Output is passed on at this size, even within a batch.
const PART_BYTES: usize = 1 << 20;

/// Some or all of what came of a batch.
#[derive(Default)]
struct Part {
    header: Option<String>,
    output: Output,
    records: u64,
    failed_records: u64,
    is_last: bool,
}

pub fn run(files: Vec<PathBuf>, plan: Plan, threads: usize, job: &Arc<dyn Job>) -> Outcome {
    let (fail_fast, stack_size) = (plan.args.fail_fast, json::stack_size(&plan.limits));
    let threads = threads.min(256);
    let reader = Arc::new(Mutex::new(Reader::new(files, plan)));
    let (queue, places) = sync_channel(threads * 2);
    let start = |_| {
        let (reader, queue, job) = (reader.clone(), queue.clone(), job.clone());
        let worker = std::thread::Builder::new().stack_size(stack_size);
        worker
            .spawn(move || work(&reader, &queue, &*job, fail_fast))
            .map_err(|cause| Failure::io("starting a thread", &cause))
    };
    let workers = (0..threads).map(start).collect::<Outcome<Vec<_>>>()?;
    drop(queue);

    let mut writer = Writer::default();
    let written = writer.write_all(&places, job.copies_records(), fail_fast);
    console::set_progress(None);
    written?;
    if workers.into_iter().any(|worker| worker.join().is_err()) {
        return Err(lost_worker());
    }
    job.finish(&writer.counters, writer.records)?;
    if writer.failures == 0 {
        return Ok(());
    }
    let records = counted(writer.records, "record");
    console::report(&format!(
        "{}; {} of {records} failed",
        counted(writer.failures, "error"),
        writer.failed_records
    ));
    Err(Failure::already_reported())
}

fn lost_worker() -> Failure {
    Failure::io("the output is incomplete", &"a thread stopped early")
}

/// Gives `None` when there is no more to do, or nobody to do it for.
fn work(
    reader: &Mutex<Reader>,
    queue: &SyncSender<Receiver<Part>>,
    job: &dyn Job,
    fail_fast: bool,
) -> Option<()> {
    loop {
        let (parts, place) = sync_channel(1);
        let batch = {
            let mut reader = reader.lock().ok()?;
            let batch = reader.next()?;
            queue.send(place).ok()?;
            batch
        };
        let last = match batch {
            Ok(batch) => process(batch, job, fail_fast, &parts)?,
            Err(failure) => {
                Part { output: Output { failures: vec![failure], ..Output::default() }, ..Part::default() }
            }
        };
        let must_stop = fail_fast && !last.output.failures.is_empty();
        parts.send(Part { is_last: true, ..last }).ok().filter(|()| !must_stop)?;
    }
}

/// Gives the last part, having sent any before it.
fn process(batch: Batch, job: &dyn Job, fail_fast: bool, parts: &SyncSender<Part>) -> Option<Part> {
    let mut part = Part { header: batch.header, ..Part::default() };
    for item in batch.items {
        let output = &mut part.output;
        let earlier_failures = output.failures.len();
        let outcome = item.content.and_then(|cells| {
            let text = batch.origin.decode(&batch.bytes[item.range])?;
            let fields = cells.as_ref().map_or(Fields::Json, Fields::Cells);
            job.process(&Record { number: item.number.unwrap_or_default(), text: &text, fields }, output)
        });
        output.failures.extend(outcome.err());
        part.records += u64::from(item.number.is_some());
        if output.failures.len() > earlier_failures {
            for failure in output.failures.split_off(earlier_failures) {
                output.failures.push(failure.within(format_args!("{}:{}", batch.origin.name, item.line)));
            }
            part.failed_records += u64::from(item.number.is_some());
            if fail_fast {
                break;
            }
        }
        if output.text.len() + output.failures.len() * 256 > PART_BYTES {
            parts.send(std::mem::take(&mut part)).ok()?;
        }
    }
    Some(part)
}

#[derive(Default)]
struct Writer {
    /// The CSV header that the records written so far stand under.
    header: Option<String>,
    counters: Counters,
    records: u64,
    failed_records: u64,
    failures: u64,
}

impl Writer {
    fn write_all(
        &mut self,
        places: &Receiver<Receiver<Part>>,
        writes_headers: bool,
        fail_fast: bool,
    ) -> Outcome {
        for parts in places {
            loop {
                let part = parts.recv().map_err(|_| lost_worker())?;
                if let Some(header) =
                    part.header.as_ref().filter(|_| writes_headers && part.header != self.header)
                {
                    console::output_line(header)?;
                    self.header = Some(header.clone());
                }
                self.write(&part)?;
                if fail_fast && self.failures > 0 {
                    return Err(Failure::already_reported());
                }
                if part.is_last {
                    break;
                }
            }
        }
        Ok(())
    }

    fn write(&mut self, part: &Part) -> Outcome {
        let Output { text, counters, failures } = &part.output;
        if !text.is_empty() {
            console::output(text)?;
        }
        let (full, brief) =
            failures.split_at(failures.len().min(FULL_REPORTS.saturating_sub(self.failures) as usize));
        full.iter().for_each(Failure::report);
        if !brief.is_empty() {
            console::report(&brief.iter().map(Failure::headline).collect::<Vec<_>>().join("\n"));
        }
        counters.0.iter().enumerate().for_each(|(counter, &amount)| self.counters.add(counter, amount));
        self.records += part.records;
        self.failed_records += part.failed_records;
        self.failures += failures.len() as u64;
        Ok(())
    }
}
