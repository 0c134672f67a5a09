//! Any text, through the interpreter and through native code.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| jibline_fuzz::back_ends(input));
