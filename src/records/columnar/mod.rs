//! Parquet and Arrow IPC: only the columns that the rules use are decoded, and the rules run over whole batches.
//!
//! `view` says which columns those are, `partitions` adds those of folders' names, `kernels` compiles and runs the
//! batch programs, `block` hands out a batch's rows, and `json` writes one out.

mod block;
mod json;
mod kernels;
mod partitions;
mod spark;
mod view;

use std::io::BufReader;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::RecordBatch;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::ArrowError;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::file::reader::{ChunkReader, Length};

use super::input::{Content, Progress, Stored};
use super::{Event, Fault, Needs, Note, Options};
use crate::columns::set::SLICE_ROWS;
use crate::error::{Res, error};
use crate::types::Type;
use crate::types::kinds::ANY;
pub(super) use block::BatchRow;
use partitions::Partition;
pub(super) use partitions::Partitions;
use view::Selection;
pub(super) use view::Views;

/// Runs a decoder. It may panic on a damaged file, which must not take the host down.
fn decoded<T, E: std::fmt::Display>(format: &str, decode: impl FnOnce() -> Result<T, E>) -> Res<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| decode().map_err(|cause| cause.to_string())));
    outcome
        .unwrap_or_else(|_| Err("it is damaged".to_owned()))
        .map_err(|cause| error!(Value, "the {format} file cannot be read: {cause}"))
}

