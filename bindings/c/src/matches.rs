//! Runs a rule set on each kind of input, and reads what it found.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::NonNull;
use std::sync::OnceLock;

use jibline::{Error, Matches, RuleSet, Trace, Value};

use crate::boundary::{Outcome, bytes, free, given, numbered, quietly, word, written};
use crate::error::jibline_error;
use crate::layout::read_in_place;
use crate::record::jibline_record;
use crate::rule_set::jibline_rule_set;
use crate::value::jibline_value;

/// What one evaluation of a rule set found, in the set's order. Keep one for each thread, and its memory is used again.
/// What you borrow from it lasts until its next evaluation, even if the set is changed or freed.
#[derive(Default)]
pub struct jibline_matches {
    found: Matches,
    /// The names of the rules that held, each with a zero byte.
    names: Vec<u8>,
    /// For each of those, where its name starts, and its value in `found`.
    hits: Vec<(usize, Option<NonNull<Value>>)>,
    /// They are copied only if C asks for one.
    errors: OnceLock<Vec<jibline_error>>,
}

/// Whatever fails, nothing of the last event is left.
fn matched(
    set: Option<&jibline_rule_set>,
    matches: Option<&mut jibline_matches>,
    eval: impl FnOnce(&jibline_rule_set, &mut Matches) -> Outcome<()>,
) -> Outcome<c_int> {
    let jibline_matches { found, names, hits, errors } = given(matches, "matches")?;
    names.clear();
    hits.clear();
    *errors = Vec::new().into();
    eval(given(set, "set")?, found)?;
    errors.take();
    for hit in found.iter() {
        hits.push((names.len(), hit.value.map(NonNull::from)));
        names.extend(hit.name.as_bytes());
        names.push(0);
    }
    Ok(hits.len().try_into().unwrap_or(c_int::MAX))
}

/// # Safety
///
/// `rule` must be as [`word`] takes it.
unsafe fn traced(
    set: Option<&jibline_rule_set>,
    rule: *const c_char,
    why: impl FnOnce(&RuleSet, &str) -> Result<Trace, Error>,
) -> Outcome<String> {
    // SAFETY: the caller's promise.
    Ok(why(&given(set, "set")?.live.load(), unsafe { word(rule, "rule") }?)?.draw())
}

/// Collects every rule that holds, or with `first_only` stops each evaluation at the first.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_matches_new(first_only: bool) -> Option<Box<jibline_matches>> {
    let found = if first_only { Matches::first_only() } else { Matches::new() };
    Some(Box::new(jibline_matches { found, ..jibline_matches::default() }))
}

/// Runs the rules on a JSON object, and gives how many hold. A rule that fails has not held: see jibline_matches_error.
/// Gives -1, and empties `matches`, if the input as a whole is at fault.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_match_json(
    set: Option<&jibline_rule_set>,
    json: *const c_char,
    length: usize,
    matches: Option<&mut jibline_matches>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    numbered(error, || {
        matched(set, matches, |set, found| {
            // SAFETY: the header's contract.
            Ok(set.live.load().eval_json_bytes(unsafe { bytes(json, length, "json") }?, found)?)
        })
    })
}

/// As jibline_match_json, on a record.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_match_record(
    set: Option<&jibline_rule_set>,
    record: Option<&jibline_record>,
    matches: Option<&mut jibline_matches>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    numbered(error, || {
        matched(set, matches, |set, found| {
            Ok(set.live.load().eval_lookup(&given(record, "record")?.0, found)?)
        })
    })
}

/// As jibline_match_json, on a struct as jibline_test_struct takes it. Every field that some rule mentions is read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_match_struct(
    set: Option<&jibline_rule_set>,
    data: *const c_void,
    matches: Option<&mut jibline_matches>,
    error: Option<&mut *mut jibline_error>,
) -> c_int {
    numbered(error, || {
        matched(set, matches, |set, found| {
            // SAFETY: the header's contract.
            let input = unsafe { read_in_place(set.layout.as_ref(), data, "rule set") }?;
            Ok(set.live.load().eval_lookup(&input, found)?)
        })
    })
}

/// The name of a rule that held, from index 0. NULL after the last.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_matches_name(matches: Option<&jibline_matches>, index: usize) -> *const c_char {
    let name = matches.and_then(|matches| matches.names.get(matches.hits.get(index)?.0..));
    name.map_or(std::ptr::null(), |name| name.as_ptr().cast())
}

/// That rule's `then` value. NULL if it has none.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_matches_value(
    matches: Option<&jibline_matches>,
    index: usize,
) -> Option<&jibline_value> {
    // SAFETY: the value lies in `found`, which changes only after `hits` is cleared.
    Some(jibline_value::lend(unsafe { matches?.hits.get(index)?.1?.as_ref() }))
}

/// The error of a rule that failed, from index 0. NULL after the last. jibline_error_rule names the rule.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_matches_error(
    matches: Option<&jibline_matches>,
    index: usize,
) -> Option<&jibline_error> {
    let jibline_matches { found, errors, .. } = matches?;
    let copies = || found.errors().iter().map(|fault| jibline_error::of_rule(fault, None)).collect();
    quietly(|| errors.get_or_init(copies).get(index))
}

/// Frees matches.
#[unsafe(no_mangle)]
pub extern "C" fn jibline_matches_free(matches: Option<Box<jibline_matches>>) {
    free(matches);
}

/// As jibline_why_json, for the condition of the rule with this name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_why_rule_json(
    set: Option<&jibline_rule_set>,
    rule: *const c_char,
    json: *const c_char,
    length: usize,
    error: Option<&mut *mut jibline_error>,
) -> *mut c_char {
    // SAFETY: the header's contract.
    written(error, || unsafe {
        let json = bytes(json, length, "json")?;
        traced(set, rule, |rules, rule| rules.why_json_bytes(rule, json))
    })
}

/// As jibline_why_rule_json, on a record.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_why_rule_record(
    set: Option<&jibline_rule_set>,
    rule: *const c_char,
    record: Option<&jibline_record>,
    error: Option<&mut *mut jibline_error>,
) -> *mut c_char {
    written(error, || {
        let record = &given(record, "record")?.0;
        // SAFETY: the header's contract.
        unsafe { traced(set, rule, |rules, rule| rules.why_lookup(rule, record)) }
    })
}

/// As jibline_why_rule_json, on a struct.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jibline_why_rule_struct(
    set: Option<&jibline_rule_set>,
    rule: *const c_char,
    data: *const c_void,
    error: Option<&mut *mut jibline_error>,
) -> *mut c_char {
    // SAFETY: the header's contract.
    written(error, || unsafe {
        let input = read_in_place(given(set, "set")?.layout.as_ref(), data, "rule set")?;
        traced(set, rule, |rules, rule| rules.why_lookup(rule, &input))
    })
}
