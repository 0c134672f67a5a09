//! Any text as CEL.
#![no_main]

libfuzzer_sys::fuzz_target!(|source: &str| jibline_fuzz::parse(jibline::Dialect::Cel, source));
