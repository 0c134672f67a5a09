//! Opens and compiles a rules file, and places its rules' errors.

use std::path::Path;

use jibline::{Error, RuleError, RuleSet, RulesFile};

use crate::console::{self, counted};
use crate::engines::{Engines, Twins};
use crate::failure::{Failure, Outcome, Source};
use crate::options::read_source;
use crate::text;

pub struct Rules {
    pub sets: Twins<RuleSet>,
    pub file: RulesFile,
}

impl Rules {
    /// Reports every broken rule before it fails.
    pub fn open(path: &Path, engines: &Engines) -> Outcome<Rules> {
        let (name, source) = (text::name_of(path), read_source(path, usize::MAX)?);
        let file = source
            .text
            .parse::<RulesFile>()
            .map_err(|error| Failure::in_source(&error, &source).within(&name))?;
        if file.rules().is_empty() {
            console::note(&name, "the file has no `[[rule]]`");
        }
        let schema = engines.schema.as_ref().or(file.schema());
        let sets = engines.builders.try_map(|builder| {
            let engine = file.engine(&engines.build(builder));
            match schema {
                Some(schema) => engine.compile_rules_for_schema(file.rules(), schema),
                None => engine.compile_rules(file.rules()),
            }
        });
        let report = |error: Error| {
            let broken = error.rule_errors();
            if broken.is_empty() {
                return Failure::from(error).within(&name);
            }
            for error in broken {
                let line = file.line_of(error).unwrap_or_default();
                failure_of(error).within(format_args!("{name}:{line}")).report();
            }
            console::report(&format!("{} in {name}", counted(broken.len() as u64, "error")));
            Failure::already_reported()
        };
        Ok(Rules { sets: sets.map_err(report)?, file })
    }
}

pub fn failure_of(error: &RuleError) -> Failure {
    Failure::in_source(error.error(), &Source::unnamed(error.source_text()))
        .of_rule(error.position())
        .within(format_args!("rule `{}`", error.name()))
}
