//! A set of rules over Arrow batches.

use std::fmt;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, Buffer};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use hashbrown::HashSet;

use super::BatchMatches;
use super::kernel::Kernel;
use super::set::{BatchSet, slices};
use super::view::{View, Wants};
use crate::error::{Res, error};
use crate::input::columns::type_of_all;
use crate::types::kinds::ANY;
use crate::{Engine, Error, FieldPath, Rule, RuleError, RulePart, RuleSet, Stats, Warning};

/// Rules over batches of rows. They give a boolean column for each rule, or the matches of each row. It is cheap to
/// clone and to share between threads.
#[derive(Clone)]
pub struct BatchRuleSet {
    conditions: Arc<BatchSet>,
    /// The same, unless `conditions` leaves `then` values out.
    whole: Res<Arc<BatchSet>>,
    verdicts: SchemaRef,
}

impl Engine {
    /// Compiles `rules` over Arrow batches. The columns of `schema` are their fields.
    ///
    /// # Errors
    ///
    /// As [`compile_batch`](Engine::compile_batch), and a name used twice. [`Error::rule_errors`] lists every fault.
    /// Those of `then` values are left for [`BatchRuleSet::matches`], which alone uses them.
    pub fn compile_rules_for_batch(
        &self,
        rules: impl IntoIterator<Item = impl Into<Rule>>,
        schema: &Schema,
    ) -> Result<BatchRuleSet, Error> {
        let rules: Vec<Rule> = rules.into_iter().map(Into::into).collect();
        let (mut errors, mut names) = (Vec::new(), HashSet::new());
        for (position, rule) in rules.iter().enumerate() {
            errors.extend(rule.claim_name(position, &mut names).err());
            let engine = self.with_dialect(rule.dialect.unwrap_or(self.dialect()));
            let checked = Kernel::check_condition(&engine.settings, &rule.when, schema);
            errors.extend(checked.err().map(|error| rule.error(position, RulePart::When, error)));
        }
        Error::unless_none(errors)?;
        let compile = |rules: Vec<Rule>| {
            let rules = RuleSet::over_rows(self, rules, type_of_all(schema.fields(), ANY))?;
            let view = View::theirs(Arc::new(schema.clone()), &Wants::of([&rules]));
            Ok(Arc::new(BatchSet::new(rules, Arc::new(view))))
        };
        let conditions = compile(rules.iter().map(|rule| Rule { then: None, ..rule.clone() }).collect())?;
        let has_values = rules.iter().any(|rule| rule.then.is_some());
        let whole = if has_values { compile(rules) } else { Ok(conditions.clone()) };
        Ok(BatchRuleSet::new(conditions, whole))
    }
}

impl RuleSet {
    /// These very rules over batches with the columns of `schema`. Each row gives what it would as an event: a rule
    /// that reads a column which is missing or of no use to it fails there, and so does one whose `then` fails.
    pub fn for_batches(&self, schema: &Schema) -> BatchRuleSet {
        let view = View::of_table(Arc::new(schema.clone()), &Wants::of([self]));
        let set = Arc::new(BatchSet::new(self.clone(), Arc::new(view)));
        BatchRuleSet::new(set.clone(), Ok(set))
    }
}

fn in_row((row, error): (usize, RuleError)) -> RuleError {
    RuleError { error: error.error.in_row(row), ..error }
}

impl BatchRuleSet {
    fn new(conditions: Arc<BatchSet>, whole: Res<Arc<BatchSet>>) -> BatchRuleSet {
        let fields: Vec<Field> =
            conditions.rules.names().map(|name| Field::new(name, DataType::Boolean, true)).collect();
        BatchRuleSet { conditions, whole, verdicts: Arc::new(Schema::new(fields)) }
    }

    /// A column for each rule, under its name, that says in which rows it holds. Where a rule fails its
    /// column is null, and the error is listed with its [`row`](Error::row). The columns share one buffer.
    ///
    /// # Errors
    ///
    /// The batch does not match the schema.
    pub fn eval(&self, batch: &RecordBatch) -> Result<(RecordBatch, Vec<RuleError>), Error> {
        let (rows, words) = (batch.num_rows(), batch.num_rows().div_ceil(64));
        let (mut bits, mut errors) = (vec![0_u64; self.len() * words], Vec::new());
        for (start, slice) in slices(batch) {
            let found = self.conditions.find(&slice, &mut |row, error| errors.push((start + row, error)))?;
            for piece in found.pieces {
                bits[piece.rule as usize * words + start / 64 + piece.word as usize] |= piece.bits.to_le();
            }
        }
        errors.sort_by_key(|(row, error)| (error.position, *row));
        let bits = Buffer::from_vec(bits);
        let mut failures = errors.chunk_by(|(_, one), (_, other)| one.position == other.position).peekable();
        let column = |rule: usize| -> ArrayRef {
            let nulls = failures.next_if(|failed| failed[0].1.position == rule).map(|failed| {
                let mut validity = BooleanBufferBuilder::new(rows);
                validity.append_n(rows, true);
                failed.iter().for_each(|&(row, _)| validity.set_bit(row, false));
                validity.finish().into()
            });
            let own = bits.slice_with_length(rule * words * 8, words * 8);
            Arc::new(BooleanArray::new(BooleanBuffer::new(own, 0, rows), nulls))
        };
        let (columns, options) =
            ((0..self.len()).map(column).collect(), RecordBatchOptions::new().with_row_count(Some(rows)));
        let verdicts = RecordBatch::try_new_with_options(self.verdicts.clone(), columns, &options)
            .map_err(|cause| error!(Value, "the result columns are not valid: {cause}"))?;
        Ok((verdicts, errors.into_iter().map(in_row).collect()))
    }

    /// The rules that hold in each row, with their `then` values, and the rules that fail there.
    ///
    /// # Errors
    ///
    /// The batch does not match the schema, or a `then` value does not compile.
    pub fn matches(&self, batch: &RecordBatch) -> Result<BatchMatches, Error> {
        let (matches, errors) = BatchMatches::find(self.whole.as_ref().map_err(Clone::clone)?, batch)?;
        Ok(matches.with_errors(errors.into_iter().map(in_row).collect()))
    }

    /// With their `then` values, if those compile.
    fn rules(&self) -> &RuleSet {
        &self.whole.as_ref().unwrap_or(&self.conditions).rules
    }

    pub(crate) fn sets(&self) -> impl Iterator<Item = &Arc<BatchSet>> {
        let whole = self.whole.as_ref().ok().filter(|whole| !Arc::ptr_eq(whole, &self.conditions));
        [&self.conditions].into_iter().chain(whole)
    }

    /// Likely mistakes, in the order of the rules. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        self.rules().warnings()
    }

    /// The columns, and the fields of struct columns, that some rule may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        self.rules().fields()
    }

    /// How the rows given to these rules ran. A rule that the index rules out does not run.
    pub fn stats(&self) -> Stats {
        self.sets().flat_map(|set| [set.stats(), set.rules.stats()]).sum()
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run some rule as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        self.sets().find_map(|set| set.fallback_reason())
    }

    /// How many rules there are.
    pub fn len(&self) -> usize {
        self.rules().len()
    }

    /// Whether there are no rules.
    pub fn is_empty(&self) -> bool {
        self.rules().is_empty()
    }

    /// The rules' names, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.rules().names()
    }
}

impl fmt::Debug for BatchRuleSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BatchRuleSet").field(&self.names().collect::<Vec<_>>()).finish()
    }
}
