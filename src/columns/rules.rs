//! A set of rules over Arrow batches.

use std::fmt;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use hashbrown::HashSet;

use super::kernel::{Kernel, Purpose};
use crate::error::error;
use crate::{Engine, Error, FieldPath, Rule, RuleError, RulePart, Stats, Warning};

/// Rules that each give a boolean column for a batch of rows. It is cheap to clone and to share
/// between threads.
#[derive(Clone)]
pub struct BatchRuleSet {
    rules: Arc<[(Rule, Kernel)]>,
    schema: SchemaRef,
}

impl Engine {
    /// Compiles the conditions of `rules` over Arrow batches. Their `then` values are not used.
    ///
    /// # Errors
    ///
    /// As [`compile_batch`](Engine::compile_batch), and a name used twice. [`Error::rule_errors`] lists every fault.
    pub fn compile_rules_for_batch(
        &self,
        rules: impl IntoIterator<Item = impl Into<Rule>>,
        schema: &Schema,
    ) -> Result<BatchRuleSet, Error> {
        let (mut compiled, mut errors, mut names) = (Vec::new(), Vec::new(), HashSet::new());
        for (position, rule) in rules.into_iter().map(Into::<Rule>::into).enumerate() {
            errors.extend(rule.claim_name(position, &mut names).err());
            let engine = self.with_dialect(rule.dialect.unwrap_or(self.dialect()));
            match Kernel::new(&engine.settings, &rule.when, schema, Purpose::Condition) {
                Ok(kernel) => compiled.push((rule, kernel)),
                Err(error) => errors.push(rule.error(position, RulePart::When, error)),
            }
        }
        Error::unless_none(errors)?;
        let fields: Vec<Field> =
            compiled.iter().map(|(rule, _)| Field::new(rule.name(), DataType::Boolean, true)).collect();
        Ok(BatchRuleSet { rules: compiled.into(), schema: Arc::new(Schema::new(fields)) })
    }
}

impl BatchRuleSet {
    /// A column for each rule, under its name, that says in which rows it holds. Where a rule fails its
    /// column is null, and the error is listed with its [`row`](Error::row).
    ///
    /// # Errors
    ///
    /// The batch does not match the schema.
    pub fn eval(&self, batch: &RecordBatch) -> Result<(RecordBatch, Vec<RuleError>), Error> {
        let (mut columns, mut errors) = (Vec::new(), Vec::new());
        for (position, (rule, kernel)) in self.rules.iter().enumerate() {
            columns.push(kernel.eval(batch, |error| {
                errors.push(rule.error(position, RulePart::When, error));
                Ok(())
            })?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let verdicts = RecordBatch::try_new_with_options(self.schema.clone(), columns, &options);
        Ok((verdicts.map_err(|cause| error!(Value, "the result columns are not valid: {cause}"))?, errors))
    }

    /// Likely mistakes in the conditions, in the order of the rules. They are worked out at each call.
    pub fn warnings(&self) -> Vec<Warning> {
        let rules = self.rules.iter().enumerate();
        rules
            .flat_map(|(position, (rule, kernel))| {
                let found = kernel.unit().warnings(true).into_iter();
                found.map(move |warning| warning.in_rule(&rule.name, position, RulePart::When))
            })
            .collect()
    }

    /// The columns, and the fields of struct columns, that some condition may read, in order of their names.
    pub fn fields(&self) -> Vec<FieldPath> {
        FieldPath::read_by(self.rules.iter().map(|(_, kernel)| kernel.unit()))
    }

    /// How the rows given to these rules ran.
    pub fn stats(&self) -> Stats {
        self.rules.iter().map(|(_, kernel)| kernel.unit().stats()).sum()
    }

    /// Why [`Backend::Auto`](crate::Backend::Auto) cannot run some rule as native code, if so.
    pub fn fallback_reason(&self) -> Option<String> {
        let reason = |(rule, kernel): &(Rule, Kernel)| {
            Some(format!("rule `{}`: {}", rule.name, kernel.code.fallback_reason()?.message()))
        };
        self.rules.iter().find_map(reason)
    }

    /// How many rules there are.
    pub fn len(&self) -> usize {
        self.rules.len()
    }

    /// Whether there are no rules.
    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// The rules' names, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.rules.iter().map(|(rule, _)| rule.name())
    }
}

impl fmt::Debug for BatchRuleSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BatchRuleSet").field(&self.names().collect::<Vec<_>>()).finish()
    }
}
