//! Any bytes as one JSON record.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &[u8]| jibline_fuzz::json(text));