impl Length for Stored {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for Stored {
    type T = BufReader<Stored>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(BufReader::with_capacity(1024, self.from(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<bytes::Bytes> {
        Ok(self.part(start, length)?)
    }
}

struct ParquetFile {
    bytes: Stored,
    metadata: ArrowReaderMetadata,
}

impl ParquetFile {
    /// The batches of one row group from `offset` on, with these columns or with all.
    fn read(&self, group: usize, columns: Option<&[usize]>, offset: usize) -> Res<ParquetRecordBatchReader> {
        let roots = |columns: &[usize]| {
            ProjectionMask::roots(self.metadata.parquet_schema(), columns.iter().copied())
        };
        decoded("Parquet", || {
            let builder =
                ParquetRecordBatchReaderBuilder::new_with_metadata(self.bytes.clone(), self.metadata.clone())
                    .with_row_groups(vec![group])
                    .with_projection(columns.map_or_else(ProjectionMask::all, roots))
                    .with_batch_size(SLICE_ROWS);
            if offset > 0 { builder.with_offset(offset) } else { builder }.build()
        })
    }
}

type ArrowBatches = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

enum Decoder {
    /// With the next row group.
    Parquet(Arc<ParquetFile>, usize),
    Arrow(ArrowBatches),
    Done,
}

/// The parts of one file.
pub(super) struct Batches {
    decoder: Decoder,
    selection: Arc<Selection>,
    rows: u64,
    /// Even a file without rows has a part, which tells its columns.
    has_given_a_part: bool,
}

pub(super) fn open(
    content: Content,
    partitions: Vec<Partition>,
    needs: &Needs,
    options: &Options,
    views: &mut Views,
) -> Res<(Batches, Vec<Note>)> {
    let mut select = |schema| Selection::new(schema, partitions.clone(), needs, options, views);
    let (decoder, (selection, notes)) = match content {
        Content::Parquet(bytes) => {
            let metadata = decoded("Parquet", || {
                ArrowReaderMetadata::load(&bytes, Default::default()).and_then(spark::with_microseconds)
            })?;
            let selected = select(metadata.schema().clone())?;
            (Decoder::Parquet(Arc::new(ParquetFile { bytes, metadata }), 0), selected)
        }
        Content::ArrowFile(bytes) => {
            let whole = decoded("Arrow", || FileReader::try_new_buffered(bytes.clone(), None))?;
            let (mut selection, notes) = select(whole.schema())?;
            let reader = match needs.copies {
                true => whole,
                false => {
                    decoded("Arrow", || FileReader::try_new_buffered(bytes, Some(selection.columns.clone())))?
                }
            };
            selection.is_projected = !needs.copies;
            (Decoder::Arrow(Box::new(reader)), (selection, notes))
        }
        Content::ArrowStream(bytes) => {
            let reader = decoded("Arrow", || StreamReader::try_new(bytes, None))?;
            let selected = select(reader.schema())?;
            (Decoder::Arrow(Box::new(reader)), selected)
        }
        Content::Text(_) => return Err(error!(Value, "the file is text")),
    };
    Ok((Batches { decoder, selection: Arc::new(selection), rows: 0, has_given_a_part: false }, notes))
}

impl Iterator for Batches {
    type Item = Res<Part>;

    fn next(&mut self) -> Option<Res<Part>> {
        let next = match &mut self.decoder {
            Decoder::Parquet(file, group) => file.metadata.metadata().row_groups().get(*group).map(|found| {
                *group += 1;
                (Data::RowGroup(file.clone(), *group - 1), found.num_rows().clamp(0, u32::MAX.into()) as u64)
            }),
            Decoder::Arrow(batches) => match decoded("Arrow", || batches.next().transpose()) {
                Ok(batch) => batch.map(|batch| (Data::Batch(batch.clone()), batch.num_rows() as u64)),
                Err(error) => {
                    self.decoder = Decoder::Done;
                    return Some(Err(error));
                }
            },
            Decoder::Done => return None,
        };
        let (data, rows) = next.or((!self.has_given_a_part).then_some((Data::Nothing, 0)))?;
        let part = Part { data, rows, rows_before: self.rows, selection: self.selection.clone() };
        self.has_given_a_part = true;
        self.rows += rows;
        Some(Ok(part))
    }
}

enum Data {
    /// It is decoded by whoever visits it.
    RowGroup(Arc<ParquetFile>, usize),
    Batch(RecordBatch),
    Nothing,
}

pub(super) struct Part {
    data: Data,
    pub rows: u64,
    /// In its own file.
    rows_before: u64,
    selection: Arc<Selection>,
}

impl Part {
    /// The name and the type of each column that is read.
    pub fn fields(&self) -> impl Iterator<Item = (&str, Type)> {
        let view = &self.selection.kernels.view;
        let fields = view.schema().fields().iter().enumerate();
        fields.map(|(at, field)| (field.name().as_str(), view.type_of(at).cloned().unwrap_or(ANY.into())))
    }

    /// `before` is how many records came before it, in all inputs.
    pub fn visit(
        &self,
        before: u64,
        progress: &Progress,
        visit: &mut impl FnMut(Event<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut done = 0;
        let mut visit_batch = |used: &RecordBatch, whole: &dyn Fn(usize) -> Res<RecordBatch>| {
            let start = done;
            let whole = || whole(start as usize);
            let flow = block::visit(
                &self.selection,
                used,
                &whole,
                [before + start, self.rows_before + start],
                visit,
            )?;
            done += used.num_rows() as u64;
            Ok(flow)
        };
        let outcome = match &self.data {
            Data::Nothing => Ok(ControlFlow::Continue(())),
            Data::Batch(batch) => self.visit_batch(batch, &mut visit_batch),
            Data::RowGroup(file, group) => {
                progress
                    .read
                    .fetch_add(file.metadata.metadata().row_group(*group).compressed_size() as u64, Relaxed);
                self.visit_group(file, *group, &mut visit_batch)
            }
        };
        outcome.unwrap_or_else(|error| {
            let line = Some(self.rows_before + done + 1);
            visit(Event::Fault(Fault { error: &error, line, records: self.rows.saturating_sub(done) }))
        })
    }

    fn visit_batch(&self, batch: &RecordBatch, visit: &mut impl VisitBatch) -> Res<ControlFlow<()>> {
        for start in (0..batch.num_rows()).step_by(SLICE_ROWS) {
            let slice = batch.slice(start, SLICE_ROWS.min(batch.num_rows() - start));
            let used = match self.selection.is_projected {
                true => slice.clone(),
                false => decoded("Arrow", || slice.project(&self.selection.columns))?,
            };
            if visit(&used, &|_| Ok(slice.clone()))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn visit_group(
        &self,
        file: &ParquetFile,
        group: usize,
        visit: &mut impl VisitBatch,
    ) -> Res<ControlFlow<()>> {
        let next = |reader: &mut ParquetRecordBatchReader| decoded("Parquet", || reader.next().transpose());
        // The other columns are decoded only from the first row that is copied.
        let rest = std::cell::RefCell::new(None);
        let whole = |start: usize| {
            let (mut reader, mut at) = rest
                .take()
                .map_or_else(|| Ok((file.read(group, None, start)?, start)), Ok::<_, crate::Error>)?;
            loop {
                let batch = next(&mut reader)?
                    .ok_or_else(|| error!(Value, "the Parquet file's columns differ in length"))?;
                at += batch.num_rows();
                if at > start {
                    rest.replace(Some((reader, at)));
                    return Ok(batch);
                }
            }
        };
        let mut reader = file.read(group, Some(&self.selection.columns), 0)?;
        while let Some(used) = next(&mut reader)? {
            if visit(&used, &whole)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// Takes a batch of the columns in use, and a way to all the columns of the batch that starts at some row.
trait VisitBatch: FnMut(&RecordBatch, &dyn Fn(usize) -> Res<RecordBatch>) -> Res<ControlFlow<()>> {}
impl<F: FnMut(&RecordBatch, &dyn Fn(usize) -> Res<RecordBatch>) -> Res<ControlFlow<()>>> VisitBatch for F {}
