//! Goes through the inputs in turn, and hands out their records in chunks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::{HashMap, HashSet};

use super::chunk::{Body, Origin};
use super::columnar::{self, Batches, Partitions, Views};
use super::csv::{Annotations, Arrangement, Draft, Layout, Sort, Tally};
use super::input::{Content, Input, Progress};
use super::stream::{Item, Run, Stream};
use super::window::{Shape, Window};
use super::{Chunk, Needs, Note, Options, survey};
use crate::Stats;
use crate::draw::counted;
use crate::error::{Res, error};
use crate::ir::uses::Ways;

/// The records of any number of inputs, as an iterator of [`Chunk`]s. Taking a chunk does little more than find
/// where its records end, so threads can share one reader under a lock. An input that cannot be read gives a
/// chunk with a fault, and the next input follows.
pub struct Reader {
    plan: Plan,
    waiting: std::collections::VecDeque<(Input, Option<Tally>)>,
    is_prepared: bool,
    current: Option<(Arc<Origin>, Open)>,
    views: Views,
    partitions: Partitions,
    /// The bytes of the inputs that are done with.
    bytes_before: u64,
    /// Those of all the inputs, if they are known.
    bytes: Option<u64>,
    records: u64,
}

enum Open {
    Text(Box<Stream>),
    Columns(Batches),
}

/// All that reading depends on, and what one file's reading leaves for the next.
pub(super) struct Plan {
    pub needs: Needs,
    pub options: Options,
    /// The sort of each column, in all the files that have been looked at.
    pub sorts: HashMap<Box<str>, Sort>,
    /// What the copies so far have been written as.
    output: Option<Output>,
    /// The notes on the current file.
    told: HashSet<Note>,
}

enum Output {
    Json,
    Table(Layout),
    /// The heading of the last table.
    Annotated(String),
}

impl Plan {
    /// The notes that this file has not had yet.
    pub fn fresh(&mut self, notes: Vec<Note>) -> impl Iterator<Item = Item> {
        notes.into_iter().filter(|note| self.told.insert(note.clone())).map(|note| Item::Note(note.into()))
    }

    /// What to write before the rows of an annotated table, if it differs from the last.
    pub fn heading_for(&mut self, heading: String) -> Option<String> {
        let Some(Output::Annotated(last)) = self.output.as_mut() else { return None };
        let text =
            (*last != heading).then(|| format!("{}{heading}", if last.is_empty() { "" } else { "\n" }));
        *last = heading;
        text
    }

    /// Makes sure that copies of this kind can follow those before. Says whether they are the first.
    fn join(&mut self, own: Output) -> Res<bool> {
        let name = |output: &Output| match output {
            Output::Json => "JSON Lines",
            Output::Table(_) => "a table",
            Output::Annotated(_) => "annotated CSV",
        };
        match &self.output {
            Some(first) if std::mem::discriminant(first) != std::mem::discriminant(&own) => Err(error!(
                Value,
                "its records would be written as {}, but those before are {}",
                name(&own),
                name(first)
            )
            .with_hint("take each kind of file by itself".to_owned())),
            None if self.needs.copies => {
                self.output = Some(own);
                Ok(true)
            }
            _ => Ok(false),
        }
    }
}

impl Reader {
    /// Nothing is opened until the first chunk is taken.
    pub fn new(inputs: impl IntoIterator<Item = Input>, needs: Needs, options: Options) -> Reader {
        let mut files = Vec::new();
        inputs.into_iter().for_each(|input| input.list_in(&mut files));
        Reader {
            partitions: Partitions::new(files.iter().map(|file| file.name.as_str()), &needs.wants.uses),
            bytes_before: 0,
            bytes: files.iter().map(Input::length).sum(),
            plan: Plan { needs, options, sorts: HashMap::new(), output: None, told: HashSet::new() },
            waiting: files.into_iter().map(|input| (input, None)).collect(),
            is_prepared: false,
            current: None,
            views: Views::default(),
            records: 0,
        }
    }

    /// How many bytes of all the inputs have been read by now, and how many they have if that is known.
    pub fn progress(&self) -> (u64, Option<u64>) {
        let current = self.current.as_ref().map_or(0, |(origin, _)| origin.progress.read.load(Relaxed));
        (self.bytes_before + current, self.bytes)
    }

    /// How the evaluations ran that were made over whole batches of columns. The programs count the others.
    pub fn stats(&self) -> Stats {
        self.views.stats()
    }

