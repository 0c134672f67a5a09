//! A table's columns as programs see them that were compiled for records of any kind, and not for the table.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, SchemaRef};
use hashbrown::HashMap;

use super::kernel::{Kernel, Purpose};
use crate::RuleSet;
use crate::error::{Res, error};
use crate::exec::Unit;
use crate::input::FieldSource;
use crate::input::columns::dates::{date_text, is_iso};
use crate::input::columns::{Batch, Layout};
use crate::input::decoded::{Document, Fields, OnFault, Wanted};
use crate::ir::Demand;
use crate::ir::uses::{Uses, Ways};
use crate::runtime::{Cx, Val};
use crate::types::Type;
use crate::types::kinds::*;

/// What some programs do with their fields, and the types that their schemas declare.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wants {
    pub uses: Uses,
    pub declared: HashMap<Box<str>, Type>,
}

impl Wants {
    pub fn of<'r>(sets: impl IntoIterator<Item = &'r RuleSet>) -> Wants {
        let mut wants = Wants::default();
        sets.into_iter().for_each(|rules| wants.add_rules(rules));
        wants
    }

    pub fn add(&mut self, unit: &Unit, is_condition: bool) {
        self.uses.add(&unit.ir, is_condition);
        let Some(declared) = unit.input.declared().and_then(|input| input.fields.as_deref()) else { return };
        let named = unit.ir.inputs.iter().filter_map(|input| declared.get_key_value(input.name()?));
        let whole = declared.iter().take(if unit.reads_whole_input() { usize::MAX } else { 0 });
        self.declared.extend(named.chain(whole).map(|(name, ty)| (name.clone(), ty.clone())));
    }

    pub fn add_rules(&mut self, rules: &RuleSet) {
        for (when, then) in rules.units_by_rule() {
            self.add(&when, true);
            then.iter().for_each(|then| self.add(then, false));
        }
    }

    fn spelling(&self, field: &Field) -> Option<Spelling> {
        let is_dated =
            matches!(field.data_type(), DataType::Timestamp(..) | DataType::Date32 | DataType::Date64);
        let used = self.uses.fields.get(field.name().as_str()).filter(|used| !used.ways.meets(Ways::TIME));
        let mut dates = used
            .into_iter()
            .flat_map(|used| used.bounds.iter().chain(&used.texts))
            .filter(|text| is_iso(text));
        match self.declared.get(field.name().as_str()).map(|ty| ty.kinds.without(NULL)) {
            _ if !is_dated => None,
            Some(TIME) => Some(Spelling::Instant),
            Some(TEXT) => Some(Spelling::Sortable('T')),
            _ => dates.next().map(|date| Spelling::Sortable(if date.contains(' ') { ' ' } else { 'T' })),
        }
    }
}

/// How a column of dates or times is given as text, to a rule that compares it with text or to a schema.
#[derive(Clone, Copy)]
enum Spelling {
    /// With this between the date and any time.
    Sortable(char),
    /// In full, with a zone.
    Instant,
}

/// The columns that are read, and how.
pub(crate) struct View {
    /// Its inputs are the fields of the schema.
    layout: Layout,
    columns: Arc<Columns>,
}

/// What a view has in common with its narrower ones.
struct Columns {
    schema: SchemaRef,
    positions: HashMap<Box<str>, usize>,
    /// How many of the first fields make up the record as a whole.
    whole: usize,
    spellings: Vec<Option<Spelling>>,
    uses: Uses,
    /// For a "did you mean".
    names: Vec<String>,
    /// Whether the programs were compiled for this very schema, and so see the columns as they are.
    is_theirs: bool,
}

impl View {
    /// `names` are those of all the columns that there were to choose from.
    pub fn new(schema: SchemaRef, whole: usize, names: Vec<String>, wants: &Wants) -> View {
        let spellings = schema.fields().iter().map(|field| wants.spelling(field)).collect();
        View::of(Columns { whole, spellings, names, is_theirs: false, ..Columns::plain(schema, wants) })
    }

    /// Of all the columns of a table.
    pub fn of_table(schema: SchemaRef, wants: &Wants) -> View {
        let names: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
        View::new(schema, names.len(), names, wants)
    }

    /// For programs that were compiled for `schema`.
    pub fn theirs(schema: SchemaRef, wants: &Wants) -> View {
        View::of(Columns::plain(schema, wants))
    }

    fn of(columns: Columns) -> View {
        let Columns { schema, uses, .. } = &columns;
        let demand = |name: &str| (uses.whole || uses.fields.contains_key(name)).then_some(&Demand::Whole);
        View { layout: Layout::of_some(schema.fields(), demand, uses), columns: Arc::new(columns) }
    }

    /// A view of only what is demanded. A slot without a name is the whole record.
    pub fn narrowed(&self, slots: &[(Option<Box<str>>, Option<Demand>)]) -> View {
        let demands: HashMap<Option<&str>, &Demand> =
            slots.iter().filter_map(|(name, demand)| Some((name.as_deref(), demand.as_ref()?))).collect();
        let whole = demands.get(&None).map(|_| &Demand::Whole);
        let demand = |name: &str| whole.or_else(|| demands.get(&Some(name)).copied());
        let layout = Layout::of_some(self.schema().fields(), demand, &self.columns.uses);
        View { layout, columns: self.columns.clone() }
    }

    pub fn schema(&self) -> &SchemaRef {
        &self.columns.schema
    }

    pub fn is_theirs(&self) -> bool {
        self.columns.is_theirs
    }

