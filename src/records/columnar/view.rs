//! The columns of a file that the rules use, under the names that the rules give them.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use hashbrown::HashMap;

use super::kernels::Kernels;
use crate::Stats;
use crate::error::{Res, error};
use crate::input::columns::Layout;
use crate::ir::uses::Ways;
use crate::records::csv::{Names, is_iso, missing_column};
use crate::records::{Needs, Note, Options};
use crate::types::Type;
use crate::types::kinds::*;

/// How a column of dates or times is given as text, to a rule that compares it with text or to a schema.
#[derive(Clone, Copy)]
pub(super) enum Spelling {
    /// With this between the date and any time.
    Sortable(char),
    /// In full, with a zone.
    Instant,
}

/// What the rules see. Files whose columns in use are alike share one, and with it the compiled code.
pub(super) struct View {
    pub schema: SchemaRef,
    pub layout: Layout,
    pub positions: HashMap<Box<str>, usize>,
    /// How many of the first fields make up the record as a whole.
    pub whole: usize,
    pub spellings: Vec<Option<Spelling>>,
    pub kernels: Kernels,
}

impl View {
    fn new(schema: SchemaRef, whole: usize, needs: &Needs) -> View {
        let spelling = |field: &Arc<Field>| {
            let is_dated =
                matches!(field.data_type(), DataType::Timestamp(..) | DataType::Date32 | DataType::Date64);
            let used =
                needs.uses.fields.get(field.name().as_str()).filter(|used| !used.ways.meets(Ways::TIME));
            let mut dates = used
                .into_iter()
                .flat_map(|used| used.bounds.iter().chain(&used.texts))
                .filter(|text| is_iso(text));
            match needs.declared.get(field.name().as_str()).map(|ty| ty.kinds.without(NULL)) {
                _ if !is_dated => None,
                Some(TIME) => Some(Spelling::Instant),
                Some(TEXT) => Some(Spelling::Sortable('T')),
                _ => dates.next().map(|date| Spelling::Sortable(if date.contains(' ') { ' ' } else { 'T' })),
            }
        };
        View {
            layout: Layout::of_all(schema.fields(), &needs.uses),
            positions: schema
                .fields()
                .iter()
                .enumerate()
                .map(|(at, field)| (field.name().as_str().into(), at))
                .collect(),
            whole,
            spellings: schema.fields().iter().map(spelling).collect(),
            kernels: Kernels::default(),
            schema,
        }
    }

    pub fn types(&self) -> impl Iterator<Item = (&str, Type)> {
        self.schema.fields().iter().zip(&self.layout.inputs).map(|(field, column)| {
            (
                field.name().as_str(),
                column.map_or(ANY.into(), |column| self.layout.columns[column].ty.clone()),
            )
        })
    }
}

#[derive(Default)]
pub(in crate::records) struct Views(HashMap<(SchemaRef, usize), Arc<View>>);

impl Views {
    pub fn stats(&self) -> Stats {
        let mut total = Stats::default();
        self.0.values().for_each(|view| total += view.kernels.stats());
        total
    }
}

/// Where one file has the fields of a view.
pub(super) struct Selection {
    pub view: Arc<View>,
    /// The file's columns that are used, in its order.
    pub columns: Vec<usize>,
    /// For each field of the view, its position among those.
    sources: Vec<usize>,
    /// Whether the file's reader gives only those.
    pub is_projected: bool,
    pub copies: bool,
    pub names: Vec<String>,
}

impl Selection {
    pub fn new(
        schema: SchemaRef,
        needs: &Needs,
        options: &Options,
        views: &mut Views,
    ) -> Res<(Selection, Vec<Note>)> {
        let all: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
        let names = Names::new(&all);
        let mut notes = Vec::new();
        let mut fields: Vec<(&str, usize)> = Vec::new();
        for (position, name) in all.iter().enumerate().filter(|_| needs.uses.whole) {
            let is_chosen = names.find(name, false, options.duplicate_columns)? == Some(position);
            fields.extend(is_chosen.then_some((name.as_str(), position)));
        }
        let whole = fields.len();
        for (name, used) in &needs.uses.fields {
            let Some(position) = names.find(name, used.is_meant, options.duplicate_columns)? else {
                notes.extend(used.is_relied_on.then(|| missing_column(name, &all)));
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
            fields.extend((!needs.uses.whole || all[position] != **name).then_some((&**name, position)));
        }
        let mut columns: Vec<usize> = fields.iter().map(|&(_, position)| position).collect();
        columns.sort_unstable();
        columns.dedup();
        let sources =
            fields.iter().map(|(_, position)| columns.partition_point(|column| column < position)).collect();
        let renamed: Vec<Field> =
            fields.iter().map(|&(name, position)| schema.field(position).clone().with_name(name)).collect();
        let view = views.0.entry((Arc::new(Schema::new(renamed)), whole));
        let view =
            view.or_insert_with_key(|(schema, _)| Arc::new(View::new(schema.clone(), whole, needs))).clone();
        Ok((
            Selection {
                view,
                columns,
                sources,
                is_projected: false,
                copies: needs.copies,
                names: all.clone(),
            },
            notes,
        ))
    }

    /// `used` has the file's columns that are used.
    pub fn arrange(&self, used: &RecordBatch) -> Res<RecordBatch> {
        let columns = self.sources.iter().filter_map(|&source| used.columns().get(source).cloned()).collect();
        let options = RecordBatchOptions::new().with_row_count(Some(used.num_rows()));
        RecordBatch::try_new_with_options(self.view.schema.clone(), columns, &options)
            .map_err(|cause| error!(Value, "a batch does not fit the file's schema: {cause}"))
    }
}
