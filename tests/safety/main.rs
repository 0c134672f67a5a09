//! What `docs/safety.md` promises. `JIBLINE_FULL_SIZE=1` runs the large tests at their full size.

mod chains;
#[cfg(target_os = "linux")]
mod fork;
mod hard_inputs;
mod limits;
mod patterns;
#[cfg(target_os = "linux")]
mod process;
mod rule_sets;
mod support;
mod threads;

#[test]
fn unsound_uses_do_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/safety/refused/*.rs");
}
