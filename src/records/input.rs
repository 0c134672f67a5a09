//! Opens a file or a pipe, takes off its compression, and gives text as UTF-8 bytes as they arrive.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::signature::{Signature, TELLING_BYTES, looks_binary};
use super::{Format, Note, Options, text};
use crate::error::{Error, Res, error};

const CHUNK: usize = 256 << 10;

pub(super) type Pipe = Box<dyn Read + Send>;

/// Somewhere that records come from.
pub struct Input {
    pub(super) name: String,
    place: Place,
    /// On the folder of which it is the first file.
    pub(super) note: Option<Note>,
}

enum Place {
    Path(PathBuf),
    Open(Open),
}

enum Open {
    Stored(Stored),
    Pipe(Pipe),
}

impl Input {
    fn new(name: impl Into<String>, place: Place) -> Input {
        Input { name: name.into(), place, note: None }
    }

    /// A file, or a folder: every file under it in order of their names. Names that begin with `.` or `_` are
    /// skipped, apart from partitions such as `_day=1`.
    pub fn path(path: impl Into<PathBuf>) -> Input {
        let path = path.into();
        Input::new(path.display().to_string(), Place::Path(path))
    }

    /// The content of a file of this name.
    pub fn bytes(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Input {
        Input::new(name, Place::Open(Open::Stored(Stored::of_bytes(bytes.into()))))
    }

    /// Bytes that come once, and perhaps slowly. Their records are handed out as they arrive.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'static) -> Input {
        Input::new(name, Place::Open(Open::Pipe(Box::new(reader))))
    }

    /// The standard input of the process.
    pub fn stdin() -> Input {
        const NAME: &str = "<stdin>";
        #[cfg(unix)]
        if let Ok(descriptor) = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned()
            && let Ok(open) = Open::of_file(descriptor.into())
        {
            return Input::new(NAME, Place::Open(open));
        }
        Input::reader(NAME, io::stdin())
    }

    /// Adds itself to `files`, or the files under it. A folder that has none stays, and fails when it is opened.
    pub(super) fn list_in(self, files: &mut Vec<Input>) {
        let before = files.len();
        if let Place::Path(path) = &self.place {
            list_folder(path, files);
        }
        if files.len() == before {
            files.push(self);
        }
    }

    /// The same input, if it can be read twice.
    pub(super) fn again(&self) -> Option<Input> {
        let place = match &self.place {
            Place::Path(path) if path.is_file() => Place::Path(path.clone()),
            Place::Open(Open::Stored(stored)) => Place::Open(Open::Stored(stored.clone())),
            _ => return None,
        };
        Some(Input::new(&self.name, place))
    }

    /// Its size in bytes, if that is known before it is read.
    pub(super) fn length(&self) -> Option<u64> {
        match &self.place {
            Place::Path(path) => {
                path.metadata().ok().filter(std::fs::Metadata::is_file).map(|file| file.len())
            }
            Place::Open(Open::Stored(stored)) => Some(stored.length),
            Place::Open(Open::Pipe(_)) => None,
        }
    }

    /// The format that its name suggests.
    pub(super) fn named_format(&self) -> Option<Format> {
        let name = self.name.to_ascii_lowercase();
        let mut extensions = name.rsplit_once('.').map(|_| name.rsplit('.'))?;
        match extensions.find(|extension| !matches!(*extension, "gz" | "gzip" | "zst" | "zstd"))? {
            "jsonl" | "ndjson" => Some(Format::JsonLines),
            "json" => Some(Format::Json),
            "csv" => Some(Format::Csv),
            "tsv" | "tab" => Some(Format::Tsv),
            _ => None,
        }
    }

