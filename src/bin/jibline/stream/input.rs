//! Opens a file or a pipe, and gives its bytes as they arrive, in UTF-8 if it is marked as anything else.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::text;

const CHUNK: usize = 256 << 10;

type Bytes = Box<dyn Read + Send>;

pub enum Input {
    File(Bytes),
    /// A thread reads a pipe, so that waiting for it can be given up.
    Pipe(Receiver<io::Result<Vec<u8>>>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Arrival {
    Bytes,
    NothingYet,
    End,
}

impl Input {
    /// Also gives a hidden bar that follows the reading.
    pub fn open(path: &Path, encoding: Option<&'static Encoding>) -> io::Result<(Input, ProgressBar)> {
        let (bytes, length): (Bytes, _) = if text::is_stdin(path) {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            (Box::new(file), metadata.is_file().then_some(metadata.len()))
        };
        let bar = progress_bar(length);
        let bytes = decoded(Box::new(bar.wrap_read(bytes)), encoding)?;
        Ok((if length.is_some() { Input::File(bytes) } else { Input::Pipe(pump(bytes)?) }, bar))
    }

    /// Adds some bytes to `buffer`, waiting for them until `deadline` if there is one.
    pub fn read(&mut self, buffer: &mut Vec<u8>, deadline: Option<Instant>) -> io::Result<Arrival> {
        match self {
            Input::File(file) => {
                buffer.reserve(CHUNK);
                let count = file.take(CHUNK as u64).read_to_end(buffer)?;
                Ok(if count == 0 { Arrival::End } else { Arrival::Bytes })
            }
            Input::Pipe(chunks) => {
                let patience =
                    deadline.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()));
                match chunks.recv_timeout(patience) {
                    Ok(chunk) => chunk.map(|chunk| buffer.extend_from_slice(&chunk)).map(|()| Arrival::Bytes),
                    Err(RecvTimeoutError::Timeout) => Ok(Arrival::NothingYet),
                    Err(RecvTimeoutError::Disconnected) => Ok(Arrival::End),
                }
            }
        }
    }
}

fn decoded(mut bytes: Bytes, chosen: Option<&'static Encoding>) -> io::Result<Bytes> {
    let mut head = Vec::new();
    bytes.by_ref().take(3).read_to_end(&mut head)?;
    let encoding = chosen.or(text::marked_encoding(&head));
    head.drain(..Encoding::for_bom(&head).map_or(0, |(_, length)| length));
    let bytes = Cursor::new(head).chain(bytes);
    Ok(match encoding {
        Some(encoding) if encoding != UTF_8 || chosen.is_some() => {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(bytes))
        }
        _ => Box::new(bytes),
    })
}

fn pump(mut bytes: Bytes) -> io::Result<Receiver<io::Result<Vec<u8>>>> {
    let (sender, chunks) = sync_channel(4);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; CHUNK];
        loop {
            let chunk = match bytes.read(&mut buffer) {
                Ok(0) => return,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                read => read.map(|count| buffer[..count].to_vec()),
            };
            if sender.send(chunk).is_err() {
                return;
            }
        }
    })?;
    Ok(chunks)
}

fn progress_bar(length: Option<u64>) -> ProgressBar {
    let template = match length {
        Some(_) => "{wide_bar} {bytes}/{total_bytes}, {eta} left",
        None => "{spinner} {bytes} read",
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden()).with_style(style)
}

/// Whether `bar` should appear now: the work has gone on for a while, and someone is watching.
pub fn deserves_showing(bar: &ProgressBar) -> bool {
    // Someone who types records, or follows a log, is not waiting for an end.
    let is_bulk = bar.length().is_some() || bar.position() > 16 << 20;
    bar.is_hidden() && is_bulk && bar.elapsed() > Duration::from_millis(500) && io::stderr().is_terminal()
}
