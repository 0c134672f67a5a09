//! Any text as KCL.
#![no_main]

libfuzzer_sys::fuzz_target!(|source: &str| jibline_fuzz::parse(jibline::Dialect::Kcl, source));
