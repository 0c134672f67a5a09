//! Holds a set over a batch to each of its rules interpreted alone, whichever of them have passes of their own.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use proptest::collection::vec;
use proptest::prelude::*;

use super::columns::{batch_of, rows_of};
use super::source::{Choices, Generator};
use super::{engine, runner};
use crate::columns::kernel::{Kernel, Purpose};
use crate::{Backend, Dialect, ErrorKind, Rule, RuleError};

#[test]
fn a_set_over_a_batch_equals_its_rules_alone() {
    let generators = |&dialect| {
        [Generator::new(dialect), Generator::numeric(dialect)].map(|own| (dialect, own.over_columns()))
    };
    let generators: Vec<_> = Dialect::ALL.iter().flat_map(generators).collect();
    let programs = vec((vec(any::<u16>(), 0..30), 0..generators.len()), 1..10);
    let case =
        (programs, vec((vec(any::<u16>(), 0..30), 0..3_u32), 1..20), 0..3_usize, 0..12_usize, any::<u32>());
    let result = runner(200).run(&case, |(programs, pool, offset, encoding, passes)| {
        let rows = rows_of(&pool);
        let offset = offset.min(rows.len());
        let batch = batch_of(&Vec::from_iter(&rows), encoding, false).slice(offset, rows.len() - offset);
        let [reference, native] = [Backend::Interpreter, Backend::Jit]
            .map(|backend| engine(Dialect::Kcl, backend, &Arc::default()));

        let (mut rules, mut expected) = (Vec::new(), Vec::new());
        for (choices, generator) in &programs {
            let (dialect, generator) = &generators[*generator];
            let source = generator.program(&mut Choices::new(choices));
            let engine = reference.with_dialect(*dialect);
            let alone = Kernel::new(&engine.settings, &source, &batch.schema(), Purpose::Condition);
            // Random numbers depend on the order of the evaluations.
            let Some(alone) = alone.ok().filter(|alone| !alone.unit().ir.observable) else { continue };
            let mut errors = Vec::new();
            let column = alone.eval(&batch, |row, error| {
                errors.push(error.in_row(row));
                Ok(())
            })?;
            rules.push(Rule::new(rules.len().to_string(), source).dialect(*dialect));
            expected.push((column, errors));
        }
        let set = native.compile_rules_for_batch(&rules, &batch.schema())?;
        for passes in [0, passes] {
            set.sets().for_each(|set| set.force_passes(|rule| passes >> rule & 1 == 1));
            let ((verdicts, errors), matches) = (set.eval(&batch)?, set.matches(&batch)?);
            for (position, (column, expected)) in expected.iter().enumerate() {
                let own = |errors: &[RuleError]| -> Vec<_> {
                    errors
                        .iter()
                        .filter(|error| error.position == position)
                        .map(|error| error.error.clone())
                        .collect()
                };
                if expected.iter().chain(&own(&errors)).any(|error| error.kind() == ErrorKind::Limit) {
                    continue;
                }
                let source = &rules[position].when;
                prop_assert_eq!((verdicts.column(position), &own(&errors)), (column, expected), "{}", source);
                let listed =
                    (0..matches.len()).map(|row| matches.row(row).any(|hit| hit.position == position));
                prop_assert!(
                    listed.eq(column.as_boolean().values()) && own(matches.errors()) == *expected,
                    "{}",
                    source
                );
            }
        }
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
}