    pub(super) fn open(self, options: &Options, progress: &Arc<Progress>) -> Res<Content> {
        const MOST_LAYERS: usize = 4;
        let open = match self.place {
            Place::Path(path) if path.is_dir() => return Err(why_not_listed(&path)),
            Place::Path(path) => File::open(path).and_then(Open::of_file).map_err(failed)?,
            Place::Open(open) => open,
        };
        let (stored, bytes): (_, Pipe) = match open {
            Open::Stored(stored) => (Some(stored.clone()), Box::new(stored)),
            Open::Pipe(pipe) => (None, pipe),
        };
        progress.length.store(stored.as_ref().map_or(0, |stored| stored.length), Relaxed);
        let mut bytes: Pipe = Box::new(Counted(bytes, progress.clone()));
        for layer in 0..MOST_LAYERS {
            let head = read_head(&mut bytes).map_err(failed)?;
            let signature = Signature::of(&head);
            if signature == Signature::Text {
                return open_text(head, bytes, options, stored.is_none()).map(Content::Text);
            }
            let mut whole = Cursor::new(head).chain(bytes);
            // Such a file is read from its end, so one that can only be streamed is held in memory.
            let mut store = || match stored.clone().filter(|_| layer == 0) {
                Some(stored) => Ok(stored),
                None => {
                    let mut all = Vec::new();
                    whole.read_to_end(&mut all).map(|_| Stored::of_bytes(all)).map_err(failed)
                }
            };
            bytes = match signature {
                Signature::Parquet => return store().map(Content::Parquet),
                Signature::ArrowFile => return store().map(Content::ArrowFile),
                Signature::Foreign(name) => return Err(unreadable(name)),
                Signature::Gzip => Box::new(Unpacked("gzip", flate2::read::MultiGzDecoder::new(whole))),
                Signature::Zstd => Box::new(Unpacked("zstd", zstd::Decoder::new(whole).map_err(failed)?)),
                Signature::ArrowStream | Signature::Text => return Ok(Content::ArrowStream(Box::new(whole))),
            };
        }
        Err(unreadable("compressed many times over"))
    }
}

impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Input").field(&self.name).finish()
    }
}

impl Open {
    fn of_file(mut file: File) -> io::Result<Open> {
        let metadata = file.metadata()?;
        // The system's own files claim to be empty, and standard input may have been read in part.
        if !metadata.is_file() || metadata.len() == 0 || file.stream_position()? != 0 {
            return Ok(Open::Pipe(Box::new(file)));
        }
        Ok(Open::Stored(Stored { bytes: Arc::new(Mutex::new(file)), length: metadata.len(), position: 0 }))
    }
}

fn list_folder(folder: &Path, files: &mut Vec<Input>) {
    let Ok(entries) = std::fs::read_dir(folder) else { return };
    let mut entries: Vec<_> = entries.flatten().collect();
    entries.retain(|entry| !is_skipped(entry));
    entries.sort_by_key(std::fs::DirEntry::file_name);
    let before = files.len();
    for entry in entries {
        // A link to a folder may lead in a circle, so it is left to fail as a file.
        match entry.file_type() {
            Ok(kind) if kind.is_dir() && std::fs::read_dir(entry.path()).is_ok() => {
                list_folder(&entry.path(), files)
            }
            _ => files.push(Input::path(entry.path())),
        }
    }
    if let Some(first) = files.get_mut(before)
        && let Some(log) = ["_delta_log", ".hoodie"].into_iter().find(|log| folder.join(log).is_dir())
    {
        let message = format!(
            "the table's log `{}` is not read, so rows that were deleted or replaced may count too",
            folder.join(log).display()
        );
        first.note = Some(Note::new(message, None));
    }
}

/// Writers keep their marks and logs under such names.
fn is_skipped(entry: &std::fs::DirEntry) -> bool {
    match entry.file_name().as_encoded_bytes() {
        [b'_', rest @ ..] => !(rest.contains(&b'=') && entry.path().is_dir()),
        name => name.starts_with(b"."),
    }
}

/// Why a folder was not replaced by its files.
fn why_not_listed(folder: &Path) -> Error {
    let mut files = Vec::new();
    list_folder(folder, &mut files);
    match std::fs::read_dir(folder) {
        Err(cause) => failed(cause),
        Ok(_) if files.is_empty() => error!(Io, "the folder has no files to read"),
        Ok(_) => error!(Io, "a link to a folder is not followed from within another folder")
            .with_hint("name it as an input of its own".to_owned()),
    }
}

pub(super) fn failed(cause: impl std::fmt::Display) -> Error {
    error!(Io, "{cause}")
}

fn unreadable(what: &str) -> Error {
    error!(Value, "the file is {what}, which cannot be read")
        .with_hint("save it as CSV, TSV, JSON, Parquet or Arrow; gzip and zstd may be left on".to_owned())
}

/// What an input turned out to hold.
pub(super) enum Content {
    Text(Text),
    Parquet(Stored),
    ArrowFile(Stored),
    ArrowStream(Pipe),
}

