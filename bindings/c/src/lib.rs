//! The C interface of jibline, over its public API alone. `include/jibline.h` is generated from these modules, in
//! this order, and their doc comments are its text.
#![allow(non_camel_case_types, reason = "the types have their C names")]

mod boundary;
mod declaration;
mod report;

mod error;

mod value;

mod engine;

mod function;

mod program;

mod run;

mod record;

mod layout;

mod rules;

mod rule_set;

mod matches;
