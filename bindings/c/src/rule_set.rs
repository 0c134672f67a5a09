//! Rule sets: compiling them, and changing them while they serve.

use std::ffi::{c_char, c_int};

use jibline::{Engine, LiveRules, Schema, StructLayout};

use crate::boundary::{Outcome, free, given, made, refused, status, words};
use crate::engine::jibline_engine;
use crate::error::jibline_error;
use crate::layout::jibline_layout;
use crate::record::jibline_schema;
use crate::report;
use crate::rules::jibline_rules;
use crate::value::jibline_value;

/// Many rules compiled as one. Any threads may evaluate it and change it at once. An evaluation never waits, and sees
/// one whole version of the rules. Only jibline_rule_set_free needs the set to itself.
pub struct jibline_rule_set {
    pub(crate) live: LiveRules,
    /// With these two, other rules are compiled as the first were.
    engine: Engine,
    schema: Option<Schema>,
    pub(crate) layout: Option<StructLayout>,
}

fn compiled(
    engine: Option<&jibline_engine>,
    rules: Option<&jibline_rules>,
    schema: Option<Schema>,
) -> Outcome<jibline_rule_set> {
    let engine = given(engine, "engine")?.0.clone();
    let live = LiveRules::new(given(rules, "rules")?.compile(&engine, schema.as_ref())?);
    Ok(jibline_rule_set { live, engine, schema, layout: None })
}

/// Compiles rules over JSON or records, under their file's schema if there is one. If they do not compile,
/// jibline_error_rule_error gives every fault.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_compile_rules(
    engine: Option<&jibline_engine>,
    rules: Option<&jibline_rules>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_rule_set>> {
    made(error, || compiled(engine, rules, None))
}

/// As jibline_compile_rules, with this schema in place of any in the file.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_compile_rules_for_schema(
    engine: Option<&jibline_engine>,
    rules: Option<&jibline_rules>,
    schema: Option<&jibline_schema>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_rule_set>> {
    made(error, || compiled(engine, rules, Some(given(schema, "schema")?.0.clone())))
}

/// As jibline_compile_rules_for_schema, with a layout's fields. The set takes structs too.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_compile_rules_for_layout(
    engine: Option<&jibline_engine>,
    rules: Option<&jibline_rules>,
    layout: Option<&jibline_layout>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_rule_set>> {
    made(error, || {
        let layout = &given(layout, "layout")?.layout;
        Ok(jibline_rule_set {
            layout: Some(layout.clone()),
            ..compiled(engine, rules, Some(layout.schema()))?
        })
    })
}

/// In one step, removes the `count` rules named in `removed`, and adds `added`. An added rule takes the place of one with
/// its name, or goes last. Only those are compiled. `added` may be NULL, and must not come from a rules file. Gives 0, or
/// -1 with nothing changed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_rule_set_change(
    set: Option<&jibline_rule_set>,
    added: Option<&jibline_rules>,
    removed: *const *const c_char,
    count: usize,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        // SAFETY: the header's contract.
        let (set, removed) = (given(set, "set")?, unsafe { words(removed, count, "removed") }?);
        if added.is_some_and(|added| added.file.is_some()) {
            let reason = "a rules file has its own constants and schema";
            return Err(refused(format_args!("{reason}: give it to jibline_rule_set_replace")));
        }
        Ok(set.live.update(|rules| {
            let rest = if removed.is_empty() { rules.clone() } else { rules.without_rules(removed)? };
            if let Some(added) = added { rest.with_rules(&added.all) } else { Ok(rest) }
        })?)
    })
}

/// Replaces all the rules. They are compiled with the engine, and any schema or layout, that the set was compiled with.
/// Gives 0, or -1 with nothing changed.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_rule_set_replace(
    set: Option<&jibline_rule_set>,
    rules: Option<&jibline_rules>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    status(error, || {
        let set = given(set, "set")?;
        set.live.replace(given(rules, "rules")?.compile(&set.engine, set.schema.as_ref())?);
        Ok(())
    })
}

/// As jibline_program_describe, with the rules' "names" in place of "result_type".
#[unsafe(no_mangle)]
pub extern "C" fn jibline_rule_set_describe(
    set: Option<&jibline_rule_set>,
    error: Option<&mut *mut jibline_error>,
) -> Option<Box<jibline_value>> {
    made(error, || Ok(jibline_value(report::of_set(&given(set, "set")?.live.load()))))
}

/// Frees a set and its machine code.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_rule_set_free(set: Option<Box<jibline_rule_set>>) {
    free(set);
}
