//! Rules before they are compiled: added one by one, or read from a rules file.

use std::ffi::{c_char, c_int};

use jibline::{Engine, Rule, RuleSet, RulesFile, Schema};

use crate::boundary::{Outcome, free, given, made, status, text, word};
use crate::error::jibline_error;
use crate::record::jibline_schema;

/// The sources of some rules, in order.
#[derive(Default)]
pub struct jibline_rules {
    pub(crate) all: Vec<Rule>,
    /// Where the first of them come from.
    pub(crate) file: Option<RulesFile>,
    schema: Option<jibline_schema>,
}

impl jibline_rules {
    /// `schema` takes the place of the file's.
    pub(crate) fn compile(&self, engine: &Engine, schema: Option<&Schema>) -> Outcome<RuleSet> {
        let file = self.file.as_ref();
        let engine = file.map_or_else(|| engine.clone(), |file| file.engine(engine));
        match schema.or(file.and_then(RulesFile::schema)) {
            Some(schema) => engine.compile_rules_for_schema(&self.all, schema),
            None => engine.compile_rules(&self.all),
        }
        .map_err(|error| jibline_error::of_rules(error, file))
    }
}

/// No rules yet.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_rules_new() -> Option<Box<jibline_rules>> {
    Some(Box::default())
}

/// The rules in the text of a rules file, with its dialect, schema and constants.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_rules_from_toml(
    toml: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_rules>> {
    made(error, || {
        // SAFETY: the header's contract.
        let toml = unsafe { text(toml, length, "toml") }?;
        let file: RulesFile = toml.parse().map_err(|error| jibline_error::in_source(error, &toml.into()))?;
        let schema = file.schema().cloned().map(jibline_schema);
        Ok(jibline_rules { all: file.rules().to_vec(), file: Some(file), schema })
    })
}

/// Adds a rule. `then` gives its value when it holds, and may be NULL. `dialect` may be NULL for the engine's. The
/// sources are checked when they are compiled. Gives 0, or -1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_rules_add(
    rules: Option<&mut jibline_rules>,
    name: *const c_char,
    when: *const c_char,
    then: *const c_char,
    dialect: *const c_char,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    // SAFETY: the header's contract.
    let read = |start, name| unsafe { word(start, name) };
    status(error, || {
        let mut rule = Rule::new(read(name, "name")?, read(when, "when")?);
        if !then.is_null() {
            rule = rule.then(read(then, "then")?);
        }
        if !dialect.is_null() {
            rule = rule.dialect(read(dialect, "dialect")?.parse()?);
        }
        given(rules, "rules")?.all.push(rule);
        Ok(())
    })
}

/// The schema of the rules file, to make records with. NULL if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_rules_schema(rules: Option<&jibline_rules>) -> Option<&jibline_schema> {
    rules?.schema.as_ref()
}

/// Frees the sources.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_rules_free(rules: Option<Box<jibline_rules>>) {
    free(rules);
}