    /// Looks at every table before any is read, so that a column has one type in all of them.
    fn prepare(&mut self) {
        const BY_SORT: Ways = Ways::SEEN.or(Ways::MATCHED).or(Ways::ADDED).or(Ways::ORDERED);
        let Plan { needs, options, sorts, .. } = &mut self.plan;
        let mut undeclared =
            needs.wants.uses.fields.iter().filter(|(name, _)| !needs.wants.declared.contains_key(*name));
        if self.waiting.len() < 2
            || !(needs.wants.uses.whole || undeclared.any(|(_, field)| field.ways.meets(BY_SORT)))
        {
            return;
        }
        let annotations = Annotations::default();
        // A file that fails here fails again in its turn.
        let mut look_at = |input: &Input| {
            let Content::Text(text) = input.again()?.open(options, &Arc::default()).ok()? else {
                return None;
            };
            let mut window = Window::new(text);
            let Shape::Table(layout) = window.recognize(input.named_format(), options, needs).ok()? else {
                return None;
            };
            let mut draft = Draft::new(&layout, &annotations, needs, options).ok()?;
            let tally = survey::tally(&mut draft, &layout, &window, input.again(), options);
            for (name, sort, _) in draft.sorts(&tally) {
                let known = sorts.entry(name.into()).or_insert(sort);
                *known = known.join(sort);
            }
            // The tally of a short file is as quickly made again.
            (!window.has_ended).then_some(tally)
        };
        self.waiting.iter_mut().for_each(|(input, tally)| *tally = look_at(input));
    }

    fn open(
        &mut self,
        input: Input,
        tally: Option<Tally>,
        origin: &Origin,
    ) -> Res<(Option<Open>, Vec<Note>)> {
        let plan = &mut self.plan;
        let again = input.again().filter(|_| tally.is_none());
        let (named, partitions) = (input.named_format(), self.partitions.of(&input.name));
        let text = match input.open(&plan.options, &origin.progress)? {
            Content::Text(text) => text,
            other => {
                let (batches, notes) =
                    columnar::open(other, partitions, &plan.needs, &plan.options, &mut self.views)?;
                return plan.join(Output::Json).map(|_| (Some(Open::Columns(batches)), notes));
            }
        };
        let mut window = Window::new(text);
        let (stream, notes) = match window.recognize(named, &plan.options, &plan.needs)? {
            Shape::Empty => return Ok((None, Vec::new())),
            Shape::Json(syntax) => {
                plan.join(Output::Json)?;
                (Stream::of_json(window, syntax, &plan.options), Vec::new())
            }
            Shape::Annotated(style, title_lines) => {
                plan.join(Output::Annotated(String::new()))?;
                let title = (title_lines > 0).then(|| {
                    let lines = counted(title_lines, "line");
                    Note::new(format!("{lines} above the annotations: passed over as a title"), None)
                });
                (Stream::of_annotated(window, style, title_lines, &plan.options), Vec::from_iter(title))
            }
            Shape::Table(layout) => {
                let annotations = Annotations::default();
                let mut draft = Draft::new(&layout, &annotations, &plan.needs, &plan.options)
                    .map_err(|error| error.within(format_args!("line {}", layout.header_line.max(1))))?;
                let sample = survey::tally(&mut draft, &layout, &window, again, &plan.options);
                let (mut table, notes) = draft.finish(&tally.unwrap_or(sample), &mut plan.sorts);
                let is_first = plan.join(Output::Table(layout.clone()))?;
                if let Some(Output::Table(first)) = &plan.output {
                    table.arrangement = Arrangement::new(first, &layout)?;
                }
                let has_heading = is_first && plan.options.header != super::Header::Absent;
                (Stream::of_rows(window, &layout, &plan.options).with_table(table, has_heading), notes)
            }
        };
        Ok((Some(Open::Text(Box::new(stream))), notes))
    }

    fn chunk(&mut self, origin: Arc<Origin>, body: Body) -> Chunk {
        let before = self.records;
        self.records += body.records();
        Chunk { origin, before, body }
    }
}

impl Iterator for Reader {
    type Item = Chunk;

    fn next(&mut self) -> Option<Chunk> {
        if !std::mem::replace(&mut self.is_prepared, true) {
            self.prepare();
        }
        let of_items = |items: Vec<Item>| Body::Text(Run { items, ..Run::default() });
        let of_fault = |error| of_items(vec![Item::Fault { error, line: None, is_record: false }]);
        loop {
            if let Some((origin, mut open)) = self.current.take() {
                let body = match &mut open {
                    Open::Text(stream) => stream.next_run(Some(&mut self.plan)).map(Body::Text),
                    Open::Columns(batches) => {
                        batches.next().map(|part| part.map_or_else(of_fault, Body::Columns))
                    }
                };
                if let Some(body) = body {
                    self.current = Some((origin.clone(), open));
                    return Some(self.chunk(origin, body));
                }
                let Progress { read, length } = &*origin.progress;
                self.bytes_before += read.load(Relaxed).max(length.load(Relaxed));
            }
            let (mut input, tally) = self.waiting.pop_front()?;
            let on_its_folder = input.note.take();
            let origin = Arc::new(Origin::new(&input.name));
            self.plan.told.clear();
            let body = match self.open(input, tally, &origin) {
                Ok((open, mut notes)) => {
                    notes.extend(on_its_folder);
                    self.current = open.map(|open| (origin.clone(), open));
                    if notes.is_empty() {
                        continue;
                    }
                    of_items(self.plan.fresh(notes).collect())
                }
                Err(error) => of_fault(error),
            };
            return Some(self.chunk(origin, body));
        }
    }
}

impl std::fmt::Debug for Reader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reader").field("records", &self.records).finish_non_exhaustive()
    }
}