    /// The position in the schema of the column `name`.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.columns.positions.get(name).copied()
    }

    /// Whether its cells are given as text, though they are not.
    pub fn is_spelled(&self, field: usize) -> bool {
        self.columns.spellings[field].is_some()
    }

    /// `None` for a column that is not read, or cannot be.
    pub fn type_of(&self, field: usize) -> Option<&Type> {
        self.layout.inputs[field].map(|column| &self.layout.columns[column].ty)
    }

    pub fn bind<'b>(&'b self, batch: &'b RecordBatch) -> Res<Table<'b>> {
        Ok(Table { columns: &self.columns, cells: Batch::new(&self.layout, batch)? })
    }

    /// Code for whole batches that gives what `unit` does on each row, if there can be any.
    pub fn kernel(&self, unit: &Unit, purpose: Purpose) -> Option<Pass> {
        let mut never_null = Vec::new();
        let is_alike = self.is_theirs() || self.is_alike_in_batches(unit, &mut never_null);
        let kernel = is_alike.then(|| Kernel::new(&unit.settings, &unit.source, self.schema(), purpose))?;
        Some(Pass { kernel: kernel.ok()?, never_null })
    }

    /// Whether a kernel reads the fields of `unit` as the rows do, and running it twice on a row would not show.
    fn is_alike_in_batches(&self, unit: &Unit, never_null: &mut Vec<Box<str>>) -> bool {
        let is_alike = |name: &str| {
            let declared = unit
                .input
                .declared()
                .filter(|declared| declared.declares(name))
                .map(|ty| ty.field(name).kinds);
            let Some(field) = self.position(name) else { return declared.is_none() };
            let own = self.type_of(field).map_or(NEVER, |ty| ty.kinds.without(NULL));
            never_null.extend(declared.is_some_and(|declared| !declared.meets(NULL)).then(|| name.into()));
            match declared {
                None | Some(ANY) => !self.is_spelled(field),
                Some(declared) => declared.without(NULL) == own && !own.meets(LIST.or(MAP)),
            }
        };
        // A default stands in for a null of declared input, as a batch is, but not for a null of any other.
        let has_defaults =
            unit.input.declared().is_none() && unit.ir.inputs.iter().any(|input| input.has_default);
        !unit.ir.observable
            && !unit.reads_whole_input()
            && !has_defaults
            && unit.ir.inputs.iter().filter_map(|input| input.name()).all(is_alike)
    }
}

impl Columns {
    fn plain(schema: SchemaRef, wants: &Wants) -> Columns {
        let fields = schema.fields();
        Columns {
            positions: fields.iter().map(|field| field.name().as_str().into()).zip(0..).collect(),
            whole: fields.len(),
            spellings: vec![None; fields.len()],
            uses: wants.uses.clone(),
            names: Vec::new(),
            is_theirs: true,
            schema,
        }
    }
}

/// A kernel that stands in for a program.
pub(crate) struct Pass {
    pub kernel: Kernel,
    /// The columns in which the program's schema allows no null.
    never_null: Vec<Box<str>>,
}

impl Pass {
    pub fn suits(&self, batch: &RecordBatch) -> bool {
        let columns = self.never_null.iter().filter_map(|name| batch.column_by_name(name));
        columns.into_iter().all(|column| column.logical_null_count() == 0)
    }
}

/// One batch under a view.
pub(crate) struct Table<'b> {
    columns: &'b Columns,
    pub cells: Batch<'b>,
}

#[derive(Clone, Copy)]
pub(crate) struct TableRow<'b> {
    pub table: &'b Table<'b>,
    pub row: usize,
}

impl<'b> TableRow<'b> {
    fn cell<'a>(self, cx: &Cx<'a>, field: usize) -> Res<Val<'a>>
    where
        'b: 'a,
    {
        let TableRow { table: Table { columns, cells }, row } = self;
        let spelled =
            columns.spellings[field].zip(cells.array_of(field)).filter(|(_, array)| array.is_valid(row));
        match spelled {
            None => cells.field(cx, field, row).unwrap_or_else(|| {
                let (name, ty) =
                    (columns.schema.field(field).name(), columns.schema.field(field).data_type());
                Err(error!(Type, "the column `{name}` has the type {ty}, which is not supported")
                    .in_field(name))
            }),
            Some((Spelling::Instant, array)) => cx.arena.text(&date_text(array, row, 'T', true)?),
            Some((Spelling::Sortable(separator), array)) => {
                cx.arena.text(&date_text(array, row, separator, false)?)
            }
        }
    }
}

impl Document for TableRow<'_> {
    fn decode<'a>(
        &'a self,
        cx: &Cx<'a>,
        wanted: &Wanted,
        declared: Option<&'a Type>,
        on_fault: OnFault<'_>,
    ) -> Res<&'a [Val<'a>]> {
        cx.arena.place(Fields(self))?.decode(cx, wanted, declared, on_fault)
    }

    fn field_names<'a>(&'a self, cx: &Cx<'a>) -> Vec<&'a str> {
        self.names(cx)
    }
}

impl FieldSource for TableRow<'_> {
    fn field<'a>(&'a self, cx: &Cx<'a>, _slot: usize, name: Option<&str>) -> Res<Val<'a>> {
        let Columns { schema, positions, whole, .. } = self.table.columns;
        match name {
            Some(name) => positions.get(name).map_or(Ok(Val::ABSENT), |&field| self.cell(cx, field)),
            None => cx
                .map_of((0..*whole).map(|field| (schema.field(field).name().as_str(), self.cell(cx, field)))),
        }
    }

    fn names<'a>(&'a self, _: &Cx<'a>) -> Vec<&'a str> {
        self.table.columns.names.iter().map(String::as_str).collect()
    }
}
