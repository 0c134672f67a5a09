//! The columns of a file that the rules use, under the names that the rules give them.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{Field, Fields, Schema, SchemaRef};
use hashbrown::HashMap;

use super::kernels::Kernels;
use super::partitions::Partition;
use crate::Stats;
use crate::columns::view::View;
use crate::error::{Res, error};
use crate::ir::uses::Ways;
use crate::records::csv::Names;
use crate::records::{Needs, Note, Options};

/// Files whose columns are alike share a view, and with it the compiled code. The key has the columns in use, how
/// many of them make up the record as a whole, and the names of all.
#[derive(Default)]
pub(in crate::records) struct Views(HashMap<(SchemaRef, usize, Vec<String>), Arc<Kernels>>);

impl Views {
    pub fn stats(&self) -> Stats {
        self.0.values().map(|kernels| kernels.stats()).sum()
    }
}

/// Where one file has the fields of a view.
pub(super) struct Selection {
    pub kernels: Arc<Kernels>,
    /// The file's columns that are used, in its order.
    pub columns: Vec<usize>,
    /// For each field of the view, its position among those and then the partitions.
    sources: Vec<usize>,
    partitions: Vec<Partition>,
    /// Whether the file's reader gives only the columns that are used.
    pub is_projected: bool,
    pub copies: bool,
}

impl Selection {
    pub fn new(
        schema: SchemaRef,
        mut partitions: Vec<Partition>,
        needs: &Needs,
        options: &Options,
        views: &mut Views,
    ) -> Res<(Selection, Vec<Note>)> {
        let stored = schema.fields().len();
        partitions.retain(|partition| schema.field_with_name(&partition.name).is_err());
        let schema = Schema::new(with_fields_of(&partitions, &schema));
        let all: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
        let names = Names::new(&all);
        let mut notes = Vec::new();
        let mut fields: Vec<(&str, usize)> = Vec::new();
        for (position, name) in all.iter().enumerate().filter(|_| needs.wants.uses.whole) {
            let is_chosen = names.find(name, false, options.duplicate_columns)? == Some(position);
            fields.extend(is_chosen.then_some((name.as_str(), position)));
        }
        let whole = fields.len();
        for (name, used) in &needs.wants.uses.fields {
            let Some(position) = names.find(name, used.is_meant, options.duplicate_columns)? else {
                notes.extend(names.note_on_missing(name, &needs.wants.uses));
                continue;
            };
            notes.extend(names.note_on(name, position));
            if schema.field(position).data_type().is_string()
                && used.ways.meets(Ways::NUMBER.or(Ways::EQUALS_NUMBER))
            {
                notes.push(Note::new(
                    format!("column `{name}` holds text, though a rule uses it as a number"),
                    None,
                ));
            }
            fields
                .extend((!needs.wants.uses.whole || all[position] != **name).then_some((&**name, position)));
        }
        let mut columns: Vec<usize> =
            fields.iter().map(|&(_, position)| position).filter(|&at| at < stored).collect();
        columns.sort_unstable();
        columns.dedup();
        let source = |position: usize| {
            columns.partition_point(|&column| column < position) + position.saturating_sub(stored)
        };
        let sources = fields.iter().map(|&(_, position)| source(position)).collect();
        let renamed: Vec<Field> =
            fields.iter().map(|&(name, position)| schema.field(position).clone().with_name(name)).collect();
        let entry = views.0.entry((Arc::new(Schema::new(renamed)), whole, all.clone()));
        let kernels = entry.or_insert_with_key(|(schema, _, names)| {
            Arc::new(Kernels::new(View::new(schema.clone(), whole, names.clone(), &needs.wants)))
        });
        Ok((
            Selection {
                kernels: kernels.clone(),
                columns,
                sources,
                partitions,
                is_projected: false,
                copies: needs.copies,
            },
            notes,
        ))
    }

    /// `used` has the file's columns that are used.
    pub fn arrange(&self, used: &RecordBatch) -> Res<RecordBatch> {
        let all = self.with_partitions(used);
        let columns = self.sources.iter().filter_map(|&source| all.get(source).cloned()).collect();
        batch_of(self.kernels.view.schema().clone(), columns, used.num_rows())
    }

    /// `whole` has all the file's columns. A copy also has the partitions that the rules read.
    pub fn for_copies(&self, whole: RecordBatch) -> Res<RecordBatch> {
        let schema = Schema::new(with_fields_of(&self.partitions, whole.schema_ref()));
        batch_of(Arc::new(schema), self.with_partitions(&whole), whole.num_rows())
    }

    fn with_partitions(&self, batch: &RecordBatch) -> Vec<ArrayRef> {
        let partitions = self.partitions.iter().map(|partition| partition.column(batch.num_rows()));
        batch.columns().iter().cloned().chain(partitions).collect()
    }
}

fn with_fields_of(partitions: &[Partition], schema: &Schema) -> Fields {
    let field =
        |partition: &Partition| Field::new(&partition.name, partition.column(0).data_type().clone(), true);
    schema.fields().iter().cloned().chain(partitions.iter().map(field).map(Arc::new)).collect()
}

fn batch_of(schema: SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Res<RecordBatch> {
    RecordBatch::try_new_with_options(schema, columns, &RecordBatchOptions::new().with_row_count(Some(rows)))
        .map_err(|cause| error!(Value, "a batch does not fit the file's schema: {cause}"))
}
