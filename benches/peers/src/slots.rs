//! The rule on a record that is declared at run time, with its four fields set for each event.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;

use jibline::{Backend, Dialect, Schema, Slots};
use jibline_c as _;
use wirefilter::{ExecutionContext, Filter, Scheme};

use crate::common::records::{Row, rows};
use crate::common::{self, RULE, engine};
use crate::contest::Goal::AheadBy;
use crate::contest::{Contest, Fallible};

const SCHEMA: &str = r#"{"origin": "string", "country": "string", "value": "int", "adults": "int"}"#;
const PEER: &str = "wirefilter, binding";

pub fn rule() -> Fallible<Contest> {
    let (mut contest, expected) = (Contest::default(), common::rule().answers(rows()));

    let (scheme, filter) = wirefilter_rule()?;
    let mut context = ExecutionContext::new(scheme);
    contest.enter(PEER, rows(), &expected, move |row| -> Fallible<bool> {
        bind(&mut context, row)?;
        Ok(filter.execute(&context).map_err(|error| error.to_string())?)
    });

    let schema: Schema = SCHEMA.parse()?;
    let program = engine(Dialect::Kcl, Backend::Jit).compile_for_slots(RULE, &schema)?;
    let mut record = Slots::new(&schema);
    let [origin, country, value, adults] =
        [record.slot("origin")?, record.slot("country")?, record.slot("value")?, record.slot("adults")?];
    contest.enter("slots", rows(), &expected, move |row| {
        record.set(origin, &*row.origin)?;
        record.set(country, &*row.country)?;
        record.set(value, row.value)?;
        record.set(adults, row.adults)?;
        program.test_slots(&record)
    });

    contest.enter("slots through C", rows(), &expected, through_c());
    contest.target("slots", AheadBy(4.0), PEER);
    Ok(contest)
}

pub fn wirefilter_rule() -> Fallible<(&'static Scheme, Filter<'static>)> {
    let scheme = &*Box::leak(Box::new(Scheme! { origin: Bytes, country: Bytes, value: Int, adults: Int }));
    let source = RULE.replace(" or ", " || ").replace(" and ", " && ");
    let filter = scheme.parse(&source).map_err(|error| error.to_string())?.compile();
    Ok((scheme, filter))
}

pub fn bind(context: &mut ExecutionContext<'static>, row: &'static Row) -> Fallible {
    context
        .set_field_value("origin", &*row.origin)
        .and(context.set_field_value("country", &*row.country))
        .and(context.set_field_value("value", row.value as i32))
        .and(context.set_field_value("adults", row.adults as i32))
        .map_err(|error| error.to_string().into())
}

type Handle = *mut c_void;

unsafe extern "C" {
    fn jibline_engine_new(dialect: *const c_char, error: Handle) -> Handle;
    fn jibline_schema_new(json: *const u8, length: usize, error: Handle) -> Handle;
    fn jibline_compile_for_schema(
        engine: Handle,
        source: *const u8,
        length: usize,
        schema: Handle,
        error: Handle,
    ) -> Handle;
    fn jibline_record_new(schema: Handle, error: Handle) -> Handle;
    fn jibline_record_slot(record: Handle, path: *const c_char, error: Handle) -> c_int;
    fn jibline_record_set_string(
        record: Handle,
        slot: c_int,
        text: *const u8,
        length: usize,
        error: Handle,
    ) -> c_int;
    fn jibline_record_set_int(record: Handle, slot: c_int, value: i64, error: Handle) -> c_int;
    fn jibline_test_record(program: Handle, record: Handle, error: Handle) -> c_int;
}

/// Five calls an event, as a C host makes them. If the setting up fails, so does each event.
fn through_c() -> impl FnMut(&'static Row) -> Result<bool, &'static str> {
    // SAFETY: the calls are as `jibline.h` declares them, and no object or text is ever freed.
    unsafe {
        let engine = jibline_engine_new(c"kcl".as_ptr(), null_mut());
        let schema = jibline_schema_new(SCHEMA.as_ptr(), SCHEMA.len(), null_mut());
        let program = jibline_compile_for_schema(engine, RULE.as_ptr(), RULE.len(), schema, null_mut());
        let record = jibline_record_new(schema, null_mut());
        let [origin, country, value, adults] = [c"origin", c"country", c"value", c"adults"]
            .map(|name| jibline_record_slot(record, name.as_ptr(), null_mut()));
        move |row| {
            let text = |slot, text: &str| {
                jibline_record_set_string(record, slot, text.as_ptr(), text.len(), null_mut())
            };
            let int = |slot, int| jibline_record_set_int(record, slot, int, null_mut());
            let status = text(origin, &row.origin)
                | text(country, &row.country)
                | int(value, row.value)
                | int(adults, row.adults);
            match jibline_test_record(program, record, null_mut()) {
                holds @ 0.. if status == 0 => Ok(holds == 1),
                _ => Err("a call failed"),
            }
        }
    }
}