/// How far the reading of one input has come, in its own bytes.
#[derive(Default)]
pub(super) struct Progress {
    pub read: AtomicU64,
    /// Zero if it is not known.
    pub length: AtomicU64,
}

struct Counted(Pipe, Arc<Progress>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.read.fetch_add(count as u64, Relaxed))
    }
}

/// Names the compression in its errors.
struct Unpacked<R>(&'static str, R);

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|cause| {
            io::Error::new(cause.kind(), format!("the {} data is damaged or cut short: {cause}", self.0))
        })
    }
}

trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

/// Bytes that can be read again. Each clone has its own position.
#[derive(Clone)]
pub(super) struct Stored {
    bytes: Arc<Mutex<dyn Seekable>>,
    pub length: u64,
    position: u64,
}

impl Stored {
    fn of_bytes(bytes: Vec<u8>) -> Stored {
        Stored { length: bytes.len() as u64, bytes: Arc::new(Mutex::new(Cursor::new(bytes))), position: 0 }
    }

    pub fn from(&self, position: u64) -> Stored {
        Stored { position, ..self.clone() }
    }

    pub fn part(&self, start: u64, length: usize) -> io::Result<Bytes> {
        if start.saturating_add(length as u64) > self.length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut part = vec![0; length];
        self.from(start).read_exact(&mut part).map(|()| part.into())
    }
}

impl Read for Stored {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut bytes = self.bytes.lock().unwrap_or_else(PoisonError::into_inner);
        bytes.seek(SeekFrom::Start(self.position))?;
        bytes.read(buffer).inspect(|&count| self.position += count as u64)
    }
}

impl Seek for Stored {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.length.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// What is there at once, and enough to tell the format unless a line ends first.
fn read_head(bytes: &mut Pipe) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    let mut buffer = [0; 4096];
    while head.len() < TELLING_BYTES && !(head.len() > 2 && head.contains(&b'\n')) {
        match bytes.read(&mut buffer) {
            Ok(0) => break,
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            read => head.extend_from_slice(&buffer[..read?]),
        }
    }
    Ok(head)
}

fn open_text(mut head: Vec<u8>, rest: Pipe, options: &Options, is_live: bool) -> Res<Text> {
    let chosen = options.encoding.map(|encoding| encoding.0);
    let encoding = chosen.or(text::marked_encoding(&head));
    head.drain(..Encoding::for_bom(&head).map_or(0, |(_, length)| length));
    let (start, is_broken) = encoding.unwrap_or(UTF_8).decode_without_bom_handling(&head);
    let is_garbled = is_broken && encoding.is_some_and(|found| found != UTF_8) && chosen.is_none();
    if looks_binary(start.as_bytes()) || (is_garbled && start.matches('\u{fffd}').count() > 2) {
        return Err(unreadable("binary, of an unknown format"));
    }
    let bytes = Cursor::new(head).chain(rest);
    let bytes: Pipe = match encoding {
        Some(encoding) if encoding != UTF_8 || chosen.is_some() => {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(bytes))
        }
        _ => Box::new(bytes),
    };
    Ok(if is_live { Text::Live(pump(bytes).map_err(failed)?) } else { Text::Ready(bytes) })
}

pub(super) enum Text {
    Ready(Pipe),
    /// A thread reads a pipe, so that waiting for it can be given up.
    Live(Receiver<io::Result<Vec<u8>>>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arrival {
    Bytes,
    NothingYet,
    End,
}

impl Text {
    /// Adds some bytes to `buffer`, waiting for them until `deadline` if there is one.
    pub fn read(&mut self, buffer: &mut Vec<u8>, deadline: Option<Instant>) -> io::Result<Arrival> {
        match self {
            Text::Ready(file) => {
                buffer.reserve(CHUNK);
                let count = file.take(CHUNK as u64).read_to_end(buffer)?;
                Ok(if count == 0 { Arrival::End } else { Arrival::Bytes })
            }
            Text::Live(chunks) => {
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

fn pump(mut bytes: Pipe) -> io::Result<Receiver<io::Result<Vec<u8>>>> {
    let (sender, chunks) = sync_channel(4);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; CHUNK];
        loop {
            let chunk = match bytes.read(&mut buffer) {
                Ok(0) => return,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                read => read.map(|count| buffer[..count].to_vec()),
            };
            let is_last = chunk.is_err();
            if sender.send(chunk).is_err() || is_last {
                return;
            }
        }
    })?;
    Ok(chunks)
}
